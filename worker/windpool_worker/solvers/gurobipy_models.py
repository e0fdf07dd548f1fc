"""A model that a user has built in gurobipy, solved by Gurobi or handed over to HiGHS as matrices."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import gurobipy

from windpool_shared.linear_model import Matrices
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.checked import solve_checked
from windpool_worker.solvers.checked.attempts import TIGHT
from windpool_worker.solvers.checked.user_model import Goal, Method, UserModel
from windpool_worker.solvers.choice import Solver
from windpool_worker.solvers.gurobi_environment import raise_if_of_licence
from windpool_worker.solvers.gurobipy_handover import read_goal, read_matrices, refuse_what_highs_cannot_take
from windpool_worker.solvers.gurobipy_in_gurobi import InGurobi
from windpool_worker.solvers.gurobipy_write_back import write_back
from windpool_worker.solvers.solution import UNCONFIRMED, LicenceError, Solution

_SPARE_SECONDS = 0.5
"""Even when the time is up, Gurobi gets so long to put the answer into the user's model."""


def solve_model(model: gurobipy.Model, solver: Solver, method: Method = "auto", warm: bool = True) -> Solution:
    """Solve and check a model. Objective, bound and duals are in its own sense, and integer variables are whole."""
    if not isinstance(model, gurobipy.Model):
        raise TypeError(f"case.solve takes a model from case.model(), and this is a {type(model).__name__}")
    model.update()
    with solver.at_most(model.Params.TimeLimit):
        if solver.out_of_time:
            return Solution(Status.NO_SOLUTION, "Time limit")
        goal = replace(read_goal(model), method=method, warm=warm)
        found = _solve_by_either(model, read_matrices(model), goal, solver)
    sense = model.ModelSense
    return replace(found, objective=sense * found.objective, bound=sense * found.bound, duals=sense * found.duals)


def _solve_by_either(model: gurobipy.Model, problem: Matrices, goal: Goal, solver: Solver) -> Solution:
    """Solve with Gurobi if that is wanted and its licence allows, and otherwise hand the matrices to HiGHS."""
    rows, columns = (cache(partial(model.getAttr, names)) for names in ("ConstrName", "VarName"))
    names = (lambda row: str(rows()[row])), (lambda column: str(columns()[column]))
    if solver.tries_gurobi:
        try:
            with _raising_licence_faults():
                found = _solve_by_gurobi(InGurobi(model, problem, solver, *names), model, goal)
            solver.name = "gurobi"
            return found
        except LicenceError as error:
            solver.turn_to_highs(error)
    refuse_what_highs_cannot_take(model, problem)
    # An answer from an earlier solve by Gurobi must not pass for this one's.
    model.reset()
    solver.name = "highs"
    matrices = UserModel(problem, solver, *names)
    matrices.sense = model.ModelSense
    return solve_checked(matrices, goal)


@contextmanager
def _raising_licence_faults() -> Iterator[None]:
    try:
        yield
    except gurobipy.GurobiError as error:
        raise_if_of_licence(error)
        raise


def _solve_by_gurobi(in_gurobi: InGurobi, model: gurobipy.Model, goal: Goal) -> Solution:
    """Solve and check a model with Gurobi, and leave it holding the checked answer or none."""
    if model.NumScenarios:
        return in_gurobi.run_unchecked()
    started = time.perf_counter()
    found = solve_checked(in_gurobi, goal)
    if found.status is Status.OPTIMAL and in_gurobi.has_tiny_objective():
        found = replace(found, status=Status.FEASIBLE, reason=UNCONFIRMED, bound=-math.inf)
    if found.status in SOLVED:
        seconds = _SPARE_SECONDS + min(time.perf_counter() - started, max(in_gurobi.solver.seconds_left, 0))
        held = write_back(model, in_gurobi, found, seconds)
        if not held and not model.IsMIP and not in_gurobi.basis:
            # At the tightest tolerance a QP is solved by the simplex method, which leaves a basis to start from.
            again = solve_checked(in_gurobi, replace(goal, tolerance=TIGHT))
            held = write_back(model, in_gurobi, again, seconds) if again.status is Status.OPTIMAL else None
        if held:
            return held
    if model.SolCount:
        # Rather than give a value that has failed the checks, x.X raises.
        model.reset()
    return found
