"""Rows of one variable, turned into that variable's bounds.

PyPSA and linopy state most bounds as rows. A solver's presolve removes those, but a warm start skips the presolve.
"""

from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Flags
from windpool_shared.linear_model import Matrices
from windpool_worker.solvers.solution import Solution

_AT_BOUND = 1e-7


def rows_of_one_variable(problem: Matrices) -> Flags:
    starts = problem.matrix.indptr
    is_single = np.diff(starts) == 1
    is_single[is_single] = problem.matrix.data[starts[:-1][is_single]] != 0
    return np.asarray(is_single)


class Folded:
    """An LP without some of its rows of one variable."""

    def __init__(self, whole: Matrices, is_folded: Flags) -> None:
        self.problem = whole
        self._rows, self._others = np.flatnonzero(is_folded), np.flatnonzero(~is_folded)
        if not self._rows.size:
            return
        entries = whole.matrix.indptr[self._rows]
        self._columns, self._factors = whole.matrix.indices[entries], whole.matrix.data[entries]
        ends = whole.row_lower[self._rows] / self._factors, whole.row_upper[self._rows] / self._factors
        self._lower, self._upper = (np.where(self._factors > 0, *pair) for pair in (ends, ends[::-1]))
        lower, upper = whole.lower.copy(), whole.upper.copy()
        np.maximum.at(lower, self._columns, self._lower)
        np.minimum.at(upper, self._columns, self._upper)
        row_lower, row_upper = whole.row_lower[self._others], whole.row_upper[self._others]
        matrix = whole.matrix[self._others]
        self.problem = replace(whole, lower=lower, upper=upper, matrix=matrix, row_lower=row_lower, row_upper=row_upper)

    def restore(self, found: Solution) -> Solution:
        """Return a solution with a dual for every row. A reduced cost goes to one row that sets the bound at hand."""
        problem = self.problem
        if not self._rows.size or len(found.duals) != len(self._others) or not found.values.size:
            return found
        reduced = (problem.cost - found.duals @ problem.matrix)[self._columns]
        bound = np.where(reduced > 0, problem.lower[self._columns], problem.upper[self._columns])
        # Away from its bounds, a variable's reduced cost is only a rounding error, and its rows have no price.
        is_reached = np.isclose(found.values[self._columns], bound, rtol=_AT_BOUND, atol=_AT_BOUND)
        binds = np.flatnonzero(is_reached & (bound == np.where(reduced > 0, self._lower, self._upper)))
        first = binds[np.unique(self._columns[binds], return_index=True)[1]]
        duals = np.zeros(len(self._rows) + len(self._others))
        duals[self._others], duals[self._rows[first]] = found.duals, reduced[first] / self._factors[first]
        return replace(found, duals=duals)
