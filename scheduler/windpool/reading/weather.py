"""[data] weather: wind speed, irradiance and temperature, joined from tables and from the formats of their own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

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
from windpool.reading.table import NoTableError, Table
from windpool.reading.time_columns import Times
from windpool.reading.timing import find_times
from windpool.reading.weather_clock import WeatherColumn, on_one_clock, standard_offset
from windpool.reading.weather_files import TYPICAL_YEAR, Origin, fixed_format_columns, origin_of
from windpool.reading.weather_headers import (
    COMPONENTS,
    NEEDED,
    UNITS,
    height_of,
    is_hour_ending,
    is_instant,
    lacking_error,
    quantity_of,
)
from windpool.reading.weather_units import convert_units, refuse_unstated_km_h, without_placeholders
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Labelled, Series
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed
from windpool_shared.times import DAY, HOUR, HOURS_A_YEAR
from windpool_shared.weather.site import Site

_GROUND_M = 2
_WINDS = ("wind_speed", *COMPONENTS)


def read_weather_and_site(
    inputs: Sequence[object], folder: Path, options: Options, notes: Notes
) -> tuple[dict[str, ReadSeries], dict[str, Labelled]]:
    """Return the weather's series, and the table of what the files state about their site.

    The series are `irradiance`, `temperature`, wind at each height as `wind_speed_80m`, and any DNI and DHI.
    """
    options = replace(options, unit=None, columns=None)
    columns: list[WeatherColumn] = []
    headers: list[str] = []
    labels = []
    for one in inputs:
        sheets = input_sheets(one, folder, options, notes)
        labels += [sheet.label for sheet in sheets]
        columns += _read_sheets(sheets, headers, options, notes)
    columns = _without_spare_components(columns)
    found = {"wind_speed" if column.quantity in _WINDS else column.quantity for column in columns}
    if lacking := [quantity for quantity in NEEDED if quantity not in found]:
        raise lacking_error(lacking, list(dict.fromkeys(headers)), listed(labels), options)
    columns = _without_upper_air(columns, notes)
    placed = on_one_clock(columns, options, notes)
    named: dict[str, list[tuple[Series, str]]] = {}
    for column, series in zip(columns, placed.series, strict=True):
        height = f"_{column.height_m}m" if column.quantity in _WINDS and column.height_m else ""
        named.setdefault(column.quantity + height, []).append((convert_units(column, series, notes), column.label))
    read = _with_speeds({name: _join_files(name, parts, notes) for name, parts in named.items()})
    clock = {f"UTC{placed.clock / HOUR:+g}"} if placed.clock else set()
    site = _site(columns, placed.clock, options)
    return {name: replace(read[name], named_zones=clock) for name in sorted(read)}, site.tables()


def _site(columns: list[WeatherColumn], clock: int, options: Options) -> Site:
    """Return the place that the irradiance's file states, or else any other, and the irradiance's distance from UTC."""
    sun = next(column for column in columns if column.quantity == "irradiance")
    latitude, longitude = next((column.place for column in (sun, *columns) if column.place), (None, None))
    is_on_known_clock = sun.clock is not None or options.timezone
    return Site(latitude, longitude, sun.seconds_after_middle - clock if is_on_known_clock else None)


def _without_spare_components(columns: list[WeatherColumn]) -> list[WeatherColumn]:
    """Keep the wind's u and v only at heights that have both, and no speed."""
    speeds, eastward, northward = ({one.height_m for one in columns if one.quantity == wind} for wind in _WINDS)
    wanted = (eastward & northward) - speeds
    return [column for column in columns if column.quantity not in COMPONENTS or column.height_m in wanted]


def _with_speeds(read: dict[str, ReadSeries]) -> dict[str, ReadSeries]:
    """Replace each height's two components by the wind's speed, over the time that both cover."""
    for height in [name.removeprefix(COMPONENTS[0]) for name in read if name.startswith(COMPONENTS[0])]:
        east, north = (read.pop(component + height) for component in COMPONENTS)
        grid = _spread("the wind's components", [east.series, north.series], listed([east.origin, north.origin]))
        speed = replace(grid, values=np.hypot(*grid.values)[None])
        read[f"wind_speed{height}"] = replace(east, series=speed)
    return read


