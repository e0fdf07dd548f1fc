"""The best plan and the best bound so far."""

import numpy as np

from windpool_shared.studies.bidding.multipliers import Multipliers
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_worker.search import Incumbent
from windpool_worker.solvers import Solver

_FINEST_GAP = 1e-9
_REFINED_GAP = 1e-4


class BestSoFar(Incumbent[DayPlan]):
    """The plan of highest objective so far, and the lowest `bound` on the objective of any plan."""

    def __init__(self, market: Market, plan: DayPlan, bound: float, solver: Solver) -> None:
        super().__init__(plan, market.value(plan), maximise=True)
        self._market, self._solver = market, solver
        self.bound = bound
        self.multipliers: Multipliers | None = None
        self.lagrangian_bound = np.inf
        """What the multipliers prove. A solver may have tightened `bound` further."""

    @property
    def plan(self) -> DayPlan:
        return self.solution

    def consider(self, plan: DayPlan) -> None:
        """Keep a plan, which must be feasible, if it is better than the best so far."""
        self.keep_if_better(plan, self._market.value(plan))

    def tighten(self, bound: float) -> None:
        """Keep a bound if it is the lowest so far."""
        self.bound = min(self.bound, bound)

    def prove(self, bound: float, multipliers: Multipliers) -> None:
        """Keep a Lagrangian bound, and its multipliers for the stored proof, if it is the lowest such bound."""
        if bound < self.lagrangian_bound:
            self.lagrangian_bound, self.multipliers = bound, multipliers
        self.tighten(bound)

    @property
    def gap(self) -> float:
        return self._market.gap(self.objective, self.bound)

    @property
    def is_open(self) -> bool:
        """Whether there is a gap left to close, and time to do so."""
        return self.gap > max(self._market.parameters.mip_gap, _FINEST_GAP) and not self._solver.out_of_time

    @property
    def tolerance(self) -> float:
        """The least gain worth seeking. Offers are cheap to refine, so they go further than a loose mip_gap asks."""
        share = float(np.clip(self._market.parameters.mip_gap / 5, _FINEST_GAP, _REFINED_GAP))
        return share * self._market.gap_scale(self.objective)
