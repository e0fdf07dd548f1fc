"""A worker on a broker: Celery hands tasks to threads, and each thread drives a solver process.

Solving in Celery's own processes would tie a lease to a solver that may hold the interpreter for minutes, and would
lose a whole batch to one crash.
"""

import logging
import os
import secrets
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import redis
from celery import signals
from celery.exceptions import CPendingDeprecationWarning
from kombu.transport.redis import Transport

from windpool_shared.errors import RunError
from windpool_shared.fleet import leases
from windpool_shared.fleet.broker import ANY_MODEL_FILE, TASK, Broker, queue_names
from windpool_shared.orders import SolverChoice, Ticket
from windpool_shared.own.description import version_text
from windpool_shared.phrases import counted
from windpool_shared.processes import machine_name
from windpool_shared.release import release
from windpool_shared.store import Objects
from windpool_shared.studies import find_study, study_names
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.housekeeping import Housekeeping
from windpool_worker.runtime.process_pool import ProcessPool
from windpool_worker.runtime.task_handler import TaskHandler

_log = logging.getLogger("windpool")


def serve(
    broker: Broker,
    store: Objects | None,
    processes: int,
    solver: SolverChoice,
    lease_seconds: float,
    collector: Sequence[str],
    catalogue: Catalogue,
    threads: int,
    idle_seconds: float | None = None,
) -> bool:
    """Work until SIGTERM or Ctrl-C, or until idle for `idle_seconds`. Returns whether it was the last."""
    name = f"{machine_name()}-{os.getpid()}-{secrets.token_hex(2)}"
    stores = {store.location: store} if store else {}
    handler = TaskHandler(
        broker, name, solver, lease_seconds, collector, stores, process_pool=ProcessPool(catalogue, threads)
    )
    housekeeping = Housekeeping(handler, processes, idle_seconds)
    own = [(study, revision) for study, revisions in catalogue.own_revisions().items() for revision in revisions]
    served = [*((study, find_study(study).revision) for study in study_names()), ANY_MODEL_FILE, *own]

    def on_ready(**_: object) -> None:
        _log.info(f"Worker {name} is ready on {broker.name}, with {counted(processes, 'job')}.")
        if own:
            _log.info(f"Its models: {', '.join(f'{study} ({version_text(revision)})' for study, revision in own)}.")
        housekeeping.start()

    def on_signal(**_: object) -> None:
        # This runs within a signal handler, where no lock may be taken.
        threading.Thread(target=handler.leave).start()

    signals.worker_ready.connect(on_ready, weak=False)
    signals.worker_shutting_down.connect(on_signal, weak=False)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    warnings.filterwarnings("ignore", message="You're running the worker with superuser")
    warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)
    worker = _celery_app(handler).Worker(
        hostname=name,
        pool="threads",
        concurrency=processes,
        queues=[queue for study, revision in served for queue in queue_names(study, revision, release())],
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
        if not handler.leaving.wait(1):
            raise RunError("The worker ended by itself. The lines above say why.")
    finally:
        handler.leave()
        handler.process_pool.close()
        housekeeping.await_last_beat()
        with suppress(RunError), broker.explained():
            leases.withdraw(broker, name)
    if housekeeping.has_idled_out:
        _log.info(f"Worker {name} has stopped, after {idle_seconds:g} s without work.")
    else:
        _log.info(f"Worker {name} has stopped, and handed back its work.")
    return housekeeping.has_idled_out


def _celery_app(handler: TaskHandler) -> Any:
    """Return the Celery app, set up to hand its tasks to `handler`."""
    app, lease = handler.broker.app, handler.lease_seconds
    # In a failover Redis answers READONLY and UNBLOCKED, and when it is full, OOM. Kombu would end the worker for such
    # an answer. As a lost connection it is retried, on a new one, which also finds the new primary.
    Transport.connection_errors += (redis.ResponseError,)
    # A message is acknowledged as its task starts, so this timeout only recovers those that a dead worker had
    # reserved. From then on the lease stands for the task, however long it runs.
    restoring = {"visibility_timeout": lease, "unacked_restore_interval": lease / 4, "unacked_restore_throttle": 1}
    app.conf.broker_transport_options |= {**restoring, "unacked_mutex_expire": max(round(lease), 1)}
    app.conf.update(
        task_acks_late=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )

    def take(ticket: dict[str, Any], task: str) -> None:
        handler.take(Ticket.model_validate(ticket), task)

    app.task(take, name=TASK, shared=False)
    return app
