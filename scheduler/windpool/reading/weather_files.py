"""What a weather file's publisher fixes or states above the table, and the formats of their own: .srw and .epw."""

import calendar
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from windpool.reading.notes import Notes
from windpool.reading.numbers import Numbers
from windpool.reading.sheet import Sheet
from windpool.reading.spec import Options
from windpool.reading.table import Table, blank, is_number, text_rows
from windpool.reading.weather_clock import WeatherColumn, of_year
from windpool.reading.weather_headers import is_era5_header, quantity_of
from windpool.reading.weather_units import without_placeholders
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Series
from windpool_shared.errors import refusal
from windpool_shared.phrases import name_key
from windpool_shared.times import HOUR, HOURS_A_YEAR, MINUTE
from windpool_shared.weather.site import DIFFUSE, DIRECT

TYPICAL_YEAR = "its months are of different years, so it is read as one typical year."
_HEAD_ROWS = 8
_EPW_FIELDS = 35
_EPW_COLUMNS = {
    # By pvlib's name: the quantity, and the value that marks a gap.
    "wind_speed": ("wind_speed", 999),
    "temp_air": ("temperature", 99.9),
    "ghi": ("irradiance", 9_999),
    "dni": (DIRECT, 9_999),
    "dhi": (DIFFUSE, 9_999),
}

STATION_WIND_M = 10
"""The height of a weather station's anemometer, and so of the wind in TMY3 and EPW files."""
_NSRDB_WIND_M = 2
_LATITUDE, _LONGITUDE = "lat(?:itude)?", "lon(?:g|gitude)?"
_TMY3_ZONE, _TMY3_PLACE = 3, slice(4, 6)


def fixed_format_columns(sheet: Sheet, options: Options, notes: Notes) -> list[WeatherColumn] | None:
    """Return the columns of an .srw or .epw file, or None if the sheet is neither."""
    head = [] if sheet.names else text_rows(sheet.columns, _HEAD_ROWS)
    if head and head[0][0].upper() == "LOCATION" and head[-1][0].upper() == "DATA PERIODS":
        return list(_epw(sheet, notes))
    for row, cells in enumerate(head[:-2]):
        named = set(map(name_key, cells)) - {""}
        if "speed" in named and named <= {"speed", "direction", "temperature", "pressure"}:
            return list(_srw(sheet, head, row, options, notes))
    return None


def _epw(sheet: Sheet, notes: Notes) -> Iterator[WeatherColumn]:
    """Read eight rows about the site, and then rows of 35 unnamed fields, stamped with the hour ending."""
    from pvlib.iotools import read_epw  # pvlib takes a second to load, and only this format needs it.

    rows = [
        [cell.replace(",", " ").replace('"', "") for cell in cells[:_EPW_FIELDS]] for cells in text_rows(sheet.columns)
    ]
    text = "\n".join(",".join(cells) for cells in rows if any(cells))
    try:
        frame, site = read_epw(io.StringIO(text))
        if not frame.index.is_monotonic_increasing or (np.diff(frame["year"]) != 0)[np.diff(frame["month"]) > 0].any():
            notes.add("typical-year", TYPICAL_YEAR, sheet.label)
            has_leap_day = ((frame["month"] == 2) & (frame["day"] == 29)).any()
            is_typical_year = len(frame) == HOURS_A_YEAR and not has_leap_day
            frame = read_epw(io.StringIO(text), coerce_year=2000 if has_leap_day else 2001)[0]
        else:
            is_typical_year = False
        given = frame[list(_EPW_COLUMNS)].to_numpy(float).T
        hours = frame.index.as_unit("s").astype("int64").to_numpy()
        rows_an_hour = int(np.unique(hours, return_counts=True)[1].max())
    except (ValueError, KeyError, TypeError) as error:
        sentence = f"{sheet.label} is an EPW file with a damaged row: {str(error).splitlines()[0]}. Download it again."
        raise refusal("damaged-epw", sentence, file=sheet.label) from None
    step = HOUR // rows_an_hour
    places = (hours - hours.min()) // step + frame.groupby(level=0).cumcount().to_numpy()
    clock, place = round(site["TZ"] * HOUR), place_of(site["latitude"], site["longitude"])
    for own, (quantity, gap_mark) in zip(given, _EPW_COLUMNS.values(), strict=True):
        if (own >= gap_mark).all():
            continue
        values = np.full(places.max() + 1, np.nan)
        values[places] = np.where(own >= gap_mark, np.nan, own)
        series: Series | Floats = values if is_typical_year else Series(int(hours.min()), step, values[None])
        height = STATION_WIND_M if quantity == "wind_speed" else None
        yield WeatherColumn(quantity, height, "", sheet.label, series, clock, clock, place)


