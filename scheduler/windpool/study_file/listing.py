"""A grid's scenarios, checked and listed one by one. `columnar_listing` is the fast path, and must equal this."""

import itertools
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.progress import stage
from windpool.reading.spec import DataSpec
from windpool.study_file.grid import Grid, check_size
from windpool_shared.arrays import Flags
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.schema import Parameters, illustrative_costs
from windpool_shared.store.scenario_lists import SCHEMA, ScenarioList
from windpool_shared.study import Study

SCENARIOS_A_PART = 10_000
_MOST_CONFLICTS = 10
_SERIES_KEYS = ("forecast", "demand", "price")
_MOST_NOTICES = 10
_LIKE_THE_DOLLAR = (None, "USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD")
"""The currencies in which a cost that is illustrative in US dollars is of the right order too. None is unknown."""


@dataclass(frozen=True)
class Listing:
    """Scenarios that have passed every check. Each is there once, with the longest time limit that it was given."""

    count: int
    repeats: int
    """The combinations that only repeated a scenario."""
    parts: Callable[[], Iterator[pa.Table]]
    """Their ids and parameters, which may only be worked out as they are asked for."""
    baselines: int = 0
    """How many of them, at the end, are baselines that the study has added."""


class ScenarioNotices:
    """Gathers the notices and faults that take all of a sweep's scenarios to tell, as those are listed."""

    def __init__(self, study: Study[Any], spec: DataSpec, dataset: Dataset, currency: str | None) -> None:
        self._study, self._currency = study, currency
        self._dollar_defaults = {} if currency in _LIKE_THE_DOLLAR else illustrative_costs(study.parameters)
        self._left_in_dollars: set[str] = set()
        self._notices_of = study.scenario_notices(dataset) if study.scenario_notices else None
        self._found: dict[Message, None] = {}
        self._unused = {key for key in _SERIES_KEYS if getattr(spec, key)} if study.series_used else set()

    def add(self, scenarios: Iterable[Parameters]) -> None:
        for scenario in scenarios:
            if self._unused and self._study.series_used:
                self._unused.difference_update(self._study.series_used(scenario))
            if self._dollar_defaults and self._study.costs_used:
                self._left_in_dollars.update(set(self._study.costs_used(scenario)) - scenario.model_fields_set)
            if self._notices_of and len(self._found) < _MOST_NOTICES:
                self._found.update(dict.fromkeys(self._notices_of(scenario)))

    def refuse_dollar_defaults(self) -> None:
        """Raise InputError if a default in US dollars would count as so much of a currency of quite another worth."""
        left = {name: cost for name, cost in self._dollar_defaults.items() if name in self._left_in_dollars}
        if left:
            lines = "".join(f"\n  {name} = {cost:.10g}" for name, cost in left.items())
            text = (
                f"[params]: money is in {self._currency}, but these defaults are in US dollars. Convert them, or put "
                f"in your own, under [params]:{lines}"
            )
            raise refusal("defaults-in-dollars", text, currency=self._currency, defaults=left)

    def messages(self) -> list[Message]:
        unused = f"this is read, but no scenario of this {self._study.name} sweep uses it."
        keys = [key for key in _SERIES_KEYS if key in self._unused]
        return [*(Message("series-unused", unused, series=key).under(f"[data] {key}") for key in keys), *self._found]


def expand_grid(study: Study[Any], grid: Grid, dataset: Dataset) -> Iterator[Parameters]:
    """Yield the scenarios that the grid's combinations stand for, with the defaults that depend on the data."""
    for settings in grid.combinations(study.setup):
        yield from study.expand(study.complete(study.parameters.model_validate(settings), dataset), dataset)


def list_one_by_one(study: Study[Any], grid: Grid, dataset: Dataset, notices: ScenarioNotices) -> Listing:
    baselines: list[Parameters] = []
    scenarios = _with_sites_alone(study, expand_grid(study, grid, dataset), dataset.sites)
    if study.analysis_parameters:
        scenarios = _refusing_two_values(study, scenarios)
    scenarios = _with_baselines(study, scenarios, dataset, baselines)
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
    return Listing(int(kept.sum()), int((~kept).sum()), lambda: everything.parts(kept), len(baselines))


def refuse_swept_analysis(study: Study[Any], grid: Grid) -> None:
    """Raise InputError if a parameter that changes no answer is crossed with the others, or sampled."""
    for axis, name in itertools.product(grid.axes, study.analysis_parameters):
        if axis.sets(name) and len(axis.choices) > 1 and axis.place != "[[cases]]":
            raise _two_values(name, axis.place)


