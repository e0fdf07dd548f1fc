"""A large grid's scenarios, listed in columns.

Most swept parameters play no part in a study's defaults and checks. Their axes are left out, and the study's code runs
once for each combination of the other axes: a template. A scenario is a template with a value from each axis that was
left out, so its JSON and the text that its id hashes are joined from pieces.

Why it is exact: a template lacks those parameters, and code that reads or sets one raises OutsideSetupError. That
axis is then put back. So whatever the code does with a template, it would do with each of the template's scenarios.
"""

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windpool.study_file.grid import Axis, Grid, Numbers, Settings, check_size
from windpool.study_file.listing import SCENARIOS_A_PART, Listing, ScenarioNotices, first_of_longest, refuse_conflicts
from windpool_shared.arrays import Flags, Ints
from windpool_shared.data.dataset import Dataset
from windpool_shared.digests import short_digests
from windpool_shared.schema import OutsideSetupError, Parameters
from windpool_shared.store.scenario_lists import SCHEMA
from windpool_shared.study import CORRECTION, Study

_MOST_TEMPLATES = 50_000
_SEPARATOR = ", "


def list_in_columns(study: Study[Any], grid: Grid, dataset: Dataset, notices: ScenarioNotices) -> Listing | None:
    """Return the grid's listing, or None if the study's code reads too many swept parameters for this to help."""
    axes = grid.ordered_axes(study.setup)
    columnar = {place: _ColumnarAxis(axis, study) for place, axis in enumerate(axes) if _is_uniform(axis, study)}
    while columnar:
        others = [axis for place, axis in enumerate(axes) if place not in columnar]
        if math.prod(len(axis.choices) for axis in others) > _MOST_TEMPLATES:
            return None
        example = {key: value for axis in columnar.values() for key, value in axis.example.items()}
        try:
            templates = _make_templates(study, others, example, dataset, notices)
        except OutsideSetupError as error:
            if error.name not in example:
                raise
            columnar = {place: axis for place, axis in columnar.items() if error.name not in axis.example}
            continue
        if templates is None:
            return None
        return _Product(study, dataset.digest, [len(axis.choices) for axis in axes], columnar, templates).listing()
    return None


def _is_uniform(axis: Axis, study: Study[Any]) -> bool:
    """Whether an axis has several choices, which all set the same parameters, and none that ids leave out."""
    # A time limit decides which repeat is kept.
    if len(axis.choices) < 2 or any(map(axis.sets, study.not_in_ids)):
        return False
    return isinstance(axis.choices, Numbers) or len({frozenset(choice) for choice in axis.choices}) == 1


class _ColumnarAxis:
    """An axis that is left out of the templates, with its values as arrays."""

    def __init__(self, axis: Axis, study: Study[Any]) -> None:
        self.example = next(iter(axis.choices))
        self._values: dict[str, NDArray[Any]] = {}
        self.kept: Flags = np.zeros(len(axis.choices), dtype=bool)
        """The choices that repeat no earlier one."""
        if isinstance(axis.choices, Numbers):
            kinds = {column.name: column.kind for column in study.parameter_columns()}
            for key, numbers in axis.choices.columns.items():
                self._values[key] = numbers.astype(np.int64) if kinds[key] == "count" else numbers + 0.0
            self.kept[_first_of_each(list(self._values.values()))] = True
        else:
            dumped = [study.parameters.model_validate(choice).model_dump(mode="json") for choice in axis.choices]
            self._values = {key: np.array([one[key] for one in dumped], dtype=object) for key in self.example}
            texts = np.array([json.dumps(one) for one in dumped])
            self.kept[np.unique(texts, return_index=True)[1]] = True

    def pieces(self, choices: Ints, defaults: Mapping[str, Any]) -> Iterator[tuple[str, pa.Array, pa.Array]]:
        """Yield each parameter's JSON text in each of these choices: in full, and blank where it is the default."""
        distinct, places = np.unique(choices, return_inverse=True)
        for key, all_values in self._values.items():
            values = all_values[distinct]
            # For a finite float, and for an int, `json` writes just this.
            texts = map(json.dumps if values.dtype == object else repr, values.tolist())
            members = pc.binary_join_element_wise(_member_start(key), pa.array(list(texts), pa.string()), "")
            is_default = np.asarray(values == defaults[key], dtype=bool)
            yield key, members.take(places), pc.if_else(is_default, "", members).take(places)


def _first_of_each(columns: Sequence[NDArray[Any]]) -> Ints:
    """Return the first position of each distinct row."""
    order = np.lexsort(columns)
    changes = np.any([column[order][1:] != column[order][:-1] for column in columns], axis=0)
    return np.asarray(order[np.append(True, changes)])


def _member_start(key: str) -> str:
    return f"{_SEPARATOR}{json.dumps(key)}: "


@dataclass(frozen=True)
class _Templates:
    settings: list[Settings]
    """Each as JSON values, without the parameters of the columnar axes."""
    corrections: list[int]
    counts: Ints
    """How many of them, in order, each combination of the other axes stands for."""
    repeats: int


