"""Headers and rows that differ in their number of fields."""

import re
from dataclasses import replace

import numpy as np

from windpool.reading import words
from windpool.reading.clock import looks_like_date
from windpool.reading.day_rows import day_columns
from windpool.reading.notes import Notes
from windpool.reading.sheet import Sheet
from windpool.reading.table import Table, blank, is_number, rows_named
from windpool_shared.phrases import counted, listed, quoted


def with_widths(table: Table, sheet: Sheet, notes: Notes) -> Table:
    """Square the header with the rows, where they differ in their number of fields."""
    if sheet.widths is None or not len(table.rows):
        return table
    widths = sheet.widths_of(table.rows)
    named = max((column + 1 for column, name in enumerate(table.names) if name), default=0)
    usual = int(np.bincount(widths).argmax())
    if _has_a_row_a_day(table):
        # Days of 23 and 25 hours make rows shorter and longer.
        return replace(table, short=widths < min(usual, named))
    if named and usual > named and not table.is_empty(named):
        table = _with_narrow_header(table, named, usual, bool((widths == usual).all()), notes)
        named = max(column + 1 for column, name in enumerate(table.names) if name)
    elif 1 < usual == widths.max() < named:
        table, named = _with_wide_header(table, named, usual, notes), usual
    refuse_long_rows(table, sheet, named or usual)
    short = widths < (named or usual)
    if short.all():
        sentence = f"the rows have {counted(usual, 'field')}, but the header has {named}. Make them agree."
        raise table.refusal("short-rows", sentence, 0, fields=usual, header_fields=named)
    if short.any():
        numbers = table.rows[short].tolist()
        sentence = f"too few fields in {rows_named(numbers)}, so all values there are gaps."
        notes.add("short-rows-as-gaps", sentence, table.label, rows=numbers)
    return replace(table, short=short)


def _has_a_row_a_day(table: Table) -> bool:
    day = day_columns(table.names)
    return day is not None and not any(
        re.search(r"[1-9]:\d\d", " ".join(table.sample(c))) for c in range(day.columns[0])
    )


def _with_wide_header(table: Table, named: int, usual: int, notes: Notes) -> Table:
    """Drop the names that have no column: the last ones, unless the name of the times shows them to be the first."""
    extra = named - usual
    dated = next((column for column in range(usual) if all(map(looks_like_date, table.sample(column) or [""]))), None)
    is_late = dated is not None and not words.names_time(table.names[dated])
    first = extra if is_late and words.names_time(table.names[(dated or 0) + extra]) else 0
    unused = listed(map(quoted, filter(None, table.names[:first] + table.names[first + usual :])))
    sentence = f"its rows are shorter than its header, in which {unused} was taken to have no column."
    notes.add("wide-header", sentence, table.label)
    return replace(table.of_columns(range(usual)), names=table.names[first : first + usual])


def _with_narrow_header(table: Table, named: int, usual: int, even: bool, notes: Notes) -> Table:
    """Square a header that lacks the name of the first column, as R writes it, or those of the last ones."""
    first, second = table.sample(0), table.sample(1)
    if usual == named + 1:
        row_numbers = all(map(str.isdigit, first)) and all(map(looks_like_date, second))
        unnamed_times = all(map(looks_like_date, first)) and not words.names_time(table.names[0])
        if row_numbers or (unnamed_times and even and table.holds_numbers(named) and not _splits_numbers(table, usual)):
            if not row_numbers:
                sentence = "its header has one name too few, and was taken to begin at the second column."
                notes.add("header-shifted", sentence, table.label)
            return replace(table, names=["", *table.names[:-1]])
    # One name over several fields is a title, which cannot tell the field that is meant.
    if not even or named == 1 or _splits_numbers(table, usual):
        return table
    sentence = f"its rows are longer than its header, and the fields after {named} were left out."
    notes.add("narrow-header", sentence, table.label, fields=named)
    return table.of_columns(range(named))


def _splits_numbers(table: Table, width: int) -> bool:
    """Whether the extra fields may come of decimal commas that no quotes protect."""
    pairs = (table.sample(column) + table.sample(column + 1) for column in range(width - 1))
    integers = (cells and all(cell.lstrip("-").isdigit() for cell in cells) for cells in pairs)
    has_points = any("." in cell and is_number(cell) for column in range(1, width) for cell in table.sample(column)[:9])
    return table.delimiter == "," and not has_points and any(integers)


def refuse_long_rows(table: Table, sheet: Sheet, width: int) -> None:
    """Refuse a row with values beyond the header's `width`."""
    for column in table.columns[width:] if sheet.widths is not None else []:
        for row in np.flatnonzero(~blank(column))[:1]:
            fields = sheet.widths_of(table.rows[[row]])[0]
            sentence = (
                f"the row has {fields} fields, and the "
                f"header {width}. Mend it: a number or name that holds {quoted(sheet.delimiter)} needs quotes."
            )
            raise table.refusal("long-row", sentence, row, fields=fields, header_fields=width)
