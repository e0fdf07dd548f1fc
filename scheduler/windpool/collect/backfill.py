"""Answers that an earlier release stored, with the columns that have been added since.

The stored batches stay as they are. A new parameter had its default. A new metric is derived from the stored
decisions where the study can do so, and is null otherwise.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import pyarrow as pa

from windpool.collect.compare import UnsoundError
from windpool.collect.outputs import find_outputs
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Ints
from windpool_shared.results import SOLVED, arrow_schema, main_columns
from windpool_shared.schema import Parameters


class Backfill:
    def __init__(self, view: SweepView) -> None:
        self._view = view
        self._metrics = {column.name for column in view.study.metrics}

    def __call__(self, parameters: Parameters, stored: Row) -> Row:
        """The values that can be told of the main table's columns that a stored answer lacks."""
        values = parameters.row()
        if self._derive and stored["status"] in SOLVED and not self._metrics <= stored.keys():
            # Decisions too wrong to derive anything from are for `verify` to report.
            with suppress(UnsoundError):
                values |= self._derive(parameters, stored)
        return {name: value for name, value in values.items() if name not in stored}

    @cached_property
    def _derive(self) -> Any:
        make = find_outputs(self._view.study.name).backfill
        return make(self._view.dataset) if make else None


def main_rows(view: SweepView, backfill: Backfill, positions: Ints, stored: pa.Table) -> pa.Table:
    """Stored answers as rows of the main table."""
    schema = arrow_schema(main_columns(view.study))
    lacking: dict[str, list[Any]] = {name: [] for name in schema.names if name not in stored.column_names}
    if lacking:
        for text, row in zip(view.scenarios.parameters_at(positions).to_pylist(), stored.to_pylist(), strict=True):
            filled = backfill(view.study.parameters.model_validate_json(text), row)
            for name, values in lacking.items():
                values.append(filled.get(name))
    return pa.table([lacking[name] if name in lacking else stored[name] for name in schema.names], schema=schema)
