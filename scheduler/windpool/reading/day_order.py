"""The rows of one day in their order, from labels that are clock times, or count hours or steps."""

import re
from collections import Counter

import numpy as np

from windpool.reading.notes import Notes
from windpool.reading.table import Table
from windpool_shared.arrays import Floats, Ints
from windpool_shared.phrases import quoted
from windpool_shared.times import HOUR

_CLOCK = re.compile(r"(?<![\d+-])(\d\d?)[:hu](\d\d)(?::\d\d)? ?([ap]m)?", re.IGNORECASE)
_CLOCKS_CHANGE_BY = 4.0


def day_order(table: Table, labels: list[int], values: Floats, notes: Notes) -> tuple[Ints, int | None]:
    """With the length of a step, if the labels tell it. `values` has a column for each of the table's rows."""
    texts = [[table.cell(row, column) for row in range(len(table.rows))] for column in labels]
    timed = [(cells, found) for cells in texts if (found := _hours(cells))]
    if not timed or len(table.rows) < 2:
        return np.arange(len(table.rows)), None
    cells, (hours, by_clock) = max(reversed(timed), key=lambda one: one[1][1])
    dates = [
        tuple(_CLOCK.split(one[row])[0] for one in texts if one is cells or not _hours(one))
        for row in range(len(cells))
    ]
    if by_clock:
        # A day that is stamped at the ends of its steps closes with the next day's midnight.
        usual = Counter(dates).most_common(1)[0][0]
        hours += 24 * ((hours == 0) & [date != usual for date in dates]) * ((hours == 0).sum() == 1)
    order, hours = _ordered(hours)
    if not (step := float(np.median(np.diff(hours)))):
        return order, None
    an_hour = 1.0 if by_clock or step < 1 else round(len(hours) / 24) or 1.0
    kept, changed = np.ones(len(order), dtype=bool), False
    for at in np.flatnonzero(np.abs(np.diff(hours) - step) > step / 10) + 1:
        extra, row, before = hours[at] - hours[at - 1] - step, order[at], order[at - 1]
        if (
            not changed
            and np.isclose(abs(extra), an_hour)
            and 0 < hours[at] % (24 * an_hour) <= (_CLOCKS_CHANGE_BY + 0.25) * an_hour
        ):
            changed = True
        elif hours[at] != hours[at - 1]:
            sentence = (
                f"{quoted(cells[row])} follows {quoted(cells[before])}, which no change of the "
                "clocks explains. Give a row for every step of the day."
            )
            raise table.refusal("missing-step-of-day", sentence, row, label=cells[row], before=cells[before])
        elif (values[:, row] != values[:, before]).any():
            sentence = f"{quoted(cells[row])} also stands in row {table.rows[before]}, with other values. Keep one row."
            raise table.refusal("step-of-day-twice", sentence, row, label=cells[row])
        else:
            notes.add("repeated-rows", "a row that repeats another counted once.", table.label, count=1)
            kept[at] = False
    return order[kept], round(HOUR * step) if by_clock or step < 1 else None


def _hours(cells: list[str]) -> tuple[Floats, bool] | None:
    """And whether they are clock times."""
    if len(times := [time for cell in cells if (time := _CLOCK.search(cell))]) == len(cells):
        return np.array([_hour(*time.groups()) for time in times]), True
    if all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in cells):
        return np.array([float(cell.replace(",", ".")) for cell in cells]), False
    return None


def _hour(hour: str, minute: str, half: str | None) -> float:
    return (int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)) + int(minute) / 60


def _ordered(hours: Floats) -> tuple[Ints, Floats]:
    """As they stand or newest first, where that only steps back at midnight and as the clocks do. Else sorted."""
    rows, changes = np.arange(len(hours)), np.diff(hours)
    rows = rows[::-1] if (changes < 0).sum() > (changes > 0).sum() else rows
    changes = np.diff(own := hours[rows])
    midnight, clocks = changes < -20, (changes > -1) & (changes < 0) & (own[1:] <= _CLOCKS_CHANGE_BY)
    if midnight.sum() <= 1 and clocks.sum() <= 1 and not ((changes < 0) & ~midnight & ~clocks).any():
        return rows, own + 24 * np.cumsum(np.append(False, midnight))
    return (rows := np.argsort(hours, kind="stable")), hours[rows]
