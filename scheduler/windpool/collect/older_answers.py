"""Answers that lack a column, because an earlier release stored them. The stored batches stay as they are.

A parameter that was added since had its default. A metric is filled by the study's metrics function, or else is null.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import pyarrow as pa

from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Ints
from windpool_shared.results import SOLVED, arrow_schema, main_columns
from windpool_shared.schema import Parameters


class OlderAnswers:
    def __init__(self, view: SweepView) -> None:
        self._view = view
        self._metrics = {column.name for column in view.study.metrics}

    def main_rows(self, positions: Ints, stored: pa.Table) -> pa.Table:
        """Return stored answers as rows of the main table."""
        study = self._view.study
        schema = arrow_schema(main_columns(study))
        lacking: dict[str, list[Any]] = {name: [] for name in schema.names if name not in stored.column_names}
        if lacking:
            listed = self._view.scenarios.parameters_at(positions).to_pylist()
            for text, row in zip(listed, stored.to_pylist(), strict=True):
                filled = self.lacking_values(study.parameters.model_validate_json(text), row)
                for name, values in lacking.items():
                    values.append(filled.get(name))
        return pa.table([lacking[name] if name in lacking else stored[name] for name in schema.names], schema=schema)

    def lacking_values(self, parameters: Parameters, stored: Row) -> Row:
        """Return what can be told of the main table's columns that a stored answer lacks."""
        values = parameters.row()
        if stored["status"] in SOLVED and not self._metrics <= stored.keys() and self._metrics_of:
            # Decisions that are too wrong to give any metrics are for `verify` to report.
            with suppress(ValueError, LookupError):
                values |= self._metrics_of(parameters, stored)
        return {name: value for name, value in values.items() if name not in stored}

    @cached_property
    def _metrics_of(self) -> Any:
        make = self._view.study.metrics_of_stored
        return make(self._view.dataset) if make else None
