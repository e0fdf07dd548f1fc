"""The restricted master problem of a later fold, by a dense simplex method. Loading a solver takes about as long.

Over z, the present sites' shares and η, the LP that `DualLP` is the dual of minimises a sum of hinges:

    tail·η + Σ_j max(low[j]·r[j], high[j]·r[j]),   r = matrix @ z − targets

A loss is a hinge with the slopes 0 and its number of steps. A bound or a limit is one with a slope so steep that it
never pays to break it. At a vertex, as many hinges are at their kink as z has entries. Each pivot frees one of them,
and follows that edge past further kinks for as long as the objective falls (Barrodale and Roberts's method).

Why it is exact: `aggregation` takes the result only as shares and dual weights, and measures both on all the steps.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from windpool_shared.arrays import Floats, Ints
from windpool_worker.studies.portfolio.dual_lp import RestrictedOptimum, error_unit, restricted_optimum
from windpool_worker.studies.portfolio.loss_groups import LossGroups, positions_of_least
from windpool_worker.studies.portfolio.problem import Mix, Problem

_STEEP = 1e6
"""The slope of a broken limit, for each step of the tail."""
_AT_KINK, _TIGHT, _SMALLEST_PIVOT, _SETTLED = 1e-9, 1e-7, 1e-9, 1e-7
_LARGEST_INVERSE = 1e8
_PIVOTS_A_VARIABLE = 10
_PIVOTS_A_MEASURING = 2
"""The steepest edge is taken, by lengths that are measured anew only so often."""


class _Hinges(NamedTuple):
    matrix: Floats
    targets: Floats
    low: Floats
    high: Floats


def pivot_to_optimum(
    problem: Problem, groups: LossGroups, present: Ints, near: Mix, excess: Floats
) -> RestrictedOptimum | None:
    """Return the optimum on the `present` sites, from the vertex that a mix and its losses' `excess` over η suggest.

    None if that is no vertex, as among copies of a site, or if the pivots do not end.
    """
    losses, sizes = groups.columns()
    unit, first_limit = error_unit(problem, near), len(sizes)
    hinges = _hinges(problem, losses[:, present] / unit, sizes, present)
    rows = len(problem.region.rows.targets)
    at_kink = _first_vertex(hinges, near.shares[present], excess[groups.singles], first_limit, rows)
    try:
        found = _descend(hinges, at_kink) if len(at_kink) == len(present) + 1 else None
    except np.linalg.LinAlgError:
        return None
    if found is None:
        return None
    (point, slopes), shares = found, np.zeros(len(near.shares))
    shares[present] = point[:-1]
    weights, prices = slopes[:first_limit], slopes[first_limit : first_limit + rows] * unit
    return restricted_optimum(problem, groups, (losses, sizes), shares, float(point[-1]) * unit, weights, prices)


def _hinges(problem: Problem, losses: Floats, sizes: Floats, present: Ints) -> _Hinges:
    """Return, in this order: the losses, the region's rows, the lower and upper bounds, Σ x = 1, η ≥ 0 and tail·η."""
    region, sites, steep = problem.region, len(present), _STEEP * problem.tail
    capped = np.flatnonzero(region.upper[present] < 1)
    identity = np.eye(sites)
    on_shares = [losses, -region.rows.matrix[:, present], -identity, identity[capped], np.ones((1, sites))]
    limits = [-region.rows.targets, -region.lower[present], region.upper[present][capped], [1.0, 0.0, 0.0]]
    targets = np.concatenate([np.zeros(len(sizes)), *limits])
    matrix = np.zeros((len(targets), sites + 1))
    matrix[:-2, :-1] = np.vstack(on_shares)
    matrix[: len(sizes), -1], matrix[-2:, -1] = -1.0, (-1.0, 1.0)
    low, high = np.zeros(len(targets)), np.full(len(targets), steep)
    high[: len(sizes)], low[-3] = sizes, -steep
    low[-1] = high[-1] = problem.tail
    return _Hinges(matrix, targets, low, high)


def _first_vertex(hinges: _Hinges, shares: Floats, single_excess: Floats, first_limit: int, rows: int) -> Ints:
    """Return the hinges to start at: Σ x = 1, the bounds and rows that the shares lie on, and the losses nearest η."""
    the_sum = len(hinges.targets) - 3
    distances = np.abs(hinges.matrix[first_limit:the_sum, :-1] @ shares - hinges.targets[first_limit:the_sum])
    bounds, tight = rows + np.flatnonzero(distances[rows:] < _AT_KINK), np.flatnonzero(distances[:rows] < _TIGHT)
    held = first_limit + np.concatenate([bounds, tight])[: len(shares) - 1]
    return np.concatenate([[the_sum], held, positions_of_least(np.abs(single_excess), len(shares) - len(held))])


def _descend(hinges: _Hinges, at_kink: Ints) -> tuple[Floats, Floats] | None:
    """Pivot to the optimum, and return its point and each hinge's slope there. None if that fails."""
    matrix, targets, low, high = hinges
    inverse = np.linalg.inv(matrix[at_kink])
    if not np.abs(inverse).max() < _LARGEST_INVERSE:
        return None
    # Column k of the tableau is the edge that frees hinge at_kink[k]: how each r moves as that one's rises by 1.
    tableau = np.asfortranarray(matrix @ inverse)
    residuals, bends = tableau @ targets[at_kink] - targets, high - low
    sides = np.where(residuals > _AT_KINK, 1.0, -1.0)
    sides[at_kink] = 0.0
    for pivot in range(_PIVOTS_A_VARIABLE * len(at_kink)):
        slopes = np.where(sides > 0, high, low)
        slopes[at_kink] = 0.0
        # The slopes at the kinks that would balance the others. Within their ranges, they prove the optimum.
        balancing = -(slopes @ tableau)
        above = balancing - high[at_kink]
        descents = np.maximum(above, low[at_kink] - balancing)
        if pivot % _PIVOTS_A_MEASURING == 0:
            lengths = np.sqrt(np.einsum("ij,ij->j", tableau, tableau))
        edge = ((descents - _SETTLED) / lengths).argmax()
        if descents[edge] <= _SETTLED:
            slopes[at_kink] = -np.linalg.solve(matrix[at_kink].T, slopes @ matrix)
            return np.asarray(np.linalg.solve(matrix[at_kink], targets[at_kink]), float), slopes.clip(low, high)
        direction = 1.0 if above[edge] > 0 else -1.0
        moves = direction * tableau[:, edge]
        ahead = (moves * sides < -_SMALLEST_PIVOT).nonzero()[0]
        ahead = ahead[(residuals[ahead] / moves[ahead]).argsort()[::-1]]
        passed = np.abs((bends * moves)[ahead]).cumsum().searchsorted(descents[edge])
        if passed == len(ahead):
            return None
        stop = ahead[passed]
        residuals -= residuals[stop] / moves[stop] * moves
        sides[ahead[:passed]] *= -1
        sides[at_kink[edge]], sides[stop], at_kink[edge] = direction, 0.0, stop
        change = tableau[stop].copy()
        change[edge] -= 1
        tableau = dger(-1 / moves[stop], moves, change, a=tableau, overwrite_a=True)
    return None
