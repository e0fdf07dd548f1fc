"""Reading a solution by the variables, expressions and constraints of a gurobipy model."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import gurobipy
import numpy as np

from windpool_shared.arrays import Floats
from windpool_worker.own.solution import NO_DUALS, NOT_AS_SOLVED, Reader, map_numbers
from windpool_worker.solvers import Solution

_MATRIX_EXPRESSIONS = (gurobipy.MLinExpr, gurobipy.MQuadExpr)


class GurobipyReader(Reader):
    def __init__(self, model: gurobipy.Model, solution: Solution) -> None:
        self._variables, self._constraints = model.getVars(), model.getConstrs()
        self._values, self._duals = solution.values + 0.0, solution.duals + 0.0

    def value(self, one: Any) -> Any:
        return _map_matrix(self._value, one)

    def dual(self, one: Any) -> Any:
        if len(self._duals) != len(self._constraints):
            raise ValueError(NO_DUALS)
        return _map_matrix(self._dual, one)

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
        raise ValueError(NOT_AS_SOLVED)
    return float(numbers[place])


def _map_matrix(number_of: Callable[[Any], float], shaped: Any) -> Any:
    """Apply `number_of` to an object of gurobipy, or to each member of one of its matrices."""
    if isinstance(shaped, gurobipy.MVar | gurobipy.MConstr):
        return map_numbers(number_of, shaped.tolist())
    if not isinstance(shaped, _MATRIX_EXPRESSIONS):
        return number_of(shaped)
    if not shaped.ndim:
        return number_of(shaped.item())
    return np.reshape([number_of(shaped[place].item()) for place in np.ndindex(shaped.shape)], shaped.shape)
