"""A linear, quadratic or mixed-integer minimisation, built from named blocks of columns and rows."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from windpool_shared.arrays import Flags, Floats

LARGEST_SEMI_BOUND = 100_000
"""HiGHS lowers a semi-continuous variable's larger bound to this, and then calls a worse answer optimal."""
NOISE = 1e-13
"""A smaller coefficient is most often a rounding error, like sin(π) in a solar profile. gurobipy drops it too."""
_NEGLIGIBLE_TERM = 1e-6
_CONVEX_TO = 1e-9
_NONE = np.empty(0, dtype=np.int64)
Coefficients: TypeAlias = "float | NDArray[Any] | sparse.csr_array"
Terms: TypeAlias = "Mapping[Block, Coefficients]"


@dataclass(frozen=True)
class Block:
    """A run of columns, or of rows."""

    name: str
    start: int
    size: int

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


class Place(IntEnum):
    LOWER = 0
    BASIC = 1
    UPPER = 2


@dataclass(frozen=True)
class Basis:
    """A guess at the optimal vertex: a Place for each column and each row."""

    columns: Mapping[Block, ArrayLike]
    rows: Mapping[Block, ArrayLike]

    def flat(self) -> tuple[list[int], list[int]]:
        columns, rows = (
            np.concatenate([np.broadcast_to(places[b], b.size) for b in sorted(places, key=lambda b: b.start)]).tolist()
            for places in (self.columns, self.rows)
        )
        return columns, rows


@dataclass(frozen=True)
class Matrices:
    """Minimise cost @ x + ½ x @ curvature @ x, with lower ≤ x ≤ upper and row_lower ≤ matrix @ x ≤ row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    curvature: sparse.csr_array | None = None
    constant: float = 0.0
    """It is added to the objective."""
    semicontinuous: Flags | bool = False
    """The variables that may also be zero, outside their bounds."""

    @property
    def is_mip(self) -> bool:
        return bool(self.integer.any() or np.any(self.semicontinuous))

    def has_matrix_of(self, other: "Matrices") -> bool:
        own, theirs = self.matrix, other.matrix
        parts = zip((own.indptr, own.indices, own.data), (theirs.indptr, theirs.indices, theirs.data), strict=True)
        return own is theirs or (own.shape == theirs.shape and all(np.array_equal(*pair) for pair in parts))

    def without_costs(self) -> "Matrices":
        return replace(self, cost=np.zeros(len(self.cost)), curvature=None)


def is_convex(problem: Matrices) -> bool:
    """Tell whether the objective is convex. HiGHS looks only at the diagonal, and calls a saddle point optimal."""
    if (curvature := problem.curvature) is None:
        return True
    squares = curvature.diagonal()
    if ((squares <= 0) & (abs(curvature).sum(axis=1) > 0)).any():
        return False
    # With ones on the diagonal, the tolerance means the same in any units.
    units = diagonal(1 / np.sqrt(np.where(squares > 0, squares, 1)))
    curvature = sparse.csr_array(units @ curvature @ units)
    sums = abs(curvature).sum(axis=1)
    blocks = connected_components(curvature, directed=False)[1]
    for block in np.unique(blocks[sums > 2]):
        own = np.flatnonzero(blocks == block)
        if np.linalg.eigvalsh(curvature[own][:, own].toarray())[0] < -_CONVEX_TO:
            return False
    return True


def without_noise(problem: Matrices) -> Matrices:
    """Return the problem without the coefficients that are only rounding errors.

    A tiny one stays if the model has a limit or a bound so large that, times that, it could count.
    """
    matrix = problem.matrix.copy()
    amounts = abs(np.concatenate([problem.lower, problem.upper, problem.row_lower, problem.row_upper]))
    largest = amounts.max(initial=1, where=np.isfinite(amounts))
    matrix.data[abs(matrix.data) < min(NOISE, _NEGLIGIBLE_TERM / largest)] = 0
    matrix.eliminate_zeros()
    return replace(problem, matrix=matrix)


def diagonal(values: ArrayLike) -> sparse.csr_array:
    """The term that gives each variable a row, with a coefficient of its own."""
    return sparse.csr_array(sparse.diags_array(np.asarray(values, dtype=float)))


def selection_matrix(columns: ArrayLike, size: int, factors: ArrayLike = 1.0) -> sparse.csr_array:
    """The term that gives each row one of a block's `size` variables. A column below 0 gives it none."""
    picked = np.ravel(columns)
    rows = np.flatnonzero(picked >= 0)
    values = np.broadcast_to(np.asarray(factors, dtype=float), picked.shape)[rows]
    return sparse.csr_array((values, (rows, picked[rows])), shape=(len(picked), size))


