"""Whether a sweep's stored tables are up to date, and reading ones that are without writing to its store."""

import shlex
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar

from windpool.collect.pinning import is_finished, pin_batches, read_version
from windpool.collect.view import SweepView
from windpool.collector import draft_again
from windpool.outputs import all_tables
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.store import Objects, open_store
from windpool_shared.store.tables import read_table, table_head, table_schema
from windpool_shared.store.versions import SweepState

Result = TypeVar("Result")
_ONCE_AT_90_PERCENT = ("pooling_effect", "sensitivity")
"""The tables whose intervals were not yet at 95% when versions began to record the revision of their analysis."""


def read_current(store: Objects, name: str, read: Callable[[SweepView], Result]) -> Result:
    """Call `read` on the stored tables if they will do, and else on ones that are collected for the time being."""

    def read_or_collect(state: SweepState, view: SweepView) -> Result:
        if has_current_tables(state, view):
            pin_batches(view)
            return read(view)
        return read_collected_anew(store, state, view, read)

    return read_version(store, name, read_or_collect)


def read_collected_anew(
    store: Objects, state: SweepState, view: SweepView, read: Callable[[SweepView], Result]
) -> Result:
    """Call `read` on tables that are collected into a temporary folder."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return read(draft_again(store, state, view).write_to(open_store(folder, create=True)))


def has_current_tables(state: SweepState, view: SweepView) -> bool:
    """Return whether the tables have this release's columns and analysis, and all rows of the latest run."""
    return not state.awaits_tables and is_of_this_release(view) and is_finished(state, view)


def is_of_this_release(view: SweepView) -> bool:
    """Return whether the tables can be read, and have this release's columns and analysis."""
    try:
        if view.has_earlier_analysis:
            return False
        for name, columns in all_tables(view.study).items():
            head, _ = table_head(view.store, name, view.record.name, 1)
            if {column.name for column in columns} - set(head.column_names):
                return False
    except (RunError, FileNotFoundError):
        return False
    return True


def has_earlier_intervals(view: SweepView, table: str) -> bool:
    """Return whether this table of the sweep holds a 90% interval, as the first releases made them."""
    version, name = view.record.version, view.record.name
    if table in _ONCE_AT_90_PERCENT and not (version and version.analysis):
        # A table that is missing or damaged is for its reader to report.
        with suppress(RunError):
            ends = [column for column in table_schema(view.store, table, name).names if column.endswith("_low")]
            return bool(ends) and any(len(end.drop_null()) for end in read_table(view.store, table, name, columns=ends))
    return False


def earlier_intervals_notice(tables_by_sweep: Mapping[str, list[str]]) -> Message:
    """Return the one notice for all the tables that were asked for, and that have such intervals."""
    sweeps, tables = sorted(tables_by_sweep), sorted({table for own in tables_by_sweep.values() for table in own})
    command = f"windpool collect {shlex.quote(sweeps[0]) if len(sweeps) == 1 else 'SWEEP'}"
    return Message(
        "earlier-intervals",
        f"An earlier release made the intervals in {listed(tables)} for {listed(map(quoted, sweeps))}, so they are "
        f"90% intervals, not 95%. To make them again: {command}",
        sweeps=sweeps,
        tables=tables,
        command=command,
    )
