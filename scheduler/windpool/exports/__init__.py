"""Writing the result of `windpool query` in the format that was asked for."""

import io
import itertools
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from windpool.exports.column_notes import certain_notes, column_notes, currency_notices
from windpool.exports.flat_result import BATCH_ROWS, flat_result
from windpool.exports.markup import write_latex, write_markdown
from windpool.exports.plain import write_csv, write_json, write_parquet, write_table
from windpool.exports.workbook import write_workbook
from windpool.output_files import PLAIN_TEXT, check_ending, ending, is_stream, naming_full_disk, replacing
from windpool.sweeps.query import answering
from windpool_shared.errors import ReplacedError, RunError, refusal
from windpool_shared.messages import Message
from windpool_shared.store import Objects, open_store
from windpool_shared.store.snapshot import until_whole

_log = logging.getLogger("windpool")
_BATCHES_PREFETCHED = 10
_BY_ENDING = {".csv": "csv", ".json": "json", ".parquet": "parquet", ".xlsx": "xlsx", ".tex": "tex", ".md": "md"}
_BINARY = ("parquet", "xlsx")
_PLAIN = {"table": write_table, "csv": write_csv, "json": write_json, "parquet": write_parquet}
_MARKUP = {"tex": write_latex, "md": write_markdown}


def export(location: str, sql: str | None, form: str | None, output: Path | None) -> None:
    """Run SQL on a store, and write its result to a file or to standard output."""
    form = _choose_format(form, output)
    if form in _BINARY and output is None and sys.stdout.isatty():
        text = f"--format {form} is not for reading on a screen. Name a file with --output."
        raise refusal("binary-to-screen", text, format=form)
    store = open_store(location)
    until_whole(lambda: _export(store, sql, form, output))


def _export(store: Objects, sql: str | None, form: str, output: Path | None) -> None:
    """Try once. Nothing is written before the first rows are read, so a result of usual size can be read anew."""
    has_begun = False
    try:
        with answering(store, sql) as (result, snapshot), _destination(output) as file:
            names = result.columns
            notes = column_notes(snapshot, sql or "", names) if form in ("table", "xlsx", *_MARKUP) else []
            for notice in currency_notices(notes) if form != "xlsx" else ():
                _log.warning(notice)
            certain = certain_notes(notes)
            if form == "xlsx":
                write = partial(write_workbook, flat_result(result), notes, name=str(output or "The workbook"))
            elif form in _MARKUP:
                headings = [certain[name].heading if name in certain else name for name in names]
                write = partial(_MARKUP[form], replace(flat_result(result), names=headings))
            else:
                write = partial(_PLAIN[form], _prefetch(result.to_arrow_reader(BATCH_ROWS)))
            snapshot.require_intact(only_published=True)
            has_begun = output is None or is_stream(output)
            write(file)
    except ReplacedError as error:
        raise (RunError(f"The output is not whole. {error}") if has_begun else error) from None
    # Programs may read a table's headings, so they stay the columns' names.
    units = {name: note.money_unit for name, note in certain.items() if note.money_unit}
    if form == "table" and units:
        text = f"Money: {', '.join(f'{name} in {unit}' for name, unit in units.items())}."
        _log.info(Message("money-units", text, units=units))


def _prefetch(reader: pa.RecordBatchReader) -> pa.RecordBatchReader:
    head = list(itertools.islice(reader, _BATCHES_PREFETCHED))
    return pa.RecordBatchReader.from_batches(reader.schema, itertools.chain(head, reader))


def _choose_format(given: str | None, output: Path | None) -> str:
    """Return the format that --format names, or else the one that the file's ending does, which must be known."""
    by_ending = _BY_ENDING.get(ending(output)) if output else None
    if given and by_ending and given != by_ending:
        text = f"{output} is written as {given}, as --format asks, and not as its ending says."
        _log.warning(Message("format-against-ending", text, format=given))
    if output and not given:
        hint = "To keep this name, say what to write with --format."
        check_ending(output, [*_BY_ENDING, ".txt"], hint, also=PLAIN_TEXT)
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
