"""The model of an MPS or LP file, as the arrays that travel with a sweep's data."""

import fnmatch
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.linear_model import Matrices
from windpool_shared.own.description import Selection

_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
_FLAGS = ("integer", "semicontinuous")


@dataclass(frozen=True)
class FileModel:
    problem: Matrices
    """The model as a minimisation: its objective is the file's times `sense`."""
    sense: int
    """1 if the file minimises, and -1 if it maximises."""
    rhs_is_upper: Flags
    """For each row, whether the file's right-hand side is its upper limit. Otherwise it is its lower one."""
    row_names: Sequence[str]
    column_names: Sequence[str]

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """Return the model that `arrays` has made. The stored arrays may be read-only, so they are copied."""
        own: dict[str, Any] = {name: np.array(values) for name, values in arrays.items()}
        height, width = len(own["row_lower"]), len(own["cost"])

        def matrix(name: str, rows: int) -> sparse.csr_array:
            return sparse.csr_array((own[name], own[f"{name}_columns"], own[f"{name}_starts"]), shape=(rows, width))

        problem = Matrices(
            **{name: own[name] for name in (*_VECTORS, *_FLAGS)},
            matrix=matrix("matrix", height),
            curvature=matrix("curvature", width) if "curvature" in own else None,
            constant=float(own["constant"][0]),
        )
        rows, columns = (own[key].tobytes().decode().split() for key in ("row_names", "column_names"))
        return cls(problem, int(own["sense"][0]), own["rhs_is_upper"], rows, columns)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return the model in types that are the same on every machine, so that its hash is too."""
        problem = self.problem
        numbers = {name: getattr(problem, name) for name in _VECTORS}
        numbers |= {"constant": [problem.constant], "sense": [self.sense]}
        arrays = {name: np.broadcast_to(getattr(problem, name), problem.cost.shape).copy() for name in _FLAGS}
        arrays["rhs_is_upper"] = self.rhs_is_upper
        for name, matrix in (("matrix", problem.matrix), ("curvature", problem.curvature)):
            if matrix is not None:
                numbers[name] = matrix.data
                arrays[f"{name}_columns"] = matrix.indices.astype("<i4")
                arrays[f"{name}_starts"] = matrix.indptr.astype("<i4")
        for key, names in (("row_names", self.row_names), ("column_names", self.column_names)):
            arrays[key] = np.frombuffer("\n".join(names).encode(), dtype=np.uint8)
        # Adding zero turns -0.0 into 0.0.
        return arrays | {name: (np.asarray(values) + 0.0).astype("<f8") for name, values in numbers.items()}

    def names(self, kind: str) -> Sequence[str]:
        """Return the names of the rows for `rhs` and `dual`, and otherwise those of the variables."""
        return self.row_names if kind in ("rhs", "dual") else self.column_names

    def selected(self, selection: Selection) -> Ints:
        """Return the rows or the variables that match any of a selection's patterns."""
        return matching(self.names(selection.kind), selection.patterns)

    def numbers(self, kind: str) -> Floats:
        """Return the file's own `rhs` of each row, or its `cost`, `lower` or `upper` of each variable."""
        problem = self.problem
        if kind == "rhs":
            return np.where(self.rhs_is_upper, problem.row_upper, problem.row_lower)
        return {"cost": self.sense * problem.cost, "lower": problem.lower, "upper": problem.upper}[kind]


def matching(names: Sequence[str], patterns: Sequence[str]) -> Ints:
    """Return the places of the names that match any pattern, in which only * is special."""
    literal = (re.sub(r"[\[?]", r"[\g<0>]", pattern) for pattern in patterns)
    matches = re.compile("|".join(map(fnmatch.translate, literal))).match
    return np.flatnonzero([matches(name) is not None for name in names])
