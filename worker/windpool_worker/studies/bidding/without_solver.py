"""The fast path with no solver: offers by ascent, and a Lagrangian bound that `verify` can prove again.

Why its gap is true: the ascent and the subgradient method only propose. Each plan's objective is measured on all
outcomes, and the Lagrangian bound holds for any multipliers. If a gap is left, Benders decomposition takes over.
"""

from dataclasses import replace

from windpool_shared.arrays import Floats
from windpool_shared.studies.bidding.multipliers import Multipliers
from windpool_shared.studies.bidding.problem import DayPlan
from windpool_worker.solvers import Solver
from windpool_worker.studies.bidding.ascent import QUICK, THOROUGH, Pace, ascend
from windpool_worker.studies.bidding.curves import Curves
from windpool_worker.studies.bidding.dispatch import Dispatcher
from windpool_worker.studies.bidding.incumbent import BestSoFar
from windpool_worker.studies.bidding.lagrangian import Lagrangian, has_lagrangian_bound
from windpool_worker.studies.bidding.subgradient import StepSizes, descend

_MOST_REWEIGHTINGS = 6
_DESCENTS = (StepSizes(100, 0.4, 0.01), StepSizes(160, 0.1, 0.003))
_POLISH = Pace(48, 0.1, 0.01, 0.1)
"""The pace of the ascent that starts from the bound's offers."""
_ROUGH_GAP = 8e-4
"""Beyond this, offers are refined even if mip_gap would allow them."""
_WITHIN_REACH = 3
"""The longer descent is tried only for a gap of up to so many times mip_gap."""


def search_without_solver(dispatcher: Dispatcher, best: BestSoFar, solver: Solver) -> None:
    """Improve the plan and the bound in `best`, by ever longer runs, until the gap is closed or they stop paying."""
    market, schedules = dispatcher.market, dispatcher.schedules
    start = dispatcher.without_imbalance
    start = replace(start, offers=Curves(market).of_medians(start))
    best.consider(start)
    if not has_lagrangian_bound(market):
        best.consider(ascend(schedules, start, solver, THOROUGH).plan)
        return

    lagrangian = Lagrangian(schedules)
    if not market.parameters.is_dispatchable:
        _reweigh(lagrangian, start, best)
        if best.bound - best.objective <= best.tolerance:
            return
    for pace in (QUICK, THOROUGH):
        ascent = ascend(schedules, start, solver, pace)
        best.consider(start := ascent.plan)
        multipliers = lagrangian.multipliers_from(ascent)
        offers = _prove(lagrangian, multipliers, best)
        if not schedules.units or best.gap > _ROUGH_GAP:
            best.consider(dispatcher.schedule(replace(ascent.plan, offers=offers))[0])
        if best.gap <= _ROUGH_GAP or (schedules.units and best.is_open):
            break
    for sizes in _DESCENTS if schedules.units else ():
        if not best.is_open:
            return
        multipliers, plan = descend(lagrangian, multipliers, sizes, solver)
        _prove(lagrangian, multipliers, best)
        best.consider(dispatcher.schedule(ascend(schedules, plan, solver, _POLISH).plan)[0])
        if best.gap > _WITHIN_REACH * market.parameters.mip_gap:
            return


def _reweigh(lagrangian: Lagrangian, plan: DayPlan, best: BestSoFar) -> None:
    """Solve a plant with nothing to dispatch, by moving the outcomes' weights toward the CVaR's tail.

    For such a plant, the offers that reach the bound are the best for its weights.
    """
    market = lagrangian.market
    weights = market.tail_weights(market.profits(plan))
    for number in range(_MOST_REWEIGHTINGS):
        plan = replace(plan, offers=_prove(lagrangian, lagrangian.at_weights(weights), best))
        best.consider(plan)
        if best.bound - best.objective <= best.tolerance:
            return
        weights = weights + (market.tail_weights(market.profits(plan)) - weights) / (number + 1)


def _prove(lagrangian: Lagrangian, multipliers: Multipliers, best: BestSoFar) -> Floats:
    """Give `best` the bound of these multipliers, and return the offers that reach it."""
    bound, offers = lagrangian.bound(multipliers, best.plan.offers)
    best.prove(bound, multipliers)
    return offers
