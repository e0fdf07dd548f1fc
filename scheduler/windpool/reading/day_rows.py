"""Tables with a row a day and a column for each hour, or shorter step, of the day."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words, zones
from windpool.reading.clock import Clock
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.stated_zones import stated_zone
from windpool.reading.table import Table, missing
from windpool.reading.time_columns import Times, read_times
from windpool_shared.arrays import Flags, Ints, distinct
from windpool_shared.phrases import name_key
from windpool_shared.times import DAY, HOUR, MINUTE, parse_zone

_PREFIX = r"(?!(?:t|s|wtg?|wea|turbine|site|unit|inv\w*|park|farm|plant|wind|pv|solar)[ _.-]*\d)\D{0,16}?"
"""Any word may stand before the number of a step, but those that sites are numbered with."""
_TWICE = r" ?(?:[abx*]|dst|\(?dst\)?|\.1)?"
"""Marks the hour that comes twice when clocks go back."""
_NUMBERED = re.compile(rf"{_PREFIX}(\d{{1,3}})(?:st|nd|rd|th| ?h)?{_TWICE}")
_TIME = r"(\d\d?)[ab]?(?:[:.hu](\d\d)(?::00)?)? ?([ap]m)?"
_CLOCKED = re.compile(rf"{_PREFIX}{_TIME}{_TWICE}( ?(?:-|–|to) ?\d[\d:.abhupm ]*)?")
_STEPS_A_DAY = (24, 48, 96, 144, 288)
_FEWEST_TIMES = 6


@dataclass(frozen=True, eq=False)
class DayColumns:
    columns: list[int]
    seconds: Ints
    """From midnight to the start of each column's step. A trading day may run past 24 hours."""
    step: int
    start_known: bool

    @property
    def extra(self) -> Flags:
        """The columns that only a day of 25 hours fills."""
        again = np.ones(len(self.seconds), dtype=bool)
        again[np.unique(self.seconds, return_index=True)[1]] = False
        return np.asarray(again | (self.seconds - self.seconds[0] >= DAY))


def day_columns(names: Sequence[str]) -> DayColumns | None:
    """Return the columns whose headers are the times of a day or number its steps, or None if there are none."""
    headers = [name_key(words.split_unit(name)[0]) for name in names]
    as_clock = [re.sub(r"^\D{0,2}([0-2]\d)_?([0-5][05])$", r"\1:\2", header) for header in headers]
    return _by_clock(headers) or _by_number(headers) or _by_clock(as_clock, fewest=24)


