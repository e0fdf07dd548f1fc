"""A query's result in the format that was asked for, and the formats that programs read."""

import io
import itertools
import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from windpool.cli.csv_text import csv_text
from windpool.cli.flat_result import flat_result, python_rows
from windpool.cli.markup import write_latex, write_markdown
from windpool.cli.terminal import table_text, tell
from windpool.cli.workbook import write_workbook
from windpool.output_files import PLAIN_TEXT, check_ending, ending, is_stream, naming_full_disk, replacing
from windpool.sweeps.query import answering
from windpool_shared.errors import InputError, ReplacedError, RunError
from windpool_shared.store import Objects, open_store
from windpool_shared.store.snapshot import until_whole

_BATCH_ROWS = 10_000
_BATCHES_AHEAD = 10
_BY_ENDING = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".xlsx": "xlsx", ".tex": "tex", ".md": "md"}
_BINARY = ("parquet", "xlsx")


def export(location: str, sql: str | None, form: str | None, output: Path | None) -> None:
    form = _format(form, output)
    if form in _BINARY and output is None and sys.stdout.isatty():
        raise InputError(f"--format {form} is not for reading on a screen. Name a file with --output.")
    store = open_store(location)
    until_whole(lambda: _export(store, sql, form, output))


def _export(store: Objects, sql: str | None, form: str, output: Path | None) -> None:
    """Write nothing before the first rows are read, so that a result of usual size can always be read anew."""
    streamed = {"table": _write_table, "csv": _write_csv, "json": _write_json, "parquet": _write_parquet}
    documents = {"tex": write_latex, "md": write_markdown}
    has_begun = False
    try:
        with answering(store, sql) as (result, snapshot), _destination(output) as file:
            names = result.columns
            units = _money_units(snapshot, sql, names) if form in ("table", *documents) else {}
            if form == "xlsx":
                from windpool.cli.column_notes import column_notes

                notes = column_notes(snapshot, sql or "", names)
                write = partial(write_workbook, flat_result(result), notes, name=str(output or "The workbook"))
            elif form in documents:
                headings = [f"{name} ({units[name]})" if name in units else name for name in names]
                write = partial(documents[form], replace(flat_result(result), names=headings))
            else:
                write = partial(streamed[form], _read_ahead(result.to_arrow_reader(_BATCH_ROWS)))
            snapshot.require_intact(only_published=True)
            has_begun = output is None or is_stream(output)
            write(file)
    except ReplacedError as error:
        raise (RunError(f"The output is not whole. {error}") if has_begun else error) from None
    # Programs may read a table's headings, so they stay the columns' names.
    if form == "table" and units:
        tell(f"Money: {', '.join(f'{name} in {unit}' for name, unit in units.items())}.")


def _read_ahead(reader: pa.RecordBatchReader) -> pa.RecordBatchReader:
    head = list(itertools.islice(reader, _BATCHES_AHEAD))
    return pa.RecordBatchReader.from_batches(reader.schema, itertools.chain(head, reader))


def _money_units(store: Objects, sql: str | None, names: list[str]) -> dict[str, str]:
    from windpool.cli.column_notes import money_units

    units, notices = money_units(store, sql or "", names)
    for notice in notices:
        tell(f"notice: {notice}")
    return units


def _format(given: str | None, output: Path | None) -> str:
    """--format is obeyed under any name. Without it, the ending must be one that is written."""
    by_ending = _BY_ENDING.get(ending(output)) if output else None
    if given and by_ending and given != by_ending:
        tell(f"notice: {output} is written as {given}, as --format asks, and not as its ending says.")
    if output and not given:
        cure = "To keep this name, say what to write with --format."
        check_ending(output, [*_BY_ENDING, ".txt"], cure, also=PLAIN_TEXT)
    return given or by_ending or "table"


@contextmanager
def _destination(output: Path | None) -> Iterator[BinaryIO]:
    if output is None:
        # Under PYTHONUNBUFFERED, Python's own stream takes a write that was cut short for a whole one.
        stream = io.BufferedWriter(getattr(sys.stdout.buffer, "raw", sys.stdout.buffer))
        with naming_full_disk("Standard output"):
            try:
                yield stream
            finally:
                stream.detach()
    else:
        with replacing(output) as file:
            yield file


def _write_table(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    rows = [row for batch in reader for row in python_rows(batch)]
    file.write(f"{table_text(reader.schema.names, rows)}\n".encode())


def _write_csv(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    for rows in itertools.chain([[reader.schema.names]], map(python_rows, reader)):
        file.write(csv_text(rows).encode())


def _write_json(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    names, separator = reader.schema.names, b"\n"
    if len(set(names)) < len(names):
        raise InputError("SQL: two columns have one name, and JSON would keep only one. Rename one with AS.")
    file.write(b"[")
    for row in (row for batch in reader for row in python_rows(batch)):
        finite = (None if isinstance(value, float) and not math.isfinite(value) else value for value in row)
        record = json.dumps(dict(zip(names, finite, strict=True)), ensure_ascii=False, default=str)
        file.write(separator + record.encode())
        separator = b",\n"
    file.write(b"\n]\n")


def _write_parquet(reader: pa.RecordBatchReader, file: BinaryIO) -> None:
    with pq.ParquetWriter(file, reader.schema, compression="zstd") as writer:
        for batch in reader:
            writer.write_batch(batch)
