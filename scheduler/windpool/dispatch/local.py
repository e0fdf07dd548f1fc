"""Batches on the processes of this machine."""

import itertools
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from windpool.dispatch.worker_process import WorkerDiedError, WorkerProcess
from windpool_shared.errors import RunError
from windpool_shared.messages import Batch, Receipt
from windpool_shared.results import NO_SOLVER, Answer, Status, attempt_row, attempt_table
from windpool_shared.store import open_store
from windpool_shared.store.batches import Shelf
from windpool_shared.studies import find_study

_DEATHS_TO_GIVE_UP = 2


def solve_locally(batches: Iterator[Batch], processes: int) -> Iterator[Receipt]:
    """Yields a receipt as each batch is stored. However this ends, no process is left behind."""
    crew, threads = _Crew(), ThreadPoolExecutor(processes)
    running: set[Future[list[Receipt]]] = set()
    try:
        while True:
            running |= {
                threads.submit(crew.solve, one) for one in itertools.islice(batches, 2 * processes - len(running))
            }
            if not running:
                return
            # The timeout lets Ctrl-C through on Windows.
            done, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
            for future in done:
                yield from future.result()
    finally:
        crew.dismiss()
        threads.shutdown(cancel_futures=True)
        crew.close()


class _Crew:
    """A worker process for each thread that asks."""

    def __init__(self) -> None:
        self._workers: dict[int, WorkerProcess] = {}
        self._lock = threading.Lock()
        self._dismissed = False

    def solve(self, batch: Batch, deaths: int = 0) -> list[Receipt]:
        """If the process dies, halve the batch until the scenario to blame is alone, and make that an `error` row."""
        try:
            receipt = self._worker().solve(batch)
        except WorkerDiedError as death:
            with self._lock:
                self._workers.pop(threading.get_ident()).close()
                if self._dismissed:
                    return []
            scenarios = list(batch.scenarios.items())
            if len(scenarios) == 1 and deaths + 1 >= _DEATHS_TO_GIVE_UP:
                return [_store_crash(batch, str(death))]
            halves = filter(None, (scenarios[: len(scenarios) // 2], scenarios[len(scenarios) // 2 :]))
            smaller = (batch.model_copy(update={"scenarios": dict(half)}) for half in halves)
            return [receipt for one in smaller for receipt in self.solve(one, deaths + 1)]
        if receipt.failure:
            raise RunError(receipt.failure)
        return [receipt]

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            for worker in self._workers.values():
                worker.dismiss()
            for worker in self._workers.values():
                worker.wait()

    def close(self) -> None:
        for worker in self._workers.values():
            worker.close()

    def _worker(self) -> WorkerProcess:
        with self._lock:
            if self._dismissed:
                raise RunError("The run was stopped.")
            if threading.get_ident() not in self._workers:
                self._workers[threading.get_ident()] = WorkerProcess()
            return self._workers[threading.get_ident()]


def _store_crash(batch: Batch, ending: str) -> Receipt:
    study = find_study(batch.study)
    answer = Answer(
        Status.ERROR, f"The process died on this scenario ({ending}). If memory ran out, run again with fewer --jobs."
    )
    rows = [
        attempt_row(scenario, study.parameters.model_validate(settings), answer, NO_SOLVER, None)
        for scenario, settings in batch.scenarios.items()
    ]
    Shelf(open_store(batch.store), batch.study, batch.revision, batch.data).put(attempt_table(study, rows))
    return Receipt(statuses={Status.ERROR: len(rows)})
