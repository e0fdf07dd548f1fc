"""A user's function as a study's model. Whatever the function does, the scenario gets an answer."""

from collections.abc import Mapping
from contextlib import closing
from traceback import TracebackException
from typing import Any

from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import RunError
from windpool_shared.own.description import OwnModel
from windpool_shared.own.failures import failure_text
from windpool_shared.own.hooks import Recording
from windpool_shared.own.loading import load_module
from windpool_shared.own.places import Places
from windpool_shared.own.recording import Recorder
from windpool_shared.own.returned import RETURNED
from windpool_shared.own.saved_files import SAVED_FILES
from windpool_shared.own_study import OwnParameters, own_study
from windpool_shared.results import Answer, Status, model_columns
from windpool_worker.own.case import Case, CaseData
from windpool_worker.own.entries import UnfitResultError, entries_of
from windpool_worker.own.saving import SavedFiles
from windpool_worker.own.seeding import LOADING_SEED, Generators, Seeds, seed_global_generators
from windpool_worker.own.solves import NoSolutionError, Solves
from windpool_worker.solvers import Solver


class OwnFunction:
    def __init__(self, model: OwnModel, declared: tuple[str, ...], saved: SavedFiles) -> None:
        self._model, self._saved = model, saved
        self._scenario_id = own_study(model.description).scenario_id
        self.recorder = Recorder(Places(model.source), declared)
        self.recorder.wrote(str(saved.folder), whole_folder=True)
        self._recording = Recording(self.recorder)
        self._text_parameters = [one.name for one in model.description.parameters if one.kind == "text"]
        self._built_in_columns = tuple(column.name for column in model_columns(own_study(model.description)))
        self._seeds = Seeds(own_study(model.description).parameters.model_fields)
        seed_global_generators(LOADING_SEED)
        self._generators = Generators()
        self.recorder.around_loading = self._generators.loading
        try:
            with self._recording:
                module = load_module(model.source)
                self._function = getattr(module, model.description.function)
        except BaseException as error:
            raise RunError(
                f"{model.description.origin} cannot be loaded: {failure_text(error, model.source)}"
            ) from None
        self._generators.adopt(module)

    def prepare(self, parameters: OwnParameters, dataset: Dataset) -> CaseData:
        return CaseData.of(parameters, dataset)

    def solve(self, parameters: OwnParameters, setup: CaseData, solver: Solver) -> Answer:
        """Call the function for one scenario, with its generators seeded and its inputs recorded."""
        self._generators.seed(seed := self._seeds.of(parameters))
        for name in self._text_parameters:
            self.recorder.places.note_text(getattr(parameters, name) or "")
        with closing(Solves(solver)) as solves:
            case = Case(parameters, setup, solves, seed, self._saved, self._scenario_id)
            try:
                with self._recording:
                    result = self._function(case, **self._arguments(parameters))
                if self._saved.is_used and isinstance(result, Mapping) and SAVED_FILES in result:
                    raise UnfitResultError(f'The result "{SAVED_FILES}" clashes with the list of case.save. Rename it.')
                answer = solves.answer({RETURNED: entries_of(result, self._model, self._built_in_columns)})
            except UnfitResultError as error:
                answer = Answer(Status.ERROR, f"{error} (in {self._model.description.origin})")
            except BaseException as error:
                solves.licence_fault = solves.licence_fault or solver.licence_fault(error)
                answer = self._failed(error, case)
        if solves.licence_fault:
            raise solves.licence_fault
        return answer

    def _arguments(self, parameters: OwnParameters) -> dict[str, Any]:
        arguments = {}
        for one in self._model.description.parameters:
            value = getattr(parameters, one.name)
            if value is None and one.infinite_default:
                continue
            is_whole = one.int_if_whole and value is not None and float(value).is_integer()
            arguments[one.name] = int(value) if is_whole else value
        return arguments

    def _failed(self, error: BaseException, case: Case) -> Answer:
        text = failure_text(error, self._model.source)
        if isinstance(error, NoSolutionError):
            traceback = _traceback(error) if error.status == Status.ERROR else None
            return Answer(
                Status(error.status), f"{text.removeprefix(f'{type(error).__name__}: ')}.", traceback=traceback
            )
        if "Unable to retrieve attribute" in text:
            text += ". Read results through solution.value and solution.dual, which work on both solvers."
        elif lacking := case.lacking_series():
            text += f". case.{lacking[0]} is None, since [data] has no {lacking[0]}."
        return Answer(Status.ERROR, text, traceback=_traceback(error))


def _traceback(error: BaseException) -> TracebackException:
    """Return an error's traceback from the user's function on. It holds no frame, and so none of the model's memory."""
    frames = error.__traceback__ and error.__traceback__.tb_next
    return TracebackException(type(error), error, frames, lookup_lines=False)
