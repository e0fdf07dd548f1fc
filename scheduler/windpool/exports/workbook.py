"""A query's result as an Excel workbook. A text is always written as one: never as a formula, a link or a number."""

import math
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import xlsxwriter  # type: ignore[import-untyped]
from rich.cells import cell_len

from windpool.analysis.cells import cell_text
from windpool.exports.column_notes import ColumnNote, notes_by_name
from windpool.exports.flat_result import FlatResult, Kind, python_rows
from windpool.exports.sources import Source
from windpool.output_files import naming_full_disk
from windpool.sweeps.provenance import ALARM
from windpool_shared.errors import refusal
from windpool_shared.phrases import counted, listed, quoted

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
_WIDEST_FORMAT = ",.3f"
_ROOM_FOR_FILTER_BUTTON = 4
_NOTE_WIDTHS = {"column": 28, "table": 28, "money in": 18, "in the sweeps": 30, "meaning": 100, "label": 36, "unit": 18}
_SOURCES = "sweeps and alarms"
_SOURCE_WIDTHS = {"sweep": 28, "note": 12, "text": 120}
_ALARM_COLOUR, _ALARM_TINT = "#D55E00", "#FBEEE6"
_TIME_FORMATS = {Kind.DATE: "yyyy-mm-dd", Kind.TIME: "yyyy-mm-dd hh:mm:ss"}


def write_workbook(
    result: FlatResult,
    batches: list[pa.RecordBatch],
    notes: Sequence[ColumnNote],
    sources: Sequence[Source],
    file: BinaryIO,
    name: str,
) -> None:
    """Write the rows, their sweeps and the notes on their columns as three sheets. `name` is the file's, for errors."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "query.xlsx")
        with naming_full_disk(f"{name}, which is made in {Path(folder).parent} first,"):
            _write_sheets(result, batches, notes, sources, path)
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _write_sheets(
    result: FlatResult,
    batches: list[pa.RecordBatch],
    notes: Sequence[ColumnNote],
    sources: Sequence[Source],
    path: Path,
) -> None:
    rows = sum(map(len, batches))
    large = rows * len(result.names) > _CELLS_IN_MEMORY
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": large, "tmpdir": path.parent, "use_zip64": large}) as book:
            sheet = _Sheet(book, result, _number_formats(notes))
            sheet.write_heading(python_rows(batches[0][:_ROWS_MEASURED]) if batches else [], rows)
            for number, row in enumerate((row for batch in batches for row in python_rows(batch)), start=1):
                sheet.write_row(number, row)
            if sources:
                sheet.point_to(sources)
                _write_sources(book, sources)
            if notes:
                _write_notes(book, notes)
    except xlsxwriter.exceptions.FileCreateError as error:
        # It only wraps the system's error.
        raise error.args[0] from None


def _write_sources(book: Any, sources: Sequence[Source]) -> None:
    """Write each sweep's name, settings, finding and alarms on a sheet, whose tab is coloured if it has an alarm."""
    sheet = book.add_worksheet(_SOURCES)
    plain = {"quote_prefix": True, "text_wrap": True, "valign": "top"}
    text, alarm = book.add_format(plain), book.add_format(plain | {"bg_color": _ALARM_TINT})
    heading = book.add_format({"bold": True, "bottom": 1})
    for place, (name, width) in enumerate(_SOURCE_WIDTHS.items()):
        sheet.set_column(place, place, width)
        sheet.write_string(0, place, name, heading)
    rows = [(source.sweep, *note) for source in sources for note in source.notes]
    for number, row in enumerate(rows, start=1):
        for place, cell in enumerate(row):
            sheet.write_string(number, place, cell, alarm if row[1] == ALARM else text)
    if any(source.alarms for source in sources):
        sheet.set_tab_color(_ALARM_COLOUR)


def _write_notes(book: Any, notes: Sequence[ColumnNote]) -> None:
    """Write the notes on a sheet of their own, so that the result's headings stay the columns' names."""
    sheet = book.add_worksheet("notes")
    heading = book.add_format({"bold": True, "bottom": 1})
    text = book.add_format({"quote_prefix": True, "text_wrap": True, "valign": "top"})
    for place, (name, width) in enumerate(_NOTE_WIDTHS.items()):
        sheet.set_column(place, place, width)
        sheet.write_string(0, place, name, heading)
    for number, note in enumerate(notes, start=1):
        column = note.column
        unit = note.money_unit or column.unit.symbol
        cells = (column.name, note.table, note.money_unit, note.sweeps, column.description, column.label, unit)
        for place, cell in enumerate(cells):
            sheet.write_string(number, place, cell, text)


