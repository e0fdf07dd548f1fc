"""A query's result as an Excel workbook. A text is always written as one: never as a formula, a link or a number."""

import math
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from windpool.analysis.cells import cell_text
from windpool.cli.flat_result import FlatResult, Kind, python_rows
from windpool.cli.terminal import text_width
from windpool.output_files import naming_full_disk
from windpool_shared.errors import InputError

# Excel's limits.
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_MOST_CHARACTERS = 32_767
_EXACT_BELOW = 10**15
# Before this day, Excel's calendar and other programs' disagree.
_FIRST_DAY = datetime(1900, 3, 1)

# Up to here the sheet is made in memory, which lets it share its texts as Excel's own do.
_CELLS_IN_MEMORY = 200_000
_ROWS_MEASURED = 200
_WIDEST_COLUMN = 60
_ROOM_FOR_FILTER_BUTTON = 4
_NOTE_WIDTHS = {"column": 28, "table": 28, "money in": 18, "in the sweeps": 30, "meaning": 100}
_TIME_FORMATS = {Kind.DATE: "yyyy-mm-dd", Kind.TIME: "yyyy-mm-dd hh:mm:ss"}


def write_workbook(result: FlatResult, notes: Sequence[Sequence[str]], file: BinaryIO, name: str) -> None:
    batches = _within_a_sheet(result)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "query.xlsx")
        with naming_full_disk(f"{name}, which is made in {Path(folder).parent} first,"):
            _write_sheets(result, batches, notes, path)
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _write_sheets(
    result: FlatResult, batches: list[pa.RecordBatch], notes: Sequence[Sequence[str]], path: Path
) -> None:
    import xlsxwriter  # type: ignore[import-untyped]

    rows = sum(map(len, batches))
    large = rows * len(result.names) > _CELLS_IN_MEMORY
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": large, "tmpdir": path.parent, "use_zip64": large}) as book:
            sheet = _Sheet(book, result)
            sheet.write_heading(python_rows(batches[0][:_ROWS_MEASURED]) if batches else [], rows)
            for number, row in enumerate((row for batch in batches for row in python_rows(batch)), start=1):
                sheet.write_row(number, row)
            if notes:
                _write_notes(book, notes)
    except xlsxwriter.exceptions.FileCreateError as error:
        # It only wraps the system's error.
        raise error.args[0] from None


def _write_notes(book: Any, notes: Sequence[Sequence[str]]) -> None:
    """On a sheet of their own, so that the result's headings stay the columns' names."""
    sheet = book.add_worksheet("notes")
    heading = book.add_format({"bold": True, "bottom": 1})
    text = book.add_format({"quote_prefix": True, "text_wrap": True, "valign": "top"})
    for place, (name, width) in enumerate(_NOTE_WIDTHS.items()):
        sheet.set_column(place, place, width)
        sheet.write_string(0, place, name, heading)
    for number, note in enumerate(notes, start=1):
        for place, cell in enumerate(note):
            sheet.write_string(number, place, cell, text)


def _within_a_sheet(result: FlatResult) -> list[pa.RecordBatch]:
    """All rows are fetched first, which is quick, so that a refusal does not come after minutes of writing."""
    if len(result.names) > _MOST_COLUMNS:
        raise InputError(f"SQL: a sheet holds {_MOST_COLUMNS:,} columns. Select fewer, or write .csv or .parquet.")
    batches, rows = [], 0
    for batch in result.batches:
        batches.append(batch)
        rows += len(batch)
        if rows > _MOST_ROWS:
            raise InputError(
                f"SQL: the result has more than the {_MOST_ROWS:,} rows that a sheet holds. "
                "Narrow it with WHERE, GROUP BY or LIMIT, or write .csv or .parquet."
            )
    return batches


class _Sheet:
    def __init__(self, book: Any, result: FlatResult) -> None:
        self._sheet, self._result = book.add_worksheet("query"), result
        # With the prefix, a text also stays one when its cell is edited.
        self._text = book.add_format({"quote_prefix": True})
        self._heading = book.add_format({"quote_prefix": True, "bold": True, "bottom": 1})
        self._times = {kind: book.add_format({"num_format": form}) for kind, form in _TIME_FORMATS.items()}

    def write_heading(self, first_rows: list[list[Any]], rows: int) -> None:
        for place, name in enumerate(self._result.names):
            width = max(text_width(cell_text(value)) for value in [name, *(row[place] for row in first_rows)])
            self._sheet.set_column(place, place, min(width + _ROOM_FOR_FILTER_BUTTON, _WIDEST_COLUMN))
            self._write_text(0, place, name, self._heading)
        self._sheet.freeze_panes(1, 0)
        self._sheet.autofilter(0, 0, rows, len(self._result.names) - 1)

    def write_row(self, number: int, row: list[Any]) -> None:
        for place, (kind, value) in enumerate(zip(self._result.kinds, row, strict=True)):
            if value is None:
                continue
            if kind is Kind.TRUTH:
                self._sheet.write_boolean(number, place, value)
            elif kind is Kind.NUMBER and _is_held_exactly(value):
                self._sheet.write_number(number, place, value)
            elif kind in self._times and (moment := _in_calendar(value)):
                self._sheet.write_datetime(number, place, moment, self._times[kind])
            else:
                self._write_text(number, place, str(value), self._text)

    def _write_text(self, number: int, place: int, text: str, style: object) -> None:
        # Excel counts in UTF-16.
        if len(text.encode("utf-16-le")) // 2 > _MOST_CHARACTERS:
            raise self._result.too_long(number, place, _MOST_CHARACTERS, "a workbook's cell")
        self._sheet.write_string(number, place, text, style)


def _is_held_exactly(number: float) -> bool:
    """A sheet has no NaN or infinity, and drops the digits of an integer beyond the fifteenth."""
    return abs(number) < _EXACT_BELOW if isinstance(number, int) else math.isfinite(number)


def _in_calendar(text: str) -> datetime | None:
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(text)) >= _FIRST_DAY:
            return moment
    return None
