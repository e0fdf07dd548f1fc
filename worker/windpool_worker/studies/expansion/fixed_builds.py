"""For given builds: an integer dispatch of all days that keeps the target and the standard, and a bound on its cost."""

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR, BuildPlan, System
from windpool_worker.studies.expansion.incumbent import BestPlan
from windpool_worker.studies.expansion.prices import Allowances, PriceSearch
from windpool_worker.studies.expansion.subproblems import Subproblems, operating_costs, usage_of

_MOST_PRICES = 5
_PART_OF_GAP = 0.1
_NOTABLE_PART_OF_GAP = 0.05
_PRICE_LADDER = np.append(0, np.geomspace(1e-3, 1e7, 300))
"""The prices at which dispatches are mixed, as multiples of the usual ones."""


class FixedBuilds:
    """Searches the prices of the two allowances for one set of builds, and hands each plan to the incumbent.

    At any prices, the days' own optima less the worth of the allowances are a `bound` (Lagrangian relaxation). Each set
    of prices also gives a dispatch. Days are independent, so a plan may take each day from any of those. `cost` is that
    of the best such plan.
    """

    def __init__(
        self, system: System, subproblems: Subproblems, allowances: Allowances, incumbent: BestPlan, units: Floats
    ) -> None:
        self._system, self._subproblems, self._allowances = system, subproblems, allowances
        self._incumbent, self._units = incumbent, units
        self._dispatches: list[BuildPlan] = []
        self.bound = -np.inf
        self.cost = np.inf
        self.last_prices, self.last_usage = np.zeros(2), np.zeros(2)

    def dispatch(self, prices: Floats, enough: float) -> None:
        """Look for a plan, by diving. Stops at one that costs no more than `enough`."""
        search = PriceSearch(self._allowances, prices)
        for _ in range(_MOST_PRICES):
            self._try_prices(search, proving=False)
            if self.cost <= enough or self.bound >= self._incumbent.objective or not self._move_prices(search):
                return

    def prove(self, prices: Floats) -> None:
        """Raise the bound to the incumbent's cutoff, if the days' MILPs can."""
        search = PriceSearch(self._allowances, prices)
        for _ in range(_MOST_PRICES):
            self._try_prices(search, proving=True)
            if self.bound >= self._incumbent.cutoff or not self._move_prices(search):
                return

    def _move_prices(self, search: PriceSearch) -> bool:
        """Go to the next prices, unless those so far are good enough. Tell whether there are any to try."""
        settled = DAYS_A_YEAR * search.daily_gap <= _PART_OF_GAP * self._incumbent.mip_gap * self.bound
        return not settled and search.move()

    def _try_prices(self, search: PriceSearch, proving: bool) -> None:
        """Dispatch all days at the search's prices, and tell the search the cost and the usage."""
        plan = self._dispatch_at(search.prices, proving)
        usage = self._system.days.probabilities @ usage_of(self._system, plan)
        self.last_prices, self.last_usage = search.prices, usage
        search.record(self._system.cost(plan) / DAYS_A_YEAR, usage)

    def _dispatch_at(self, prices: Floats, proving: bool) -> BuildPlan:
        """Return an integer dispatch of all days at these prices, and raise the bound by it.

        Each day is rounded by diving. Those that lose most by that are then solved as MILPs: if `proving`, any that
        lose at all.
        """
        system, mip_gap = self._system, self._incumbent.mip_gap
        weights = DAYS_A_YEAR * system.days.probabilities
        plan, bounds = self._subproblems.solve_integer(self._units, prices)
        self._add_dispatch(plan)
        constant = system.first_stage_cost(self._units) - DAYS_A_YEAR * float(prices @ self._allowances.mwh)
        losses = weights * (operating_costs(system, plan) + usage_of(system, plan) @ prices - bounds)
        notable = 0.0 if proving else _NOTABLE_PART_OF_GAP * mip_gap * system.cost(plan)
        improved = BuildPlan.joined([plan])
        for day in np.argsort(-losses, kind="stable"):
            if losses[day] <= notable or constant + weights @ bounds >= self._incumbent.cutoff:
                break
            exact = self._subproblems.solve_day(day, self._units, prices, _PART_OF_GAP * mip_gap)
            bounds[day] = max(bounds[day], exact.bound)
            if exact.plan is None:
                break
            improved.on[day], improved.gas[day], improved.flow[day] = exact.plan.on, exact.plan.gas, exact.plan.flow
        self.bound = max(self.bound, constant + float(weights @ bounds))
        self._add_dispatch(improved)
        return improved

    def _add_dispatch(self, dispatch: BuildPlan) -> None:
        """Keep a dispatch, and consider the best plan that can be mixed from all so far."""
        self._dispatches.append(dispatch)
        if plan := self._best_mixture():
            self.cost = min(self.cost, self._system.cost(plan))
            self._incumbent.consider(plan)

    def _best_mixture(self) -> BuildPlan | None:
        """Return a plan that takes each day from one of the dispatches, and keeps both allowances; or None.

        Each day takes its cheapest dispatch, at prices that rise from zero until the allowances are kept.
        """
        system, allowances = self._system, self._allowances
        costs = np.array([operating_costs(system, plan) for plan in self._dispatches])
        usage = np.array([usage_of(system, plan) for plan in self._dispatches])
        days, probabilities = np.arange(len(system.days)), system.days.probabilities
        rungs, earlier = np.zeros(2, dtype=int), costs.argmin(axis=0)
        while rungs.max() < len(_PRICE_LADDER):
            chosen = (costs + usage @ (_PRICE_LADDER[rungs] * allowances.usual_prices)).argmin(axis=0)
            exceeded = allowances.exceeded(probabilities @ usage[chosen, days])
            if not exceeded.any():
                break
            rungs, earlier = rungs + exceeded, chosen
        else:
            return None
        # Many days change at the same price, so as many as the allowances take go back to their earlier choice.
        added = np.cumsum(probabilities[:, None] * (usage[earlier, days] - usage[chosen, days]), axis=0)
        fitting = ~allowances.exceeded(probabilities @ usage[chosen, days] + added).any(axis=1)
        chosen = np.where(days <= np.max(days, where=fitting, initial=-1), earlier, chosen)
        return BuildPlan.joined(self._dispatches).only(chosen * len(days) + days)
