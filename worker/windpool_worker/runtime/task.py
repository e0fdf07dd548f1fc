"""The one task of a worker: solve a batch, and store it whole.

A fault of a scenario is a row. A fault of this machine, its licence or the store never is: it is raised, and nothing
of the batch is stored.
"""

import time
import traceback
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import OutdatedError, RunError
from windpool_shared.orders import Batch, Receipt, SolverChoice
from windpool_shared.own.inputs import Basis
from windpool_shared.own.returned import RETURNED
from windpool_shared.processes import own_threads
from windpool_shared.results import NO_SOLVER, Answer, Status, attempt_row, attempt_table
from windpool_shared.schema import Parameters
from windpool_shared.setup_cache import SetupCache
from windpool_shared.store import open_store
from windpool_shared.store.batches import Partition
from windpool_shared.store.datasets import get_dataset
from windpool_shared.store.opening import require_store
from windpool_shared.study import Study
from windpool_worker.own.saving import SavedFiles, scratch_folder
from windpool_worker.own.tracebacks import traceback_entries
from windpool_worker.runtime.catalogue import Catalogue, model_of
from windpool_worker.runtime.provenance import Provenance
from windpool_worker.runtime.watchdog import Watch
from windpool_worker.solvers import Engines, LicenceError, Solver
from windpool_worker.solvers.solution import TooLargeError
from windpool_worker.studies import StudyModel


