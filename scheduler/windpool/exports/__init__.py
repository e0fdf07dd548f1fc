"""Writing the result of `windpool query` in the format that was asked for."""

import io
import itertools
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from windpool.exports.column_notes import ColumnNote, certain_notes, column_notes, currency_notices
from windpool.exports.flat_result import BATCH_ROWS, flat_result
from windpool.exports.markup import write_latex, write_markdown
from windpool.exports.plain import write_csv, write_json, write_parquet, write_table
from windpool.exports.sources import sources_of
from windpool.exports.workbook import fetch_rows, write_workbook
from windpool.output_files import PLAIN_TEXT, check_ending, ending, is_stream, naming_full_disk, replacing
from windpool.sweeps.query import Answer, answering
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


def export(location: str, sql: str | None, form: str | None, output: Path | None, bare: bool = False) -> None:
    """Run SQL on a store, and write its result to a file or to standard output.

    A workbook, LaTeX and Markdown also name the sweeps that it is from, with their alarms, unless `bare`.
    """
    form = _choose_format(form, output)
    if form in _BINARY and output is None and sys.stdout.isatty():
        text = f"--format {form} is not for reading on a screen. Name a file with --output."
        raise refusal("binary-to-screen", text, format=form)
    store = open_store(location)
    until_whole(lambda: _export(store, sql, form, output, bare))


def _export(store: Objects, sql: str | None, form: str, output: Path | None, bare: bool) -> None:
    """Try once. Nothing is written before the first rows are read, so a result of usual size can be read anew."""
    has_begun = False
    try:
        with answering(store, sql) as answer, _destination(output) as file:
            notes = column_notes(answer, sql or "") if form in ("table", "xlsx", *_MARKUP) else []
            for notice in currency_notices(notes) if form != "xlsx" else ():
                _log.warning(notice)
            if form in _PLAIN:
                reader = _prefetch(answer.result.to_arrow_reader(BATCH_ROWS))
                write: Callable[[BinaryIO], None] = partial(_PLAIN[form], reader)
            else:
                write = _document_writer(answer, notes, form, output, bare)
            answer.snapshot.require_intact(only_published=True)
            has_begun = output is None or is_stream(output)
            write(file)
    except ReplacedError as error:
        raise (RunError(f"The output is not whole. {error}") if has_begun else error) from None
    # Programs may read a table's headings, so they stay the columns' names.
    units = {name: note.money_unit for name, note in certain_notes(notes).items() if note.money_unit}
    if form == "table" and units:
        text = f"Money: {', '.join(f'{name} in {unit}' for name, unit in units.items())}."
        _log.info(Message("money-units", text, units=units))


def _document_writer(
    answer: Answer, notes: list[ColumnNote], form: str, output: Path | None, bare: bool
) -> Callable[[BinaryIO], None]:
    """Fetch the rows and the sweeps that they are from, and return the function that writes them for a reader."""
    result = flat_result(answer.result)
    batches = fetch_rows(result) if form == "xlsx" else list(result.batches)
    sources = [] if bare else sources_of(answer, result.names, batches)
    if form == "xlsx":
        return partial(write_workbook, result, batches, notes, sources, name=str(output or "The workbook"))
    certain = certain_notes(notes)
    headings = [certain[name].heading if name in certain else name for name in result.names]
    rows = pa.RecordBatchReader.from_batches(result.batches.schema, batches)
    return partial(_MARKUP[form], replace(result, names=headings, batches=rows), sources)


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
