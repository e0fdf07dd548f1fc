"""A sweep's collected tables, set against the stored answers and against the derived tables made afresh."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.answers import detail_rows
from windpool.collect.attempts import rows_at
from windpool.collect.compare import equal_cells, row_differences
from windpool.collect.outputs import OF_EVERY_STUDY, all_tables, derived_tables, outputs_of
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Flags, Ints
from windpool_shared.errors import RunError
from windpool_shared.phrases import counted
from windpool_shared.results import arrow_schema
from windpool_shared.store.tables import table_schema, table_sweeps


def collected_tables(view: SweepView) -> list[str]:
    return [table for table, sweeps in table_sweeps(view.store).items() if view.record.name in sweeps]


class CollectedRows:
    """The main and detail tables, by the position of each row's scenario in the sweep."""

    def __init__(self, view: SweepView) -> None:
        self._main = view.study.name
        self._tables: dict[str, tuple[pa.Table, Ints]] = {}
        # Answers that came after the last collecting may have frames of a user's model that no table has yet.
        # A superseded sweep lacks the tables added since. Rows that are lost still differ from the stored answers.
        may_lack_tables = view.study.own or view.is_superseded
        absent = view.study.details.keys() - set(collected_tables(view)) if may_lack_tables else set()
        columns = all_tables(view.study)
        for name in (self._main, *view.study.details):
            table = arrow_schema(columns[name]).empty_table() if name in absent else view.table_as_stored(name)
            positions = pc.index_in(table["scenario"], view.scenarios.ids).fill_null(-1).to_numpy()
            order = np.argsort(positions, kind="stable")
            self._tables[name] = rows_at(table.drop_columns("scenario"), order), positions[order].astype(np.int64)

    def stray_rows(self, answered: Ints) -> Iterator[str]:
        listed = self._tables[self._main][1]
        for name, (_, positions) in self._tables.items():
            stray = int((~np.isin(positions, answered if name == self._main else listed)).sum())
            stray += int((np.diff(listed) == 0).sum()) if name == self._main and not stray else 0
            if stray:
                yield f"{name} has {counted(stray, 'row')} that no stored answer accounts for."

    def row(self, position: int) -> Row | None:
        rows = {}
        for name, (table, positions) in self._tables.items():
            first, last = np.searchsorted(positions, [position, position + 1])
            rows[name] = table.slice(first, last - first).to_pylist()
        main = rows.pop(self._main)
        return {**main[0], **rows} if main else None

    def repeat(self, positions: Ints, stored: pa.Table) -> Flags:
        """Flags the answers that every table holds exactly as they are stored."""
        alike = np.ones(len(positions), dtype=bool)
        for name, (table, listed) in self._tables.items():
            if name != self._main and name not in stored.column_names:
                return np.zeros(len(positions), dtype=bool)
            own, owners = (stored, np.arange(len(stored))) if name == self._main else detail_rows(stored, name)
            counts, firsts = np.bincount(owners, minlength=len(positions)), np.searchsorted(listed, positions)
            alike &= np.searchsorted(listed, positions, side="right") - firsts == counts
            compared = np.flatnonzero(alike[owners])
            within = compared - (np.cumsum(counts) - counts)[owners[compared]]
            equal = _equal_rows(rows_at(table, firsts[owners[compared]] + within), rows_at(own, compared))
            alike[owners[compared[~equal]]] = False
        return alike


def _equal_rows(collected: pa.Table, stored: pa.Table) -> Flags:
    equal = np.ones(len(collected), dtype=bool)
    for name in collected.column_names:
        equal &= name in stored.column_names and equal_cells(collected[name], stored[name])
    return equal


def derived_faults(view: SweepView) -> Iterator[str]:
    """Tables that an earlier release collected are checked on the columns that they have."""
    try:
        stored = {table: table_schema(view.store, table, view.record.name).names for table in collected_tables(view)}
        outdated = not OF_EVERY_STUDY.keys() <= stored.keys() or any(
            column.name not in stored[table]
            for table, columns in all_tables(view.study).items()
            if table in stored
            for column in columns
        )
        corrected = outputs_of(view.study).corrected
        for table, rows in derived_tables(view).items():
            if outdated and (table in corrected or table not in stored):
                continue
            found = view.table(table).to_pylist()
            expected = [{name: value for name, value in row.items() if name in stored[table]} for row in rows]
            yield from (f"{fault}." for fault in row_differences(table, found, expected))
    except RunError as error:
        yield str(error)
