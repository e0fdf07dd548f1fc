"""A local search for a good group, from which branch and cut starts. It proves nothing."""

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.settlement.metrics import ROUNDING
from windpool_worker.studies.settlement.problem import Selection

_MOST_PASSES = 10


def improve_group(selection: Selection, start: Flags) -> Flags:
    """Return the group that is reached from `start` by single moves that each raise the gain."""
    chosen = start.copy()
    one_pass = _flip_each if selection.most >= selection.sites else _replace_each
    for _ in range(_MOST_PASSES):
        before = chosen.copy()
        one_pass(selection, chosen, selection.base + chosen @ selection.errors)
        if (chosen == before).all():
            break
    return chosen


def _flip_each(selection: Selection, chosen: Flags, net_error: Floats) -> None:
    """Let each site in turn join or leave, where that pays."""
    penalties = selection.penalties(net_error)
    for site in range(selection.sites):
        sign = -1 if chosen[site] else 1
        moved = net_error + sign * selection.errors[site]
        moved_penalties = selection.penalties(moved)
        if sign * selection.rewards[site] - (moved_penalties - penalties) > ROUNDING * selection.turnover:
            chosen[site], net_error, penalties = not chosen[site], moved, moved_penalties


def _replace_each(selection: Selection, chosen: Flags, net_error: Floats) -> None:
    """Give each of the `most` places in turn to the best site for it, which may be the one that has it, or none."""
    holders = np.flatnonzero(chosen).tolist()
    for place in range(selection.most):
        if place < len(holders):
            chosen[holders[place]] = False
            net_error = net_error - selection.errors[holders[place]]
        outside = np.flatnonzero(~chosen)
        with_each = np.array([selection.penalties(net_error + selection.errors[site]) for site in outside])
        gains = selection.rewards[outside] - (with_each - selection.penalties(net_error))
        if gains.max() > ROUNDING * selection.turnover:
            best = outside[gains.argmax()]
            chosen[best] = True
            net_error = net_error + selection.errors[best]
