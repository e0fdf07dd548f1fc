"""Whether a worker may end for want of work, as `--exit-when-idle` allows.

A worker is needed while it holds a task, and while an open job that it could serve has a task that nobody holds. Once
other workers hold all of a job's tasks, one idle worker stays in reserve, in case one of those dies.
"""

import time
from collections.abc import Collection

from windpool_shared.errors import RunError
from windpool_shared.fleet.leases import Heartbeat, JobLeases, known_tickets, live_workers
from windpool_shared.orders import Ticket
from windpool_shared.release import release
from windpool_shared.store import Objects
from windpool_shared.store.jobs import get_job, job_release, open_jobs
from windpool_shared.store.opening import require_store
from windpool_worker.runtime.task_handler import TaskHandler

_LEASES_TO_TRUST = 2
"""A dead worker's heartbeat and leases look alive until they run out, so others must be seen for longer than that."""


class Idleness:
    def __init__(self, handler: TaskHandler, seconds: float) -> None:
        self._handler, self._seconds = handler, seconds
        self._own_stores = set(handler.stores)
        self._last_needed = time.monotonic()

    def is_over(self, own: Heartbeat) -> bool:
        """Return whether the worker with this heartbeat has not been needed for the whole time. Call this often.

        An outage hides whether there is work, so it is raised, and starts the time anew.
        """
        last_needed, self._last_needed = self._last_needed, time.monotonic()
        try:
            seconds = self._seconds_to_wait(own)
            if seconds is None:
                return False
            is_over = time.monotonic() - max(last_needed, self._handler.last_task_ended) >= seconds
            if is_over and (self._has_job_in_store_alone(own) or self._handler.running):
                return False
        except Exception:
            # A request may hang for a minute before it fails.
            self._last_needed = time.monotonic()
            raise
        self._last_needed = last_needed
        return is_over

    def _seconds_to_wait(self, own: Heartbeat) -> float | None:
        """Return for how long the worker must be idle before it ends, or None if it is needed now."""
        broker = self._handler.broker
        if self._handler.running or self._handler.health.store_problems:
            return None
        tickets = [ticket for ticket in known_tickets(broker) if not own.refusal(ticket)]
        if not tickets:
            return self._seconds
        if not all(JobLeases(broker, ticket).is_all_leased() for ticket in tickets):
            return None
        workers = live_workers(broker)
        if not all(_has_other_reserve(own, workers, ticket) for ticket in tickets):
            return None
        return max(self._seconds, *(_LEASES_TO_TRUST * worker.lease_seconds for worker in workers))

    def _has_job_in_store_alone(self, own: Heartbeat) -> bool:
        """Return whether a store has a job for this worker that the broker has lost, or has not yet been told of."""
        known = {ticket.job for ticket in known_tickets(self._handler.broker)}
        for location, store in list(self._handler.stores.items()):
            try:
                if any(not own.refusal(ticket) for ticket in _other_tickets(store, known)):
                    return True
            except RunError:
                # The store of a job that has ended may be gone for good.
                if location in self._own_stores:
                    raise
        return False


def _has_other_reserve(own: Heartbeat, workers: Collection[Heartbeat], ticket: Ticket) -> bool:
    """Return whether another worker is the job's reserve. That is the first by name of those that are idle and able."""
    return any(other.name < own.name and not other.busy and other.can_work_on(ticket) for other in workers)


def _other_tickets(store: Objects, known: Collection[str]) -> list[Ticket]:
    """Return the tickets of this release's open jobs, less those that are known."""
    # A folder that has lost its mount lists no job either.
    require_store(store)
    latest = {sweep: jobs[-1] for sweep, jobs in open_jobs(store).items()}
    jobs = (
        get_job(store, sweep, job)
        for sweep, job in latest.items()
        if job not in known and job_release(job) == release()
    )
    return [job.ticket for job in jobs if job]
