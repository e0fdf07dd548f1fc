"""A Pyomo model as matrices, and its solution as a solver of Pyomo's own would leave it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import sparse

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import Matrices
from windpool_shared.results import Status
from windpool_worker.own.libraries.translation import Translation, has_duals, unsupported
from windpool_worker.own.solution import NO_DUALS, NOT_AS_SOLVED, Reader
from windpool_worker.solvers import Solution

_TAKEN = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_TRANSFORM = "Apply a transformation first, such as TransformationFactory({!r}).apply_to(model)".format
_HINTS = {
    "SOSConstraint": 'Restate it with binary variables. For a Piecewise, pw_repn="INC" does that',
    "Disjunct": _TRANSFORM("gdp.bigm"),
    "Disjunction": _TRANSFORM("gdp.bigm"),
    "LogicalConstraint": _TRANSFORM("core.logical_to_linear"),
    "DerivativeVar": _TRANSFORM("dae.finite_difference"),
    "Arc": _TRANSFORM("network.expand_arcs"),
}
_RESTATE = "Restate it with linear constraints"
_IN_GUROBIPY = f"{_RESTATE}, or build the model in gurobipy and use --solver gurobi"


@contextmanager
def translate_pyomo(model: Any) -> Iterator["PyomoTranslation"]:
    if not model.is_constructed():
        raise unsupported("an AbstractModel", "Give it model.create_instance(data)")
    _refuse_other_components(model)
    yield PyomoTranslation(model)


def _refuse_other_components(model: Any) -> None:
    """Raise UnsupportedError for an active component that has no place in matrices, also one of a later Pyomo."""
    for kind in sorted(model.collect_ctypes(active=True), key=str):
        if kind not in _TAKEN and (issubclass(kind, ActiveComponent) or kind.__name__ in _HINTS):
            for component in model.component_data_objects(kind, active=True):
                raise unsupported(f"the {kind.__name__} {component.name}", _HINTS.get(kind.__name__, _RESTATE))


class PyomoTranslation(Translation):
    """Rows are the active constraints, and columns the free variables in them, both in the order of declaration."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise unsupported(f"several objectives, {objectives[0].name} and {objectives[1].name}", "Deactivate one")
        self.objective_factor = -1.0 if objectives and objectives[0].sense == pyo.maximize else 1.0
        expression = objectives[0].expr if objectives else 0.0
        objective = generate_standard_repn(expression, quadratic=True)
        if objective.nonlinear_expr is not None:
            raise unsupported(f"the nonlinear objective {objectives[0].name}", _IN_GUROBIPY)
        rows = [_linear_terms(constraint) for constraint in self._constraints]
        self._variables = self._variables_in(expression, objective, rows) or [_placeholder()]
        self._columns = {id(variable): column for column, variable in enumerate(self._variables)}
        self.problem = self._matrices(objective, rows)

    def row_name(self, row: int) -> str:
        return str(self._constraints[row].name)

    def column_name(self, column: int) -> str:
        return str(self._variables[column].name)

    def write_back(self, found: Solution) -> "PyomoReader":
        for variable, value in zip(self._variables, (found.values + 0.0).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        self._clear_suffixes()
        if not has_duals(self.problem, found):
            return PyomoReader(self._model, self._variables, None)
        problem, sense = self.problem, self.objective_factor
        duals = pyo.ComponentMap(zip(self._constraints, (sense * found.duals + 0.0).tolist(), strict=True))
        if (suffix := self._suffix("dual")) is not None:
            suffix.update(duals)
        if (suffix := self._suffix("rc")) is not None:
            gradient = problem.cost + (0 if problem.curvature is None else problem.curvature @ found.values)
            reduced = sense * (gradient - found.duals @ problem.matrix) + 0.0
            suffix.update(zip(self._variables, reduced.tolist(), strict=True))
        return PyomoReader(self._model, self._variables, duals)

    def clear(self, status: Status) -> None:
        # The variables keep their values, as after Pyomo's own solve: they may be the user's starting point.
        self._clear_suffixes()

    def _suffix(self, name: str) -> Any:
        """Return the model's Suffix of this name if it asks for the solver's numbers, and otherwise None."""
        suffix = self._model.component(name)
        return suffix if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.import_enabled() else None

    def _clear_suffixes(self) -> None:
        for name in ("dual", "rc"):
            if (suffix := self._suffix(name)) is not None:
                suffix.clear()

    def _variables_in(self, expression: Any, objective: Any, rows: list[Any]) -> list[Any]:
        """Return the free variables that the objective or a row mentions, even with a coefficient that is now zero."""
        used = {id(one): one for terms in (objective, *rows) for one in terms.linear_vars}
        used |= {id(one): one for pair in objective.quadratic_vars for one in pair}
        declared = {id(one): one for one in self._model.component_data_objects(pyo.Var) if not one.fixed}
        if declared.keys() - used.keys():
            for whole in (expression, *(constraint.body for constraint in self._constraints)):
                used |= {id(one): one for one in identify_variables(whole, include_fixed=False)}
        # Those of another model, or of a block outside this one, come last.
        return [one for key, one in (declared | used).items() if key in used]

    def _matrices(self, objective: Any, rows: list[Any]) -> Matrices:
        columns, sense, width = self._columns, self.objective_factor, len(self._variables)
        cost = np.zeros(width)
        cost[[columns[id(one)] for one in objective.linear_vars]] = objective.linear_coefs
        entries = np.array([factor for terms in rows for factor in terms.linear_coefs], dtype=float)
        places = np.array([columns[id(one)] for terms in rows for one in terms.linear_vars], dtype=np.int64)
        starts = np.cumsum([0, *(len(terms.linear_vars) for terms in rows)])
        matrix = sparse.csr_array((entries, places, starts), shape=(len(rows), width))
        matrix.sort_indices()
        curvature = None
        if objective.quadratic_vars:
            first, second = zip(*((columns[id(a)], columns[id(b)]) for a, b in objective.quadratic_vars), strict=True)
            factors = np.array(objective.quadratic_coefs, dtype=float)
            products = sparse.csr_array((factors, (first, second)), shape=(width, width))
            curvature = sparse.csr_array(sense * (products + products.T))
        constants = np.array([terms.constant for terms in rows], dtype=float)
        lower, upper = _limits([variable.bounds for variable in self._variables])
        row_lower, row_upper = _limits([(constraint.lb, constraint.ub) for constraint in self._constraints])
        return Matrices(
            cost=sense * cost,
            lower=lower,
            upper=upper,
            integer=np.array([_is_integer(variable) for variable in self._variables], dtype=bool),
            matrix=matrix,
            row_lower=row_lower - constants,
            row_upper=row_upper - constants,
            curvature=curvature,
            constant=sense * float(objective.constant),
        )


def _placeholder() -> Any:
    """Return a variable for a model whose own are all fixed, since HiGHS judges no model without one."""
    variable = pyo.Var(bounds=(0, 0), name="placeholder")
    variable.construct()
    return variable


def _linear_terms(constraint: Any) -> Any:
    """Return a constraint's body as terms and a constant, with fixed variables and parameters at their values."""
    terms = generate_standard_repn(constraint.body, quadratic=False)
    if terms.nonlinear_expr is not None:
        raise unsupported(f"the quadratic or nonlinear constraint {constraint.name}", _IN_GUROBIPY)
    return terms


def _limits(pairs: list[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return np.array(lower, dtype=float), np.array(upper, dtype=float)


def _is_integer(variable: Any) -> bool:
    if variable.is_continuous():
        return False
    if not variable.is_integer():
        hint = "Give it a domain of reals or of consecutive integers"
        raise unsupported(f"the domain {variable.domain} of the variable {variable.name}", hint)
    return True


class PyomoReader(Reader):
    """Gives the numbers of an indexed component as a dictionary by index."""

    def __init__(self, model: Any, solved: list[Any], duals: Any) -> None:
        self._variables = [*model.component_data_objects(pyo.Var), *solved]
        self._values = {id(variable): variable.value for variable in self._variables}
        self._duals = duals

    def value(self, one: Any) -> Any:
        if _is_indexed(one):
            return {index: self.value(member) for index, member in one.items()}
        if not hasattr(one, "is_potentially_variable"):
            raise TypeError(f"value() takes variables and expressions, and this is a {type(one).__name__}")
        if one.is_variable_type():
            return self._of_variable(one)
        values = {id(variable): self._of_variable(variable) for variable in identify_variables(one)}
        return float(pyo.value(replace_expressions(one, values)))

    def dual(self, one: Any) -> Any:
        if self._duals is None:
            raise ValueError(NO_DUALS)
        if getattr(one, "ctype", None) is not pyo.Constraint:
            raise TypeError(f"dual() takes a model's constraints, not a {type(one).__name__}")
        if _is_indexed(one):
            return {index: self.dual(member) for index, member in one.items() if member in self._duals}
        if one not in self._duals:
            raise ValueError(NOT_AS_SOLVED)
        return self._duals[one]

    def _of_variable(self, variable: Any) -> float:
        """Return a variable's value. It is NaN for one that the model does not use and that was given none."""
        if id(variable) not in self._values:
            raise ValueError(NOT_AS_SOLVED)
        value = self._values[id(variable)]
        return np.nan if value is None else float(value)


def _is_indexed(one: Any) -> bool:
    return hasattr(one, "is_indexed") and bool(one.is_indexed())