def _without_upper_air(columns: list[WeatherColumn], notes: Notes) -> list[WeatherColumn]:
    lowest = min(column.height_m or 0 for column in columns if column.quantity == "temperature")
    if lowest > 10:
        sentence = f"weather: there is no temperature at ground level, so that at {lowest} m stands in."
        notes.add("temperature-aloft", sentence, height_m=lowest)
    highest = max(lowest, _GROUND_M)
    return [column for column in columns if column.quantity != "temperature" or (column.height_m or 0) <= highest]


def _read_sheets(sheets: list[Sheet], headers: list[str], options: Options, notes: Notes) -> list[WeatherColumn]:
    """Return the sheets' columns of weather, and add the names of all columns of numbers to `headers`."""
    columns: list[WeatherColumn] = []
    refusals = []
    for sheet in sheets:
        try:
            columns += _columns(sheet, headers, options, notes)
        except NoTableError as error:
            refusals.append(error)
            notes.add("sheet-skipped", "skipped, as it holds no series.", sheet.label)
    if len(refusals) == len(sheets):
        raise refusals[0]
    return columns


def _columns(sheet: Sheet, headers: list[str], options: Options, notes: Notes) -> Iterator[WeatherColumn]:
    if (columns := fixed_format_columns(sheet, options, notes)) is not None:
        headers += [column.quantity for column in columns]
        yield from columns
        return
    for table in series_tables(sheet, options, notes):
        filled = [column for column, name in enumerate(table.names) if name and table.sample(column)]
        headers += [table.names[column] for column in filled if table.holds_numbers(column)]
        yield from _read_table(table, options, notes)


def _wanted_columns(table: Table) -> dict[int, str]:
    """Return the quantity of each column to read. Irradiance at an instant gives way to the step's mean."""
    wanted = {column: quantity for column, name in enumerate(table.names) if (quantity := quantity_of(name))}
    wanted = {
        column: one for column, one in wanted.items() if table.holds_numbers(column) and not table.is_empty(column)
    }
    means = {quantity for column, quantity in wanted.items() if not is_instant(table.names[column])}
    return {column: one for column, one in wanted.items() if one not in means or not is_instant(table.names[column])}


def _read_table(table: Table, options: Options, notes: Notes) -> Iterator[WeatherColumn]:
    if not (wanted := _wanted_columns(table)):
        return
    origin = origin_of(table)
    # What the study file says of the stamps holds for all columns alike.
    ending = [] if options.stamps in ("start", "end") else [one for one in wanted if is_hour_ending(table.names[one])]
    options = replace(options, stamps="start" if ending else options.stamps or origin.stamps)
    table, times = find_times(table, replace(options, by_instant=True), notes)
    if origin.zone and not times.zone and "timezone" not in options.own:
        times = replace(times, zone=origin.zone)
    clock, site = _clock_of(times), site_zone(table)
    site_clock = standard_offset(site.zone) if site else clock if origin.wind_height_m else None
    series = _series(table, times, list(wanted), options, notes)
    for column in wanted:
        one, header, own_clock = series[column], table.names[column], clock
        seconds_after_middle = _seconds_after_middle(one, header, origin, clock)
        if origin.is_nsrdb and isinstance(one, Series):
            # The instants of such a file need no ring: they are simply shown in the site's time.
            one, own_clock = _from_mid_hour(one, clock or 0), site_clock
        height = height_of(header) or height_of(table.annotations.get(column, ""))
        height = height or (origin.wind_height_m if wanted[column] == "wind_speed" else None)
        found = WeatherColumn(
            *(wanted[column], height, table.described(column), table.label, one, own_clock, site_clock, origin.place),
            header=header,
            ends_at_stamp=column in ending,
            seconds_after_middle=seconds_after_middle,
        )
        if any(name.startswith("shortwave_radiation") for name in table.names):
            refuse_unstated_km_h(found, options)
        yield found


