"""How far a sweep has come, by what the store holds."""

import time
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from windpool.collect.attempts import best_attempts
from windpool.collect.tally import (
    CAUSE,
    COUNTS,
    Pace,
    SweepStatus,
    as_collected,
    as_noted,
    tallied,
)
from windpool_shared.errors import RunError
from windpool_shared.store import Objects
from windpool_shared.store.jobs import Job, current_job, last_ending
from windpool_shared.store.sweeps import SweepRecord

_RATE_SECONDS = 300
COLUMNS = ("sweep", "study", "state", "scenarios", *COUNTS)


def sweep_status(store: Objects, record: SweepRecord) -> SweepStatus:
    job, ending = current_job(store, record.name), last_ending(store, record.name)
    ending = ending if ending and ending.time >= record.created.timestamp() else None
    if not job and ending and ending.state == "finished":
        # The collector's table says the same as the batches, which in a bucket may take minutes to fetch.
        with suppress(RunError):
            return as_collected(store, record)
    if not job and not ending and (noted := as_noted(store, record)):
        return noted
    attempts = best_attempts(record.shelf(store), record.listed(store).ids, CAUSE)
    now = replace(tallied(record, rows := attempts.table), troubles=attempts.stored.damage_notices())
    if job:
        return replace(now, state="running", pace=_pace(job, rows))
    if ending and ending.state != "finished":
        return replace(now, state=ending.state, troubles=[*now.troubles, *filter(None, [ending.message])])
    return now


def _pace(job: Job, attempts: pa.Table) -> Pace:
    finished, now = attempts["finished"].to_numpy(), time.time()
    since = max(job.launched, now - _RATE_SECONDS)
    done = min(int((finished >= job.launched).sum()), job.scenarios)
    return Pace(job.ticket, done, job.scenarios - done, int((finished >= since).sum()) / max(now - since, 1))
