"""Solving a model of PyPSA, linopy or Pyomo as matrices, and refusing by name what no solver here can take."""

from abc import ABC, abstractmethod
from contextlib import closing
from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import LARGEST_SEMI_BOUND, Matrices, is_convex, without_noise
from windpool_shared.messages import Message
from windpool_shared.results import NO_SOLVER, SOLVED, Status
from windpool_worker.own.solution import Reader
from windpool_worker.solvers import Solution, SolveOptions, Solver, highs
from windpool_worker.solvers.checked import solve_checked
from windpool_worker.solvers.checked.scaling import row_of_each_entry
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import UnsupportedError

_INFINITE = 1e20
"""From here on, both solvers take a bound for infinite."""


class Translation(ABC):
    """A library's model as the matrices of a minimisation, and the way back.

    Models of one structure give the same order of rows and columns, so that one can start from another's basis.
    """

    problem: Matrices
    objective_factor: float
    """What the model's own objective was multiplied by. It is negative for a maximisation."""

    @abstractmethod
    def row_name(self, row: int) -> str: ...

    @abstractmethod
    def column_name(self, column: int) -> str: ...

    @abstractmethod
    def write_back(self, found: Solution) -> Reader:
        """Put a solution of the matrices into the model, as the library's own solve would, and return its reader."""

    @abstractmethod
    def clear(self, status: Status) -> None:
        """Record that there is no solution, so that the results of an earlier solve cannot pass for this one's."""


def solve_translated(translation: Translation, solver: Solver, goal: Goal) -> tuple[Solution, Reader | None]:
    """Solve and check a model. Return the solution, with objective and bound in the model's own sense, and a reader."""
    _refuse_undefined_numbers(translation)
    problem = without_noise(_with_infinite_limits(translation.problem))
    if not is_convex(problem):
        hint = "Restate it, or build the model in gurobipy and use --solver gurobi"
        raise unsupported("a quadratic objective that is not convex", hint)
    _refuse_what_needs_gurobi(problem, solver)
    model = UserModel(problem, solver, translation.row_name, translation.column_name)
    model.sense = 1 if translation.objective_factor > 0 else -1
    found = _solve_by_either(model, goal)
    if solver.name == "highs":
        # Gurobi's licence may have failed only in the solve.
        _refuse_what_needs_gurobi(problem, solver)
    if solver.name == NO_SOLVER:
        solver.name = "gurobi" if solver.tries_gurobi else "highs"
    if found.status not in SOLVED:
        translation.clear(found.status)
        return found, None
    reader, factor = translation.write_back(found), translation.objective_factor
    return replace(found, objective=found.objective / factor, bound=found.bound / factor), reader


def _solve_by_either(model: UserModel, goal: Goal) -> Solution:
    """Solve and check a model. With a licence server, any call of Gurobi may fail, and HiGHS then stands in."""
    try:
        return solve_checked(model, goal)
    except Exception as error:
        if not (fault := model.solver.licence_fault(error)):
            raise
    model.solver.turn_to_highs(fault)
    return solve_checked(model, goal)


def has_duals(problem: Matrices, found: Solution) -> bool:
    """Tell whether a solution has duals: only the optimum of a continuous model does."""
    return found.status is Status.OPTIMAL and not problem.is_mip


def unsupported(feature: str, hint: str) -> UnsupportedError:
    return UnsupportedError(Message("not-supported", f"case.solve cannot take {feature}. {hint}", feature=feature))


def _refuse_undefined_numbers(translation: Translation) -> None:
    """Raise ValueError, and name the place, for a NaN or for an infinity that is not simply the lack of a limit."""
    problem, row_name, column_name = translation.problem, translation.row_name, translation.column_name
    bad_costs = ~np.isfinite(problem.cost)
    if problem.curvature is not None:
        bad_costs |= ~np.isfinite(abs(problem.curvature).sum(axis=1))
    bad_bounds = ~((problem.lower < np.inf) & (problem.upper > -np.inf))
    bad_limits = ~((problem.row_lower < np.inf) & (problem.row_upper > -np.inf))
    for what, places, name_of in [
        ("The cost of the variable", np.flatnonzero(bad_costs), column_name),
        ("A bound of the variable", np.flatnonzero(bad_bounds), column_name),
        ("The limit of the constraint", np.flatnonzero(bad_limits), row_name),
        (
            "A coefficient of the constraint",
            row_of_each_entry(problem.matrix)[~np.isfinite(problem.matrix.data)],
            row_name,
        ),
    ]:
        if places.size:
            name = name_of(int(places[0]))
            text = f"{what} {name} is NaN or infinite. Look for a gap in the data that it is made from"
            raise ValueError(Message("undefined-number", text, name=name))
    if not np.isfinite(problem.constant):
        raise ValueError(Message("undefined-number", "The objective's constant is NaN or infinite", name="objective"))


def _with_infinite_limits(problem: Matrices) -> Matrices:
    """Return the problem with huge limits and bounds made infinite."""
    return replace(
        problem,
        lower=_limits(problem.lower),
        upper=_limits(problem.upper),
        row_lower=_limits(problem.row_lower),
        row_upper=_limits(problem.row_upper),
    )


def _limits(numbers: Floats) -> Floats:
    return np.where(abs(numbers) < _INFINITE, numbers, np.copysign(np.inf, numbers))


def _refuse_what_needs_gurobi(problem: Matrices, solver: Solver) -> None:
    """Raise UnsupportedError for a feature that HiGHS lacks, unless Gurobi is to solve the problem."""
    features = []
    if problem.curvature is not None and problem.is_mip:
        features.append("a quadratic objective with integer variables")
    if (problem.semicontinuous & ((problem.lower < 0) | (problem.upper > LARGEST_SEMI_BOUND))).any():
        features.append(f"a semi-continuous variable whose bounds are not within 0 and {LARGEST_SEMI_BOUND:,}")
    if features and not _gurobi_takes(problem, solver):
        text = (
            f"HiGHS cannot take {' and '.join(features)}. Restate that with linear constraints, or use --solver gurobi"
        )
        raise UnsupportedError(Message("not-for-highs", text, features=features, parameters=[]))


def _gurobi_takes(problem: Matrices, solver: Solver) -> bool:
    """Tell whether Gurobi is wanted, and its licence allows a problem of this size."""
    if not solver.tries_gurobi:
        return False
    with closing(solver.load(problem, SolveOptions())) as loaded:
        return not isinstance(loaded, highs.Loaded)
