"""Which columns of a table tell the time, and what they say together."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from windpool.reading import clock, words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.clock import Clock, ClockError, DateOrderError
from windpool.reading.notes import Notes
from windpool.reading.numbers import NotANumberError, Numbers
from windpool.reading.selecting import deadlines_in
from windpool.reading.spec import Options
from windpool.reading.table import NoTableError, Table, is_text
from windpool.reading.time_parts import (
    PERIODS_A_DAY,
    SEARCHED_COLUMNS,
    has_date,
    refuse_unnamed_steps,
    time_parts,
    with_plain_steps,
)
from windpool_shared.arrays import Flags, Floats, Ints, distinct
from windpool_shared.errors import InputError
from windpool_shared.phrases import line, name_key, quoted, words_of
from windpool_shared.times import DAY, HOUR, MINUTE, format_duration


@dataclass(frozen=True, eq=False)
class Times:
    clock: Clock
    columns: list[int]
    """All that tell the time. Messages quote the first."""
    ending: bool = False
    """The header says that stamps mark the end of their interval."""
    period: int | None = None
    """If rows are numbered within their day, the length of each. The clock then holds the time since midnight."""
    zone: str | None = None
    """The zone that the file states outside its stamps, and that they are read in."""
    named_zone: str | None = None
    """A zone that its header names, where the stamps were left as they stand."""
    likely_zone: str | None = None
    """That of the publisher whose headers these are. It is only ever offered."""
    stamps: Mapping[int, Clock] = field(default_factory=dict)
    """Every column of dates, also those that are not used, such as the time of issue."""


def read_times(table: Table, options: Options, notes: Notes) -> Times:
    """Return the times that the table's columns of stamps, or of their parts, tell together."""
    parts = time_parts(table.names)
    dated = _dated_columns(table, options, notes)
    if dated:
        issues = deadlines_in(table, options)
        of_steps = {column: one for column, one in dated.items() if column not in issues}
        times = _from_stamps(table, of_steps or dated, notes)
    elif has_date(parts):
        columns = [parts[part] for part in ("day", "month", "year")]
        days, sound = clock.civil_days(*(_whole_numbers(table, column, options, notes) for column in reversed(columns)))
        if not sound.all():
            sentence = "there is no such year, month and day. Mend the row."
            raise table.refusal("no-such-date", sentence, int(sound.argmin()))
        times = Times(Clock(days, np.zeros_like(days)), columns)
    else:
        keys = setting(options, "date_format", "%d.%m.%Y %H:%M")
        sentence = (
            f"{table.label} holds no column of times that can be read. Describe its stamps as a strptime pattern, "
            f"like {line(keys)}."
        )
        raise NoTableError("unreadable-times", sentence, file=table.label, lines=[keys])
    if not times.clock.seconds.any():
        unused = {part: column for part, column in parts.items() if column not in times.columns}
        times = _with_time_of_day(table, times, unused, options, notes)
    if times.clock.date_formats:
        taken, *others = times.clock.date_formats
        choices = [setting(options, "date_format", other) for other in others]
        sentence = (
            f"dates were read as {_in_words(taken)}, as only then do the days follow each other. If wrong, set "
            f"{' or '.join(map(line, choices))}."
        )
        notes.add("date-order-assumed", sentence, table.label, date_format=taken, lines=choices)
    stamps = {column: _zoned_by_header(one, table.names[column]) for column, one in dated.items()}
    return replace(times, columns=list(dict.fromkeys([*times.columns, *dated])), stamps=stamps)


def numbered_months(table: Table, options: Options, notes: Notes) -> Times | None:
    """Return the first days of months that are given as a year and a number, or None if the rows are not such."""
    parts = time_parts(table.names)
    if set(parts) != {"year", "month"} or options.start or not table.holds_numbers(parts["month"]):
        return None
    years, months = (_whole_numbers(table, parts[part], options, notes) for part in ("year", "month"))
    days, sound = clock.civil_days(years, months, np.ones_like(years))
    is_monthly = sound.all() and len(distinct(days)) == len(days)
    return Times(Clock(days, np.zeros_like(days)), [parts["month"], parts["year"]]) if is_monthly else None


