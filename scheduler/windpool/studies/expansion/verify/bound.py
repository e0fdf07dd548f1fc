"""A bound on the cost of any plan, from stored multipliers. It shares no code with the models that a solver is given.

Each row that has a multiplier moves into the objective. What is left falls apart into one small problem for each
variable, whose minimum is linear in the builds. Multipliers are first forced into range, so by weak duality the bound
holds whatever is passed.
"""

import numpy as np

from windpool.studies.expansion.verify.model import BATTERY, DAYS_A_YEAR, GAS, Model
from windpool_shared.arrays import Floats
from windpool_shared.studies.expansion.proof import Duals

_ROUNDING = 1e-7


def dual_bound(model: Model, duals: Duals, known_cost: float) -> float:
    """Return a cost a year that no plan is below.

    `known_cost` is that of some feasible plan: no better one spends more on any kind of unit.
    """
    parameters, days = model.parameters, model.days
    target = np.broadcast_to(np.maximum(duals.target, 0), len(days))[:, None]
    reliability = max(duals.reliability, 0) if parameters.max_unmet is not None else 0.0
    reserve = np.maximum(duals.reserve, 0)
    # Above this price, losing load without end would pay.
    price = np.minimum(duals.balance, parameters.lost_load_price + target + reliability)

    def expected(hourly: Floats) -> float:
        return float(days.probabilities @ hourly.sum(axis=1))

    allowed = target * (1 - parameters.rps) + reliability * (parameters.max_unmet or 0)
    constant = (
        expected((price - allowed) * days.demand)
        + float(reserve.sum()) * (1 + parameters.reserve_margin) * model.peak_mw
    )
    hourly_worth = days.probabilities[:, None] * np.maximum(price, 0) + reserve
    worth_a_mw = np.tensordot(hourly_worth, days.output, 2)
    constant -= float(worth_a_mw @ model.listed_mw[:GAS])

    earnings = [
        expected(_turbine_profit(model, duals, price - target)),
        expected(_battery_profit(model, duals, price)),
    ]
    firm_unit_mw = np.array([model.unit_mw[GAS], parameters.battery_credit * model.unit_mw[BATTERY]])
    worth_a_unit = np.append(worth_a_mw * model.unit_mw[:GAS], earnings + reserve.sum() * firm_unit_mw)
    net_costs = model.annuities + model.fixed_costs - DAYS_A_YEAR * worth_a_unit
    # What exists pays its fixed costs, and no annuity.
    of_existing = float(model.fixed_costs @ (model.listed_mw / model.unit_mw) - model.annuities @ model.existing)
    return DAYS_A_YEAR * constant + of_existing + _least_over_builds(model, net_costs, known_cost)


def _turbine_profit(model: Model, duals: Duals, price: Floats) -> Floats:
    """Return the most that one turbine earns in each hour: off, or on at its minimum or its full output."""
    parameters = model.parameters
    switching = np.clip(duals.switching, -parameters.start_cost, 0)
    margin = price - (model.gas_costs + parameters.gas_co2 * parameters.carbon_price)[:, None] + _fall(duals.ramp)
    running = parameters.gas_unit_mw * np.maximum(margin, parameters.min_load * margin) + _fall(switching)
    return np.asarray(np.maximum(running, 0) + parameters.ramp * parameters.gas_unit_mw * np.abs(duals.ramp))


def _battery_profit(model: Model, duals: Duals, price: Floats) -> Floats:
    """Return the most that one battery earns in each hour by charging, discharging and holding."""
    battery, worth = model.parameters.battery, -duals.energy_balance
    charging = np.maximum(battery.charge_efficiency * worth - price, 0)
    discharging = np.maximum(price - worth / battery.discharge_efficiency, 0)
    holding = np.maximum(-_fall(worth), 0)
    return np.asarray(battery.power_mw * (charging + discharging) + battery.energy_mwh * holding)


def _fall(hourly: Floats) -> Floats:
    """Return each hour's value less that of the next, in a day that wraps round."""
    return np.asarray(hourly - np.roll(hourly, -1, axis=1))


def _least_over_builds(model: Model, net_costs: Floats, known_cost: float) -> float:
    """Return the least of `net_costs @ units`, over all units within the limits that `known_cost` could pay for."""
    unit_costs = model.annuities + model.fixed_costs
    free = unit_costs == 0
    affordable = np.where(free, np.inf, known_cost / np.where(free, 1, unit_costs))
    most = np.minimum(model.most_units, model.existing + affordable)
    # A unit that is free and unlimited has a net cost of zero, which rounding may turn negative.
    paying = net_costs < np.where(np.isinf(most), -_ROUNDING * known_cost, 0)
    return float(net_costs @ np.where(paying, most, model.existing))
