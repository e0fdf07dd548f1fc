"""The rows of both stages. The extensive form has them all; Benders' decomposition has one stage in each model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Floats, Ints
from windpool_shared.studies.bidding.problem import Market
from windpool_worker.constraints.battery import BatteryFlows, add_battery, forbid_both
from windpool_worker.constraints.cvar import add_cvar
from windpool_worker.constraints.unit_commitment import Commitment, add_unit
from windpool_worker.solvers import Block, Model, Solution, Terms, diagonal, selection_matrix

_ROUNDING = 1e-9
_TAIL_ROW_SCALE = 1e3
"""Keeps a solver's tolerance from letting one more outcome into the VaR's tail."""


@dataclass(frozen=True, eq=False)
class Offering:
    """The first stage's variables."""

    offers: Block
    profits: Block
    below: Block | None
    """For the VaR: the outcomes that may fall below its level."""


def add_offering(model: Model, market: Market, ceilings: Floats | None = None) -> Offering:
    """Add the first stage: the offers G, each outcome's profit, and the risk.

    minimise −E[profit] − beta·risk,   lowest offer ≤ G[p, t] ≤ highest offer,   profit[s] ≤ ceilings[s]
    """
    parameters, probabilities = market.parameters, market.outcomes.probabilities
    lowest, highest = market.offer_limits
    offers = model.variables("offers", market.prices.size, lower=lowest, upper=highest)
    upper = np.inf if ceilings is None else ceilings
    profits = model.variables("profits", len(probabilities), cost=-probabilities, lower=-np.inf, upper=upper)
    if parameters.monotone and len(market.prices) > 1:
        _add_monotone_curves(model, market, offers)
    below = None
    if parameters.beta and parameters.risk == "cvar":
        _add_cvar(model, market, profits)
    elif parameters.beta:
        below = _add_var(model, market, profits, ceilings)
    return Offering(offers, profits, below)


def _add_monotone_curves(model: Model, market: Market, offers: Block) -> None:
    """Make the offers rise with price. For each step, and price days p and q that are neighbours in price:

    rising         G[q, t] ≥ G[p, t]
    equal_prices   G[q, t] ≤ G[p, t], where λ[q, t] = λ[p, t]
    """
    by_price = np.argsort(market.prices, axis=0, kind="stable") * market.steps + np.arange(market.steps)
    cheaper, dearer = by_price[:-1].ravel(), by_price[1:].ravel()
    rise = sparse.csr_array(selection_matrix(dearer, offers.size) - selection_matrix(cheaper, offers.size))
    is_tied = market.prices.flat[cheaper] == market.prices.flat[dearer]
    model.at_least("rising", {offers: rise}, 0.0)
    model.at_most("equal_prices", {offers: rise[is_tied]}, 0.0)


def _add_cvar(model: Model, market: Market, profits: Block) -> None:
    """Add the CVaR of profit to the objective.

    risk = η − E[w] / (1 − alpha)

    tail   w[s] ≥ η − profit[s],   w[s] ≥ 0
    """
    cvar = add_cvar(model, market.outcomes.probabilities, market.parameters.alpha)
    model.add_cost(cvar.terms, market.parameters.beta)
    model.at_least("tail", cvar.above({profits: -1.0}), 0.0)


def _add_var(model: Model, market: Market, profits: Block, ceilings: Floats | None) -> Block:
    """Add the VaR of profit to the objective, as risk = level. Return the binaries `below`.

    above_level   profit[s] ≥ level − M[s]·below[s]
    tail_size     E[below] ≤ 1 − alpha
    """
    parameters, probabilities = market.parameters, market.outcomes.probabilities
    count = len(probabilities)
    highest_level = np.inf if ceilings is None else market.risks(ceilings)["var"]
    level = model.variables("level", 1, cost=-parameters.beta, lower=-np.inf, upper=highest_level)
    below = model.variables("below", count, upper=1.0, integer=True)
    big_m = diagonal(_big_m(market, highest_level))
    model.at_least("above_level", {profits: 1.0, level: -np.ones((count, 1)), below: big_m}, 0.0)
    scale = _TAIL_ROW_SCALE * count
    model.at_most("tail_size", {below: scale * probabilities}, scale * (1 - parameters.alpha + _ROUNDING))
    return below


