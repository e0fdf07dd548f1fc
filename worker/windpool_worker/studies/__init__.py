"""One module or package a study. A model takes arrays and parameters; it knows nothing of queues, stores or files."""

import importlib
from typing import Any, Protocol, cast

from windpool_shared.data.dataset import Dataset
from windpool_shared.results import Answer
from windpool_worker.solvers import Solver


class StudyModel(Protocol):
    """What the package of each study provides."""

    def prepare(self, parameters: Any, dataset: Dataset) -> Any:
        """Return what all scenarios of one set-up share. `parameters` holds only those in the study's `setup`."""

    def solve(self, parameters: Any, setup: Any, solver: Solver) -> Answer:
        """Solve one scenario.

        The answer must not depend on which scenarios were solved before, so that batching changes nothing.
        """


def find_model(study: str) -> StudyModel:
    """Import a study's package. Only the one that is asked for is loaded, since some need numba."""
    return cast(StudyModel, importlib.import_module(f"{__name__}.{study}"))
