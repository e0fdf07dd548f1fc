"""A sweep's tables for the page, with as many rows and columns as a budget allows."""

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis import sites
from windpool.analysis.cells import cell_text
from windpool.analysis.money import Money
from windpool.collect.view import SweepView
from windpool.outputs import all_tables, outputs_of
from windpool.present.finding import capitalised
from windpool.present.paths import without_folders
from windpool.report.controls import Codes, Control, Heading, sweep_metrics
from windpool.report.packing import Packed, packed_array, packed_column, size_of
from windpool_shared.own.returned import TRACEBACKS
from windpool_shared.schema import Column
from windpool_shared.store.tables import table_head

MOST_SCENARIOS = 2_000_000
MOST_BYTES = 12_000_000
"""Of the main table's columns."""
_MOST_CELLS = 12_000_000
MOST_OTHER_CELLS = 1_000_000
"""Of each other table, if it is to be held whole."""
_SHARE_KEPT_OF_MORE = 0.15
"""A larger table is of little use in part, so it keeps only this share of those cells."""
_TRIAL_ROWS = 30_000
_MOST_KEYS = 3


@dataclass(frozen=True)
class _PackedTable:
    rows: int
    total: int
    columns: dict[str, Packed]
    settings: dict[str, Codes]
    """For each control that its rows follow."""
    keys: Sequence[str] = ()
    """The columns that name a row, among the rows with the same settings."""


def page_tables(view: SweepView, controls: Sequence[Control]) -> list[dict[str, Any]]:
    """Return the main table, and each other that has any rows, as the page reads them."""
    parameters = {column.name for column in view.study.parameter_columns()}
    outputs = outputs_of(view.study)
    printed = {outputs.metric, *outputs.printed} - parameters
    money, tables = Money.of(view), []
    for name, columns in all_tables(view.study).items():
        if view.study.own and name == f"{view.study.name}_{TRACEBACKS}":
            # A report is passed around, and what a function has printed is long, and not for its readers.
            continue
        is_main = name == view.study.name
        held = (
            _pack_main(view, controls, sweep_metrics(view)) if is_main else _pack_other(view, name, columns, controls)
        )
        if not held.total and not is_main:
            continue
        kept = [column for column in columns if column.name in held.columns]
        # What matters most comes first, and what is the same in every row last.
        kept.sort(key=lambda one: (not one.leads, one.name not in printed, is_main and one.name in parameters))
        kept.sort(key=lambda one: ("same" in held.columns[one.name], one.name == "scenario"))
        described = [_column_data(column, money, held.columns[column.name]) for column in kept]
        tables.append(
            {
                "name": name,
                "title": table_title(name, view.study.name),
                "keys": held.keys,
                "isMain": is_main,
                "rows": held.rows,
                "total": held.total,
                "baselines": view.record.baselines if is_main else 0,
                "columns": described,
                "leftOut": [column.name for column in columns if is_main and column.name not in held.columns],
                "settings": {own: packed_array(codes) for own, codes in held.settings.items()},
            }
        )
    return tables


def table_title(table: str, study: str) -> str:
    """Return a table's name in words, as "Members" for `settlement_members`."""
    if table in (study, sites.TABLE):
        return "Scenarios" if table == study else "Sites in the data"
    return capitalised(table.removeprefix(f"{study}_").replace("_", " "))


def row_keys(table: pa.Table, settings: Collection[str]) -> list[str]:
    """Return the columns that name a row: the first ones that tell apart the rows with the same settings."""
    names = table.column_names
    given = ["scenario"] if "scenario" in names else [name for name in names if name in settings]
    others = [name for name in names if name not in given and name not in settings]
    # The `site` or `year` that follows `scenario` names a row even if each scenario has only one.
    is_detail = names[0] == "scenario" and others[:1] == names[1:2]
    keys = [name for name in others[:1] if is_detail and not pa.types.is_floating(table[name].type)]
    groups = _count_distinct(table, [*given, *keys])
    for name in others[len(keys) :]:
        if groups == len(table) or len(keys) == _MOST_KEYS:
            break
        if (finer := _count_distinct(table, [*given, *keys, name])) > groups:
            keys, groups = [*keys, name], finer
    return keys


def _count_distinct(table: pa.Table, names: list[str]) -> int:
    return len(table.select(names).group_by(names, use_threads=False).aggregate([])) if names else 1


def _column_data(column: Column, money: Money, values: Packed) -> dict[str, Any]:
    number_format = column.unit.format or (".0f" if column.kind == "count" else None)
    is_number = column.kind in ("number", "count")
    return asdict(Heading.of(column, money)) | {"format": number_format, "isNumber": is_number, "values": values}


