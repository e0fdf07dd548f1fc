"""A sweep on a fleet: launching a job, and following it. The job needs its launcher for nothing after the launch."""

import logging
import time
from contextlib import suppress

from windpool.collect.early import is_worth_collecting_early
from windpool.dispatch.batching import FLEET_SECONDS, make_batches
from windpool.progress import stage
from windpool.study_file.checking import CheckedStudy
from windpool_shared.arrays import Flags
from windpool_shared.errors import RunError
from windpool_shared.fleet.broker import Broker
from windpool_shared.fleet.leases import AUDIT, Heartbeat, JobLeases, live_workers
from windpool_shared.messages import Message
from windpool_shared.orders import Order, Ticket
from windpool_shared.phrases import counted, quoted
from windpool_shared.release import release
from windpool_shared.store import Objects
from windpool_shared.store.jobs import Job, current_job, job_release, last_ending, new_job, open_job, open_jobs
from windpool_shared.store.opening import require_store
from windpool_shared.store.scenario_lists import ScenarioList
from windpool_shared.store.sweeps import SweepRecord, get_sweep
from windpool_shared.store.versions import NameLostError

_log = logging.getLogger("windpool")
_POLL_SECONDS = 0.25
_POLLS_A_LOOK = 8
_MOST_CAUSES = 3
_STAYS_QUEUED = (
    "The sweep stays queued, and goes on by itself. Follow it with windpool status, or wait longer with --wait."
)
_FEWEST_PROCESSES = 8
"""Batches are cut for at least so many, since workers may yet join."""


def launch(
    broker: Broker,
    store: Objects,
    record: SweepRecord,
    order: Order,
    checked: CheckedStudy,
    pending: Flags,
    report: bool,
    forced: bool,
) -> Job:
    """Store a job for the pending scenarios, and queue its batches."""
    with broker.explained():
        processes = max(sum(worker.processes for worker in live_workers(broker)), _FEWEST_PROCESSES)
    with stage("making the batches"):
        work = ScenarioList.of(make_batches(checked, pending, FLEET_SECONDS, processes))
        job = new_job(store, order, record, work, report).model_copy(update={"forced": forced})
    if checked.tracker:
        checked.tracker.publish(store, job.ticket.job)
    job_leases = JobLeases(broker, job.ticket)
    with broker.explained():
        job_leases.hold(seconds=10)
    open_job(store, job)
    try:
        with broker.explained(), stage("queueing the batches"):
            job_leases.offer_all()
            if is_worth_collecting_early(record.scenarios):
                job_leases.offer([AUDIT], first=True)
    except RunError as error:
        _log.warning(
            Message(
                "queueing-cut-short",
                f"{error} The sweep is in the store, and workers that watch it will queue the rest.",
            )
        )
    return job


def join(broker: Broker, store: Objects, record: SweepRecord, order: Order, report: bool) -> Job | None:
    """Return the open job that is already doing just this run's work, or None."""
    job = current_job(store, record.name)
    if job is None or job_release(job.ticket.job) != release() or not job.settings(store).agrees_with(record.settings):
        return None
    if (job.ticket.solver, job.ticket.store, job.report) != (order.solver, order.store, report):
        return None
    with broker.explained():
        JobLeases(broker, job.ticket).revive()
    _log.info("The same sweep is already queued, so it is not queued again.")
    return job


def hindrances(workers: list[Heartbeat], ticket: Ticket) -> list[Message]:
    """Return why workers decline a job, and their problems. Workers with the same problem share a notice."""
    refusals = [refusal for worker in workers if (refusal := worker.refusal(ticket))]
    return [*refusals, *problem_notices(workers)]


def problem_notices(workers: list[Heartbeat]) -> list[Message]:
    """Return a notice for each problem that some of the workers have."""
    names: dict[str, list[str]] = {}
    for worker in workers:
        if worker.problem:
            names.setdefault(worker.problem, []).append(worker.name)
    notices = []
    for problem, (first, *others) in names.items():
        who = f"Worker {first} and {counted(len(others), 'other')} are" if others else f"Worker {first} is"
        notices.append(Message("worker-problem", f"{who} in trouble: {problem}", workers=[first, *others]))
    return notices


def vacancy(workers: list[Heartbeat], ticket: Ticket) -> list[Message]:
    """Return a notice if no worker can take the job, and else none."""
    if any(worker.can_work_on(ticket) for worker in workers):
        return []
    none = "No worker is able to take" if workers else "No worker is alive to take"
    command = f"windpool worker --store {ticket.store}" + (f" --model {ticket.origin}" if ticket.origin else "")
    text = f"{none} {ticket.sweep}. It stays queued. Start one with: {command}"
    return [Message("no-able-worker", text, sweep=ticket.sweep, live_workers=len(workers), command=command)]


