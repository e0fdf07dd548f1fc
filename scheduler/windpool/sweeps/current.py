"""A sweep with tables that are up to date, without writing to its store."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow.compute as pc

from windpool.collect.assemble import assemble_tables
from windpool.collect.outputs import all_tables
from windpool.collect.view import SweepView
from windpool_shared.errors import RunError
from windpool_shared.store import Objects, open_store
from windpool_shared.store.overlay import Overlay
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.tables import table_head


@contextmanager
def current_view(store: Objects, record: SweepRecord) -> Iterator[SweepView]:
    """The stored tables if they will do, and else ones that are collected into a folder for the time being."""
    if has_current_tables(view := SweepView(store, record)):
        yield view
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        view = SweepView(Overlay(store, open_store(folder, create=True)), record)
        assemble_tables(view)
        yield view


def has_current_tables(view: SweepView) -> bool:
    """Whether they have this release's columns, and a row for each scenario of the latest run under this name."""
    try:
        for name, columns in all_tables(view.study).items():
            head, _ = table_head(view.store, name, view.record.name, 1)
            if {column.name for column in columns} - set(head.column_names):
                return False
        found, wanted = view.main["scenario"], view.scenarios.ids
    except (RunError, FileNotFoundError):
        return False
    return len(found) == len(wanted) and bool(pc.all(pc.equal(found, wanted)).as_py())
