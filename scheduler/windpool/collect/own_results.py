"""What a user's function returned, as the columns and the detail tables that a built-in study has."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool_shared.arrays import Ints
from windpool_shared.errors import RunError
from windpool_shared.own.description import ValueKind
from windpool_shared.own.returned import MAIN, RETURNED, VALUE_TYPES
from windpool_shared.phrases import quoted
from windpool_shared.results import arrow_schema, hardware_columns, main_columns, model_columns
from windpool_shared.schema import Column
from windpool_shared.store import Objects
from windpool_shared.store.tables import table_schema, table_sweeps
from windpool_shared.study import Study
from windpool_shared.units import Kind, Unit

_BY_WIDTH: tuple[ValueKind, ...] = ("number", "count", "flag")
"""Each holds the values of those after it."""
_DESCRIPTION = "As the function returned it."
_PARTING = "\0"


@dataclass(frozen=True)
class _Target:
    """A column, and the entries that fill it."""

    column: Column
    spellings: list[str]
    kinds: tuple[str, ...]


class ResultLayout:
    """The columns that all of a sweep's answers together have. It is made from their `result_keys`."""

    def __init__(self, study: Study[Any], keys: Iterable[str]) -> None:
        seen: dict[str, dict[str, set[str]]] = {MAIN: {}}
        for key in keys:
            frame, name, kind = key.split(_PARTING)
            if not f"_{frame}".isidentifier():
                raise RunError(f"A stored answer has a frame {quoted(frame)}, which cannot name a table.")
            seen.setdefault(frame, {}).setdefault(name, set()).add(kind)
        bare = replace(study, metrics=(), details={})
        taken = [column.name for column in main_columns(bare)]
        self._targets = {frame: list(_targets(kinds, taken)) for frame, kinds in seen.items()}
        # A result that never has a value must not be taken for the main metric.
        self._targets[MAIN].sort(key=lambda target: not target.kinds)
        columns = {frame: tuple(target.column for target in targets) for frame, targets in self._targets.items()}
        metrics = columns.pop(MAIN)
        self.study = replace(bare, metrics=metrics, details={f"{study.name}_{name}": columns[name] for name in columns})
        # A result may have the name under which a batch stores the hardware.
        pairs = zip(hardware_columns(bare), hardware_columns(self.study), strict=True)
        self._hardware_names = {stored.name: collected.name for stored, collected in pairs}

    def spread(self, batch: pa.Table) -> pa.Table:
        returned = batch[RETURNED].combine_chunks()
        entries, owners = pc.list_flatten(returned), pc.list_parent_indices(returned).to_numpy()
        lengths = sum(pc.list_value_length(entries.field(kind)).fill_null(0).to_numpy() for kind in VALUE_TYPES)
        batch = batch.drop_columns(RETURNED)
        batch = batch.rename_columns([self._hardware_names.get(name, name) for name in batch.column_names])
        for frame, targets in self._targets.items():
            in_frame = pc.equal(entries.field("frame"), frame).to_numpy(zero_copy_only=False)
            rows = np.ones(len(batch), dtype=np.int64) if frame == MAIN else np.zeros(len(batch), dtype=np.int64)
            rows[owners[in_frame]] = np.asarray(lengths)[in_frame]
            offsets = np.append(0, np.cumsum(rows))
            own_entries, starts = entries.filter(in_frame), offsets[owners[in_frame]]
            columns = {one.column.name: _gathered(one, own_entries, starts, int(offsets[-1])) for one in targets}
            if frame == MAIN:
                for name, column in columns.items():
                    batch = batch.append_column(name, column)
            else:
                cells = pa.StructArray.from_arrays(list(columns.values()), list(columns))
                batch = batch.append_column(f"{self.study.name}_{frame}", pa.ListArray.from_arrays(offsets, cells))
        return batch


