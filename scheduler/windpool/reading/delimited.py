"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from windpool.reading.sheet import Sheet, check_size
from windpool.reading.unpack import LONGEST_LINE
from windpool_shared.arrays import Ints
from windpool_shared.errors import InputError

_DELIMITERS = "\t;|,"
"""In order of preference: a comma may also be a decimal mark."""
_SAMPLE_LINES = 200
_QUOTED_LINES = 50
_MOST_ROWS_WITHOUT_TIMES = 2_000_000
_SHORTEST_TIMED_ROW = 12
_MOST_ODD_ROWS = 20_000
_MOST_SLICES = 100
_MOST_LINES_A_ROW = 20
_ROWS_ALWAYS_ALLOWED = 500_000
_ROWS_A_BATCH = 10_000


def read_delimited(text: bytes, label: str, packed_bytes: int | None = None) -> Sheet:
    """Cells stay text here, since which of them are numbers, and how these are written, is not yet known."""
    stream = io.BytesIO(text)
    lines = [line for _ in range(_SAMPLE_LINES) if (line := stream.readline(LONGEST_LINE))]
    if not any(line.strip() for line in lines):
        raise InputError(f"{label} is empty. Name a file that holds the table.")
    declared = re.fullmatch(rb'"?sep=([\t -~])"?[,;\t]*\n', lines[0], re.IGNORECASE)
    skipped = 1 if declared else 0
    delimiter, width = _sniff(lines[skipped:], declared[1].decode() if declared else _DELIMITERS)
    rows = text.count(b"\n") + (not text.endswith(b"\n")) - skipped
    check_size(label, rows, width)
    if rows > _MOST_ROWS_WITHOUT_TIMES and len(text) < _SHORTEST_TIMED_ROW * rows:
        raise InputError(f"{label} has {rows:,} rows that are too short to hold a time and a value. Name a table.")
    # Blocks that fit the processor's cache are parsed fastest, but each must hold many rows.
    block = max(2**20, 1_500 * max(map(len, lines)))
    sheet = None
    # A space before a quote is for the slower reader, which skips it.
    if not any(b' "' in line for line in lines[:_QUOTED_LINES] if not line.startswith(b"#")):
        body = pa.py_buffer(text)[len(lines[0]) if declared else 0 :]
        sheet = _read_quickly(body, label, delimiter, width, block, np.arange(rows) + skipped + 1)
    # The other reader is slow, and a row of real data takes over a byte even when it is packed.
    if sheet is None and packed_bytes and rows > max(_ROWS_ALWAYS_ALLOWED, packed_bytes):
        raise InputError(
            f"{label} swells past the limit for a compressed file of its size, to {rows:,} irregular rows. If it "
            "really is data, unpack it and name the plain file."
        )
    return replace(sheet or _read_row_by_row(text, skipped, label, delimiter), delimiter=delimiter)


def _sniff(lines: list[bytes], candidates: str) -> tuple[str, int]:
    """The delimiter under which the most lines agree on a number of fields, and that number."""
    unquoted = [re.sub(rb'"[^"]*"', b"", line) for line in lines if line.strip()]
    # A bar that only ever stands between letters is part of a name, as in BZN|FI.
    if len(candidates) > 1 and not any(re.search(rb"(?<![A-Za-z])\||\|(?![A-Za-z])", line) for line in unquoted):
        candidates = candidates.replace("|", "")
    best, agreeing = (candidates[-1], 1), 0
    for delimiter in candidates:
        counts = Counter(line.count(delimiter.encode()) for line in unquoted)
        plain = counts.pop(0, 0)
        for count, lines_with_it in counts.most_common(1):
            # A lone column may hold a delimiter here and there, as a name or a title does.
            if lines_with_it > agreeing and (lines_with_it > plain or lines_with_it > 2 or len(candidates) == 1):
                best, agreeing = (delimiter, count + 1), lines_with_it
    return best


def _read_quickly(text: pa.Buffer, label: str, delimiter: str, width: int, block: int, rows: Ints) -> Sheet | None:
    """Arrow parses the rows of the usual width. Titles and other odd rows are parsed apart, and put back in place.

    None if a row spans several lines, or if odd rows are many.
    """
    odd: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip" if len(odd) <= _MOST_ODD_ROWS else "error"

    names = [str(column) for column in range(width)]
    try:
        usual = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            # Only a single thread knows the numbers of the odd rows.
            pyarrow.csv.ReadOptions(column_names=names, block_size=min(block, 2**30), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        cells = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in odd.values()]
    except (pa.ArrowInvalid, csv.Error):
        return None
    if len(usual) + len(odd) != len(rows) or any("\n" in line.rstrip("\n") for line in odd.values()):
        return None
    if not odd:
        return Sheet(label, usual.columns, rows)
    places = np.array(list(odd))
    widths = np.full(len(rows), width)
    widths[places] = list(map(len, cells))
    check_size(label, len(rows), int(widths.max()))
    columns = _interleaved(usual.columns, Sheet.of_cells(label, cells, list(odd)).columns, places)
    return Sheet(label, columns, rows, widths=widths)


def _interleaved(usual: list[pa.ChunkedArray], odd: list[pa.ChunkedArray], places: Ints) -> list[pa.ChunkedArray]:
    """The columns of both kinds of row, with the odd rows at their places."""
    width = max(len(usual), len(odd))
    both = pa.concat_tables(_padded(part, width) for part in (usual, odd))
    is_odd = np.zeros(len(both), dtype=bool)
    is_odd[places] = True
    order = np.argsort(np.argsort(is_odd, kind="stable"), kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(order) != 1) + 1)
    # Slices copy nothing, but many of them make every later step slow.
    if len(runs) > _MOST_SLICES:
        return list(both.take(order).columns)
    return list(pa.concat_tables(both.slice(int(run[0]), len(run)) for run in runs).columns)


def _read_row_by_row(text: bytes, skipped: int, label: str, delimiter: str) -> Sheet:
    """In batches, since Python's own lists and texts take ten times the memory of Arrow's."""
    records = _records(text, skipped, label, delimiter)
    batches, widths = [], []
    while batch := list(islice(records, _ROWS_A_BATCH)):
        rows, cells = zip(*batch, strict=True)
        batches.append(Sheet.of_cells(label, cells, rows))
        widths.append(np.array(list(map(len, cells)), dtype=np.int64))
    if not batches:
        return Sheet.of_cells(label, [], [])
    numbers = np.concatenate([one.rows for one in batches])
    width = max(len(one.columns) for one in batches)
    check_size(label, len(numbers), width)
    whole = pa.concat_tables(_padded(one.columns, width) for one in batches)
    return Sheet(label, list(whole.columns), numbers, widths=np.concatenate(widths))


def _records(text: bytes, skipped: int, label: str, delimiter: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The number of each row's first line, and its fields."""
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")
    row = 1
    try:
        for fields in reader:
            if row > skipped and fields:
                yield row, tuple(fields)
            if reader.line_num - row > _MOST_LINES_A_ROW:
                raise csv.Error
            row = reader.line_num + 1
    except csv.Error:
        raise InputError(f'{label}, row {row}: a quotation mark (") opens and never closes. Mend that row.') from None


def _padded(columns: list[pa.ChunkedArray], width: int) -> pa.Table:
    blanks = [pa.repeat("", len(columns[0]))] * (width - len(columns))
    return pa.table(columns + blanks, [str(column) for column in range(width)])
