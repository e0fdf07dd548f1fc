"""A study file checked against its schema and its data, and its scenarios listed. Nothing is written."""

import itertools
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading.load import LoadedData, load_data
from windpool.reading.spec import DataSpec
from windpool.settings import PathLike
from windpool.study_file.aliases import in_own_terms
from windpool.study_file.chaining import Chain
from windpool.study_file.grid import Grid, check_size, read_grid, table_of
from windpool.study_file.notices import ScenarioNotices
from windpool.study_file.parsing import StudyFile
from windpool.study_file.sensitivity import read_sensitivity
from windpool.study_file.sites_alone import with_sites_alone
from windpool.study_file.validation import validated
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import Faults, InputError
from windpool_shared.phrases import counted, listed, quoted, suggestion, tidy_name
from windpool_shared.schema import Parameters
from windpool_shared.store.names import LONGEST_NAME, path_name
from windpool_shared.store.scenario_lists import SCHEMA, ScenarioList
from windpool_shared.store.sensitivity import SensitivityPlan
from windpool_shared.studies import find_study, study_names
from windpool_shared.study import Study

_SCENARIOS_A_PART = 10_000
_MOST_CONFLICTS = 10
_KEYS = ("study", "name", "data", "params", "grid", "cases", "sample", "sensitivity")


@dataclass(frozen=True)
class CheckedStudy:
    name: str
    study: Study[Any]
    text: str
    data: LoadedData
    scenarios: ScenarioList
    setups: list[Parameters]
    """The parameters of each set-up, and no others."""
    notices: list[str]
    sensitivity: SensitivityPlan


def check_study(file: StudyFile, store: PathLike | None = None) -> CheckedStudy:
    """Raises one InputError with every fault that can be found. The store is read only for sweeps that it names."""
    faults = Faults()
    content = file.content
    study = _study(content, faults)
    for key in content:
        if key not in _KEYS:
            faults.add(f"{key}: there is no such key. {_where_it_belongs(key, study)}")
    name = _name(content.get("name", file.stem or (study.name if study else "sweep")), faults)
    grid = data = None
    content = (chain := Chain(store, faults)).resolved(in_own_terms(content, study, faults) if study else content)
    with faults.catching():
        grid = read_grid(content, study.parameters, faults) if study else None
    sensitivity = read_sensitivity(content, study, grid, faults) if study and grid else SensitivityPlan()
    spec = _data_spec(table_of(content, "data", faults), study, faults)
    if study and spec and grid:
        with faults.catching():
            data = chain.delivered(load_data(spec, file.folder, study.ordered))
    if not (study and spec and grid and data):
        faults.raise_any()
        raise AssertionError("a study can only be left unread for a fault")
    grid = grid.with_pools(data.dataset.sites, faults)
    notices = [*file.notices, *data.notices, *chain.notices, *grid.notices]
    with faults.catching():
        firsts = _scenarios(study, grid.only(study.setup), data.dataset)
        setups = {study.setup_of(one): one.only(study.setup) for one in firsts}
        with _naming_columns(data):
            notices += study.check(list(setups.values()), data.dataset, spec.gaps)
    faults.raise_any()
    scenario_notices = ScenarioNotices(study, spec, data.dataset)
    scenarios, repeats = _scenario_list(study, grid, data.dataset, scenario_notices)
    notices += scenario_notices.lines()
    if repeats:
        notices.append(f"{counted(repeats, 'combination')} only repeated a scenario, or differed in time_limit alone.")
    notices = list(dict.fromkeys(notices))
    return CheckedStudy(name, study, file.text, data, scenarios, list(setups.values()), notices, sensitivity)


@contextmanager
def _naming_columns(data: LoadedData) -> Iterator[None]:
    """A fault in a single series may come of the column that was read for it."""
    try:
        yield
    except InputError as error:
        named = [one for one in data.summary.series if ", column" in one.origin and one.series in str(error)]
        raise InputError(*error.faults, *(f"{one.series} was read from {one.origin}." for one in named)) from None


def _study(content: dict[str, Any], faults: Faults) -> Study[Any] | None:
    with faults.catching("study"):
        if "study" not in content:
            raise InputError(f'this is missing. Begin the file with study = "…", one of: {listed(study_names(), 20)}.')
        return find_study(str(content["study"]))
    return None


def _where_it_belongs(key: str, study: Study[Any] | None) -> str:
    if key in DataSpec.model_fields:
        return "Move it under [data]."
    if study and key in study.parameters.model_fields:
        return "Move it under [params], or as a list under [grid]."
    return suggestion(key, _KEYS)


def _name(given: object, faults: Faults) -> str:
    name = tidy_name(str(given))
    if not isinstance(given, str) or not name.isprintable() or not 0 < len(path_name(name)) <= LONGEST_NAME:
        faults.add(f"name: {quoted(given)} will not do. Give a short text in quotes, of up to {LONGEST_NAME} letters.")
    elif name.upper() in ("NULL", "__HIVE_DEFAULT_PARTITION__"):
        faults.add(f"name: other readers of the tables would take {quoted(name)} for no name at all. Choose another.")
    return name


def _data_spec(table: dict[str, Any], study: Study[Any] | None, faults: Faults) -> DataSpec | None:
    """None if any key is wrong, since data read without that key would only yield false faults."""
    spec, sound = validated(DataSpec, table, "[data]", faults)
    if len(sound) < len(table):
        return None
    faults.add(*(conflicts := spec.conflicts(study.series, study.other_data) if study else []))
    return None if conflicts else spec


def _scenarios(study: Study[Any], grid: Grid, dataset: Dataset) -> Iterator[Parameters]:
    for settings in grid.combinations(study.setup):
        yield from study.expand(study.complete(study.parameters.model_validate(settings), dataset), dataset)


def _scenario_list(
    study: Study[Any], grid: Grid, dataset: Dataset, notices: ScenarioNotices
) -> tuple[ScenarioList, int]:
    """Each scenario once, with the longest time limit that it was given; and how many combinations were repeats."""
    scenarios = with_sites_alone(study, _scenarios(study, grid, dataset), dataset.sites)
    limits = array("d")

    def parts() -> Iterator[pa.Table]:
        while part := list(itertools.islice(scenarios, _SCENARIOS_A_PART)):
            _refuse_conflicts(study, part, dataset)
            notices.add(part)
            check_size([len(limits) + len(part)])
            limits.extend(one.seconds_allowed for one in part)
            ids = [study.scenario_id(one, dataset.digest) for one in part]
            yield pa.table([ids, [one.model_dump_json() for one in part]], schema=SCHEMA)

    everything = ScenarioList.of(parts())
    order = pc.sort_indices(
        pa.table({"id": everything.ids, "limit": np.asarray(limits)}), [("id", "ascending"), ("limit", "descending")]
    )
    ids, kept = everything.ids.take(order), np.ones(len(everything), dtype=bool)
    kept[order.to_numpy()[1:][pc.equal(ids[1:], ids[:-1]).to_numpy()]] = False
    return everything if kept.all() else ScenarioList.of(everything.parts(kept)), int((~kept).sum())


def _refuse_conflicts(study: Study[Any], scenarios: list[Parameters], dataset: Dataset) -> None:
    if found := list(dict.fromkeys(fault for one in scenarios for fault in study.conflicts(one, dataset))):
        more = [f"… and {len(found) - _MOST_CONFLICTS:,} more such."] if len(found) > _MOST_CONFLICTS else []
        raise InputError(*found[:_MOST_CONFLICTS], *more)
