"""Pairing two sweeps' scenarios by their parameters, and comparing their results.

Tables are read a column at a time, and compared as arrays, so that two sweeps of a million scenarios fit in memory.
"""

import itertools
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.view import SweepView
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.errors import refusal
from windpool_shared.own.returned import TRACEBACKS
from windpool_shared.phrases import listed, quoted
from windpool_shared.results import hardware_columns
from windpool_shared.schema import GIVEN
from windpool_shared.store.tables import read_table, table_schema, table_sweeps

_OF_THE_SOLVE = ("scenario", "gap", "message", "solver", "seconds")
"""These tell how an answer was found, and not what it is."""
_ROUNDING = 1e-12
"""Of a column's largest number: a difference below this is only the rounding of something that should be zero."""
_MOST_CHANGES_A_RESULT = 1_000
ROWS = "(rows)"
RESULT_COLUMNS = ["table", "result", "differing", "largest_change", "scenario_a", "scenario_b", "a", "b"]
CHANGE_COLUMNS = ["table", "result", "scenario_a", "scenario_b", "a", "b", "change"]


class Side:
    """One of the two sweeps, as its tables are stored."""

    def __init__(self, view: SweepView) -> None:
        self.view, self.study = view, view.study
        stored = [table for table, sweeps in table_sweeps(view.store).items() if view.record.name in sweeps]
        self.columns: list[str] = self.names_in(self.study.name)
        self.parameters = [name for name in self.study.parameters.model_fields if name in self.columns]
        self.details = {
            table.removeprefix(f"{self.study.name}_"): table
            for table in self.study.details
            if table in stored and table != f"{self.study.name}_{TRACEBACKS}"
        }
        self.ids = self.column("scenario")

    def names_in(self, table: str) -> list[str]:
        return list(table_schema(self.view.store, table, self.view.record.name).names)

    def column(self, name: str, table: str = "") -> pa.ChunkedArray:
        return read_table(self.view.store, table or self.study.name, self.view.record.name, columns=[name])[name]

    def given(self, name: str) -> pa.ChunkedArray:
        """Return a parameter as the study file gave it. Where that is a word, it is not the number that was found."""
        values = self.column(name)
        if f"{name}_mode" not in self.columns or f"{name}_mode" in self.parameters:
            return values
        modes = self.column(f"{name}_mode")
        is_given = pc.equal(modes, GIVEN).fill_null(True)
        return values if pc.all(is_given).as_py() else pc.if_else(is_given, values.cast(pa.string()), modes)

    def is_at_default(self, name: str, values: pa.ChunkedArray) -> Flags:
        """Flag the rows in which a parameter has the value that its absence stands for."""
        default = self.study.defaults().get(name)
        codes, distinct = _codes(values)
        return np.array([one == default or str(one) == str(default) for one in distinct], dtype=bool)[codes]


class Values(NamedTuple):
    """The distinct values of a parameter in each sweep. None stands for a sweep that has no such parameter."""

    a: list[Any] | None
    b: list[Any] | None


@dataclass(frozen=True)
class Pairs:
    """The scenarios with equal parameters, by their rows in each main table."""

    a: Ints
    b: Ints
    varied: dict[str, pa.ChunkedArray]
    """For each pair, the parameters that are not the same in all."""
    differing: dict[str, Values]
    """The parameters that take other values in the one sweep than in the other."""


