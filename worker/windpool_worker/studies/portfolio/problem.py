"""The least-CVaR mix as a problem: its data, and an answer with its proof."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.data.window import Window
from windpool_worker.studies.portfolio.region import Region


@dataclass(frozen=True, eq=False)
class Errors:
    """A pool's training data."""

    by_step: Floats
    """Actual less forecast: a row a step, a column a site."""
    means: Floats
    """Each site's mean actual output."""

    @cached_property
    def second_moments(self) -> Floats:
        return self.by_step.T @ self.by_step / len(self.by_step)

    @cached_property
    def typical(self) -> float:
        """The size of a single site's error, for scaling."""
        return float(np.sqrt(self.second_moments.diagonal().mean())) or 1.0

    @cached_property
    def single_precision(self) -> NDArray[np.float32]:
        """`by_step` in units of `typical`, as float32. That halves a pass over the steps, which waits on memory."""
        return np.divide(self.by_step, self.typical, dtype=np.float32)

    @cached_property
    def silent_steps(self) -> int:
        """The number of steps, such as a solar fleet's nights, at which no site has any error."""
        return int((~self.by_step.any(axis=1)).sum())


@dataclass(frozen=True, eq=False)
class ErrorsWithin(Errors):
    """The training data of one fold: some rows of arrays that all folds share."""

    shared: "SharedErrors"
    rows: slice
    products: Floats
    """`by_step.T @ by_step`"""

    @cached_property
    def second_moments(self) -> Floats:
        return self.products / len(self.by_step)

    @cached_property
    def typical(self) -> float:
        return self.shared.typical

    @cached_property
    def single_precision(self) -> NDArray[np.float32]:
        return self.shared.single_precision[self.rows]

    @cached_property
    def silent_steps(self) -> int:
        return int(self.shared.is_silent[self.rows].sum())


class SharedErrors:
    """A pool's errors over the days of all folds. They are scaled by the first fold's, so no later day moves a fold."""

    def __init__(self, steps: Window, first_rows: slice) -> None:
        self._actual, self._by_step = steps.actual, np.subtract(steps.actual, steps.forecast, order="C")
        first = self._by_step[first_rows].ravel()
        self.typical = float(np.sqrt(first @ first / len(first))) or 1.0
        self.single_precision = np.divide(self._by_step, self.typical, dtype=np.float32)
        self.is_silent = ~np.asarray(self._by_step.any(axis=1))

    def within(self, rows: slice, earlier: ErrorsWithin | None) -> ErrorsWithin:
        """Return a fold's training data. Its sums are those of the fold before, with the steps that came and went."""
        by_step = self._by_step[rows]
        if earlier is None or earlier.rows.stop <= rows.start:
            return ErrorsWithin(by_step, self._actual[rows].mean(axis=0), self, rows, by_step.T @ by_step)
        new = slice(earlier.rows.stop, rows.stop)
        came, went = self._by_step[new], self._by_step[earlier.rows.start : rows.start]
        if len(went):
            # The products only guide the search. The means set a limit, and a difference would not leave an exact 0.
            means = self._actual[rows].mean(axis=0)
        else:
            means = (earlier.means * len(earlier.by_step) + self._actual[new].sum(axis=0)) / len(by_step)
        return ErrorsWithin(by_step, means, self, rows, earlier.products + came.T @ came - went.T @ went)


@dataclass(frozen=True, eq=False)
class Problem:
    """One LP: the least CVaR within a region."""

    errors: Errors
    alpha: float
    region: Region

    @property
    def tail(self) -> float:
        """The number of steps that the CVaR averages over, which may be a fraction."""
        return risk.tail_size(self.alpha, len(self.errors.by_step))

    def bound(self, stress: Floats, prices: Floats) -> float:
        """Return the lower bound on every mix's CVaR that these weights of the steps and prices of the rows prove."""
        region, rows = self.region, self.region.rows
        return risk.cvar_bound(
            self.errors.by_step, self.alpha, rows.matrix, rows.targets, region.upper, stress, prices, region.lower
        )


@dataclass(frozen=True, eq=False)
class Mix:
    """Feasible shares, measured on all the steps."""

    shares: Floats
    errors: Floats
    cvar: float

    @classmethod
    def near(cls, shares: Floats, problem: Problem) -> "Mix":
        """Return the feasible mix that lies nearest to these shares, with its errors and its CVaR."""
        feasible = problem.region.nearest(shares)
        errors = problem.errors.by_step @ feasible
        return cls(feasible, errors, risk.cvar(np.abs(errors), problem.alpha))

    @classmethod
    def roughly_near(cls, shares: Floats, problem: Problem) -> "Mix":
        """Return that mix with its errors to single precision. It may start a search, but is never an answer."""
        feasible, data = problem.region.nearest(shares), problem.errors
        errors = (data.single_precision @ feasible.astype(np.float32)).astype(np.float64) * data.typical
        return cls(feasible, errors, risk.cvar(np.abs(errors), problem.alpha))


@dataclass(frozen=True, eq=False)
class Proof:
    """A lower bound on every mix's CVaR, and what `risk.cvar_bound` derives it from."""

    bound: float
    stress: Floats
    prices: Floats
    """The dual value of each of the region's rows."""