def _pack_main(view: SweepView, controls: Sequence[Control], metrics: Sequence[Heading]) -> _PackedTable:
    """Pack every scenario, with the columns that fit. The page's heat map is computed from these."""
    main, settings = _with_plain_messages(view.main), {control.name: control.codes for control in controls}
    sample = None
    if len(main) > MOST_SCENARIOS:
        sample = np.sort(np.random.default_rng(0).choice(len(main), MOST_SCENARIOS, replace=False))
        settings = {name: codes[sample] for name, codes in settings.items()}
    rows = min(len(main), MOST_SCENARIOS)
    formats = {metric.name: metric.format for metric in metrics}
    needed = ["status", *(metric.name for metric in metrics[:1])]
    columns: dict[str, Packed] = {}
    bytes_left, cells_left = MOST_BYTES, _MOST_CELLS
    for name in dict.fromkeys([*needed, *(metric.name for metric in metrics), *main.column_names]):
        column = main[name] if sample is None else main[name].take(sample)
        if name not in needed and (same := _same_throughout(column)):
            columns[name] = same
        elif name in needed or (rows <= cells_left and _fits(column, formats.get(name), bytes_left)):
            columns[name] = packed_column(column, formats.get(name))
            bytes_left -= size_of(columns[name])
            cells_left -= rows
    return _PackedTable(rows, len(main), columns, settings)


def _with_plain_messages(main: pa.Table) -> pa.Table:
    """Return the main table without folders in `message`, where an error may quote a path."""
    encoded = main["message"].combine_chunks().dictionary_encode()
    texts = pa.array(map(without_folders, encoded.dictionary.to_pylist()), pa.string())
    return main.set_column(main.column_names.index("message"), "message", texts.take(encoded.indices))


def _fits(column: pa.ChunkedArray, number_format: str | None, room: int) -> bool:
    """Return whether a column would fit, judging by a part: packing a million numbers only to drop them takes long."""
    if len(column) <= _TRIAL_ROWS // 10:
        return room > 0
    part = column.slice(max(len(column) - _TRIAL_ROWS, 0) // 2, _TRIAL_ROWS)
    return size_of(packed_column(part, number_format, len(column))) * len(column) / len(part) <= room


def _same_throughout(column: pa.ChunkedArray) -> Packed | None:
    """Return a column as its one value, or None if its rows differ."""
    ends = pc.min_max(column).as_py()
    is_same = len(column) > 1 and ends["min"] == ends["max"] and column.null_count in (0, len(column))
    if not is_same or (isinstance(ends["min"], float) and not np.isfinite(ends["min"])):
        return None
    return {"same": ends["min"] if type(ends["min"]) in (int, float) else cell_text(ends["min"])}


def _pack_other(view: SweepView, name: str, columns: tuple[Column, ...], controls: Sequence[Control]) -> _PackedTable:
    """Pack a table's first rows. They follow the controls by their scenario, or else by their own settings."""
    most_rows = MOST_OTHER_CELLS // len(columns) or 1
    head, total = table_head(view.store, name, view.record.name, most_rows)
    if total > most_rows:
        head = head.slice(0, math.ceil(_SHARE_KEPT_OF_MORE * most_rows))
    if not total:
        return _PackedTable(0, 0, {}, {})
    if "scenario" in head.column_names and controls:
        settings = _settings_by_scenario(head["scenario"], view.main["scenario"], controls)
    else:
        own = {column.name for column in columns} & set(head.column_names)
        is_of_the_study = name in outputs_of(view.study).derived_columns
        settings = {one.name: one.codes_in(head) for one in controls if is_of_the_study and one.name in own}
    packed = {own: _same_throughout(head[own]) or packed_column(head[own], exact=True) for own in head.column_names}
    declared = head.select([column.name for column in columns if column.name in packed])
    keys = row_keys(declared, [f"{own}{end}" for own in settings for end in ("", "_mode")])
    return _PackedTable(len(head), total, packed, settings, keys)


def _settings_by_scenario(
    ids: pa.ChunkedArray, main_ids: pa.ChunkedArray, controls: Sequence[Control]
) -> dict[str, Codes]:
    """Return each control's code for each of these scenarios."""
    encoded = ids.combine_chunks().dictionary_encode(null_encoding="encode")
    # Looking the many up among the few needs no index of the many.
    places = pc.index_in(main_ids, encoded.dictionary).combine_chunks()
    positions, found = pc.indices_nonzero(places.is_valid()).to_numpy(), places.drop_null().to_numpy()
    settings = {}
    for control in controls:
        codes = np.full(len(encoded.dictionary), len(control.labels), dtype=control.codes.dtype)
        codes[found] = control.codes[positions]
        settings[control.name] = codes[encoded.indices.to_numpy()]
    return settings
