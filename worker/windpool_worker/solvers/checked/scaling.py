"""Units for a model's rows, columns and objective, in which its numbers are near 1.

A solver's tolerances are absolute, and it drops very small coefficients. So it is only as good as the model's units.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import cg

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.linear_model import LARGEST_SEMI_BOUND, Matrices, diagonal
from windpool_worker.solvers.solution import Solution

_SOUND_COEFFICIENTS = (1e-3, 1e5)
_SOUND_AMOUNTS = (1e-5, 1e7)
_SOUND_COSTS = (1e-4, 1e7)
_SOUND_SQUARES = (1e-3, 1e7)
_SMALLEST_COEFFICIENT = 1e-8
_ARBITRARY_WEIGHT = 0.3
"""A bound or an integer variable's coefficient is often just a large number, so it counts less in the fit."""
_OUTLIER_BITS = 2.0
_REWEIGHTINGS = 5
_RIDGE = 1e-6
_COST_BITS = (-6, 4, 24)
"""As powers of two: the smallest, the typical and the largest cost that a scaled model should have."""


@dataclass(frozen=True)
class Scaling:
    """A row is multiplied by its factor, as is the objective, and a variable is counted in units of its factor.

    All factors are powers of two, so scaling rounds nothing.
    """

    rows: Floats
    columns: Floats
    objective: float

    @classmethod
    def none(cls, problem: Matrices) -> "Scaling":
        return cls(np.ones(len(problem.row_lower)), np.ones(len(problem.cost)), 1.0)

    @property
    def is_none(self) -> bool:
        return bool(self.objective == 1 and (self.rows == 1).all() and (self.columns == 1).all())

    def apply(self, problem: Matrices) -> Matrices:
        """Return the model in these units."""
        if self.is_none:
            return problem
        matrix, curvature = problem.matrix.copy(), problem.curvature
        matrix.data *= self.rows[row_of_each_entry(matrix)] * self.columns[matrix.indices]
        if curvature is not None:
            curvature = sparse.csr_array(self.objective * diagonal(self.columns) @ curvature @ diagonal(self.columns))
        return replace(
            problem,
            cost=self.objective * self.columns * problem.cost,
            lower=problem.lower / self.columns,
            upper=problem.upper / self.columns,
            matrix=matrix,
            row_lower=problem.row_lower * self.rows,
            row_upper=problem.row_upper * self.rows,
            curvature=curvature,
            constant=self.objective * problem.constant,
        )

    def restore(self, scaled: Solution) -> Solution:
        """Return a solution of the scaled model in the units of the original."""
        return replace(
            scaled,
            objective=scaled.objective / self.objective,
            bound=scaled.bound / self.objective,
            values=scaled.values * self.columns if scaled.values.size else scaled.values,
            duals=scaled.duals * self.rows / self.objective if scaled.duals.size else scaled.duals,
        )


