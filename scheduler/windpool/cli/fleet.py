"""The commands for a fleet: serving as a worker, cancelling, and a small cluster on this machine."""

import logging
import math
import shlex
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from kombu.exceptions import OperationalError
from redis import RedisError

from windpool import settings
from windpool.analysis.cells import printable
from windpool.cli.terminal import tell
from windpool.cluster.servers import running_cluster, running_workers
from windpool.dispatch.workers import serve_broker
from windpool.own.lookup import served_models
from windpool.progress import stage
from windpool.sweeps.sweep import open_sweep
from windpool_shared.errors import InputError, RunError, refusal
from windpool_shared.fleet.broker import Broker
from windpool_shared.fleet.leases import JobLeases, known_tickets
from windpool_shared.store import open_store
from windpool_shared.store.jobs import open_jobs

_BROKER_FAILURES = (RedisError, OperationalError, ConnectionError, TimeoutError)
_SECONDS_BETWEEN_REPEATS = 30


def serve_worker(
    address: str | None,
    location: str | None,
    solver: str,
    jobs: int | None,
    lease: float,
    models: Sequence[str] = (),
    threads: int = 1,
    idle_seconds: float | None = None,
    idle_file: Path | None = None,
) -> None:
    """Serve a broker. `idle_file` exists afterwards only if the worker has ended for want of work."""
    if idle_seconds is not None and not math.isfinite(idle_seconds):
        raise refusal("bad-idle-seconds", "--exit-when-idle: give a number of seconds, such as 300.")
    if idle_file:
        _clear_idle_file(idle_file)
    if not address:
        text = "--broker: this is missing. Name the Redis server to take work from, or set WINDPOOL_BROKER."
        raise refusal("worker-without-broker", text)
    choice, processes = settings.solver_choice(solver), settings.job_count(jobs, settings.thread_count(threads))
    with stage("loading the models"):
        served = served_models(models)
    with Broker(address) as broker:
        store = open_store(location, create=True) if location else None
        handler = logging.StreamHandler(sys.stderr)
        handler.setFormatter(_LogFormatter(broker))
        handler.addFilter(_LibraryNoise())
        logging.getLogger().handlers = logging.getLogger("windpool").handlers = [handler]
        was_idle = serve_broker(broker, store, processes, choice, lease, served, threads, idle_seconds)
    if was_idle and idle_file:
        idle_file.touch()


def _clear_idle_file(path: Path) -> None:
    """Remove the empty file that an earlier worker has left. Raises InputError if there can be no such file here."""
    try:
        path.touch()
        if not path.is_file() or path.stat().st_size:
            raise refusal("bad-idle-file", f"--idle-file: {path} is in use for something else. Name a new file.")
        path.unlink()
    except OSError as error:
        raise refusal("bad-idle-file", f"--idle-file: {path} cannot be written: {error.strerror}.") from None


class _LibraryNoise(logging.Filter):
    """Drops boto3's lines, which can quote keys, and Celery's repeats while it tries to reconnect."""

    def __init__(self) -> None:
        super().__init__()
        self._last_told: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        library = record.name.partition(".")[0]
        if library not in ("celery", "kombu"):
            return library not in ("boto3", "botocore", "s3transfer", "urllib3")
        source, now = (record.pathname, record.lineno), time.monotonic()
        if now < self._last_told.get(source, -math.inf) + _SECONDS_BETWEEN_REPEATS:
            return False
        self._last_told[source] = now
        return True


class _LogFormatter(logging.Formatter):
    """Formats every line of a worker's log, Celery's too, without the broker's secrets."""

    def __init__(self, broker: Broker) -> None:
        super().__init__("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
        self._broker = broker

    def format(self, record: logging.LogRecord) -> str:
        failure = record.exc_info[1] if record.exc_info else None
        if record.name.startswith("celery.worker.consumer") or isinstance(failure, _BROKER_FAILURES):
            # A lost connection is retried, and needs no traceback.
            record.exc_info = record.exc_text = None
        return printable(self._broker.without_secrets(super().format(record)))


def cancel_sweep(name: str, location: str, address: str | None) -> None:
    """Cancel a sweep in the store, where workers see it within seconds. With the broker, they are told at once."""
    sweep = open_sweep(name, store=location)
    jobs = open_jobs(open_store(location)).get(name, [])
    if not sweep.cancel():
        tell(f"{name} is not running on a fleet, so there is nothing to cancel. Ctrl-C stops a local run.")
        return
    tell(f"{name} is cancelled. What is solved is kept: windpool collect makes tables of it, and run goes on from it.")
    if address:
        with suppress(InputError, RunError), Broker(address, writing=False) as broker, broker.explained():
            for ticket in known_tickets(broker):
                if ticket.job in jobs:
                    JobLeases(broker, ticket).close()


def serve_cluster(folder: Path, workers: int, jobs: int | None, models: Sequence[str] = (), threads: int = 1) -> None:
    in_all = settings.job_count(jobs, settings.thread_count(threads))
    each = in_all if jobs is not None else max(in_all // max(workers, 1), 1)
    # A file that cannot be served is refused before any server starts.
    with stage("loading the models"):
        served_models(models)
    for ending in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        signal.signal(ending, _stop)
    tell("Starting the servers on loopback…")
    try:
        with running_cluster(folder) as cluster, running_workers(cluster, workers, each, sys.stderr, models, threads):
            print(
                "\n".join(f"export {name}={shlex.quote(value)}" for name, value in cluster.variables().items()),
                flush=True,
            )
            tell("Paste those lines into another terminal, and run there: windpool demo. Ctrl-C here stops it all.")
            while not (ended := cluster.ended_servers()):
                time.sleep(0.5)
            raise RunError(f"{ended[0]} has ended. Its log is in {folder}.")
    except KeyboardInterrupt:
        tell(f"Stopped. The results stay in {folder}.")


def _stop(number: int, _frame: object) -> None:
    # A second signal must not cut the stopping short, and leave servers behind.
    signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
