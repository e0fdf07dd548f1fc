"""Solves a user's LP or convex QP. Its duals prove its optimum, and other LPs prove that it has none."""

import time
from dataclasses import replace

import numpy as np

from windpool_shared.linear_model import Matrices
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.checked import certificates, checks
from windpool_worker.solvers.checked.attempts import (
    AS_USUAL,
    ATTEMPTS,
    OTHER_METHOD,
    TIGHTLY,
    better_solution,
    met_a_limit,
    options_of,
    plan_attempt,
    rejected_point,
    rejected_verdict,
)
from windpool_worker.solvers.checked.neighbours import Neighbour, neighbour_of
from windpool_worker.solvers.checked.scaling import Scaling, fit_scaling, is_well_scaled
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import REJECTED, UNBOUNDED, UNCONFIRMED, Solution

_FAR = 1e5
_WARM_SECONDS = 0.1
"""A warm start may take so much longer than the last cold solve did."""


def solve_convex(model: UserModel, goal: Goal, prove_failure: bool = True) -> Solution:
    """Return the first answer that passes the checks, or else the best that there is.

    An LP first starts from the last one of its shape.
    Without `prove_failure`, a solver's word that there is no optimum is taken.
    """
    problem = model.problem
    if not (goal.warm and goal.method != "ipm" and problem.curvature is None and model.takes_a_start):
        return _solve_cold(model, goal, prove_failure)
    neighbour = model.neighbour = neighbour_of(problem, model.solver)
    if neighbour.offers_a_start() and (found := _solve_warm(model, neighbour, goal, prove_failure)):
        return found
    started = time.perf_counter()
    found = _solve_cold(model, goal, prove_failure)
    neighbour.cold_seconds = time.perf_counter() - started
    return found


def _solve_warm(model: UserModel, neighbour: Neighbour, goal: Goal, prove_failure: bool) -> Solution | None:
    """Return the checked answer from the neighbour's basis. None if that fails, or takes longer than a cold solve."""
    problem, solver, started = model.problem, model.solver, time.perf_counter()
    scaling = neighbour.scaling = _units(model, neighbour.scaling)
    options = replace(options_of(TIGHTLY if neighbour.was_tight else AS_USUAL, problem, goal), warm=True)
    with solver.at_most(min(neighbour.cold_seconds + _WARM_SECONDS, solver.seconds_to_spare)):
        found = model.run(problem, scaling, options)
    if found.status is Status.OPTIMAL:
        found = check_answer(model, scaling, found)
        has_served = found.status is Status.OPTIMAL
    else:
        has_served = found.status is Status.INFEASIBLE and prove_failure
        has_served = has_served and is_proved_infeasible(model, problem, scaling)
    neighbour.note_start(has_served)
    if not has_served:
        solver.spare(min(time.perf_counter() - started, max(solver.seconds_to_spare, 0)))
    return found if has_served else None


def _units(model: UserModel, earlier: Scaling | None) -> Scaling:
    """Return the units to solve and check in. A neighbour's are kept while they fit, so that the matrix stays."""
    problem = model.problem
    if is_well_scaled(problem):
        return Scaling.none(problem)
    return earlier if earlier and is_well_scaled(earlier.apply(problem)) else fit_scaling(problem)


def _solve_cold(model: UserModel, goal: Goal, prove_failure: bool) -> Solution:
    problem, best, units = model.problem, Solution(Status.ERROR, REJECTED), Scaling.none(model.problem)
    for number in ATTEMPTS:
        scaling, options = plan_attempt(number, model, problem, goal, best)
        units = scaling if number == AS_USUAL else units
        relaxes = problem.curvature is not None and number in (TIGHTLY, OTHER_METHOD)
        found = model.run(_without_far_bounds(problem, scaling) if relaxes else problem, scaling, options)
        checked = check_answer(model, units, found) if found.status in SOLVED else rejected_verdict(found)
        if checked.status is Status.OPTIMAL:
            if model.neighbour:
                model.neighbour.scaling, model.neighbour.was_tight = units, number != AS_USUAL
            return checked
        best = better_solution(best, checked)
        if met_a_limit(found):
            return (
                replace(best, reason=found.reason)
                if best.status in SOLVED
                else Solution(Status.NO_SOLUTION, found.reason)
            )
        if found.status is Status.INFEASIBLE and best.status not in SOLVED:
            if not prove_failure or is_proved_infeasible(model, problem, scaling):
                return found
        elif found.reason == UNBOUNDED and (not prove_failure or _is_proved_unbounded(model, scaling)):
            return found
    # A solver can miss either: HiGHS, for one, ends an unbounded QP at a huge point.
    if prove_failure and best.status in SOLVED and has_endless_descent(model, problem, units):
        return Solution(Status.ERROR, UNBOUNDED)
    if prove_failure and best.status not in SOLVED and is_proved_infeasible(model, problem, units):
        return Solution(Status.INFEASIBLE, "Infeasible")
    return best


def check_answer(model: UserModel, scaling: Scaling, found: Solution) -> Solution:
    """Return a solver's answer with the status that it has earned, and the objective of its checked point."""
    problem = model.problem
    point, broken = model.check_point(scaling, found.values)
    if broken:
        return rejected_point(broken)
    objective = checks.objective_at(problem, point)
    slack = checks.objective_slack(problem, scaling, point, objective)
    gap = checks.duality_gap(problem, scaling, point, found.duals, enough=slack)
    if found.status is Status.OPTIMAL and gap <= slack:
        return replace(found, objective=objective, bound=objective, values=point)
    return Solution(Status.FEASIBLE, UNCONFIRMED, objective, objective - gap, point)


def is_proved_infeasible(model: UserModel, problem: Matrices, scaling: Scaling) -> bool:
    return certificates.proves_infeasible(scaling.apply(problem), lambda lp: _solve_lp(model, lp))


def has_endless_descent(model: UserModel, problem: Matrices, scaling: Scaling) -> bool:
    return certificates.has_endless_descent(scaling.apply(problem), lambda lp: _solve_lp(model, lp))


def _without_far_bounds(problem: Matrices, scaling: Scaling) -> Matrices:
    """Leave out bounds such as 1e9. HiGHS's QP solver may start from one, and loses digits on its way back."""
    far = _FAR * scaling.columns
    lower, upper = np.where(problem.lower < -far, -np.inf, problem.lower), problem.upper
    return replace(problem, lower=lower, upper=np.where(upper > far, np.inf, upper))


def _is_proved_unbounded(model: UserModel, scaling: Scaling) -> bool:
    problem = model.problem
    return has_endless_descent(model, problem, scaling) and _solve_lp(model, problem.without_costs()).status in SOLVED


def _solve_lp(model: UserModel, problem: Matrices) -> Solution:
    return solve_convex(model.for_matrices(problem), Goal(), prove_failure=False)
