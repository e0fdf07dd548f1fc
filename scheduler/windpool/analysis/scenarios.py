"""A sweep's scenarios as a frame, in which they are found by their settings.

Several scenarios are a pandas frame, indexed by position in the main table, with NaN for null. A single one is a `Row`,
with None for null.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.cells import cell_text
from windpool.analysis.money import Money
from windpool.collect.proofs import Proofs
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool_shared.arrays import Ints
from windpool_shared.results import SOLVED
from windpool_shared.schema import GIVEN, Column, P
from windpool_shared.study import Study

_LONGEST_SETTING = 40


class Scenarios:
    """The main table of a sweep. Get it from `scenarios_of`, which builds it only once."""

    def __init__(self, view: SweepView) -> None:
        self.view, self.money, self.proofs = view, Money.of(view), Proofs(view)
        self.swept = [name for name in view.free_parameters() if varies(view.main, name)]

    @cached_property
    def frame(self) -> pd.DataFrame:
        main = self.view.main
        # Most columns of a large sweep are the same in every row. Such a column is held in next to no memory.
        plain = [name for name in main.column_names if f"{name}_mode" not in main.column_names]
        kinds = (pa.float64(), pa.int64(), pa.string())
        constant = {
            name: _repeated(main[name])
            for name in plain
            if len(main) and main[name].type in kinds and not varies(main, name)
        }
        frame = main.drop_columns(list(constant)).to_pandas(split_blocks=True)
        columns = {name: constant[name] if name in constant else frame[name] for name in main.column_names}
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def solved(self) -> pd.DataFrame:
        """The scenarios that have a solution."""
        is_solved = self.frame["status"].isin(SOLVED)
        return self.frame if is_solved.all() else self.frame[is_solved]

    def row(self, position: Any) -> Row:
        """Return the scenario at a label of the frames' index."""
        found: Row = self.view.main.slice(int(position), 1).to_pylist()[0]
        return found

    def position(self, scenario: str) -> int:
        return int(pc.index(self.view.main["scenario"], scenario).as_py())

    def like(self, row: Row, *free: str) -> pd.DataFrame:
        """Return the solved scenarios that differ from this one in nothing but the `free` parameters."""
        codes = self._levels[:, [name not in free for name in self.swept]]
        is_alike = (codes == codes[self.position(row["scenario"])]).all(axis=1)
        alike: pd.DataFrame = self.solved[is_alike[self.solved.index]]
        return alike

    def most_like(self, row: Row, others: pd.DataFrame, most: int, *free: str) -> pd.DataFrame:
        """Return up to `most` of the others, in their order: those that differ from this one in the fewest settings."""
        codes = self._levels[:, [name not in free for name in self.swept]]
        differences = (codes[others.index] != codes[self.position(row["scenario"])]).sum(axis=1)
        return others.iloc[np.sort(np.argsort(differences, kind="stable")[:most])]

    def group_numbers(self, *free: str) -> "pd.Series[int]":
        """Return a key for `groupby`, which is equal for scenarios that differ only in the `free` parameters."""
        return pd.Series(joint_levels(self.view.main, [name for name in self.swept if name not in free]))

    def groups(self, *free: str) -> Iterator[pd.DataFrame]:
        """Yield the solved scenarios in groups that differ in nothing but the `free` parameters."""
        return (group for _, group in self.solved.groupby(self.group_numbers(*free), sort=False))

    def apart_from(self, *names: str) -> list[str]:
        """Return the swept parameters other than these."""
        return [name for name in self.swept if name not in names]

    def settings(self, frame: pd.DataFrame, *apart_from: str) -> pd.DataFrame:
        """Return the `setting_columns` of some scenarios. A number that a word stood for is null."""
        names = list(setting_names(self.view.study, *apart_from))
        worded = [name for name in names if f"{name}_mode" in frame]
        return frame[names].assign(**{name: frame[name].where(frame[f"{name}_mode"] == GIVEN) for name in worded})

    def at(self, row: Row, *apart_from: str) -> str:
        """Return a sentence that names a scenario's swept settings, with a space before it. Empty if there are none."""
        named = self.settings_text(row, *apart_from)
        return f" This is at {named}." if named else ""

    def settings_text(self, row: Row, *apart_from: str) -> str:
        """Return a scenario's swept settings, as in "pool = all, gamma = 0.7"."""
        return ", ".join(f"{name} = {setting_text(row, name)}" for name in self.apart_from(*apart_from))

    def shared_settings(self, some: pd.DataFrame, among: pd.DataFrame) -> str:
        """Return a sentence, as `at` does, that names the settings which some scenarios share and the others do not."""
        is_same = [np.ptp(self._levels[frame.index], axis=0) == 0 for frame in (some, among)]
        names = [name for name, shared in zip(self.swept, is_same[0] & ~is_same[1], strict=True) if shared]
        first = self.row(some.index[0])
        named = [f"{name} = {setting_text(first, name)}" for name in names]
        return f" That is at {', '.join(named)}." if named else ""

    def parameters(self, row: Row, model: type[P]) -> P:
        listed = self.view.scenarios
        position = pc.index(listed.ids, row["scenario"]).as_py()
        return model.model_validate_json(listed.parameters_at(np.array([position]))[0].as_py())

    @cached_property
    def _levels(self) -> Ints:
        """Each scenario's `levels`, with a row for each scenario and a column for each swept parameter."""
        by_parameter = [levels(self.view.main, name) for name in self.swept]
        return np.array(by_parameter, dtype=np.int64).reshape(len(self.swept), len(self.view.main)).T


