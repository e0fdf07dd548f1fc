"""A sweep with tables that are up to date, without writing to its store."""

import tempfile
from collections.abc import Callable
from typing import TypeVar

from windpool.collect.pinning import is_finished, pin_batches, read_version
from windpool.collect.view import SweepView
from windpool.collector import draft_again
from windpool.outputs import all_tables
from windpool_shared.errors import RunError
from windpool_shared.store import Objects, open_store
from windpool_shared.store.tables import table_head
from windpool_shared.store.versions import SweepState

Result = TypeVar("Result")


def read_current(store: Objects, name: str, read: Callable[[SweepView], Result]) -> Result:
    """Call `read` on the stored tables if they will do, and else on ones that are collected for the time being."""

    def read_or_collect(state: SweepState, view: SweepView) -> Result:
        if has_current_tables(state, view):
            pin_batches(view)
            return read(view)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return read(draft_again(store, state, view).write_to(open_store(folder, create=True)))

    return read_version(store, name, read_or_collect)


def has_current_tables(state: SweepState, view: SweepView) -> bool:
    """Whether they have this release's columns, and a row for each scenario of the latest run under this name."""
    try:
        if view.has_earlier_analysis or not is_finished(state, view):
            return False
        for name, columns in all_tables(view.study).items():
            head, _ = table_head(view.store, name, view.record.name, 1)
            if {column.name for column in columns} - set(head.column_names):
                return False
    except (RunError, FileNotFoundError):
        return False
    return True