def _series(
    table: Table, times: Times, columns: list[int], options: Options, notes: Notes
) -> dict[int, Series | Floats]:
    """Return each column's series, or for a typical year just its hours."""
    numbers = Numbers(table, columns, options, notes)
    if _is_typical_year(times):
        notes.add("typical-year", TYPICAL_YEAR, table.label)
        return {column: without_placeholders(numbers.read(column)) for column in columns}
    intervals = read_intervals(table, times, np.zeros(len(table.rows), dtype=np.int64), options, notes)
    pieces = [Piece(table.names[c], table, c, intervals, slice(None), partial(numbers.read, c), None) for c in columns]
    return {piece.column: align([piece], [piece.site], options, notes) for piece in pieces}


def _seconds_after_middle(series: Series | Floats, header: str, origin: Origin, clock: int | None) -> float:
    """Return how long after the middle of its step a value was taken, which is 0 for a mean."""
    step = series.step if isinstance(series, Series) else HOUR
    if origin.is_nsrdb and isinstance(series, Series):
        return series.start - _from_mid_hour(series, clock or 0).start - step / 2
    after_stamp = 0.0 if is_instant(header) else origin.irradiance_seconds
    return 0.0 if after_stamp is None else after_stamp - step / 2


def _clock_of(times: Times) -> int | None:
    """Return how far the stamps are ahead of UTC in winter, if known. Those with offsets are taken in UTC."""
    if times.clock.offsets is not None:
        return 0
    return standard_offset(times.zone) if times.zone else None


def _is_typical_year(times: Times) -> bool:
    """Whether the rows are one year's hours in order, with its months taken from different years."""
    if len(times.clock.days) != HOURS_A_YEAR:
        return False
    months = times.clock.days[12::24].astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    in_order = (np.diff(months % 12) >= 0).all() and (np.diff(times.clock.wall) % DAY == HOUR).all()
    return bool(in_order) and len(set(months // 12)) > 1


def _from_mid_hour(series: Series, clock: int) -> Series:
    """Return an hourly series that is stamped within its hours, as NSRDB's is, from the start of each."""
    return replace(series, start=series.start - (series.start + clock) % HOUR) if series.step == HOUR else series


def _spread(name: str, parts: Sequence[Series], labels: str) -> Series:
    """Return the parts as the rows of one series that covers them all."""
    step, start, end = parts[0].step, min(one.start for one in parts), max(one.end for one in parts)
    if any(one.step != step or (one.start - start) % step for one in parts):
        sentence = f"[data] weather: {labels} give {name} in different steps. Average them to the same."
        raise refusal("weather-steps-differ", sentence, quantity=name)
    values = np.full((len(parts), (end - start) // step), np.nan)
    for row, one in zip(values, parts, strict=True):
        row[(one.start - start) // step :][: one.steps] = one.values[0]
    return Series(start, step, values)


def _join_files(name: str, parts: list[tuple[Series, str]], notes: Notes) -> ReadSeries:
    """Return one quantity from several files. Where they overlap, the first counts."""
    labels = listed(dict.fromkeys(label for _, label in parts), most=3)
    grid = _spread(name, [one for one, _ in parts], labels)
    values = np.full(grid.steps, np.nan)
    for row, (_, label) in zip(grid.values, parts, strict=True):
        if (np.abs(values - row) > 0).any():
            sentence = f"{name} is given twice for some times, and the first counts."
            notes.add("weather-given-twice", sentence, label, quantity=name)
        values = np.where(np.isnan(values), row, values)
    unit = next(unit for quantity, unit in UNITS.items() if name.startswith(quantity))
    return ReadSeries(replace(grid, values=values[None]), [""], labels, unit, "start", set())