def _by_clock(headers: list[str], fewest: int = _FEWEST_TIMES) -> DayColumns | None:
    matches = {column: _CLOCKED.fullmatch(header) for column, header in enumerate(headers)}
    times = {column: match for column, match in matches.items() if match and any(match.groups()[1:])}
    if len(times) < fewest:
        return None
    seconds = np.array([_seconds(*match.groups()[:3]) for match in times.values()])
    seconds += DAY * np.cumsum(np.diff(seconds, prepend=0) < -DAY // 2)
    steps = np.diff(distinct(seconds))
    if not len(steps) or steps.min() != np.median(steps) or DAY % steps.min() or (steps % steps.min()).any():
        return None
    step = int(steps.min())
    whole_intervals = any(match[4] for match in times.values())
    ending = not whole_intervals and seconds[0] == step and DAY in seconds
    return DayColumns(list(times), seconds - step * ending, step, start_known=bool(ending or whole_intervals))


def _seconds(hour: str, minute: str | None, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    return hours * HOUR + int(minute or 0) * MINUTE


def _by_number(headers: list[str]) -> DayColumns | None:
    matches = {column: _NUMBERED.fullmatch(header) for column, header in enumerate(headers)}
    found = {column: int(match[1]) for column, match in matches.items() if match}
    numbers = np.array(list(found.values()), dtype=np.int64)
    counted = distinct(numbers) if found else numbers
    per_day = next((steps for steps in _STEPS_A_DAY if steps <= len(counted) <= steps * 25 // 24), None)
    if per_day is None or counted[0] > 1 or (np.diff(counted) != 1).any() or numbers[0] != counted[0]:
        return None
    step = DAY // per_day
    return DayColumns(list(found), (numbers - counted[0]) * step, step, start_known=bool(counted[0]))


def unfold_days(table: Table, options: Options, notes: Notes) -> tuple[Table, Times] | None:
    """Return the table with a row a step and the values in a last column, or None if it has no row a day."""
    day = day_columns(table.names)
    if day is None:
        return None
    named = [column for column, name in enumerate(table.names) if name or column < day.columns[0]]
    beside = table.of_columns([column for column in named if column not in day.columns])
    dates = read_times(beside, options, notes)
    if dates.clock.seconds.any():
        return None
    day = _with_unnamed_hour(table, day)
    stated = stated_zone(beside, dates)
    zone = stated.summer_zone or stated.zone if stated and "timezone" not in options.own else options.timezone
    cells = [table.columns[column].cast(pa.string()).fill_null("") for column in day.columns]
    kept, seconds, short = _place_cells(table, day, cells, dates.clock.days, zone)
    rows, steps = np.nonzero(kept)
    values = pa.chunked_array([chunk for column in cells for chunk in column.chunks], pa.string())
    unit = table.unit(day.columns[0])
    long = replace(
        beside,
        names=[*beside.names, "value"],
        columns=[*(column.take(rows) for column in beside.columns), values.take(steps * len(table.rows) + rows)],
        rows=table.rows[rows],
        short=short[rows],
        units={len(beside.names): unit} if unit else {},
        annotations={len(beside.names): table.described(day.columns[0])},
        headings=pa.array([table.names[column] for column in day.columns]).take(steps),
    )
    next_day = (seconds[rows, steps] >= DAY) & (day.seconds[0] > 0)
    offsets = None if dates.clock.offsets is None else dates.clock.offsets[rows]
    clock = Clock(dates.clock.days[rows] + next_day, seconds[rows, steps] - DAY * next_day, offsets, day.start_known)
    sentence = f"it has a row a day, whose columns from {table.names[day.columns[0]]} on are its steps."
    notes.add("row-a-day", sentence, table.label)
    return long, Times(clock, dates.columns, period=day.step)


def _with_unnamed_hour(table: Table, day: DayColumns) -> DayColumns:
    """Return the day's columns with those past the header, into which a day of 25 hours runs."""
    after = range(day.columns[-1] + 1, len(table.columns))
    unnamed = [column for column in after if not table.names[column] and not table.is_empty(column)]
    if not unnamed or day.extra.any():
        return day
    if unnamed != list(after[: HOUR // day.step]):
        row = int(np.argmin(missing(table.columns[unnamed[-1]])))
        sentence = "this value stands under no time of day. Mend the row."
        raise table.refusal("value-under-no-time", sentence, row, unnamed[-1])
    seconds = day.seconds[-1] + day.step * np.arange(1, len(unnamed) + 1)
    return replace(day, columns=[*day.columns, *unnamed], seconds=np.append(day.seconds, seconds))


def _place_cells(
    table: Table, day: DayColumns, cells: list[pa.ChunkedArray], days: Ints, zone: str | None
) -> tuple[Flags, Ints, Flags]:
    """Return which cells are steps and when they start, each with a row a day, and which rows are too short.

    A day of 23 hours leaves an hour blank: that which the clocks skip, or the last. Without those cells, it is like
    any day whose periods are numbered. So is a day of 25 hours, once the other days have lost their extra columns.
    """
    absent = np.column_stack([missing(column) for column in cells])
    zero = np.column_stack([np.asarray(pc.match_substring_regex(column, r"^\s*0+([.,]0*)?\s*$")) for column in cells])
    lengths = np.array([zones.day_lengths(days, parse_zone(name)) for name in ([zone] if zone else zones.COMMON)])
    short_day, long_day = lengths.min(axis=0) < DAY, lengths.max(axis=0) > DAY
    twice = np.isin(day.seconds, day.seconds[day.extra])
    unused = (twice & absent) | (day.extra & zero & ~long_day[:, None])
    lacks_an_hour = short_day & ((absent & ~day.extra).sum(axis=1) == max(1, HOUR // day.step))
    unused |= absent & lacks_an_hour[:, None]
    seconds = np.tile(day.seconds, (len(days), 1))
    last = np.flatnonzero(~day.extra)[-1]
    beyond = day.seconds >= DAY
    if zone and (lacks_an_hour & ~absent[:, last]).any() and not day.seconds[0]:
        # This table names its hours by the clock, so its 25th is that which comes twice.
        for row in np.flatnonzero(long_day):
            first, second, skipped = zones.readings(days[row] * DAY + day.seconds[~day.extra], parse_zone(zone))
            repeated = day.seconds[~day.extra][(first != second) & ~skipped]
            if len(repeated) == beyond.sum():
                seconds[row, beyond] = repeated
    return ~unused, seconds, table.short & ~lacks_an_hour
