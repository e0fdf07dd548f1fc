"""A user's gurobipy model in Gurobi: solved as it is if it is well scaled, and otherwise as a scaled copy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import Matrices, is_convex
from windpool_shared.results import SOLVED, Status
from windpool_worker.solvers import gurobi
from windpool_worker.solvers.checked.scaling import Scaling
from windpool_worker.solvers.checked.user_model import NameOf, UserModel, scaled_options
from windpool_worker.solvers.choice import Solver
from windpool_worker.solvers.gurobipy_features import Evaluation
from windpool_worker.solvers.gurobipy_handover import features_beyond_matrices, is_changed, read_goal
from windpool_worker.solvers.solution import LOCAL_OPTIMUM, UNCHECKED, Solution, SolveOptions, TooLargeError

_CONSTRAINTS = {"NumQConstrs", "NumSOS", "NumGenConstrs", "NumNLConstrs"}
"""The features whose variables are known. With any other, such as an objective, no variable changes its units."""
_LOCAL_TARGET = 1
_SMALLEST_OBJECTIVE = 1e-4
_FARTHEST = 100.0
UNSCALED_SQUARES = {"ObjScale": 1.0}
"""Otherwise Gurobi 14 can leave a solved QP with an objective that `getObjective` returns scaled."""
_SMALL_QP = 2_000
_USUAL_TOLERANCE = SolveOptions().tolerance


class InGurobi(UserModel):
    """A user's model that Gurobi solves, with whatever features it has beyond its matrices."""

    def __init__(
        self, model: gurobipy.Model, problem: Matrices, solver: Solver, row_name: NameOf, column_name: NameOf
    ) -> None:
        super().__init__(problem, solver, row_name, column_name)
        self.model, self.sense = model, model.ModelSense
        self.solved_in_place = False
        self.basis: dict[str, list[int]] = {}
        """Of the last copy that was solved, if it has one."""
        self.scaling = Scaling.none(problem)
        """Of the last copy that was solved."""
        features = set(features_beyond_matrices(model))
        self.has_more = bool(features) or not is_convex(problem)
        self.has_other_objective = bool(features - _CONSTRAINTS)
        if self.has_more:
            evaluation = Evaluation(model, problem, np.ones(len(problem.cost)))
            evaluation.broken_constraints()
            self.kept = evaluation.used | problem.integer | self.has_other_objective

    def run(self, problem: Matrices, scaling: Scaling, options: SolveOptions) -> Solution:
        """Solve the user's model itself if it is unchanged and unscaled, and otherwise a rewritten copy."""
        if self.solver.out_of_time:
            return Solution(Status.NO_SOLUTION, "Time limit")
        if problem is self.problem and scaling.is_none:
            if self.solved_in_place:
                self.model.reset()
            self.solved_in_place = True
            if options.start is not None and not self.model.NumStart:
                self.model.setAttr("Start", self.model.getVars(), options.start.tolist())
            return self._optimise(self.model, options)
        with self.model.copy() as copy:
            options = scaled_options(options, scaling)
            self._rewrite(copy, scaling.apply(problem), scaling, options.start)
            found = self._optimise(copy, options)
            self.scaling, self.basis = scaling, gurobi.basis_of(copy)
        return scaling.restore(found)

    def run_unchecked(self) -> Solution:
        """Solve a model with several scenarios. Gurobi's answer is to the best of them, not to the model as written."""
        found = self._optimise(self.model, SolveOptions(cutoff=read_goal(self.model).cutoff))
        return replace(found, status=Status.FEASIBLE, reason=UNCHECKED) if found.status is Status.OPTIMAL else found

    @property
    def takes_a_start(self) -> bool:
        return not self.has_more and not self.model.NumStart

    def for_matrices(self, problem: Matrices) -> UserModel:
        return _Derived(problem, self.solver)

    def objective_of(self, point: Floats, found: Solution) -> float:
        if self.model.IsMultiObj:
            return found.objective
        further = Evaluation(self.model, self.problem, point).further_objective() if self.has_other_objective else 0
        return super().objective_of(point, found) + self.sense * further

    def has_tiny_objective(self) -> bool:
        """Tell whether an objective that cannot be scaled is too small for Gurobi's tolerances to tell points apart."""
        model, problem = self.model, self.problem
        if not self.has_other_objective:
            return False
        if model.IsMultiObj:
            reach = np.clip(np.maximum(abs(problem.lower), abs(problem.upper)), 0, _FARTHEST)
            spreads = []
            for number in range(model.NumObj):
                with parameters_set(model, {"ObjNumber": number}):
                    spreads.append((np.abs(model.getAttr("ObjN")) * reach).max(initial=0))
        else:
            points = [np.clip(size, problem.lower, problem.upper) for size in (-_FARTHEST, -1, 0, 1, _FARTHEST)]
            objectives = np.array([self.objective_of(point, Solution(Status.FEASIBLE, "")) for point in points])
            spreads = [np.ptp(objectives)]
        return any(0 < spread < _SMALLEST_OBJECTIVE for spread in spreads)

    def broken_feature(self, point: Floats) -> str | None:
        broken = Evaluation(self.model, self.problem, point).broken_constraints() if self.has_more else []
        return broken[0] if broken else None

    def _rewrite(self, copy: gurobipy.Model, scaled: Matrices, scaling: Scaling, start: Floats | None) -> None:
        """Give a copy of the model these numbers. It keeps its other features, its attributes and its parameters."""
        listed = copy.getVars()
        variables = gurobipy.MVar.fromlist(listed)
        given = np.array(copy.getAttr("Start"), dtype=float)
        if start is not None or copy.NumStart:
            own = np.where(given < GRB.INFINITY, given / scaling.columns, given)
            copy.setAttr("Start", listed, (own if start is None else start).tolist())
        # Only a variable that has been switched on or off stops being semi-continuous.
        for column in np.flatnonzero(self.problem.semicontinuous & ~np.asarray(scaled.semicontinuous)):
            listed[column].VType = GRB.CONTINUOUS
        variables.setAttr("LB", scaled.lower)
        variables.setAttr("UB", scaled.upper)
        copy.remove(copy.getConstrs())
        gurobi.add_rows(copy, variables, scaled)
        if not self.has_other_objective:
            gurobi.set_objective(copy, variables, scaled, self.sense)
        for name in ("BestObjStop", "BestBdStop"):
            if is_changed(copy, name):
                copy.setParam(name, copy.getParamInfo(name)[2] * scaling.objective)
        copy.update()

    def _optimise(self, model: gurobipy.Model, options: SolveOptions) -> Solution:
        """Solve the model or its copy, and return the answer as one to a minimisation."""
        neighbour = None if model.IsMIP else self.neighbour
        if neighbour and options.warm:
            gurobi.set_basis(model, neighbour.gurobipy_basis)
        with parameters_set(model, self._settings(options, model is not self.model)):
            found = gurobi.optimise(model)
        if neighbour and found.status is Status.OPTIMAL:
            neighbour.gurobipy_basis = gurobi.basis_of(model)
        if found.status in SOLVED and self.has_more and not model.IsMultiObj:
            if abs(bound := getattr(model, "ObjBound", np.inf)) < GRB.INFINITY:
                found = replace(found, bound=bound)
            elif found.status is Status.OPTIMAL and model.Params.OptimalityTarget == _LOCAL_TARGET:
                # Gurobi also says OPTIMAL where a search for a local optimum has ended in its presolve.
                found = replace(found, status=Status.FEASIBLE, reason=LOCAL_OPTIMUM, bound=-self.sense * np.inf)
        if found.status not in SOLVED:
            return found
        sense = self.sense
        return replace(found, objective=sense * found.objective, bound=sense * found.bound, duals=sense * found.duals)

    def _settings(self, options: SolveOptions, is_copy: bool) -> dict[str, float]:
        """Return Gurobi's parameters for one attempt."""
        settings = {
            "TimeLimit": max(self.solver.seconds_left, 0),
            "Cutoff": self.sense * options.cutoff if np.isfinite(options.cutoff) else GRB.INFINITY,
            "MIPGapAbs": options.absolute_gap,
            "FeasibilityTol": options.tolerance,
            "OptimalityTol": options.tolerance,
            "IntFeasTol": options.integer_tolerance,
            "DualReductions": self.model.Params.DualReductions,
        }
        if is_tight := options.tolerance < _USUAL_TOLERANCE:
            settings |= {"IntegralityFocus": 1, "NumericFocus": 2, "BarQCPConvTol": options.tolerance}
            settings |= {"Crossover": -1, "SolutionTarget": -1, "FuncNonlinear": 1}
        if options.interior_point or options.simplex:
            settings["Method"] = GRB.METHOD_BARRIER if options.interior_point else GRB.METHOD_DUAL
        is_convex_qp = self.problem.curvature is not None and not (self.has_more or self.problem.is_mip)
        if is_convex_qp and (is_tight or (is_copy and len(self.problem.cost) <= _SMALL_QP)):
            # The barrier method ends near the bounds and not on them, and leaves no basis for the user's model.
            settings["Method"] = GRB.METHOD_PRIMAL
        if not is_copy and self.problem.curvature is not None:
            settings |= UNSCALED_SQUARES
        if not options.presolve:
            settings |= {"Presolve": 0, "NumericFocus": 3}
        return settings


class _Derived(UserModel):
    """Matrices that serve a check. They can outgrow a licence that takes the user's model, and then go to HiGHS."""

    def run_matrices(self, problem: Matrices, options: SolveOptions) -> Solution:
        try:
            return self.solver.solve_in("gurobi", problem, options)
        except TooLargeError:
            return self.solver.solve_in("highs", problem, options)


@contextmanager
def parameters_set(model: gurobipy.Model, settings: Mapping[str, Any]) -> Iterator[None]:
    """Set parameters for the block, and then give the model its own again."""
    own = {name: model.getParamInfo(name)[2] for name in settings}
    try:
        for name, value in settings.items():
            model.setParam(name, value)
        yield
    finally:
        for name, value in own.items():
            model.setParam(name, value)
