"""A column that says which rows are of the hour that comes a second time when the clocks go back."""

import re
from dataclasses import replace

import numpy as np

from windpool.reading.clock import second_pass
from windpool.reading.table import Table
from windpool.reading.time_columns import Times
from windpool.reading.time_parts import SEARCHED_COLUMNS
from windpool_shared.phrases import name_key

_FLAG_HEADER = re.compile(r"(is)?(repeat(ed)?hour|dst|daylightsavings?(time)?|summertime|fold)(flag|indicator)?")
_YES = {"y", "yes", "t", "true", "1", "1.0"}
_NO = {"n", "no", "f", "false", "0", "0.0", ""}
_WINTER_AND_SUMMER = [(f"{region}st", f"{region}dt") for region in ("e", "c", "m", "p", "a", "ak", "ae", "ac", "nz")]
_WINTER_AND_SUMMER += [("cet", "cest"), ("eet", "eest"), ("wet", "west"), ("mez", "mesz"), ("gmt", "bst")]
_ERCOT_FLAGS = ("repeatedhourflag", "repeathourflag", "dstflag")
_ERCOT_ZONE = "America/Chicago"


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
