"""[data] weather: wind speed, irradiance and temperature, from tables and from NREL's .srw and NSRDB files."""

import calendar
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from windpool.reading import words
from windpool.reading.align import align
from windpool.reading.framing import series_tables
from windpool.reading.layout import Piece
from windpool.reading.notes import Notes
from windpool.reading.numbers import Numbers
from windpool.reading.series import ReadSeries
from windpool.reading.sheet import Sheet
from windpool.reading.sources import input_sheets
from windpool.reading.spec import Options
from windpool.reading.stamps import read_intervals
from windpool.reading.stated_zones import site_zone
from windpool.reading.table import NoTableError, Table, blank
from windpool.reading.time_columns import Times
from windpool.reading.timing import timed
from windpool.reading.weather_clock import WeatherColumn, of_year, on_one_clock, standard_offset
from windpool.reading.weather_headers import UNITS, height_of, lacking_error, quantity_of
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Labelled, Series
from windpool_shared.errors import InputError
from windpool_shared.phrases import listed, name_key
from windpool_shared.times import DAY, HOUR, HOURS_A_YEAR, format_instant
from windpool_shared.weather.site import Site

_RANGES = {"wind_speed": (0, 120), "irradiance": (-50, 2_000), "temperature": (-95, 70)}
_CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "wind_speed": {pattern: (0, factor) for pattern, factor in words.SPEED_UNITS.items()},
    "irradiance": {r"kwh?/m": (0, 1e3)},
    "temperature": {r"°f|\bf\b|fahrenheit": (32, 5 / 9), r"\bk\b|kelvin": (273.15, 1)},
}
_JOULES_A_SQUARE_METRE = {r"\bmj/": 1e6, r"\bkj/m": 1e3, r"\bj/cm": 1e4, r"\bj[/ ]m": 1.0}
_HOTTEST_CLIMATE_C = 45
_GROUND_M = 2
_SRW_HEAD_ROWS = 8


def read_weather_and_site(
    inputs: Sequence[object], folder: Path, options: Options, notes: Notes
) -> tuple[dict[str, ReadSeries], dict[str, Labelled]]:
    """Return the weather's series, and the table of what the files state about their site."""
    return read_weather(inputs, folder, options, notes), Site().tables()


def read_weather(inputs: Sequence[object], folder: Path, options: Options, notes: Notes) -> dict[str, ReadSeries]:
    """`irradiance`, `temperature`, and wind at each height as `wind_speed_80m`."""
    options = replace(options, unit=None, columns=None)
    columns: list[WeatherColumn] = []
    headers: list[str] = []
    labels = []
    for one in inputs:
        sheets = input_sheets(one, folder, options, notes)
        labels += [sheet.label for sheet in sheets]
        columns += _of_sheets(sheets, headers, options, notes)
    if lacking := [quantity for quantity in UNITS if all(column.quantity != quantity for column in columns)]:
        raise lacking_error(lacking, list(dict.fromkeys(headers)), listed(labels), options)
    columns = _without_upper_air(columns, notes)
    placed = on_one_clock(columns, options, notes)
    named: dict[str, list[tuple[Series, str]]] = {}
    for column, series in zip(columns, placed.series, strict=True):
        height = f"_{column.height_m}m" if column.quantity == "wind_speed" and column.height_m else ""
        named.setdefault(column.quantity + height, []).append((_converted(column, series, notes), column.label))
    clock = {f"UTC{placed.clock / HOUR:+g}"} if placed.clock else set()
    return {name: replace(_joined(name, parts, notes), named_zones=clock) for name, parts in sorted(named.items())}


def _without_upper_air(columns: list[WeatherColumn], notes: Notes) -> list[WeatherColumn]:
    lowest = min(column.height_m or 0 for column in columns if column.quantity == "temperature")
    if lowest > 10:
        notes.add(f"weather: there is no temperature at ground level, so that at {lowest} m stands in.")
    highest = max(lowest, _GROUND_M)
    return [column for column in columns if column.quantity != "temperature" or (column.height_m or 0) <= highest]


