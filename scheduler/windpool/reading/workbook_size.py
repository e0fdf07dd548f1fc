"""How large an xlsx or ods workbook will be in memory, told from its XML.

calamine keeps every cell up to the farthest filled one, copies a text into each cell that shows it, and ends the
process if the memory runs out.
"""

import io
import re
import zipfile
from typing import NamedTuple

from windpool.reading.unpack import MAX_SWELLING
from windpool_shared.errors import InputError

_CELLS_ALWAYS_ALLOWED = 10_000_000
_FILLED_ALWAYS_ALLOWED = 500_000
_TEXT_ALWAYS_ALLOWED = 64 * 2**20
_CELLS_A_BYTE = 0.5
"""A filled cell takes 20 bytes of XML or more, so a sheet beyond this is nine tenths empty."""
_FILLED_XLSX_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_COLUMNS_BY_LETTERS = ((26 * 27, re.compile(rb'c r="[A-Z]{3}')), (26, re.compile(rb'c r="[A-Z]{2}')))
"""How many columns have names of up to two letters, or of one; and what a cell beyond those looks like."""
_SHEETS = re.compile(r"^content\.xml$|worksheets/[^/]*\.xml$")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[ />]")
_SHARED_CELL = re.compile(rb't="s"[^>]*><(?:\w+:)?v>(\d{1,9})<')
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[ />])([^>]*)>")


class _Size(NamedTuple):
    rows: int
    columns: int
    filled: int
    text_bytes: int


def refuse_swelling(data: bytes, label: str) -> None:
    """A filled cell of real data takes over a byte of its file."""
    most_text = max(_TEXT_ALWAYS_ALLOWED, MAX_SWELLING * len(data))
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        shared = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("sharedStrings.xml"))
        text_lengths = list(map(len, _SHARED_TEXT.split(shared)[1:]))
        filled = text_bytes = 0
        for name in filter(_SHEETS.search, archive.namelist()):
            xml = archive.read(name)
            allowed = max(_CELLS_ALWAYS_ALLOWED, _CELLS_A_BYTE * len(xml))
            size = _ods_size(xml) if name == "content.xml" else _xlsx_size(xml, allowed, text_lengths)
            if size.rows * size.columns > allowed:
                raise InputError(
                    f"{label} has cells as far out as row {size.rows:,} and column {size.columns:,}, which is over the "
                    "limit for a sheet so empty. Delete what lies outside the table, or save that as CSV."
                )
            filled += size.filled
            text_bytes += size.text_bytes
    if filled > max(_FILLED_ALWAYS_ALLOWED, len(data)) or text_bytes > most_text:
        raise InputError(
            f"{label} swells past the limit for a workbook of its size, to {filled:,} cells. If it really is data, "
            "save it as CSV."
        )


def _xlsx_size(xml: bytes, allowed: float, text_lengths: list[int]) -> _Size:
    filled = (xml.count(b"v>") + xml.count(b"is>")) // 2
    numbers = map(int, _SHARED_CELL.findall(xml))
    text_bytes = sum(text_lengths[number] for number in numbers if number < len(text_lengths))
    return _Size(*_xlsx_extent(xml, allowed), filled, text_bytes)


def _xlsx_extent(xml: bytes, allowed: float) -> tuple[int, int]:
    """The last filled row and column; or, which is quicker, an upper bound if that is within what is allowed."""
    last_row = re.match(rb'row r="(\d+)"', xml[xml.rfind(b'row r="') :])
    for columns, beyond in _COLUMNS_BY_LETTERS:
        if last_row and int(last_row[1]) * columns <= allowed and not beyond.search(xml):
            return int(last_row[1]), columns
    rows, letters = 0, set()
    for cell in _FILLED_XLSX_CELL.finditer(xml):
        letters.add(cell[1])
        rows = max(rows, int(cell[2]))
    return rows, max(map(_column_number, letters), default=0)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _ods_size(xml: bytes) -> _Size:
    """Of all sheets together. One tag may stand for many equal rows or cells."""
    row = column = last_row = last_column = filled = text_bytes = equal_rows = 0
    for tag in _ODS_TAG.finditer(xml):
        repeated = re.search(rb'-repeated="(\d+)"', tag[2])
        count = int(repeated[1]) if repeated else 1
        if tag[1] == b"table":
            row = 0
        elif tag[1] == b"table-row":
            row, column, equal_rows = row + count, 0, count
        else:
            column += count
            if b"value-type" in tag[2]:
                last_row, last_column = max(last_row, row), max(last_column, column)
                filled += equal_rows * count
                if b'type="string"' in tag[2]:
                    following = _ODS_TAG.search(xml, tag.end())
                    text_bytes += equal_rows * count * ((following.start() if following else len(xml)) - tag.end())
    return _Size(last_row, last_column, filled, text_bytes)