def result_keys(batches: Iterable[tuple[Ints, pa.Table]]) -> list[str]:
    """Return a key for each frame, name and kind of result, in the order in which they first appear in the sweep."""
    firsts: dict[str, tuple[int, int]] = {}
    for positions, batch in batches:
        returned = batch[RETURNED].combine_chunks()
        entries, owners = pc.list_flatten(returned), pc.list_parent_indices(returned).to_numpy()
        fields = (entries.field(name).fill_null("") for name in ("frame", "name", "kind"))
        keys = pc.binary_join_element_wise(*fields, _PARTING)
        distinct = pc.unique(keys)
        for key, place in zip(distinct.to_pylist(), pc.index_in(distinct, keys).to_pylist(), strict=True):
            found = int(positions[owners[place]]), place
            firsts[key] = min(firsts.get(key, found), found)
    return sorted(firsts, key=lambda key: firsts[key])


def _targets(seen: Mapping[str, set[str]], taken: list[str]) -> Iterator[_Target]:
    """Yield the columns for the results. One that is a number here and a text there has its texts in NAME_text.

    Names that differ only in letter case are one column, since SQL could not tell them apart.
    """
    by_lowered: dict[str, list[str]] = {}
    for name in seen:
        by_lowered.setdefault(name.lower(), []).append(name)
    in_use = {*by_lowered, *map(str.lower, taken)}
    for spellings in by_lowered.values():
        name, kinds = spellings[0], {kind for one in spellings for kind in seen[one]}
        numeric = tuple(kind for kind in _BY_WIDTH if kind in kinds)
        has_numbers = bool(numeric) or "text" not in kinds
        if has_numbers:
            yield _Target(_column(name, numeric[0] if numeric else "number"), spellings, numeric)
        if "text" in kinds:
            own_name = name
            while has_numbers and own_name.lower() in in_use:
                own_name += "_text"
            yield _Target(_column(own_name, "text"), spellings, ("text",))


def _gathered(target: _Target, entries: pa.StructArray, starts: Ints, total: int) -> pa.Array:
    """`starts` has the row at which each entry's values begin. Rows that no entry fills are null."""
    [field] = arrow_schema([target.column])
    named = pc.is_in(entries.field("name"), pa.array(target.spellings))
    sources, pieces, filled = np.zeros(total, dtype=np.int64), [], 1
    for kind in target.kinds:
        chosen = pc.and_(named, pc.equal(entries.field("kind"), kind)).fill_null(False).to_numpy(zero_copy_only=False)
        lists = entries.field(kind).filter(chosen)
        lengths = pc.list_value_length(lists).to_numpy()
        places = np.arange(lengths.sum())
        sources[places + np.repeat(starts[chosen] - (np.cumsum(lengths) - lengths), lengths)] = filled + places
        pieces.append(pc.list_flatten(lists).cast(field.type, safe=False))
        filled += len(places)
    return pa.concat_arrays([pa.nulls(1, field.type), *pieces]).take(sources)


def with_stored_results(study: Study[Any], store: Objects, sweep: str) -> Study[Any]:
    """Return the study with the columns of its collected tables. Before the first collecting there are none."""
    kinds: dict[pa.DataType, Any] = {value_type: kind for kind, value_type in VALUE_TYPES.items()}
    built_in = {column.name for column in model_columns(study)}

    def columns(table: str, left_out: set[str]) -> tuple[Column, ...]:
        fields = iter(table_schema(store, table, sweep))
        if table == study.name:
            # The results stand before the outcome, and the hardware after it.
            fields = takewhile(lambda field: field.name != "status", fields)
        return tuple(_column(field.name, kinds[field.type]) for field in fields if field.name not in left_out)

    tables = [table for table, sweeps in table_sweeps(store).items() if sweep in sweeps]
    try:
        details = {table: columns(table, {"scenario"}) for table in tables if table.startswith(f"{study.name}_")}
        return replace(study, metrics=columns(study.name, built_in) if study.name in tables else (), details=details)
    except RunError:
        # `collect` must be able to replace a damaged table. Whoever reads it is told then.
        return study


def _column(name: str, kind: Kind) -> Column:
    """Declare a result of a user's model, whose unit and scale nothing tells."""
    return Column(name, name, Unit(kind=kind), _DESCRIPTION)
