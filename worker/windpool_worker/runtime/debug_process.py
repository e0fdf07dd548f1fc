"""The process of `windpool debug`: it solves one scenario, and prints all that happens.

Its one argument names the file with its order, which it replaces by the receipt. Standard input stays free for a
debugger.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from traceback import TracebackException
from typing import Any

from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import MACHINE_FAULTS, RunError, cause_of
from windpool_shared.orders import DebugOrder, DebugReceipt, WrittenModel
from windpool_shared.own.returned import RETURNED
from windpool_shared.processes import own_threads
from windpool_shared.results import Answer, Status, attempt_row, attempt_table
from windpool_shared.store import open_store
from windpool_shared.store.batches import Partition
from windpool_shared.store.datasets import get_dataset
from windpool_worker.debugging.conflict import find_conflict
from windpool_worker.debugging.named_model import NamedModel
from windpool_worker.own.saving import SavedFiles
from windpool_worker.runtime.catalogue import Catalogue, model_of
from windpool_worker.solvers import Engines, LicenceError, Solution, Solver
from windpool_worker.solvers.checked.user_model import UserModel
from windpool_worker.solvers.solution import TooLargeError
from windpool_worker.studies import plain_models_of

_LEAST_SECONDS_FOR_A_CONFLICT = 60.0


def debug_scenario(order: DebugOrder) -> DebugReceipt:
    """Solve the order's scenario. Its row goes to the order's store, and any model's file into that folder too."""
    with closing(Engines(own_threads(), log=True)) as engines:
        try:
            return _Session(order, engines).run()
        except LicenceError as error:
            raise RunError(f"Gurobi cannot be used: {error}") from None


class _Session:
    def __init__(self, order: DebugOrder, engines: Engines) -> None:
        self._order, self._batch, self._engines = order, order.batch, engines
        self._study = Catalogue(order.models).study(order.batch)
        [(self._scenario, settings)] = order.batch.scenarios.items()
        self._parameters = self._study.parameters.model_validate(settings)
        self._saved = SavedFiles(Path(order.batch.store, "saved"))
        self._model = model_of(self._study) if not order.models else self._load_function()
        self._setup: Any = None
        self._solves = 0
        self._last: NamedModel | None = None
        self._infeasible: tuple[str, NamedModel] | None = None
        """The last model without a solution, and words for it."""
        engines.on_solved = self._note_solve

    def run(self) -> DebugReceipt:
        batch, store = self._batch, open_store(self._batch.store)
        dataset = get_dataset(store, batch.data)
        answer, solver, seconds = self._solve(dataset)
        row = attempt_row(self._scenario, self._parameters, answer, solver, seconds)
        if self._saved.is_used:
            row[RETURNED] = [*row.get(RETURNED, ()), *self._saved.put(store)]
        Partition(store, batch.study, batch.revision, batch.data).put(attempt_table(self._study, [row]))
        receipt = DebugReceipt(notices=sorted(self._engines.notices))
        for name, words, model in self._models(answer, dataset):
            self._write(receipt, name, words, model)
        if self._infeasible:
            self._add_conflict(receipt, *self._infeasible)
        return receipt

    def _load_function(self) -> Any:
        # Deferred, since only a user's function needs pandas.
        from windpool_worker.own.function import OwnFunction

        return OwnFunction(self._order.models[0], self._batch.declared, self._saved)

    def _solve(self, dataset: Dataset) -> tuple[Answer, str, float]:
        """Return the answer, the solver's name and the seconds. A traceback is printed whole."""
        started, solver = time.perf_counter(), self._new_solver(self._engines)
        try:
            self._setup = self._model.prepare(self._parameters.only(self._study.setup), dataset)
            solver = self._new_solver(self._engines)
            answer = self._model.solve(self._parameters, self._setup, solver)
        except TooLargeError as error:
            answer = Answer(Status.ERROR, str(error))
        except (LicenceError, RunError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            traceback = TracebackException.from_exception(error)
            answer = Answer(Status.ERROR, f"{type(error).__name__}: {error}", traceback=traceback)
        if answer.traceback:
            answer.traceback.print()
        return answer, solver.name, time.perf_counter() - started

    def _new_solver(self, engines: Engines) -> Solver:
        return Solver(engines, self._batch.solver, self._parameters.seconds_allowed)

    def _note_solve(self, model: UserModel, solution: Solution) -> None:
        self._solves += 1
        if self._order.ending or solution.status is Status.INFEASIBLE:
            self._last = NamedModel.of_user(model)
            if solution.status is Status.INFEASIBLE:
                self._infeasible = f"the model of solve {self._solves}", self._last

    def _models(self, answer: Answer, dataset: Dataset) -> Iterator[tuple[str, str, NamedModel]]:
        """Yield the models to write, each with a name and with words. A built-in study's are built only here."""
        is_infeasible = answer.status is Status.INFEASIBLE
        if self._study.own:
            if self._infeasible and self._solves == 1:
                self._infeasible = "the model", self._infeasible[1]
            if self._last:
                words = f"the last of the {self._solves:,} models" if self._solves > 1 else "the model"
                yield "", f"{words} as it went to the solver", self._last
        elif self._setup is not None and (self._order.ending or is_infeasible):
            with closing(Engines(own_threads())) as quiet:
                solver = Solver(quiet, "highs", self._parameters.seconds_allowed)
                for plain in plain_models_of(self._study, self._parameters, self._setup, dataset, solver, answer):
                    model = NamedModel.of_study(plain.model)
                    if is_infeasible and not self._infeasible:
                        self._infeasible = "the plain formulation", model
                    yield plain.name, plain.description, model

    def _write(self, receipt: DebugReceipt, name: str, words: str, model: NamedModel) -> None:
        if self._order.ending:
            path = Path(self._batch.store, f"model-{len(receipt.written)}{self._order.ending}")
            model.write(path)
            height, width = model.problem.matrix.shape
            receipt.written.append(
                WrittenModel(path=str(path), name=name, description=words, rows=height, columns=width)
            )

    def _add_conflict(self, receipt: DebugReceipt, words: str, model: NamedModel) -> None:
        print(f"Looking for the conflict in {words}…", flush=True)
        seconds = max(self._parameters.seconds_allowed, _LEAST_SECONDS_FOR_A_CONFLICT)
        # HiGHS has no limit of size, and needs no second seat of a licence.
        if found := find_conflict(model, Solver(Engines(own_threads()), "highs", seconds)):
            receipt.conflict = found.conflict.model_copy(update={"model": words})
            if found.model:
                self._write(receipt, "conflict", "the conflict alone", found.model)


def main() -> None:
    path = Path(sys.argv.pop())
    try:
        receipt = debug_scenario(DebugOrder.model_validate_json(path.read_bytes()))
    except MACHINE_FAULTS as error:
        receipt = DebugReceipt(failure=cause_of(error))
    except KeyboardInterrupt:
        receipt = DebugReceipt(failure="It was stopped.")
    path.write_bytes(receipt.model_dump_json().encode())
    # A thread that the function has started must not keep the command waiting.
    os._exit(0)


if __name__ == "__main__":
    main()