def row_of_each_entry(matrix: sparse.csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def largest_by(groups: NDArray[Any], sizes: NDArray[Any], count: int) -> Floats:
    """Return the largest size in each of `count` groups, and 0 for an empty one."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, sizes)
    return largest


def is_well_scaled(problem: Matrices) -> bool:
    """Tell whether the model's numbers are all in the ranges that solvers are made for."""
    matrix, sizes = problem.matrix, abs(problem.matrix.data)
    by_row = largest_by(row_of_each_entry(matrix), sizes, matrix.shape[0])
    by_column = largest_by(matrix.indices, sizes, matrix.shape[1])
    amounts = np.concatenate([problem.lower, problem.upper, problem.row_lower, problem.row_upper])
    return (
        _within(np.concatenate([by_row, by_column]), *_SOUND_COEFFICIENTS)
        and _within(sizes, _SMALLEST_COEFFICIENT, np.inf)
        and _within(amounts, *_SOUND_AMOUNTS)
        and _within(problem.cost, *_SOUND_COSTS)
        and (problem.curvature is None or _within(problem.curvature.diagonal(), *_SOUND_SQUARES))
    )


def fit_scaling(problem: Matrices, kept: Flags | bool = False) -> Scaling:
    """Find the factors that bring the model's coefficients, limits, bounds and costs nearest to 1.

    This is a regression on their logarithms, so it undoes any change of units. It is reweighted towards least absolute
    deviations, so that a few outliers, such as a big M, do not decide it. Integer variables and those in `kept` keep
    their units.
    """
    height, width = problem.matrix.shape
    free = np.concatenate([~(problem.integer | kept), np.ones(height + 1, dtype=bool)])
    bits = np.zeros(len(free))
    design, sizes, weights = _equations(problem)
    bits[free] = _robust_fit(sparse.csr_array(design[:, free]), -np.log2(sizes), weights)
    columns, rows = np.split(2.0 ** bits[:-1].round(), [width])
    if np.any(problem.semicontinuous):
        limited = problem.semicontinuous & free[:width] & np.isfinite(problem.upper) & (problem.upper > 0)
        least = 2.0 ** np.ceil(np.log2(problem.upper[limited] / LARGEST_SEMI_BOUND))
        columns[limited] = np.maximum(columns[limited], least)
    return Scaling(rows, columns, _objective_factor(problem, columns))


def scale_rows(problem: Matrices) -> Scaling:
    """Return the scaling that leaves the variables in their units, and gives each row a largest coefficient near 1."""
    matrix, columns = problem.matrix, np.ones(len(problem.cost))
    sizes, rows = abs(matrix.data), row_of_each_entry(matrix)
    continuous = largest_by(rows, sizes * ~problem.integer[matrix.indices], matrix.shape[0])
    largest = np.where(continuous > 0, continuous, largest_by(rows, sizes, matrix.shape[0]))
    return Scaling(
        2.0 ** -np.log2(np.where(largest > 0, largest, 1)).round(), columns, _objective_factor(problem, columns)
    )


def _within(numbers: NDArray[Any], least: float, most: float) -> bool:
    sizes = abs(numbers[_has_size(numbers)])
    return bool(((least <= sizes) & (sizes <= most)).all())


def _has_size(numbers: Floats) -> Flags:
    return np.asarray(np.isfinite(numbers) & (numbers != 0))


def _equations(problem: Matrices) -> tuple[sparse.csr_array, Floats, Floats]:
    """Return, for each number of the model, the factors that multiply it, its size, and its weight in the fit.

    The factors are numbered: first the columns', then the rows', and last the objective's.
    """
    height, width = problem.matrix.shape
    columns, rows, objective = np.arange(width), width + np.arange(height), np.full(width, width + height)
    entries = problem.matrix.tocoo()
    limits = np.where(_has_size(problem.row_lower), problem.row_lower, problem.row_upper)
    groups: list[tuple[Floats, list[NDArray[Any]], Floats | float]] = [
        (entries.data, [rows[entries.row], entries.col], np.where(problem.integer[entries.col], _ARBITRARY_WEIGHT, 1)),
        (limits, [rows], 1.0),
        (problem.cost, [columns, objective], 1.0),
    ]
    for bounds in (problem.lower, problem.upper):
        groups.append((1 / np.where(bounds == 0, np.inf, bounds), [columns], _ARBITRARY_WEIGHT))
    if problem.curvature is not None:
        groups.append((problem.curvature.diagonal(), [columns, columns, objective], 1.0))
    designs, sizes, weights = [], [], []
    for numbers, factors, weight in groups:
        used = _has_size(numbers)
        places = np.column_stack(factors)[used].ravel()
        starts = np.arange(used.sum() + 1) * len(factors)
        designs.append(sparse.csr_array((np.ones(len(places)), places, starts), (used.sum(), width + height + 1)))
        sizes.append(abs(numbers[used]))
        weights.append(np.broadcast_to(weight, used.shape)[used])
    return sparse.csr_array(sparse.vstack(designs)), np.concatenate(sizes), np.concatenate(weights)


def _robust_fit(design: sparse.csr_array, targets: Floats, weights: Floats) -> Floats:
    """Solve design @ x ≈ targets by Huber's method. The ridge keeps at 0 what no equation decides."""
    fitted, reweighted = np.zeros(design.shape[1]), weights
    ridge = diagonal(np.full(len(fitted), _RIDGE))
    for _ in range(_REWEIGHTINGS):
        weighted = design.T @ diagonal(reweighted)
        normal = sparse.csr_array(weighted @ design + ridge)
        fitted = cg(normal, weighted @ targets, fitted, rtol=1e-5, maxiter=200, M=diagonal(1 / normal.diagonal()))[0]
        reweighted = weights / np.maximum(abs(design @ fitted - targets) / _OUTLIER_BITS, 1)
    return fitted


def _objective_factor(problem: Matrices, columns: Floats) -> float:
    """Return the factor that gives typical costs their size, raised if the smallest would sink into the tolerance."""
    costs = problem.cost * columns
    if problem.curvature is not None:
        costs = np.concatenate([costs, problem.curvature.diagonal() * columns**2])
    if not costs.any():
        return 1.0
    bits, (smallest, typical, largest) = np.log2(abs(costs[costs != 0])), _COST_BITS
    wanted = max(typical - np.median(bits), smallest - bits.min())
    return float(2.0 ** np.round(min(wanted, largest - bits.max())))
