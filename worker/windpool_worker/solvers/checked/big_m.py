"""Rows such as x ≤ M·b. A solver takes b = 1e-6 for zero, so with a large M it gets x without paying for b."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from windpool_shared.arrays import Flags, Floats
from windpool_shared.linear_model import Matrices
from windpool_worker.solvers.checked.scaling import largest_by, row_of_each_entry

BIG = 1e5
"""From this size of M on, a solver's usual tolerance lets too much through."""
HUGE = 1e7
"""From this size on, even its tightest does, and its bound can be wrong."""
_ROUNDS = 8
_ROUNDING = 1e-14
_LARGEST_ROUNDING = 1e-6
_MARGIN = 2.0
"""A lowered M is so many times what its row can need."""


def switch_sizes(problem: Matrices) -> Floats:
    """Return, for each integer variable, how many times its coefficient can be those of the others in its row."""
    matrix, (height, width) = problem.matrix, problem.matrix.shape
    rows, sizes, whole = row_of_each_entry(matrix), abs(matrix.data), problem.integer[matrix.indices]
    beside = largest_by(rows[~whole], sizes[~whole], height)
    smallest = np.full(height, np.inf)
    np.minimum.at(smallest, rows, np.where(sizes > 0, sizes, np.inf))
    ratios = sizes / np.where(beside > 0, beside, smallest)[rows]
    return largest_by(matrix.indices[whole], ratios[whole], width)


def with_bounds(problem: Matrices, lower: Floats, upper: Floats) -> Matrices:
    """Return the model within other bounds. The terms of the variables that these fix move into the rows' limits."""
    fixed, matrix = (lower == upper) & ~np.asarray(problem.semicontinuous), problem.matrix.copy()
    moved, rounding = matrix @ np.where(fixed, lower, 0), _ROUNDING * (abs(matrix) @ np.where(fixed, abs(lower), 0))
    matrix.data[fixed[matrix.indices]] = 0
    matrix.eliminate_zeros()
    row_lower, row_upper = (
        np.where(abs(limit - moved) <= np.minimum(rounding, _LARGEST_ROUNDING), 0, limit - moved)
        for limit in (problem.row_lower, problem.row_upper)
    )
    return replace(problem, lower=lower, upper=upper, matrix=matrix, row_lower=row_lower, row_upper=row_upper)


def lower_big_ms(problem: Matrices, lower: Floats, upper: Floats) -> Matrices:
    """Return the model with each M lowered to what its row can need while the variables are within these bounds.

    Every solution within them stays feasible, and no point becomes so.
    """
    matrix, height = problem.matrix.copy(), problem.matrix.shape[0]
    rows, columns = row_of_each_entry(matrix), matrix.indices
    # Each inequality is read as a·x ≤ limit. A switch relaxes it by leaving 0 if a < 0, or by leaving 1 if a > 0.
    capped, floored = np.isneginf(problem.row_lower), np.isposinf(problem.row_upper)
    sign, limit = np.where(capped, 1, -1), np.where(capped, problem.row_upper, -problem.row_lower)
    entries = sign[rows] * matrix.data
    from_zero = (capped != floored)[rows] & (problem.integer & (problem.lower == 0))[columns]
    switch = from_zero & ((entries < 0) | (problem.upper[columns] == 1))
    strict_limit = limit - np.bincount(rows, np.where(switch & (entries > 0), entries, 0), height)
    most = -_least_terms(-entries[~switch], lower[columns[~switch]], upper[columns[~switch]])
    with np.errstate(invalid="ignore"):
        need = _MARGIN * np.maximum(np.bincount(rows[~switch], most, height) - strict_limit, 0)
    lowered = switch & (abs(entries) > _MARGIN * need[rows])
    entries[lowered] = np.sign(entries[lowered]) * need[rows[lowered]]
    new_limit = strict_limit + np.bincount(rows, np.where(switch & (entries > 0), entries, 0), height)
    changed = np.bincount(rows[lowered], minlength=height) > 0
    matrix.data = sign[rows] * entries
    matrix.eliminate_zeros()
    return replace(
        problem,
        matrix=matrix,
        row_lower=np.where(changed & floored, -new_limit, problem.row_lower),
        row_upper=np.where(changed & capped, new_limit, problem.row_upper),
    )


def switches_in(problem: Matrices, broken: Flags, point: Floats) -> Floats:
    """Return each integer variable's largest coefficient in the broken rows, signed as the step that would mend it."""
    entries = problem.matrix.tocoo()
    too_high = (problem.matrix @ point > problem.row_upper)[entries.row]
    chosen = broken[entries.row] & (problem.integer & (problem.lower < problem.upper))[entries.col]
    steps = np.where(too_high, -entries.data, entries.data)[chosen]
    up, down = (largest_by(entries.col[chosen], way * steps, len(point)) for way in (1, -1))
    return np.where(up >= down, up, -down)


def needed_bounds(problem: Matrices, objective: float, movable: Flags) -> tuple[Floats, Floats]:
    """Return bounds that some optimal solution keeps, given one with this objective, by passing them from row to row.

    A row bounds a variable where the others cannot make up for more of it. And a variable in `movable` is bounded where
    more of it saves nothing, since every row that it helps is met anyway.
    """
    stacked = sparse.csr_array(sparse.vstack([problem.matrix, -problem.matrix, sparse.csr_array(problem.cost[None])]))
    limits = np.concatenate([problem.row_upper, -problem.row_lower, [objective - problem.constant]])
    matrix, limits = sparse.coo_array(stacked[np.flatnonzero(np.isfinite(limits))]), limits[np.isfinite(limits)]
    matrix.eliminate_zeros()
    columns, rises = matrix.col, matrix.data > 0
    lower = np.where(problem.semicontinuous, np.minimum(problem.lower, 0), problem.lower)
    upper = np.where(problem.semicontinuous, np.maximum(problem.upper, 0), problem.upper)
    for _ in range(_ROUNDS):
        allowed = _values_at_limits(matrix, limits, lower, upper)
        np.minimum.at(upper, columns[rises], allowed[rises])
        np.maximum.at(lower, columns[~rises], allowed[~rises])
        enough, most, least = _values_at_limits(-matrix, -limits, lower, upper), lower.copy(), upper.copy()
        np.maximum.at(most, columns[~rises], enough[~rises])
        np.minimum.at(least, columns[rises], enough[rises])
        capped = movable & (problem.cost >= 0) & (most < upper) & np.isfinite(most)
        floored = movable & (problem.cost <= 0) & (least > lower) & np.isfinite(least) & ~capped
        lower, upper = np.where(floored, least, lower), np.where(capped, most, upper)
    return lower, upper


def _values_at_limits(matrix: sparse.coo_array, limits: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return, for each entry, the variable's value that brings its row up to the limit while all others are least."""
    rows, entries = matrix.row, matrix.data
    least = _least_terms(entries, lower[matrix.col], upper[matrix.col])
    endless = np.isinf(least)
    least[endless] = 0
    room = limits - np.bincount(rows, least, len(limits))
    room += _ROUNDING * (abs(limits) + np.bincount(rows, abs(least), len(limits)))
    known = np.bincount(rows, endless, len(limits))[rows] == endless
    return np.asarray(np.where(known, room[rows] + least, np.inf) / entries)


def _least_terms(entries: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.asarray(entries * np.where(entries > 0, lower, np.where(entries < 0, upper, 0)))
