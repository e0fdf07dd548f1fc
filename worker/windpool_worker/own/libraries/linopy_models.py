"""A linopy model as matrices, and its solution as linopy's own solve would leave it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import linopy
import numpy as np
from linopy import constants
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import Matrices
from windpool_shared.phrases import listed, quoted
from windpool_shared.results import Status
from windpool_worker.own.libraries.translation import Translation, has_duals, unsupported
from windpool_worker.own.solution import NO_DUALS, NOT_AS_SOLVED, Reader
from windpool_worker.solvers import Solution

_OLDEST = (0, 10)
_CONDITIONS = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.FEASIBLE: ("ok", "suboptimal"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.NO_SOLUTION: ("warning", "time_limit"),
    Status.ERROR: ("warning", "other"),
}
"""linopy's status and termination condition for each of ours."""


@contextmanager
def translate_linopy(model: Any) -> Iterator["LinopyTranslation"]:
    with linear_form(model):
        yield LinopyTranslation(model)


def require_linopy() -> None:
    """Raise UnsupportedError if linopy is too old to take a solution from outside."""
    if tuple(map(int, linopy.__version__.split(".")[:2])) < _OLDEST:
        hint = "Update it, and PyPSA if you use that: pip install --upgrade linopy"
        raise unsupported(f"a model of linopy {linopy.__version__}", hint)


@contextmanager
def linear_form(model: Any) -> Iterator[None]:
    """Within the block, the model's SOS constraints are rows with binary variables, as linopy itself restates them."""
    require_linopy()
    if names := [quoted(name) for name, rows in model.constraints.items() if rows.is_indicator]:
        raise unsupported(f"linopy's indicator constraints, here {listed(names)}", "Restate them with a big M")
    if not len(model.variables.sos):
        yield
        return
    model.apply_sos_reformulation()
    try:
        yield
    finally:
        model.undo_sos_reformulation()


class LinopyTranslation(Translation):
    """Rows and columns are in the order in which they were added. Masked ones are left out, as linopy leaves them."""

    def __init__(self, model: Any) -> None:
        self._model, matrices = model, model.matrices
        if matrices.A is not None and np.isnan(matrices.A.data).any():
            # To linopy's own solve, a term with a coefficient of NaN is absent.
            model.constraints.sanitize_zeros()
            matrices = model.matrices
        self._matrices = matrices
        sense = -1.0 if model.objective.sense == "max" else 1.0
        self._sense, self.objective_factor = sense, sense * model.objective.scaling
        products = matrices.Q
        self.problem = Matrices(
            cost=sense * matrices.c,
            lower=matrices.lb,
            upper=matrices.ub,
            integer=np.isin(matrices.vtypes, ("B", "I")),
            matrix=sparse.csr_array((0, len(matrices.lb)) if matrices.A is None else matrices.A),
            row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
            row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
            curvature=None if products is None or not products.count_nonzero() else sparse.csr_array(sense * products),
            semicontinuous=matrices.vtypes == "S",
        )
        # The rows and columns that stand in for SOS constraints are gone again when their names may be asked for.
        self._variables, self._constraints = dict(model.variables.items()), dict(model.constraints.items())

    def row_name(self, row: int) -> str:
        return _name(self._constraints, int(self._matrices.clabels[row]))

    def column_name(self, column: int) -> str:
        return _name(self._variables, int(self._matrices.vlabels[column]))

    def write_back(self, found: Solution) -> "LinopyReader":
        model, matrices, with_duals = self._model, self._matrices, has_duals(self.problem, found)
        height, width = model.shape
        values = _by_label(found.values, matrices.vlabels, width)
        duals = _by_label(self._sense * found.duals, matrices.clabels, height) if with_duals else np.empty(0)
        solution = constants.Solution(values, duals, self._sense * found.objective)
        model.reset_solution()
        model.assign_result(constants.Result(constants.Status.process(*_CONDITIONS[found.status]), solution))
        # Read back, since a model may give its rows and variables a scaling, which linopy has now undone.
        values = _by_label(matrices.sol, matrices.vlabels, width)
        if with_duals and len(matrices.clabels):
            duals = _by_label(matrices.dual, matrices.clabels, height)
        return LinopyReader(model, values, duals if with_duals else None)

    def clear(self, status: Status) -> None:
        self._model.reset_solution()
        self._model.objective.set_value(np.nan)
        self._model.status, self._model.termination_condition = _CONDITIONS[status]


def _by_label(numbers: Floats, labels: Any, count: int) -> Floats:
    """Return the numbers at the places of their labels, and NaN at the others."""
    placed = np.full(count, np.nan)
    placed[labels] = numbers + 0.0
    return placed


def _name(arrays: dict[str, Any], label: int) -> str:
    """Return the name of the variable or constraint of a label, with its coordinates, as in `p[3, wind]`."""
    name, array = next((name, one) for name, one in arrays.items() if one.range[0] <= label < one.range[1])
    dimensions = list(getattr(array, "coord_dims", array.dims))
    place = np.unravel_index(label - array.range[0], [array.sizes[dimension] for dimension in dimensions])
    indexes = array.indexes
    cells = [indexes[one][at] if one in indexes else at for one, at in zip(dimensions, place, strict=True)]
    texts = [str(part) for cell in cells for part in (cell if isinstance(cell, tuple) else [cell])]
    return f"{name}[{', '.join(texts)}]" if texts else name


class LinopyReader(Reader):
    """Gives an array's numbers as a DataArray, with NaN where it is masked. A text names a variable or a constraint."""

    def __init__(self, model: Any, values: Floats, duals: Floats | None) -> None:
        self._model, self._values, self._duals = model, values, duals

    def value(self, one: Any) -> Any:
        one = self._model.variables[one] if isinstance(one, str) else one
        one = one.expression if isinstance(one, linopy.Objective) else one
        if isinstance(one, linopy.variables.ScalarVariable):
            return float(self._look_up(self._values, one, np.asarray(one.label)))
        if isinstance(one, linopy.Variable):
            return _plain(one.labels.copy(data=self._look_up(self._values, one, one.labels.values)), one.name)
        if not isinstance(one, linopy.LinearExpression | linopy.QuadraticExpression):
            raise TypeError(f"value() takes variables and expressions, and this is a {type(one).__name__}")
        factors = one.vars.copy(data=self._look_up(self._values, one, one.vars.values))
        if constants.FACTOR_DIM in factors.dims:
            factors = factors.prod(constants.FACTOR_DIM, min_count=1)
        return _plain((one.coeffs * factors).sum(constants.TERM_DIM) + one.const, "value")

    def dual(self, one: Any) -> Any:
        if self._duals is None:
            raise ValueError(NO_DUALS)
        one = self._model.constraints[one] if isinstance(one, str) else one
        if not isinstance(one, linopy.constraints.ConstraintBase) or not one.is_assigned:
            raise TypeError(f"dual() takes constraints as add_constraints returns them, not a {type(one).__name__}")
        return _plain(one.labels.copy(data=self._look_up(self._duals, one, one.labels.values)), one.name)

    def _look_up(self, numbers: Floats, owner: Any, labels: Any) -> Floats:
        if owner.model is not self._model or (labels >= len(numbers)).any():
            raise ValueError(NOT_AS_SOLVED)
        return np.where(labels < 0, np.nan, numbers[labels])


def _plain(array: Any, name: str) -> Any:
    """Return a DataArray under this name, or a float if it has no dimensions."""
    return array.drop_attrs().rename(name) if array.ndim else float(array)
