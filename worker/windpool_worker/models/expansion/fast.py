"""Branch and bound over the builds alone, on one kept LP in which a turbine may be partly on.

There are few builds and many commitments, and with tens of turbines the relaxation of those costs little. So a box of
builds is dropped once its LP is no better than the best plan less the gap. Single builds that are left get whole
commitments: by rounding, and if that leaves them open, from the solver. The bound is the least of all boxes'.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_shared.utility.plans import DAYS_A_YEAR, Plan, System
from windpool_worker.models.endings import UnsolvedError, until_out_of_time
from windpool_worker.models.expansion.dispatch import rounded
from windpool_worker.models.expansion.plain import Whole
from windpool_worker.solvers import Kept, SolveOptions, Solver

_WHOLE = 1e-6
_MOST_BOXES = 4_000
_MOST_SOLVED_APART = 12


@dataclass(frozen=True, order=True)
class _Box:
    bound: float
    least: Floats = field(compare=False)
    most: Floats = field(compare=False)


class BuildSearch:
    """`plan` and `bound` are the best so far, whenever it stops."""

    def __init__(self, system: System, least: Floats, solver: Solver) -> None:
        self._system, self._solver, self._least = system, solver, least
        self._whole = Whole(system, least, system.most_units)
        self._boxes, self._builds = [_Box(-np.inf, least, system.most_units)], list[_Box]()
        self._cost = self._dropped = np.inf
        self.plan: Plan | None = None

    @property
    def bound(self) -> float:
        return min(self._cost, self._dropped, *(box.bound for box in self._boxes + self._builds))

    def run(self) -> None:
        with until_out_of_time(self._solver):
            with self._solver.keep(self._whole.model, SolveOptions(relaxed=True)) as kept:
                for _ in range(_MOST_BOXES):
                    if not self._boxes or self._boxes[0].bound >= self._cutoff:
                        break
                    self._dive(kept)
            self._builds.sort()
            for _ in range(_MOST_SOLVED_APART):
                if self._builds and self._builds[0].bound < self._cutoff:
                    self._dropped = min(self._dropped, self._solved(self._builds[0]))
                    del self._builds[0]
            if self.bound < self._cutoff:
                self._dropped = self._solved(_Box(self.bound, self._least, self._system.most_units))
                self._boxes = self._builds = []

    @property
    def _cutoff(self) -> float:
        return self._cost * (1 - self._system.parameters.mip_gap * (1 - 1e-3)) if self.plan else np.inf

    def _consider(self, plan: Plan | None) -> None:
        if plan and (cost := self._system.cost(plan)) < self._cost:
            self.plan, self._cost = plan, cost

    def _solved(self, box: _Box) -> float:
        options = SolveOptions(mip_gap=self._system.parameters.mip_gap * (1 - 1e-3), lean=True, cutoff=self._cutoff)
        plan, bound = Whole(self._system, box.least, box.most).solve(self._solver, options)
        self._consider(plan)
        return max(bound, box.bound)

    def _dive(self, kept: Kept) -> None:
        """From the best box down to one build, leaving the other parts for later."""
        box = heapq.heappop(self._boxes)
        while True:
            kept.set_bounds(self._whole.units, box.least, box.most)
            if (solution := kept.solve()).status is Status.INFEASIBLE:
                return
            if solution.status is not Status.OPTIMAL:
                heapq.heappush(self._boxes, box)
                raise UnsolvedError(solution)
            if (bound := DAYS_A_YEAR * solution.objective) >= self._cutoff:
                self._dropped = min(self._dropped, bound)
                return
            if (box.least == box.most).all():
                self._builds.append(_Box(bound, box.least, box.most))
                self._consider(rounded(self._whole, kept, solution))
                return
            box, *others = _split(_Box(bound, box.least, box.most), solution.value(self._whole.units))
            for other in others:
                heapq.heappush(self._boxes, other)


def _split(box: _Box, units: Floats) -> list[_Box]:
    """The parts of a box, with the one nearest to its LP's `units` first."""
    off = np.abs(units - units.round())
    if off.max() > _WHOLE:
        place = int(off.argmax())
        ranges = [(np.ceil(units[place]), np.inf), (0, np.floor(units[place]))]
        ranges = ranges if units[place] % 1 >= 0.5 else ranges[::-1]
    else:
        place = int((box.least < box.most).argmax())
        whole = units[place].round()
        ranges = [(whole, whole), (whole + 1, np.inf), (0, whole - 1)]
    parts = []
    for low, high in ranges:
        least, most = box.least.copy(), box.most.copy()
        least[place], most[place] = max(low, least[place]), min(high, most[place])
        parts += [_Box(box.bound, least, most)] if least[place] <= most[place] else []
    return parts