def _srw(sheet: Sheet, head: list[list[str]], header: int, options: Options, notes: Notes) -> Iterator[WeatherColumn]:
    """Read rows of quantities, of units and of heights, and then a year's unstamped hours in local standard time."""
    whole = Table(
        sheet.label, head[header], sheet.columns, sheet.rows, sheet.delimiter, {}, np.zeros(len(sheet.rows), bool)
    )
    table = whole.only(
        (np.arange(len(sheet.rows)) > header + 2)
        & ~blank(sheet.columns[head[header].index(next(filter(None, head[header])))])
    )
    year = next((int(cell) for row in head[:header] for cell in row[4:5] if re.fullmatch(r"(19|20)\d\d", cell)), None)
    if len(table.rows) not in (HOURS_A_YEAR, HOURS_A_YEAR + 24 * bool(year and calendar.isleap(year))):
        sentence = (
            f"{sheet.label} has {len(table.rows):,} rows of values, and no stamps. Give all {HOURS_A_YEAR:,} hours of "
            "the year, or a table with times."
        )
        raise refusal("not-a-whole-year", sentence, file=sheet.label, rows=len(table.rows))
    place = next((place_of(*row[5:7]) for row in head[:header] if len(row) > 6), None)
    wanted = {column: quantity for column, name in enumerate(table.names) if (quantity := quantity_of(name))}
    numbers = Numbers(table, list(wanted), options, notes)
    for column, quantity in wanted.items():
        if not (height := re.match(r"\d+", head[header + 2][column])):
            sentence = f"{sheet.label}, row {sheet.rows[header + 2]}: give the height of each column, in m."
            raise refusal("height-missing", sentence, file=sheet.label)
        values = without_placeholders(numbers.read(column))
        series = values if year is None else of_year(values, year, options.timezone)
        yield WeatherColumn(
            quantity, int(height[0]), head[header + 1][column].lower(), sheet.label, series, place=place
        )


@dataclass(frozen=True)
class Origin:
    place: tuple[float, float] | None = None
    """Latitude and longitude, in degrees north and east."""
    zone: str | None = None
    """That of the stamps, where the format fixes it."""
    wind_height_m: int | None = None
    is_nsrdb: bool = False
    stamps: str | None = None
    """It is "start" where the format rules out that the stamps are the ends of their steps."""
    irradiance_seconds: float | None = None
    """If irradiance is that of an instant: how long after its stamp that is."""


def origin_of(table: Table) -> Origin:
    """Tell NREL's TMY3 and NSRDB files, PVGIS's and ERA5's from any other table."""
    if {"Wspd (m/s)", "Dry-bulb (C)"} <= set(table.names):
        station = next((row for row in table.remarks if len(row) > 5 and all(map(is_number, row[3:6]))), None)
        if station is None:
            return Origin(wind_height_m=STATION_WIND_M)
        return Origin(place_of(*station[_TMY3_PLACE]), fixed_zone(float(station[_TMY3_ZONE])), STATION_WIND_M)
    place = place_of(_stated(table, _LATITUDE), _stated(table, _LONGITUDE))
    if any("Time Zone" in row and len(list(filter(None, row))) > 2 for row, _ in pairwise(table.remarks)):
        # NREL's System Advisor Model keeps the typical years of weather stations in the same layout.
        of_station = any(re.match("TMY[23]|IWEC", row[0]) for row in table.remarks)
        return Origin(place, None, STATION_WIND_M if of_station else _NSRDB_WIND_M, is_nsrdb=True, stamps="start")
    if "valid_time" in table.names and any(map(is_era5_header, table.names)):
        return Origin(place, "UTC", stamps="start")
    offset_hours = _stated(table, "irradiance time offset")
    return Origin(place, irradiance_seconds=HOUR * float(offset_hours) if offset_hours else None)


def place_of(latitude: str | float, longitude: str | float) -> tuple[float, float] | None:
    """Return the place in two cells, or None if they hold none. A longitude may run from 0 to 360, as ERA5's does."""
    try:
        north, east = float(latitude), float(longitude)
    except ValueError:
        return None
    return (north, east - 360 * (east > 180)) if abs(north) <= 90 and -180 <= east <= 360 else None


def fixed_zone(hours: float) -> str:
    """Return the name of the zone that is so many hours ahead of UTC all year."""
    whole_hours, minutes = divmod(round(abs(hours) * HOUR / MINUTE), 60)
    return f"{'-' if hours < 0 else '+'}{whole_hours:02}:{minutes:02}"


def _stated(table: Table, key: str) -> str:
    """Return the number that the table gives for a key, with a decimal point, or an empty text."""
    numbers = (cell.replace(",", ".") for cell in _cells_after(table, key))
    return next((cell for cell in numbers if re.fullmatch(r"[-+]?\d+(\.\d*)?", cell)), "")


def _cells_after(table: Table, key: str) -> Iterator[str]:
    """Yield what follows the key: after a colon, in the next cell, in the cell below, or all down its own column."""
    pattern = re.compile(rf"[#* ]*{key} ?(?:[(\[].*[)\]])? ?(?:[:=] ?(.*?)°?)?", re.IGNORECASE)
    for row, cells in enumerate(table.remarks):
        for column, cell in enumerate(cells):
            if found := pattern.fullmatch(cell):
                yield from (found[1] or "", *cells[column + 1 : column + 2])
                yield from (below[column] for below in table.remarks[row + 1 : row + 2] if column < len(below))
    for column, name in enumerate(table.names):
        if pattern.fullmatch(name_key(name)) and len(set(table.sample(column))) == 1:
            yield table.sample(column)[0]
