"""[params], [grid], [[cases]] and [sample]: from the study file to every combination of settings."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from windpool.analysis.sensitivity.factors import joint
from windpool.analysis.sensitivity.saltelli_design import points_a_draw
from windpool.study_file.parsing import stated_twice, table_of
from windpool.study_file.ranges import (
    days_of,
    declared_size,
    is_count,
    is_logarithmic,
    sampled_points,
    spaced_numbers,
    span_of,
)
from windpool.study_file.validation import validated
from windpool_shared.arrays import Floats
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import nearest, quoted, suggestion
from windpool_shared.schema import Parameters, parameter_columns, parameter_facts
from windpool_shared.store.sweeps import Sample

MAX_SCENARIOS = 10_000_000
Settings = dict[str, Any]
_DATE_UNIT = "date"
_SAMPLE_OPTIONS = ("n", "seed", "method")
_METHODS = ("lhs", "sobol")
_FEWEST_SOBOL_DRAWS = 64


@dataclass(frozen=True)
class Axis:
    """Alternative settings, of which each scenario takes one."""

    place: str
    choices: "list[Settings] | Numbers"

    def sets(self, key: str) -> bool:
        if isinstance(self.choices, Numbers):
            return key in self.choices.columns
        return any(key in choice for choice in self.choices)

    def only(self, keys: Sequence[str]) -> "Axis":
        if not any(map(self.sets, keys)):
            return Axis(self.place, [{}])
        if isinstance(self.choices, Numbers):
            return Axis(self.place, self.choices.only(keys))
        return Axis(self.place, _distinct({key: one[key] for key in keys if key in one} for one in self.choices))


@dataclass(frozen=True)
class Numbers:
    """Choices kept as arrays, since a range or a sample may have millions."""

    columns: dict[str, Floats]
    count: int

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Settings]:
        return ({key: float(values[n]) for key, values in self.columns.items()} for n in range(self.count))

    def only(self, keys: Sequence[str]) -> "Numbers":
        """Return each combination of these keys' values once, in the order in which they first occur."""
        columns = {key: self.columns[key] for key in keys if key in self.columns}
        combinations = joint((np.unique(values, return_inverse=True)[1] for values in columns.values()), self.count)
        firsts = np.sort(np.unique(combinations, return_index=True)[1])
        return Numbers({key: values[firsts] for key, values in columns.items()}, len(firsts))


@dataclass(frozen=True)
class Grid:
    axes: list[Axis]
    """Later axes override earlier ones, which only lets [[cases]] override [params]."""
    notices: tuple[Message, ...] = ()
    sample: Sample | None = None

    def with_pools(self, sites: Sites, faults: Faults) -> "Grid":
        """Return the grid with every pool checked, spelt the standard way and, under [grid], expanded."""
        axes = [_with_pools(axis, sites, faults) if axis.sets("pool") else axis for axis in self.axes]
        try:
            check_size([len(axis.choices) for axis in axes])
        except InputError as error:
            faults.add(*error.faults)
            faults.raise_any()
        return replace(self, axes=axes)

    def only(self, keys: Sequence[str]) -> "Grid":
        """Return the far smaller grid of just these keys."""
        return Grid([axis.only(keys) for axis in self.axes])

    def set_parameters(self, model: type[Parameters]) -> list[str]:
        """Return the parameters that are set in every scenario, so that a finding can tell them from defaults."""

        def is_set(name: str) -> bool:
            axes = [axis for axis in self.axes if axis.sets(name)]
            return any(axis.place != "[[cases]]" or all(name in case for case in axis.choices) for axis in axes)

        return list(filter(is_set, model.model_fields))

    def combinations(self, slowest: Sequence[str]) -> Iterator[Settings]:
        return _cross_axes({}, self.ordered_axes(slowest))

    def ordered_axes(self, slowest: Sequence[str]) -> list[Axis]:
        """Return the axes with those of the `slowest` keys first, so that scenarios of one set-up follow each other."""

        def rank(axis: Axis) -> int:
            return next((place for place, key in enumerate(slowest) if axis.sets(key)), len(slowest))

        fixed, *varied = self.axes
        return [fixed, *sorted(varied, key=rank)]


def _distinct(choices: Iterable[Settings]) -> list[Settings]:
    return list({repr(choice): choice for choice in choices}.values())


def _cross_axes(settings: Settings, axes: list[Axis]) -> Iterator[Settings]:
    if not axes:
        yield settings
        return
    for choice in axes[0].choices:
        yield from _cross_axes(settings | choice, axes[1:])


