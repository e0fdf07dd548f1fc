"""The one place where the scheduler reaches the worker: to solve or debug on this machine, or to serve a broker."""

import codecs
import itertools
import os
import subprocess
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, cast

from windpool_shared.errors import RunError
from windpool_shared.orders import Batch, DebugOrder, DebugReceipt, Receipt, SolverChoice
from windpool_shared.own.description import OwnModel
from windpool_shared.processes import process_environment
from windpool_shared.store import Objects
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.process_pool import ProcessPool
from windpool_worker.runtime.solver_process import ending_text

if TYPE_CHECKING:
    from windpool_shared.fleet.broker import Broker

_SECONDS_TO_END = 3


def solve_locally(
    batches: Iterator[Batch], processes: int, models: Sequence[OwnModel] = (), threads: int = 1
) -> Generator[Receipt, None, None]:
    """Yield a receipt as each batch is stored, and empty ones meanwhile. However this ends, no process is left."""
    process_pool, feeders = ProcessPool(Catalogue(models), threads), ThreadPoolExecutor(processes)
    running: set[Future[list[Receipt]]] = set()
    try:
        while True:
            running |= {
                feeders.submit(process_pool.solve, one)
                for one in itertools.islice(batches, 2 * processes - len(running))
            }
            if not running:
                return
            # The timeout lets Ctrl-C through on Windows.
            done, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            if not done:
                yield Receipt()
            for future in done:
                yield from future.result()
    finally:
        process_pool.dismiss()
        feeders.shutdown(cancel_futures=True)
        process_pool.close()


def serve_broker(
    broker: "Broker",
    store: Objects | None,
    processes: int,
    solver: SolverChoice,
    lease_seconds: float,
    models: Sequence[OwnModel],
    threads: int,
    idle_seconds: float | None = None,
) -> bool:
    """Work on a broker's tasks until the process is told to stop, or is idle. Returns whether it was idle."""
    from windpool.dispatch import audit
    from windpool_worker.runtime.service import serve

    return serve(
        broker, store, processes, solver, lease_seconds, audit.COMMAND, Catalogue(models), threads, idle_seconds
    )


def debug_in_child(order: DebugOrder, threads: int) -> DebugReceipt:
    """Solve one scenario in a process of its own, and pass on what it prints. Raises RunError if that fails."""
    from windpool_worker.runtime import debug_process

    path, sent = Path(order.batch.store, "order.json"), order.model_dump_json().encode()
    path.write_bytes(sent)
    command = [sys.executable, "-P", "-u", "-X", "faulthandler", "-m", debug_process.__name__, str(path)]
    environment = process_environment(threads) | {"PYTHONIOENCODING": "utf-8:backslashreplace"}
    # Unlike the descriptor, sys.stdout also leads into a notebook's cell.
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment) as process:
        relay = threading.Thread(target=_relay, args=(os.dup(cast(IO[bytes], process.stdout).fileno()),), daemon=True)
        relay.start()
        try:
            process.wait()
        except KeyboardInterrupt:
            # Ctrl-C has reached it too, and its traceback shows where it was.
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SECONDS_TO_END)
            raise
        finally:
            process.kill()
            relay.join(_SECONDS_TO_END)
    if (received := path.read_bytes()) == sent:
        raise RunError(f"The process died on this scenario ({ending_text(process.returncode)}). See the lines above.")
    if (receipt := DebugReceipt.model_validate_json(received)).failure:
        raise RunError(receipt.failure)
    return receipt


def _relay(descriptor: int) -> None:
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    with os.fdopen(descriptor, "rb", buffering=0) as output:
        while chunk := output.read(2**16):
            print(decoder.decode(chunk), end="", flush=True)
