"""Evaluates the constraints and objectives of a gurobipy model that only Gurobi solves, with code of our own.

Each value comes with its error: how much it can change if the variables move by a millionth. A constraint counts as
kept if it is broken by no more than that.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import gurobipy
import numpy as np
from gurobipy import GRB

from windpool_shared.arrays import Floats
from windpool_shared.linear_model import Matrices

_TOLERANCE = 1e-6
_ROUNDING = 1e-12
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "MINUS": np.subtract,
    "UMINUS": np.negative,
    "MULTIPLY": lambda *factors: math.prod(factors),
    "DIVIDE": np.divide,
    "SQUARE": np.square,
    "SQRT": lambda x: np.sqrt(max(x, 0)),
    "POW": np.power,
    "SIGNPOW": lambda x, power: np.sign(x) * np.power(abs(x), power),
    "EXP": np.exp,
    "LOG": np.log,
    "LOG2": np.log2,
    "LOG10": np.log10,
    "LOGISTIC": lambda x: 1 / (1 + np.exp(-x)),
    "SIN": np.sin,
    "COS": np.cos,
    "TAN": np.tan,
    "TANH": np.tanh,
    "EXPA": lambda x, base: np.power(base, x),
    "LOGA": lambda x, base: np.log(x) / np.log(base),
}
_OPCODES = {getattr(GRB, name): name.removeprefix("OPCODE_") for name in dir(GRB) if name.startswith("OPCODE_")}
_KINDS = {getattr(GRB, name): name.removeprefix("GENCONSTR_") for name in dir(GRB) if name.startswith("GENCONSTR_")}
_GETTERS = {name.removeprefix("getGenConstr").upper(): name for name in dir(gurobipy.Model) if "getGenConstr" in name}


class Inexact(NamedTuple):
    """A value, and how far it may be off."""

    value: float
    error: float = 0.0


class Evaluation:
    """The model's features at one point. `used` notes which variables they read."""

    def __init__(self, model: gurobipy.Model, problem: Matrices, point: Floats) -> None:
        self._model, self._point = model, point
        units = np.minimum(np.maximum(abs(problem.lower), abs(problem.upper)), 1)
        self._errors = np.where(problem.integer, _ROUNDING, _TOLERANCE) * np.maximum(abs(point), units)
        self.used = np.zeros(len(point), dtype=bool)

    def broken_constraints(self) -> list[str]:
        """Name each constraint beyond the matrices that the point breaks."""
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return [name for name, holds in self._constraints() if not holds]

    def further_objective(self) -> float:
        """Return the sum of the objective's piecewise-linear and nonlinear terms, in the model's own sense."""
        model, total = self._model, 0.0
        for variable in model.getVars() if model.NumPWLObjVars else []:
            if points := model.getPWLObj(variable):
                (xs, ys), (at, error) = np.array(points).T.tolist(), self._of(variable)
                # Where the cost jumps, the better side counts.
                sides = [y for x, y in points if abs(x - at) <= error and xs.count(x) > 1] or [_piecewise(xs, ys, at)]
                total += model.ModelSense * min(model.ModelSense * side for side in sides)
        if hasattr(model, "getNLObjAdv") and (tree := model.getNLObjAdv())[0]:
            with np.errstate(all="ignore"):
                total += self._tree(*tree).value
        return total

    def _constraints(self) -> Iterator[tuple[str, bool]]:
        """Yield the name of each quadratic, nonlinear, SOS and general constraint, and whether it holds."""
        model: Any = self._model
        for row in model.getQConstrs():
            yield (
                f"the quadratic constraint {row.QCName}",
                _holds(self._sum(model.getQCRow(row)), row.QCSense, row.QCRHS),
            )
        for row in model.getNLConstrs() if hasattr(model, "getNLConstrs") else []:
            left = self._tree(*model.getNLConstrLHSAdv(row))
            yield f"the nonlinear constraint {row.NLCName}", _holds(left, row.NLCSense, row.NLCRHS)
        for number, row in enumerate(model.getSOSs()):
            most, variables, weights = model.getSOS(row)
            members = [self._of(variables[place]) for place in np.argsort(weights)]
            places = [place for place, one in enumerate(members) if abs(one.value) > one.error]
            yield f"the SOS constraint {number}", not places or places[-1] - places[0] < most
        for row in model.getGenConstrs():
            yield f"the general constraint {row.GenConstrName}", self._general_holds(row)

    def _general_holds(self, row: Any) -> bool:
        kind = _KINDS[row.GenConstrType]
        parts = getattr(self._model, _GETTERS["NLADV" if kind == "NL" else kind])(row)
        if kind == "INDICATOR":
            switch, on, terms, sense, limit = parts
            left = self._sum(terms)
            return self._of(switch).value != on or _holds(left, sense, limit)
        result, wanted = self._sides(kind, parts)
        return _holds(Inexact(result.value - wanted.value, result.error + wanted.error), GRB.EQUAL, 0)

    def _sides(self, kind: str, parts: Any) -> tuple[Inexact, Inexact]:
        """Return the variable that a general constraint sets, and what it should be."""
        first, second, *rest = parts
        if kind == "NL":
            return self._of(first), self._tree(second, *rest)
        if kind == "ABS":
            return self._of(first), _apply(abs, [self._of(second)])
        if kind in ("MAX", "MIN", "AND", "OR", "NORM"):
            values, errors = np.array([self._of(one) for one in second]).reshape(-1, 2).T
            if kind == "NORM":
                norm = np.linalg.norm(np.where(abs(values) > errors, values, 0), rest[0])
                return self._of(first), Inexact(float(norm), errors.sum())
            numbers = [*values, *(constant for constant in rest if constant is not None)]
            value = max(numbers, default=0) if kind in ("MAX", "OR") else min(numbers, default=1)
            return self._of(first), Inexact(value, errors[values == value].max(initial=0))
        if kind == "PWL":
            return self._of(second), _apply(partial(_piecewise, *rest), [self._of(first)])
        if kind == "POLY":
            return self._of(second), _apply(partial(np.polyval, rest[0]), [self._of(first)])
        return self._of(second), _apply(_FUNCTIONS[kind], [self._of(first), *map(Inexact, rest)])

    def _of(self, variable: gurobipy.Var) -> Inexact:
        """Return a variable's value at the point, and note that it was read."""
        self.used[variable.index] = True
        return Inexact(self._point[variable.index], self._errors[variable.index])

    def _sum(self, terms: gurobipy.LinExpr | gurobipy.QuadExpr) -> Inexact:
        if isinstance(terms, gurobipy.LinExpr):
            parts, factors = [Inexact(terms.getConstant())], [terms.getVar]
        else:
            parts, factors = [self._sum(terms.getLinExpr())], [terms.getVar1, terms.getVar2]
        for term in range(terms.size()):
            numbers = [Inexact(terms.getCoeff(term)), *(self._of(factor(term)) for factor in factors)]
            parts.append(_product(numbers))
        return _total(parts)

    def _tree(self, opcodes: Sequence[int], data: Sequence[Any], parents: Sequence[int]) -> Inexact:
        """Evaluate an expression tree, in which each node comes after its parent. The root's parent is −1."""
        children: list[list[Inexact]] = [[] for _ in range(len(opcodes) + 1)]
        for node in reversed(range(len(opcodes))):
            name, operands = _OPCODES[opcodes[node]], children[node][::-1]
            if name in ("CONSTANT", "VARIABLE"):
                result = Inexact(data[node]) if name == "CONSTANT" else self._of(data[node])
            else:
                result = _total(operands) if name == "PLUS" else _apply(_FUNCTIONS[name], operands)
            children[parents[node]].append(result)
        return children[-1][0]


