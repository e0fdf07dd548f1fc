"""A grid's scenarios, checked and listed one by one. `columnar_listing` is the fast path, and must equal this."""

import itertools
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.progress import stage
from windpool.study_file.grid import Grid, check_size
from windpool.study_file.notices import ScenarioNotices
from windpool.study_file.sites_alone import with_sites_alone
from windpool_shared.arrays import Flags
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import InputError
from windpool_shared.schema import Parameters
from windpool_shared.store.scenario_lists import SCHEMA, ScenarioList
from windpool_shared.study import Study

SCENARIOS_A_PART = 10_000
_MOST_CONFLICTS = 10


@dataclass(frozen=True)
class Listing:
    """Scenarios that have passed every check. Each is there once, with the longest time limit that it was given."""

    count: int
    repeats: int
    """The combinations that only repeated a scenario."""
    parts: Callable[[], Iterator[pa.Table]]
    """Their ids and parameters, which may only be worked out as they are asked for."""


def scenarios_of(study: Study[Any], grid: Grid, dataset: Dataset) -> Iterator[Parameters]:
    for settings in grid.combinations(study.setup):
        yield from study.expand(study.complete(study.parameters.model_validate(settings), dataset), dataset)


def listed_one_by_one(study: Study[Any], grid: Grid, dataset: Dataset, notices: ScenarioNotices) -> Listing:
    scenarios = with_sites_alone(study, scenarios_of(study, grid, dataset), dataset.sites)
    limits = array("d")

    def parts(show: Callable[[int], None]) -> Iterator[pa.Table]:
        while part := list(itertools.islice(scenarios, SCENARIOS_A_PART)):
            refuse_conflicts(study, part, dataset)
            notices.add(part)
            check_size([len(limits) + len(part)])
            limits.extend(one.seconds_allowed for one in part)
            ids = [study.scenario_id(one, dataset.digest) for one in part]
            yield pa.table([ids, [one.model_dump_json() for one in part]], schema=SCHEMA)
            show(len(limits))

    with stage("checking the scenarios", combination_count(grid), "Checked") as show:
        everything = ScenarioList.of(parts(show))
    kept = first_of_longest(everything.ids, limits)
    return Listing(int(kept.sum()), int((~kept).sum()), lambda: everything.parts(kept))


def combination_count(grid: Grid) -> int:
    return int(np.prod([len(axis.choices) for axis in grid.axes]))


def first_of_longest(ids: pa.ChunkedArray | pa.Array, time_limits: Iterable[float]) -> Flags:
    """Of scenarios with one id, flags the first that has their longest time limit."""
    table = pa.table({"id": ids, "limit": np.fromiter(time_limits, float)})
    order = pc.sort_indices(table, [("id", "ascending"), ("limit", "descending")])
    in_order, kept = table["id"].take(order), np.ones(len(table), dtype=bool)
    kept[order.to_numpy()[1:][pc.equal(in_order[1:], in_order[:-1]).to_numpy()]] = False
    return kept


def refuse_conflicts(study: Study[Any], scenarios: list[Parameters], dataset: Dataset) -> None:
    if found := list(dict.fromkeys(fault for one in scenarios for fault in study.conflicts(one, dataset))):
        more = [f"… and {len(found) - _MOST_CONFLICTS:,} more such."] if len(found) > _MOST_CONFLICTS else []
        raise InputError(*found[:_MOST_CONFLICTS], *more)
