"""What a reader can choose: a value of each swept parameter, and the result to see along them."""

import bisect
import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windpool.analysis.cells import cell_text
from windpool.analysis.money import Money
from windpool.analysis.scenarios import varies
from windpool.analysis.sensitivity import TABLE as RANKING
from windpool.collect.view import SweepView
from windpool.outputs import outputs_of
from windpool_shared.arrays import Flags, Floats, as_floats
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed, quoted, suggestion
from windpool_shared.results import OUTCOME
from windpool_shared.schema import GIVEN, Column

Codes: TypeAlias = NDArray[np.unsignedinteger[Any]]
Choice: TypeAlias = Mapping[str, int]
"""By parameter, the position of the chosen value. A parameter that is left out may have any."""
_NONE = "none"
_MOST_VALUES = 250
"""More numbers than this are put into bins."""
_FEW_VALUES = 12
"""More numbers than this are put into bins too, if they are drawn together with another parameter's."""
_FEWEST_BINS, _MOST_BINS = 4, 20
_FULLEST_BIN = 3
"""Bins are of equal width, unless one would then hold so many times its even share."""


@dataclass(frozen=True)
class Heading:
    """A column as the report shows it. The page gets these fields as they are."""

    name: str
    label: str
    unit: str
    """With the sweep's currency, if it is money."""
    title: str
    """The label with the unit."""
    description: str
    format: str | None

    @classmethod
    def of(cls, column: Column, money: Money) -> Self:
        declared = column.unit
        unit = money.unit(declared.symbol) if declared.is_money else declared.symbol or "%" * declared.is_percent
        title = f"{column.label} ({unit})" if unit else column.label
        return cls(column.name, column.label, unit, title, column.description.replace("`", ""), declared.format)

    @property
    def is_percent(self) -> bool:
        return (self.format or "").endswith("%")


@dataclass(frozen=True, eq=False)
class Control:
    """A swept parameter: the values that a reader can choose, and which of them each scenario has."""

    heading: Heading
    values: Sequence[Any]
    """As the study file gave them: numbers in order, and then words. With `edges`, the words alone."""
    codes: Codes
    """For each row of the main table, a position in `labels`."""
    edges: Sequence[float] = ()
    """Of the bins, which come first. A bin has its lower edge, and the last has both."""
    is_worded: bool = False
    """Whether the main table has its words in NAME_mode."""

    @property
    def name(self) -> str:
        return self.heading.name

    @property
    def bins(self) -> int:
        return max(len(self.edges) - 1, 0)

    @cached_property
    def labels(self) -> list[str]:
        """The texts of the bins and the values, of which no two are the same."""
        texts = [f"{low:.10g} to {high:.10g}" for low, high in itertools.pairwise(self.edges)]
        short = [cell_text(value) or _NONE for value in self.values]
        return texts + (short if len(set(short)) == len(short) else [repr(value) for value in self.values])

    @property
    def places(self) -> list[float] | None:
        """Where each value lies on an axis, if all are numbers."""
        middles = [(low + high) / 2 for low, high in itertools.pairwise(self.edges)]
        return [*middles, *self.values] if all(map(_is_number, self.values)) else None

    def code_of(self, value: object) -> int | None:
        if self.edges and isinstance(value, int | float) and self.edges[0] <= value <= self.edges[-1]:
            return min(bisect.bisect_right(self.edges, value), self.bins) - 1
        return self._codes_by_value.get(value)

    def codes_in(self, table: pa.Table) -> Codes:
        """Return the codes of any table with this column. A value that the control lacks gets one past the last."""
        values, indices = _as_given(table, self.name)
        codes = [len(self.labels) if (code := self.code_of(value)) is None else code for value in values]
        return _narrow(np.array(codes, dtype=np.int64), len(self.labels))[indices]

    @cached_property
    def _codes_by_value(self) -> dict[object, int]:
        return {value: code for code, value in enumerate(self.values, start=self.bins)}


def sweep_controls(view: SweepView) -> list[Control]:
    """Return a control for each parameter that has more than one value."""
    main = view.main
    columns, money = {column.name: column for column in view.study.parameter_columns()}, Money.of(view)
    varied = [name for name in view.free_parameters() if varies(main, name)]
    counts = {name: pc.count_distinct(main[name]).as_py() for name in varied if _has_numbers(main[name])}
    many = {name: count for name, count in counts.items() if count > _FEW_VALUES}
    controls = []
    for name in varied:
        is_binned = name in many and (many[name] > _MOST_VALUES or _is_sampled(main, name, many))
        values, codes, edges = (_binned_values if is_binned else _exact_values)(main, name)
        controls.append(Control(Heading.of(columns[name], money), values, codes, edges, f"{name}_mode" in columns))
    return [control for control in controls if len(control.labels) > 1]


def sweep_metrics(view: SweepView) -> list[Heading]:
    """Return the main table's results that any scenario has: the main one first, then those ranked or printed."""
    outputs, main = outputs_of(view.study), view.main
    columns = [
        column
        for column in (*view.study.metrics, *OUTCOME)
        if column.kind in ("number", "count") and main[column.name].null_count < len(main)
    ]
    if all(column in OUTCOME for column in columns):
        return []
    ranked = view.derived(RANKING)["metric"].to_pylist()
    columns.sort(key=lambda one: (one.name not in outputs.printed, one.unit.format is None))
    columns.sort(key=lambda one: (one.name != outputs.metric, one.name not in ranked, one in OUTCOME))
    return [Heading.of(column, Money.of(view)) for column in columns]