def _with_pools(axis: Axis, sites: Sites, faults: Faults) -> Axis:
    choices = []
    for choice in axis.choices:
        if "pool" not in choice:
            choices.append(choice)
            continue
        with faults.catching(f"{axis.place} pool"):
            if not len(sites) and choice["pool"] != "all":
                text = "there are no sites to choose from. Name their output in [data], or leave this out."
                raise refusal("no-sites", text)
            names = pools.expand(choice["pool"], sites, in_grid=axis.place == "[grid]")
            choices += [{**choice, "pool": name} for name in names]
    return Axis(axis.place, choices or [{}])


def read_grid(content: Mapping[str, Any], model: type[Parameters], faults: Faults) -> Grid:
    """Return the grid of a study file.

    Wrong values are added to `faults` and left out, so that the rest can still be checked against the data.
    """
    params, grid, sample = (table_of(content, key, faults) for key in ("params", "grid", "sample"))
    cases = _cases_of(content, faults)
    sampled = {key: span for key, span in sample.items() if key not in _SAMPLE_OPTIONS}
    in_cases = {key: None for case in cases for key in case}
    _check_overlaps({"[params]": params, "[grid]": grid, "[sample]": sampled, "[[cases]]": in_cases}, faults)
    points = sample["n"] if is_count(sample.get("n")) else 1
    crossed = [*map(declared_size, grid.values()), len(cases) or 1]
    if sample.get("method") == "sobol":
        _check_design_size(points, len(sampled), math.prod(crossed))
    check_size([*crossed, points])

    reader = _AxisReader(model, faults)
    axes = [Axis("[params]", [reader.keep_sound(params, "[params]")])]
    if cases:
        numbered = enumerate(cases, start=1)
        axes.append(
            Axis("[[cases]]", [reader.keep_sound(case, f"[[cases]] case {number},") for number, case in numbered])
        )
    for key, values in grid.items():
        with faults.catching(f"[grid] {key}"):
            axes.append(Axis("[grid]", reader.grid_choices(key, values)))
    if "sample" in content:
        with faults.catching():
            drawn = reader.sample(sample, sampled)
            return Grid([*axes, _sample_axis(drawn)], tuple(_sample_notices(drawn)), drawn)
    return Grid(axes)


def _sample_axis(sample: Sample) -> Axis:
    if not sample.spans:
        return Axis("[sample]", [{}])
    columns = sampled_points(sample)
    return Axis("[sample]", Numbers(columns, max(map(len, columns.values()))))


