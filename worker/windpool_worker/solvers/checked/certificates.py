"""Proofs that a model has no optimum. Each is the checked answer to a small change of the scaled model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from windpool_shared.linear_model import Matrices, selection_matrix
from windpool_shared.results import Status
from windpool_worker.solvers.solution import Solution

SolveLp = Callable[[Matrices], Solution]
_LEAST_EXCESS = 1e-8
_LEAST_DESCENT = 1e-9


def proves_infeasible(scaled: Matrices, solve: SolveLp) -> bool:
    """Tell whether the rows must be broken, even if integer variables may be fractions.

    It minimises the sum of the amounts by which rows are broken. The duals of that LP prove a bound above zero.
    """
    relaxed = _relaxation(scaled)
    if (relaxed.lower > relaxed.upper).any():
        return True
    height = len(relaxed.row_lower)
    floored, capped = (np.flatnonzero(np.isfinite(limits)) for limits in (relaxed.row_lower, relaxed.row_upper))
    if not (count := len(floored) + len(capped)):
        return False
    excess = selection_matrix(
        np.concatenate([floored, capped]), height, np.repeat([1, -1], [len(floored), len(capped)])
    )
    elastic = replace(
        relaxed,
        cost=np.concatenate([np.zeros(len(relaxed.cost)), np.ones(count)]),
        lower=np.concatenate([relaxed.lower, np.zeros(count)]),
        upper=np.concatenate([relaxed.upper, np.full(count, np.inf)]),
        integer=np.zeros(len(relaxed.cost) + count, dtype=bool),
        matrix=sparse.csr_array(sparse.hstack([relaxed.matrix, excess.T])),
    )
    found = solve(elastic)
    return found.status is Status.OPTIMAL and found.bound > _LEAST_EXCESS


def has_endless_descent(scaled: Matrices, solve: SolveLp) -> bool:
    """Tell whether some direction lowers the objective, and meets no bound, row or curvature.

    A model that has such a direction and a feasible point is unbounded.
    """
    relaxed = _relaxation(scaled)
    flat = sparse.csr_array((0, len(scaled.cost))) if scaled.curvature is None else scaled.curvature
    row_lower, row_upper = (
        np.concatenate([np.where(np.isfinite(limits), 0, limits), np.zeros(flat.shape[0])])
        for limits in (relaxed.row_lower, relaxed.row_upper)
    )
    directions = replace(
        relaxed,
        lower=np.where(np.isfinite(relaxed.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(relaxed.upper), 0.0, 1.0),
        matrix=sparse.csr_array(sparse.vstack([relaxed.matrix, flat])),
        row_lower=row_lower,
        row_upper=row_upper,
    )
    found = solve(directions)
    if found.status is not Status.OPTIMAL:
        return False
    return bool(found.objective < -_LEAST_DESCENT * (abs(scaled.cost) @ abs(found.values)))


def _relaxation(problem: Matrices) -> Matrices:
    """Return the LP that has the model's rows and linear costs, and allows all of its points."""
    return replace(
        problem,
        lower=np.where(problem.semicontinuous, np.minimum(problem.lower, 0), problem.lower),
        upper=np.where(problem.semicontinuous, np.maximum(problem.upper, 0), problem.upper),
        integer=np.zeros(len(problem.cost), dtype=bool),
        semicontinuous=False,
        curvature=None,
        constant=0.0,
    )