def pair_scenarios(a: Side, b: Side, ignored: Collection[str]) -> Pairs:
    """Pair the rows that agree in all parameters. One that only a sweep has, and varies, must be at its default."""
    count = len(a.ids)
    keys, may_pair = np.zeros(count + len(b.ids), dtype=np.int64), np.ones(count + len(b.ids), dtype=bool)
    varied, differing = {}, {}
    for name in dict.fromkeys([*a.parameters, *b.parameters]):
        given = [side.given(name) if name in side.parameters else None for side in (a, b)]
        first, second = given
        if first is None or second is None:
            side, rows, values = (a, slice(count), first) if second is None else (b, slice(count, None), second)
            distinct, at_default = _codes(values)[1], side.is_at_default(name, values)
            if not at_default.all() or side.study.own:
                differing[name] = Values(distinct, None) if side is a else Values(None, distinct)
            if len(distinct) > 1:
                may_pair[rows] &= at_default
            continue
        first, second = _of_one_type(first, second)
        codes, distinct = _codes(pa.chunked_array([*first.chunks, *second.chunks], first.type))
        if len(distinct) == 1:
            continue
        own = [np.flatnonzero(np.bincount(part, minlength=len(distinct))) for part in (codes[:count], codes[count:])]
        if not np.array_equal(own[0], own[1]):
            differing[name] = Values(*([distinct[code] for code in part.tolist()] for part in own))
        if name not in ignored and name not in a.study.not_in_ids:
            keys = pd.factorize(keys * len(distinct) + codes)[0]
            varied[name] = first
    rows_a, rows_b = np.flatnonzero(may_pair[:count]), np.flatnonzero(may_pair[count:])
    keys_a, keys_b = keys[rows_a], keys[count + rows_b]
    for side, own_keys in ((a, keys_a), (b, keys_b)):
        if ignored and len(own_keys) and np.bincount(own_keys).max() > 1:
            text = (
                f"--ignore: without {listed(ignored)}, several scenarios of {quoted(side.view.record.name)} are alike, "
                "so they cannot be paired. Ignore only what is not swept."
            )
            raise refusal("ignored-parameter-is-swept", text, parameters=list(ignored))
    partners = np.full(len(keys) + 1, -1)
    partners[keys_b] = rows_b
    rows_a, rows_b = rows_a[partners[keys_a] >= 0], partners[keys_a][partners[keys_a] >= 0]
    taken = {name: values.take(rows_a) for name, values in varied.items()}
    return Pairs(rows_a, rows_b, {name: one for name, one in taken.items() if len(one.unique()) > 1}, differing)


def _codes(values: pa.ChunkedArray) -> tuple[Ints, list[Any]]:
    """Return a number for each row's value, and the distinct values that those count."""
    distinct = values.unique()
    if len(distinct) <= 1:
        return np.zeros(len(values), dtype=np.int64), distinct.to_pylist()
    return pc.index_in(values, distinct).to_numpy().astype(np.int64), distinct.to_pylist()


def _is_number(values: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_floating(values.type) or pa.types.is_integer(values.type))


