"""A run's steps on this machine: solving on local processes, and collecting."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.sensitivity import ranking_notices
from windpool.collect.attempts import StoredAttempts, best_attempts
from windpool.collect.early import EarlyTables, is_worth_collecting_early
from windpool.collect.pinning import read_version
from windpool.collect.tally import CAUSE, count_statuses
from windpool.collector import draft_of_run
from windpool.dispatch.local import Stretch, solve_here
from windpool.outputs import outputs_of
from windpool.report import write_report
from windpool.study_file.checking import CheckedStudy
from windpool.study_file.listing import SCENARIOS_A_PART
from windpool.sweeps.holds import NameHold
from windpool.sweeps.registering import (
    Registered,
    precompute,
    register,
    with_inputs,
)
from windpool.sweeps.run_options import RunOptions
from windpool.sweeps.shard_records import Round
from windpool.sweeps.shards import ShardRun
from windpool.sweeps.sweep import RunOutcome
from windpool_shared.arrays import Flags
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.orders import Order
from windpool_shared.phrases import counted
from windpool_shared.results import FAILED
from windpool_shared.store import Objects
from windpool_shared.store.jobs import current_job, end_job
from windpool_shared.store.snapshot import Snapshot
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.versions import put_run

_log = logging.getLogger("windpool")


def take_name(store: Objects, hold: NameHold, checked: CheckedStudy, stored: StoredAttempts, force: bool) -> Registered:
    registered = register(store, checked, stored, force)
    return Registered(hold.take(registered.record, has_work=bool(registered.pending.any())), registered.pending)


def register_and_solve(
    store: Objects,
    hold: NameHold,
    order: Order,
    checked: CheckedStudy,
    stored: StoredAttempts,
    options: RunOptions,
    early: EarlyTables,
) -> Registered:
    """Register the sweep and solve it. The first part of a large one is solved while the rest is listed."""
    notices: list[Message] = []
    tell = telling_once(checked, notices.append)

    def keep_name() -> None:
        hold.keep(checked.tracker.inputs if checked.tracker else None)

    with ThreadPoolExecutor(1) as lister:
        registering = lister.submit(take_name, store, hold, checked, stored, options.force)
        if is_worth_collecting_early(checked.listing.count):
            lister.submit(lambda: early.start(registering.result().record))
            # This imports the code of the derived tables, for which there is time now.
            lister.submit(outputs_of, checked.study)
        try:
            stretches = _stretches(store, checked, stored, registering, options.force)
            solve_here(order, checked, stretches, options.jobs, tell, keep_name, options.threads)
        finally:
            record = with_inputs(registering.result().record.with_notices(notices), checked)
            if record != registering.result().record:
                put_run(store, record)
    return Registered(record, registering.result().pending)


def telling_once(checked: CheckedStudy, keep: Callable[[Message], None]) -> Callable[[Message], None]:
    """Return a function that logs a worker's notice and passes it to `keep`, unless it has been told before."""
    told = set(checked.notices)

    def tell(notice: Message) -> None:
        if notice not in told:
            told.add(notice)
            _log.warning(notice)
            keep(notice)

    return tell


def _stretches(
    store: Objects, checked: CheckedStudy, stored: StoredAttempts, registering: "Future[Registered]", force: bool
) -> Iterator[Stretch]:
    """Yield the scenarios to solve: a large sweep's first part at once, and the rest when it is registered."""
    started = 0
    if checked.listing.count > SCENARIOS_A_PART and not checked.study.precompute:
        head = next(filter(len, checked.listing.parts()))
        yield [head if force else head.filter(stored.unsettled(head["scenario"]))], checked.listing.count
        started = len(head)
    pending = registering.result().pending
    if pending.any():
        precompute(store, checked)
    yield checked.scenarios.parts(pending & (np.arange(len(pending)) >= started)), int(pending.sum())


def collect_here(
    store: Objects,
    record: SweepRecord,
    checked: CheckedStudy,
    options: RunOptions,
    shard: ShardRun | None = None,
    early: EarlyTables | None = None,
) -> None:
    """Write the tables and the report, and end any fleet's job or round of shards that this run has finished."""
    shards = None if shard else Round(store, record.name)
    record = record.with_notices(shards.notices if shards else ())
    draft, job = draft_of_run(store, record, checked.data.dataset, early), current_job(store, record.name)
    if draft.pending and shard:
        raise shard.reopen(draft.attempts.lacking(record.scenarios))
    if draft.pending:
        raise RunError(
            f"The answers to {counted(draft.pending, 'scenario')} were lost or outdated during the run, so the "
            "tables stay as they are. Run the study file again, which solves just those."
        )
    view = draft.commit()
    is_job_done = job and not job.forced and job.settings(store).agrees_with(record.settings)
    if options.report or (job and is_job_done and job.report):
        write_report(view, store)
    if shards and (options.force or not any(one.forced_since for one in shards.records)):
        shards.drop()
    if job and is_job_done:
        end_job(store, record.name, job.ticket.job, "finished")
        _log.warning(
            Message(
                "fleet-job-finished",
                "A job of the same settings was open on a fleet. This run has finished it.",
                sweep=record.name,
            )
        )


def tell_of_ranking(store: Objects, name: str, outcome: RunOutcome) -> None:
    for notice in read_version(store, name, lambda _, view: ranking_notices(outcome.own(view))):
        _log.warning(notice)


def count_hidden_failures(
    store: Objects, record: SweepRecord, before: StoredAttempts, only: Flags | None = None
) -> Counter[tuple[str, str]]:
    """Count by status and message the scenarios that failed in a forced run, and whose earlier answer stands."""
    later = Snapshot(store)
    later.batches = sorted(set(record.partition(store).batches()).difference(before.keys))
    ids = record.listed(store).ids
    rows = best_attempts(record.partition(later), ids if only is None else ids.filter(only), CAUSE).table
    failed = pa.array(list(FAILED), pa.string())
    answered = before.table["scenario"].filter(pc.invert(pc.is_in(before.table["status"], failed)))
    rows = rows.filter(pc.and_(pc.is_in(rows["status"], failed), pc.is_in(rows["scenario"], answered)))
    causes = count_statuses(record, rows).causes
    if len(rows):
        (_, message), _ = causes.most_common(1)[0]
        _log.warning(
            Message(
                "earlier-answer-stands",
                f"{counted(len(rows), 'scenario')} failed this time, and an earlier answer stands. {message}",
                scenarios=len(rows),
            )
        )
    return causes
