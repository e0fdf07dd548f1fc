"""Sweeps in the store: what was asked for, under which name."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from typing import Literal
from urllib.parse import unquote

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from windpool_shared.arrays import Floats
from windpool_shared.data.summary import DataSummary
from windpool_shared.errors import DamagedError, refusal
from windpool_shared.own.description import ModelDescription
from windpool_shared.own.inputs import Inputs
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.store.batches import Partition
from windpool_shared.store.names import LONGEST_NAME, path_name
from windpool_shared.store.objects import Objects
from windpool_shared.store.scenario_lists import ScenarioList

SCENARIO_LISTS = "scenarios"
_RECORD_FILE = r"([0-9a-f]{19}(?:-[0-9a-f]{19}-[0-9a-f]{19})?)\.json"
_LOG_DIGITS = 8


class Sample(BaseModel):
    """[sample], from which its points can be drawn again."""

    model_config = ConfigDict(frozen=True)

    method: Literal["lhs", "sobol"]
    n: int
    seed: int
    spans: dict[str, tuple[float, float]]
    integers: tuple[str, ...] = ()
    """The parameters whose values are rounded."""
    logs: tuple[str, ...] = ()
    """The parameters whose logarithms are drawn evenly."""

    @property
    def even_spans(self) -> dict[str, tuple[float, float]]:
        """The spans to draw from evenly, from which `values_of` leads to the parameters' values."""
        return {
            name: (math.log10(first), math.log10(last)) if name in self.logs else (first, last)
            for name, (first, last) in self.spans.items()
        }

    def values_of(self, name: str, drawn: Floats) -> Floats:
        if name in self.logs:
            # Scenario ids rest on the values, and a power's last digits differ between machines.
            powers = [float(f"{power:.{_LOG_DIGITS}g}") for power in (10**drawn).ravel().tolist()]
            drawn = np.clip(np.reshape(powers, drawn.shape), min(self.spans[name]), max(self.spans[name]))
        return drawn.round() if name in self.integers else drawn


class SensitivityPlan(BaseModel):
    """What the table `sensitivity` needs from the study file. A record of an earlier release has the defaults."""

    model_config = ConfigDict(frozen=True)

    metrics: tuple[str, ...] = ()
    """The columns to rank the parameters by. If there are none, the study's main metric."""
    sample: Sample | None = None
    crossed: tuple[str, ...] = ()
    """The parameters under [grid] and [[cases]]."""
    pools: tuple[str, ...] = ()
    """As the study file wrote them. A scenario of any other pool is a run that the study added."""


class Settings(BaseModel):
    """All that a sweep's tables depend on. Runs that agree in it can share a name."""

    model_config = ConfigDict(frozen=True)

    study: str
    revision: int
    data: str
    scenario_list: str
    baselines: int
    sensitivity: SensitivityPlan
    inputs: Inputs | None
    """Of a user's model, as far as they are known yet."""

    def agrees_with(self, other: "Settings") -> bool:
        if self.model_dump(exclude={"inputs"}) != other.model_dump(exclude={"inputs"}):
            return False
        return self.inputs is None or other.inputs is None or self.inputs.agrees_with(other.inputs)


class Version(BaseModel):
    """The tables that one run of the collector wrote, and their batches. `store/versions.py` stores it."""

    model_config = ConfigDict(frozen=True)

    id: str
    tables: list[str]
    batches: list[str]
    """The keys of those that hold its attempts."""
    pending: int
    """How many scenarios had no attempt."""
    analysis: int = 0
    """The revision of the rules by which its derived tables were made."""


class SweepRecord(BaseModel):
    model_config = ConfigDict(frozen=True)

    name: str
    title: str = ""
    """The study file's heading for readers, if it has one. No result depends on it."""
    study: str
    revision: int
    data: str
    scenario_list: str
    scenarios: int
    baselines: int = 0
    """How many of them, at the end of the list, are baselines that the study has added."""
    created: datetime
    study_file: str
    summary: DataSummary
    notices: list[str]
    told_as_alarms: list[str] = []
    """Those of the notices that an alarm of the finding repeats, so that the report can tell them once."""
    versions: dict[str, str]
    sensitivity: SensitivityPlan = SensitivityPlan()
    set_parameters: list[str] = []
    """Those that the study file sets in every scenario. Earlier releases did not record them."""
    own: ModelDescription | None = None
    """Set if the study is a user's function."""
    inputs: Inputs | None = None
    """For a user's function: the state of its files and libraries. Earlier releases did not record it."""
    run: str = ""
    """The id of the run, which sorts after those of earlier ones. Format 1 had none."""
    version: Version | None = None
    """Set in the record that is stored with the tables."""

    @property
    def settings(self) -> Settings:
        return Settings.model_validate(self, from_attributes=True)

    def partition(self, store: Objects) -> Partition:
        return Partition(store, self.study, self.revision, self.data, self.inputs)

    def with_inputs_of(self, store: Objects, job: str) -> "SweepRecord":
        """Return the record with the inputs that a job's workers were the first to use."""
        if self.inputs is None:
            return self
        partition = self.partition(store)
        return self.model_copy(update={"inputs": partition.bases(partition.batches(job)).settle(self.inputs)[0]})

    def listed(self, store: Objects) -> ScenarioList:
        return ScenarioList.get(store, SCENARIO_LISTS, self.scenario_list)

    def with_notices(self, notices: Iterable[str]) -> "SweepRecord":
        return self.model_copy(update={"notices": list(dict.fromkeys([*self.notices, *notices]))})


def published_key(name: str) -> str:
    return f"sweeps/{path_name(name)}.json"


def versions_folder(name: str) -> str:
    return f"sweeps/versions/{path_name(name)}"


def record_key(name: str, run_or_version: str) -> str:
    return f"{versions_folder(name)}/{run_or_version}.json"


def record_ids(store: Objects, name: str) -> list[str]:
    """Return the ids of the sweep's runs and versions, oldest first. A version comes after its run."""
    files = (key.rpartition("/")[2] for key in store.keys(versions_folder(name)))
    return sorted(found[1] for file in files if (found := re.fullmatch(_RECORD_FILE, file)))


def sweep_names(store: Objects) -> list[str]:
    patterns = rf"sweeps/([^/]+)\.json|sweeps/versions/([^/]+)/{_RECORD_FILE}"
    names = {found[1] or found[2] for key in store.keys("sweeps") if (found := re.fullmatch(patterns, key))}
    return [unquote(name) for name in sorted(names)]


def get_sweep(store: Objects, name: str) -> SweepRecord:
    """Return the record of the last run that was started. The tables may still be those of an earlier one."""
    if 0 < len(path_name(name)) <= LONGEST_NAME:
        tried = None
        while (ids := record_ids(store, name)) and ids != tried:
            # It may just have been cleared away, after later ones came.
            with suppress(FileNotFoundError):
                return read_record(store, record_key(name, (tried := ids)[-1]))
        with suppress(FileNotFoundError):
            return published_record(store, name)
    raise refusal(
        "no-such-sweep",
        f"there is no sweep {quoted(name)} in {store.address('')}. {suggestion(name, sweep_names(store))}",
        sweep=name,
    )


def published_record(store: Objects, name: str) -> SweepRecord:
    """Return the record that goes with the files under `tables/`, for a sweep that has no version of its own."""
    return read_record(store, published_key(name)).model_copy(update={"version": None})


def read_record(store: Objects, key: str) -> SweepRecord:
    try:
        return SweepRecord.model_validate_json(store.read(key))
    except ValidationError as error:
        raise DamagedError(f"{store.address(key)} is damaged. Run the study file again to mend it.") from error
