"""The least-CVaR mix as a problem: its data, and an answer with its proof."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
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


@dataclass(frozen=True, eq=False)
class Proof:
    """A lower bound on every mix's CVaR, and what `risk.cvar_bound` derives it from."""

    bound: float
    stress: Floats
    prices: Floats
    """The dual value of each of the region's rows."""
