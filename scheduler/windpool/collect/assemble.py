"""Writing a sweep's stored attempts into its main and detail tables."""

import logging
from contextlib import ExitStack

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from windpool.collect.answers import Answers, detail_rows
from windpool.collect.attempts import Attempts, best_attempts, rows_at
from windpool.collect.older_answers import OlderAnswers
from windpool.collect.tally import CAUSE, count_statuses, tally_note
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool_shared.arrays import Ints
from windpool_shared.results import answer_tables, arrow_schema
from windpool_shared.store.tables import writing_table

_log = logging.getLogger("windpool")
_ROWS_A_GROUP = 100_000


def sweep_attempts(view: SweepView) -> Attempts:
    return best_attempts(view.record.partition(view.store), view.scenarios.ids)


def give_back_memory() -> None:
    """Return the memory that Arrow has freed to the system. Arrow would keep it, where NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def write_answers(view: SweepView, answers: Answers) -> None:
    """Write the main and detail tables, a bundle at a time, since a large sweep need not fit in memory."""
    study, older, attempts = view.study, OlderAnswers(view), answers.attempts
    for notice in attempts.stored.damage_notices():
        _log.warning(notice)
    schemas = {table: arrow_schema(columns) for table, columns in answer_tables(study).items()}
    with ExitStack() as stack:
        show = stack.enter_context(stage("collecting", len(attempts.positions), "Collected"))
        writers = {
            table: stack.enter_context(writing_table(view.store, table, view.record.name, schemas[table]))
            for table in (study.name, *study.details)
        }
        tables, done = {table: _InOrder(writer) for table, writer in writers.items()}, 0
        outcomes = [CAUSE.empty_table()]
        for positions, stored in answers.bundles():
            outcomes.append(stored.select(CAUSE.names))
            first = int(positions[0])
            tables[study.name].add(older.main_rows(positions, stored), positions, first)
            for table in study.details.keys() & stored.column_names:
                rows, owners = detail_rows(stored, table)
                tables[table].add(
                    rows.append_column("scenario", stored["scenario"].take(owners)), positions[owners], first
                )
            show(done := done + len(positions))
        for table_in_order in tables.values():
            table_in_order.write_before(len(view.scenarios))
        now = count_statuses(view.record, pa.concat_tables(outcomes))
        writers[study.name].add_key_value_metadata(tally_note(now, attempts.batches))


class _InOrder:
    """Writes rows in the sweep's order, however earlier runs have dealt the scenarios into batches."""

    def __init__(self, writer: pq.ParquetWriter) -> None:
        self._writer = writer
        self._rows, self._positions = [writer.schema.empty_table()], [np.empty(0, dtype=np.int64)]
        self._room = _ROWS_A_GROUP

    def add(self, rows: pa.Table, positions: Ints, settled: int) -> None:
        """Take rows, and write some once enough are waiting. No more will come for the positions before `settled`."""
        self._rows.append(rows)
        self._positions.append(positions)
        self._room -= len(rows)
        if self._room <= 0:
            self.write_before(settled)

    def write_before(self, position: int) -> None:
        positions = np.concatenate(self._positions)
        order = np.argsort(positions, kind="stable")
        rows = rows_at(pa.concat_tables(self._rows, promote_options="default"), order)
        ready = int((positions < position).sum())
        self._writer.write_table(rows.slice(0, ready), _ROWS_A_GROUP)
        self._rows, self._positions = [rows.slice(ready)], [positions[order[ready:]]]
        self._room = max(_ROWS_A_GROUP, len(rows) - ready)
