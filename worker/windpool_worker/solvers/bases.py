"""An optimal basis of an LP, which answers that LP for other limits and bounds with no solver.

Its duals depend on the costs and the matrix alone. So it stays optimal wherever its vertex keeps all limits.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from windpool_shared.arrays import Flags, Floats
from windpool_shared.linear_model import Matrices
from windpool_worker.solvers.solution import Solution

_PRICED = 1e-9
"""A smaller reduced cost counts as zero."""
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Limits:
    """The bounds of an LP's columns, and under them the limits of its rows. Each case has a column."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, problem: Matrices) -> "Limits":
        lower, upper = (problem.lower, problem.row_lower), (problem.upper, problem.row_upper)
        return cls(np.concatenate(lower)[:, None], np.concatenate(upper)[:, None])


class OptimalBasis:
    """A factorised basis. A row's activity counts as one more variable, so that matrix @ x − activity = 0."""

    def __init__(self, problem: Matrices, solution: Solution, is_basic: Flags) -> None:
        """`is_basic` flags the columns and then the rows. Raises RuntimeError if they are no basis."""
        height, self._width = problem.matrix.shape
        if not height or is_basic.sum() != height:
            raise RuntimeError("A basis has a member for each row.")
        self.duals = solution.duals
        self.basic, self._resting = np.flatnonzero(is_basic), np.flatnonzero(~is_basic)
        whole = sparse.csc_array(sparse.hstack([problem.matrix, -sparse.eye_array(height)]))
        self._factors = splu(whole[:, self.basic])
        self._resting_columns = sparse.csr_array(whole[:, self._resting])
        limits = Limits.of(problem)
        lower, upper = limits.lower[self._resting, 0], limits.upper[self._resting, 0]
        reduced = np.concatenate([problem.cost - solution.duals @ problem.matrix, solution.duals])[self._resting]
        values = np.concatenate([solution.values, problem.matrix @ solution.values])[self._resting]
        # Where both bounds were the same, only the reduced cost tells which of them holds the variable.
        by_cost = (lower == upper) & (abs(reduced) > _PRICED)
        self._is_at_upper = np.where(by_cost, reduced < 0, upper - values < values - lower)[:, None]
        self._is_free = (np.isinf(lower) & np.isinf(upper))[:, None]

    def vertices(self, limits: Limits) -> tuple[Floats, Flags]:
        """Return the columns' values at this basis, with a column for each case, and for which cases it is optimal."""
        lower, upper = limits.lower[self._resting], limits.upper[self._resting]
        resting = np.where(self._is_free, 0.0, np.where(self._is_at_upper, upper, lower))
        is_optimal = (np.isfinite(resting) & (lower <= resting) & (resting <= upper)).all(axis=0)
        resting[:, ~is_optimal] = 0
        basic = -self._factors.solve(self._resting_columns @ resting)
        slack = _TOLERANCE * (1 + abs(basic))
        is_optimal &= ((limits.lower[self.basic] <= basic + slack) & (basic - slack <= limits.upper[self.basic])).all(0)
        values = np.empty(limits.lower.shape)
        values[self.basic], values[self._resting] = basic, resting
        return values[: self._width], np.asarray(is_optimal)
