"""Workbooks: xlsx, xls and ods. Their cells are turned to text, and go the same way as those of a CSV file."""

import pickle
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta

from windpool.reading import workbook_cells
from windpool.reading.sheet import Sheet, check_size
from windpool.reading.workbook_size import refuse_swelling
from windpool_shared.errors import InputError
from windpool_shared.times import DAY, HOUR, MINUTE

_HALF_SECOND = timedelta(milliseconds=500)
_DAY_ZERO = datetime(1899, 12, 31)
_LARGEST_EXACT_INTEGER = 2**53


def read_workbook(data: bytes, label: str) -> list[Sheet]:
    try:
        if data.startswith(b"PK"):
            refuse_swelling(data, label)
            values = workbook_cells.visible_sheets(data)
        else:
            values = _in_another_process(data)
        sheets = {title: _sheet(rows, f"{label}, sheet {title}") for title, rows in values.items()}
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust is no Exception.
        raise InputError(
            f"{label} is damaged or locked, or is no workbook. Save it as CSV, or again as xlsx."
        ) from error
    filled = {title: sheet for title, sheet in sheets.items() if sheet.columns}
    if not filled:
        raise InputError(f"{label} is empty. If it holds only formulas, open it in Excel and save it again.")
    return [replace(sheet, part=title if len(filled) > 1 else None) for title, sheet in filled.items()]


def _in_another_process(data: bytes) -> dict[str, Sequence[Sequence[object]]]:
    """For xls: a damaged size in it makes calamine ask for more memory than there is, and end its process."""
    # -P keeps this folder, whose numbers.py would hide Python's own, off the path.
    command = [sys.executable, "-P", workbook_cells.__file__]
    done = subprocess.run(command, input=data, capture_output=True, check=True)
    return dict(pickle.loads(done.stdout))


def _sheet(values: Iterable[Iterable[object]], label: str) -> Sheet:
    cells: list[list[str]] = []
    rows = []
    for number, row_values in enumerate(values, start=1):
        row = list(map(_text, row_values))
        while row and not row[-1]:
            row.pop()
        if row:
            check_size(label, len(cells), len(row))
            cells.append(row)
            rows.append(number)
    return Sheet.of_cells(label, cells, rows)


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value) if value.is_integer() and abs(value) < _LARGEST_EXACT_INTEGER else value)
    if isinstance(value, date | time | timedelta):
        return _time_text(value)
    return str(value)


def _time_text(value: date | time | timedelta) -> str:
    """Workbooks keep times as fractions of a day, so they come a little off the second."""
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
