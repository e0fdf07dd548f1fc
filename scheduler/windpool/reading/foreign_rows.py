"""Rows within and below a table that are not its data: remarks, totals, strays and other tables."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.clock import looks_like_date
from windpool.reading.notes import Notes
from windpool.reading.numbers import looks_numeric
from windpool.reading.table import Table, blank, missing, rows_named
from windpool_shared.arrays import Flags
from windpool_shared.errors import InputError
from windpool_shared.phrases import name_key, quoted, tidy_name, words_of

_LABEL_COLUMNS = 12
_MOST_REMARKS = 200
_MOST_FOREIGN_ROWS = 50_000
_MOST_STRAYS = 3
_MOST_STRAYS_A_ROW = 0.01
_MAY_BE_A_TIME = r"^\s*(\d|[A-Za-z]{3,9}[-./,]{0,2} ?(\d|[A-Za-z]{3,9}\.? \d))"


@dataclass(frozen=True)
class Body:
    """Where the rows of data begin."""

    anchor: int
    """The column that tells them from what surrounds them."""
    first: int
    fits: Callable[[str], bool]
    """The test of that column's cells."""

    @property
    def dated(self) -> bool:
        return self.fits is not looks_numeric


def _may_be_data(table: Table, body: Body) -> Flags:
    """Flag the rows that may begin with a time. One that turns out to have none is refused later, by its place."""
    cells = table.columns[body.anchor]
    if body.dated and body.fits is not looks_like_date:
        return np.array([body.fits(cell.strip()) for cell in cells.to_pylist()], dtype=bool)
    return np.array(pc.match_substring_regex(cells, _MAY_BE_A_TIME).to_numpy(), dtype=bool)


def split_at_headers(table: Table, body: Body, notes: Notes) -> list[Table]:
    """Split at each later header that names other columns, or the same in another order."""
    timed = _may_be_data(table, body)
    starts = {-1: table.names}
    for row in np.flatnonzero(~timed[:-1] & timed[1:])[:_MOST_FOREIGN_ROWS].tolist():
        time_name = name_key(table.cell(row, body.anchor).lstrip("\ufeff"))
        if time_name and time_name == name_key(table.names[body.anchor]):
            names = [tidy_name(cell.lstrip("\ufeff")) for cell in table.row(row)]
            if list(map(name_key, names)) != list(map(name_key, list(starts.values())[-1])):
                starts[row] = names
    if len(starts) == 1:
        return [table]
    own = set(map(name_key, table.names)) - {"", name_key(table.names[body.anchor])}
    tables, rows = [], np.arange(len(table.rows))
    for (header, names), end in zip(starts.items(), [*list(starts)[1:], len(rows)], strict=True):
        if header < 0 or own & set(map(name_key, names)):
            tables.append(replace(table, names=names).only((rows > header) & (rows < end)))
        else:
            sentence = f"skipped the table from row {table.rows[header]} on, as it has other columns."
            notes.add("other-table-skipped", sentence, table.label, row=table.rows[header])
    return tables


def without_foreign_rows(table: Table, body: Body, notes: Notes) -> Table:
    """Drop empty rows, totals, repeated headers, remarks and stray rows."""
    kept = _may_be_data(table, body)
    _unmark_remarks(table, body, kept)
    others = np.flatnonzero(~kept)
    if not len(others):
        return table
    last = np.flatnonzero(kept).max(initial=-1)
    empty = np.logical_and.reduce([blank(column.take(others)) for column in table.columns])
    others = others[~empty]
    within = others[others < last]
    if len(within) > _MOST_FOREIGN_ROWS:
        sentence = (
            f"this and {len(within) - 1:,} later rows have no time, which "
            f"is over the limit of {_MOST_FOREIGN_ROWS:,}. Keep only the rows of the table."
        )
        raise table.refusal("too-many-remarks", sentence, int(within[0]), body.anchor, count=len(within))
    dropped, remarks, strays = table.rows[others].tolist(), list(table.remarks), {}
    for row in others[: len(within) + _MOST_REMARKS]:
        cells = [table.cell(row, column) for column in range(min(len(table.columns), _LABEL_COLUMNS))]
        if row > last or cells[0].startswith("#"):
            remarks += [cells] if len(remarks) < _MOST_REMARKS else []
        elif not _is_header_or_total(table, row, body.anchor, cells):
            time = quoted(table.cell(row, body.anchor))
            fault = table.fault("not-a-time", f"{time} is not a time. Mend or delete the row.", row, body.anchor)
            if any(map(looks_numeric, table.row(row))):
                strays[int(table.rows[row])] = fault
            if len(strays) > max(_MOST_STRAYS, _MOST_STRAYS_A_ROW * len(kept)):
                raise InputError(next(iter(strays.values())))
    if dropped:
        sentence = f"skipped {rows_named(dropped)}: totals, headers or remarks, with no time."
        notes.add("remarks-skipped", sentence, table.label, rows=dropped)
    return replace(table, remarks=remarks, strays=strays).only(kept)


def _unmark_remarks(table: Table, body: Body, kept: Flags) -> None:
    """Clear `kept` for remarks that begin like a time, as "2 turbines offline" does, and lack values or come last."""
    for row in np.flatnonzero(kept)[::-1][:_MOST_FOREIGN_ROWS]:
        cell = table.cell(row, body.anchor)
        if body.fits(cell) or (cell[0].isdigit() and not _has_a_word(cell)):
            break
        kept[row] = False
    beside = [column for column in range(body.anchor + 1, len(table.columns)) if table.names[column]][:1]
    for row in np.flatnonzero(kept & missing(table.columns[beside[0]]))[:_MOST_REMARKS] if beside else []:
        cell = table.cell(row, body.anchor)
        kept[row] = body.fits(cell) or not _has_a_word(cell)


def _has_a_word(cell: str) -> bool:
    return any(len(word) > 2 for word in words_of(cell))


def _is_header_or_total(table: Table, row: int, anchor: int, cells: list[str]) -> bool:
    header = name_key(table.cell(row, anchor).lstrip("\ufeff")) == name_key(table.names[anchor]) != ""
    found = set().union(*map(words_of, cells))
    return header or any(map(words.is_total, found)) or bool(found & {"min", "max", "minimum", "maximum"})