def _of_sheets(sheets: list[Sheet], headers: list[str], options: Options, notes: Notes) -> list[WeatherColumn]:
    """Adds the names of all columns of numbers to `headers`."""
    columns: list[WeatherColumn] = []
    refusals = []
    for sheet in sheets:
        try:
            columns += _columns(sheet, headers, options, notes)
        except NoTableError as error:
            refusals.append(error)
            notes.add("skipped, as it holds no series.", sheet.label)
    if len(refusals) == len(sheets):
        raise refusals[0]
    return columns


def _columns(sheet: Sheet, headers: list[str], options: Options, notes: Notes) -> Iterator[WeatherColumn]:
    head = [] if sheet.names else zip(*(column[:_SRW_HEAD_ROWS].to_pylist() for column in sheet.columns), strict=True)
    rows = [[cell.strip() for cell in cells] for cells in head]
    for row, cells in enumerate(rows[:-2]):
        named = set(map(name_key, cells)) - {""}
        if "speed" in named and named <= {"speed", "direction", "temperature", "pressure"}:
            headers += filter(None, cells)
            yield from _srw(sheet, rows, row, options, notes)
            return
    for table in series_tables(sheet, options, notes):
        filled = [column for column, name in enumerate(table.names) if name and table.sample(column)]
        headers += [table.names[column] for column in filled if table.holds_numbers(column)]
        yield from _tabled(table, options, notes)


def _srw(sheet: Sheet, head: list[list[str]], header: int, options: Options, notes: Notes) -> Iterator[WeatherColumn]:
    """Rows of quantities, of units and of heights, and then a year's hours in local standard time, with no stamps."""
    whole = Table(
        sheet.label, head[header], sheet.columns, sheet.rows, sheet.delimiter, {}, np.zeros(len(sheet.rows), bool)
    )
    table = whole.only(
        (np.arange(len(sheet.rows)) > header + 2)
        & ~blank(sheet.columns[head[header].index(next(filter(None, head[header])))])
    )
    year = next((int(cell) for row in head[:header] for cell in row[4:5] if re.fullmatch(r"(19|20)\d\d", cell)), None)
    if len(table.rows) not in (HOURS_A_YEAR, HOURS_A_YEAR + 24 * bool(year and calendar.isleap(year))):
        raise InputError(
            f"{sheet.label} has {len(table.rows):,} rows of values, and no stamps. Give all {HOURS_A_YEAR:,} hours of "
            "the year, or a table with times."
        )
    wanted = {column: quantity for column, name in enumerate(table.names) if (quantity := quantity_of(name))}
    numbers = Numbers(table, list(wanted), options, notes)
    for column, quantity in wanted.items():
        if not (height := re.match(r"\d+", head[header + 2][column])):
            raise InputError(f"{sheet.label}, row {sheet.rows[header + 2]}: give the height of each column, in m.")
        values = _without_placeholders(numbers.read(column))
        series = values if year is None else of_year(values, year, options.timezone)
        yield WeatherColumn(quantity, int(height[0]), head[header + 1][column].lower(), sheet.label, series)


def _tabled(table: Table, options: Options, notes: Notes) -> Iterator[WeatherColumn]:
    wanted = {column: quantity for column, name in enumerate(table.names) if (quantity := quantity_of(name))}
    wanted = {column: quantity for column, quantity in wanted.items() if table.holds_numbers(column)}
    wanted = {column: quantity for column, quantity in wanted.items() if not table.is_empty(column)}
    if not wanted:
        return
    is_nsrdb = any("Time Zone" in row and len(list(filter(None, row))) > 2 for row, _ in pairwise(table.remarks))
    if is_nsrdb:
        options = replace(options, stamps=options.stamps or "start")
    table, times = timed(table, replace(options, by_instant=True), notes)
    clock = _clock_of(times)
    site = site_zone(table)
    site_clock = standard_offset(site.zone) if site else clock if is_nsrdb else None
    numbers = Numbers(table, list(wanted), options, notes)
    series: dict[int, Series | Floats]
    if _is_typical_year(times):
        notes.add("its months are of different years, so it is read as one typical year.", table.label)
        series = {column: _without_placeholders(numbers.read(column)) for column in wanted}
    else:
        intervals = read_intervals(table, times, np.zeros(len(table.rows), dtype=np.int64), options, notes)
        pieces = [
            Piece(table.names[c], table, c, intervals, slice(None), partial(numbers.read, c), None) for c in wanted
        ]
        stamped = {piece.column: align([piece], [piece.site], options, notes) for piece in pieces}
        series = {column: _from_mid_hour(one, clock or 0) if is_nsrdb else one for column, one in stamped.items()}
        # The instants of such a file need no ring: they are simply shown in the site's time.
        clock = site_clock if is_nsrdb else clock
    for column, one in series.items():
        height = height_of(table.names[column]) or height_of(table.annotations.get(column, ""))
        height = height or (_GROUND_M if is_nsrdb else None)
        yield WeatherColumn(wanted[column], height, table.described(column), table.label, one, clock, site_clock)