def _of_one_type(a: pa.ChunkedArray, b: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Return two columns in a type that holds both. Versions of a user's model may give a column several."""
    if a.type == b.type:
        return a, b
    common = pa.float64() if _is_number(a) and _is_number(b) else pa.string()
    return a.cast(common, safe=False), b.cast(common, safe=False)


class ResultComparison:
    """Compares the paired scenarios in every column of the main table, and of each detail table row by row."""

    def __init__(self, a: Side, b: Side, pairs: Pairs, tolerance: float) -> None:
        self._a, self._b, self._pairs, self._tolerance = a, b, pairs, tolerance
        self.ids_a, self.ids_b = a.ids.take(pairs.a), b.ids.take(pairs.b)
        self.differs = np.zeros(len(pairs.a), dtype=bool)
        """Flags the pairs in which any result differs."""
        self.results: list[list[Any]] = []
        self.changes: list[list[Any]] = []
        self.one_sided: list[tuple[str, bool]] = []
        """The results and tables that only one sweep has, each with whether that is the first."""
        names_a, names_b = _result_names(a), _result_names(b)
        everyone = np.arange(len(pairs.a))
        for name in self._shared(names_a, names_b, ""):
            self._compare(a.study.name, name, a.column(name).take(pairs.a), b.column(name).take(pairs.b), everyone)
        for name in self._shared(list(a.details), list(b.details), "the table of "):
            self._compare_details(a.details[name], b.details[name])

    def _shared(self, in_a: list[str], in_b: list[str], words: str) -> list[str]:
        parameters = {*self._a.parameters, *self._b.parameters}
        lone = ((name, name in in_a) for name in itertools.chain(in_a, in_b) if (name in in_a) != (name in in_b))
        self.one_sided += [(f"{words}{name}", is_in_a) for name, is_in_a in lone if words or name not in parameters]
        return [name for name in in_a if name in in_b]

    def _compare_details(self, table_a: str, table_b: str) -> None:
        count = len(self.differs)
        owners_a = pc.index_in(self._a.column("scenario", table_a), self.ids_a).fill_null(count).to_numpy()
        owners_b = pc.index_in(self._b.column("scenario", table_b), self.ids_b).fill_null(count).to_numpy()
        sizes_a, sizes_b = (np.bincount(owners, minlength=count + 1)[:count] for owners in (owners_a, owners_b))
        self._compare(table_a, ROWS, pa.chunked_array([sizes_a]), pa.chunked_array([sizes_b]), np.arange(count))
        is_comparable = np.append(sizes_a == sizes_b, False)
        rows_a, rows_b = (_rows_by_owner(owners, is_comparable) for owners in (owners_a, owners_b))
        for name in self._shared(self._a.names_in(table_a), self._b.names_in(table_b), f"{table_a}."):
            if name != "scenario":
                first, second = self._a.column(name, table_a), self._b.column(name, table_b)
                self._compare(table_a, name, first.take(rows_a), second.take(rows_b), owners_a[rows_a])

    def _compare(self, table: str, name: str, a: pa.ChunkedArray, b: pa.ChunkedArray, owners: Ints) -> None:
        """Note where two aligned columns differ. `owners` has the pair that each row belongs to."""
        a, b = _of_one_type(a, b)
        is_different, change = _differences(a, b, self._tolerance)
        if not len(rows := np.flatnonzero(is_different)):
            return
        self.differs[owners[rows]] = True
        sizes = np.nan_to_num(np.abs(change[rows]), nan=-1.0)
        largest = rows[np.argsort(-sizes, kind="stable")[:_MOST_CHANGES_A_RESULT]]
        cells = (self.ids_a.take(owners[largest]), self.ids_b.take(owners[largest]), a.take(largest), b.take(largest))
        found = list(zip(*(one.to_pylist() for one in cells), change[largest].tolist(), strict=True))
        self.changes += [[table, name, *row] for row in found]
        differing = int(np.count_nonzero(np.bincount(owners[rows])))
        self.results.append([table, name, differing, found[0][-1], *found[0][:-1]])


def _result_names(side: Side) -> list[str]:
    """Return the main table's columns of results. A parameter is one where a word has it found by the solve."""
    modes = {f"{name}_mode": name for name in side.parameters if f"{name}_mode" not in side.parameters}
    found = {
        name
        for mode, name in modes.items()
        if mode in side.columns and side.column(mode).unique().to_pylist() != [GIVEN]
    }
    hardware = (column.name for column in hardware_columns(side.study))
    left_out = {*_OF_THE_SOLVE, *hardware, *side.parameters, *modes} - found
    return [name for name in side.columns if name not in left_out]


def _rows_by_owner(owners: Ints, is_wanted: Flags) -> Ints:
    rows = np.flatnonzero(is_wanted[owners])
    return rows[np.argsort(owners[rows], kind="stable")]


def _differences(a: pa.ChunkedArray, b: pa.ChunkedArray, tolerance: float) -> tuple[Flags, Floats]:
    """Flag the rows that differ, and return b less a. That is NaN unless both are numbers."""
    if not _is_number(a):
        is_same = pc.coalesce(pc.equal(a, b), pc.and_(a.is_null(), b.is_null()))
        return ~np.asarray(is_same.to_numpy(), dtype=bool), np.full(len(a), np.nan)
    first, second = (one.cast(pa.float64(), safe=False).to_numpy() for one in (a, b))
    with np.errstate(invalid="ignore", over="ignore"):
        change, size = second - first, np.maximum(np.abs(first), np.abs(second))
        allowed = tolerance * size + _ROUNDING * size[np.isfinite(size)].max(initial=0.0)
        is_close = np.isfinite(change) & (np.abs(change) <= allowed)
    return ~(is_close | (first == second) | (np.isnan(first) & np.isnan(second))), change
