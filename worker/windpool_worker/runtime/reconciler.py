"""The reconciler: it keeps the broker true to the store. Every worker tries at each heartbeat, and one gets to."""

import logging

from windpool_shared.errors import DamagedError, RunError
from windpool_shared.fleet.broker import PREFIX, Broker
from windpool_shared.fleet.leases import JobLeases, known_tickets
from windpool_shared.orders import Ticket
from windpool_shared.release import release
from windpool_shared.store import Objects
from windpool_shared.store.jobs import drop_jobs, end_job, get_job, job_release, open_jobs
from windpool_shared.store.opening import require_store

_log = logging.getLogger("windpool")


def reconcile(broker: Broker, store: Objects, beat_seconds: float) -> None:
    turn = f"{PREFIX}reconciler:{release()}:{store.location}"
    if broker.redis.set(turn, 1, nx=True, px=int(beat_seconds * 1e3)):
        try:
            _match_leases_to_store(broker, store)
        except RunError:
            # A worker that cannot reach the store must not use up the turns of those that can.
            broker.redis.delete(turn)
            raise


def _match_leases_to_store(broker: Broker, store: Objects) -> None:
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
