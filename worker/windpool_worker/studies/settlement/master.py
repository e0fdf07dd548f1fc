"""The LP of branch and cut: a column a site, and a row for each cutting plane that is in use."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats
from windpool_worker.solvers import Model, PersistentModel, Solver
from windpool_worker.solvers.endings import optimum
from windpool_worker.studies.settlement.problem import Cut, Selection

_TURNOVER_IN_UNITS = 1e4
"""Money is scaled to this, so that the solvers' tolerances mean the same in any currency."""
_SPARE_ROWS = 60
"""With more rows than this beyond twice those wanted, the LP is built anew from those alone, to stay quick."""
_MOST_ROWS = 1_900
"""Gurobi's free licence takes 2,000."""


@dataclass(frozen=True, eq=False)
class Duals:
    """Multipliers on some cuts. They are not negative and sum to at most 1, so they make a bound, whatever they are."""

    cuts: list[int]
    multipliers: Floats


class Master:
    """The master LP. `cuts` holds every cut that was made, and only some of them are rows at any time.

    maximise relaxed_rewards·x − penalties, with lower ≤ x ≤ upper and penalties ≥ 0

    count: Σx ≤ most;  cut: penalties ≥ constant + slopes·x
    """

    def __init__(self, selection: Selection, solver: Solver) -> None:
        self.cuts: list[Cut] = []
        self._solver, self._unit = solver, (selection.turnover or 1.0) / _TURNOVER_IN_UNITS
        self._model = model = Model()
        self._member = model.variables("member", selection.sites, cost=-selection.relaxed_rewards / self._unit, upper=1)
        self._penalties = model.variables("penalties", 1, cost=1.0)
        self._count = model.at_most("count", {self._member: np.ones(selection.sites)}, selection.most)
        self._open = ExitStack()
        self._lp: PersistentModel | None = None
        self._rows: list[int] = []

    def close(self) -> None:
        self._open.close()

    def solve(self, lower: Floats, upper: Floats, wanted: Sequence[int]) -> tuple[Floats, Duals]:
        """Return the best memberships within these bounds, and their duals, with at least the `wanted` cuts."""
        if self._lp is None or len(self._rows) > min(2 * len(wanted) + _SPARE_ROWS, _MOST_ROWS - len(wanted)):
            self.close()
            self._lp, self._rows = self._open.enter_context(self._solver.persistent(self._model)), []
        if missing := sorted(set(wanted) - set(self._rows)):
            slopes = np.array([self.cuts[cut].slopes for cut in missing]) / self._unit
            constants = np.array([self.cuts[cut].constant for cut in missing]) / self._unit
            self._lp.at_least("cut", {self._penalties: np.ones((len(missing), 1)), self._member: -slopes}, constants)
            self._rows += missing
        self._lp.set_bounds(self._member, lower, upper)
        solution = optimum(self._lp)
        duals = solution.duals[self._count.size :]
        binding = np.flatnonzero(duals > 0)
        multipliers = duals[binding] / max(duals[binding].sum(), 1.0)
        memberships = np.clip(solution.value(self._member), lower, upper)
        return memberships, Duals([self._rows[row] for row in binding], multipliers)
