"""A design: the cases of a study, from a file or a frame with a row a case and a column a parameter."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windpool.reading.advice import KeyNeededError
from windpool.reading.framing import records_table
from windpool.reading.notes import Notes
from windpool.reading.numbers import Numbers, looks_numeric
from windpool.reading.sources import input_sheets
from windpool.reading.spec import Options
from windpool.reading.table import Table
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, name_key, nearest, quoted, suggestion
from windpool_shared.study import Study

_OPTIONS = Options("cases")
_NOT_SET = frozenset({"", "na", "nan"})
"""How Excel, R and pandas write an empty cell. An error such as #DIV/0! must not pass for the default."""
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
_INDEX_HEADERS = ("", "unnamed: 0")


def with_design(
    content: dict[str, Any], folder: Path, study: Study[Any], faults: Faults
) -> tuple[dict[str, Any], list[Message]]:
    """Return a study file's content with the design that `cases` names as a list of cases, and the notices on it."""
    design, notes = content.get("cases"), Notes()
    if not isinstance(design, str | Path | pd.DataFrame):
        return content, []
    cases = []
    with faults.catching():
        cases = _read_cases(str(design) if isinstance(design, Path) else design, folder, study, notes)
    return content | {"cases": cases}, notes.messages()


def _read_cases(design: object, folder: Path, study: Study[Any], notes: Notes) -> list[dict[str, Any]]:
    names = {name_key(name): name for name in study.parameters.model_fields}
    names |= {name_key(alias): name for alias, name in study.aliases.items()}
    kinds = {column.name: column.kind for column in study.parameter_columns()}
    table = _design_table(design, folder, names, notes)
    columns = _columns_by_parameter(table, names)
    numeric = [column for name, column in columns.items() if kinds[name] in ("number", "count")]
    numbers = Numbers(table, numeric, _OPTIONS, notes)
    values: dict[str, list[Any]] = {}
    for name, column in columns.items():
        cells = [(cell or "").strip() for cell in table.columns[column].cast(pa.string()).to_pylist()]
        if column in numeric:
            values[name] = _numbers(numbers, column, cells, takes_words=f"{name}_mode" in kinds)
        elif kinds[name] == "flag":
            values[name] = [None if cell.lower() in _NOT_SET else _FLAGS.get(cell.lower(), cell) for cell in cells]
        else:
            values[name] = [cell or None for cell in cells]
    rows = zip(*values.values(), strict=True)
    return [{name: value for name, value in zip(values, row, strict=True) if value is not None} for row in rows]


def _design_table(design: object, folder: Path, names: dict[str, str], notes: Notes) -> Table:
    """Return the table of a file or a frame. Of a workbook's, it is the one that names the most parameters."""

    def known(headers: list[str]) -> int:
        return sum(name_key(header) in names for header in headers)

    sheets = input_sheets(design, folder, _OPTIONS, notes)
    tables = {records_table(sheet, known, _OPTIONS, notes): sheet for sheet in sheets}
    most = max(known(table.names) for table in tables)
    table, *rivals = [table for table in tables if known(table.names) == most]
    if rivals:
        labels = listed(one.label for one in (table, *rivals))
        raise refusal("several-designs", f"cases: {labels} may each be the design. Keep one.")
    named = max((number for number, header in enumerate(table.names, start=1) if header), default=0)
    if (short := tables[table].widths_of(table.rows) < named).any():
        text = "this row has fewer cells than the header. Give each column a cell, blank for its default."
        raise table.refusal("short-row", text, int(short.argmax()))
    return table


def _columns_by_parameter(table: Table, names: dict[str, str]) -> dict[str, int]:
    """Return each parameter's column. Raises InputError for a column that is no parameter, or repeats one."""
    headers = {
        column: name_key(header)
        for column, header in enumerate(table.names)
        if not _is_index(table, column) and (header or not table.is_empty(column))
    }
    faults = Faults()
    for column, header in headers.items():
        if header not in names:
            text = f"there is no such parameter. {suggestion(header, names.values())} Or delete the column."
            faults.add(table.fault("unknown-column", text, column=column, nearest=nearest(header, names.values())))
    faults.raise_any()
    for name, count in Counter(names[header] for header in headers.values()).items():
        if count > 1:
            raise table.refusal("header-twice", f"two columns set {quoted(name)}. Keep one.", header=name)
    if not headers:
        raise table.refusal("no-parameters", "no column names a parameter. Give the table a header.")
    return {names[header]: column for column, header in headers.items()}


def _is_index(table: Table, column: int) -> bool:
    """Tell whether a column only numbers the rows, as the first does that pandas and R write."""
    is_unnamed = column == 0 and table.names[column].lower() in _INDEX_HEADERS
    return is_unnamed and all(map(str.isdigit, table.sample(column)))


def _numbers(numbers: Numbers, column: int, cells: list[str], takes_words: bool) -> list[float | str | None]:
    """Return a column's numbers, with None for a blank. Some parameters also take a word, such as "optimal"."""
    words = {cell for cell in set(cells) if takes_words and cell.lower() not in _NOT_SET and not looks_numeric(cell)}
    try:
        read = numbers.read(column, _NOT_SET | {word.lower() for word in words})
    except KeyNeededError as error:
        where = {key: value for key, value in error.faults[0].values.items() if key in ("file", "row", "cell")}
        text = (
            f"{where['file']}, row {where['row']}: the mark in {quoted(where['cell'])} may be decimal or set off "
            "thousands. Save the design as a workbook, or with commas between cells and no mark for thousands."
        )
        raise refusal("decimal-or-thousands", text, **where) from None
    pairs = zip(cells, read.tolist(), strict=True)
    return [cell if cell in words else None if np.isnan(number) else number for cell, number in pairs]
