"""A model that a user has built in gurobipy, solved by Gurobi or handed over to HiGHS as matrices."""

from dataclasses import replace

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.phrases import listed
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers import highs
from windpool_worker.solvers.choice import Solver
from windpool_worker.solvers.gurobi import optimise
from windpool_worker.solvers.gurobi_environment import raise_if_of_licence
from windpool_worker.solvers.licence import LicenceError
from windpool_worker.solvers.model import Matrices
from windpool_worker.solvers.solution import Solution, SolveOptions

_ONLY_IN_GUROBI = {
    "NumQConstrs": "quadratic constraints",
    "NumSOS": "SOS constraints",
    "NumGenConstrs": "general constraints (such as indicator, abs, min and max)",
    "NumPWLObjVars": "a piecewise-linear objective",
    "NumScenarios": "several scenarios in one model",
}
_INTEGER = (GRB.BINARY, GRB.INTEGER, GRB.SEMIINT)
_SEMI = (GRB.SEMICONT, GRB.SEMIINT)
_CONVEX_TO = 1e-9
_LARGEST_SEMI_BOUND = 100_000
"""HiGHS lowers a larger bound to this, and then calls a worse answer optimal, or a sound model infeasible."""


class UnsupportedError(ValueError):
    """HiGHS cannot take the model."""


def solve_model(model: gurobipy.Model, solver: Solver) -> Solution:
    """Objective, bound and duals are in the model's own sense. Integer variables come out as exact integers."""
    if not isinstance(model, gurobipy.Model):
        raise TypeError(f"case.solve takes a model from case.model(), and this is a {type(model).__name__}")
    model.update()
    if (seconds := min(solver.seconds_left, model.Params.TimeLimit)) <= 0:
        return Solution(Status.NO_SOLUTION, "Time limit")
    solution = None
    if solver.tries_gurobi:
        try:
            solution = _in_gurobi(model, seconds)
            solver.name = "gurobi"
        except LicenceError as error:
            solver.turn_to_highs(error)
    if solution is None:
        solution = _in_highs(model, seconds)
        solver.name = "highs"
    if solution.status not in SOLVED or not model.IsMIP:
        return solution
    integer = np.isin(model.getAttr("VType"), _INTEGER)
    return replace(solution, values=np.where(integer, solution.values.round(), solution.values))


def _in_gurobi(model: gurobipy.Model, seconds: float) -> Solution:
    own_limit, model.Params.TimeLimit = model.Params.TimeLimit, seconds
    try:
        return optimise(model)
    except gurobipy.GurobiError as error:
        raise_if_of_licence(error)
        raise
    finally:
        model.Params.TimeLimit = own_limit


def _in_highs(model: gurobipy.Model, seconds: float) -> Solution:
    sense = model.ModelSense
    loaded = highs.Loaded(_matrices(model), SolveOptions(mip_gap=model.Params.MIPGap))
    try:
        found = loaded.solve(seconds)
    finally:
        loaded.close()
    return replace(found, objective=sense * found.objective, bound=sense * found.bound, duals=sense * found.duals)


def _matrices(model: gurobipy.Model) -> Matrices:
    """As a minimisation."""
    sense = model.ModelSense
    curvature = sense * _curvature(model) if model.NumQNZs else None
    _refuse_unsupported(model, curvature)
    kinds = np.array(model.getAttr("VType"))
    lower, upper = _numbers(model, "LB"), _numbers(model, "UB")
    binary = kinds == GRB.BINARY
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    senses, limits = np.array(model.getAttr("Sense"), dtype=str), _numbers(model, "RHS")
    return Matrices(
        cost=sense * _numbers(model, "Obj"),
        lower=lower,
        upper=upper,
        integer=np.isin(kinds, _INTEGER),
        matrix=sparse.csr_array(model.getA()) if model.NumConstrs else sparse.csr_array((0, model.NumVars)),
        row_lower=np.where(senses == GRB.LESS_EQUAL, -np.inf, limits),
        row_upper=np.where(senses == GRB.GREATER_EQUAL, np.inf, limits),
        curvature=curvature,
        constant=sense * model.ObjCon,
        semicontinuous=np.isin(kinds, _SEMI),
    )


def _numbers(model: gurobipy.Model, attribute: str) -> Floats:
    return np.array(model.getAttr(attribute), dtype=float)


def _curvature(model: gurobipy.Model) -> sparse.csr_array:
    """Gurobi's objective has x @ Q @ x, and ours ½ x @ curvature @ x with a symmetric matrix."""
    products = sparse.csr_array(model.getQ())
    return sparse.csr_array(products + products.T)


def _refuse_unsupported(model: gurobipy.Model, curvature: sparse.csr_array | None) -> None:
    found = [words for attribute, words in _ONLY_IN_GUROBI.items() if model.getAttr(attribute)]
    if model.IsMultiObj:
        found.append("several objectives")
    if curvature is not None and model.IsMIP and not found:
        found.append("a quadratic objective with integer variables")
    if curvature is not None and not _is_convex(curvature):
        found.append("a quadratic objective that is not convex")
    semi = np.isin(model.getAttr("VType"), _SEMI)
    if (semi & ((_numbers(model, "LB") < 0) | (_numbers(model, "UB") > _LARGEST_SEMI_BOUND))).any():
        found.append(f"a semi-continuous variable whose lb and ub are not within 0 and {_LARGEST_SEMI_BOUND:,}")
    if found:
        raise UnsupportedError(
            f"HiGHS cannot take {listed(found)}. Restate that with linear constraints, or use --solver gurobi"
        )


def _is_convex(curvature: sparse.csr_array) -> bool:
    """HiGHS looks only at the diagonal, and would call a saddle point optimal."""
    from scipy.sparse.csgraph import connected_components

    if (2 * curvature.diagonal() >= abs(curvature).sum(axis=1)).all():
        return True
    tolerance = _CONVEX_TO * abs(curvature).max()
    blocks = connected_components(curvature, directed=False)[1]
    for block in np.unique(blocks[curvature.tocoo().row]):
        own = np.flatnonzero(blocks == block)
        if np.linalg.eigvalsh(curvature[own][:, own].toarray())[0] < -tolerance:
            return False
    return True