def _refusing_two_values(study: Study[Any], scenarios: Iterable[Parameters]) -> Iterator[Parameters]:
    """Yield the scenarios. Raises InputError if two differ only in a parameter that changes no answer."""
    in_ids = [name for name in study.parameters.model_fields if name not in study.not_in_ids]
    firsts: dict[tuple[object, ...], dict[str, Any]] = {}
    for scenario in scenarios:
        values = scenario.values_of(study.analysis_parameters)
        first = firsts.setdefault(tuple(scenario.values_of(in_ids).values()), values)
        if differing := [name for name in values if values[name] != first[name]]:
            raise _two_values(differing[0], "[[cases]]")
        yield scenario


def _two_values(name: str, place: str) -> InputError:
    text = (
        f"{place} {name}: this changes no scenario, so each can have only one value of it. Give one under [params]. "
        "To try another, change it and run again: nothing is solved anew."
    )
    return refusal("one-value-only", text, parameter=name)


def _with_baselines(
    study: Study[Any], scenarios: Iterable[Parameters], dataset: Dataset, added: list[Parameters]
) -> Iterator[Parameters]:
    """Yield the scenarios, and then the baselines that they need and do not hold. Those are also put in `added`."""
    if study.baselines is None:
        yield from scenarios
        return
    ignored = {*study.not_in_ids, *study.baselines.differ_in}
    compared = [name for name in study.parameters.model_fields if name not in ignored]
    lacking: dict[tuple[object, ...], Parameters | None] = {}
    for scenario in scenarios:
        yield scenario
        settings, baseline = tuple(scenario.values_of(compared).values()), study.baselines.of(scenario, dataset)
        if baseline is None or settings not in lacking:
            lacking[settings] = baseline
    added += [baseline for baseline in lacking.values() if baseline is not None]
    yield from added


def _with_sites_alone(study: Study[Any], scenarios: Iterable[Parameters], sites: Sites) -> Iterator[Parameters]:
    """Yield the scenarios, and then the runs of single sites that their pools are compared with.

    A pool's mixes share those runs, so each takes the mix parameters of the first scenario that needs it.
    """
    ignored = {"pool", *study.mix_only(sites)}
    compared = [name for name in study.parameters.model_fields if name not in ignored]
    firsts: dict[tuple[object, ...], Parameters] = {}
    pools_swept: dict[tuple[object, ...], set[str]] = {}
    for scenario in scenarios:
        yield scenario
        if study.sites_alone(scenario):
            settings = tuple(scenario.values_of(compared).values())
            firsts.setdefault(settings, scenario)
            pools_swept.setdefault(settings, set()).add(scenario.pool)

    @cache
    def lacking_sites(swept: frozenset[str]) -> frozenset[str]:
        members = {site for pool in swept for site in pools.members(pool, sites).tolist()}
        return frozenset(pools.site_pool(sites, site) for site in members) - swept

    lacking = {settings: lacking_sites(frozenset(swept)) for settings, swept in pools_swept.items()}
    if not lacking:
        return
    check_size([sum(map(len, lacking.values()))])
    # Site by site, so that neighbouring scenarios share their set-up.
    for site in range(len(sites)):
        pool = pools.site_pool(sites, site)
        for settings, first in firsts.items():
            if pool in lacking[settings]:
                yield first.model_copy(update={"pool": pool})


def combination_count(grid: Grid) -> int:
    return int(np.prod([len(axis.choices) for axis in grid.axes]))


def first_of_longest(ids: pa.ChunkedArray | pa.Array, time_limits: Iterable[float]) -> Flags:
    """Flag, among the scenarios of each id, the first that has their longest time limit."""
    table = pa.table({"id": ids, "limit": np.fromiter(time_limits, float)})
    order = pc.sort_indices(table, [("id", "ascending"), ("limit", "descending")])
    in_order, kept = table["id"].take(order), np.ones(len(table), dtype=bool)
    kept[order.to_numpy()[1:][pc.equal(in_order[1:], in_order[:-1]).to_numpy()]] = False
    return kept


def refuse_conflicts(study: Study[Any], scenarios: list[Parameters], dataset: Dataset) -> None:
    if found := list(dict.fromkeys(fault for one in scenarios for fault in study.conflicts(one, dataset))):
        if (others := len(found) - _MOST_CONFLICTS) > 0:
            found[_MOST_CONFLICTS:] = [Message("more-faults", f"… and {others:,} more such.", count=others)]
        raise InputError(*found)
