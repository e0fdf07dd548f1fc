"""What a worker does beside its tasks: the heartbeat, the reconciler, trying again what has failed, and idling.

Each has a thread, so that a slow store or licence server never lets a lease run out.
"""

import logging
import signal
import threading
import time
from collections.abc import Callable
from importlib.metadata import version

from windpool_shared.errors import MACHINE_FAULTS, DamagedError, RunError, cause_of
from windpool_shared.fleet import leases
from windpool_shared.fleet.broker import PREFIX, Broker, BrokerError
from windpool_shared.fleet.leases import JobLeases, known_tickets
from windpool_shared.messages import Message
from windpool_shared.orders import Ticket
from windpool_shared.release import release
from windpool_shared.store import Objects
from windpool_shared.store.jobs import drop_jobs, end_job, get_job, job_release, open_jobs
from windpool_shared.store.opening import require_store, try_writing
from windpool_worker.runtime.idleness import Idleness
from windpool_worker.runtime.process_pool import StoppedError
from windpool_worker.runtime.task_handler import TaskHandler

_log = logging.getLogger("windpool")
_BEATS_A_LEASE = 6
_BEATS_OF_GRACE = 3
"""After an outage of the broker, live workers get so long to renew the leases that ran out in it."""
_IDLE_LOOKS_A_PERIOD = 4
_SHORTEST_IDLE_PAUSE = 0.1


class Housekeeping:
    def __init__(self, handler: TaskHandler, processes: int, idle_seconds: float | None = None) -> None:
        self._handler, self._broker, self._processes = handler, handler.broker, processes
        self._beat_seconds = handler.lease_seconds / _BEATS_A_LEASE
        self._version = version("windpool")
        self._own_stores = set(handler.stores)
        self._declined: set[Message] = set()
        self._problem: str | None = None
        self._grace_until = 0.0
        self._idle_seconds = idle_seconds
        self._last_beat: leases.Heartbeat | None = None
        self.has_idled_out = False
        self._heartbeat = self._thread(self._beat, self._beat_seconds)

    def start(self) -> None:
        self._heartbeat.start()
        self._thread(self._reconcile, self._beat_seconds).start()
        self._thread(self._retry_left_over, self._handler.lease_seconds).start()
        if self._idle_seconds is not None:
            pause = min(max(self._idle_seconds / _IDLE_LOOKS_A_PERIOD, _SHORTEST_IDLE_PAUSE), self._beat_seconds)
            idleness = Idleness(self._handler, self._idle_seconds)
            self._thread(lambda: self._leave_if_idle(idleness), pause).start()

    def await_last_beat(self) -> None:
        if self._heartbeat.is_alive():
            self._heartbeat.join()

    def _thread(self, chore: Callable[[], None], pause_seconds: float) -> threading.Thread:
        return threading.Thread(target=self._repeat, args=(chore, pause_seconds), daemon=True)

    def _repeat(self, chore: Callable[[], None], pause_seconds: float) -> None:
        """Do a chore again and again until the worker leaves. Each new cause of its failing is logged once."""
        last_cause = None
        while not self._handler.leaving.is_set():
            try:
                with self._broker.explained():
                    chore()
                last_cause = None
            except Exception as error:
                if isinstance(error, BrokerError):
                    self._grace_until = time.monotonic() + _BEATS_OF_GRACE * self._beat_seconds
                if str(error) != last_cause:
                    _log.warning(str(error), exc_info=not isinstance(error, MACHINE_FAULTS))
                last_cause = str(error)
            self._handler.leaving.wait(pause_seconds)

    def _beat(self) -> None:
        """Renew this worker's leases, and announce its heartbeat."""
        handler = self._handler
        handler.renew_leases()
        tickets = leases.known_tickets(self._broker)
        problem, stalled = handler.health.review(tickets, handler.running_seconds())
        heartbeat = leases.Heartbeat(
            name=handler.name,
            processes=self._processes,
            busy=len(handler.at_work()),
            version=self._version,
            lease_seconds=handler.lease_seconds,
            release=release(),
            models=handler.process_pool.catalogue.own_revisions(),
            problem=problem,
            stalled=stalled,
        )
        leases.announce(self._broker, heartbeat, handler.lease_seconds)
        self._last_beat = heartbeat
        if self._problem and not problem:
            _log.info("This worker is no longer in trouble.")
        self._problem = problem
        refusals = {refusal for ticket in tickets if (refusal := heartbeat.refusal(ticket))}
        for refusal in refusals - self._declined:
            _log.warning(refusal)
        self._declined = refusals

    def _leave_if_idle(self, idleness: Idleness) -> None:
        if self._last_beat and idleness.is_over(self._last_beat) and not self._handler.leaving.is_set():
            self.has_idled_out = True
            self._handler.leave()
            # Celery's loop stops only by its own handler, in the main thread.
            signal.raise_signal(signal.SIGTERM)

    def _stores_in_use(self) -> set[str]:
        return self._own_stores | {ticket.store for ticket in leases.known_tickets(self._broker)}

    def _reconcile(self) -> None:
        """Reconcile every store that this worker has met. Only one that is in use can count as its problem."""
        if time.monotonic() < self._grace_until:
            return
        health, in_use = self._handler.health, self._stores_in_use()
        causes = {}
        for location in in_use | set(self._handler.stores):
            try:
                store = self._handler.store(location)
                if location in health.store_problems:
                    # It may be long until this worker's next turn as the reconciler.
                    require_store(store)
                reconcile(self._broker, store, self._beat_seconds)
            except BrokerError:
                raise
            except Exception as error:
                if location in in_use:
                    causes[location] = cause_of(error)
        for cause in set(causes.values()) - set(health.store_problems.values()):
            _log.warning(cause)
        health.store_problems = causes

    def _retry_left_over(self) -> None:
        """Try whether the cause of an ended job's failure is gone. While a job is open, its own tasks show that."""
        health = self._handler.health
        failure = health.left_over({ticket.job for ticket in leases.known_tickets(self._broker)})
        if failure is None:
            # The process of the last trial, if there was one.
            self._handler.process_pool.release()
            return
        in_use = failure.ticket.store in self._stores_in_use()
        try:
            if in_use:
                try_writing(self._handler.store(failure.ticket.store))
            self._handler.try_solver(failure.ticket)
        except StoppedError:
            return
        except Exception as error:
            failure.cause = cause_of(error)
        else:
            health.forget(failure)


