"""A sweep's stored answers, a bundle of batches at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import Attempts
from windpool.collect.own_results import ResultLayout, result_keys
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool_shared.arrays import Ints
from windpool_shared.own.returned import RETURNED
from windpool_shared.results import arrow_schema, hardware_columns

_ROWS_A_BUNDLE = 10_000
_BYTES_A_BUNDLE = 16 * 2**20


class Answers:
    """Reads the answers. It also adds the columns of a user's model to `view.study`, as only answers reveal them."""

    def __init__(self, view: SweepView, attempts: Attempts, results: list[str] | None = None) -> None:
        """`results` are the attempts' `result_keys`, if those are known already."""
        self.attempts, self._layout = attempts, None
        if view.study.is_function:
            if results is None:
                with stage("finding the model's columns"):
                    results = result_keys(attempts.by_batch([RETURNED]))
            self._layout = ResultLayout(view.study, results)
            view.study = self._layout.study
        self._hardware = arrow_schema(hardware_columns(view.study))

    def bundles(self, columns: list[str] | None = None, chosen: slice = slice(None)) -> Iterator[tuple[Ints, pa.Table]]:
        """Yield the answers in bundles: their positions in the sweep, ascending, and their rows.

        Bundles come in the order of their first positions. All the rows of a bundle have the same columns.
        """
        batches = self.attempts.among(chosen).by_batch(None if self._layout else columns)
        for bundle in _bundled(batches):
            positions = np.concatenate([own for own, _ in bundle])
            rows = pa.concat_tables([batch for _, batch in bundle]).combine_chunks()
            if (np.diff(positions) < 0).any():
                order = np.argsort(positions)
                positions, rows = positions[order], rows.take(order)
            rows = self._layout.spread(rows) if self._layout else rows
            # Earlier releases did not store these. Any other lacking column has its rows treated one by one.
            for field in self._hardware:
                if field.name not in rows.column_names:
                    rows = rows.append_column(field, pa.nulls(len(rows), field.type))
            yield positions, rows


def detail_rows(stored: pa.Table, table: str) -> tuple[pa.Table, Ints]:
    """Return a detail table's rows from stored answers, and for each row the position of its answer."""
    nested = stored[table].combine_chunks()
    lengths = pc.list_value_length(nested).fill_null(0).to_numpy()
    return pa.Table.from_struct_array(pc.list_flatten(nested)), np.repeat(np.arange(len(nested)), lengths)


def _bundled(batches: Iterable[tuple[Ints, pa.Table]]) -> Iterator[list[tuple[Ints, pa.Table]]]:
    """Join small batches into bundles, since each table costs time for every column, however few its rows."""
    bundle: list[tuple[Ints, pa.Table]] = []
    rows = size = 0
    for positions, batch in batches:
        if bundle and (rows >= _ROWS_A_BUNDLE or size >= _BYTES_A_BUNDLE or batch.schema != bundle[0][1].schema):
            yield bundle
            bundle, rows, size = [], 0, 0
        bundle.append((positions, batch))
        rows, size = rows + len(batch), size + batch.get_total_buffer_size()
    if bundle:
        yield bundle
