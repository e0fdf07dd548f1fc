"""The best dispatch under given offers: by dynamic programming, and by a solver where that may have missed much."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_worker.solvers import Solver
from windpool_worker.studies.bidding.recourse import Recourse
from windpool_worker.studies.bidding.schedules import Schedules

_PASSES = 2
_MILPS_A_TRIAL = 8


class Dispatcher:
    """Dispatches the outcomes of one market, with `schedules` where it can and with `recourse` where it must."""

    def __init__(self, market: Market, solver: Solver) -> None:
        self.market, self._solver = market, solver
        self.schedules, self.recourse = Schedules(market), Recourse(market, solver)

    @cached_property
    def without_imbalance(self) -> DayPlan:
        """Each outcome's dispatch if it could sell all at the day-ahead price. The offers are 0."""
        market = self.market
        idle = market.idle(np.zeros(market.prices.shape))
        if not market.parameters.is_dispatchable:
            return idle
        free = replace(market, parameters=market.parameters.model_copy(update={"spread": 0.0}))
        return Schedules(free).best_response(idle).plan

    def schedule(self, known: DayPlan) -> tuple[DayPlan, Floats]:
        """Return, with no solver, a dispatch that is nowhere worse than the known plan's, and each outcome's bound."""
        market = self.market
        if not market.parameters.is_dispatchable:
            return known, market.profits(known)
        starts, passes = [known], 1
        if self.schedules.units:
            # Taking turns can end where no one alone does better, so it is also tried from a battery at rest.
            starts.append(replace(self.without_imbalance, offers=known.offers, flow=np.zeros(known.flow.shape)))
            passes = _PASSES
        plan, bounds = known, np.full(len(market.day), np.inf)
        for start in starts:
            scheduled = self.schedules.best_response(start)
            for _ in range(passes - 1):
                scheduled = self.schedules.best_response(scheduled.plan)
            plan = better_by_outcome(market, scheduled.plan, plan)
            bounds = np.minimum(bounds, self.schedules.bounds(scheduled))
        return plan, bounds

    def best(self, known: DayPlan, tolerance: float) -> DayPlan:
        """Return a dispatch under the known plan's offers that leaves about `tolerance` of the objective to gain.

        Outcomes are solved as MILPs, those furthest from their bounds first. Where units barely pay the bounds are
        loose, so what is left is estimated from the share of that distance which the last few MILPs gained.
        """
        plan, bounds = self.schedule(known)
        left_to_gain = self._solve_furthest(plan, bounds, tolerance)
        if left_to_gain > tolerance and len(bounds) > len(self.market.prices):
            plan, lp_bounds = self.recourse.round_relaxations(plan)
            bounds = np.minimum(bounds, lp_bounds)
        while left_to_gain > tolerance and not self._solver.out_of_time:
            left_to_gain = self._solve_furthest(plan, bounds, tolerance)
        return plan

    def _solve_furthest(self, plan: DayPlan, bounds: Floats, tolerance: float) -> float:
        """Solve the MILPs of the few outcomes furthest from their bounds. Return an estimate of what is left to gain.

        The plan and the bounds are updated in place.
        """
        profits = self.market.profits(plan)
        weights = self.market.tail_weights(profits)
        distances = weights * np.maximum(bounds - profits, 0)
        gained = closed = 0.0
        for outcome in np.argsort(-distances, kind="stable")[:_MILPS_A_TRIAL].tolist():
            if distances.sum() <= tolerance or not (found := self.recourse.solve_outcome(plan.offers, outcome)):
                return 0.0
            if found.profit > profits[outcome]:
                found.write(plan, outcome)
                gained += weights[outcome] * (found.profit - profits[outcome])
            closed += distances[outcome]
            distances[outcome], bounds[outcome] = 0.0, -np.inf
        return float(distances.sum() * gained / closed)


def better_by_outcome(market: Market, first: DayPlan, second: DayPlan) -> DayPlan:
    """Return the plan with the first one's offers, in which each outcome has the dispatch that earns it more."""
    keeps_first = market.profits(first) >= market.profits(replace(second, offers=first.offers))
    return DayPlan(
        first.offers,
        np.where(keeps_first[:, None, None], first.on, second.on),
        np.where(keeps_first[:, None, None], first.output, second.output),
        np.where(keeps_first[:, None], first.flow, second.flow),
    )