class Worker:
    """Solves batches in a solver process.

    Between batches it keeps only the solvers, the last data set and the last set-up, so that memory stays flat.
    """

    def __init__(
        self,
        tell_watchdog: Callable[[Watch], None] = lambda watch: None,
        catalogue: Catalogue | None = None,
        ask_for_printed: Callable[[], bytes] = bytes,
        scratch: Path | None = None,
    ) -> None:
        self._catalogue = catalogue or Catalogue()
        self._tell_watchdog, self._ask_for_printed = tell_watchdog, ask_for_printed
        self._saved = SavedFiles(scratch or scratch_folder())
        self._engines = Engines(own_threads())
        self._open_store = lru_cache(maxsize=4)(open_store)
        self._dataset: Dataset | None = None
        self._setups: SetupCache[Any, Any] | None = None
        self._study: Study[Any] | None = None
        self._unstored: tuple[Batch, list[dict[str, Any]]] | None = None
        """The batch at hand, and the rows of it that are solved."""
        self._own: tuple[StudyModel, Provenance] | None = None
        """A process loads only one user's model, so that whatever it imports and reads is that model's."""

    def idle(self) -> None:
        """Review the solvers' licences. Call this now and then while there is no batch."""
        self._engines.review()

    def close(self) -> None:
        self._saved.clear()
        self._engines.close()

    def store_solved(self) -> None:
        """Store what is solved of the batch at hand. Another thread calls this when a run is stopped.

        A fleet counts its work in whole batches, and gives an unfinished one to another worker.
        """
        if (unstored := self._unstored) and unstored[1] and not unstored[0].job:
            with suppress(OutdatedError):
                self._store(unstored[0], list(unstored[1]))

    def run_batch(self, batch: Batch) -> Receipt:
        """Solve and store a batch. One of no scenarios only tries whether this machine could solve any."""
        study = self._catalogue.study(batch)
        if study.revision != batch.revision:
            return Receipt(
                failure=f"The sweep needs revision {batch.revision} of {study.name}, and this worker has revision "
                f"{study.revision}. Give both the same release of windpool."
            )
        try:
            return self._solve_and_store(study, batch) if batch.scenarios else self._try_solver(study, batch)
        except OutdatedError as error:
            return Receipt(failure=str(error), outdated=True, unfit=True)
        except LicenceError as error:
            # The next batch asks afresh, and so finds a licence that has been mended or replaced.
            self._engines.close()
            self._engines = Engines(own_threads())
            raise RunError(f"Gurobi cannot be used: {error}") from None

    def _model(self, study: Study[Any], batch: Batch) -> StudyModel:
        if not study.is_function:
            return model_of(study)
        if self._own is None:
            # This is the study of a user's model, and is loaded as late as any other.
            from windpool_worker.own.function import OwnFunction

            try:
                function = OwnFunction(self._catalogue.own_model(batch), batch.declared, self._saved)
            except RunError as error:
                # The modules that did load would be kept, and their files never be seen again.
                raise OutdatedError(str(error)) from None
            self._own = function, Provenance(function.recorder)
        return self._own[0]

    def _provenance(self, batch: Batch) -> Provenance | None:
        return self._own[1] if self._own and batch.origin else None

    def _try_solver(self, study: Study[Any], batch: Batch) -> Receipt:
        self._model(study, batch)
        if (choice := batch.solver) == "gurobi":
            try:
                self._engines.gurobi()
            except LicenceError as error:
                self._engines.let_highs_stand_in(error, choice)
        return Receipt()

    def _solve_and_store(self, study: Study[Any], batch: Batch) -> Receipt:
        store = self._open_store(batch.store)
        require_store(store)
        model, partition = self._model(study, batch), self._partition(batch)
        if provenance := self._provenance(batch):
            provenance.begin(batch, partition)
        if self._dataset is None or self._dataset.digest != batch.data:
            self._dataset = self._setups = None
            self._dataset = get_dataset(store, batch.data)
        if self._setups is None or self._study is not study:
            self._study, self._setups = study, self._setups_of(study, model, self._dataset)
        self._engines.notices.clear()
        rows: list[dict[str, Any]] = []
        self._unstored = batch, rows
        try:
            # In a loop of its own, this takes half as long as between the solves.
            validated = [study.parameters.model_validate(settings) for settings in batch.scenarios.values()]
            for scenario, parameters in zip(batch.scenarios, validated, strict=True):
                rows.append(self._attempt(model, scenario, parameters, self._setups, batch))
                if provenance:
                    provenance.compare(batch, partition)
        finally:
            self._unstored = None
            self._tell_watchdog(Watch())
        basis = self._store(batch, rows)
        return Receipt(
            statuses=Counter(row["status"] for row in rows),
            seconds=sum(row["seconds"] for row in rows),
            notices=sorted({*self._engines.notices, *(provenance.notices() if provenance else ())}),
            basis=basis,
        )

    def _partition(self, batch: Batch) -> Partition:
        return Partition(self._open_store(batch.store), batch.study, batch.revision, batch.data)

    def _store(self, batch: Batch, rows: list[dict[str, Any]]) -> Basis | None:
        """Store a batch's rows. Returns, for a user's model, what it has used since the last batch."""
        partition, provenance = self._partition(batch), self._provenance(batch)
        name, basis = provenance.seal(batch, partition) if provenance else (None, None)
        partition.put(attempt_table(self._catalogue.study(batch), rows), batch.job, name)
        return basis

    def _attempt(
        self,
        model: StudyModel,
        scenario: str,
        parameters: Parameters,
        setups: SetupCache[Any, Any],
        batch: Batch,
        choice: SolverChoice | None = None,
    ) -> dict[str, Any]:
        """Solve one scenario, and return its row.

        A fault of the machine, its licence or the store is raised instead.
        """
        self._engines.review()
        self._saved.clear()
        started, solver = time.perf_counter(), None
        try:
            setup = setups(parameters)
            self._tell_watchdog(Watch.over(scenario, parameters.seconds_allowed, is_own=bool(batch.origin)))
            solver = Solver(self._engines, choice or batch.solver, parameters.seconds_allowed)
            answer = model.solve(parameters, setup, solver)
        except TooLargeError as error:
            if batch.job:
                # On a fleet, another worker may have a full licence.
                raise
            answer = Answer(Status.ERROR, str(error))
        except (LicenceError, RunError, ImportError, OSError):
            # A model opens no file, so these come from the store, the installation or the machine.
            raise
        except Exception as error:
            if not choice and (fault := self._engines.licence_fault(error)):
                self._engines.let_highs_stand_in(fault, batch.solver)
                return self._attempt(model, scenario, parameters, setups, batch, "highs")
            place = traceback.extract_tb(error.__traceback__)[-1]
            message = f"{type(error).__name__}: {error} (in {Path(place.filename).name}, line {place.lineno})"
            answer = Answer(Status.ERROR, message)
        seconds = time.perf_counter() - started
        row = attempt_row(scenario, parameters, answer, solver.name if solver else NO_SOLVER, seconds)
        if batch.origin and (self._saved.is_used or answer.status is Status.ERROR):
            row[RETURNED] = [*row.get(RETURNED, ()), *self._attachments(answer, batch)]
        return row

    def _attachments(self, answer: Answer, batch: Batch) -> list[dict[str, Any]]:
        """Return the entries of a function's traceback and of its saved files. Those files are stored here and now."""
        entries = []
        if answer.status is Status.ERROR:
            folders = self._catalogue.own_model(batch).source.search_path
            entries += traceback_entries(answer.traceback, self._ask_for_printed(), folders)
        if self._saved.is_used:
            # Storing may take any time.
            self._tell_watchdog(Watch())
            entries += self._saved.put(self._open_store(batch.store))
            self._saved.clear()
        return entries

    def _setups_of(self, study: Study[Any], model: StudyModel, dataset: Dataset) -> SetupCache[Any, Any]:
        def prepare(parameters: Parameters) -> Any:
            # Preparing may take any time.
            self._tell_watchdog(Watch())
            return model.prepare(parameters, dataset)

        return SetupCache(study.setup, prepare)
