"""The cuts of a large pool's search, by Newton's method on smoothed penalties. It needs no LP.

At every node an LP needs as many cuts as there are fractional memberships, and it grows dense and slow with them.
Here |e| is rounded off to a parabola where |e| < width. Over many steps, the sum is then close to a quadratic in the
memberships. A few steps of Newton's method find its optimum, where a single cut bounds the whole node.

Why it is exact: the cut prices each step at penalty·clip(e / width, −1, 1), and |e| ≥ s·e for any s within ±1. So
every cut lies below the true penalties, whatever the width and however far the method has come.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize

from windpool_shared.arrays import Floats, Ints
from windpool_worker.studies.settlement.problem import Cut, Selection

_FIRST_WIDTH = 0.3
"""As a share of the mean size of the net error."""
_NARROWING = 4.0
_SOLVED = 0.5
"""The width is narrowed once further moves could gain only this share of what the smoothing adds to the bound."""
_LEAST_DAMPING, _FIRST_DAMPING = 1e-4, 0.01
"""Shares of each site's own curvature that are added to the Hessian, which is singular if few steps are curved."""
_STEPS_A_BLOCK = 512


class Newton:
    """Makes the cuts for a selection that does not limit the number of sites."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._typical_error = float(np.abs(selection.base + selection.errors.sum(axis=0) / 2).mean())
        self._typical_error = max(self._typical_error, max(float(np.abs(one).mean()) for one in selection.errors))
        squares = np.array([selection.convex_penalty @ error**2 for error in selection.errors])
        self._curvatures = np.maximum(squares, 1e-12 * squares.max()) / self._typical_error

    def cuts(self, point: Floats, lower: Floats, upper: Floats, last_width: float) -> Iterator[tuple[Cut, float]]:
        """Yield cuts without end, each with the true penalties at its point, on the way to the best memberships.

        `last_width` is that of the cut which bounds the parent node, or 0 if there is none.
        """
        selection, penalty = self._selection, self._selection.convex_penalty
        widest = _FIRST_WIDTH * self._typical_error
        width = min(_NARROWING * last_width, widest) or widest
        net_error, damping = selection.base + point @ selection.errors, _FIRST_DAMPING
        while True:
            prices = penalty * np.clip(net_error / width, -1, 1)
            cut = Cut(point, float(prices @ selection.base), selection.errors @ prices, width)
            penalties = float(penalty @ np.abs(net_error))
            yield cut, penalties

            profits, down, up = selection.relaxed_rewards - cut.slopes, lower - point, upper - point
            unsolved = np.maximum(profits * down, profits * up).sum()
            if unsolved <= _SOLVED * (penalties - prices @ net_error):
                width = max(width / _NARROWING, 1e-6 * widest)
                continue
            free = np.flatnonzero(((down < 0) & (up > 0)) | (profits * down > 0) | (profits * up > 0))
            hessian = self._hessian(free, net_error, width) + np.diag(damping * self._curvatures[free])
            move = np.zeros(len(point))
            move[free] = _within_box(hessian, profits[free], down[free], up[free])
            if profits @ move <= 0:
                move = np.clip(profits / self._curvatures, down, up)
            change = np.zeros(len(net_error))
            for site in np.flatnonzero(move):
                change += move[site] * selection.errors[site]
            length = self._best_length(float(selection.relaxed_rewards @ move), net_error, change, width)
            point, net_error = np.clip(point + length * move, lower, upper), net_error + length * change
            damping = max(damping / 3, _LEAST_DAMPING) if length > 0.7 else min(3 * damping, 1.0)

    def _hessian(self, sites: Ints, net_error: Floats, width: float) -> Floats:
        """Return the smoothed penalties' second derivatives. Only the steps within the width have any."""
        selection, hessian = self._selection, np.zeros((len(sites), len(sites)))
        curved = np.flatnonzero(np.abs(net_error) < width)
        for first in range(0, len(curved), _STEPS_A_BLOCK):
            steps = curved[first : first + _STEPS_A_BLOCK]
            scaled = selection.errors[np.ix_(sites, steps)] * np.sqrt(selection.convex_penalty[steps] / width)
            hessian += scaled @ scaled.T
        return hessian

    def _best_length(self, reward: float, net_error: Floats, change: Floats, width: float) -> float:
        """Return the share of a move at which the smoothed gain is greatest. It is concave, so its slope falls."""
        priced_change = self._selection.convex_penalty * change

        def slope(length: float) -> float:
            return reward - float(priced_change @ np.clip((net_error + length * change) / width, -1, 1))

        if slope(1.0) >= 0:
            return 1.0
        return float(optimize.brentq(slope, 0, 1, rtol=0.01, disp=False)) if slope(0.0) > 0 else 0.0


def _within_box(hessian: Floats, profits: Floats, down: Floats, up: Floats) -> Floats:
    """Return a move within the box that nearly maximises profits·move − move·hessian·move / 2.

    Sites that would leave the box are held at its edge, and the others are solved for again.
    """
    move, free = np.zeros(len(profits)), np.ones(len(profits), dtype=bool)
    while free.any():
        move[free] = 0.0
        factor = linalg.cho_factor(hessian[free][:, free], check_finite=False)
        move[free] = linalg.cho_solve(factor, (profits - hessian @ move)[free], check_finite=False)
        outside, move = (move < down) | (move > up), np.clip(move, down, up)
        if not outside.any():
            break
        # Those that were at the edge already go first, since they may be what pushes the others out.
        stuck = outside & (move == 0)
        free &= ~(stuck if stuck.any() else outside)
    return move
