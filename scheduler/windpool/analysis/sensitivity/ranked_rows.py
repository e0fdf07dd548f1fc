"""The rows among which parameters are ranked by a metric: those of the main table, or of the pooling table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.scenarios import varies
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Flags, Floats
from windpool_shared.data import pools
from windpool_shared.messages import Message
from windpool_shared.phrases import nearest, quoted, suggestion
from windpool_shared.results import SOLVED, arrow_schema
from windpool_shared.schema import Column
from windpool_shared.study import Study

Derived: TypeAlias = Mapping[str, pa.Table]


class Ranking(Protocol):
    """What a study's outputs say of how to rank its parameters."""

    @property
    def metric(self) -> str: ...
    @property
    def derived_columns(self) -> Mapping[str, tuple[Column, ...]]: ...
    @property
    def ranked(self) -> Callable[[SweepView], pa.Table]: ...


class PoolingTable(NamedTuple):
    name: str
    schema: pa.Schema


def pooling_table(outputs: Ranking) -> PoolingTable | None:
    """Return the first derived table that has the column netting_cut, if any has."""
    tables = (PoolingTable(name, arrow_schema(columns)) for name, columns in outputs.derived_columns.items())
    return next((table for table in tables if "netting_cut" in table.schema.names), None)


def metric_fault(name: str, study: Study[Any], main: pa.Schema, pooling: PoolingTable | None) -> Message | None:
    """Return why the parameters cannot be ranked by a column, or None if they can."""
    types = {field.name: field.type for field in (*(pooling.schema if pooling else ()), *main)}
    # Where a word may stand for a parameter, its column holds the number that was found.
    settings = {one for one in study.parameters.model_fields if f"{one}_mode" not in types}
    numeric = [one for one, kind in types.items() if is_numeric(kind) and one not in settings]
    if name in numeric:
        return None
    if name in settings:
        text = f"{quoted(name)} is a parameter. Name a result, to rank the parameters by."
        return Message("metric-is-parameter", text, metric=name)
    if name in types:
        return Message("metric-not-numeric", f"{quoted(name)} holds no numbers. Name a column that does.", metric=name)
    return unknown_metric(name, [study.name, pooling.name] if pooling else [study.name], numeric)


def unknown_metric(name: str, tables: list[str], known: list[str]) -> Message:
    text = f"there is no column {quoted(name)} in {' or '.join(tables)}. {suggestion(name, known)}"
    return Message("unknown-metric", text, metric=name, tables=tables, nearest=nearest(name, known))


def is_numeric(kind: pa.DataType) -> bool:
    """Return whether a column of this type can be a metric. A flag counts as 0 or 1."""
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind))


@dataclass(frozen=True, eq=False)
class RankedRows:
    table: pa.Table
    parameters: list[str]
    solved: Flags
    absent: int = 0
    """Scenarios without a solution that have no row here, as when their turn has not come."""

    def values(self, metric: str) -> Floats:
        """Return a metric's value in each row, with NaN where there is no solution or no finite value."""
        values = np.asarray(self.table[metric].cast(pa.float64(), safe=False).to_numpy())
        return np.where(self.solved & np.isfinite(values), values, np.nan)

    def counts(self, values: Floats) -> Row:
        used, solved = int(np.isfinite(values).sum()), int(self.solved.sum())
        return {"scenarios": used, "unsolved": len(values) - solved + self.absent, "undefined": solved - used}


class RowsByMetric:
    """Finds the rows to rank for each metric, and builds each table's only once."""

    def __init__(self, view: SweepView, outputs: Ranking, derived: Derived, metrics: Sequence[str]) -> None:
        self._view, self._outputs, self._derived, self._metrics = view, outputs, derived, metrics
        self._pooling, self._sample = pooling_table(outputs), view.record.sensitivity.sample
        self._parameters = [name for name in view.free_parameters() if varies(view.main, name)]

    def __call__(self, metric: str) -> RankedRows | None:
        """Return the rows of the table that has the metric, or None if neither has numbers of that name."""
        if metric in self._main_rows.table.column_names:
            return self._main_rows if is_numeric(self._main_rows.table[metric].type) else None
        return self._pooling_rows if self._pooling and metric in self._pooling.schema.names else None

    @cached_property
    def _main_rows(self) -> RankedRows:
        table, main = self._needed_columns(self._outputs.ranked(self._view)), self._needed_columns(self._view.main)
        # A study that picks rows by their results drops those that have none.
        dropped = self._count_unsolved(main) - self._count_unsolved(table) if len(table) < len(main) else 0
        if self._sample and self._sample.method == "sobol":
            table = self._without_added_sites(table)
        return self._of_scenarios(table, dropped)

    @cached_property
    def _pooling_rows(self) -> RankedRows:
        assert self._pooling
        table = self._needed_columns(self._derived[self._pooling.name])
        if "scenario" not in table.column_names:
            keys = [name for name in self._parameters if name in table.column_names]
            return RankedRows(table, keys, np.ones(len(table), dtype=bool))
        main = self._without_added_sites(self._needed_columns(self._view.main))
        # The pooling table lacks the scenarios without a solution, which count, and pools of one site, which do not.
        with_solutions = main["pool"].filter(_is_solved(main)).unique()
        compared = pc.is_in(main["pool"], table["pool"].unique())
        main = main.filter(pc.or_(compared, pc.invert(pc.is_in(main["pool"], with_solutions))))
        positions = pc.index_in(main["scenario"], table["scenario"])
        for name in set(table.column_names) - set(main.column_names):
            main = main.append_column(name, table[name].take(positions))
        return self._of_scenarios(main)

    def _needed_columns(self, table: pa.Table) -> pa.Table:
        modes = (f"{name}_mode" for name in self._parameters)
        sampled = self._sample.spans if self._sample else ()
        needed = {"scenario", "status", "pool", *self._parameters, *modes, *sampled, *self._metrics}
        return table.select([name for name in table.column_names if name in needed])

    def _of_scenarios(self, table: pa.Table, dropped: int = 0) -> RankedRows:
        unattempted = self._view.record.scenarios - self._view.record.baselines - len(self._view.main)
        return RankedRows(table, self._parameters, _is_solved(table).to_numpy(), unattempted + dropped)

    def _count_unsolved(self, table: pa.Table) -> int:
        return len(self._without_added_sites(table.filter(pc.invert(_is_solved(table)))))

    def _without_added_sites(self, table: pa.Table) -> pa.Table:
        """Return a table without the runs of single sites that the study added."""
        texts = self._view.record.sensitivity.pools
        if not texts or set(table["pool"].unique().to_pylist()) <= set(texts):
            return table
        asked = [name for text in texts for name in pools.expand(text, self._view.dataset.sites, in_grid=True)]
        return table.filter(pc.is_in(table["pool"], pa.array(asked)))


def _is_solved(table: pa.Table) -> pa.ChunkedArray:
    return pc.is_in(table["status"], pa.array([status.value for status in SOLVED]))