class Model:
    def __init__(self) -> None:
        self._columns: dict[Block, Floats] = {}
        self._row_limits: list[Floats] = [np.empty((2, 0))]
        self._entries: list[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]] = [(_NONE, _NONE, _NONE)]
        self._row_blocks: list[Block] = []
        self._width = self._height = 0
        self._curvature: tuple[Block, Floats] | None = None

    def variables(
        self,
        name: str,
        size: int,
        *,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: bool = False,
    ) -> Block:
        block = Block(name, self._width, size)
        self._columns[block] = _stacked(size, cost, lower, upper, integer)
        self._width += size
        return block

    def add_cost(self, terms: Terms, factor: float = 1.0) -> None:
        """Add one row of terms to the objective."""
        for variables, coefficients in terms.items():
            self._columns[variables][0] += factor * np.asarray(coefficients)

    def set_bounds(self, variables: Block, lower: ArrayLike, upper: ArrayLike) -> None:
        self._columns[variables][1:3] = _stacked(variables.size, lower, upper)

    def set_curvature(self, variables: Block, matrix: Floats) -> None:
        self._curvature = variables, matrix

    def at_least(self, name: str, terms: Terms, limit: ArrayLike) -> Block:
        return self._rows(name, terms, limit, np.inf)

    def at_most(self, name: str, terms: Terms, limit: ArrayLike) -> Block:
        return self._rows(name, terms, -np.inf, limit)

    def equal(self, name: str, terms: Terms, value: ArrayLike) -> Block:
        return self._rows(name, terms, value, value)

    def rows_named(self, name: str) -> Block:
        """The last block of rows that was added under this name."""
        return next(block for block in reversed(self._row_blocks) if block.name == name)

    def row_names(self) -> list[str]:
        return _names(self._row_blocks)

    def column_names(self) -> list[str]:
        return _names(list(self._columns))

    def matrices(self) -> Matrices:
        cost, lower, upper, integer = np.hstack(list(self._columns.values()))
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values.astype(np.float64), (rows, columns)), shape=(self._height, self._width))
        row_lower, row_upper = np.hstack(self._row_limits)
        curvature = None
        if self._curvature:
            variables, dense = self._curvature
            placing = selection_matrix(np.arange(variables.size) + variables.start, self._width)
            curvature = sparse.csr_array(placing.T @ sparse.csr_array(dense) @ placing)
        return Matrices(cost, lower, upper, integer > 0, matrix, row_lower, row_upper, curvature)

    def _rows(self, name: str, terms: Terms, lower: ArrayLike, upper: ArrayLike) -> Block:
        """Add rows with lower ≤ the sum of the terms ≤ upper.

        A term is a matrix; or a vector, which makes one row; or a number, which makes a row for each variable.
        """
        height, rows, columns, values = _gathered(name, terms)
        self._entries.append((rows + self._height, columns, values))
        block = Block(name, self._height, height)
        self._row_limits.append(_stacked(block.size, lower, upper))
        self._row_blocks.append(block)
        self._height += block.size
        return block


def _names(blocks: list[Block]) -> list[str]:
    """Return a name for each row or column, such as balance[0]. Blocks of one name are numbered on."""
    names = [block.name for block in blocks for _ in range(block.size)]
    sizes, numbers = Counter(names), defaultdict[str, Iterator[int]](itertools.count)
    return [f"{name}[{next(numbers[name])}]" if sizes[name] > 1 else name for name in names]


def side_by_side(terms: Terms, width: int) -> sparse.csr_array:
    """Return rows of terms as one matrix over all of a model's variables."""
    height, rows, columns, values = _gathered("rows", terms)
    return sparse.csr_array((values.astype(np.float64), (rows, columns)), shape=(height, width))


def _gathered(name: str, terms: Terms) -> tuple[int, NDArray[Any], NDArray[Any], NDArray[Any]]:
    heights, entries = set(), []
    for variables, coefficients in terms.items():
        shape, rows, columns, values = _entries(coefficients, variables.size)
        heights.add(shape[0])
        if shape[1] != variables.size or len(heights) > 1:
            raise ValueError(f"{name}: coefficients of shape {shape} do not fit {variables.name}")
        entries.append((rows, columns + variables.start, values))
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    return heights.pop(), rows, columns, values


def _entries(coefficients: Coefficients, size: int) -> tuple[tuple[int, ...], NDArray[Any], NDArray[Any], NDArray[Any]]:
    if isinstance(coefficients, int | float):
        return (size, size), np.arange(size), np.arange(size), np.full(size, coefficients)
    if isinstance(coefficients, np.ndarray):
        dense = np.atleast_2d(coefficients)
        rows, columns = np.nonzero(dense)
        return dense.shape, rows, columns, dense[rows, columns]
    entries = coefficients.tocoo()
    return entries.shape, entries.row, entries.col, entries.data


def _stacked(size: int, *attributes: ArrayLike) -> Floats:
    stacked = np.empty((len(attributes), size))
    for row, attribute in enumerate(attributes):
        stacked[row] = attribute
    return stacked
