"""A study file checked against its schema and its data, and its scenarios listed. Nothing is written."""

import os
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from windpool.own.lookup import named_model
from windpool.own.tracking import InputTracker, declared_patterns
from windpool.progress import stage
from windpool.reading.load import LoadedData, load_data
from windpool.reading.spec import DataSpec
from windpool.settings import PathLike
from windpool.study_file.chaining import Chain
from windpool.study_file.columnar_listing import list_in_columns
from windpool.study_file.design import with_design
from windpool.study_file.grid import Grid, Numbers, read_grid
from windpool.study_file.listing import (
    Listing,
    ScenarioNotices,
    combination_count,
    expand_grid,
    list_one_by_one,
    refuse_swept_analysis,
)
from windpool.study_file.parsing import StudyFile, is_model_file, resolve_aliases, table_of
from windpool.study_file.sensitivity import read_sensitivity
from windpool.study_file.validation import misplaced_key, unknown_key, validated
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GAPS_FILLED, fill_notice
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.orders import Order, SolverChoice
from windpool_shared.own.description import OwnModel
from windpool_shared.own.loading import LOADING
from windpool_shared.own_study import own_study
from windpool_shared.phrases import counted, listed, quoted, tidy_name
from windpool_shared.schema import Parameters
from windpool_shared.store import Objects
from windpool_shared.store.batches import Partition
from windpool_shared.store.names import LONGEST_NAME, path_name
from windpool_shared.store.scenario_lists import ScenarioList
from windpool_shared.store.sweeps import SensitivityPlan
from windpool_shared.studies import find_study, study_names
from windpool_shared.study import Study

_FEWEST_FOR_COLUMNS = 1_000
_INNER_VALUES = 50
_LONGEST_TITLE = 200
_KEYS = ("study", "name", "title", "inputs", "data", "params", "grid", "cases", "sample", "sensitivity")
_MODEL_FILE_KEYS = ("vary", "results", "keep_solutions")


@dataclass(frozen=True)
class CheckedStudy:
    name: str
    study: Study[Any]
    text: str
    data: LoadedData
    listing: Listing
    setups: list[Parameters]
    """The parameters of each set-up, and no others."""
    notices: list[Message]
    sensitivity: SensitivityPlan
    set_parameters: list[str]
    own_models: tuple[OwnModel, ...] = ()
    """The user's function, if the study is one."""
    tracker: InputTracker | None = None
    """The state of that function's inputs."""
    title: str = ""

    def order(self, store: str, solver: SolverChoice) -> Order:
        study, origin = self.study, self.study.own.origin if self.study.own and self.study.is_function else ""
        data = self.data.dataset.digest
        declared = self.tracker.inputs.declared if self.tracker else ()
        return Order(
            store=store,
            study=study.name,
            revision=study.revision,
            data=data,
            solver=solver,
            origin=origin,
            declared=declared,
            model_file=None if study.is_function else study.own,
        )

    def partition(self, store: Objects) -> Partition:
        """Return the batches that count for this study. Those of a user's model must agree with its files."""
        partition = Partition(store, self.study.name, self.study.revision, self.data.dataset.digest)
        return self.tracker.on(partition) if self.tracker else partition

    @cached_property
    def scenarios(self) -> ScenarioList:
        with stage("listing the scenarios", self.listing.count, "Listed") as show:
            return ScenarioList.of(_show_progress(self.listing.parts(), show))


@dataclass(frozen=True)
class StudyParts:
    """A study file with its grid and its data read, before the one is checked against the other."""

    name: str
    title: str
    study: Study[Any]
    text: str
    spec: DataSpec
    data: LoadedData
    grid: Grid
    sensitivity: SensitivityPlan
    bid_rules: dict[str, Any]
    """Those that [params] states."""
    model: OwnModel | None
    tracker: InputTracker | None
    notices: list[Message]
    faults: Faults
    """Those found so far. They are raised together with the faults of the scenarios."""


def _show_progress(parts: Iterable[pa.Table], show: Callable[[int], None]) -> Iterator[pa.Table]:
    done = 0
    for part in parts:
        yield part
        show(done := done + len(part))


def check_study(file: StudyFile, store: PathLike | None = None) -> CheckedStudy:
    """Check a study file against its schema and its data, and list its scenarios.

    Raises one InputError with every fault that can be found. The store is read only for sweeps that the file names.
    """
    return check_scenarios(read_parts(file, store))


