"""Series that have no times, and get them from the keys start and step."""

import calendar
from datetime import datetime, time

import numpy as np
import pyarrow as pa

from windpool.reading import clock, words
from windpool.reading.advice import setting
from windpool.reading.clock import Clock, ClockError
from windpool.reading.notes import Notes
from windpool.reading.numbers import looks_numeric
from windpool.reading.spec import Options
from windpool.reading.table import NoTableError, Table, is_number, rows_named
from windpool.reading.time_columns import Times
from windpool.reading.time_parts import SEARCHED_COLUMNS, has_date, time_parts
from windpool_shared.arrays import Ints
from windpool_shared.errors import refusal
from windpool_shared.phrases import counted, line, words_of
from windpool_shared.times import DAY, format_duration, parse_duration, parse_zone

_FEWEST_DIGITS_OF_A_DATE = 5
_COMMON_YEAR = 365 * DAY
BEFORE_29_FEBRUARY = 59 * DAY


class UntimedError(NoTableError):
    """A series has no times. Its fault has the values `key`, and `steps` for its length."""


def lacks_times(table: Table, options: Options) -> bool:
    """Whether nothing in a table could be a date. Hours or row numbers alone are none."""
    if has_date(time_parts(table.names)):
        return False
    if any(pa.types.is_timestamp(column.type) for column in table.columns):
        return False
    width = len(table.columns)
    searched = [column for column in range(width) if column < SEARCHED_COLUMNS or column >= width - 3]
    return not any(_may_be_dates(table, column, options) for column in searched)


def _may_be_dates(table: Table, column: int, options: Options) -> bool:
    sample = table.sample(column)
    if not sample:
        return False
    if options.date_format and clock.fits_format(sample[0], options.date_format):
        return True
    texts = [cell for cell in sample if clock.looks_like_date(cell) or not looks_numeric(cell)]
    if 2 * len(texts) > len(sample):
        many_digits = sum(map(str.isdigit, texts[0])) >= _FEWEST_DIGITS_OF_A_DATE
        return clock.looks_like_date(texts[0]) or (many_digits and not clock.looks_like_time_of_day(texts[0]))
    plain = [cell.replace(",", ".") for cell in sample if is_number(cell) and cell.count(".") + cell.count(",") <= 1]
    values = np.array(plain, dtype=float)
    steps = np.diff(values)
    one_way = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.9 * len(steps)
    named = words_of(table.names[column]) & words.TIME and not options.start
    if not plain or not (one_way or named):
        return False
    try:
        return clock.number_clock(values) is not None or (one_way and bool(np.median(values) > 1e5))
    except ClockError:
        return True


def counted_times(table: Table, options: Options, notes: Notes) -> Times:
    """Return times one step apart, row after row. Steps are of real time, whatever the clocks do."""
    places = _places(table, notes)
    steps = int(places.max()) + 1
    if not (options.start and options.step):
        keys = setting(options, "start", options.start or "2024-01-01 00:00")
        keys |= setting(options, "step", options.step or "1h")
        raise UntimedError(
            "start-and-step-needed",
            f"{table.label} holds no column of times. In [data], give the time of the first of its "
            f"{counted(steps, 'row')} and their step, like {line(keys)}.",
            key=options.key,
            steps=steps,
            lines=[keys],
        )
    start, step = datetime.fromisoformat(options.start), parse_duration(options.step)
    zoned = start.tzinfo is not None or options.timezone is not None
    first = int(start.replace(tzinfo=start.tzinfo or parse_zone(options.timezone)).timestamp())
    sentence = f"it has no times, and was read from {options.start} on, in steps of {format_duration(step)}."
    notes.add("times-counted", sentence, table.label, start=options.start, step=step)
    notes.applied.add(("start", options.key, ""))
    instants = first + step * places
    if leap_days := _omitted_leap_days(start, steps * step):
        instants += DAY * np.searchsorted(leap_days, step * places, side="right")
        sentence = "its rows make whole years of 365 days, so it was read as having no 29 February."
        notes.add("years-of-365-days", sentence, table.label, years=steps * step // _COMMON_YEAR)
    days, seconds = np.divmod(instants, DAY)
    offsets = np.zeros_like(days) if zoned else None
    counters = list(time_parts(table.names).values()) if len(table.columns) > 1 else []
    return Times(Clock(days, seconds, offsets, start_known=options.stamps != "end"), counters)


def _omitted_leap_days(start: datetime, seconds: int) -> list[int]:
    """Return where 29 February is left out, in seconds from the start, if the series is several years of 365 days.

    Read as real time, such a series would run a day further ahead of the calendar with each leap year.
    """
    years, rest = divmod(seconds, _COMMON_YEAR)
    if rest or years < 2 or (start.month, start.day) != (1, 1) or start.time() != time():
        return []
    return [n * _COMMON_YEAR + BEFORE_29_FEBRUARY for n in range(years) if calendar.isleap(start.year + n)]


def _places(table: Table, notes: Notes) -> Ints:
    """Return each row's step, counted from 0."""
    if len(table.columns) == 1:
        places = table.rows - table.rows[0]
        if gaps := (np.setdiff1d(np.arange(places[-1]), places[~table.empty_rows()]) + table.rows[0]).tolist():
            notes.add("empty-rows-as-gaps", f"{rows_named(gaps)} counted as gaps, being empty.", table.label, rows=gaps)
        return np.asarray(places)
    for row in np.flatnonzero(table.empty_rows())[:1]:
        raise refusal(
            "empty-row-without-times",
            f"{table.place(row)} is empty, and without times it may be a gap or nothing. Write NA in it, or delete it.",
            **table.place_values(row),
        )
    for column in range(min(len(table.columns), SEARCHED_COLUMNS)):
        if not table.holds_numbers(column) and not any(map(clock.looks_like_time_of_day, table.sample(column))):
            labels, groups = table.labels(column)
            counts = np.bincount(groups)
            # In a long table, each label's rows are a series of their own.
            if 1 < len(labels) <= len(groups) / 2 and (counts == counts[0]).all():
                return np.asarray(np.argsort(np.argsort(groups, kind="stable"), kind="stable") % counts[0])
    return np.arange(len(table.rows))