def _make_templates(
    study: Study[Any], axes: list[Axis], example: Settings, dataset: Dataset, notices: ScenarioNotices
) -> _Templates | None:
    """Run the study's defaults and checks on each combination of these axes, and return the templates.

    None if they are too many, or if baselines or single sites are wanted, since those depend on every parameter.
    """
    readable = [name for name in study.parameters.model_fields if name not in example]
    found: list[Parameters] = []
    owners: list[int] = []
    combinations = list(itertools.product(*(axis.choices for axis in axes)))
    for number, choices in enumerate(combinations):
        settings = {key: value for choice in (*choices, example) for key, value in choice.items()}
        narrowed = study.parameters.model_validate(settings).only(readable)
        for template in study.expand(study.complete(narrowed, dataset), dataset):
            if written := example.keys() & vars(template).keys():
                raise OutsideSetupError(min(written))
            has_baseline = study.baselines and study.baselines.of(template, dataset)
            if has_baseline or study.sites_alone(template) or len(found) >= _MOST_TEMPLATES:
                return None
            found.append(template)
            owners.append(number)
    refuse_conflicts(study, found, dataset)
    notices.add(found)
    checked_example = study.parameters.model_validate(example).values_of(example)
    whole = [template.model_copy(update=checked_example) for template in found]
    ids = pa.array([study.scenario_id(one, dataset.digest) for one in whole], pa.string())
    kept = first_of_longest(ids, (one.seconds_allowed for one in whole))
    return _Templates(
        [one.model_dump(mode="json", exclude=set(example)) for one in itertools.compress(whole, kept)],
        [study.correction(one) for one in itertools.compress(found, kept)],
        np.bincount(np.array(owners, dtype=np.int64)[kept], minlength=len(combinations)),
        int((~kept).sum()),
    )


class _Product:
    """The templates crossed with the columnar axes, in the grid's order."""

    def __init__(
        self, study: Study[Any], data: str, sizes: list[int], columnar: dict[int, _ColumnarAxis], templates: _Templates
    ) -> None:
        self._study, self._data, self._sizes = study, data, sizes
        self._columnar, self._templates = columnar, templates
        self._firsts = np.cumsum(templates.counts) - templates.counts
        self._openings = pa.array([json.dumps(one).removesuffix("}") for one in templates.settings], pa.string())
        self._chosen: dict[str, pa.Array] = {}
        """By parameter, each template's member of the object that ids hash."""
        hashed = [(key, one, [t.get(key, one) for t in templates.settings]) for key, one in study.defaults().items()]
        for key, default, values in [*hashed, (CORRECTION, 0, templates.corrections)]:
            if key not in study.not_in_ids and any(value != default for value in values):
                members = ["" if value == default else _member_start(key) + json.dumps(value) for value in values]
                self._chosen[key] = pa.array(members, pa.string())

    def listing(self) -> Listing:
        templates, axes = len(self._templates.settings), self._columnar.values()
        combinations = [templates + self._templates.repeats, *(len(axis.kept) for axis in axes)]
        check_size(combinations)
        count = templates * math.prod(int(axis.kept.sum()) for axis in axes)
        return Listing(count, math.prod(combinations) - count, self._parts)

    def _parts(self) -> Iterator[pa.Table]:
        total = math.prod(self._sizes)
        length = max(SCENARIOS_A_PART // max(int(self._templates.counts.max()), 1), 1)
        for first in range(0, total, length):
            templates, choices = self._scenarios(np.arange(first, min(first + length, total)))
            if len(templates):
                yield self._part(templates, choices)

    def _scenarios(self, combinations: Ints) -> tuple[Ints, dict[int, Ints]]:
        """Return the template of each scenario of these combinations, and its choice on each columnar axis."""
        owners, scale = np.zeros(len(combinations), dtype=np.int64), 1
        kept, choices = np.ones(len(combinations), dtype=bool), {}
        for place, size in reversed(list(enumerate(self._sizes))):
            combinations, chosen = np.divmod(combinations, size)
            if place in self._columnar:
                choices[place] = chosen
                kept &= self._columnar[place].kept[chosen]
            else:
                owners, scale = owners + scale * chosen, scale * size
        counts = self._templates.counts[owners] * kept
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        templates = np.repeat(self._firsts[owners], counts) + within
        return templates, {place: np.repeat(chosen, counts) for place, chosen in choices.items()}

    def _part(self, templates: Ints, choices: dict[int, Ints]) -> pa.Table:
        members, chosen = [], {key: texts.take(templates) for key, texts in self._chosen.items()}
        for place, axis in self._columnar.items():
            for key, always, unless_default in axis.pieces(choices[place], self._study.defaults()):
                members.append(always)
                chosen[key] = unless_default
        parameters = pc.binary_join_element_wise(self._openings.take(templates), *members, "}", "")
        joined = pc.binary_join_element_wise(*(chosen[key] for key in sorted(chosen)), "").cast(pa.binary())
        opening, _, closing = self._study.id_text(self._data, {}).encode().rpartition(b"{")
        inside = pc.binary_replace_slice(joined, 0, len(_SEPARATOR), opening + b"{")
        ids = short_digests(pc.binary_join_element_wise(inside, closing, b"").to_pylist())
        return pa.table([pa.array(ids).cast(pa.string()), parameters], schema=SCHEMA)
