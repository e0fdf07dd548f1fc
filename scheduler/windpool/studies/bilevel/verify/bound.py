"""`verify`'s own risk, cost and Lagrangian bounds for both levels. No worker runs any of this.

The compiled dispatch only proposes flows and values of stored energy, and the stored multipliers are forced into
range. So neither can make a wrong answer pass.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windpool.verify.battery import can_hold_floor, check_battery_rows, least_holding_value, stored_energy
from windpool.verify.compare import UnsoundError, cvar_by_sorting, proved_gap
from windpool_shared.arrays import Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.studies.bilevel.problem import Backup, Shortfall


def shortfall_risk(lower: Shortfall, shares: Floats) -> float:
    return cvar_by_sorting(np.maximum(lower.target - lower.forecast @ shares, 0), lower.alpha)


def risk_bound(lower: Shortfall, stress: Floats) -> float:
    weights = _tail_weights(lower, stress)
    return max(float(weights @ lower.target) + _least_over_shares(lower, -weights @ lower.forecast), 0.0)


def cost_bound(lower: Shortfall, upper: Backup, capacity_mw: float, limit: float, proof: Mapping[str, Any]) -> float:
    """Return a cost that no mix with a risk of at most `limit` undercuts. The balance, battery and limit are priced."""
    battery, values = upper.battery, np.asarray(proof["values"], dtype=float)
    prices = np.clip(np.asarray(proof["prices"], dtype=float), 0, upper.emergency_price)
    by_step = (
        prices * upper.need
        + upper.reserve_limit * np.minimum(upper.reserve_price - prices, 0)
        + battery.power_mw * np.minimum(values - prices, 0)
        + battery.power_mw * np.minimum(prices - battery.charge_efficiency * values, 0)
    )
    output_worth = upper.hours * capacity_mw * np.maximum(prices, upper.sell_price)
    risk_price = max(proof["risk_price"], 0.0)
    weights = risk_price * _tail_weights(lower, np.asarray(proof["stress"], dtype=float))
    constant = upper.hours * float(by_step.sum()) + least_holding_value(battery, upper.hours, values)
    constant += float(weights @ lower.target) - risk_price * limit
    return constant + _least_over_shares(lower, -(output_worth + weights) @ lower.forecast)


def proved_cost(upper: Backup, output_mw: Floats) -> float:
    """Return the least cost of a given output."""
    return float(_step_costs(upper, output_mw, _proved_flow(upper, output_mw)).sum())


def proved_dispatch(upper: Backup, output_mw: Floats) -> dict[str, Floats]:
    """Return the columns of `bilevel_dispatch` that run a given output at least cost."""
    flow = _proved_flow(upper, output_mw)
    lacking = upper.need + flow - output_mw
    bought, spare = np.maximum(lacking, 0), np.maximum(-lacking, 0)
    reserve = np.where(upper.reserve_price <= upper.emergency_price, np.minimum(bought, upper.reserve_limit), 0.0)
    sold = np.where(upper.sell_price > 0, np.minimum(spare, output_mw), 0.0)
    charge, discharge = np.maximum(flow, 0), np.maximum(-flow, 0)
    return {
        "output_mw": output_mw,
        "reserve_mw": reserve,
        "emergency_mw": bought - reserve,
        "charge_mw": charge,
        "discharge_mw": discharge,
        "sold_mw": sold,
        "curtailed_mw": spare - sold,
        "stored_mwh": stored_energy(upper.battery, upper.hours, charge, discharge),
    }


def _proved_flow(upper: Backup, output_mw: Floats) -> Floats:
    """Return the battery's proposed flow. Raises UnsoundError unless it keeps the rows and its cost meets a bound."""
    battery, run = upper.battery, upper.run(output_mw)
    check_battery_rows(battery, upper.hours, np.maximum(run.flow, 0), np.maximum(-run.flow, 0))
    cost = float(_step_costs(upper, output_mw, run.flow).sum())
    # Each step's cost less the value of what it stores is piecewise linear in the flow, and so least at a kink.
    balanced = output_mw - upper.need
    kinks = (-battery.power_mw, 0.0, battery.power_mw, -upper.need, balanced, balanced + upper.reserve_limit)
    flows = np.clip(np.array(np.broadcast_arrays(*kinks)), -battery.power_mw, battery.power_mw)
    values = np.maximum(run.values, 0)
    stored = upper.hours * np.minimum(flows, battery.charge_efficiency * flows)
    bound = float((_step_costs(upper, output_mw, flows) - values * stored).min(axis=0).sum())
    gap = proved_gap(cost, bound + least_holding_value(battery, upper.hours, values), upper.turnover)
    if gap > OPTIMALITY_TOLERANCE:
        raise UnsoundError(f"the battery is not run at least cost: its proof leaves a gap of {gap:.3g}", "dispatch-gap")
    return run.flow


def can_hold_floor_on_reserve(upper: Backup) -> bool:
    """Whether the battery can hold its floor, given that reserve can always charge it at full power."""
    return can_hold_floor(upper.battery, upper.hours, np.full(len(upper.need), np.inf))


def _step_costs(upper: Backup, output_mw: Floats, flow_mw: Floats) -> Floats:
    """Return each step's cost. What lacks is bought as reserve or as emergency power, and what is left is sold."""
    lacking = upper.need + flow_mw - output_mw
    bought, spare = np.maximum(lacking, 0), np.minimum(np.maximum(-lacking, 0), output_mw)
    within_limit = np.minimum(bought, upper.reserve_limit)
    cost = np.minimum(upper.reserve_price, upper.emergency_price) * within_limit
    cost += upper.emergency_price * (bought - within_limit) - np.maximum(upper.sell_price, 0) * spare
    return np.asarray(upper.hours * cost)


def _tail_weights(lower: Shortfall, stress: Floats) -> Floats:
    """Return weights under which the shortfalls sum to at most their CVaR."""
    weights = np.clip(stress, 0, 1) / max((1 - lower.alpha) * len(lower.target), 1.0)
    return np.asarray(weights / max(float(weights.sum()), 1.0))


def _least_over_shares(lower: Shortfall, costs: Floats) -> float:
    """Return the least costs @ x over the shares that keep the floor. It lies at one site, or two that just meet it."""
    spare = lower.means - lower.gamma * lower.means.max()
    above, below = np.flatnonzero(spare >= 0), np.flatnonzero(spare < 0)
    least = float(costs[above].min())
    for site in below:
        mixed = (spare[above] * costs[site] - spare[site] * costs[above]) / (spare[above] - spare[site])
        least = min(least, float(mixed.min()))
    return least
