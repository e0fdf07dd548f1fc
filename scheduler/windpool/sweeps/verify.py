"""Rechecking a sweep against its stored data, with no solver."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import best_attempts
from windpool.collect.backfill import Backfill
from windpool.collect.compare import NOT_STORED, UnsoundError, differences, row_differences
from windpool.collect.outputs import OF_EVERY_STUDY, all_tables, derived_tables, outputs_of
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Ints
from windpool_shared.errors import RunError
from windpool_shared.phrases import counted
from windpool_shared.results import main_columns
from windpool_shared.schema import GIVEN, OutsideSetupError, Parameters
from windpool_shared.store.tables import table_head, table_sweeps
from windpool_shared.study import Study

_MOST_FAULTS = 12


@dataclass(frozen=True)
class Verdict:
    checked: int
    faults: list[str]


def verify_sweep(view: SweepView) -> Verdict:
    """Checks each stored answer, each row of the tables that differs from it, and the derived tables."""
    study, name = view.study, view.record.name
    attempts = best_attempts(view.record.shelf(view.store), view.scenarios.ids)
    faults, tables = attempts.damage_notices(), None
    try:
        recheck = outputs_of(study).recheck(view.dataset)
    except RunError as error:
        return Verdict(0, [*faults, str(error)])
    try:
        if any(name in sweeps for sweeps in table_sweeps(view.store).values()):
            tables = _Tables(view)
            faults += tables.stray_rows(attempts.positions)
    except RunError as error:
        faults.append(str(error))
    listed, backfill = view.scenarios.column("parameters"), Backfill(view)
    for positions, batch in attempts.by_batch():
        added = _added_since(study, batch.schema)
        for position, stored in zip(positions.tolist(), batch.to_pylist(), strict=True):
            parameters = study.parameters.model_validate_json(listed[position].as_py())
            stored |= {table: stored.get(table) or [] for table in study.details}
            if added:
                stored |= backfill(parameters, stored)
            versions = {"as solved": stored}
            if tables and (row := tables.row(position)) and any(row[key] != stored.get(key) for key in row):
                versions["in the tables"] = {**stored, **row}
            for where, row in versions.items():
                row = _marked(study, row, added) | {"revision": view.record.revision}
                found = _first_few(chain(differences(row, _settings(parameters)), _caught(recheck, parameters, row)))
                if found:
                    faults.append(f"Scenario {stored['scenario']}, {where}: {'; '.join(found)}.")
    if tables and not faults:
        faults += _derived_faults(view)
    return Verdict(len(attempts.positions), faults)


def _settings(parameters: Parameters) -> Row:
    """What a row must say of its parameters. A value that a word stood for is for the study to recheck."""
    given = parameters.row()
    return {
        name: value
        for name, value in given.items()
        if name != "time_limit" and given.get(f"{name}_mode", GIVEN) == GIVEN
    }


def _added_since(study: Study[Any], batch: pa.Schema) -> dict[str, list[str]]:
    """By table, the columns that have been added since a batch was written."""
    added = {study.name: [column.name for column in main_columns(study) if column.name not in batch.names]}
    for table, columns in study.details.items():
        if table in batch.names:
            stored = {field.name for field in batch.field(table).type.value_type}
            added[table] = [column.name for column in columns if column.name not in stored]
    return {table: names for table, names in added.items() if names}


def _marked(study: Study[Any], row: Row, added: dict[str, list[str]]) -> Row:
    """The row with NOT_STORED in each added column that has no value."""

    def mark(values: Row, names: list[str]) -> Row:
        return values | {name: NOT_STORED for name in names if values.get(name) is None}

    for table, names in added.items():
        row = mark(row, names) if table == study.name else row | {table: [mark(one, names) for one in row[table]]}
    return row


def _caught(recheck: Callable[[Any, Row], Iterable[str]], parameters: Parameters, row: Row) -> Iterator[str]:
    try:
        yield from recheck(parameters, row)
    except (UnsoundError, OutsideSetupError) as error:
        yield str(error)
    except (TypeError, ValueError, LookupError):
        yield "its decisions or its proof are incomplete"


def _first_few(faults: Iterable[str]) -> list[str]:
    found = list(islice(faults, _MOST_FAULTS + 1))
    return found if len(found) <= _MOST_FAULTS else [*found[:_MOST_FAULTS], "and more"]


def _derived_faults(view: SweepView) -> Iterator[str]:
    """Tables that an earlier release collected are checked on the columns that they have."""
    try:
        stored = _stored_columns(view)
        outdated = not OF_EVERY_STUDY.keys() <= stored.keys() or any(
            column.name not in stored[table]
            for table, columns in all_tables(view.study).items()
            if table in stored
            for column in columns
        )
        corrected = outputs_of(view.study).corrected
        for table, rows in derived_tables(view).items():
            if outdated and (table in corrected or table not in stored):
                continue
            found = view.table(table).to_pylist()
            expected = [{name: value for name, value in row.items() if name in stored[table]} for row in rows]
            yield from (f"{fault}." for fault in row_differences(table, found, expected))
    except RunError as error:
        yield str(error)


def _stored_columns(view: SweepView) -> dict[str, list[str]]:
    sweep = view.record.name
    tables = [table for table, sweeps in table_sweeps(view.store).items() if sweep in sweeps]
    return {table: table_head(view.store, table, sweep, 1)[0].column_names for table in tables}


class _Tables:
    """The main and detail tables, by the position of each row's scenario in the sweep."""

    def __init__(self, view: SweepView) -> None:
        self._main = view.study.name
        self._tables: dict[str, tuple[pa.Table, Ints]] = {}
        for name in (self._main, *view.study.details):
            table = view.table_as_stored(name)
            positions = pc.index_in(table["scenario"], view.scenarios.ids).fill_null(-1).to_numpy()
            order = np.argsort(positions, kind="stable")
            self._tables[name] = (
                table.drop_columns("scenario").take(order).combine_chunks(),
                positions[order].astype(np.int64),
            )

    def stray_rows(self, answered: Ints) -> Iterator[str]:
        listed = self._tables[self._main][1]
        for name, (_, positions) in self._tables.items():
            stray = int((~np.isin(positions, answered if name == self._main else listed)).sum())
            stray += len(listed) - len(np.unique(listed)) if name == self._main and not stray else 0
            if stray:
                yield f"{name} has {counted(stray, 'row')} that no stored answer accounts for."

    def row(self, position: int) -> Row | None:
        rows = {}
        for name, (table, positions) in self._tables.items():
            first, last = np.searchsorted(positions, [position, position + 1])
            rows[name] = table.slice(first, last - first).to_pylist()
        main = rows.pop(self._main)
        return {**main[0], **rows} if main else None
