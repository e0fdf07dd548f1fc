"""A sweep's collected tables, set against the stored answers and against the derived tables made afresh."""

import logging
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.answers import detail_rows
from windpool.collect.attempts import rows_at
from windpool.collect.view import Row, SweepView
from windpool.outputs import all_tables, derive_tables, outputs_of, sign_changes
from windpool.verify.compare import UnsoundError, equal_cells, row_differences
from windpool.verify.comparison import comparison_faults
from windpool.verify.signs import sign_faults
from windpool_shared.arrays import Flags, Ints
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.results import arrow_schema
from windpool_shared.store.tables import table_sweeps

_log = logging.getLogger("windpool")
_MOST_FAULTS = 50
EARLIER_ANALYSIS = Message(
    "earlier-analysis",
    "An earlier release made the derived tables, by rules that have since changed. windpool collect makes them again.",
)


def collected_tables(view: SweepView) -> list[str]:
    return [table for table, sweeps in table_sweeps(view.store).items() if view.record.name in sweeps]


class CollectedRows:
    """The main and detail tables, by the position of each row's scenario in the sweep."""

    def __init__(self, view: SweepView) -> None:
        self._main = view.study.name
        self._tables: dict[str, tuple[pa.Table, Ints]] = {}
        # Answers that came after the last collecting may have frames of a user's model that no table has yet.
        # An earlier release's sweep lacks the tables added since. Lost rows still differ from the stored answers.
        may_lack_tables = view.study.own or view.is_superseded or view.has_earlier_analysis
        absent = view.study.details.keys() - set(collected_tables(view)) if may_lack_tables else set()
        columns = all_tables(view.study)
        for name in (self._main, *view.study.details):
            table = arrow_schema(columns[name]).empty_table() if name in absent else view.table_as_stored(name)
            positions = pc.index_in(table["scenario"], view.scenarios.ids).fill_null(-1).to_numpy()
            order = np.argsort(positions, kind="stable")
            self._tables[name] = rows_at(table.drop_columns("scenario"), order), positions[order].astype(np.int64)

    def stray_rows(self, answered: Ints) -> Iterator[Message]:
        listed = self._tables[self._main][1]
        for name, (_, positions) in self._tables.items():
            stray = int((~np.isin(positions, answered if name == self._main else listed)).sum())
            stray += int((np.diff(listed) == 0).sum()) if name == self._main and not stray else 0
            if stray:
                text = f"{name} has {counted(stray, 'row')} that no stored answer accounts for."
                yield Message("stray-rows", text, table=name, rows=stray)

    def row(self, position: int) -> Row | None:
        rows = {}
        for name, (table, positions) in self._tables.items():
            first, last = np.searchsorted(positions, [position, position + 1])
            rows[name] = table.slice(first, last - first).to_pylist()
        main = rows.pop(self._main)
        return {**main[0], **rows} if main else None

    def repeat(self, positions: Ints, stored: pa.Table) -> Flags:
        """Flag the answers that every table holds exactly as they are stored."""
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


def derived_faults(view: SweepView) -> Iterator[Message]:
    """Yield the faults in the derived tables: where the stored ones differ from fresh ones, and where those are wrong.

    Tables that an earlier release made are not compared, since no finding or report is made from them.
    """
    outputs = outputs_of(view.study)
    try:
        fresh = derive_tables(view)
        if view.has_earlier_analysis:
            _log.warning(EARLIER_ANALYSIS)
        else:
            for name, table in fresh.items():
                faults = row_differences(name, view.table(name).to_pylist(), table.to_pylist())
                yield from (fault.reworded(f"{fault}.") for fault in faults)
        for derived in outputs.tables:
            yield from _first_faults_of(derived.name, derived.recheck(view, fresh[derived.name].to_pylist()))
        if (comparison := outputs.comparison) and comparison.table in fresh:
            effects = fresh[comparison.table].to_pylist()
            yield from _first_faults_of(comparison.table, comparison_faults(view, comparison, effects))
    except UnsoundError as error:
        yield error.fault
    except RunError as error:
        yield Message("unreadable", str(error))


def headline_faults(view: SweepView) -> Iterator[Message]:
    """Yield the faults in the numbers that a finding works out itself. All its others are cells of the tables."""
    if not view.study.own and not view.has_earlier_analysis:
        yield from sign_faults(sign_changes(view))


def _first_faults_of(table: str, faults: Iterable[Message]) -> Iterator[Message]:
    return (fault.reworded(f"{table}, {fault}.", table=table) for fault in islice(faults, _MOST_FAULTS))
