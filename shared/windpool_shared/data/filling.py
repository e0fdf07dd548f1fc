"""Filling the gaps of a series: by a straight line, or by holding the last value."""

import itertools
from collections.abc import Sequence
from typing import Final, Literal, TypeAlias

import numpy as np

from windpool_shared.arrays import Floats

HOLD: Final = "hold"
Fill: TypeAlias = int | Literal["hold"]
"""How a series' gaps are filled: `HOLD`, or the most steps that a straight line may bridge."""


def fill_gaps(values: Floats, fill: Fill, cuts: Sequence[int] = ()) -> Floats:
    """Return a copy of `values`, which has a row a site, with its gaps filled.

    No line is drawn across one of the steps in `cuts`, since it would carry values from one side to the other. A gap
    that touches a cut takes the nearest value of its own side instead.
    """
    filled = values.copy()
    edges = sorted({0, values.shape[1], *(cut for cut in cuts if 0 < cut < values.shape[1])})
    for row in np.flatnonzero(np.isnan(values).any(axis=1)).tolist():
        if fill == HOLD:
            _hold(filled[row])
            continue
        for first, end in itertools.pairwise(edges):
            _bridge(filled[row, first:end], fill, from_start=first > 0, to_end=end < values.shape[1])
    return filled


def _hold(values: Floats) -> None:
    last_known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    values[:] = values[last_known]


def _bridge(values: Floats, most_steps: int, from_start: bool, to_end: bool) -> None:
    """Bridge gaps of up to `most_steps` in place. Those at the start and the end are filled only if asked for."""
    known, missing = np.flatnonzero(~np.isnan(values)), np.flatnonzero(np.isnan(values))
    if not len(known):
        return
    gap = np.searchsorted(known, missing)
    lengths = np.diff(known, prepend=-1, append=len(values)) - 1
    wanted = (lengths[gap] <= most_steps) & (from_start | (gap > 0)) & (to_end | (gap < len(known)))
    values[missing[wanted]] = np.interp(missing[wanted], known, values[known])
