"""Rechecking stored answers: in columns as far as the study can, and the rest one by one."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from windpool.collect.older_answers import OlderAnswers
from windpool.collect.view import Row, SweepView
from windpool.outputs import outputs_of
from windpool.verify.certificate import certificate_faults
from windpool.verify.compare import UnsoundError, differences, equal_cells, unsolved_faults
from windpool.verify.tables import CollectedRows
from windpool_shared.arrays import Flags, Ints
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, arrow_schema, main_columns
from windpool_shared.schema import GIVEN, OutsideSetupError, Parameters
from windpool_shared.setup_cache import SetupCache
from windpool_shared.study import NOT_IN_IDS, Study

_MOST_FAULTS = 12
_ROWS_AT_ONCE = 100


def rechecker(study: Study[Any], dataset: Dataset) -> Callable[[Any, Row], Iterable[Message]]:
    """Make the function that yields the faults in one answer: by the study's own checks, and its LP's certificate."""
    if study.own and study.own.file:
        # Deferred, since SciPy's sparse matrices are slow to load and few sweeps need them here.
        from windpool.verify.model_file import FileChecker

        return FileChecker(study.own.file, dataset.model).faults
    recheck, lp = outputs_of(study).recheck(dataset), study.lp
    if lp is None:
        return recheck
    setups = SetupCache[Any, Any](study.setup, lambda parameters: lp.prepare(parameters, dataset))

    def with_certificate(parameters: Any, row: Row) -> Iterator[Message]:
        yield from certificate_faults(lp.model(parameters, setups(parameters)).matrices(), row, lp.objective)
        yield from recheck(parameters, row) if row["status"] in SOLVED else unsolved_faults(study, row)

    return with_certificate


class AnswerChecker:
    def __init__(self, view: SweepView, tables: CollectedRows | None) -> None:
        outputs = outputs_of(view.study)
        self._view, self._tables, self._older = view, tables, OlderAnswers(view)
        self._recheck = rechecker(view.study, view.dataset)
        self._recheck_columns = outputs.recheck_columns(view.dataset) if outputs.recheck_columns else None

    def faults(self, positions: Ints, stored: pa.Table, advance: Callable[[int], None]) -> Iterator[Message]:
        """Yield the faults in these answers, and in each row of the tables that differs from its answer."""
        listed, added = self._view.scenarios.parameters_at(positions), _added_since(self._view.study, stored.schema)
        repeated = self._tables.repeat(positions, stored) if self._tables else np.ones(len(stored), dtype=bool)
        sound = np.zeros(len(stored), dtype=bool)
        if self._view.is_superseded:
            sound = repeated
        elif self._recheck_columns and not added:
            sound = repeated & _has_listed_settings(self._view.study, stored, listed) & self._recheck_columns(stored)
        advance(int(sound.sum()))
        rest = np.flatnonzero(~sound)
        for first in range(0, len(rest), _ROWS_AT_ONCE):
            some = rest[first : first + _ROWS_AT_ONCE]
            for place, row in zip(some.tolist(), stored.take(some).to_pylist(), strict=True):
                collected = self._tables.row(positions[place]) if self._tables and not repeated[place] else None
                yield from self._row_faults(listed[place].as_py(), row, collected, added)
                advance(1)

    def _row_faults(
        self, listed: str, stored: Row, collected: Row | None, added: dict[str, list[str]]
    ) -> Iterator[Message]:
        study = self._view.study
        parameters = study.parameters.model_validate_json(listed)
        stored |= {table: stored.get(table) or [] for table in study.details}
        if added:
            stored |= self._older.lacking_values(parameters, stored)
        versions = {"as solved": stored}
        if collected and (changed := _changed(stored, collected, added)):
            if study.own or self._view.is_superseded:
                yield from _join_faults(stored, "in the tables", _table_faults(stored, collected, changed))
            else:
                versions["in the tables"] = {**stored, **collected}
        if self._view.is_superseded:
            return
        for where, row in versions.items():
            row = _with_nulls(study, row, added)
            faults = chain(differences(row, _settings(parameters)), _faults_or_failure(self._recheck, parameters, row))
            yield from _join_faults(
                row, where, (one for one in faults if not _is_of_null_column(one, study, row, added))
            )


def _changed(stored: Row, collected: Row, added: dict[str, list[str]]) -> list[str]:
    """Name the cells and detail tables that differ from the stored answer, in which added columns count as null."""
    padded = {
        table: [dict.fromkeys(names) | row for row in stored[table]]
        for table, names in added.items()
        if isinstance(collected.get(table), list)
    }
    return [key for key, value in collected.items() if value not in (stored.get(key), padded.get(key, stored.get(key)))]


def _table_faults(stored: Row, collected: Row, changed: list[str]) -> Iterator[Message]:
    """Name the cells that differ from an answer which cannot be recomputed: a user's model's, or a superseded one."""
    for key in changed:
        if isinstance(collected[key], list):
            yield Message("differs", f"{key} differs from the stored answer", table=key)
        else:
            yield Message(
                "differs", f"{key} is {collected[key]}, but the stored answer has {stored.get(key)}", column=key
            )


def _has_listed_settings(study: Study[Any], stored: pa.Table, listed: pa.ChunkedArray) -> Flags:
    """Flag the answers whose parameters are exactly those in the sweep's list."""
    schema = arrow_schema(study.parameter_columns())
    lines = "\n".join(listed.to_pylist()).encode()
    try:
        settings = pyarrow.json.read_json(
            pa.BufferReader(lines),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(lines) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
        )
    except pa.ArrowInvalid:
        # As where a word stands for a number.
        return np.zeros(len(stored), dtype=bool)
    return np.asarray(np.all([equal_cells(settings[one], stored[one]) for one in schema.names if one != NOT_IN_IDS], 0))