def _dated_columns(table: Table, options: Options, notes: Notes) -> dict[int, Clock]:
    width = len(table.columns)
    searched = [
        column
        for column in range(width)
        if column < SEARCHED_COLUMNS or column >= width - 3 or pa.types.is_timestamp(table.columns[column].type)
    ]
    found: dict[int, Clock] = {}
    faults: list[InputError] = []
    for column in searched:
        cells = table.columns[column]
        try:
            with _placing_clock_errors(table, column, options):
                if pa.types.is_timestamp(cells.type):
                    found[column] = clock.typed_clock(cells)
                elif is_text(cells) and _mostly(table, column, clock.looks_like_date):
                    found[column] = _text_clock(cells, options.date_format)
                elif not found and _fits_the_format(table, column, options.date_format):
                    found[column] = clock.formatted_clock(cells, options.date_format or "")
        except InputError as error:
            # Only the first column of dates must be sound. Others, such as a day of export, may be anything.
            faults += [] if found else [error]
    if faults:
        raise faults[0]
    return found or _undated_column(table, searched, options, notes)


def _fits_the_format(table: Table, column: int, date_format: str | None) -> bool:
    sample = table.sample(column)
    fitting = sum(clock.fits_format(cell, date_format) for cell in sample) if date_format else 0
    return fitting > 0.9 * len(sample)


def _text_clock(cells: pa.ChunkedArray, date_format: str | None) -> Clock:
    """Return a column's times. A pattern that fits every cell decides; another may still tell day from month."""
    if date_format is None or "%" not in date_format:
        return clock.text_clock(cells, date_format)
    try:
        usual = clock.text_clock(cells, date_format)
    except ClockError:
        if not clock.fits_format(cells[0].as_py().strip(), date_format):
            raise
        return clock.formatted_clock(cells, date_format)
    with suppress(ClockError):
        formatted = clock.formatted_clock(cells, date_format)
        names_zone = re.search(r"(?i)z|utc|gmt|[-+]\d\d", date_format) is not None
        if not names_zone and (usual.offsets is not None or not np.array_equal(usual.wall, formatted.wall)):
            return formatted
    return usual


def _undated_column(table: Table, searched: list[int], options: Options, notes: Notes) -> dict[int, Clock]:
    """Return a column of times that do not look like dates: numbers, or what only date_format explains."""
    named = [column for column in searched if words_of(table.names[column]) & words.TIME]
    first = next((column for column in searched if table.sample(column)), 0)
    for column in dict.fromkeys([*named, first]):
        with _placing_clock_errors(table, column, options):
            try:
                values = _numbers(table, column, options, notes)
            except NotANumberError as error:
                if not error.all_text:
                    raise
                if options.date_format and (column in named or not named):
                    return {column: clock.formatted_clock(table.columns[column], options.date_format)}
                continue
            steps = np.diff(values)
            # Without a telling name, only numbers that run one way are taken for times.
            if (column in named or max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.98 * len(steps)) and (
                found := clock.number_clock(values)
            ):
                return {column: found}
    return {}