def _clock_of(times: Times) -> int | None:
    """Stamps with offsets of their own are taken in UTC, as those of any series are."""
    if times.clock.offsets is not None:
        return 0
    return standard_offset(times.zone) if times.zone else None


def _is_typical_year(times: Times) -> bool:
    """The hours of one year in their order, with each month taken from the year in which it was most usual."""
    if len(times.clock.days) != HOURS_A_YEAR:
        return False
    months = times.clock.days[12::24].astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    in_order = (np.diff(months % 12) >= 0).all() and (np.diff(times.clock.wall) % DAY == HOUR).all()
    return bool(in_order) and len(set(months // 12)) > 1


def _without_placeholders(values: Floats) -> Floats:
    return np.where(values <= -999, np.nan, values)


def _from_mid_hour(series: Series, clock: int) -> Series:
    """NSRDB stamps an hour in its middle."""
    return replace(series, start=series.start - (series.start + clock) % HOUR) if series.step == HOUR else series


def _converted(column: WeatherColumn, series: Series, notes: Notes) -> Series:
    values, unit = series.values, UNITS[column.quantity]
    conversions = dict(_CONVERSIONS[column.quantity])
    if column.quantity == "irradiance":
        conversions |= {pattern: (0, joules / series.step) for pattern, joules in _JOULES_A_SQUARE_METRE.items()}
    for pattern, (zero, factor) in conversions.items():
        if re.search(pattern, column.unit_text):
            values = (values - zero) * factor
            notes.add(f"{column.quantity} was converted to {unit}.", column.label)
            break
    lowest, highest = _RANGES[column.quantity]
    if column.quantity == "temperature" and np.mean(values[0] > _HOTTEST_CLIMATE_C) > 0.5:
        # Such as a mild climate in °F.
        highest = _HOTTEST_CLIMATE_C
    for step in np.flatnonzero((values[0] < lowest) | (values[0] > highest))[:1]:
        raise InputError(
            f"{column.label}: {column.quantity} is {values[0, step]:g} at "
            f"{format_instant(series.start + step * series.step)}. If it is not in {unit}, add its unit to its "
            "header with rename. Otherwise mend that value."
        )
    return replace(series, values=values)


def _joined(name: str, parts: list[tuple[Series, str]], notes: Notes) -> ReadSeries:
    step, labels = parts[0][0].step, listed(dict.fromkeys(label for _, label in parts), most=3)
    start, end = min(one.start for one, _ in parts), max(one.end for one, _ in parts)
    if any(one.step != step or (one.start - start) % step for one, _ in parts):
        raise InputError(f"[data] weather: {labels} give {name} in different steps. Average them to the same.")
    values = np.full((1, (end - start) // step), np.nan)
    for one, label in parts:
        place = values[0, (one.start - start) // step :][: one.steps]
        if (np.abs(place - one.values[0]) > 0).any():
            notes.add(f"{name} is given twice for some times, and the first counts.", label)
        place[:] = np.where(np.isnan(place), one.values[0], place)
    unit = next(unit for quantity, unit in UNITS.items() if name.startswith(quantity))
    return ReadSeries(Series(start, step, values), [""], labels, unit, "start", set())