def _total(parts: Sequence[Inexact]) -> Inexact:
    return Inexact(sum(part.value for part in parts), sum(part.error for part in parts))


def _product(factors: Sequence[Inexact]) -> Inexact:
    value = math.prod(factor.value for factor in factors)
    return Inexact(value, math.prod(abs(factor.value) + factor.error for factor in factors) - abs(value))


def _apply(function: Callable[..., Any], operands: Sequence[Inexact]) -> Inexact:
    """Apply a function, and add up how much each operand's error can change the result."""
    values = [np.float64(operand.value) for operand in operands]
    value, error = float(function(*values)), 0.0
    for place, operand in enumerate(operands):
        moved = [
            function(*values[:place], values[place] + way * operand.error, *values[place + 1 :]) for way in (-1, 1)
        ]
        error += max((abs(one - value) for one in moved if np.isfinite(one)), default=0)
    return Inexact(value, error)


def _piecewise(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    """Interpolate between the points, and continue the first and the last piece beyond them."""
    right = int(np.clip(np.searchsorted(xs, x), 1, len(xs) - 1))
    left = right - 1
    if xs[left] == xs[right]:
        return ys[left if x < xs[left] else right]
    return ys[left] + (ys[right] - ys[left]) * (x - xs[left]) / (xs[right] - xs[left])


def _holds(left: Inexact, sense: str, limit: float) -> bool:
    excess = {GRB.LESS_EQUAL: left.value - limit, GRB.GREATER_EQUAL: limit - left.value}
    return bool(excess.get(sense, abs(left.value - limit)) <= left.error + _ROUNDING * abs(limit))
