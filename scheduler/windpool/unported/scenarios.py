"""A sweep's main table, in which scenarios are found by their settings."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.cells import cell_text
from windpool.collect.attempts import best_attempts
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Ints
from windpool_shared.errors import RunError
from windpool_shared.results import SOLVED, Status
from windpool_shared.schema import GIVEN, Column, P
from windpool_shared.study import Study

_MOST_MIXES = 5
_MOST_IN_ROWS = 5_000
"""A larger sweep is searched in columns."""


def setting_columns(study: Study[Any], *apart_from: str) -> tuple[Column, ...]:
    """The columns by which a derived table says which scenarios a row is about."""
    left_out = {"time_limit", *apart_from, *(f"{name}_mode" for name in apart_from)}
    return tuple(column for column in study.parameter_columns() if column.name not in left_out)


def setting_names(study: Study[Any], *apart_from: str) -> tuple[str, ...]:
    return tuple(column.name for column in setting_columns(study, *apart_from))


class Scenarios:
    def __init__(self, view: SweepView) -> None:
        self._view = view
        self.table = view.main
        self.swept = [name for name in view.free_parameters() if varies(view.main, name)]

    @property
    def rows(self) -> list[Row]:
        return self._view.rows

    @cached_property
    def solved(self) -> list[Row]:
        return [row for row in self.rows if row["status"] in SOLVED]

    @cached_property
    def by_id(self) -> dict[str, Row]:
        return {row["scenario"]: row for row in self.rows}

    def having(self, status: Status) -> Ints:
        """The positions in the table of the scenarios with this status."""
        return np.flatnonzero(pc.equal(self.table["status"], status.value).to_numpy())

    def row(self, position: int) -> Row:
        found: Row = self.table.slice(position, 1).to_pylist()[0]
        return found

    def key(self, row: Row, *free: str) -> tuple[object, ...]:
        return tuple(given(row, name) for name in self.swept if name not in free)

    def like(self, row: Row, *free: str) -> list[Row]:
        """The solved scenarios that differ from this one in nothing but the `free` parameters."""
        if len(self.table) > _MOST_IN_ROWS:
            fixed = [name for name in self.swept if name not in free]
            alike = pc.and_(pc.is_in(self.table["status"], pa.array(SOLVED)), matching(self.table, row, fixed))
            found: list[Row] = self.table.filter(alike).to_pylist()
            return found
        key = self.key(row, *free)
        return [other for other in self.solved if self.key(other, *free) == key]

    def groups(self, *free: str) -> list[list[Row]]:
        """The solved scenarios, in groups that differ in nothing but the `free` parameters."""
        groups: dict[object, list[Row]] = {}
        for row in self.solved:
            groups.setdefault(self.key(row, *free), []).append(row)
        return list(groups.values())

    def settings(self, row: Row, *apart_from: str) -> Row:
        """Its values in `setting_columns`. A number that a word stood for is left out."""
        return {
            column.name: row[column.name] if row.get(f"{column.name}_mode", GIVEN) == GIVEN else None
            for column in setting_columns(self._view.study, *apart_from)
        }

    def at(self, row: Row, *apart_from: str) -> str:
        """A sentence that names its swept settings, if there are any."""
        named = [f"{name} = {setting_text(row, name)}" for name in self.swept if name not in apart_from]
        return f" This is at {', '.join(named)}." if named else ""

    def common(self, rows: list[Row], among: list[Row]) -> str:
        """A sentence that names the settings which these rows share and others do not, if there are any."""
        shared = [
            f"{name} = {setting_text(rows[0], name)}"
            for name in self.swept
            if len({given(row, name) for row in rows}) == 1 < len({given(row, name) for row in among})
        ]
        return f" That is at {', '.join(shared)}." if shared else ""

    def parameters(self, row: Row, model: type[P]) -> P:
        listed = self._view.scenarios
        position = pc.index(listed.ids, row["scenario"]).as_py()
        return model.model_validate_json(listed.parameters_at(np.array([position]))[0].as_py())

    def proof(self, row: Row) -> Row:
        """What is stored with a solved scenario, but is in no table."""
        attempts = best_attempts(self._view.record.partition(self._view.store), pa.chunked_array([[row["scenario"]]]))
        for _, batch in attempts.by_batch(["proof"]):
            return dict(batch["proof"][0].as_py() or {})
        raise RunError(f"The answer of scenario {row['scenario']} is missing or damaged. Run the study file again.")

    def details(self, table: str, rows: Iterable[Row]) -> dict[str, list[Row]]:
        found: dict[str, list[Row]] = {row["scenario"]: [] for row in rows}
        for detail in self._view.table(table, found).to_pylist():
            found[detail["scenario"]].append(detail)
        return found

    def detail(self, table: str, row: Row) -> list[Row]:
        return self.details(table, [row])[row["scenario"]]


def given(row: Row, name: str) -> object:
    """A parameter as the study file gave it."""
    mode = row.get(f"{name}_mode", GIVEN)
    return row[name] if mode == GIVEN else mode


def levels(table: pa.Table, name: str) -> Ints:
    """For each row, a number from 0 for the value that the study file gave."""
    if not varies(table, name):
        return np.zeros(len(table), dtype=np.int64)
    encoded = _as_given(table, name).combine_chunks().dictionary_encode(null_encoding="encode")
    return np.asarray(encoded.indices.to_numpy(), dtype=np.int64)


def varies(table: pa.Table, name: str) -> bool:
    values = _as_given(table, name)
    if values.null_count or not len(values):
        return bool(values.null_count < len(values))
    return not pc.all(pc.equal(values, values[0])).as_py()


def _as_given(table: pa.Table, name: str) -> pa.ChunkedArray:
    mode = f"{name}_mode"
    if mode not in table.column_names or pc.all(pc.equal(table[mode], GIVEN)).as_py():
        return table[name]
    return pc.if_else(pc.equal(table[mode], GIVEN), table[name].cast(pa.string()), table[mode])


def matching(table: pa.Table, row: Row, names: Iterable[str]) -> pa.ChunkedArray:
    """Flags the scenarios for which the study file gave these parameters as it did for `row`."""
    alike = pa.chunked_array([pa.repeat(True, len(table))])
    for name in names:
        mode = f"{name}_mode"
        compared = [mode] if mode in row else []
        for one in compared + ([name] if row.get(mode, GIVEN) == GIVEN else []):
            same = pc.is_null(table[one]) if row[one] is None else pc.equal(table[one], row[one]).fill_null(False)
            alike = pc.and_(alike, same)
    return alike


def joint_levels(table: pa.Table, names: Iterable[str]) -> Ints:
    """For each row, a number from 0 for its values of these parameters together, in order of first appearance."""
    joint = np.zeros(len(table), dtype=np.int64)
    for own in (levels(table, name) for name in names if varies(table, name)):
        joint = pa.array(joint * (int(own.max()) + 1) + own).dictionary_encode().indices.to_numpy().astype(np.int64)
    return joint


def setting_text(row: Row, name: str) -> str:
    text = cell_text(given(row, name)) or "none"
    return text if len(text) <= 40 else f"{text[:39]}…"


def column(rows: Iterable[Row], name: str) -> list[float]:
    return [float("nan") if row[name] is None else row[name] for row in rows]


def mixes_compared(scenarios: Scenarios, row: Row, result: str) -> list[tuple[str, str]]:
    """A finding's point, if `weights` is swept. `result` is a format of a row's columns."""
    if len(rows := scenarios.like(row, "weights")) < 2:
        return []
    told = [f"{setting_text(one, 'weights')} {result.format_map(one)}" for one in rows[:_MOST_MIXES]]
    return [("Which shares?", "; ".join(told) + ("; the tables have the rest." if len(rows) > _MOST_MIXES else "."))]
