"""CSV and its relatives. DuckDB tells the separator, and Arrow parses the rows."""

import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from windpool.reading.sheet import Sheet, check_size
from windpool_shared.arrays import Ints
from windpool_shared.errors import InputError, refusal

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 1_000
_DELIMITER = re.compile(r"[\t;|,]")
_NO_DELIMITER = re.compile(r'"[^"]*"|(?<=[A-Za-z])\|(?=[A-Za-z])')
"""What is quoted, and a bar within a name such as BZN|FI."""
_SNIFF = "select Delimiter from sniff_csv(?, all_varchar=true, header=false, quote='', comment='', ignore_errors=true)"

_MOST_ROWS_WITHOUT_TIMES = 2_000_000
_SHORTEST_TIMED_ROW = 12
_ODD_ROWS_ALWAYS_ALLOWED = 500_000
_MOST_LINES_A_ROW = 20
_MOST_SLICES = 100
_LARGEST_BLOCK = 2**30


def read_delimited(text: bytes, label: str, packed_bytes: int | None = None) -> Sheet:
    """Return the cells as text, since which of them are numbers, and how these are written, is not yet known."""
    declared = re.match(rb'"?sep=([\t -~])"?[,;\t]*\n', text, re.IGNORECASE)
    text, first_row = (text[declared.end() :], 2) if declared else (text, 1)
    lines = list(islice(io.BytesIO(text), _SAMPLE_LINES))
    if not any(line.strip() for line in lines):
        raise refusal("empty-file", f"{label} is empty. Name a file that holds the table.", file=label)
    delimiter = declared[1].decode() if declared else _sniff_delimiter(lines, label)
    text = _without_spaces_before_quotes(text, delimiter)
    line_count = text.count(b"\n") + (not text.endswith(b"\n"))
    width = _usual_width(_without_spaces_before_quotes(b"".join(lines), delimiter), delimiter)
    check_size(label, line_count, width)
    if line_count > _MOST_ROWS_WITHOUT_TIMES and len(text) < _SHORTEST_TIMED_ROW * line_count:
        fault = f"{label} has {line_count:,} rows that are too short to hold a time and a value."
        raise refusal("rows-too-short", f"{fault} Name a table.", file=label, rows=line_count)
    # A row of real data takes over a byte even when it is packed.
    most_odd_rows = max(_ODD_ROWS_ALWAYS_ALLOWED, packed_bytes or line_count)
    try:
        table, widths = _parse_ragged(text, delimiter, width, most_odd_rows, label)
    except pa.ArrowInvalid:
        # Arrow names no row, but the one that runs on past a block is the last with a lone quote, or the longest.
        merits = ((line.count(b'"') % 2 * row, len(line), row) for row, line in enumerate(io.BytesIO(text), first_row))
        raise _unclosed_quote(label, max(merits)[-1]) from None
    rows = np.arange(len(table)) if len(table) == line_count else _first_lines(table, label, first_row)
    return Sheet(label, table.columns, rows + first_row, delimiter=delimiter, widths=widths)


def _sniff_delimiter(lines: list[bytes], label: str) -> str:
    """Return the separator of these lines, which is a comma if the table has one column."""
    sample = [_NO_DELIMITER.sub("x", line.decode(errors="ignore"))[:_SAMPLE_CHARACTERS].strip("\n") for line in lines]
    sample = [_without_inner_commas(line) if re.search(r"[\t;|]", line) else line for line in sample]
    sample = list(filter(_DELIMITER.search, sample))
    present = set(_DELIMITER.findall("".join(sample)))
    if len(sample) < 2 or len(present) == 1:
        return present.pop() if len(sample) > 1 else ","
    # It goes most by the first line that it sees, which must be a row of data and not a title.
    middle = len(sample) // 2
    offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    with tempfile.TemporaryDirectory() as folder, duckdb.connect(config={**offline, "threads": 1}) as connection:
        path = Path(folder, "sample.csv")
        path.write_bytes("\n".join([*sample[middle:], *sample[:middle], ""]).encode())
        try:
            return str(connection.execute(_SNIFF, [str(path)]).fetchall()[0][0])
        except duckdb.Error:
            fault = f"{label}: its separator cannot be told. Name it in a first line such as sep=;"
            raise refusal("unknown-separator", fault, file=label) from None


def _without_inner_commas(line: str) -> str:
    """Return a line of another separator without the commas in its numbers and text, which the sniffer would prefer."""
    parts = re.split(r"([\t;|])", re.sub(r",(?= )|(?<=\d),(?=\d{3},\d{3}\b)", "", line))
    return "".join(part.replace(",", "") if part.count(",") == 1 else part for part in parts)


