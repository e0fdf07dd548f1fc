"""Sweeps in the store: what was asked for, under which name."""

from collections.abc import Iterable
from datetime import datetime
from urllib.parse import unquote

from pydantic import BaseModel, ConfigDict, ValidationError

from windpool_shared.data.summary import DataSummary
from windpool_shared.errors import InputError, RunError
from windpool_shared.own.description import ModelDescription
from windpool_shared.own.inputs import Inputs
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.store.batches import Shelf
from windpool_shared.store.names import path_name
from windpool_shared.store.objects import Objects, write
from windpool_shared.store.scenario_lists import ScenarioList
from windpool_shared.store.sensitivity import SensitivityPlan

SCENARIO_LISTS = "scenarios"


class SweepRecord(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    study: str
    revision: int
    data: str
    scenario_list: str
    scenarios: int
    created: datetime
    study_file: str
    summary: DataSummary
    notices: list[str]
    versions: dict[str, str]
    sensitivity: SensitivityPlan = SensitivityPlan()
    set_parameters: list[str] = []
    """Those that the study file sets in every scenario. Earlier releases did not record them."""
    own: ModelDescription | None = None
    """Set if the study is a user's function."""
    inputs: Inputs | None = None
    """For a user's function: the state of its files and libraries. Earlier releases did not record it."""

    def shelf(self, store: Objects) -> Shelf:
        return Shelf(store, self.study, self.revision, self.data, self.inputs)

    def with_inputs_of(self, store: Objects, job: str) -> "SweepRecord":
        """Return the record with the inputs that a job's workers were the first to use."""
        if self.inputs is None:
            return self
        shelf = self.shelf(store)
        return self.model_copy(update={"inputs": shelf.bases(shelf.batches(job)).settle(self.inputs)[0]})

    def listed(self, store: Objects) -> ScenarioList:
        return ScenarioList.get(store, SCENARIO_LISTS, self.scenario_list)

    def with_notices(self, notices: Iterable[str]) -> "SweepRecord":
        return self.model_copy(update={"notices": list(dict.fromkeys([*self.notices, *notices]))})


def sweep_names(store: Objects) -> list[str]:
    keys = (key.removeprefix("sweeps/") for key in store.keys("sweeps"))
    return [unquote(key.removesuffix(".json")) for key in keys if key.endswith(".json")]


def put_sweep(store: Objects, record: SweepRecord) -> None:
    write(store, f"sweeps/{path_name(record.name)}.json", record.model_dump_json(indent=2).encode())


def get_sweep(store: Objects, name: str) -> SweepRecord:
    if name not in (names := sweep_names(store)):
        raise InputError(f"there is no sweep {quoted(name)} in {store.address('')}. {suggestion(name, names)}")
    key = f"sweeps/{path_name(name)}.json"
    try:
        return SweepRecord.model_validate_json(store.read(key))
    except ValidationError as error:
        raise RunError(f"{store.address(key)} is damaged. Run the study file again to mend it.") from error
