"""What a weather table's publisher fixes, and what the rows above it state: the place, the zone and the heights."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from windpool.reading.table import Table, is_number
from windpool.reading.weather_headers import is_era5_header
from windpool_shared.phrases import name_key
from windpool_shared.times import HOUR, MINUTE

STATION_WIND_M = 10
"""The height of a weather station's anemometer, and so of the wind in TMY3 and EPW files."""
_NSRDB_WIND_M = 2
_LATITUDE, _LONGITUDE = "lat(?:itude)?", "lon(?:g|gitude)?"
_TMY3_ZONE, _TMY3_PLACE = 3, slice(4, 6)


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