def _from_stamps(table: Table, dated: dict[int, Clock], notes: Notes) -> Times:
    """Choose among columns of stamps: one that varies, with a zone, and at the start of the interval."""
    dated = {column: _zoned_by_header(one, table.names[column]) for column, one in dated.items()}
    main = {column: one for column, one in dated.items() if not words_of(table.names[column]) & words.SIDE_TIME}
    several, dated = len(dated) > 1, main or dated
    variety = {column: len(distinct(one.wall)) if len(dated) > 1 else 1 for column, one in dated.items()}
    varied = [column for column in dated if variety[column] >= 0.9 * max(variety.values())]
    varied = [column for column in varied if dated[column].offsets is not None] or varied
    ending = {column: _names_the_end(table, column) for column in varied}
    column = min(varied, key=lambda column: ending[column])
    chosen = dated[column]
    if len(varied) > 1 and (step := np.median(np.diff(distinct(chosen.wall))) if variety[column] > 1 else 0):
        lengths = {other: np.median(dated[other].wall - chosen.wall) for other in varied}
        if any(length == step and ending[other] for other, length in lengths.items()):
            chosen = replace(chosen, start_known=True)
    if several:
        sentence = f"of several columns of times, {table.column_name(column)} was used."
        notes.add("column-of-times", sentence, table.label, column=table.names[column])
    # Markets that settle by stamps, and not by numbered periods, stamp an interval when it closes.
    settled = name_key(table.names[column]) == "settlementdate" and bool(chosen.seconds.any())
    return Times(chosen, [column], ending[column] or settled)


def _zoned_by_header(one: Clock, name: str) -> Clock:
    if one.offsets is not None or not words_of(name) & {"utc", "gmt"}:
        return one
    offset = re.search(r"(?:utc|gmt)([-+]\d\d?(?::\d\d)?)", name.lower().replace(" ", ""))
    return replace(one, offsets=np.full_like(one.days, clock.offset_seconds(offset[1]) if offset else 0))


