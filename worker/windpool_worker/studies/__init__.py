"""One module or package a study. A model takes arrays and parameters; it knows nothing of queues, stores or files."""

import importlib
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol, cast

from windpool_shared.data.dataset import Dataset
from windpool_shared.results import Answer
from windpool_shared.study import Study
from windpool_worker.solvers import Model, Solver


class PlainModel(NamedTuple):
    """One of a scenario's plain formulations."""

    name: str
    """It ends the name of its file, unless it is the first."""
    description: str
    model: Model


class StudyModel(Protocol):
    """What the package of each study provides.

    Unless the study declares its `lp`, the package also has `plain_models(parameters, setup, solver, answer)`. That
    yields a scenario's plain formulations for `windpool debug`, with the main one first.
    """

    def prepare(self, parameters: Any, dataset: Dataset) -> Any:
        """Return what all scenarios of one set-up share. `parameters` holds only those in the study's `setup`."""

    def solve(self, parameters: Any, setup: Any, solver: Solver) -> Answer:
        """Solve one scenario.

        The answer must not depend on which scenarios were solved before, so that batching changes nothing.
        """


def find_model(study: str) -> StudyModel:
    """Import a study's package. Only the one that is asked for is loaded, since some need numba."""
    return cast(StudyModel, importlib.import_module(f"{__name__}.{study}"))


def plain_models_of(
    study: Study[Any], parameters: Any, setup: Any, dataset: Dataset, solver: Solver, answer: Answer
) -> Iterable[PlainModel]:
    """Return the plain formulations of a scenario that has this answer. One may need another solved first."""
    if lp := study.lp:
        model = lp.model(parameters, lp.prepare(parameters.only(study.setup), dataset))
        return [PlainModel("lp", f"the plain LP, whose objective is {lp.objective}", model)]
    declared = getattr(find_model(study.name), "plain_models", None)
    return declared(parameters, setup, solver, answer) if declared else []
