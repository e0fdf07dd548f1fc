"""A model file as a study's model: each scenario changes some of its numbers, and solves it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.dataset import Dataset
from windpool_shared.linear_model import Matrices
from windpool_shared.model_file import FileModel
from windpool_shared.own.description import ModelFile, Selection
from windpool_shared.own_study import OBJECTIVE, FileParameters
from windpool_shared.results import SOLVED, Answer, Status
from windpool_worker.solvers import Solution, Solver
from windpool_worker.solvers.checked import solve_checked
from windpool_worker.solvers.checked.user_model import Goal, UserModel
from windpool_worker.solvers.solution import UNBOUNDED, UNCONFIRMED

_SMALLEST_OBJECTIVE = 1e-10
_ADVICE = "Narrow the range of the model's coefficients, or try the other solver."


@dataclass(frozen=True)
class FileSetup:
    model: FileModel
    places: dict[Selection, Ints]
    """The rows or the variables of each parameter and result."""
    own_numbers: dict[Selection, Floats]
    """The numbers that the file has at each parameter's places."""


class FileStudy:
    def __init__(self, file: ModelFile) -> None:
        self._file = file

    def prepare(self, parameters: FileParameters, dataset: Dataset) -> FileSetup:
        model, file = FileModel.from_arrays(dataset.model), self._file
        places = {one: model.selected(one) for one in (*file.vary, *file.results)}
        return FileSetup(model, places, {one: model.numbers(one.kind)[places[one]] for one in file.vary})

    def solve(self, parameters: FileParameters, setup: FileSetup, solver: Solver) -> Answer:
        model = setup.model
        names = model.row_names.__getitem__, model.column_names.__getitem__
        goal = Goal(mip_gap=parameters.mip_gap, method=parameters.method)
        scenario = UserModel(self._problem(parameters, setup), solver, *names)
        scenario.sense = model.sense
        found = solve_checked(scenario, goal)
        message = None if found.status is Status.OPTIMAL else _why_not_optimal(found, solver)
        if found.status not in SOLVED:
            return Answer(found.status, message)
        # Adding zero turns -0.0 into 0.0.
        values, duals = found.values + 0.0, model.sense * found.duals + 0.0
        metrics: dict[str, float | None] = {OBJECTIVE: model.sense * found.objective + 0.0}
        for one in self._file.results:
            numbers = values if one.kind == "value" else duals
            metrics[one.name] = float(numbers[setup.places[one]].sum()) if len(numbers) else None
        gap = bound = None
        if math.isfinite(found.bound):
            bound = model.sense * found.bound + 0.0
            gap = abs(found.objective - found.bound) / max(abs(found.objective), _SMALLEST_OBJECTIVE)
        proof = {"values": values, "duals": duals, "bound": bound} if self._file.keep_solutions else None
        return Answer(found.status, message, gap, metrics, proof=proof)

    def _problem(self, parameters: FileParameters, setup: FileSetup) -> Matrices:
        """Return one scenario's model. It shares the matrix, and each vector that does not vary, with the file's."""
        model, changed = setup.model, dict[str, Any]()
        for one in self._file.vary:
            places = setup.places[one]
            new = _new_numbers(one, getattr(parameters, one.name), setup.own_numbers[one])
            if one.kind == "rhs":
                vectors = dict(zip(("row_lower", "row_upper"), _row_limits(model, places, new), strict=True))
            else:
                vectors = {one.kind: model.sense * new if one.kind == "cost" else new}
            for name, numbers in vectors.items():
                if name not in changed:
                    changed[name] = getattr(model.problem, name).copy()
                changed[name][places] = numbers
        return replace(model.problem, **changed)


def _new_numbers(varied: Selection, value: float | None, own: Floats) -> Floats:
    """Return the numbers that a parameter's value puts in place of the file's. None leaves them, as a factor does ∞."""
    if value is None:
        return own
    return own * np.where(np.isfinite(own), value, 1.0) if varied.scale else np.full(len(own), value)


def _row_limits(model: FileModel, rows: Ints, rhs: Floats) -> tuple[Floats, Floats]:
    """Return the limits of rows with new right-hand sides. An equality stays one, and a range keeps its width."""
    lower, upper, is_upper = model.problem.row_lower[rows], model.problem.row_upper[rows], model.rhs_is_upper[rows]
    has_width, width = np.isfinite(upper - lower), np.nan_to_num(upper - lower, posinf=0.0)
    return (
        np.where(is_upper, np.where(has_width, rhs - width, -np.inf), rhs),
        np.where(is_upper, rhs, np.where(has_width, rhs + width, np.inf)),
    )


def _why_not_optimal(found: Solution, solver: Solver) -> str:
    if found.status is Status.INFEASIBLE:
        return "The model is infeasible."
    if found.reason == UNBOUNDED:
        return "The model is unbounded."
    if found.status is Status.ERROR:
        return f"{found.reason}. {_ADVICE}"
    if found.reason == UNCONFIRMED:
        return f"The solution keeps every constraint, but its optimality could not be confirmed. {_ADVICE}"
    limit = f"time_limit = {solver.time_limit:g} s" if found.reason.startswith("Time limit") else found.reason.lower()
    if found.status is Status.FEASIBLE:
        return f"The solve stopped at a limit before it was proved: {limit}."
    return f"The solver found no solution within its limits: {limit}."
