"""Solves a user's LP or convex QP. Its duals prove its optimum, and other LPs prove that it has none."""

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
    plan_attempt,
    rejected_point,
    rejected_verdict,
)
from windpool_worker.solvers.checked.scaling import Scaling
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import REJECTED, UNBOUNDED, UNCONFIRMED, Solution

_FAR = 1e5


def solve_convex(model: UserModel, goal: Goal, prove_failure: bool = True) -> Solution:
    """Return the first answer that passes the checks, or else the best that there is.

    Without `prove_failure`, a solver's word that there is no optimum is taken.
    """
    problem, best, units = model.problem, Solution(Status.ERROR, REJECTED), Scaling.none(model.problem)
    for number in ATTEMPTS:
        scaling, options = plan_attempt(number, model, problem, goal, best)
        units = scaling if number == AS_USUAL else units
        relaxes = problem.curvature is not None and number in (TIGHTLY, OTHER_METHOD)
        found = model.run(_without_far_bounds(problem, scaling) if relaxes else problem, scaling, options)
        checked = check_answer(model, units, found) if found.status in SOLVED else rejected_verdict(found)
        if checked.status is Status.OPTIMAL:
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
    gap = checks.duality_gap(problem, scaling, point, found.duals)
    if found.status is Status.OPTIMAL and gap <= checks.objective_slack(problem, scaling, point, objective):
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
