"""A sweep's stored answers, a bundle of batches at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import Attempts
from windpool.collect.own_results import ResultLayout
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool_shared.arrays import Ints
from windpool_shared.own.returned import RETURNED

_ROWS_A_BUNDLE = 10_000
_BYTES_A_BUNDLE = 16 * 2**20


class Answers:
    """The columns of a user's model are known only from its answers, so this also gives them to `view.study`."""

    def __init__(self, view: SweepView, attempts: Attempts) -> None:
        self.attempts, self._layout = attempts, None
        if view.study.own:
            with stage("finding the model's columns"):
                self._layout = ResultLayout(view.study, attempts.by_batch([RETURNED]))
            view.study = self._layout.study

    def bundles(self, columns: list[str] | None = None, chosen: slice = slice(None)) -> Iterator[tuple[Ints, pa.Table]]:
        """Positions, ascending, and rows. No bundle begins before the last one, and all in it have the same columns."""
        batches = self.attempts.among(chosen).by_batch(None if self._layout else columns)
        for bundle in _bundled(batches):
            positions = np.concatenate([own for own, _ in bundle])
            rows = pa.concat_tables([batch for _, batch in bundle]).combine_chunks()
            if (np.diff(positions) < 0).any():
                order = np.argsort(positions)
                positions, rows = positions[order], rows.take(order)
            yield positions, self._layout.spread(rows) if self._layout else rows


def detail_rows(stored: pa.Table, table: str) -> tuple[pa.Table, Ints]:
    """The rows that answers hold of a detail table, and for each the answer that it belongs to."""
    nested = stored[table].combine_chunks()
    lengths = pc.list_value_length(nested).fill_null(0).to_numpy()
    return pa.Table.from_struct_array(pc.list_flatten(nested)), np.repeat(np.arange(len(nested)), lengths)


def _bundled(batches: Iterable[tuple[Ints, pa.Table]]) -> Iterator[list[tuple[Ints, pa.Table]]]:
    """Working on a table has a cost for each column, which a batch of a few rows does not repay."""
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