def _number_formats(notes: Sequence[ColumnNote]) -> dict[str, str]:
    """Return Excel's format for each column whose tables agree on a fixed number of decimals. Cells keep all digits."""
    formats = {}
    for name, own in notes_by_name(notes).items():
        declared = {note.column.unit.format or "" for note in own}
        if len(declared) == 1 and (parts := re.fullmatch(r"(,?)\.(\d+)(?:f|(%))", declared.pop())):
            comma, decimals, percent = parts.groups("")
            formats[name] = ("#,##0" if comma else "0") + f".{'0' * int(decimals)}".rstrip(".") + percent
    return formats


def fetch_rows(result: FlatResult) -> list[pa.RecordBatch]:
    """Return all rows, or refuse more than a sheet holds. This is quick, while writing them can take minutes."""
    if len(result.names) > _MOST_COLUMNS:
        text = f"SQL: a sheet holds {_MOST_COLUMNS:,} columns. Select fewer, or write .csv or .parquet."
        raise refusal("too-many-columns", text, most=_MOST_COLUMNS)
    batches, rows = [], 0
    for batch in result.batches:
        batches.append(batch)
        rows += len(batch)
        if rows > _MOST_ROWS:
            raise refusal(
                "too-many-rows",
                f"SQL: the result has more than the {_MOST_ROWS:,} rows that a sheet holds. "
                "Narrow it with WHERE, GROUP BY or LIMIT, or write .csv or .parquet.",
                most=_MOST_ROWS,
            )
    return batches


class _Sheet:
    def __init__(self, book: Any, result: FlatResult, number_formats: Mapping[str, str]) -> None:
        self._sheet, self._result = book.add_worksheet("query"), result
        # With the prefix, a text also stays one when its cell is edited.
        self._text = book.add_format({"quote_prefix": True})
        self._heading = book.add_format({"quote_prefix": True, "bold": True, "bottom": 1})
        self._times = {kind: book.add_format({"num_format": form}) for kind, form in _TIME_FORMATS.items()}
        self._numbers = {name: book.add_format({"num_format": form}) for name, form in number_formats.items()}

    def write_heading(self, first_rows: list[list[Any]], rows: int) -> None:
        for place, name in enumerate(self._result.names):
            # A number that is wider than its column shows as ####.
            form = _WIDEST_FORMAT if name in self._numbers else None
            width = max(cell_len(cell_text(value, form)) for value in [name, *(row[place] for row in first_rows)])
            self._sheet.set_column(place, place, min(width + _ROOM_FOR_FILTER_BUTTON, _WIDEST_COLUMN))
            self._write_text(0, place, name, self._heading)
        self._sheet.freeze_panes(1, 0)
        self._sheet.autofilter(0, 0, rows, len(self._result.names) - 1)

    def point_to(self, sources: Sequence[Source]) -> None:
        """Point to the sheet of sweeps without taking a cell: in a tip on A1, where it opens, and in print."""
        alarms = sum(source.alarms for source in sources)
        title = counted(alarms, "alarm") if alarms else "Source"
        names = listed((quoted(source.sweep, 30) for source in sources), 3)
        pointer = f'See the sheet "{_SOURCES}".'
        tip = {"validate": "any", "input_title": title, "input_message": f"From {names}. {pointer}"}
        self._sheet.data_validation(0, 0, 0, 0, tip)
        self._sheet.set_footer(f"&L{title}. {pointer}")

    def write_row(self, number: int, row: list[Any]) -> None:
        for place, (kind, value) in enumerate(zip(self._result.kinds, row, strict=True)):
            if value is None:
                continue
            if kind is Kind.TRUTH:
                self._sheet.write_boolean(number, place, value)
            elif kind is Kind.NUMBER and _is_held_exactly(value):
                self._sheet.write_number(number, place, value, self._numbers.get(self._result.names[place]))
            elif kind in self._times and (moment := _excel_time(value)):
                self._sheet.write_datetime(number, place, moment, self._times[kind])
            else:
                self._write_text(number, place, str(value), self._text)

    def _write_text(self, number: int, place: int, text: str, style: object) -> None:
        # Excel counts in UTF-16.
        if len(text.encode("utf-16-le")) // 2 > _MOST_CHARACTERS:
            raise self._result.too_long(number, place, _MOST_CHARACTERS, "a workbook's cell")
        self._sheet.write_string(number, place, text, style)


def _is_held_exactly(number: float) -> bool:
    """Return whether a cell can hold the number. It has no NaN or infinity, and 15 digits of an integer."""
    return abs(number) < _EXACT_BELOW if isinstance(number, int) else math.isfinite(number)


def _excel_time(text: str) -> datetime | None:
    """Return the time that a text spells, or None if Excel's calendar lacks it."""
    with suppress(ValueError):
        if (moment := datetime.fromisoformat(text)) >= _FIRST_DAY:
            return moment
    return None
