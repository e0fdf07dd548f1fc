"""How far a sweep has come, by what the store holds."""

import time
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from windpool.collect.attempts import best_attempts
from windpool.collect.pinning import UNPUBLISHED, is_finished, missing_notices, pin_batches, read_version
from windpool.collect.tally import CAUSE, COUNTS, Pace, SweepStatus, as_collected, as_noted, count_statuses
from windpool.collect.view import SweepView
from windpool.sweeps.holds import live_holders
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.store import Objects
from windpool_shared.store.jobs import Job, current_job, last_ending
from windpool_shared.store.versions import SweepState, is_published

_RATE_SECONDS = 300
_UNCOLLECTED = Message(
    "uncollected", "Each scenario has an attempt, but the tables are not up to date. windpool collect makes them."
)
COLUMNS = ("sweep", "study", "state", "scenarios", *COUNTS)


def sweep_status(store: Objects, name: str) -> SweepStatus:
    """Count a finished sweep by the attempts of its version, and any other by all that are stored."""

    def read(state: SweepState, view: SweepView) -> SweepStatus:
        job = current_job(store, name)
        if job or not is_finished(state, view):
            return _of_latest_run(store, state, job)
        now, version = _of_version(view), view.record.version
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


def _of_latest_run(store: Objects, state: SweepState, job: Job | None) -> SweepStatus:
    """Return the status of an unfinished sweep, from all the attempts that are stored."""
    record, ending = state.latest, last_ending(store, state.latest.name)
    attempts = best_attempts(record.partition(store), record.listed(store).ids, CAUSE)
    now = replace(count_statuses(record, rows := attempts.table), problems=attempts.stored.damage_notices())
    if job:
        return replace(now, state="running", pace=_pace(job, rows))
    if ending and ending.state != "finished" and ending.time >= record.created.timestamp():
        cause = [Message("job-failed", ending.message)] if ending.message else []
        return replace(now, state=ending.state, problems=[*now.problems, *cause])
    reasons = [
        Message("run-under-way", f"A run on the machine {holder.machine} is at it.", machine=holder.machine)
        for holder in live_holders(store, record.name)
    ]
    if not reasons and not now.counts["pending"]:
        reasons = [_UNCOLLECTED]
    return replace(now, state="unfinished", problems=[*now.problems, *reasons])


def _pace(job: Job, attempts: pa.Table) -> Pace:
    finished, now = attempts["finished"].to_numpy(), time.time()
    since = max(job.launched, now - _RATE_SECONDS)
    done = min(int((finished >= job.launched).sum()), job.scenarios)
    return Pace(job.ticket, done, job.scenarios - done, int((finished >= since).sum()) / max(now - since, 1))
