"""The fast path for few sites and steps: the whole of the LP's dual, in one solve.

At that size a warm start and aggregation cost more than the simplex method does. It is exact for the same reason as
`aggregation`: the bound and the shares are both measured on all the steps, and must meet.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from windpool_shared.linear_model import Matrices
from windpool_shared.results import Status
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies.portfolio.aggregation import TARGET_GAP, LpResult
from windpool_worker.studies.portfolio.problem import Errors, Mix, Problem, Proof

MOST_STEPS, MOST_CELLS = 400, 4_000
"""Cells are steps times sites."""
_OPTIONS = SolveOptions(tolerance=1e-9, presolve=False)


def solve_whole_dual(problem: Problem, solver: Solver) -> LpResult | None:
    """Solve the LP by its whole dual. Return None if it is too large for that, or the solve proves no optimum.

    With a weight p for each step's error e and q for its negative, and the region's rows G @ x ≥ h:

    maximise    λ + h @ μ − upper @ ν
    subject to  (p − q) @ e − λ − μ @ G + ν ≥ 0    for each site
                Σ p + q ≤ (1 − alpha)·steps
                0 ≤ p, q ≤ 1,  μ, ν ≥ 0

    The dual values of the sites' rows are the shares.
    """
    errors, region = problem.errors, problem.region
    steps, sites = errors.by_step.shape
    if steps > MOST_STEPS or steps * sites > MOST_CELLS or region.lower.any():
        return None
    weights, limits = 2 * steps, len(region.rows.targets)
    cost = np.concatenate([np.zeros(weights), [-1.0], -region.rows.targets, region.upper])
    lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
    lower[weights], upper[:weights] = -np.inf, 1.0
    row_lower, row_upper = np.append(np.zeros(sites), -np.inf), np.append(np.full(sites, np.inf), problem.tail)
    matrix = _matrix(errors, region.rows.matrix.tobytes())
    dual = Matrices(cost, lower, upper, np.zeros(len(cost), dtype=bool), matrix, row_lower, row_upper)
    solution = solver.solve(dual, _OPTIONS)
    if solution.status is not Status.OPTIMAL:
        return None
    stress = solution.values[:steps] - solution.values[steps:weights]
    prices = solution.values[weights + 1 : weights + 1 + limits] * errors.typical / problem.tail
    proof = Proof(problem.bound(stress, prices), stress, prices)
    result = LpResult(problem, Mix.near(solution.duals[:sites], problem), proof)
    return result if result.gap <= TARGET_GAP else None


@lru_cache(maxsize=4)
def _matrix(errors: Errors, limit_rows: bytes) -> sparse.csr_array:
    """Return the dual's matrix. It is the same for every `alpha` and `gamma`, and so is cached."""
    steps, sites = errors.by_step.shape
    losses, limits = errors.by_step.T / errors.typical, np.frombuffer(limit_rows).reshape(-1, sites)
    by_site = np.hstack([losses, -losses, -np.ones((sites, 1)), -limits.T, np.eye(sites)])
    tail = np.arange(by_site.shape[1]) < 2 * steps
    return sparse.csr_array(np.vstack([by_site, tail]))