def reconcile(broker: Broker, store: Objects, beat_seconds: float) -> None:
    """Make the broker's jobs match the store's. Every worker tries at each heartbeat, and one gets the turn."""
    turn = f"{PREFIX}reconciler:{release()}:{store.location}"
    if broker.redis.set(turn, 1, nx=True, px=int(beat_seconds * 1e3)):
        try:
            _match_leases_to_store(broker, store)
        except RunError:
            # A worker that cannot reach the store must not use up the turns of those that can.
            broker.redis.delete(turn)
            raise


def _match_leases_to_store(broker: Broker, store: Objects) -> None:
    """Queue again what the store's open jobs have lost, and close the jobs that the store no longer has."""
    # The broker is read first. A launcher writes to the store first, so a job that only the broker has, has ended.
    known = {ticket.job: ticket for ticket in known_tickets(broker) if ticket.store == store.location}
    for sweep, (*replaced, job) in open_jobs(store).items():
        drop_jobs(store, sweep, replaced)
        ticket = known.pop(job, None)
        if job_release(job) == release() and (ticket := ticket or _stored_ticket(store, sweep, job)):
            for task in JobLeases(broker, ticket).tend():
                _log.warning(f"{sweep}: the worker on task {task} is gone, so it is queued again.")
    if known:
        # A folder that has lost its mount lists no job either.
        require_store(store)
    for ended in known.values():
        JobLeases(broker, ended).close()


def _stored_ticket(store: Objects, sweep: str, job: str) -> Ticket | None:
    try:
        found = get_job(store, sweep, job)
    except DamagedError as error:
        end_job(store, sweep, job, "failed", str(error))
        return None
    return found.ticket if found else None
