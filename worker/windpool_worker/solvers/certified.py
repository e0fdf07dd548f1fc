"""Solving a study's plain LP, and keeping the certificate by which `verify` rechecks the answer with no solver."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from windpool_shared.components.risk import relative_gap
from windpool_shared.linear_model import Matrices, Model
from windpool_shared.results import Answer, Status
from windpool_worker.solvers import Solution, Solver
from windpool_worker.solvers.endings import no_solution, status_by_gap


def solve_certified(model: Model, solver: Solver, metrics: Callable[[Solution], Mapping[str, Any]]) -> Answer:
    """Solve an LP, and return the answer with the `metrics` of its solution and the proof `LP_PROOF`."""
    problem = model.matrices()
    if problem.is_mip or problem.curvature is not None:
        raise ValueError("Only an LP has this certificate. A MILP or a QP needs a proof of its own.")
    solution = solver.solve(problem)
    if solution.status is Status.INFEASIBLE:
        return _prove_infeasible(problem, solver)
    if solution.status is not Status.OPTIMAL:
        return no_solution(solver, solution)
    gap = relative_gap(solution.objective, solution.objective - _priced_slack(problem, solution))
    proof = {"values": solution.values, "duals": solution.duals}
    return Answer(*status_by_gap(gap, 0.0, solver), metrics(solution), proof=proof)


def _priced_slack(problem: Matrices, solution: Solution) -> float:
    """Return Σ multiplier × slack over the rows and bounds, by which the dual objective lies below the primal."""
    reduced_costs = problem.cost - problem.matrix.T @ solution.duals
    total = 0.0
    for multipliers, values, lower, upper in (
        (solution.duals, problem.matrix @ solution.values, problem.row_lower, problem.row_upper),
        (reduced_costs, solution.values, problem.lower, problem.upper),
    ):
        limits = np.where(multipliers > 0, lower, upper)
        is_limited = np.isfinite(limits)
        total += float(multipliers[is_limited] @ (values - limits)[is_limited])
    return total


def _prove_infeasible(problem: Matrices, solver: Solver) -> Answer:
    """Minimise the sum by which the rows are broken. The duals of that LP show that it cannot be zero."""
    rows = len(problem.row_lower)
    either_way = sparse.eye_array(rows)
    elastic = replace(
        problem,
        cost=np.concatenate([np.zeros(len(problem.cost)), np.ones(2 * rows)]),
        lower=np.concatenate([problem.lower, np.zeros(2 * rows)]),
        upper=np.concatenate([problem.upper, np.full(2 * rows, np.inf)]),
        integer=np.zeros(len(problem.cost) + 2 * rows, dtype=bool),
        matrix=sparse.csr_array(sparse.hstack([problem.matrix, either_way, -either_way])),
        constant=0.0,
    )
    if (problem.lower > problem.upper).any():
        return Answer(Status.INFEASIBLE, "A variable's lower bound is above its upper bound.")
    solution = solver.solve(elastic)
    if solution.status is not Status.OPTIMAL:
        return no_solution(solver, solution)
    message = f"No solution keeps all the rows. At best they are broken by {solution.objective:.6g} in all."
    return Answer(Status.INFEASIBLE, message, proof={"duals": solution.duals})