def choice_of(controls: Sequence[Control], settings: Mapping[str, object]) -> Choice:
    """Return the choice that some settings stand for. A value may also be given as its text."""
    by_name, choice = {control.name: control for control in controls}, {}
    for name, value in settings.items():
        if name not in by_name:
            text = f"{quoted(name)} is not a swept parameter. {suggestion(name, by_name)}"
            raise refusal("not-swept", text, parameter=name, known=list(by_name))
        control = by_name[name]
        code = control.labels.index(value) if value in control.labels else None
        with suppress(TypeError, ValueError):
            code = control.code_of(value) if code is None else code
            code = control.code_of(float(str(value))) if code is None else code
        if code is None:
            known = (
                f"It has {listed(control.labels, 20)}." if control.places else suggestion(str(value), control.labels)
            )
            text = f"no scenario has {name} = {quoted(value)}. {known}"
            raise refusal("value-not-swept", text, parameter=name, value=value, known=control.labels)
        choice[name] = code
    return choice


def rows_with(controls: Sequence[Control], choice: Choice, rows: int, *apart_from: str) -> Flags:
    """Return which rows of the main table have the chosen settings."""
    found = np.ones(rows, dtype=bool)
    for control in controls:
        if control.name in choice and control.name not in apart_from:
            found &= control.codes == choice[control.name]
    return found


def _has_numbers(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_floating(column.type) or pa.types.is_integer(column.type))


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_sampled(table: pa.Table, name: str, counts: Mapping[str, int]) -> bool:
    """Return whether a parameter was drawn together with another: on a grid, each value meets all the other's."""
    for other in counts.keys() - {name}:
        if counts[other] > _MOST_VALUES**2:
            return False  # Counting its pairs would take long, and so few values can be listed.
        pairs = len(table.select([name, other]).group_by([name, other], use_threads=False).aggregate([]))
        if pairs < counts[name] * counts[other] / 4:
            return True
    return False


def _as_given(table: pa.Table, name: str) -> tuple[list[Any], NDArray[np.int32]]:
    """Return the distinct values, with each word in place of the number it stood for, and each row's place in them."""
    values, indices = _encode(table[name])
    if (mode := f"{name}_mode") in table.column_names:
        words, own = _encode(table[mode])
        is_word = np.array([word not in (GIVEN, None) for word in words], dtype=bool)[own]
        values, indices = [*values, *words], np.where(is_word, own + len(values), indices)
    return values, indices


def _encode(column: pa.ChunkedArray) -> tuple[list[Any], NDArray[np.int32]]:
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def _exact_values(table: pa.Table, name: str) -> tuple[list[Any], Codes, list[float]]:
    """Return a control's values, codes and edges, where each value can be chosen and there are no bins."""
    values, indices = _as_given(table, name)
    used = np.flatnonzero(np.bincount(indices)).tolist()
    used.sort(key=lambda one: (0, values[one]) if _is_number(values[one]) else (1, one))
    codes = np.zeros(len(values), dtype=np.int64)
    codes[used] = np.arange(len(used))
    return [values[one] for one in used], _narrow(codes, len(used))[indices], []


def _binned_values(table: pa.Table, name: str) -> tuple[list[Any], Codes, list[float]]:
    """Return a control's values, codes and edges, where the numbers are put into bins."""
    numbers = as_floats(table[name])
    words, own = _encode(table[mode]) if (mode := f"{name}_mode") in table.column_names else ([GIVEN], None)
    own = np.zeros(len(table), dtype=np.int32) if own is None else own
    is_number = np.array([word == GIVEN for word in words])[own] & ~np.isnan(numbers)
    if not is_number.any() or np.ptp(numbers[is_number]) == 0:
        return _exact_values(table, name)
    edges = _bin_edges(numbers[is_number])
    others = np.flatnonzero(np.bincount(own[~is_number]))
    codes = np.clip(np.searchsorted(edges, numbers, side="right"), 1, len(edges) - 1) - 1
    codes[~is_number] = len(edges) - 1 + np.searchsorted(others, own[~is_number])
    values = [None if words[one] == GIVEN else words[one] for one in others]
    return values, _narrow(codes, len(edges) + len(values)), edges


def _bin_edges(numbers: Floats) -> list[float]:
    """Return round numbers for the bins' edges: evenly spaced, or for a skewed sample near its quantiles."""
    bins = min(max(round(len(numbers) ** (1 / 3)), _FEWEST_BINS), _MOST_BINS)
    low, high = float(numbers.min()), float(numbers.max())
    power = 10.0 ** math.floor(math.log10((high - low) / bins))
    step = next(factor * power for factor in (1, 2, 2.5, 5, 10) if (high - low) / (factor * power) <= bins * 1.25)
    # The outer bins may be half as wide, so that they claim no range that was not drawn from.
    first, last = math.floor(2 * low / step), math.ceil(2 * high / step)
    halves = [first, *(half for half in range(first + 1, last) if half % 2 == 0), last]
    even = [float(f"{step * half / 2:.12g}") for half in halves]
    even[0], even[-1] = min(even[0], low), max(even[-1], high)
    counts = np.histogram(numbers, even)[0]
    if counts.max() <= min(_FULLEST_BIN / len(counts), 0.5) * len(numbers):
        return even
    inner = {float(f"{edge:.2g}") for edge in np.quantile(numbers, np.arange(1, bins) / bins)}
    return [even[0], *sorted(edge for edge in inner if low < edge < high), even[-1]]


def _narrow(codes: NDArray[np.integer[Any]], most: int) -> Codes:
    return codes.astype(np.min_scalar_type(most))
