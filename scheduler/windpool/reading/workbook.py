"""Workbooks: xlsx, xls, ods and HTML. Their cells are turned to text, and go the same way as those of a CSV file."""

import os
import pickle
import re
import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from html.parser import HTMLParser
from pathlib import Path

from windpool.reading.sheet import Sheet, check_size
from windpool_shared.errors import refusal
from windpool_shared.times import DAY, HOUR, MINUTE

_MEMORY_ALWAYS_ALLOWED = 512 * 2**20
_MEMORY_A_BYTE = 200
"""A cell of real data takes over a byte of its file, and less than this in memory."""
_OUT_OF_MEMORY = rb"memory allocation of \d+ bytes failed|MemoryError|Cell limit exceeded"
_HALF_SECOND = timedelta(milliseconds=500)
_DAY_ZERO = datetime(1899, 12, 31)
_LARGEST_EXACT_INTEGER = 2**53


def read_workbook(data: bytes, label: str) -> list[Sheet]:
    """Return the visible sheets that hold a cell."""
    sheets = {
        title: _sheet(rows, f"{label}, sheet {title}") for title, rows in _read_cells(data, label).items() if rows
    }
    if not sheets:
        fault = f"{label} is empty. If it holds only formulas, open it in Excel and save it again."
        raise refusal("empty-file", fault, file=label)
    return [replace(sheet, part=title if len(sheets) > 1 else None) for title, sheet in sheets.items()]


def _read_cells(data: bytes, label: str) -> dict[str, dict[int, list[object]]]:
    """Return each sheet's filled rows by their numbers, as read in a child process with a limit on its memory.

    calamine keeps every cell up to the farthest filled one, and ends its process if the memory runs out.
    """
    most_bytes = _MEMORY_ALWAYS_ALLOWED + _MEMORY_A_BYTE * len(data)
    # -P keeps this folder, whose numbers.py would hide Python's own, off the path.
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_cells.py")), str(most_bytes)]
    environment = os.environ | {"RUST_BACKTRACE": "0"}  # Printing one takes the memory that has just run out.
    child = subprocess.run(command, input=data, capture_output=True, check=False, env=environment)
    if child.returncode == 0:
        return dict(pickle.loads(child.stdout))
    if re.search(_OUT_OF_MEMORY, child.stderr):
        sentence = (
            f"{label} takes over {most_bytes // 2**20:,} MiB of memory, which is the limit for a workbook of its size. "
            "It has cells far outside its table, or is damaged. Delete those, or save the table as CSV."
        )
        raise refusal("workbook-too-large", sentence, file=label, most_bytes=most_bytes)
    fault = f"{label} is damaged, locked or too large, or is no workbook. Save it as CSV, or again as xlsx."
    raise refusal("damaged-workbook", fault, file=label)


def _sheet(rows: dict[int, list[object]], label: str) -> Sheet:
    cells = [list(map(_text, row)) for row in rows.values()]
    for row in cells:
        while row and not row[-1]:
            row.pop()
    return Sheet.of_cells(label, cells, list(rows))


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value) if value.is_integer() and abs(value) < _LARGEST_EXACT_INTEGER else value)
    if isinstance(value, date | time | timedelta):
        return _time_text(value)
    return str(value)


def _time_text(value: date | time | timedelta) -> str:
    """Return a time as text, rounded to the second, since workbooks keep times as fractions of a day."""
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment.year > 1900:
            return (moment + _HALF_SECOND).isoformat(" ", "seconds")
        value = moment - _DAY_ZERO
    seconds = round(value.total_seconds())
    if not 0 <= seconds <= DAY:
        return str(value)
    return f"{seconds // HOUR:02}:{seconds % HOUR // MINUTE:02}:{seconds % MINUTE:02}"


class _Rows(HTMLParser):
    def __init__(self, label: str) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._label = label
        self._cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._cell = None
        elif tag in ("td", "th") and self.rows:
            span = dict(attrs).get("colspan") or ""
            self._cell = len(self.rows[-1])
            width = max(1, int(span)) if span.isdecimal() else 1
            check_size(self._label, len(self.rows), self._cell + width)
            self.rows[-1] += [""] * width

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.rows[-1][self._cell] += data


def read_web_page(text: bytes, label: str) -> Sheet:
    """Return the rows of all tables in a page of HTML, which some exchanges hand out as a workbook."""
    parser = _Rows(label)
    parser.feed(text.decode())
    return Sheet.of_cells(label, parser.rows, range(1, len(parser.rows) + 1))
