"""[data] price_scenarios, wind_scenarios and pv_scenarios: a row a step of the day, a column a possible day."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from windpool.reading import words
from windpool.reading.align import price_factor
from windpool.reading.clock import looks_like_date
from windpool.reading.day_rows import DayColumns, day_columns
from windpool.reading.framing import numbers_table
from windpool.reading.notes import Notes
from windpool.reading.numbers import Numbers, placeholders
from windpool.reading.sources import input_sheets
from windpool.reading.spec import Options
from windpool.reading.table import Table, blank, counts_off, is_number, rows_named
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.data.dataset import Labelled
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed, name_key, quoted, words_of
from windpool_shared.times import HOUR

_MOST_STEPS = 300
_STEP_BY_ROWS = {hours * parts: HOUR // parts for hours in (23, 24, 25) for parts in (1, 2, 4, 12)}
_TO_MEGAWATTS = {"MW": 1.0, "kW": 1e-3, "MWh": 1.0, "kWh": 1e-3, "W": 1e-6, "Wh": 1e-6, "GW": 1e3, "GWh": 1e3}

_CLOCK = re.compile(r"(?<![\d+-])(\d\d?)[:hu](\d\d)(?::\d\d)? ?([ap]m)?", re.IGNORECASE)
_CLOCKS_CHANGE_BY = 4.0


def read_outcomes(inputs: Sequence[object], folder: Path, options: Options, notes: Notes) -> Labelled:
    """Return a row a day, in MW or per MWh. Several files are set side by side."""
    sheets = [sheet for one in inputs for sheet in input_sheets(one, folder, options, notes)]
    tables = [numbers_table(sheet, options, notes) for sheet in sheets]
    parts = [_days(table, options, notes) for table in tables]
    if len({part.values.shape[1] for part in parts}) > 1:
        lengths = (f"{table.label} has {part.values.shape[1]}" for table, part in zip(tables, parts, strict=True))
        sentence = f"[data] {options.key}: the rows differ in number: {listed(lengths)}. Give each the same day."
        raise refusal("days-differ-in-length", sentence, key=options.key)
    values = np.vstack([part.values for part in parts])
    if options.key != "price_scenarios" and values.min() < 0:
        notes.add("output-as-zero", f"{options.key}: output below zero counts as zero.", key=options.key)
    return Labelled([name for part in parts for name in part.names], values, parts[0].step)


def _days(table: Table, options: Options, notes: Notes) -> Labelled:
    if (day := day_columns(table.names)) and _has_a_row_a_day(table, day):
        return _days_in_rows(table, day, options, notes)
    if len(table.rows) > _MOST_STEPS + 5:
        sentence = (
            f"{table.label} has {len(table.rows):,} rows, which is more than one day. Give a row an hour and a column "
            "a day, or name a series under price or actual."
        )
        raise refusal("more-than-a-day", sentence, file=table.label, rows=len(table.rows))
    used = [column for column, cells in enumerate(table.columns) if not blank(cells).all()]
    labels = [column for column in used if _is_label(table, column, first=column == used[0])]
    others = [column for column in used if column not in labels]
    texts = [column for column in others if not any(map(is_number, _cells(table, column)))]
    if not (
        columns := [column for column in others if column not in texts and not words.is_total(table.names[column])]
    ):
        sentence = f"{table.label} has no column of values. Give one for each day."
        raise refusal("no-column-of-values", sentence, file=table.label)
    if left_out := [table.names[column] for column in others if column not in columns]:
        notes.add("columns-left-out", f"left out, as no day: {listed(left_out)}.", table.label, columns=left_out)
    numbers = Numbers(table, columns, options, notes)
    values = np.array([numbers.read(column) for column in columns])
    for number, row in np.argwhere(_is_missing(values))[:1]:
        sentence = "the value is missing. Give one, or delete that column."
        raise table.refusal("missing-value", sentence, row, columns[number])
    order, step = day_order(table, labels, values, notes)
    step = step or _STEP_BY_ROWS.get(len(order))
    factors = [_factor(table, column, options, step or HOUR, notes) for column in columns]
    names = [words.split_unit(table.names[column])[0] or f"day {day + 1}" for day, column in enumerate(columns)]
    return Labelled(names, values[:, order] * np.array(factors)[:, None], step)


def _is_missing(days: Floats) -> Flags:
    absent = np.isnan(days)
    for values, flags in zip(days, absent, strict=True):
        flags[placeholders(values)] = True
    return np.asarray(absent)


def _has_a_row_a_day(table: Table, day: DayColumns) -> bool:
    """Whether the columns are steps and not numbered days: they are called hours, or the rows have dates."""
    if all(re.match(r"(?i)(h|he|hr|hour\D*)[ _]?\d|\d\d?:\d\d", table.names[column]) for column in day.columns):
        return True
    others = (table.sample(column) for column in range(len(table.columns)) if column not in day.columns)
    return any(
        all(looks_like_date(cell) and ":" not in cell for cell in cells) and len(set(cells)) > 1 for cells in others
    )


def _days_in_rows(table: Table, day: DayColumns, options: Options, notes: Notes) -> Labelled:
    numbers = Numbers(table, day.columns, options, notes)
    values = np.column_stack([numbers.read(column) for column in day.columns])
    whole = ~_is_missing(values[:, ~day.extra]).any(axis=1) & ~(np.nan_to_num(values[:, day.extra]) != 0).any(axis=1)
    if not whole.any():
        raise table.refusal("no-whole-day", "no row has a value for each step of the day. Fill them in.")
    if partial := table.rows[~whole].tolist():
        sentence = f"left out {rows_named(partial)}, as no whole day of 24 hours."
        notes.add("partial-days-left-out", sentence, table.label, rows=partial)
    label = next((column for column in range(len(table.columns)) if column not in day.columns), None)
    names = [f"day {row + 1}" if label is None else table.cell(row, label) for row in np.flatnonzero(whole).tolist()]
    factor = _factor(table, day.columns[0], options, day.step, notes)
    return Labelled(names, factor * values[whole][:, ~day.extra], day.step)


def _cells(table: Table, column: int) -> list[str]:
    return [table.cell(row, column) for row in range(len(table.rows))]


def _is_label(table: Table, column: int, first: bool) -> bool:
    name, cells = table.names[column], _cells(table, column)
    found = words_of(name)
    if found and found <= words.TIME | words.END | {"h", "of", "day", "step", "quarter", "isp"} and found != {"day"}:
        return not any(map(str.isdigit, name))
    if name_key(name) in words.INDEX and (name or counts_off(cells)):
        return True
    return first and (not any(map(is_number, cells)) or (len(cells) > 5 and counts_off(cells)))


def _factor(table: Table, column: int, options: Options, step: int, notes: Notes) -> float:
    if options.key == "price_scenarios":
        return price_factor(table, column, notes)
    unit = table.unit(column) or options.unit or "MW"
    if unit not in _TO_MEGAWATTS:
        sentence = f"{table.label} is in {unit}. Give the plant's output in one of {listed(_TO_MEGAWATTS)}."
        raise refusal("not-a-power-unit", sentence, file=table.label, unit=unit)
    return _TO_MEGAWATTS[unit] * (HOUR / step if unit.endswith("h") else 1)


def day_order(table: Table, labels: list[int], values: Floats, notes: Notes) -> tuple[Ints, int | None]:
    """Return the rows in their order, and the step if the labels tell it. `values` has a column for each row."""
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
    order, hours = _order_hours(hours)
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
    """Return the labels as hours and whether they are clock times, or None if they are neither those nor numbers."""
    if len(times := [time for cell in cells if (time := _CLOCK.search(cell))]) == len(cells):
        return np.array([_hour(*time.groups()) for time in times]), True
    if all(re.fullmatch(r"\d+([.,]\d+)?", cell) for cell in cells):
        return np.array([float(cell.replace(",", ".")) for cell in cells]), False
    return None


def _hour(hour: str, minute: str, half: str | None) -> float:
    return (int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)) + int(minute) / 60


def _order_hours(hours: Floats) -> tuple[Ints, Floats]:
    """Return the rows in order, and their hours.

    They stay as they stand, or newest first, if that steps back only at midnight and as clocks do. Else they are
    sorted.
    """
    rows, changes = np.arange(len(hours)), np.diff(hours)
    rows = rows[::-1] if (changes < 0).sum() > (changes > 0).sum() else rows
    changes = np.diff(own := hours[rows])
    midnight, clocks = changes < -20, (changes > -1) & (changes < 0) & (own[1:] <= _CLOCKS_CHANGE_BY)
    if midnight.sum() <= 1 and clocks.sum() <= 1 and not ((changes < 0) & ~midnight & ~clocks).any():
        return rows, own + 24 * np.cumsum(np.append(False, midnight))
    return (rows := np.argsort(hours, kind="stable")), hours[rows]
