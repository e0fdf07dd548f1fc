"""Views of a sweep that stay on one version: its record, its tables, and the batches that they were collected from."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import StoredAttempts
from windpool.collect.view import SweepView
from windpool_shared.errors import DamagedError, RunError
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, quoted
from windpool_shared.store import Objects
from windpool_shared.store.snapshot import Snapshot, until_whole
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.tables import read_table, table_sweeps
from windpool_shared.store.versions import SweepState, sweep_state

Result = TypeVar("Result")
_MOST_BATCHES_NAMED = 3
_HINT = "The tables stay as they are. Run the study file again, which solves just what was lost."
UNPUBLISHED = Message(
    "unpublished",
    "The files under tables/, which other programs read, are not yet all of the current version. "
    "If no run is about to finish that, windpool collect does.",
)


def read_version(store: Objects, name: str, read: Callable[[SweepState, SweepView], Result]) -> Result:
    """Call `read` on the sweep's current version, and again on a newer one if that is cleared away meanwhile."""

    def attempt() -> Result:
        snapshot = _version_snapshot(store, state := sweep_state(store, name))
        with snapshot.checked():
            return read(state, SweepView(snapshot, state.collected or state.latest))

    return until_whole(attempt)


def _version_snapshot(store: Objects, state: SweepState) -> Snapshot:
    snapshot, record = Snapshot(store), state.collected
    if record and (version := record.version):
        snapshot.show_version(record.name, version.id, version.tables)
        snapshot.batches = version.batches
    elif record:
        tables = [table for table, names in table_sweeps(store).items() if record.name in names]
        snapshot.show_version(record.name, "", tables)
    return snapshot


def is_finished(state: SweepState, view: SweepView) -> bool:
    """Whether the version that `view` shows has a row for each scenario of the last run that was started."""
    if state.awaits_tables:
        return False
    if version := view.record.version:
        return not version.pending
    # In format 1 a rerun replaced the record at its start, and the tables at its end.
    try:
        found = read_table(view.store, view.record.study, view.record.name, columns=["scenario"])["scenario"]
    except RunError:
        return False
    return bool(pc.all(pc.is_in(view.scenarios.ids, found)).as_py())


def unfinished_notice(state: SweepState) -> Message:
    record = state.collected
    if record is None:
        tables = "It has no tables yet."
    elif state.awaits_tables:
        tables = f"Its tables are those of the run of {record.created:%Y-%m-%d %H:%M} UTC, and not of the latest."
    elif record.version:
        tables = f"Its tables lack {record.version.pending:,} of {counted(record.scenarios, 'scenario')}."
    else:
        tables = "Its tables are not those of the whole of its latest run."
    hint = "Wait for its run to end or, if that was stopped, run its study file again."
    name = state.latest.name
    return Message("unfinished", f"The sweep {quoted(name)} is unfinished. {tables} {hint}", sweep=name)


def collected_batches(store: Objects, view: SweepView) -> list[str] | None:
    """Return the batches that the view's tables were collected from, or None if that cannot be told.

    Format 1 did not note them, so each row's attempt is found by its scenario and by the time that it took.
    Raises DamagedError if a row's attempt is no longer there.
    """
    record = view.record
    if record.version:
        return record.version.batches
    try:
        rows = read_table(view.store, record.study, record.name, columns=["scenario", "seconds"])
    except RunError:
        return None
    rows = rows.filter(pc.is_in(rows["scenario"], view.scenarios.ids))
    stored = StoredAttempts.read(record.partition(store), pa.schema([("seconds", pa.float64())]))
    owners = pc.index_in(stored.table["scenario"], rows["scenario"])
    is_same = pc.equal(stored.table["seconds"], rows["seconds"].take(owners)).fill_null(False)
    matches = np.flatnonzero(is_same.to_numpy())
    matches = matches[np.argsort(stored.table["finished"].to_numpy()[matches], kind="stable")]
    matched, firsts = np.unique(owners.take(matches).to_numpy(), return_index=True)
    if lost := pc.count_distinct(rows["scenario"]).as_py() - len(matched):
        require_sound(record, stored, stored.damaged)
        raise DamagedError(f"{quoted(record.name)}: the batches of {counted(lost, 'scenario')} are missing. {_HINT}")
    return stored.batches_of(matches[firsts])


def pin_batches(view: SweepView) -> None:
    """Have a view of format 1 list only its tables' own batches, if they are all still there."""
    if isinstance(snapshot := view.store, Snapshot) and snapshot.batches is None:
        with suppress(DamagedError):
            snapshot.batches = collected_batches(snapshot.source, view)


def missing_notices(record: SweepRecord, stored: StoredAttempts) -> list[Message]:
    """Return a notice for each batch of the record's version that is gone."""
    missing = set(record.version.batches if record.version else []).difference(stored.keys, stored.damaged)
    address = stored.partition.store.address
    return [
        Message("missing-batch", f"{address(key)} is missing. A run solves its scenarios again.", key=key)
        for key in sorted(missing)
    ]


def require_sound(record: SweepRecord, stored: StoredAttempts, batches: list[str]) -> None:
    """Raise DamagedError if any of these batches could not be read."""
    if lost := sorted(set(batches).difference(stored.keys)):
        address, others = stored.partition.store.address, len(lost) - _MOST_BATCHES_NAMED
        faults = [
            f"{address(key)} is {'damaged' if key in stored.damaged else 'missing'}."
            for key in lost[:_MOST_BATCHES_NAMED]
        ]
        more = [f"So {'is' if others == 1 else 'are'} {others:,} more."] if others > 0 else []
        raise DamagedError(" ".join([f"{quoted(record.name)}:", *faults, *more, _HINT]))