def read_parts(file: StudyFile, store: PathLike | None = None) -> StudyParts:
    """Read a study file's grid and data. Raises InputError only if one of them cannot be read at all."""
    if LOADING in os.environ:
        text = 'a model\'s file must not start a sweep as it loads. Put that under if __name__ == "__main__"'
        raise refusal("sweep-while-loading", text)
    faults = Faults()
    content = file.content
    if of_model_file := is_model_file(content.get("study")):
        (study, data), model, model_notices = _read_model_file(file, faults), None, list[Message]()
    else:
        (study, model, model_notices), data = _find_study(file, faults), None
    tracker = _tracker(file, study, model, faults)
    keys = (*_KEYS, *_MODEL_FILE_KEYS) if of_model_file else _KEYS
    faults.add(*(_stray_key(key, study, keys).under(key) for key in content if key not in keys))
    name = _sweep_name(content.get("name", file.stem or (study.name if study else "sweep")), faults)
    title = _title(content.get("title", ""), faults)
    grid = None
    chain = Chain(store, faults)
    content, design_notices = with_design(content, file.folder, study, faults) if study else (content, [])
    content = chain.resolve(resolve_aliases(content, study, faults) if study else content)
    content, bid_rules = _split_bid_rules(content, study, faults)
    with faults.catching(), stage("drawing up the grid"):
        grid = read_grid(content, study.parameters, faults) if study else None
    sensitivity = read_sensitivity(content, study, grid, faults) if study and grid else SensitivityPlan()
    spec = DataSpec() if of_model_file else _data_spec(table_of(content, "data", faults), study, faults)
    if study and spec and grid:
        _check_inner_values(study, grid, faults)
        with faults.catching(), stage("reading the data"):
            with_network = "network" in study.other_data
            data = data or chain.adjust_data(load_data(spec, file.folder, study.ordered, with_network))
    if not (study and spec and grid and data):
        faults.raise_any()
        raise AssertionError("a study can only be left unread for a fault")
    grid = grid.with_pools(data.dataset.sites, faults)
    notices = [*file.notices, *model_notices, *design_notices, *data.notices, *chain.notices, *grid.notices]
    return StudyParts(
        name, title, study, file.text, spec, data, grid, sensitivity, bid_rules, model, tracker, notices, faults
    )


def check_scenarios(parts: StudyParts) -> CheckedStudy:
    """Check a grid's scenarios against the data, and list them."""
    study, spec, data, grid, faults = parts.study, parts.spec, parts.data, parts.grid, parts.faults
    notices = list(parts.notices)
    with faults.catching():
        refuse_swept_analysis(study, grid)
    with faults.catching():
        firsts = expand_grid(study, grid.only(study.setup), data.dataset)
        setups = {study.setup_of(one): one.only(study.setup) for one in firsts}
        with _naming_columns(data):
            notices += study.check(list(setups.values()), data.dataset, spec.gap_policy)
    faults.raise_any()
    if study.data_as_used and data.dataset.fills:
        notices = _with_fills_as_used(notices, [study.data_as_used(one, data.dataset) for one in setups.values()])
    if study.override_notices:
        for settings in grid.only(study.setup).combinations(study.setup):
            notices += study.override_notices(study.parameters.model_validate(settings), data.dataset)
    scenario_notices = ScenarioNotices(study, spec, data.dataset, data.summary.currency)
    listing = _listing(study, grid, data.dataset, scenario_notices)
    scenario_notices.refuse_dollar_defaults()
    notices += scenario_notices.messages()
    if repeats := listing.repeats:
        text = f"{counted(repeats, 'combination')} only repeated a scenario, or differed in time_limit alone."
        notices.append(Message("repeated-scenarios", text, combinations=repeats))
    if study.baselines and listing.baselines:
        text = (
            f"To compare with, the sweep also has {counted(listing.baselines, 'scenario')} of {study.baselines.words}."
        )
        notices.append(Message("baselines-added", text, scenarios=listing.baselines))
    return CheckedStudy(
        name=parts.name,
        study=study,
        text=parts.text,
        data=data,
        listing=listing,
        setups=list(setups.values()),
        notices=list(dict.fromkeys(notices)),
        sensitivity=parts.sensitivity,
        set_parameters=grid.set_parameters(study.parameters),
        own_models=(parts.model,) if parts.model else (),
        tracker=parts.tracker,
        title=parts.title,
    )


def _with_fills_as_used(notices: list[Message], datasets: list[Dataset]) -> list[Message]:
    """Return the notices, with those of filled gaps told of the data that the set-ups use, and not of that as read."""
    distinct = {tuple(one.fills.items()): one for one in datasets}.values()
    as_used = (
        fill_notice(key, one.given[key], one.series[key].values, fill)
        for one in distinct
        for key, fill in one.fills.items()
    )
    return [*filter(None, as_used), *(notice for notice in notices if notice.code != GAPS_FILLED)]


