"""Series of many weather years that share one year's dummy dates, as adequacy studies such as ERAA publish them."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.clock import civil_days, looks_like_date
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.table import Table, is_text
from windpool.reading.time_columns import Times
from windpool.reading.time_parts import SEARCHED_COLUMNS, time_parts
from windpool.reading.untimed import BEFORE_29_FEBRUARY
from windpool_shared.arrays import Ints, distinct
from windpool_shared.phrases import name_key, quoted
from windpool_shared.times import DAY, HOUR, HOURS_A_YEAR

_HEADER = re.compile(r"(weather|climat(e|ic|ological)|meteo(rological)?|wetter|klima)[ _-]?(years?|yr|jahr)|cy|wy")
_YEAR = re.compile(rf"(?P<prefix>({_HEADER.pattern})[ _]?)?(?P<year>(19|20)\d\d)(\.0)?")
_WITHOUT_YEAR = r"^\s*(\d\d?)([-/.])(\d\d?)\.?( .*)?$"
_DUMMY_DATE = re.compile(r"\b190[0-4]\b")
_DUMMY_LEAP_YEAR = 1904
_FIRST_LIKELY_SITE_NUMBER = 2000
"""Columns called 2001, 2002 and so on may be turbines. Weather years begin earlier."""
_LONGEST_YEAR = 367 * DAY


def with_years_in_rows(table: Table, options: Options, names_sites: bool) -> Table:
    """Return the table with one column of weather years, where it has a column of values for each, and whole dates."""
    found = {column: _YEAR.fullmatch(name_key(words.split_unit(name)[0])) for column, name in enumerate(table.names)}
    years = {column: match for column, match in found.items() if match}
    may_count_hours = table.untimed and not options.start
    if len(years) > 1 and not names_sites:
        beside = table.of_columns([column for column in found if column not in years])
        is_undated = table.untimed and bool(_yearless_columns(beside) or "month" in time_parts(beside.names))
        is_early = any(one["prefix"] or int(one["year"]) < _FIRST_LIKELY_SITE_NUMBER for one in years.values())
        has_dummy_dates = any(_DUMMY_DATE.search(cell) for cell in beside.row(0) if looks_like_date(cell))
        is_timed = not table.untimed or (may_count_hours and _hours_of_the_year(beside) is not None)
        if is_undated or has_dummy_dates or (is_early and is_timed):
            table = _stacked(table, beside, {column: match["year"] for column, match in years.items()})
    if (year_column := _year_column(table)) is None:
        return table
    if may_count_hours and (hours := _hours_of_the_year(table)) is not None:
        return _with_hours_as_dates(table, hours, year_column)
    return _with_dummy_year(table)


def in_weather_years(table: Table, times: Times, options: Options, notes: Notes) -> tuple[Table, Times]:
    """Move each row to the year that its column of weather years names. A 29 February that never was is left out."""
    column = _year_column(table)
    if column is None or column in times.columns:
        return table, times
    clock, is_named = times.clock, _names_weather_years(table.names[column])
    years = _years(table, column)
    is_one_year = np.ptp(clock.wall) < _LONGEST_YEAR
    # Under a plain "Year", only dates that come again in each year show that they are dummies.
    if not is_one_year or not (is_named or _repeats_its_dates(clock.days, years)):
        return table, replace(times, columns=[*times.columns, column]) if is_named else times
    ends_at_midnight = clock.wall.min() % DAY != 0 and clock.wall.max() % DAY == 0
    ending = not clock.start_known and (times.ending or options.stamps == "end" or ends_at_midnight)
    closes_the_day_before = (clock.seconds == 0) & ending
    dummy_years, months, days = _calendar(clock.days - closes_the_day_before)
    moved, exists = civil_days(years + dummy_years - dummy_years.min(), months, days)
    if not exists.all():
        notes.add("leap-day-left-out", "29 February was left out of the weather years that have none.", table.label)
    sentence = f"each row was read in its weather year, from {years.min()} to {years.max()}."
    notes.add("weather-years", sentence, table.label, first=years.min(), last=years.max())
    notes.weather_years = True
    clock = replace(clock, days=moved + closes_the_day_before).only(exists)
    stamps = {other: one.only(exists) for other, one in times.stamps.items()}
    return table.only(exists), replace(times, clock=clock, columns=[*times.columns, column], stamps=stamps)


def _with_dummy_year(table: Table) -> Table:
    """Return the table with a leap year added to dates that have only a month and a day."""
    yearless, names, columns = _yearless_columns(table), list(table.names), list(table.columns)
    for column in yearless:
        columns[column] = pc.replace_substring_regex(columns[column], _WITHOUT_YEAR, rf"\1\2\3\2{_DUMMY_LEAP_YEAR}\4")
    in_parts = set(time_parts(names)) & {"year", "month", "day"} == {"month", "day"}
    if in_parts:
        names.append("year")
        columns.append(pa.chunked_array([pa.repeat(str(_DUMMY_LEAP_YEAR), len(table.rows))]))
    return replace(table, names=names, columns=columns, untimed=table.untimed and not (yearless or in_parts))


def _hours_of_the_year(table: Table) -> Ints | None:
    """Return each row's hour of the year, from 0, or None unless a column of hours counts through a whole year."""
    if (column := time_parts(table.names).get("hour")) is None:
        return None
    labels, of_row = table.labels(column)
    if len(labels) not in (HOURS_A_YEAR, HOURS_A_YEAR + DAY // HOUR) or not all(map(str.isdecimal, labels)):
        return None
    hours = np.array(labels, dtype=np.int64)
    return (hours - hours.min())[of_row] if hours.min() <= 1 and np.ptp(hours) == len(hours) - 1 else None


def _with_hours_as_dates(table: Table, hours: Ints, year_column: int) -> Table:
    """Return the table with dummy dates in place of hours of the year. A year of 8,760 has no 29 February."""
    years = _years(table, year_column)
    has_leap_day = np.isin(years, years[hours >= HOURS_A_YEAR])
    seconds = HOUR * hours + DAY * (~has_leap_day & (HOUR * hours >= BEFORE_29_FEBRUARY))
    dates = np.datetime_as_string(np.datetime64(f"{_DUMMY_LEAP_YEAR}-01-01", "s") + seconds)
    column, names, columns = time_parts(table.names)["hour"], list(table.names), list(table.columns)
    names[column], columns[column] = "date", pa.chunked_array([pa.array(dates)])
    return replace(table, names=names, columns=columns, untimed=False)


def _stacked(table: Table, beside: Table, years: dict[int, str]) -> Table:
    """Return the other columns once for each year, with a column of the years and one of their values."""
    count, first = len(table.rows), next(iter(years))
    rows = np.tile(np.arange(count), len(years))
    labels = pa.chunked_array([pa.repeat(year, count) for year in years.values()])
    values = pa.chunked_array(
        [chunk for column in years for chunk in table.columns[column].cast(pa.string()).fill_null("").chunks]
    )
    unit, last = table.unit(first), len(beside.names) + 1
    return replace(
        beside,
        names=[*beside.names, "weather year", "value"],
        columns=[*(column.take(rows) for column in beside.columns), labels, values],
        rows=table.rows[rows],
        short=table.short[rows],
        strays={},
        units={last: unit} if unit else {},
        annotations={last: table.described(first)},
    )


def _names_weather_years(header: str) -> bool:
    return _HEADER.fullmatch(name_key(header)) is not None


def _year_column(table: Table) -> int | None:
    """Return the column that is named for weather years, or else one that is called a year and holds years."""
    named = next((column for column, name in enumerate(table.names) if _names_weather_years(name)), None)
    column = time_parts(table.names).get("year") if named is None else named
    if column is None or not _YEAR.fullmatch(name_key(table.cell(0, column))):
        return None
    return column if named is not None or all(map(_YEAR.fullmatch, table.labels(column)[0])) else None


def _yearless_columns(table: Table) -> list[int]:
    return [
        column
        for column, name in enumerate(table.names[:SEARCHED_COLUMNS])
        if words.names_time(name) and is_text(table.columns[column]) and re.match(_WITHOUT_YEAR, table.cell(0, column))
    ]


def _years(table: Table, column: int) -> Ints:
    labels, of_row = table.labels(column)
    years = np.array([int(found["year"]) if (found := _YEAR.fullmatch(name_key(one))) else 0 for one in labels])[of_row]
    for row in np.flatnonzero(years == 0)[:1]:
        sentence = f"{quoted(table.cell(row, column))} is not a year. Mend the row."
        raise table.refusal("not-a-year", sentence, row, column)
    return np.asarray(years)


def _repeats_its_dates(days: Ints, years: Ints) -> bool:
    return len(distinct(days * 10_000 + years)) > 1.5 * len(distinct(days))


def _calendar(days: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the year, month and day of each date."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    return years + 1970, month + 1, days - months.astype("datetime64[D]").astype(np.int64) + 1
