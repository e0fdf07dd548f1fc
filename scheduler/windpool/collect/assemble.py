"""Writing a sweep's stored attempts into its main and detail tables."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from windpool.collect.answers import Answers, detail_rows
from windpool.collect.attempts import Attempts, best_attempts, rows_at
from windpool.collect.older_answers import OlderAnswers
from windpool.collect.tally import count_statuses, tally_note
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool_shared.arrays import Ints
from windpool_shared.results import answer_tables, arrow_schema
from windpool_shared.store.tables import RowGroups, writing_table
from windpool_shared.study import Study

_log = logging.getLogger("windpool")
_ROWS_A_GROUP = 100_000


def sweep_attempts(view: SweepView) -> Attempts:
    return best_attempts(view.record.partition(view.store), view.scenarios.ids)


def give_back_memory() -> None:
    """Return the memory that Arrow has freed to the system. Arrow would keep it, where NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def answer_schemas(study: Study[Any]) -> dict[str, pa.Schema]:
    return {table: arrow_schema(columns) for table, columns in answer_tables(study).items()}


def write_answers(view: SweepView, answers: Answers) -> None:
    """Write the main and detail tables into the view's store. The view keeps the main table."""
    with ExitStack() as stack:
        show = stack.enter_context(stage("collecting", len(answers.attempts.positions), "Collected"))
        writers = {
            table: stack.enter_context(writing_table(view.store, table, view.record.name, schema))
            for table, schema in answer_schemas(view.study).items()
        }
        writer = AnswerWriter(view, writers)
        writer.add(answers, 0, show)
        view.answered = writer.finish(answers.attempts)


class AnswerWriter:
    """Writes the main and detail tables a bundle at a time, since a large sweep's details need not fit in memory."""

    def __init__(self, view: SweepView, writers: Mapping[str, pq.ParquetWriter]) -> None:
        self._view, self._older, self._main_writer = view, OlderAnswers(view), writers[view.study.name]
        self._main = RowGroups(self._main_writer.schema)
        self._tables = {
            table: _InOrder(writer, self._main if table == view.study.name else None)
            for table, writer in writers.items()
        }

    def add(self, answers: Answers, done: int, show: Callable[[int], None]) -> None:
        """Write all answers but the first `done`, which were added before. `show` gets the number done so far."""
        study = self._view.study
        for positions, stored in answers.bundles(chosen=slice(done, None)):
            first = int(positions[0])
            self._tables[study.name].add(self._older.main_rows(positions, stored), positions, first)
            for table in study.details.keys() & stored.column_names:
                rows, owners = detail_rows(stored, table)
                rows = rows.append_column("scenario", stored["scenario"].take(owners))
                self._tables[table].add(rows, positions[owners], first)
            show(done := done + len(positions))

    def finish(self, attempts: Attempts) -> pa.Table:
        """Write the rows that still wait and the counts by status, and return the main table."""
        for notice in attempts.stored.damage_notices():
            _log.warning(notice)
        for table in self._tables.values():
            table.write_before(None)
        main = self._main.joined()
        self._main_writer.add_key_value_metadata(tally_note(count_statuses(self._view.record, main), attempts.batches))
        return main


class _InOrder:
    """Writes rows in the sweep's order, however earlier runs have dealt the scenarios into batches."""

    def __init__(self, writer: pq.ParquetWriter, kept: RowGroups | None) -> None:
        self._writer, self._kept = writer, kept
        self._rows, self._positions = [writer.schema.empty_table()], [np.empty(0, dtype=np.int64)]
        self._room = _ROWS_A_GROUP

    def add(self, rows: pa.Table, positions: Ints, settled: int) -> None:
        """Take rows, and write some once enough are waiting. No more will come for the positions before `settled`."""
        self._rows.append(rows)
        self._positions.append(positions)
        self._room -= len(rows)
        if self._room <= 0:
            self.write_before(settled)

    def write_before(self, position: int | None) -> None:
        """Write the full row groups that end before a position, or with None all rows.

        So the row groups are the same, in whatever portions the rows have come.
        """
        positions = np.concatenate(self._positions)
        order = np.argsort(positions, kind="stable")
        rows = rows_at(pa.concat_tables(self._rows, promote_options="default"), order)
        before = len(rows) if position is None else int((positions < position).sum())
        ready = before if position is None else before - before % _ROWS_A_GROUP
        for first in range(0, ready, _ROWS_A_GROUP):
            group = rows.slice(first, _ROWS_A_GROUP).combine_chunks()
            self._writer.write_table(group, _ROWS_A_GROUP)
            if self._kept:
                self._kept.add(group)
        self._rows, self._positions = [rows.slice(ready)], [positions[order[ready:]]]
        # Where many rows wait for earlier ones, they are sorted again only when their number has doubled.
        self._room = max(_ROWS_A_GROUP - (before - ready), len(rows) - before)
