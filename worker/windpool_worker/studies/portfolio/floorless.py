"""One solve for every `gamma` that does not bind.

Shares that are optimal with no floor on output, and meet a floor, are optimal with it, by the same proof. Whether to
try them depends on the scenario alone, and never on what is remembered, so batching still changes no answer.
"""

import math
from typing import TypeVar

from windpool_shared.components import risk
from windpool_worker.solvers import Solver
from windpool_worker.studies.portfolio.aggregation import Outcome, least_cvar
from windpool_worker.studies.portfolio.limits import Limits
from windpool_worker.studies.portfolio.problem import Errors, Problem
from windpool_worker.studies.portfolio.region import Empty, Region, find_region
from windpool_worker.studies.portfolio.small_lp import solve_whole_dual
from windpool_worker.studies.portfolio.warm_start import least_square_shares

_FEWEST_KEPT, _MOST_KEPT = 8, 2_000
_STEPS_KEPT = 400_000
Kept = TypeVar("Kept")


def _solved(problem: Problem, solver: Solver) -> Outcome:
    return solve_whole_dual(problem, solver) or least_cvar(problem, solver)


class FloorlessFirst:
    """Solves the LPs of one pool and period."""

    def __init__(self, errors: Errors) -> None:
        self._errors = errors
        self._solved: dict[object, tuple[Outcome, str]] = {}
        self._regions: dict[object, tuple[Region | Empty, float]] = {}
        # An outcome is two vectors of steps, so those kept take a few megabytes, or not much more than the errors do.
        self._most_kept = max(len(errors.means) // 2, min(_STEPS_KEPT // len(errors.by_step), _MOST_KEPT), _FEWEST_KEPT)

    def least_cvar(self, alpha: float, floor: float, limits: Limits, solver: Solver) -> Outcome | Empty:
        floorless, unforced_output = self._floorless(limits, solver)
        if isinstance(floorless, Region) and 0 <= floor <= unforced_output:
            key = (alpha, limits.key, solver.choice)
            if key in self._solved:
                outcome, solver.name = self._solved[key]
            else:
                outcome = _solved(Problem(self._errors, alpha, floorless), solver)
                if outcome.gap <= risk.OPTIMALITY_TOLERANCE and not outcome.stopped_by:
                    self._keep(self._solved, key, (outcome, solver.name))
            if self._errors.means @ outcome.mix.shares >= floor:
                return outcome
        region = find_region(limits, self._errors.means, floor, solver)
        return region if isinstance(region, Empty) else _solved(Problem(self._errors, alpha, region), solver)

    def _floorless(self, limits: Limits, solver: Solver) -> tuple[Region | Empty, float]:
        """The region without a floor, and its least-squares mix's output: a guess at where floors start to bind."""
        key, means = (limits.key, solver.choice), self._errors.means
        if key not in self._regions:
            region, output = find_region(limits, means, 0.0, solver), -math.inf
            if isinstance(region, Region):
                output = float(means @ least_square_shares(self._errors, region))
            self._keep(self._regions, key, (region, output))
        return self._regions[key]

    def _keep(self, cache: dict[object, Kept], key: object, value: Kept) -> None:
        cache[key] = value
        if len(cache) > self._most_kept:
            del cache[next(iter(cache))]
