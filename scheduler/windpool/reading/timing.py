"""A table's times, whichever way it tells them."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from windpool.reading.clock import second_pass
from windpool.reading.day_rows import unfold_days
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.stated_zones import with_stated_zone
from windpool.reading.table import Table
from windpool.reading.time_columns import Times, numbered_months, read_times
from windpool.reading.time_parts import SEARCHED_COLUMNS
from windpool.reading.untimed import counted_times
from windpool.reading.weather_years import in_weather_years, with_years_in_rows
from windpool_shared.phrases import name_key

_FLAG_HEADER = re.compile(r"(is)?(repeat(ed)?hour|dst|daylightsavings?(time)?|summertime|fold)(flag|indicator)?")
_YES = {"y", "yes", "t", "true", "1", "1.0"}
_NO = {"n", "no", "f", "false", "0", "0.0", ""}
_WINTER_AND_SUMMER = [(f"{region}st", f"{region}dt") for region in ("e", "c", "m", "p", "a", "ak", "ae", "ac", "nz")]
_WINTER_AND_SUMMER += [("cet", "cest"), ("eet", "eest"), ("wet", "west"), ("mez", "mesz"), ("gmt", "bst")]
_ERCOT_FLAGS = ("repeatedhourflag", "repeathourflag", "dstflag")
_ERCOT_ZONE = "America/Chicago"


def find_times(table: Table, options: Options, notes: Notes, sites: Collection[str] = ()) -> tuple[Table, Times]:
    """Return the table with a row a step, and their times. Columns of known `sites` are never steps or years."""
    names_sites = any(name_key(name) in sites for name in table.names)
    table = with_years_in_rows(table, options, names_sites)
    if table.untimed and options.quantity == "price" and (months := numbered_months(table, options, notes)):
        return table, months
    if table.untimed:
        return table, counted_times(table, options, notes)
    by_step = None if names_sites else unfold_days(table, options, notes)
    table, times = by_step or (table, read_times(table, options, notes))
    table, times = in_weather_years(table, times, options, notes)
    return table, with_stated_zone(table, with_repeated_hour(table, times), options, notes)


def with_repeated_hour(table: Table, times: Times) -> Times:
    """Return the times with what a column of flags, or of names for winter and summer time, says of each row."""
    for column, name in enumerate(table.names):
        header = re.sub(r"[\W_]", "", name_key(name))
        is_flag = _FLAG_HEADER.fullmatch(header) is not None
        if not is_flag and (column >= SEARCHED_COLUMNS or not _may_name_seasons(table, column)):
            continue
        labels, of_row = table.labels(column)
        cells = [label.lower() for label in labels]
        winter = next((pair[0] for pair in _WINTER_AND_SUMMER if set(pair) == set(cells)), None)
        if winter:
            return replace(times, clock=replace(times.clock, second=of_row == cells.index(winter)))
        if is_flag and set(cells) <= _YES | _NO:
            flagged = np.array([cell in _YES for cell in cells])[of_row]
            clock = replace(times.clock, second=second_pass(flagged, times.clock))
            likely_zone = _ERCOT_ZONE if header in _ERCOT_FLAGS else None
            return replace(times, clock=clock, columns=[*times.columns, column], likely_zone=likely_zone)
    return times


def _may_name_seasons(table: Table, column: int) -> bool:
    return any(table.cell(0, column).lower() in pair for pair in _WINTER_AND_SUMMER)