def tell_of_workers(broker: Broker, ticket: Ticket) -> None:
    """Log whatever keeps the workers from a job."""
    with suppress(RunError), broker.explained():
        workers = live_workers(broker)
        for notice in [*hindrances(workers, ticket), *vacancy(workers, ticket)]:
            _log.warning(notice)


def follow(broker: Broker, store: Objects, job: Job, patience_seconds: float) -> None:
    """Wait for the sweep to be collected, through outages of the broker and the store, and whoever relaunches it."""
    watch = _Watch(broker, store, job, patience_seconds)
    with stage("solving", job.scenarios, "Solved") as show:
        while not (ended := watch.ended()) and watch.share_done < 1:
            show(round(job.scenarios * watch.share_done))
            time.sleep(_POLL_SECONDS)
    with stage("waiting for the collector"):
        while not (ended or watch.ended()):
            time.sleep(_POLL_SECONDS)
    sweep = job.ticket.sweep
    ending, record = last_ending(store, sweep), get_sweep(store, sweep)
    # A job that is replaced leaves no ending of its own.
    if not record.settings.agrees_with(job.record.settings) or ending is None or ending.job == job.follows:
        raise NameLostError(sweep)
    if ending.state == "cancelled":
        raise RunError(f"{quoted(sweep)} was cancelled. What was solved is kept: run it again to go on.")
    if ending.state == "failed":
        raise RunError(ending.message)
    for notice in record.notices:
        watch.tell(notice)


class _Watch:
    def __init__(self, broker: Broker, store: Objects, job: Job, patience_seconds: float) -> None:
        self._broker, self._store, self._job, self._patience = broker, store, job, patience_seconds
        self._told, self._polls = set(job.record.notices), 0
        self._last_able = time.monotonic()
        self._causes: list[str] = []
        """Why no worker was able, at the last look."""
        self._store_lost: float | None = None
        self.share_done = 0.0

    def tell(self, notice: str) -> None:
        if notice not in self._told:
            self._told.add(notice)
            _log.warning(notice)

    def ended(self) -> bool:
        """Poll once, and return whether the job has ended. Raises RunError once the patience is used up.

        The broker is asked each time, since that is cheap. The store, which has the last word, is asked less often.
        """
        looking, self._polls = self._polls % _POLLS_A_LOOK == 0, self._polls + 1
        job_leases, closed, asked = JobLeases(self._broker, self._job.ticket), False, time.monotonic()
        try:
            with self._broker.explained():
                if not (closed := job_leases.closed()):
                    self.share_done = 1 - job_leases.left() / self._job.ticket.batches
                if looking and not closed:
                    self._look_at_workers(job_leases)
        except RunError as error:
            self.tell(str(error))
            self._causes = [str(error)]
        if looking or closed:
            try:
                if self._has_left_the_store():
                    return True
                self._store_lost = None
            except RunError as error:
                self._wait_for_store(error)
        if looking and asked - self._last_able > self._patience:
            lack = f"No worker has been able to take {quoted(self._job.ticket.sweep)} for {self._patience:g} s."
            raise RunError(" ".join([lack, *self._causes[:_MOST_CAUSES], _STAYS_QUEUED]))
        return False

    def _wait_for_store(self, error: RunError) -> None:
        self.tell(str(error))
        # Without the store no worker can do anything, which says nothing about them.
        self._last_able = now = time.monotonic()
        self._store_lost = self._store_lost or now
        if now - self._store_lost > self._patience:
            raise RunError(f"The store has been of no use for {self._patience:g} s. {error} {_STAYS_QUEUED}") from None

    def _look_at_workers(self, job_leases: JobLeases) -> None:
        workers, ticket = live_workers(self._broker), job_leases.ticket
        if not (vacant := vacancy(workers, ticket)):
            self._last_able = time.monotonic()
        elif not workers:
            # Workers also fall silent when the broker takes no writes.
            self._broker.probe()
        self._causes = list(hindrances(workers, ticket))
        for notice in [*self._causes, *vacant, *job_leases.notices()]:
            self.tell(notice)
        job_leases.revive()

    def _has_left_the_store(self) -> bool:
        sweep = self._job.ticket.sweep
        if not (jobs := open_jobs(self._store).get(sweep)):
            require_store(self._store)
            return True
        if jobs[-1] != self._job.ticket.job and (other := current_job(self._store, sweep)):
            if not other.record.settings.agrees_with(self._job.record.settings):
                return True
            self._job = other
        return False
