"""What `case.solve` returns. It reads the same, whichever library built the model and whichever solver ran."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from windpool_worker.solvers import Solution

NO_DUALS = "only a continuous model that was solved to optimality has duals"
NOT_AS_SOLVED = "this is not of the model as it was solved. Read a solution before removing anything"
_SMALLEST_OBJECTIVE = 1e-10


class Reader(ABC):
    """Gives the numbers of one solve for the objects of one library, also after the model is solved again."""

    @abstractmethod
    def value(self, one: Any) -> Any: ...

    @abstractmethod
    def dual(self, one: Any) -> Any: ...


class OwnSolution:
    def __init__(self, solution: Solution, reader: Reader) -> None:
        self.status = solution.status.value
        self.objective = float(solution.objective) + 0.0
        self.bound = float(solution.bound) + 0.0
        self._reader = reader

    @property
    def gap(self) -> float:
        if not math.isfinite(self.bound):
            return math.inf
        return abs(self.objective - self.bound) / max(abs(self.objective), _SMALLEST_OBJECTIVE)

    def value(self, variables: Any) -> Any:
        """Return the value of a variable or an expression.

        For a matrix, list, dictionary or pandas object of them, the values come in the same shape.
        """
        return map_numbers(self._value, variables)

    def dual(self, constraints: Any) -> Any:
        """Return how much the objective rises with a linear constraint's right-hand side: Gurobi's `Pi`."""
        return map_numbers(self._reader.dual, constraints)

    def _value(self, one: Any) -> Any:
        return float(one) if isinstance(one, int | float | np.number) else self._reader.value(one)


def map_numbers(number_of: Callable[[Any], Any], shaped: Any) -> Any:
    """Apply `number_of` to each member of a list, dictionary or pandas object, keeping its shape."""
    if isinstance(shaped, Mapping):
        return {key: map_numbers(number_of, one) for key, one in shaped.items()}
    if isinstance(shaped, list | tuple | np.ndarray):
        return np.array([map_numbers(number_of, one) for one in shaped])
    if isinstance(shaped, pd.Series | pd.DataFrame | pd.Index):
        return shaped.map(number_of)
    return number_of(shaped)
