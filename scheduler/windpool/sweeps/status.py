"""How far a sweep has come and what it has cost, by what the store holds."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.attempts import best_attempts
from windpool.collect.pinning import UNPUBLISHED, is_finished, missing_notices, pin_batches, read_version
from windpool.collect.tally import CAUSE, COUNTS, Pace, SweepStatus, as_collected, as_noted, count_statuses
from windpool.collect.view import SweepView
from windpool.sweeps.holds import live_holders
from windpool.sweeps.shard_records import Round
from windpool.sweeps.shards import shard_notices
from windpool.sweeps.so_far import declared_study
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.results import hardware_columns
from windpool_shared.store import Objects
from windpool_shared.store.batches import Partition
from windpool_shared.store.jobs import Job, current_job, last_ending, open_jobs
from windpool_shared.store.tables import read_table, table_schema
from windpool_shared.store.versions import SweepState, is_published
from windpool_shared.times import HOUR

_RATE_SECONDS = 300
_UNCOLLECTED = Message(
    "uncollected", "Each scenario has an attempt, but the tables are not up to date. windpool collect makes them."
)
CORE_HOURS = ("core_hours_spent", "core_hours_expected")
COLUMNS = ("sweep", "study", "state", "scenarios", *COUNTS, *CORE_HOURS)

BatchesRead: TypeAlias = dict[str, pa.Table]
"""By key, the few columns that `status` has read of a batch. A batch never changes."""


@dataclass(frozen=True)
class StatusWithCost(SweepStatus):
    core_hours_spent: float | None = None
    """The seconds of its answers, times their threads. None if the main table cannot be read."""
    core_hours_expected: float | None = None
    """In all, if each scenario that is left takes the mean of the answers. None before the first answer."""

    def row(self) -> list[object]:
        return [*super().row(), self.core_hours_spent, self.core_hours_expected]


@dataclass(frozen=True)
class _RememberingPartition(Partition):
    """A partition that fetches each batch only once. It must always be asked for the same columns."""

    batches_read: BatchesRead = field(default_factory=dict)

    def get(self, key: str, columns: Sequence[str] | None = None) -> pa.Table:
        if key not in self.batches_read:
            self.batches_read[key] = super().get(key, columns)
        return self.batches_read[key]


def is_under_way(store: Objects, name: str) -> bool:
    """Return whether a run is at the sweep, or it awaits a fleet or shards, which may still be queued."""
    # Holds come first, since they pass to a job or a round.
    return bool(live_holders(store, name)) or name in open_jobs(store) or Round(store, name).is_open


def sweep_status(store: Objects, name: str, batches_read: BatchesRead | None = None) -> StatusWithCost:
    """Count a finished sweep by the attempts of its version, and any other by all that are stored.

    A caller that asks again and again keeps `batches_read`, so that only new batches are fetched.
    """

    def read(state: SweepState, view: SweepView) -> StatusWithCost:
        job = current_job(store, name)
        if job or not is_finished(state, view):
            return _of_latest_run(store, state, job, {} if batches_read is None else batches_read)
        spent, version = _core_hours_of_version(view), view.record.version
        now = StatusWithCost(**vars(_of_version(view)), core_hours_spent=spent, core_hours_expected=spent)
        if version and not is_published(store, name, version.id):
            return replace(now, problems=[*now.problems, UNPUBLISHED])
        return now

    return read_version(store, name, read)


def _of_version(view: SweepView) -> SweepStatus:
    """Return the status of a finished sweep, from the cheapest record that has it."""
    record = view.record
    if noted := as_noted(view.store, record):
        return noted
    if "://" in view.store.location and not record.version:
        # The table says the same as the batches, which in a bucket may take minutes to fetch.
        with suppress(RunError):
            return as_collected(view.store, record)
    pin_batches(view)
    attempts = best_attempts(record.partition(view.store), view.scenarios.ids, CAUSE)
    problems = [*attempts.stored.damage_notices(), *missing_notices(record, attempts.stored)]
    return replace(count_statuses(record, attempts.table), problems=problems)


def _core_hours_of_version(view: SweepView) -> float | None:
    """Return the core-hours in the main table, or None if that cannot be read."""
    record, threads = view.record, hardware_columns(view.study)[-1].name
    try:
        stored = table_schema(view.store, record.study, record.name).names
        rows = read_table(view.store, record.study, record.name, columns=sorted({"seconds", threads} & set(stored)))
    except RunError:
        return None
    return float(pc.sum(_core_hours(rows, threads), min_count=0).as_py())


def _core_hours(rows: pa.Table, threads: str) -> pa.ChunkedArray:
    """Return each row's core-hours. An earlier release's answer, which lacks the column `threads`, counts as one."""
    cores = rows[threads].fill_null(1) if threads in rows.column_names else 1
    return pc.divide(pc.multiply(rows["seconds"], cores), HOUR)


def _with_cost(now: SweepStatus, rows: pa.Table, threads: str, job: Job | None) -> StatusWithCost:
    """Add the core-hours of an unfinished sweep, and its pace if it is on a fleet."""
    hours, pace = _core_hours(rows, threads), _pace(job, rows) if job else None
    mean, left = pc.mean(hours).as_py(), pace.left if pace else now.counts["pending"]
    if job and job.forced:
        # The earlier answers are about to be replaced.
        hours = hours.filter(pc.greater_equal(rows["finished"], job.launched))
    spent = float(pc.sum(hours, min_count=0).as_py())
    expected = None if mean is None else spent + left * mean
    return StatusWithCost(**vars(replace(now, pace=pace)), core_hours_spent=spent, core_hours_expected=expected)


def _of_latest_run(store: Objects, state: SweepState, job: Job | None, batches_read: BatchesRead) -> StatusWithCost:
    """Return the status of an unfinished sweep, from all the attempts that are stored."""
    record, ending = state.latest, last_ending(store, state.latest.name)
    threads = hardware_columns(declared_study(record))[-1].name
    wanted = pa.schema([*CAUSE, ("seconds", pa.float64()), (threads, pa.int64())])
    partition = _RememberingPartition(**vars(record.partition(store)), batches_read=batches_read)
    attempts = best_attempts(partition, record.listed(store).ids, wanted)
    counted = replace(count_statuses(record, rows := attempts.table), problems=attempts.stored.damage_notices())
    now = _with_cost(counted, rows, threads, job)
    if job:
        return replace(now, state="running")
    if ending and ending.state != "finished" and ending.time >= record.created.timestamp():
        cause = [Message("job-failed", ending.message)] if ending.message else []
        return replace(now, state=ending.state, problems=[*now.problems, *cause])
    reasons = [
        Message("run-under-way", f"A run on the machine {holder.machine} is at it.", machine=holder.machine)
        for holder in live_holders(store, record.name)
        if not holder.shard
    ]
    reasons += shard_notices(store, record.name)
    if not reasons and not now.counts["pending"]:
        reasons = [_UNCOLLECTED]
    return replace(now, state="unfinished", problems=[*now.problems, *reasons])


def _pace(job: Job, attempts: pa.Table) -> Pace:
    finished, now = attempts["finished"].to_numpy(), time.time()
    since = max(job.launched, now - _RATE_SECONDS)
    done = min(int((finished >= job.launched).sum()), job.scenarios)
    return Pace(job.ticket, done, job.scenarios - done, int((finished >= since).sum()) / max(now - since, 1))
