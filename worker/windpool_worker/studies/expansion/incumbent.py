"""The best plan that a search has found so far."""

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.expansion.feasibility import ample_units, merit_order_plan
from windpool_shared.studies.expansion.problem import BuildPlan, System
from windpool_worker.search import Incumbent

_GAP_SAFETY = 1 - 1e-3
"""Keeps a gap that is proved to the last digit on the right side of `mip_gap`."""
_SHARES_OF_AMPLE = (0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)


class BestPlan(Incumbent[BuildPlan | None]):
    """The cheapest feasible plan so far, as `solution`, and its yearly cost, as `objective`."""

    def __init__(self, system: System) -> None:
        super().__init__(None, np.inf)
        self._system = system
        self.mip_gap = system.parameters.mip_gap * _GAP_SAFETY

    @property
    def cutoff(self) -> float:
        """Builds whose bound is at least this need no closer look."""
        return self.cutoff_at(self.mip_gap)

    def cutoff_at(self, gap: float) -> float:
        """Return the bound that proves this plan to within a gap. It is infinite while there is no plan."""
        return self.objective * (1 - gap) if self.solution else np.inf

    def consider(self, plan: BuildPlan | None) -> None:
        """Keep a plan if it is cheaper than the best so far, and keeps every constraint."""
        if plan and self.is_beaten_by(cost := self._system.cost(plan)) and self._system.is_feasible(plan):
            self.keep_if_better(plan, cost)

    def consider_merit_order(self, units: Floats) -> None:
        """Consider these builds and ever larger ones, each dispatched by merit order.

        That needs no solver, so a short time limit still ends with a plan.
        """
        room = np.maximum(ample_units(self._system) - units, 0)
        for share in _SHARES_OF_AMPLE:
            self.consider(merit_order_plan(self._system, np.ceil(units + share * room)))