def _settings(parameters: Parameters) -> Row:
    """Return what a row must say of its parameters. A value that a word stood for is for the study to recheck."""
    given = parameters.row()
    return {
        name: value for name, value in given.items() if name != NOT_IN_IDS and given.get(f"{name}_mode", GIVEN) == GIVEN
    }


def _added_since(study: Study[Any], batch: pa.Schema) -> dict[str, list[str]]:
    """Return, by table, the columns that have been added since a batch was written."""
    added = {study.name: [column.name for column in main_columns(study) if column.name not in batch.names]}
    for table, columns in study.details.items():
        if table in batch.names:
            stored = {field.name for field in batch.field(table).type.value_type}
            added[table] = [column.name for column in columns if column.name not in stored]
    return {table: names for table, names in added.items() if names}


def _with_nulls(study: Study[Any], row: Row, added: dict[str, list[str]]) -> Row:
    """Return the row with a null in each added column that it lacks."""
    for table, names in added.items():
        nulls = dict.fromkeys(names)
        row = nulls | row if table == study.name else row | {table: [nulls | one for one in row[table]]}
    return row


def _is_of_null_column(fault: Message, study: Study[Any], row: Row, added: dict[str, list[str]]) -> bool:
    """Whether a fault only says that a column is null which was added after the answer was stored."""
    table, column = fault.values.get("table", study.name), fault.values.get("column", "")
    rows = [row] if table == study.name else row.get(table, [])
    return column in added.get(table, ()) and all(one[column] is None for one in rows)


def _faults_or_failure(
    recheck: Callable[[Any, Row], Iterable[Message]], parameters: Parameters, row: Row
) -> Iterator[Message]:
    try:
        yield from recheck(parameters, row)
    except UnsoundError as error:
        yield error.fault
    except OutsideSetupError as error:
        yield Message("outside-setup", str(error), parameter=error.name)
    except (TypeError, ValueError, LookupError):
        yield Message("incomplete", "its decisions or its proof are incomplete")


def _join_faults(row: Row, where: str, faults: Iterable[Message]) -> Iterator[Message]:
    """Yield one fault that tells a scenario's first few, if it has any."""
    if found := list(islice(faults, _MOST_FAULTS + 1)):
        told = "; ".join(found[:_MOST_FAULTS]) + ("; and more" if len(found) > _MOST_FAULTS else "")
        yield Message(
            "wrong-answer",
            f"Scenario {row['scenario']}, {where}: {told}.",
            scenario=row["scenario"],
            codes=[fault.code for fault in found],
            columns=[fault.values["column"] for fault in found if "column" in fault.values],
        )