def _without_spaces_before_quotes(text: bytes, delimiter: str) -> bytes:
    """Return the text with each quoted field right at its separator, since only there does Arrow see the quote."""
    if delimiter == " " or text.find(b' "', 0, text.rfind(b'"') + 1) < 0:
        return text
    quoted_field = rb'(?<![^\n%s]) *("(?:[^"]|"")*+"?)' % re.escape(delimiter.encode())
    return re.sub(quoted_field, rb"\1", text)


def _parse(text: bytes, delimiter: str, width: int, on_odd_row: Callable[[csv.InvalidRow], str] | None) -> pa.Table:
    """Parse the rows that have `width` fields. Each other row goes to `on_odd_row`."""
    names = [str(column) for column in range(width)]
    # Blocks that fit the processor's cache are parsed fastest, but each must hold many rows.
    longest = max(map(len, islice(io.BytesIO(text), _SAMPLE_LINES)))
    block = min(max(2**20, 1_500 * longest), _LARGEST_BLOCK)
    return csv.read_csv(
        pa.BufferReader(text),
        # Only a single thread knows the numbers of the odd rows.
        csv.ReadOptions(column_names=names, block_size=block, use_threads=False),
        csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=b'"' in text,
            ignore_empty_lines=False,
            invalid_row_handler=on_odd_row,
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )


def _usual_width(sample: bytes, delimiter: str) -> int:
    """Return the commonest number of fields among the rows that have several, or else 1."""
    widths = Counter[int]()

    def count(row: csv.InvalidRow) -> str:
        widths[row.actual_columns] += 1
        return "skip"

    _parse(sample, delimiter, 1, count)
    return max(widths, key=lambda width: widths[width], default=1)


def _parse_ragged(
    text: bytes, delimiter: str, width: int, most_odd_rows: int, label: str
) -> tuple[pa.Table, Ints | None]:
    """Return all rows, filled up with blanks, and each one's number of fields if those differ.

    Arrow takes rows of one width only. So titles and other odd rows are set aside, padded, parsed and put back.
    """
    odd: list[csv.InvalidRow] = []

    def set_aside(row: csv.InvalidRow) -> str:
        odd.append(row)
        return "skip" if len(odd) <= most_odd_rows else "error"

    try:
        usual = _parse(text, delimiter, width, set_aside)
    except pa.ArrowInvalid:
        if len(odd) <= most_odd_rows:
            raise
        raise refusal(
            "swelling-rows",
            f"{label} swells past the limit for a compressed file of its size, to over {most_odd_rows:,} irregular "
            "rows. If it really is data, unpack it and name the plain file.",
            file=label,
        ) from None
    if not odd:
        return usual, None
    places = np.array([row.number - 1 for row in odd])
    widths = np.full(len(usual) + len(odd), width)
    widths[places] = [row.actual_columns for row in odd]
    widest = int(widths.max())
    check_size(label, len(widths), widest)
    # A file that was cut short may end within quotes.
    if places[-1] == len(widths) - 1 and odd[-1].text.count('"') % 2:
        odd[-1] = odd[-1]._replace(text=f'{odd[-1].text}"')
    padded = "".join(f"{row.text}{delimiter * (widest - row.actual_columns)}\n" for row in odd)
    names = [str(column) for column in range(widest)]
    usual = pa.table(usual.columns + [pa.repeat("", len(usual))] * (widest - width), names)
    return _interleave(usual, _parse(padded.encode(), delimiter, widest, None), places), widths


def _interleave(usual: pa.Table, odd: pa.Table, places: Ints) -> pa.Table:
    """Return both kinds of row in one table, with the odd rows at their places."""
    both = pa.concat_tables([usual, odd])
    is_odd = np.zeros(len(both), dtype=bool)
    is_odd[places] = True
    order = np.argsort(np.argsort(is_odd, kind="stable"), kind="stable")
    breaks = np.flatnonzero(np.diff(order) != 1) + 1
    # Slices copy nothing, but many of them make every later step slow.
    if len(breaks) >= _MOST_SLICES:
        return both.take(order)
    return pa.concat_tables(both.slice(int(run[0]), len(run)) for run in np.split(order, breaks))


def _first_lines(table: pa.Table, label: str, first_row: int) -> Ints:
    """Return the line on which each row starts, counted from 0, where quoted cells hold line ends."""
    spans = np.ones(len(table), dtype=np.int64)
    for column in table.columns:
        spans += pc.count_substring(column, "\n").to_numpy()
    starts = np.cumsum(spans) - spans
    if (endless := spans > _MOST_LINES_A_ROW + 1).any():
        raise _unclosed_quote(label, first_row + int(starts[endless.argmax()]))
    return starts


def _unclosed_quote(label: str, row: int) -> InputError:
    fault = f'{label}, row {row}: this row runs on and on, as when a quotation mark (") never closes. Mend it.'
    return refusal("unclosed-quote", fault, file=label, row=row)
