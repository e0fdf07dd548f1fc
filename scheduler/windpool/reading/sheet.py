"""Rows and columns as a file or the study file holds them, before anything is known of their meaning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from windpool_shared.arrays import Ints
from windpool_shared.data.dataset import MAX_SITES, MAX_VALUES
from windpool_shared.errors import refusal
from windpool_shared.phrases import quoted

_MOST_OTHER_COLUMNS = 100


@dataclass(frozen=True, eq=False)
class Sheet:
    label: str
    columns: list[pa.ChunkedArray]
    rows: Ints
    """Each row's number, as an editor or a spreadsheet shows it."""
    names: list[str] | None = None
    """The header, in formats that keep it apart from the cells."""
    part: str | None = None
    """Its name among the sheets of a workbook, or the files of a zip."""
    title: str | None = None
    """What `sheet` calls it. Unlike `part`, it never names a site."""
    notes_beside: Sequence[Sequence[str]] = ()
    """The rows that speak of time on other sheets of its file, such as one of notes."""
    rival: bool = False
    """It is one of a report's tables of different kinds, which cannot be joined."""
    delimiter: str | None = None
    widths: Ints | None = None
    """In a text whose rows differ in length: each row's number of fields."""

    @classmethod
    def of_cells(cls, label: str, cells: Sequence[Sequence[str]], rows: Sequence[int]) -> Sheet:
        check_size(label, len(cells), max(map(len, cells), default=0))
        columns = [pa.chunked_array([column], pa.string()) for column in zip_longest(*cells, fillvalue="")]
        return cls(label, columns, np.array(rows, dtype=np.int64))

    def widths_of(self, row_numbers: Ints) -> Ints:
        if self.widths is None:
            return np.full(len(row_numbers), len(self.columns))
        return self.widths[np.searchsorted(self.rows, row_numbers)]


def check_size(label: str, rows: int, columns: int) -> None:
    """Refuse a table that is over the limits on sites or on values."""
    if columns > MAX_SITES + _MOST_OTHER_COLUMNS:
        sentence = f"{label}: {columns:,} columns are over the limit of {MAX_SITES:,} sites. Keep fewer sites."
        raise refusal("too-many-sites", sentence, file=label, count=columns, limit=MAX_SITES)
    if rows * columns > MAX_VALUES:
        sentence = (
            f"{label}: {rows:,} rows of {columns:,} columns are over the limit of {MAX_VALUES:,} values. "
            "Keep fewer sites or years, or average to longer steps."
        )
        raise refusal("too-many-values", sentence, file=label, limit=MAX_VALUES)


@dataclass(frozen=True)
class InlineTable:
    """A small table that is written into the study file, as a list of rows under a row of headers."""

    cells: tuple[tuple[str, ...], ...]
    """The headers, and then each row. A short row ends in blanks."""

    def __str__(self) -> str:
        return "the study file"

    def sheet(self, key: str) -> Sheet:
        return Sheet.of_cells(f"the table {key}", self.cells, range(1, len(self.cells) + 1))


def inline_table(value: object) -> InlineTable | None:
    """Return the table that a list of rows makes, or None for any other value."""
    if not isinstance(value, list | tuple) or not value or not all(isinstance(row, list | tuple) for row in value):
        return None
    headers, *rows = value
    if not headers or not rows:
        sentence = 'this table is empty. Write the headers, like ["site", "mean"], and then a list for each row.'
        raise refusal("empty-table", sentence)
    for number, row in enumerate(value, start=1):
        if len(row) > len(headers):
            sentence = f"row {number} is longer than the row of headers. Give each of its cells a header."
            raise refusal("long-row", sentence, row=number)
        for cell in row:
            if isinstance(cell, bool) or not isinstance(cell, str | int | float):
                sentence = f"row {number} holds {quoted(cell)}. Give a number, or a text in quotes."
                raise refusal("not-a-cell", sentence, row=number)
    return InlineTable(tuple(tuple(map(str, row)) for row in value))
