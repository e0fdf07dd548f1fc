"""Reports in which each row starts with its type: a comment, a header, data or a trailer."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.clock import looks_like_date
from windpool.reading.notes import Notes
from windpool.reading.sheet import Sheet
from windpool.reading.table import is_number
from windpool_shared.arrays import Flags, Ints
from windpool_shared.phrases import listed, words_of

_DATA_TAGS = ("D", "DATA", "DAT", "DTL")
_HEADER_TAGS = ("I", "H", "HDR", "HEADER")
_REMARK_TAGS = ("C", "T", "FTR", "TRL")
_TAG = re.compile(r"[A-Z]{1,4}")
_PROBED_ROWS = 200


def split_records(sheet: Sheet, notes: Notes) -> list[Sheet]:
    """Return a sheet for each kind of table in a report, without the columns of types. Other sheets stay whole."""
    if sheet.names is not None or not sheet.columns:
        return [sheet]
    early = Counter(cell.strip() for cell in sheet.columns[0][:_PROBED_ROWS].to_pylist())
    data_tag = next((tag for tag in _DATA_TAGS if tag in early), max(early, key=lambda tag: early[tag], default=""))
    if not (_TAG.fullmatch(data_tag) and early.keys() & set(_HEADER_TAGS) - {data_tag}):
        return [sheet]
    tags = pc.utf8_trim_whitespace(sheet.columns[0])
    is_data, is_header = (np.asarray(pc.is_in(tags, pa.array(known))) for known in ([data_tag], _HEADER_TAGS))
    headers = np.flatnonzero(is_header & ~np.append(False, is_header[:-1]))
    if not _opens_a_table(sheet, int(headers[0]), is_data):
        return [sheet]
    if others := sorted(set(pc.unique(tags).to_pylist()) - {data_tag, "", *_HEADER_TAGS, *_REMARK_TAGS}):
        sentence = f"only its records of type {data_tag} were read, and not those of {listed(others)}."
        notes.add("records-left-out", sentence, sheet.label, types=others)
    title = np.arange(headers[0])
    tables: dict[tuple[str, ...], Ints] = {}
    for header, end in zip(headers, [*headers[1:], len(tags)], strict=True):
        body = header + np.flatnonzero(is_data[header:end])
        if len(body):
            names = tuple(_cells(sheet, int(header)))
            above = tables.get(names, np.concatenate([title, header + np.flatnonzero(is_header[header:end])]))
            tables[names] = np.concatenate([above, body])
    sheets = [_sheet_of_rows(sheet, names, rows, is_data | is_header) for names, rows in tables.items()]
    if len(sheets) == 1:
        return [replace(sheets[0], part=sheet.part, label=sheet.label, rival=False)]
    return sheets or [sheet]


def _opens_a_table(sheet: Sheet, header: int, is_data: Flags) -> bool:
    """Whether a row is a header. Sites may be called D and H too, but then their rows hold no names of columns."""
    cells = _cells(sheet, header)
    return not is_data[:header].any() and not any(map(looks_like_date, cells)) and not _mostly_numbers(cells)


def _mostly_numbers(cells: list[str]) -> bool:
    named_time = any(words_of(cell) & words.TIME for cell in cells)
    return not named_time and 2 * sum(map(is_number, cells)) >= sum(map(bool, cells[1:]))


def _cells(sheet: Sheet, row: int) -> list[str]:
    return [column[int(row)].as_py().strip() for column in sheet.columns]


def _sheet_of_rows(sheet: Sheet, names: tuple[str, ...], rows: Ints, of_table: Flags) -> Sheet:
    """Return one table of a report. Leading cells that its header and data share name it, and are no columns."""
    last = _cells(sheet, rows[-1])
    leading = 1
    while leading < len(names) - 1 and names[leading] and names[leading] == last[leading]:
        leading += 1
    name = " ".join(cell for cell in names[1:leading] if not is_number(cell)) or names[leading]
    columns = [column.take(rows) for column in sheet.columns]
    # The cells of a comment do not line up with the columns, and keep their places.
    in_table = pa.array(of_table[rows])
    columns[:leading] = [pc.if_else(in_table, "", column) for column in columns[:leading]]
    widths = None if sheet.widths is None else sheet.widths[rows]
    label = f"{sheet.label}, table {name}"
    return replace(
        sheet,
        label=label,
        columns=columns[1:],
        rows=sheet.rows[rows],
        part=name,
        rival=True,
        widths=None if widths is None else widths - 1,
    )
