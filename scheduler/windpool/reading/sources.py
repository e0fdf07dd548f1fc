"""The sheets of a file or a pandas frame, whatever its format."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from windpool.reading import decode, words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.delimited import read_delimited
from windpool.reading.locate import Located, locate
from windpool.reading.notes import Notes
from windpool.reading.records import split_records
from windpool.reading.sheet import InlineTable, Sheet, check_size
from windpool.reading.spec import Options
from windpool.reading.stated_zones import with_notes_beside
from windpool.reading.unpack import Content, unpack
from windpool.reading.workbook import read_web_page, read_workbook
from windpool_shared.data.dataset import OUTPUT_KEYS
from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import line, listed, name_key, nearest, quoted, suggestion, words_of

_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_LARGEST_PACKED_PAGE = 8 * 2**20
"""HTML is read some fifty times as slowly as CSV."""
_NOT_READ = {b"%PDF": "a PDF", b"\x89HDF": "an HDF5 file"}


def input_sheets(one: object, folder: Path, options: Options, notes: Notes) -> list[Sheet]:
    """Return the sheets of a path as the study file gives it, of a frame, or of a table in the study file."""
    if isinstance(one, InlineTable):
        return [one.sheet(options.key)]
    if not isinstance(one, str):
        return [frame_sheet(one, f"the frame {options.key}")]
    return [sheet for file in locate(one, folder, options.key) for sheet in file_sheets(file, options, notes)]


def file_sheets(file: Located, options: Options, notes: Notes) -> list[Sheet]:
    """Return the sheet or zipped file that `sheet` names; else those that are named like the key; else all."""
    sheets = with_notes_beside([replace(sheet, title=sheet.part) for sheet in _all_sheets(file, options, notes)])
    parts = list(dict.fromkeys(sheet.part for sheet in sheets if sheet.part))
    if options.sheet and parts:
        if chosen := [sheet for sheet in sheets if name_key(sheet.part or "") == name_key(options.sheet)]:
            return [replace(sheet, part=None) for sheet in chosen]
        raise refusal(
            "no-such-sheet",
            f"[data] sheet: {file.label} has no {quoted(options.sheet)}. {suggestion(options.sheet, parts)}",
            file=file.label,
            name=options.sheet,
            nearest=nearest(options.sheet, parts),
        )
    named = [sheet for sheet in sheets if _is_named_for(sheet.part or "", options.key)]
    if named and len(named) < len(sheets):
        others = [part for part in parts if not _is_named_for(part, options.key)]
        rivals = [part for part in others if not any(_is_named_for(part, key) for key in words.SHEET)]
        keys = setting(options, "sheet", max(rivals, key=lambda part: words.fit(part, options.key), default=""))
        hint = f" If wrong, choose another, like {line(keys)}." if rivals else ""
        for sheet in named:
            sentence = f"taken for {options.key}, by its name, of {listed(parts)}.{hint}"
            notes.add("sheet-taken", sentence, sheet.label, key=options.key, lines=[keys] if rivals else [])
        return [replace(sheet, part=None) for sheet in named]
    if any(sheet.rival for sheet in sheets):
        telling = words.SHEET[options.key] | (words.ANY_VALUE if options.key in OUTPUT_KEYS else set())
        keys = setting(options, "sheet", max(parts, key=lambda part: len(words_of(part) & telling)))
        sentence = (
            f"{file.label} holds tables of several kinds: {listed(map(quoted, parts), 20)}. "
            f"In [data], say which, like {line(keys)}."
        )
        raise KeyNeededError("several-tables", sentence, keys, file=file.label, tables=parts)
    return sheets


def _all_sheets(file: Located, options: Options, notes: Notes) -> list[Sheet]:
    sheets: list[Sheet] = []
    for content in unpack(file.path, file.label):
        try:
            found = [table for sheet in _sheets(content, options, notes) for table in split_records(sheet, notes)]
        except InputError as error:
            if content.member is None or content.label.lower().endswith(_TABLE_ENDINGS):
                raise
            notes.add("member-skipped", f"Skipped, as it holds no table: {error}", member=content.label)
        else:
            sheets += [replace(sheet, part=sheet.part or content.member) for sheet in found]
    if not sheets:
        raise refusal("no-table", f"{file.label} holds no table. Name a file that does.", file=file.label)
    return sheets


def _is_named_for(name: str, key: str) -> bool:
    found, own = words_of(name), words.SHEET[key]
    return bool(found & own) and found <= own | words.ANY_VALUE | {"day", "time", "wind", "data", "scenarios"}


def frame_sheet(frame: Any, label: str) -> Sheet:
    """Return a pandas frame or series as a sheet, with its index in the first columns."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise refusal("not-a-frame", f"{label} is a {type(frame).__name__}. Give a DataFrame or a Series.", file=label)
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if frame.columns.nlevels > 1:
        sentence = f"{label} has several levels of columns. Select one quantity, so that a column is a site."
        raise refusal("column-levels", sentence, file=label)
    check_size(label, *frame.shape)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An unnamed index of row numbers says nothing.
    levels = [level for level in levels if level.name is not None or not pd.api.types.is_integer_dtype(level)]
    series = [pd.Series(level) for level in levels] + [column for _, column in frame.items()]
    names = ["" if one.name is None else str(one.name) for one in series]
    return Sheet(label, [_frame_column(one) for one in series], np.arange(len(frame)) + 1, names)