def _split_bid_rules(
    content: dict[str, Any], study: Study[Any] | None, faults: Faults
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the content without the keys that only shape a bid file, and the sound ones of those."""
    if not (study and study.bid_rules):
        return content, {}
    keys, stated = study.bid_rules.model_fields, {}
    for place in ("params", "grid", "data"):
        if isinstance(table := content.get(place), dict):
            content = content | {place: {key: value for key, value in table.items() if key not in keys}}
            found = {key: value for key, value in table.items() if key in keys}
            if place == "params":
                stated = {key: found[key] for key in validated(study.bid_rules, found, "[params]", faults)[1]}
            else:
                faults.add(*(misplaced_key("[params]").under(f"[{place}] {key}") for key in found))
    return content, stated


@contextmanager
def _naming_columns(data: LoadedData) -> Iterator[None]:
    """Add to the block's faults which column was read for each series that they name. That may be their cause."""
    try:
        yield
    except InputError as error:
        named = [one for one in data.summary.series if ", column" in one.origin and one.series in str(error)]
        origins = (
            Message("read-from", f"{one.series} was read from {one.origin}.", series=one.series, origin=one.origin)
            for one in named
        )
        raise InputError(*error.faults, *origins) from None


def _find_study(file: StudyFile, faults: Faults) -> tuple[Study[Any] | None, OwnModel | None, list[Message]]:
    """Return the study, and for a user's function also its model and the notices on it."""
    with faults.catching("study"):
        if (named := file.content.get("study")) is None:
            choices = (
                f'one of: {listed(study_names(), 20)}; a function of your own, as "model.py:model"; or "model.mps"'
            )
            raise refusal("no-study", f'this is missing. Begin the file with study = "…", {choices}.')
        if not callable(named) and not any(mark in str(named) for mark in ":."):
            return find_study(str(named)), None, []
        with stage("loading the model"):
            model, notices = named_model(named, file.folder)
        return own_study(model.description), model, notices
    return None, None, []


def _read_model_file(file: StudyFile, faults: Faults) -> tuple[Study[Any] | None, LoadedData | None]:
    """Return the study of an MPS or LP file, and the model as its data."""
    # Deferred, since this loads a solver.
    from windpool.study_file.model_study import model_study

    if "data" in file.content:
        faults.add(Message("data-beside-model-file", "[data]: a model file holds all its data. Leave this out."))
    with faults.catching(), stage("reading the model"):
        return model_study(file.content, file.folder)
    return None, None


def _tracker(file: StudyFile, study: Study[Any] | None, model: OwnModel | None, faults: Faults) -> InputTracker | None:
    with faults.catching("inputs"):
        if model:
            return InputTracker(model, declared_patterns(file.content.get("inputs", []), file.folder, model))
        if study and "inputs" in file.content:
            source = study.own.origin if study.own else "what [data] names"
            text = f"this is for a function of your own. {study.name} reads only {source}. Leave it out."
            raise refusal("inputs-without-model", text, study=study.name)
    return None


def _stray_key(key: str, study: Study[Any] | None, keys: tuple[str, ...]) -> Message:
    if key in _MODEL_FILE_KEYS:
        return Message("key-of-model-files", 'this is for a model file, as in study = "plant.mps". Leave it out.')
    if key in DataSpec.model_fields:
        return misplaced_key("[data]")
    if study and key in study.parameters.model_fields:
        return misplaced_key("[params]", otherwise=", or as a list under [grid]")
    return unknown_key(key, keys)


def _sweep_name(given: object, faults: Faults) -> str:
    name = tidy_name(str(given))
    if not isinstance(given, str) or not name.isprintable() or not 0 < len(path_name(name)) <= LONGEST_NAME:
        text = f"name: {quoted(given)} will not do. Give a short text in quotes, of up to {LONGEST_NAME} letters."
        faults.add(Message("bad-name", text, longest=LONGEST_NAME))
    elif name.upper() in ("NULL", "__HIVE_DEFAULT_PARTITION__"):
        text = f"name: other readers of the tables would take {quoted(name)} for no name at all. Choose another."
        faults.add(Message("reserved-name", text, name=name))
    return name


def _title(given: object, faults: Faults) -> str:
    """Return the title on one line."""
    title = tidy_name(str(given))
    has_controls = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in title)
    if not isinstance(given, str) or has_controls or len(title) > _LONGEST_TITLE:
        text = f"title: {quoted(given)} will not do. Give a text in quotes, of up to {_LONGEST_TITLE} letters."
        faults.add(Message("bad-title", text, longest=_LONGEST_TITLE))
    return title


def _data_spec(table: dict[str, Any], study: Study[Any] | None, faults: Faults) -> DataSpec | None:
    """Return [data], or None if a key is wrong: data that is read without that key would only yield false faults."""
    spec, sound = validated(DataSpec, table, "[data]", faults)
    if len(sound) < len(table):
        return None
    faults.add(*(conflicts := spec.conflicts(study.series, study.other_data) if study else []))
    return None if conflicts else spec


def _listing(study: Study[Any], grid: Grid, dataset: Dataset, notices: ScenarioNotices) -> Listing:
    in_columns = None
    if combination_count(grid) >= _FEWEST_FOR_COLUMNS:
        with stage("checking the scenarios"):
            in_columns = list_in_columns(study, grid, dataset, notices)
    return in_columns or list_one_by_one(study, grid, dataset, notices)


def _check_inner_values(study: Study[Any], grid: Grid, faults: Faults) -> None:
    """Check some values within each range. Its ends are not enough for a parameter that takes only a few choices."""
    for axis in grid.axes:
        for key, numbers in axis.choices.columns.items() if isinstance(axis.choices, Numbers) else ():
            for number in np.unique(numbers[:: max(len(numbers) // _INNER_VALUES, 1)]).tolist():
                if not validated(study.parameters, {key: number}, axis.place, faults)[1]:
                    break