def _with_time_of_day(table: Table, times: Times, parts: dict[str, int], options: Options, notes: Notes) -> Times:
    """Join to the dates a column of times of day, or of hours or periods by number."""
    others = [column for column in range(min(len(table.columns), SEARCHED_COLUMNS)) if column not in times.columns]
    clocks = [column for column in others if _mostly(table, column, clock.looks_like_time_of_day)]
    if clocks:
        endings = {column: _names_the_end(table, column) for column in clocks}
        column = min(clocks, key=lambda column: endings[column])
        with _placing_clock_errors(table, column, options):
            joined = clock.time_of_day(table.columns[column], times.clock)
        joined = _zoned_by_header(joined, f"{table.names[column]} {table.names[times.columns[0]]}")
        joined = replace(joined, start_known=joined.start_known or len(set(endings.values())) > 1)
        return Times(joined, [*times.columns, *clocks], endings[column])
    if "hour" in parts:
        return _with_hours(table, times, parts, options, notes)
    if "period" not in parts:
        refuse_unnamed_steps(table, times.clock.days, options)
        return times
    column = parts["period"]
    table, later = with_plain_steps(table, column, times.clock.days)
    numbers = _whole_numbers(table, column, options, notes) + later
    per_day = next((n for n in PERIODS_A_DAY if _usual_most(times, numbers) <= n * 25 // 24), PERIODS_A_DAY[-1])
    numbers = numbers - (numbers.min() >= 1)
    _require_in_day(table, column, (numbers >= 0) & (numbers < per_day * 25 // 24))
    if _usual_most(times, numbers) + 1 != per_day or numbers.min() > 0:
        length = format_duration(DAY // per_day)
        sentence = f"its days are not whole, and a period was taken to be {length}. If wrong, give times."
        notes.add("period-assumed", sentence, table.label, step=DAY // per_day)
    joined = replace(times.clock, seconds=numbers * (DAY // per_day), start_known=True)
    return Times(joined, [*times.columns, column], period=DAY // per_day)


def _with_hours(table: Table, times: Times, parts: dict[str, int], options: Options, notes: Notes) -> Times:
    column, ending = parts["hour"], _names_the_end(table, parts["hour"])
    table, later = with_plain_steps(table, column, times.clock.days)
    hours, used = _whole_numbers(table, column, options, notes), [*times.columns, column]
    if _usual_most(times, hours) >= 100:
        _require_in_day(table, column, (hours >= 0) & (hours <= 2400) & (hours % 100 < 60))
        return Times(replace(times.clock, seconds=hours // 100 * HOUR + hours % 100 * MINUTE), used, ending)
    from_one = bool(hours.min() >= 1 and (hours.max() >= 24 or ending))
    # Hours from 1 are counted through the day. Hours from 0 are the clock's, where order tells the two apart.
    hours = hours + later * from_one
    _require_in_day(table, column, (hours >= 0) & (hours <= 24 + from_one))
    seconds, length = (hours - from_one) * HOUR, HOUR
    if "minute" in parts and (minutes := _whole_numbers(table, parts["minute"], options, notes)).any():
        _require_in_day(table, parts["minute"], (minutes >= 0) & (minutes <= 60))
        joined = replace(times.clock, seconds=seconds + minutes * MINUTE)
        return Times(joined, [*used, parts["minute"]], ending=bool(minutes.max() == 60))
    within = _whole_numbers(table, parts["period"], options, notes) if "period" in parts else None
    if within is not None and 1 <= within.min() <= within.max() <= 12:
        length = HOUR // int(within.max())
        seconds += (within - 1) * length
    used += [parts[part] for part in ("minute", "period") if part in parts]
    return Times(
        replace(times.clock, seconds=seconds, start_known=from_one), used, ending, length if from_one else None
    )


def _require_in_day(table: Table, column: int, sound: Flags) -> None:
    if not sound.all():
        row = int(sound.argmin())
        cell = quoted(table.cell(row, column))
        sentence = f"{cell} lies outside a day. Mend the row, or give times like 13:00."
        raise table.refusal("outside-the-day", sentence, row, column)


def _names_the_end(table: Table, column: int) -> bool:
    return bool(words_of(table.names[column]) & words.END)


def _usual_most(times: Times, numbers: Ints) -> int:
    """Return the highest number of an ordinary day, which one mistyped number does not change."""
    _, day = np.unique(times.clock.days, return_inverse=True)
    highest = np.zeros(day.max() + 1, dtype=np.int64)
    np.maximum.at(highest, day, numbers)
    return int(np.sort(highest)[len(highest) // 2])


def _whole_numbers(table: Table, column: int, options: Options, notes: Notes) -> Ints:
    values = _numbers(table, column, options, notes)
    if (unsound := (values != np.floor(values)) | (np.abs(values) > 1e6)).any():
        row = int(unsound.argmax())
        sentence = f"{quoted(table.cell(row, column))} is no part of a time. Mend it."
        raise table.refusal("not-a-time-part", sentence, row, column)
    return values.astype(np.int64)


def _numbers(table: Table, column: int, options: Options, notes: Notes) -> Floats:
    """Return a column's numbers. Times may have another decimal mark than values, so `decimal` only settles a doubt."""
    whole_rows = replace(table, short=np.zeros_like(table.short))
    try:
        return Numbers(whole_rows, [column], replace(options, decimal=None), notes).read(column)
    except KeyNeededError:
        return Numbers(whole_rows, [column], options, notes).read(column)


def _mostly(table: Table, column: int, fits: Callable[[str], bool]) -> bool:
    sample = table.sample(column) if is_text(table.columns[column]) else []
    return 2 * sum(map(fits, sample)) > len(sample)


def _in_words(date_format: str) -> str:
    return "-".join({"d": "day", "m": "month", "y": "year"}[letter] for letter in clock.date_order(date_format) or "")


@contextmanager
def _placing_clock_errors(table: Table, column: int, options: Options) -> Iterator[None]:
    """Turn a ClockError into an input fault that names its cell."""
    try:
        yield
    except ClockError as error:
        cell, where = quoted(table.cell(error.row, column)), table.place_values(error.row, column)
        fault = error.reason.reworded(f"{table.place(error.row, column)}: {cell} {error.reason}.", **where)
        if not isinstance(error, DateOrderError):
            raise InputError(fault) from None
        choices = [setting(options, "date_format", one) for one in error.date_formats]
        sentence = f"{fault} In [data], say which it is: {' or '.join(map(line, choices))}."
        raise KeyNeededError("day-or-month", sentence, *choices, **where) from None
