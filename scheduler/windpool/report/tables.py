"""A sweep's tables for the page, with as many rows and columns as a budget allows."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.cells import cell_text
from windpool.analysis.money import Money
from windpool.collect.view import SweepView
from windpool.outputs import all_tables, outputs_of
from windpool.report.controls import Codes, Control, Heading, sweep_metrics
from windpool.report.packing import Packed, packed_array, packed_column, size_of
from windpool_shared.own.returned import TRACEBACKS
from windpool_shared.schema import Column
from windpool_shared.store.tables import table_head

MOST_SCENARIOS = 2_000_000
MOST_BYTES = 12_000_000
"""Of the main table's columns."""
_MOST_CELLS = 12_000_000
MOST_OTHER_CELLS = 150_000
"""Of each other table."""
_TRIAL_ROWS = 30_000


@dataclass(frozen=True)
class _PackedTable:
    rows: int
    total: int
    columns: dict[str, Packed]
    settings: dict[str, Codes]
    """For each control that its rows follow."""


def page_tables(view: SweepView, controls: Sequence[Control]) -> list[dict[str, Any]]:
    """Return the main table, and each other that has any rows, as the page reads them."""
    printed = outputs_of(view.study).printed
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
        kept.sort(key=lambda one: ("same" in held.columns[one.name], one.name == "scenario", one.name not in printed))
        described = [_column_data(column, money, held.columns[column.name]) for column in kept]
        tables.append(
            {
                "name": name,
                "isMain": is_main,
                "rows": held.rows,
                "total": held.total,
                "columns": described,
                "leftOut": [column.name for column in columns if is_main and column.name not in held.columns],
                "settings": {own: packed_array(codes) for own, codes in held.settings.items()},
            }
        )
    return tables


def _column_data(column: Column, money: Money, values: Packed) -> dict[str, Any]:
    number_format = column.unit.format or (".0f" if column.kind == "count" else None)
    is_number = column.kind in ("number", "count")
    return asdict(Heading.of(column, money)) | {"format": number_format, "isNumber": is_number, "values": values}


def _pack_main(view: SweepView, controls: Sequence[Control], metrics: Sequence[Heading]) -> _PackedTable:
    """Pack every scenario, with the columns that fit. The page's heat map is computed from these."""
    main, settings = view.main, {control.name: control.codes for control in controls}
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
    head, total = table_head(view.store, name, view.record.name, MOST_OTHER_CELLS // len(columns) or 1)
    if not total:
        return _PackedTable(0, 0, {}, {})
    if "scenario" in head.column_names and controls:
        settings = _settings_by_scenario(head["scenario"], view.main["scenario"], controls)
    else:
        own = {column.name for column in columns} & set(head.column_names)
        is_of_the_study = name in outputs_of(view.study).derived_columns
        settings = {one.name: one.codes_in(head) for one in controls if is_of_the_study and one.name in own}
    packed = {own: _same_throughout(head[own]) or packed_column(head[own]) for own in head.column_names}
    return _PackedTable(len(head), total, packed, settings)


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