scenarios_of = once_a_sweep(Scenarios)


def _repeated(column: pa.ChunkedArray) -> Any:
    """Return a column of one value as pandas would have it, but with all its rows sharing their memory."""
    if column.type != pa.string():
        return np.broadcast_to(column[:1].to_numpy(), len(column))
    # pandas keeps texts as Arrow's large ones, and takes those without a copy.
    longest = max(column.chunks, key=len).cast(pa.large_string())
    return pa.table({"": pa.chunked_array([longest[: len(chunk)] for chunk in column.chunks])}).to_pandas()[""]


def setting_columns(study: Study[Any], *apart_from: str) -> tuple[Column, ...]:
    """Return the columns by which a derived table says which scenarios a row is about."""
    left_out = {"time_limit", *apart_from, *(f"{name}_mode" for name in apart_from)}
    return tuple(column for column in study.parameter_columns() if column.name not in left_out)


def setting_names(study: Study[Any], *apart_from: str) -> tuple[str, ...]:
    return tuple(column.name for column in setting_columns(study, *apart_from))


def given(row: Row, name: str) -> object:
    """Return a parameter as the study file gave it: the word, where one stood for a number."""
    mode = row.get(f"{name}_mode", GIVEN)
    return row[name] if mode == GIVEN else mode


def setting_text(row: Row, name: str) -> str:
    text = cell_text(given(row, name)) or "none"
    return text if len(text) <= _LONGEST_SETTING else f"{text[: _LONGEST_SETTING - 1]}…"


def varies(table: pa.Table, name: str) -> bool:
    """Whether the study file gave this parameter more than one value."""
    values = _as_given(table, name)
    if values.null_count or not len(values):
        return bool(values.null_count < len(values))
    return not pc.all(pc.equal(values, values[0])).as_py()


def levels(table: pa.Table, name: str) -> Ints:
    """Number each row from 0 by the value that the study file gave this parameter."""
    if not varies(table, name):
        return np.zeros(len(table), dtype=np.int64)
    encoded = _as_given(table, name).combine_chunks().dictionary_encode(null_encoding="encode")
    return np.asarray(encoded.indices.to_numpy(), dtype=np.int64)


def joint_levels(table: pa.Table, names: Iterable[str]) -> Ints:
    """Number each row from 0 by its values of these parameters together, in order of first appearance."""
    joint = np.zeros(len(table), dtype=np.int64)
    for own in (levels(table, name) for name in names if varies(table, name)):
        joint = pa.array(joint * (int(own.max()) + 1) + own).dictionary_encode().indices.to_numpy().astype(np.int64)
    return joint


def _as_given(table: pa.Table, name: str) -> pa.ChunkedArray:
    mode = f"{name}_mode"
    if mode not in table.column_names or pc.all(pc.equal(table[mode], GIVEN)).as_py():
        return table[name]
    return pc.if_else(pc.equal(table[mode], GIVEN), table[name].cast(pa.string()), table[mode])