def _frame_column(column: Any) -> pa.ChunkedArray:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if isinstance(column.dtype, pd.IntervalDtype):
        column = pd.Series(column.array.left)
    try:
        if column.dtype != object:
            return _plain(pa.chunked_array([pa.array(column)]))
    except pa.ArrowException:
        pass
    blank = column.isna()
    return pa.chunked_array(
        [["" if absent else str(cell) for cell, absent in zip(column, blank, strict=True)]], pa.string()
    )


def _sheets(content: Content, options: Options, notes: Notes) -> list[Sheet]:
    if what := _NOT_READ.get(content.data[:4]):
        sentence = f"{content.label} is {what}, which cannot be read. Save it as CSV, xlsx or Parquet."
        raise refusal("format-not-read", sentence, file=content.label)
    if content.kind == "workbook":
        return read_workbook(content.data, content.label)
    if content.kind == "parquet":
        return [_read_parquet(content)]
    text, guessed = decode.to_utf8(content.data, content.label, options)
    if text[:100].lstrip().startswith(b"<") and re.search(rb"(?i)<tr[ >]", text):
        if content.packed_bytes and len(text) > _LARGEST_PACKED_PAGE:
            raise refusal(
                "swelling-page",
                f"{content.label} is a web page that swells past the limit of 8 MiB. If it really is data, unpack it "
                "and name the plain file.",
                file=content.label,
            )
        return [read_web_page(text, content.label)]
    if text[:100].lstrip().startswith((b'{"', b"{\n", b"[{", b"[\n", b"<?xml", b"<!")):
        sentence = f"{content.label} is JSON, XML or a web page, which cannot be read. Export its table as CSV."
        raise refusal("format-not-read", sentence, file=content.label)
    if guessed:
        keys = setting(options, "encoding", "cp1250")
        sentence = (
            f"it is not UTF-8, and was read as Windows-1252. If names look wrong, give its own, like {line(keys)}."
        )
        notes.add("windows-1252", sentence, content.label, lines=[keys])
    return [read_delimited(text, content.label, content.packed_bytes)]


def _read_parquet(content: Content) -> Sheet:
    try:
        parquet = pq.ParquetFile(pa.BufferReader(content.data), page_checksum_verification=True)
        check_size(content.label, parquet.metadata.num_rows, parquet.metadata.num_columns)
        table = parquet.read()
        table.validate(full=True)
        columns = [_plain(column) for column in table.columns]
        return Sheet(content.label, columns, np.arange(len(table)) + 1, table.column_names)
    except InputError:
        raise
    except (OSError, ValueError, pa.ArrowException) as error:
        sentence = f"{content.label} is a damaged Parquet file, or one cut short. Write it again."
        raise refusal("damaged-parquet", sentence, file=content.label) from error


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return numbers and timestamps as they are, and all else as text."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if any(kept(column.type) for kept in (pa.types.is_floating, pa.types.is_integer, pa.types.is_timestamp)):
        return column
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return pa.chunked_array([[f"({column.type})"] * len(column)], pa.string())
