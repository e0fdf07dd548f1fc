"""What `case.solve` returns. It reads the same, whichever solver ran."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gurobipy
import numpy as np

from windpool_shared.arrays import Floats
from windpool_worker.solvers import Solution

_SMALLEST_OBJECTIVE = 1e-10
_MATRIX_EXPRESSIONS = (gurobipy.MLinExpr, gurobipy.MQuadExpr)


class OwnSolution:
    def __init__(self, model: gurobipy.Model, solution: Solution) -> None:
        self.status = solution.status.value
        self.objective = float(solution.objective) + 0.0
        self.bound = float(solution.bound) + 0.0
        self._variables, self._constraints = model.getVars(), model.getConstrs()
        self._values, self._duals = solution.values + 0.0, solution.duals + 0.0

    @property
    def gap(self) -> float:
        if not math.isfinite(self.bound):
            return math.inf
        return abs(self.objective - self.bound) / max(abs(self.objective), _SMALLEST_OBJECTIVE)

    def value(self, variables: Any) -> Any:
        """Return the value of a variable or an expression.

        For a matrix, list, dictionary or pandas object of them, the values come in the same shape.
        """
        return _map_numbers(self._value, variables)

    def dual(self, constraints: Any) -> Any:
        """Return how much the objective rises with a linear constraint's right-hand side: Gurobi's `Pi`."""
        if len(self._duals) != len(self._constraints):
            raise ValueError("only a continuous model that was solved to optimality has duals")
        return _map_numbers(self._dual, constraints)

    def _value(self, one: Any) -> float:
        if isinstance(one, gurobipy.Var):
            return _entry(self._values, self._variables, one)
        if isinstance(one, gurobipy.LinExpr):
            terms = (one.getCoeff(term) * self._value(one.getVar(term)) for term in range(one.size()))
            return one.getConstant() + math.fsum(terms)
        if isinstance(one, gurobipy.QuadExpr):
            pairs = ((one.getCoeff(term), one.getVar1(term), one.getVar2(term)) for term in range(one.size()))
            products = (factor * self._value(first) * self._value(second) for factor, first, second in pairs)
            return self._value(one.getLinExpr()) + math.fsum(products)
        if isinstance(one, int | float | np.number):
            return float(one)
        raise TypeError(f"value() takes variables and expressions, and this is a {type(one).__name__}")

    def _dual(self, one: Any) -> float:
        if not isinstance(one, gurobipy.Constr):
            raise TypeError(f"dual() takes linear constraints as addConstr returns them, not a {type(one).__name__}")
        return _entry(self._duals, self._constraints, one)


def _entry(numbers: Floats, solved: Sequence[Any], one: Any) -> float:
    place = one.index
    if not 0 <= place < len(solved) or not solved[place].sameAs(one):
        raise ValueError("this is not of the model as it was solved. Read a solution before removing anything")
    return float(numbers[place])


def _map_numbers(number_of: Callable[[Any], float], shaped: Any) -> Any:
    """Apply `number_of` to each member of a matrix, list, dictionary or pandas object, keeping its shape."""
    if isinstance(shaped, gurobipy.MVar | gurobipy.MConstr):
        return _map_numbers(number_of, shaped.tolist())
    if isinstance(shaped, _MATRIX_EXPRESSIONS):
        if not shaped.ndim:
            return number_of(shaped.item())
        return np.reshape([number_of(shaped[place].item()) for place in np.ndindex(shaped.shape)], shaped.shape)
    if isinstance(shaped, Mapping):
        return {key: _map_numbers(number_of, one) for key, one in shaped.items()}
    if isinstance(shaped, list | tuple | np.ndarray):
        return np.array([_map_numbers(number_of, one) for one in shaped])
    if type(shaped).__module__.startswith("pandas"):
        return shaped.map(number_of)
    return number_of(shaped)
