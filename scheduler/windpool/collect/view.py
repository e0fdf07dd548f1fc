"""A sweep as the collector, the report and `verify` see it."""

import gc
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar, cast

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.own_results import with_stored_results
from windpool.reading.suspects import Suspicion, suspicions
from windpool_shared.data.dataset import Dataset
from windpool_shared.own_study import own_study
from windpool_shared.results import arrow_schema, main_columns
from windpool_shared.schema import GIVEN
from windpool_shared.store import Objects
from windpool_shared.store.datasets import StoreCache, get_dataset
from windpool_shared.store.scenario_lists import ScenarioList
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.tables import read_table
from windpool_shared.studies import find_study
from windpool_shared.study import Study, no_correction

Row: TypeAlias = dict[str, Any]
Made = TypeVar("Made")

ANALYSIS_REVISION = 3
"""Raised when a change alters the values of a derived table, so that those of earlier releases are made again."""
_MANY_SCENARIOS = 100_000


class SweepView:
    def __init__(self, store: Objects, record: SweepRecord, dataset: Dataset | None = None) -> None:
        self.store, self.record = store, record
        self._dataset = dataset
        self.made: dict[object, Any] = {}
        """What has been read or worked out from the tables, and is kept for the next caller."""

    @cached_property
    def study(self) -> Study[Any]:
        if self.record.own is None:
            return find_study(self.record.study)
        study = own_study(self.record.own)
        return with_stored_results(study, self.store, self.record.name) if study.is_function else study

    @cached_property
    def dataset(self) -> Dataset:
        if self._dataset is None:
            return get_dataset(self.store, self.record.data)
        return replace(self._dataset, cache=StoreCache(self.store, self.record.data))

    @cached_property
    def suspicions(self) -> list[Suspicion]:
        """The sites whose data looks wrong."""
        return suspicions(self.dataset)

    @cached_property
    def answered(self) -> pa.Table:
        """The whole main table."""
        if self.record.scenarios >= _MANY_SCENARIOS:
            # A view and what it has made refer to each other, so the collector's may still hold its copy.
            gc.collect()
            pa.default_memory_pool().release_unused()
        return self.table(self.study.name)

    @cached_property
    def main(self) -> pa.Table:
        """The main table without `baselines`, so that those count as no part of what is swept."""
        return self.answered.filter(pc.invert(self._is_baseline)) if self.record.baselines else self.answered

    @cached_property
    def baselines(self) -> pa.Table:
        """The main table's rows of the baselines that the study has added."""
        return self.answered.filter(self._is_baseline) if self.record.baselines else self.answered.slice(0, 0)

    @cached_property
    def _is_baseline(self) -> pa.ChunkedArray:
        return pc.is_in(self.answered["scenario"], self.scenarios.ids[-self.record.baselines :])

    @cached_property
    def rows(self) -> list[Row]:
        rows: list[Row] = self.main.to_pylist()
        return rows

    @cached_property
    def scenarios(self) -> ScenarioList:
        return self.record.listed(self.store)

    @cached_property
    def is_superseded(self) -> bool:
        """Whether an earlier release solved this sweep, by a rule that has since been corrected."""
        study = self.study
        if self.record.revision != study.revision:
            return True
        if study.correction is no_correction:
            return False
        for part in self.scenarios.parts():
            for scenario, text in zip(*(column.to_pylist() for column in part.columns), strict=True):
                parameters = study.parameters.model_validate_json(text)
                if study.correction(parameters) and study.scenario_id(parameters, self.record.data) != scenario:
                    return True
        return False

    @property
    def has_earlier_analysis(self) -> bool:
        """Whether an earlier release made its derived tables, by rules that have since changed."""
        return self.record.version is None or self.record.version.analysis != ANALYSIS_REVISION

    def free_parameters(self) -> list[str]:
        """Return the parameters that can tell its scenarios apart."""
        shorthands, main = self.study.shorthands, self.main
        implied = [other for name in shorthands if not main[name].null_count for other in shorthands[name]]
        names = self.study.parameters.model_fields
        return [name for name in names if name in main.column_names and name not in ("time_limit", *implied)]

    def table(self, name: str, scenarios: Collection[str] | None = None) -> pa.Table:
        """Read a table. In the main and detail tables, a column that an earlier release did not write is null."""
        table = self.table_as_stored(name, scenarios)
        columns = main_columns(self.study) if name == self.study.name else self.study.details.get(name, ())
        modes = {f"{parameter}_mode" for parameter in self.study.parameters.model_fields}
        for column in arrow_schema(columns):
            if column.name not in table.column_names:
                # A parameter that has since come to take words was a number then.
                filler = pa.scalar(GIVEN if column.name in modes else None, column.type)
                table = table.append_column(column, pa.repeat(filler, len(table)))
        return table

    def frame(self, name: str, scenarios: Collection[str] | None = None) -> pd.DataFrame:
        """Read a table as a frame, with NaN for null."""
        frame: pd.DataFrame = self.table(name, scenarios).to_pandas()
        return frame

    def derived(self, name: str) -> pa.Table:
        """Return a derived table, which is read only once."""
        if name not in self.made:
            self.made[name] = self.table(name)
        return self.made[name]

    def table_as_stored(self, name: str, scenarios: Collection[str] | None = None) -> pa.Table:
        return read_table(self.store, name, self.record.name, scenarios)


def once_a_sweep(make: Callable[[SweepView], Made]) -> Callable[[SweepView], Made]:
    """Wrap a function of a view, so that the view keeps its result."""

    def kept(view: SweepView) -> Made:
        if make not in view.made:
            view.made[make] = make(view)
        return cast(Made, view.made[make])

    return kept
