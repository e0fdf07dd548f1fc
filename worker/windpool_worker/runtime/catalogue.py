"""The studies that a worker can solve: the built-in ones, any model file, and the functions that it was given."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from windpool_shared.errors import RunError
from windpool_shared.orders import Order
from windpool_shared.own.description import OwnModel
from windpool_shared.own_study import own_study
from windpool_shared.studies import find_study
from windpool_shared.study import Study

if TYPE_CHECKING:
    from windpool_worker.studies import StudyModel


def model_of(study: Study[Any]) -> "StudyModel":
    """Return what solves a built-in study or a model file."""
    # Deferred, since these load the solvers, which the parent of the solver processes does without.
    from windpool_worker.own.model_file import FileStudy
    from windpool_worker.studies import find_model

    return FileStudy(study.own.file) if study.own and study.own.file else find_model(study.name)


class Catalogue:
    """An order picks among these by name and revision, or describes a model file. Nothing in an order is ever run."""

    def __init__(self, own_models: Sequence[OwnModel] = ()) -> None:
        self._own = {(one.description.name, one.description.revision): one for one in own_models}

    @classmethod
    def from_json(cls, text: bytes) -> "Catalogue":
        return cls(TypeAdapter(list[OwnModel]).validate_json(text) if text.strip() else ())

    def to_json(self) -> bytes:
        return TypeAdapter(list[OwnModel]).dump_json(list(self._own.values())) if self._own else b""

    def own_revisions(self) -> dict[str, list[int]]:
        return {name: [revision for other, revision in self._own if other == name] for name, _ in self._own}

    def study(self, order: Order) -> Study[Any]:
        if order.model_file and order.model_file.file:
            return own_study(order.model_file)
        if not order.origin:
            return find_study(order.study)
        if (order.study, order.revision) not in self._own:
            raise RunError(f"This worker lacks that version of {order.origin}. Start it with --model.")
        return own_study(self._own[order.study, order.revision].description)

    def own_model(self, order: Order) -> OwnModel:
        return self._own[order.study, order.revision]