def _sample_notices(sample: Sample) -> Iterator[Message]:
    if sample.method != "sobol":
        return
    if sample.n < _FEWEST_SOBOL_DRAWS:
        text = (
            f"[sample] n: with under {_FEWEST_SOBOL_DRAWS} draws, Sobol indices and their intervals are rough. "
            "A larger n reuses these scenarios."
        )
        yield Message("few-sobol-draws", text, n=sample.n, fewest=_FEWEST_SOBOL_DRAWS)
    elif sample.n.bit_count() > 1:
        above = 2 ** sample.n.bit_length()
        text = f"[sample] n: a Sobol sequence is most even at a power of two, such as {above // 2} or {above}."
        yield Message("uneven-sobol-draws", text, n=sample.n, powers=[above // 2, above])


class _AxisReader:
    """Checks values against a study's parameters. What is wrong goes to `faults`."""

    def __init__(self, model: type[Parameters], faults: Faults) -> None:
        self._model, self._faults = model, faults

    def keep_sound(self, settings: Settings, place: str) -> Settings:
        """Return those of the settings that are sound, in their standard spelling."""
        parameters, keys = validated(self._model, settings, place, self._faults)
        return {key: getattr(parameters, key) for key in keys}

    def grid_choices(self, key: str, values: object) -> "list[Settings] | Numbers":
        if key not in self._model.model_fields:
            return [self.keep_sound({key: values}, "[grid]")]
        if isinstance(values, dict) and not self._is_date(key):
            numbers = self._as_its_kind(key, spaced_numbers(values))
            is_sound = self._are_sound(key, numbers[[0, -1]].tolist(), "[grid]")
            return Numbers({key: numbers}, len(numbers)) if is_sound else [{}]
        listed = days_of(values) if isinstance(values, dict) else _as_list(key, values)
        choices = [self.keep_sound({key: value}, "[grid]") for value in listed]
        return [choice for choice in choices if choice] or [{}]

    def sample(self, sample: Settings, sampled: Settings) -> Sample:
        for key in _SAMPLE_OPTIONS:
            if key in self._model.model_fields and isinstance(sample.get(key), list | dict):
                text = f"[sample] {key}: here this is the sample's own {key}. Sweep the parameter under [grid]."
                raise refusal("sample-option", text, key=key)
        spans = {}
        for key, given in sampled.items():
            with self._faults.catching(f"[sample] {key}"):
                span = span_of(given) if key in self._model.model_fields else (given, given)
                if self._are_sound(key, span, "[sample]"):
                    spans[key] = span
        integers = tuple(filter(self._is_integer, spans))
        logs = tuple(key for key in spans if is_logarithmic(sampled[key]))
        return Sample(**_sample_options(sample), spans=spans, integers=integers, logs=logs)

    def _are_sound(self, key: str, values: Iterable[object], place: str) -> bool:
        checked = [self.keep_sound({key: value}, place) for value in values]
        return all(checked)

    def _is_date(self, key: str) -> bool:
        return parameter_facts(self._model, key).get("unit") == _DATE_UNIT

    def _as_its_kind(self, key: str, values: Floats) -> Floats:
        """Return the values, rounded to the nearest integers if the parameter is a count."""
        return values.round() if self._is_integer(key) else values

    def _is_integer(self, key: str) -> bool:
        return any(column.name == key and column.kind == "count" for column in parameter_columns(self._model))


def _cases_of(content: Mapping[str, Any], faults: Faults) -> list[Settings]:
    cases = content.get("cases", [])
    if not isinstance(cases, list) or not all(isinstance(case, dict) for case in cases):
        text = 'cases: write each case under a line [[cases]], with two brackets, or name a file: cases = "design.csv".'
        faults.add(Message("bad-cases", text))
        return []
    return cases


def _check_overlaps(tables: Mapping[str, Settings], faults: Faults) -> None:
    """Add a fault for each key that stands in two tables. Only a case may override [params]."""
    for first, second in itertools.combinations(tables, 2):
        if (first, second) != ("[params]", "[[cases]]"):
            faults.add(*(stated_twice(key, second, first) for key in tables[first] if key in tables[second]))


def check_size(sizes: list[int]) -> None:
    """Refuse a sweep whose axes of these sizes make too many scenarios."""
    if (total := math.prod(sizes)) > MAX_SCENARIOS:
        text = (
            f"[grid]: {total:,} scenarios are over the limit of {MAX_SCENARIOS:,}. "
            "Sweep fewer values, or draw some of them with [sample]."
        )
        raise refusal("too-many-scenarios", text, scenarios=total, limit=MAX_SCENARIOS)


def _check_design_size(draws: int, ranges: int, crossed: int) -> None:
    """Refuse a Sobol design that is too large, and say how many draws would fit."""
    each = points_a_draw(ranges) * crossed
    if draws * each > MAX_SCENARIOS >= each:
        text = (
            f'[sample] n: with method = "sobol" each draw is {each:,} scenarios here, and {draws * each:,} are over '
            f"the limit of {MAX_SCENARIOS:,}. Give n = {MAX_SCENARIOS // each} or less."
        )
        raise refusal("too-many-draws", text, scenarios=draws * each, most_draws=MAX_SCENARIOS // each)
    check_size([each])


def _as_list(key: str, values: object) -> list[Any]:
    if isinstance(values, str) and values.startswith("span:"):
        return [values]
    if not isinstance(values, list):
        line = f"{key} = [{quoted(values) if isinstance(values, str) else values}]"
        raise refusal("not-a-list", f"this is not a list. Write {line}, or move it to [params].", line=line)
    if not values:
        raise refusal("empty-list", "the list is empty. Give it a value, or leave the key out.")
    return values


def _sample_options(sample: Settings) -> Settings:
    count, seed, method = sample.get("n", 0), sample.get("seed", 0), sample.get("method", "lhs")
    faults = Faults()
    if method not in _METHODS:
        text = f"[sample] method: {quoted(method)} is no way to draw points. {suggestion(str(method), _METHODS)}"
        faults.add(Message("unknown-choice", text, key="method", nearest=nearest(str(method), _METHODS)))
    if method == "sobol" and "time_limit" in sample:
        text = "[sample] time_limit: this is no part of a scenario, and so has no index. Move it to [params]."
        faults.add(Message("misplaced-key", text, key="time_limit", belongs_under="[params]"))
    if not is_count(count):
        text = "[sample] n: say how many points to draw, as a whole number of 1 or more."
        faults.add(Message("bad-value", text, key="n"))
    if not is_count(seed, least=0) or seed >= 2**32:
        faults.add(Message("bad-value", f"[sample] seed: give a whole number from 0 to {2**32 - 1}.", key="seed"))
    if not sample.keys() - set(_SAMPLE_OPTIONS):
        text = "[sample]: there is nothing to draw. Add a range, like gamma = { from = 0.1, to = 0.9 }."
        faults.add(Message("nothing-to-draw", text))
    faults.raise_any()
    return {"n": count, "seed": seed, "method": method}
