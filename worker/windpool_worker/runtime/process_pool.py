"""Solver processes for the threads that feed them, whether from a local run or from a broker."""

import threading

from windpool_shared.errors import RunError
from windpool_shared.orders import Batch, Receipt
from windpool_shared.own.returned import RETURNED
from windpool_shared.results import NO_SOLVER, Answer, Status, attempt_row, attempt_table
from windpool_shared.store import open_store
from windpool_shared.store.batches import Partition
from windpool_worker.own.tracebacks import traceback_entries
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.solver_process import ProcessDiedError, SolverProcess
from windpool_worker.runtime.watchdog import Watch

MEMORY_HINT = "If memory ran out, use fewer --jobs."
_DEATHS_TO_GIVE_UP = 2
_MOST_RENEWALS = 3


class StoppedError(Exception):
    """The work was called off."""


class ProcessPool:
    """A process for each thread that asks, and one more for each user's model that the thread is given."""

    def __init__(self, catalogue: Catalogue | None = None, threads: int = 1) -> None:
        self.catalogue, self._threads = catalogue or Catalogue(), threads
        self._processes: dict[tuple[int, str], SolverProcess] = {}
        """By thread and by the name of a user's model, which is empty for the built-in studies."""
        self._versions: dict[SolverProcess, tuple[int, tuple[str, ...]]] = {}
        """The revision and the declared inputs that a process for a user's model was first given."""
        self._lock = threading.Lock()
        self._dismissed = False

    def solve(self, batch: Batch, deaths: int = 0, renewals: int = 0) -> list[Receipt]:
        """Solve a batch on this thread's process.

        A scenario that kills it, or is stuck in it, becomes an `error` row.
        """
        process = self._own_process(batch)
        try:
            receipt = process.solve(batch)
        except RunError:
            # It never started, and the next batch is to get a new one.
            process.dismiss()
            raise
        except ProcessDiedError as death:
            return self._after_death(process, batch, str(death), deaths)
        if receipt.unfit:
            process.dismiss()
        if receipt.outdated and renewals < _MOST_RENEWALS:
            return self.solve(batch, deaths, renewals + 1)
        return [receipt.or_raise()]

    def store_error(self, batch: Batch, message: str, printed: bytes = b"") -> Receipt:
        """Store an `error` row for each scenario of a batch whose process cannot do so itself."""
        study, details = self.catalogue.study(batch), {}
        if batch.origin:
            details[RETURNED] = traceback_entries(None, printed, self.catalogue.own_model(batch).source.search_path)
        answer = Answer(Status.ERROR, message, details=details)
        rows = [
            attempt_row(scenario, study.parameters.model_validate(settings), answer, NO_SOLVER, None)
            for scenario, settings in batch.scenarios.items()
        ]
        partition = Partition(open_store(batch.store), batch.study, batch.revision, batch.data)
        partition.put(attempt_table(study, rows), batch.job)
        return Receipt(statuses={Status.ERROR: len(rows)})

    def release(self) -> None:
        """End the calling thread's processes."""
        with self._lock:
            processes = [self._take(key) for key in list(self._processes) if key[0] == threading.get_ident()]
        for process in processes:
            process.close()

    def interrupt(self, thread: int) -> None:
        """Have one thread's `solve` raise StoppedError."""
        with self._lock:
            for (owner, _), process in self._processes.items():
                if owner == thread:
                    process.dismiss()

    def dismiss(self) -> None:
        """Have every `solve` raise StoppedError, now and from now on."""
        with self._lock:
            self._dismissed = True
            for process in self._processes.values():
                process.dismiss()

    def close(self) -> None:
        self.dismiss()
        for process in list(self._processes.values()):
            process.close()

    def _after_death(self, process: SolverProcess, batch: Batch, ending: str, deaths: int) -> list[Receipt]:
        """Solve a batch whose process has died, in halves, until the scenario to blame is found."""
        called_off = process.dismissed
        self.release()
        if called_off:
            raise StoppedError
        if not batch.scenarios:
            raise RunError(f"A solver process died with nothing to solve ({ending}). Check the installation.")
        overrun, printed = process.watchdog.overrun, process.printed.last_words()
        if overrun and overrun.scenario in batch.scenarios:
            return self._solve_around(batch, overrun, printed)
        if len(batch.scenarios) == 1 and deaths + 1 >= _DEATHS_TO_GIVE_UP:
            return [self.store_error(batch, f"The process died on this scenario ({ending}). {MEMORY_HINT}", printed)]
        # The batch is halved until the scenario to blame is alone.
        middle = len(batch.scenarios) // 2
        halves = [_slice(batch, 0, middle), _slice(batch, middle, None)]
        return [receipt for half in halves if half.scenarios for receipt in self.solve(half, deaths + 1)]

    def _solve_around(self, batch: Batch, overrun: Watch, printed: bytes) -> list[Receipt]:
        """Store an `error` row for the scenario that overran, and solve the others."""
        place = list(batch.scenarios).index(str(overrun.scenario))
        message = (
            f"The solver overran time_limit, and its process was ended after {overrun.seconds:.0f} s. "
            "Try the other solver, or raise time_limit."
        )
        if batch.origin:
            message = (
                f"The function in {batch.origin} was well past time_limit, and was ended after "
                f"{overrun.seconds:.0f} s. Look for an endless loop, or raise time_limit."
            )
        receipts = [self.store_error(_slice(batch, place, place + 1), message, printed)]
        others = [_slice(batch, 0, place), _slice(batch, place + 1, None)]
        return receipts + [receipt for part in others if part.scenarios for receipt in self.solve(part)]

    def _own_process(self, batch: Batch) -> SolverProcess:
        """Return the calling thread's process for this batch, which is started or renewed if need be."""
        key = threading.get_ident(), batch.study if batch.origin else ""
        version = (batch.revision, batch.declared) if batch.origin else (0, ())
        with self._lock:
            if self._dismissed:
                raise StoppedError
            if (process := self._processes.get(key)) and (process.dismissed or self._versions[process] != version):
                self._take(key).close()
            if key not in self._processes:
                try:
                    self._processes[key] = SolverProcess(self.catalogue, self._threads)
                except OSError as error:
                    raise RunError(f"A solver process cannot be started: {error.strerror}.") from error
                self._versions[self._processes[key]] = version
            return self._processes[key]

    def _take(self, key: tuple[int, str]) -> SolverProcess:
        process = self._processes.pop(key)
        del self._versions[process]
        return process


def _slice(batch: Batch, start: int, stop: int | None) -> Batch:
    return batch.model_copy(update={"scenarios": dict(list(batch.scenarios.items())[start:stop])})
