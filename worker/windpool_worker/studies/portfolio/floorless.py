"""Reuses one solve for every `gamma` whose floor on output does not bind.

Why it is exact: shares that are optimal with no floor, and meet a floor, are optimal with it, by the same proof.
Whether to try them depends on the scenario alone, and never on what is cached, so batching changes no answer.
"""

import math
from typing import TypeVar

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_worker.solvers import Solver
from windpool_worker.studies.portfolio.aggregation import LpResult, least_cvar
from windpool_worker.studies.portfolio.limits import Limits
from windpool_worker.studies.portfolio.problem import Errors, Problem
from windpool_worker.studies.portfolio.region import Empty, Region, find_region
from windpool_worker.studies.portfolio.small_lp import solve_whole_dual
from windpool_worker.studies.portfolio.warm_start import least_square_shares

_FEWEST_KEPT, _MOST_KEPT = 8, 2_000
_STEPS_KEPT = 400_000
Kept = TypeVar("Kept")


def _solve_lp(problem: Problem, solver: Solver, near: Floats | None = None) -> LpResult:
    """Solve an LP in one piece if it is small, and otherwise by aggregation."""
    return solve_whole_dual(problem, solver) or least_cvar(problem, solver, near)


class FloorlessFirst:
    """Solves the LPs of one pool and period, and caches those without a floor on output."""

    def __init__(self, errors: Errors) -> None:
        self._errors = errors
        self._results: dict[object, tuple[LpResult, str]] = {}
        self._regions: dict[object, tuple[Region | Empty, float]] = {}
        # A result is two vectors of steps, so those kept take a few megabytes, or not much more than the errors do.
        self._most_kept = max(len(errors.means) // 2, min(_STEPS_KEPT // len(errors.by_step), _MOST_KEPT), _FEWEST_KEPT)

    def least_cvar(self, alpha: float, floor: float, limits: Limits, solver: Solver) -> LpResult | Empty:
        """Return the optimum without a floor if that meets the floor, and otherwise solve the LP with it."""
        floorless, unforced_output = self._floorless(limits, solver)
        if isinstance(floorless, Region) and 0 <= floor <= unforced_output:
            key = (alpha, limits.key, solver.choice)
            if key in self._results:
                result, solver.name = self._results[key]
            else:
                result = _solve_lp(Problem(self._errors, alpha, floorless), solver)
                if result.gap <= risk.OPTIMALITY_TOLERANCE and not result.stopped_by:
                    self._cache(self._results, key, (result, solver.name))
            if self._errors.means @ result.mix.shares >= floor:
                return result
        region = find_region(limits, self._errors.means, floor, solver)
        return region if isinstance(region, Empty) else _solve_lp(Problem(self._errors, alpha, region), solver)

    def least_cvar_from(
        self, near: Floats, alpha: float, floor: float, limits: Limits, solver: Solver
    ) -> LpResult | Empty:
        """Solve the LP from shares near its optimum. Which of tied optima it finds rests on those, so none is kept."""
        region = find_region(limits, self._errors.means, floor, solver)
        return region if isinstance(region, Empty) else _solve_lp(Problem(self._errors, alpha, region), solver, near)

    def _floorless(self, limits: Limits, solver: Solver) -> tuple[Region | Empty, float]:
        """Return the region without a floor, and a guess at where a floor starts to bind.

        The guess is the mean output of the mix of least mean square error.
        """
        key, means = (limits.key, solver.choice), self._errors.means
        if key not in self._regions:
            region, output = find_region(limits, means, 0.0, solver), -math.inf
            if isinstance(region, Region):
                output = float(means @ least_square_shares(self._errors, region))
            self._cache(self._regions, key, (region, output))
        return self._regions[key]

    def _cache(self, cache: dict[object, Kept], key: object, value: Kept) -> None:
        """Put a value into a cache, and drop its oldest if it is then too large."""
        cache[key] = value
        if len(cache) > self._most_kept:
            del cache[next(iter(cache))]
