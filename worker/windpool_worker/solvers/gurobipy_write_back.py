"""Makes `x.X` on a user's model give the checked answer, which may have come from a scaled copy.

Gurobi lets nobody set a solution, and any change of a model erases it. So the model itself is solved once more, and
led to the answer: a continuous one by its basis, and an integer one by a callback.
"""

from dataclasses import replace

import gurobipy
import numpy as np
from gurobipy import GRB

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_worker.solvers.checked.checks import objective_slack
from windpool_worker.solvers.gurobi import set_basis
from windpool_worker.solvers.gurobipy_in_gurobi import UNSCALED_SQUARES, InGurobi, parameters_set
from windpool_worker.solvers.solution import Solution

_SAME_TO = 1e-6
_TIGHT = {"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9, "IntFeasTol": 1e-9, "NumericFocus": 3, "BarQCPConvTol": 1e-9}
_LOOSE = {"FeasibilityTol": 1e-2, "OptimalityTol": 1e-2}


def write_back(model: gurobipy.Model, in_gurobi: InGurobi, solution: Solution, seconds: float) -> Solution | None:
    """Return the solution that the model then holds: this one, or one as good. If it holds neither, return None."""
    if in_gurobi.solved_in_place and _holds(model, in_gurobi, solution):
        return solution
    method: dict[str, float] = {"Presolve": 0, "LazyConstraints": 1} if model.IsMIP else {"Method": GRB.METHOD_PRIMAL}
    if not model.IsMIP and not in_gurobi.basis:
        method = {"LazyConstraints": 1}
    if model.IsMIP and solution.status is not Status.OPTIMAL:
        method["SolutionLimit"] = 1
    if in_gurobi.problem.curvature is not None:
        method |= UNSCALED_SQUARES
    for tolerances in ({}, _TIGHT, _LOOSE):
        model.reset()
        set_basis(model, {} if model.IsMIP else in_gurobi.basis)
        with parameters_set(model, {"TimeLimit": seconds, "Cutoff": GRB.INFINITY, **method, **tolerances}):
            model.optimize(_Guide(in_gurobi, solution.values) if model.IsMIP or in_gurobi.has_more else None)
        if _holds(model, in_gurobi, solution):
            return solution
        if as_good := _as_good(model, in_gurobi, solution):
            return as_good
    return None


class _Guide:
    """A callback that offers Gurobi the answer, and rules out every other solution by lazy constraints."""

    def __init__(self, in_gurobi: InGurobi, values: Floats) -> None:
        self._in_gurobi, self._values = in_gurobi, values
        self._is_offered = False

    def __call__(self, model: gurobipy.Model, where: int) -> None:
        if where in (GRB.Callback.MIP, GRB.Callback.MIPNODE) and not self._is_offered:
            self._is_offered = True
            model.cbSetSolution(model.getVars(), self._values.tolist())
        elif where == GRB.Callback.MIPSOL:
            variables = model.getVars()
            if not _is_same(self._in_gurobi, np.array(model.cbGetSolution(variables)), self._values):
                factors = 1 / np.minimum(self._in_gurobi.scaling.columns, 1)
                for variable, factor, value in zip(variables, factors, self._values, strict=True):
                    model.cbLazy(factor * variable == factor * value)


def _is_same(in_gurobi: InGurobi, held: Floats, values: Floats) -> bool:
    return bool((abs(held - values) <= _SAME_TO * (abs(values) + np.minimum(in_gurobi.scaling.columns, 1))).all())


def _holds(model: gurobipy.Model, in_gurobi: InGurobi, solution: Solution) -> bool:
    """Tell whether the model's own `X` is this solution's point."""
    return bool(model.SolCount) and _is_same(in_gurobi, np.array(model.getAttr("X")), solution.values)


def _as_good(model: gurobipy.Model, in_gurobi: InGurobi, solution: Solution) -> Solution | None:
    """Return the solution with the model's own point, if that passes the checks and has the same objective."""
    if not model.SolCount or model.IsMultiObj:
        return None
    point, broken = in_gurobi.check_point(in_gurobi.scaling, np.array(model.getAttr("X")))
    slack = objective_slack(in_gurobi.problem, in_gurobi.scaling, solution.values, solution.objective)
    if broken or not abs((objective := in_gurobi.objective_of(point, solution)) - solution.objective) <= slack:
        return None
    bound = objective if solution.bound == solution.objective else solution.bound
    return replace(solution, objective=objective, bound=bound, values=point)
