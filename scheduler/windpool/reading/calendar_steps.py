"""Prices by the month, or by the local day: steps that are regular in the calendar, and not in length."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pyarrow.compute as pc

from windpool.reading import zones
from windpool.reading.clock import MONTH, Clock
from windpool.reading.sheet import Sheet
from windpool.reading.table import is_text
from windpool_shared.arrays import Ints, distinct
from windpool_shared.times import DAY

_YEAR, _NUMBER = r"((?:19|20)\d\d)", r"(0[1-9]|1[0-2])"
_FIRST_DAYS = {
    rf"(?i)^\s*{_YEAR}[-/m]?{_NUMBER}\s*$": r"\1-\2-01",
    rf"(?i)^\s*(0?[1-9]|1[0-2])[-/]{_YEAR}\s*$": r"\2-\1-01",
    rf"(?i)^\s*({MONTH})[-/. ]+{_YEAR}\s*$": r"\2-\1-01",
    rf"(?i)^\s*{_YEAR}[-/ ]({MONTH})\s*$": r"\1-\2-01",
}
"""How a month is written, and how its first day then is."""
_PROBED_ROWS = 200


def with_months_as_dates(sheet: Sheet) -> Sheet:
    """Return the sheet with first days in place of months, such as 2024-01 or Jan 2024, in its first column."""
    if not sheet.columns or not is_text(sheet.columns[0]):
        return sheet
    probed = list(filter(None, sheet.columns[0][:_PROBED_ROWS].to_pylist()))
    for month, first_day in _FIRST_DAYS.items():
        if 2 * sum(re.match(month, cell) is not None for cell in probed) > len(probed):
            dates = pc.replace_substring_regex(sheet.columns[0], month, first_day)
            return replace(sheet, columns=[dates, *sheet.columns[1:]])
    return sheet


def months_a_step(wall: Ints) -> int | None:
    """Return how many months a step has, or None unless all stamps fall on one day of their months or on the last."""
    stamps = distinct(wall)
    if len(stamps) < 2 or np.diff(stamps).min() < 28 * DAY:
        return None
    months = _months(stamps)
    into, left = stamps - _first_days(months), _first_days(months + 1) - stamps
    return int(np.gcd.reduce(np.diff(months))) if np.ptp(into) == 0 or (left <= DAY).all() else None


def calendar_intervals(clock: Clock, step: int, ending: bool, zone: tzinfo) -> tuple[Ints, Ints] | None:
    """Return the starts and lengths of steps that are whole months or days, or None if they are neither."""
    wall = clock.wall
    if span := months_a_step(wall):
        months = _months(wall - ending)
        closes_its_step = ending or (_months(wall + DAY) > months).all()
        months -= (span - 1) * closes_its_step
        first, after = _first_days(months), _first_days(months + span)
    elif step % DAY == 0 and not (wall % DAY).any() and not ((wall - wall[0]) % step).any():
        first = wall - step * ending
        after = first + step
    else:
        return None
    instants = _midnights_to_instants(clock, zone)
    return instants(first), instants(after) - instants(first)


def _midnights_to_instants(clock: Clock, zone: tzinfo) -> Callable[[Ints], Ints]:
    """Return the function that places midnights. Where stamps carry offsets, each takes that of the next stamp."""
    if clock.offsets is None:
        return lambda midnights: zones.first_instants(midnights, zone)
    stamps, rows = np.unique(clock.wall, return_index=True)
    offsets = clock.offsets[rows]
    return lambda midnights: midnights - offsets[np.minimum(np.searchsorted(stamps, midnights), len(stamps) - 1)]


def _months(wall: Ints) -> Ints:
    return wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
