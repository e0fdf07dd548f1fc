"""Loads matrices in Gurobi, solves them, and reads the solution."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from numpy.typing import NDArray
from scipy import sparse

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.linear_model import Matrices, Place
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers.gurobi_environment import failed_solve
from windpool_worker.solvers.solution import Solution, SolveOptions

_ENDINGS = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
_LIMITS = (GRB.TIME_LIMIT, GRB.ITERATION_LIMIT, GRB.NODE_LIMIT, GRB.SOLUTION_LIMIT, GRB.INTERRUPTED, GRB.SUBOPTIMAL)
_USERS_LIMITS = (GRB.USER_OBJ_LIMIT, GRB.WORK_LIMIT, GRB.MEM_LIMIT)
_LOCAL = (GRB.LOCALLY_OPTIMAL, GRB.LOCALLY_INFEASIBLE)
_COLUMN_PLACES = {Place.LOWER: GRB.NONBASIC_LOWER, Place.BASIC: GRB.BASIC, Place.UPPER: GRB.NONBASIC_UPPER}


class Loaded:
    """A problem in Gurobi. After a change, solving goes on from the last basis."""

    def __init__(self, environment: gurobipy.Env, problem: Matrices, options: SolveOptions) -> None:
        self._model = model = gurobipy.Model(env=environment)
        kinds = np.where(problem.integer, GRB.INTEGER, GRB.CONTINUOUS)
        if np.any(problem.semicontinuous):
            kinds = np.where(problem.semicontinuous, np.where(problem.integer, GRB.SEMIINT, GRB.SEMICONT), kinds)
        self._variables = variables = model.addMVar(
            len(problem.cost), problem.lower, problem.upper, problem.cost, kinds
        )
        self._problem, self._rows = problem, add_rows(model, variables, problem)
        listed, ranged = self._rows.tolist(), np.flatnonzero(_is_ranged(problem))
        # Gurobi's rows have one limit. A row with two equals its upper one, less a slack that the range bounds.
        widths = problem.row_upper - np.where(_is_ranged(problem), problem.row_lower, 0)
        self._slacks = [model.addVar(ub=widths[row], column=gurobipy.Column([1.0], [listed[row]])) for row in ranged]
        if problem.curvature is not None:
            set_objective(model, variables, problem)
            # Unlike the barrier method, this ends on a vertex, where unused variables are exactly zero.
            model.Params.Method = GRB.METHOD_PRIMAL
        model.ObjCon = problem.constant
        if options.users_model:
            model.Params.MIPGapAbs, model.Params.IntFeasTol = options.absolute_gap, options.integer_tolerance
        model.Params.MIPGap = options.mip_gap
        model.Params.FeasibilityTol = model.Params.OptimalityTol = options.tolerance
        model.Params.Cutoff = options.cutoff
        if not options.presolve:
            model.Params.Presolve = 0
        if options.interior_point:
            model.Params.Method = GRB.METHOD_BARRIER
        elif options.simplex and problem.curvature is None:
            model.Params.Method = GRB.METHOD_DUAL
        if options.start is not None:
            variables.setAttr("Start", options.start)
        if options.basis:
            model.update()
            column_places, row_places = options.basis.flat()
            model.setAttr("VBasis", variables.tolist(), [_COLUMN_PLACES[Place(place)] for place in column_places])
            model.setAttr("CBasis", listed, [GRB.BASIC if place == Place.BASIC else -1 for place in row_places])

    def add_rows(self, matrix: sparse.csr_array, lower: Floats) -> None:
        self._model.addMConstr(matrix, self._variables, ">", lower)  # type: ignore[call-overload]

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        changed = self._variables[columns.tolist()]
        changed.setAttr("LB", lower)
        changed.setAttr("UB", upper)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._variables[columns.tolist()].setAttr("Obj", cost)

    def change_vectors(self, problem: Matrices) -> bool:
        """Take the costs, bounds and limits of an LP with the same matrix. False if other rows have two limits."""
        if not np.array_equal(ranged := _is_ranged(problem), _is_ranged(self._problem)):
            return False
        model, self._problem, (senses, limits) = self._model, problem, _senses_and_limits(problem)
        for name, numbers in {"Obj": problem.cost, "LB": problem.lower, "UB": problem.upper}.items():
            self._variables.setAttr(name, numbers)
        model.setAttr("Sense", self._rows.tolist(), senses.tolist())
        self._rows.setAttr("RHS", limits)
        model.setAttr("UB", self._slacks, (problem.row_upper[ranged] - problem.row_lower[ranged]).tolist())
        model.ObjCon = problem.constant
        if model.Params.Method == GRB.METHOD_BARRIER:
            model.Params.Method = GRB.METHOD_AUTO
        return True

    def basic_members(self) -> Flags | None:
        """Flag the basic columns, and after them the basic rows. None if there is no basis."""
        if not (basis := self.basis()):
            return None
        columns, rows = (np.array(basis[name]) == GRB.BASIC for name in ("VBasis", "CBasis"))
        width = len(self._problem.cost)
        rows[_is_ranged(self._problem)] |= columns[width:]
        return np.concatenate([columns[:width], rows])

    def basis(self) -> dict[str, list[int]]:
        return basis_of(self._model)

    def start_from(self, basis: dict[str, list[int]]) -> None:
        set_basis(self._model, basis)

    def solve(self, seconds: float) -> Solution:
        self._model.Params.TimeLimit = seconds
        try:
            found = optimise(self._model)
        except gurobipy.GurobiError as error:
            return failed_solve(error)
        return replace(found, values=found.values[: len(self._problem.cost)])

    def close(self) -> None:
        # A server that is gone cannot be told.
        with suppress(gurobipy.GurobiError):
            self._model.dispose()


def set_objective(
    model: gurobipy.Model, variables: gurobipy.MVar, problem: Matrices, sense: int = GRB.MINIMIZE
) -> None:
    """Give a model the problem's objective, or with `GRB.MAXIMIZE` its negative."""
    products: Any = None if problem.curvature is None else sense * problem.curvature / 2
    model.setMObjective(
        products, sense * problem.cost, sense * problem.constant, variables, variables, variables, sense
    )


