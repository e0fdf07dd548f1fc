"""Lone values far above the rest of their series, such as a logger's 9999."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windpool.reading.layout import Piece
from windpool_shared.data.dataset import Series
from windpool_shared.phrases import name_key

_LEAST_JUMP = 1.5
_FEWEST_OTHERS = 12
_STEPS_A_LONE_VALUE = 200


class LonePeak(NamedTuple):
    row: int
    times: float
    """How many times as high it is as the highest of the rest."""
    cell: str
    """Its file, row and column, in words."""


def lone_peaks(names: Sequence[str], series: Series, pieces: Sequence[Piece]) -> Iterator[LonePeak]:
    """Yield each row's highest value, if it and at most a few others stand half again as high as all the rest."""
    few = max(3, series.steps // _STEPS_A_LONE_VALUE)
    for row, values in enumerate(series.values):
        top = np.fmax.reduce(values)
        if (values > top / _LEAST_JUMP).sum() > few or len(positive := values[values > 0]) <= _FEWEST_OTHERS:
            continue
        highest = np.sort(positive)[::-1][: min(few, len(positive) - _FEWEST_OTHERS) + 1]
        jumps = highest[:-1] / highest[1:]
        if jumps.max() >= _LEAST_JUMP:
            instant = series.start + int(np.nanargmax(values)) * series.step
            own = [piece for piece in pieces if name_key(names[row]) in ("", name_key(piece.site))]
            yield LonePeak(row, float(top / highest[jumps.argmax() + 1]), _cell(instant, own))


def _cell(instant: int, pieces: Sequence[Piece]) -> str:
    """Name the cell that holds the highest value for this instant, since demand may be summed from several."""
    cells = []
    for piece in pieces:
        starts, lengths = piece.intervals.starts[piece.rows], piece.intervals.lengths[piece.rows]
        rows, values = piece.table_rows, np.nan_to_num(piece.values())
        found = np.flatnonzero((starts <= instant) & (instant < starts + lengths))
        cells += [(values[one], piece.table.place(rows[one], piece.column)) for one in found]
    return str(max(cells)[1])
