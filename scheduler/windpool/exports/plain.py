"""The formats that hold a result as it is, under its columns' names: a text table, CSV, JSON and Parquet."""

import csv
import io
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq
from rich.cells import cell_len

from windpool.analysis.cells import cell_text, printable
from windpool.exports.flat_result import python_rows
from windpool_shared.errors import refusal


def table_text(
    names: Sequence[str], rows: Sequence[Sequence[object]], formats: Mapping[str, str | None] | None = None
) -> str:
    """Return rows as aligned columns. No cell is ever cut or wrapped, so the text can be searched and piped."""
    columns = []
    for place, name in enumerate(names):
        values = [row[place] for row in rows]
        cells = [printable(name), *(cell_text(value, (formats or {}).get(name)) for value in values)]
        cells = [cell.replace("\n", "\\n") for cell in cells]
        numeric = any(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        pads = (" " * (width - cell_len(cell)) for cell in cells)
        columns.append([pad + cell if numeric else cell + pad for pad, cell in zip(pads, cells, strict=True)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as CSV that is safe to open in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    """Return a cell, with an apostrophe before any text that a spreadsheet would run as a formula.

    That includes text after a semicolon or a tab, where a spreadsheet set to another delimiter would start a new cell.
    """
    if isinstance(value, str):
        return re.sub(r"(^|[;\t\r\n])(?=[ \"]*[-=+@])", r"\1'", value)
    return str(value).lower() if isinstance(value, bool) else value


def write_table(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    rows = [row for batch in reader for row in python_rows(batch)]
    file.write(f"{table_text(reader.schema.names, rows)}\n".encode())


def write_csv(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    for rows in itertools.chain([[reader.schema.names]], map(python_rows, reader)):
        file.write(csv_text(rows).encode())


def write_json(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    names, separator = reader.schema.names, b"\n"
    if len(set(names)) < len(names):
        text = "SQL: two columns have one name, and JSON would keep only one. Rename one with AS."
        raise refusal("columns-of-one-name", text, columns=names)
    file.write(b"[")
    for row in (row for batch in reader for row in python_rows(batch)):
        finite = (None if isinstance(value, float) and not math.isfinite(value) else value for value in row)
        record = json.dumps(dict(zip(names, finite, strict=True)), ensure_ascii=False, default=str)
        file.write(separator + record.encode())
        separator = b",\n"
    file.write(b"\n]\n")


def write_parquet(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    with pq.ParquetWriter(file, reader.schema, compression="zstd") as writer:
        for batch in reader:
            writer.write_batch(batch)