def _big_m(market: Market, highest_level: float) -> Floats:
    """Return how far below the VaR each outcome can lie, if it is dispatched well.

    It can copy the dispatch of another of its price day, and settle the difference in output. Of outcomes that are more
    likely than 1 − alpha together, one reaches the VaR. Failing that, it can leave everything idle.
    """
    hours, tail = market.outcomes.hours, 1 - market.parameters.alpha
    margins = np.maximum(market.surplus_margins, market.deficit_margins)
    idle = [market.step_profits(market.idle(np.full(market.prices.shape, offer))) for offer in market.offer_limits]
    least_profits = np.minimum(*idle).sum(axis=1)
    big_m = min(highest_level, market.risks(crude_ceilings(market))["var"]) - least_profits
    for outcome, day in enumerate(market.day):
        fellows = market.day == day
        more_mw = market.used[fellows] - market.used[outcome]
        behind = hours * (more_mw @ market.prices[day] + np.abs(more_mw) @ margins[day])
        order = np.argsort(behind)
        enough = order[np.cumsum(market.outcomes.probabilities[fellows][order]) > tail + 2 * _ROUNDING]
        if len(enough):
            big_m[outcome] = min(big_m[outcome], behind[enough[0]])
    return np.asarray(np.maximum(big_m, 0))


def crude_ceilings(market: Market) -> Floats:
    """Return a bound on each outcome's profit: with no imbalance cost, fixed costs, ramps or limit on stored energy."""
    prices, parameters = market.prices[market.day], market.parameters
    most = prices * market.used + parameters.battery_mw * np.abs(prices)
    for unit in parameters.thermal_units:
        most += unit.max_mw * np.maximum(prices - unit.b, 0)
    return np.asarray(market.outcomes.hours * most.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Operation:
    """The second stage's variables, and their terms in the balance and in profit."""

    units: list[Commitment]
    flows: BatteryFlows
    charging: Block
    negative: Ints
    """The steps that `charging` is for."""
    supply: Terms
    """What the units, the battery and the imbalance give in each step."""
    earnings: dict[Block, Floats]
    """What each variable adds to profit: a row a run."""

    def decisions(self, solution: Solution, runs: int) -> tuple[Floats, Floats, Floats]:
        """Return `on`, `output` and `flow`, as a DayPlan has them."""
        flow = self.flows.net(solution).reshape(runs, -1)
        values = np.array([(solution.value(unit.on), solution.value(unit.output)) for unit in self.units])
        on, output = values.reshape(len(self.units), 2, *flow.shape).transpose(1, 2, 0, 3)
        return on.round() + 0.0, np.maximum(output, 0) * on.round(), flow


def add_operation(model: Model, market: Market, days: Ints) -> Operation:
    """Add a run of the units and the battery through each of some price `days`. With h the length of a step:

    supply[t] = Σ output[t] + discharge[t] − charge[t] − surplus[t] + deficit[t]
    earnings  = Σ_t h·(surplus price·surplus − deficit price·deficit − c·on − Σ_k slope[k]·pieces[k])
                − Σ_t (start_cost·starts + stop_cost·stops)
    """
    parameters, hours, steps, runs = market.parameters, market.outcomes.hours, market.steps, len(days)
    prices, each = market.prices[days], np.ones((runs, steps))
    flows = add_battery(model, parameters.battery, steps, hours, runs=runs, refilled=True)
    # At other prices more output does no harm, so simultaneous charge and discharge can be netted out.
    negative = np.flatnonzero(prices < 0)
    charging = forbid_both(model, flows, parameters.battery_mw, parameters.battery_mw, negative)
    surplus, deficit = model.variables("surplus", each.size), model.variables("deficit", each.size)
    supply = {flows.discharge: 1.0, flows.charge: -1.0, surplus: -1.0, deficit: 1.0}
    earnings = {
        surplus: hours * (prices - market.surplus_margins[days]),
        deficit: -hours * (prices + market.deficit_margins[days]),
    }
    units = []
    for unit in parameters.thermal_units:
        own, pieces = add_unit(model, unit, steps, hours, runs)
        earnings[own.on] = -hours * unit.c * each
        earnings[pieces] = -hours * np.tile(unit.marginal_costs(), (runs, steps))
        earnings[own.starts] = -unit.start_cost * each
        earnings[own.stops] = -unit.stop_cost * each
        supply[own.output] = 1.0
        units.append(own)
    return Operation(units, flows, charging, negative, supply, earnings)
