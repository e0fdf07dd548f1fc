"""Checks of a solver's answer against the unscaled model. They take no solver's word for anything.

An error counts against the terms of its own row or column, so a check means the same in any units. Where all terms
are next to zero there is a floor, which is small both in the scaled units and in the model's own.
"""

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.linear_model import Matrices
from windpool_worker.solvers.checked.scaling import Scaling, row_of_each_entry

ROW_TOLERANCE = 1e-7
OBJECTIVE_TOLERANCE = 1e-6
_DUAL_TOLERANCE = 1e-9
_QUADRATIC_DUAL_TOLERANCE = 1e-7
_WHOLE_ROW_TOLERANCE = 1e-6
_ROUNDING = 1e-14
_CANCELLATION = 1e-11
_SCALED_FLOOR = 1e-8
_OBJECTIVE_FLOOR = 1e-12
_LARGEST_FLOOR = 1e-6
_LARGEST_VALUE = 1e30
_NOISE = (0.0, 1e-12, 1e-9)
"""In scaled units, a value or a dual below one of these may be a zero that was computed inexactly."""


def objective_at(problem: Matrices, values: Floats) -> float:
    quadratic = 0.0 if problem.curvature is None else values @ (problem.curvature @ values) / 2
    return float(problem.cost @ values + quadratic + problem.constant)


def objective_slack(problem: Matrices, scaling: Scaling, values: Floats, objective: float) -> float:
    """Return by how much an objective may miss its bound and still equal it. A large constant does not widen this."""
    terms = abs(problem.cost) @ abs(values)
    if problem.curvature is not None:
        terms += abs(values) @ (abs(problem.curvature) @ abs(values))
    size = min(abs(objective), abs(objective - problem.constant))
    floor = min(_OBJECTIVE_FLOOR / scaling.objective, _LARGEST_FLOOR)
    return float(OBJECTIVE_TOLERANCE * size + _CANCELLATION * terms + _ROUNDING * abs(problem.constant) + floor)


def round_point(problem: Matrices, values: Floats) -> Floats:
    """Return the nearest point that keeps the bounds exactly, with whole numbers for the integer variables."""
    whole = np.clip(values.round(), np.ceil(problem.lower - 1e-9), np.floor(problem.upper + 1e-9))
    inside = np.where(problem.integer, whole, np.clip(values, problem.lower, problem.upper))
    return np.where(problem.semicontinuous & (abs(values) < abs(values - inside)), 0.0, inside)


def feasible_point(problem: Matrices, scaling: Scaling, values: Floats) -> Floats | None:
    """Return the rounded point if it keeps every row, if need be with its noise set to zero. Otherwise return None."""
    if not (abs(values) < _LARGEST_VALUE).all():
        return None
    for noise in _NOISE:
        point = round_point(problem, np.where(abs(values) <= noise * scaling.columns, 0.0, values))
        in_bounds = (problem.lower - 1e-9 <= point) & (point <= problem.upper + 1e-9)
        if (in_bounds | (problem.semicontinuous & (point == 0))).all() and not broken_rows(
            problem, scaling, point
        ).any():
            return point
    return None


def broken_rows(problem: Matrices, scaling: Scaling, point: Floats) -> Flags:
    """Tell which rows a rounded point breaks.

    Integer and fixed variables are exact, so they count as part of the limit. A big M thus widens no tolerance.
    """
    matrix, sizes = problem.matrix, abs(problem.matrix)
    exact = problem.integer | (problem.lower == problem.upper)
    settled, moving = np.where(exact, point, 0), np.where(exact, 0, point)
    taken, activity = matrix @ settled, matrix @ moving
    excess = np.maximum(problem.row_lower - taken - activity, activity - (problem.row_upper - taken))
    units = sizes @ np.where(exact, 0, scaling.columns)
    floor = np.minimum(_SCALED_FLOOR * units + _ROUNDING * (sizes @ abs(settled)), _LARGEST_FLOOR)
    floor = np.minimum(floor, _LARGEST_FLOOR * (sizes @ ~exact))
    allowed = ROW_TOLERANCE * (sizes @ abs(moving)) + floor
    if exact.any():
        # Thirds that are written as 0.3333333 should still add up to 1.
        smallest = np.full(len(units), np.inf)
        np.minimum.at(smallest, row_of_each_entry(matrix), np.where(sizes.data > 0, sizes.data, np.inf))
        whole_row = _WHOLE_ROW_TOLERANCE * np.minimum(smallest, 1) + _ROUNDING * (sizes @ abs(settled))
        allowed = np.where(units == 0, whole_row, allowed)
    return np.asarray(~(excess <= allowed))


def duality_gap(problem: Matrices, scaling: Scaling, point: Floats, duals: Floats, enough: float = 0) -> float:
    """Return how far the optimum of an LP or a convex QP can be from a point's objective, as these duals prove it.

    With the gradient g at the point x, and the reduced costs d = g − Aᵀy, every feasible z has

        f(z) ≥ f(x) + g·(z − x) = f(x) + d·(z − x) + y·(Az − Ax).

    Each term is least at a bound or a limit, and the gap is the sum of their sizes there. It is infinite if a term has
    no such bound. The search for a smaller gap ends at one that is small `enough`.
    """
    if len(duals) != len(problem.row_lower):
        return np.inf
    limits = np.where(duals > 0, problem.row_lower, problem.row_upper)
    distance = np.where(np.isfinite(limits), abs(problem.matrix @ point - limits), 0)
    gradient, terms, tolerance = problem.cost, abs(problem.cost), _DUAL_TOLERANCE
    noise_floor = np.zeros(len(point))
    if problem.curvature is not None:
        gradient, terms = gradient + problem.curvature @ point, terms + abs(problem.curvature) @ abs(point)
        tolerance, noise_floor = _QUADRATIC_DUAL_TOLERANCE, _NOISE[1] * (abs(problem.curvature) @ scaling.columns)
    sizes, units, gaps = abs(problem.matrix), scaling.rows / scaling.objective, []
    level = min((scaling.objective * scaling.columns * terms).max(initial=0), 1)
    floor = np.minimum(_SCALED_FLOOR * level * (units @ sizes) + noise_floor, _LARGEST_FLOOR)
    for noise in _NOISE:
        used = np.where(np.isfinite(limits) & (abs(duals) > noise * units), duals, 0)
        reduced = gradient - used @ problem.matrix
        room = np.where(reduced > 0, point - problem.lower, problem.upper - point)
        counts = ~(abs(reduced) <= tolerance * (terms + abs(used) @ sizes) + np.where(np.isinf(room), floor, 0))
        gaps.append(float(abs(reduced[counts]) @ room[counts] + abs(used) @ distance))
        if gaps[-1] <= enough:
            break
    if problem.curvature is not None and not problem.cost.any():
        # A sum of squares is never below zero. Near zero, that proves more than its duals do.
        gaps.append(objective_at(problem, point) - problem.constant)
    return min(gaps)
