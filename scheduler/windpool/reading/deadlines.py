"""Values of `where` that are deadlines for a forecast's issue: "24h before", or "12:00 the day before"."""

import re
from dataclasses import dataclass

from windpool.reading.spec import Options
from windpool.reading.table import Table
from windpool_shared.phrases import name_key
from windpool_shared.times import DAY, HOUR, MINUTE

_LEAD = re.compile(r"(\d{1,6}) ?(min|h|d) before")
_DAY_BEFORE = re.compile(r"([01]?\d|2[0-4]):([0-5]\d) (?:on )?the day before")
_SECONDS = {"min": MINUTE, "h": HOUR, "d": DAY}


@dataclass(frozen=True)
class Deadline:
    header: str
    """The column of issue times, as `where` names it."""
    text: str
    seconds: int
    """Before the start of the step; or else into the day before."""
    on_the_day_before: bool


def deadline_of(header: str, values: tuple[str, ...]) -> Deadline | None:
    text = name_key(" ".join(values))
    if lead := _LEAD.fullmatch(text):
        return Deadline(header, text, int(lead[1]) * _SECONDS[lead[2]], on_the_day_before=False)
    if time := _DAY_BEFORE.fullmatch(text):
        return Deadline(header, text, int(time[1]) * HOUR + int(time[2]) * MINUTE, on_the_day_before=True)
    return None


def deadlines_in(table: Table, options: Options) -> dict[int, Deadline]:
    """By their columns."""
    deadlines = filter(None, (deadline_of(header, values) for header, values in options.where.items()))
    return {
        column: one for one in deadlines for column in range(len(table.names)) if table.is_called(column, one.header)
    }