def add_rows(model: gurobipy.Model, variables: gurobipy.MVar, problem: Matrices) -> gurobipy.MConstr:
    """Add the problem's rows to a model. One with two limits is set equal to its upper one, and needs a slack."""
    senses, limits = _senses_and_limits(problem)
    return model.addMConstr(problem.matrix, variables, senses, limits)  # type: ignore[call-overload,no-any-return]


def _senses_and_limits(problem: Matrices) -> tuple[NDArray[np.str_], Floats]:
    capped, floored = np.isneginf(problem.row_lower), np.isposinf(problem.row_upper)
    senses = np.where(capped, "<", np.where(floored, ">", "="))
    return senses, np.where(senses == ">", problem.row_lower, problem.row_upper)


def _is_ranged(problem: Matrices) -> Flags:
    has_both = np.isfinite(problem.row_lower) & np.isfinite(problem.row_upper)
    return np.asarray(has_both & (problem.row_lower != problem.row_upper))


def basis_of(model: gurobipy.Model) -> dict[str, list[int]]:
    """Return a solved model's basis by the names of its attributes. It is empty if the model has none."""
    try:
        return {attribute: model.getAttr(attribute) for attribute in ("VBasis", "CBasis")}
    except gurobipy.GurobiError as error:
        if error.errno != GRB.Error.DATA_NOT_AVAILABLE:
            raise
        return {}


def set_basis(model: gurobipy.Model, basis: dict[str, list[int]]) -> None:
    """Have a model start from a basis, if there is one of its size."""
    model.update()
    if basis and (len(basis["VBasis"]), len(basis["CBasis"])) == (model.NumVars, model.NumConstrs):
        model.setAttr("VBasis", model.getVars(), basis["VBasis"])
        model.setAttr("CBasis", model.getConstrs(), basis["CBasis"])


def optimise(model: gurobipy.Model) -> Solution:
    """Solve a model, and return its answer in the model's own sense."""
    model.optimize()
    if model.Status == GRB.INF_OR_UNBD:
        model.Params.DualReductions = 0
        model.optimize()
    known = {GRB.OPTIMAL: Status.OPTIMAL, GRB.INFEASIBLE: Status.INFEASIBLE, GRB.CUTOFF: Status.INFEASIBLE}
    status = known.get(model.Status, Status.ERROR)
    if model.Status in (*_LIMITS, *_USERS_LIMITS, *_LOCAL):
        status = Status.FEASIBLE if model.SolCount else Status.NO_SOLUTION
    reason = _ENDINGS[model.Status].replace("_", " ").capitalize()
    if status not in SOLVED:
        return Solution(status, reason)
    objective, values = model.ObjVal, np.array(model.getAttr("X"), dtype=float)
    bound = objective if status is Status.OPTIMAL else -model.ModelSense * np.inf
    # A model with several objectives has neither a bound nor duals, and one that is not convex has no duals.
    try:
        if model.IsMIP:
            return Solution(status, reason, objective, model.ObjBound, values)
        if status is Status.OPTIMAL:
            duals = np.array(model.getAttr("Pi"), dtype=float)
            return Solution(status, reason, objective, bound, values, duals, int(model.IterCount))
    except AttributeError:
        pass
    except gurobipy.GurobiError as error:
        if error.errno != GRB.Error.DATA_NOT_AVAILABLE:
            raise
    return Solution(status, reason, objective, bound, values)
