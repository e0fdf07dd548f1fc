"""The one place where the scheduler reaches the worker: to solve batches on this machine, or to serve a broker."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from windpool_shared.orders import Batch, Receipt, SolverChoice
from windpool_shared.own.description import OwnModel
from windpool_shared.store import Objects
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.process_pool import ProcessPool

if TYPE_CHECKING:
    from windpool_shared.fleet.broker import Broker


def solve_locally(
    batches: Iterator[Batch], processes: int, models: Sequence[OwnModel] = ()
) -> Generator[Receipt, None, None]:
    """Yield a receipt as each batch is stored, and empty ones meanwhile. However this ends, no process is left."""
    process_pool, threads = ProcessPool(Catalogue(models)), ThreadPoolExecutor(processes)
    running: set[Future[list[Receipt]]] = set()
    try:
        while True:
            running |= {
                threads.submit(process_pool.solve, one)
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
        threads.shutdown(cancel_futures=True)
        process_pool.close()


def serve_broker(
    broker: "Broker",
    store: Objects | None,
    processes: int,
    solver: SolverChoice,
    lease_seconds: float,
    models: Sequence[OwnModel],
) -> None:
    """Work on a broker's tasks until the process is told to stop."""
    from windpool.dispatch import audit
    from windpool_worker.runtime.service import serve

    serve(broker, store, processes, solver, lease_seconds, audit.COMMAND, Catalogue(models))
