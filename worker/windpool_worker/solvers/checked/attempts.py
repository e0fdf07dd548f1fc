"""The ways in which a user's model is tried, one after another, until an answer passes the checks."""

from dataclasses import replace

from windpool_shared.linear_model import Matrices
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.checked.scaling import Scaling, fit_scaling, is_well_scaled, scale_rows
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import REJECTED, UNCONFIRMED, Solution, SolveOptions

ATTEMPTS = AS_USUAL, TIGHTLY, OTHER_UNITS, OTHER_METHOD = range(4)
TIGHT = 1e-9
_ZOOM = 2.0**10
_SMALL_OBJECTIVE = 0.5
_WORTH_ANOTHER_TRY = ("Suboptimal", "Iteration limit reached")
"""Gurobi's barrier method has stalled, or HiGHS's QP solver cycles."""


def plan_attempt(
    number: int, model: UserModel, problem: Matrices, goal: Goal, best: Solution | None = None
) -> tuple[Scaling, SolveOptions]:
    """Return the way to solve a model at each attempt: as usual, tightly, in other units, and by another method.

    If the objective of the `best` solution so far is small beside the costs, it is scaled up.
    """
    options = options_of(number, problem, goal)
    if number == AS_USUAL and is_well_scaled(problem):
        return Scaling.none(problem), options
    scaling = scale_rows(problem) if number == OTHER_UNITS else fit_scaling(problem, model.kept)
    if number == OTHER_METHOD and problem.curvature is not None and not (problem.is_mip or model.has_more):
        # HiGHS's QP solver takes small values for zero, whatever its tolerance.
        scaling = Scaling(scaling.rows * _ZOOM, scaling.columns / _ZOOM, scaling.objective * _ZOOM**2)
    factor = scaling.objective
    if best and best.status in SOLVED and has_small_objective(problem, scaling, best.objective):
        factor *= _ZOOM
    return replace(scaling, objective=1.0 if model.has_other_objective else factor), options


def options_of(number: int, problem: Matrices, goal: Goal) -> SolveOptions:
    """Return the solver's options at each attempt. The last is by the method that the others were not."""
    usual, tolerance = SolveOptions(), goal.tolerance if number == AS_USUAL else TIGHT
    method = goal.method if problem.curvature is None else "auto"
    if number == OTHER_METHOD and not problem.is_mip and problem.curvature is None:
        method = "simplex" if method == "ipm" else "ipm"
    return SolveOptions(
        mip_gap=goal.mip_gap,
        absolute_gap=goal.absolute_gap,
        users_model=True,
        tolerance=min(usual.tolerance, tolerance),
        integer_tolerance=min(usual.integer_tolerance, tolerance),
        presolve=number != OTHER_METHOD,
        interior_point=method == "ipm",
        simplex=method == "simplex",
    )


def has_small_objective(problem: Matrices, scaling: Scaling, objective: float) -> bool:
    """Tell whether a solver's absolute tolerances are more than a few millionths of this objective."""
    return 0 < abs(objective - problem.constant) * scaling.objective < _SMALL_OBJECTIVE


def met_a_limit(found: Solution) -> bool:
    """Tell whether a solve ended where the user or the clock told it to, so that no other attempt may follow."""
    stopped = found.status in (Status.FEASIBLE, Status.NO_SOLUTION)
    return stopped and found.reason not in (*_WORTH_ANOTHER_TRY, UNCONFIRMED)


def better_solution(kept: Solution, new: Solution) -> Solution:
    """Return the better solution. Of two failures, return the first that tells a cause."""
    if new.status in SOLVED:
        return new if kept.status not in SOLVED or new.objective < kept.objective else kept
    return new if kept.reason == REJECTED else kept


def rejected_point(broken: str) -> Solution:
    """Return the failure that stands for a point which breaks the constraint of this name."""
    return Solution(Status.ERROR, f"{REJECTED}: the solver's breaks {broken}")


def rejected_verdict(found: Solution) -> Solution:
    """Return the failure that stands for an ending without a point, which no check could confirm."""
    return Solution(Status.ERROR, f"{REJECTED}: the solver ended with '{found.reason}', which could not be confirmed")
