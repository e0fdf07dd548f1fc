"""From what a user's function returned to the entries that a batch stores."""

import math
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from windpool_shared.own.description import OwnModel
from windpool_shared.own.returned import IN_EVERY_BATCH, IN_EVERY_TABLE, MAIN
from windpool_shared.phrases import quoted

Entry: TypeAlias = dict[str, Any]
_LONGEST_NAME = 100
_LARGEST_COUNT = 2**63 - 1
_MOST_COLUMNS = 1_000


class UnfitResultError(Exception):
    """No table can hold what the function returned. The message says what to return."""


def entries_of(result: object, model: OwnModel, built_in_columns: tuple[str, ...]) -> list[Entry]:
    """Return a function's result as entries. Raises UnfitResultError if no table can hold it."""
    if not isinstance(result, (dict, Mapping)):
        returned = "nothing" if result is None else f"a {type(result).__name__}"
        raise UnfitResultError(f'It returned {returned}. Return a dictionary, like {{"cost": 1.5}}.')
    _check_result_names(tuple(result))
    entries: list[Entry] = []
    for name, given in result.items():
        value = given if type(given) is float else _from_xarray(given)
        if type(value) is float and not math.isnan(value):
            _check_result_name(name, built_in_columns)
            entries.append({"frame": MAIN, "name": name, "kind": "number", "number": [value]})
        elif isinstance(value, pd.DataFrame | pd.Series):
            _check_frame_name(name, model, built_in_columns)
            entries += _frame_entries(name.lower(), value)
        else:
            _check_result_name(name, built_in_columns)
            entries.append(_entry(MAIN, name, [value]))
    return entries


def _from_xarray(value: Any) -> Any:
    """Return a DataArray, in which linopy gives its results, as a number or a series. Anything else stays as it is."""
    if type(value).__name__ != "DataArray":
        return value
    return value.to_series() if value.ndim else value.item()


def _check_names(names: Collection[object], what: str) -> None:
    if len(names) > _MOST_COLUMNS:
        raise UnfitResultError(f"{len(names):,} columns are over the limit of {_MOST_COLUMNS:,}. Return them as rows.")
    seen = set()
    for name in names:
        if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > _LONGEST_NAME:
            raise UnfitResultError(f"{quoted(repr(name))} cannot name {what}. Name it by a short text.")
        if name.lower() in seen:
            raise UnfitResultError(f"{quoted(name)} names {what} twice, as SQL ignores letter case. Rename one.")
        seen.add(name.lower())


@lru_cache(maxsize=16)
def _check_result_names(names: tuple[object, ...]) -> None:
    """Check a result's names. This is cached, like the next, since most scenarios return the same ones."""
    _check_names(names, "a result")


@lru_cache(maxsize=_MOST_COLUMNS)
def _check_result_name(name: str, built_in_columns: tuple[str, ...]) -> None:
    _check_column_name(name, (*built_in_columns, *IN_EVERY_TABLE, *IN_EVERY_BATCH))


def _check_column_name(name: str, taken: tuple[str, ...]) -> None:
    """Refuse a name that is taken. Beside a parameter NAME, the column NAME_mode is taken too."""
    lowered = {one.lower() for one in taken}
    if name.lower() in lowered or name.lower().removesuffix("_mode") in lowered:
        raise UnfitResultError(f"The result {quoted(name)} clashes with a built-in column or a parameter. Rename it.")


def _check_frame_name(name: str, model: OwnModel, built_in_columns: Collection[str]) -> None:
    table = f"{model.description.name}_{name.lower()}"
    if not table.isidentifier():
        raise UnfitResultError(f"{quoted(name)} cannot name a table. Use only letters, digits and underscores.")
    if table in built_in_columns:
        raise UnfitResultError(f"The frame {quoted(name)} clashes with the built-in name {table}. Rename it.")


def _frame_entries(name: str, value: Any) -> Iterator[Entry]:
    """Yield an entry for each column of a frame or a series, and for its index unless that only numbers the rows."""
    frame = value.to_frame(value.name if isinstance(value.name, str) else name) if value.ndim == 1 else value
    columns = [(_column_name(label), cells) for label, cells in frame.items()]
    if value.ndim == 1 or not _only_numbers_rows(frame.index):
        columns[:0] = _index_columns(frame.index, dict(columns))
    _check_names([label for label, _ in columns], f"a column of the frame {quoted(name)}")
    for label, cells in columns:
        _check_column_name(label, IN_EVERY_TABLE)
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "f" and cells.notna().any():
            numbers = cells.to_numpy(dtype=float)
            kept = np.where(np.isnan(numbers), np.array(None), numbers).tolist()
            yield {"frame": name, "name": label, "kind": "number", "number": kept}
        else:
            yield _entry(name, label, cells.tolist())


def _column_name(label: Any) -> Any:
    """Return a label as a name. The levels of a pivot are joined, so ("coal", "mean") is coal_mean."""
    if isinstance(label, tuple):
        return "_".join(filter(None, map(str, label)))
    return str(label) if isinstance(label, Real) or _is_time_or_span(label) else label


def _is_time_or_span(value: object) -> bool:
    return isinstance(value, date | time | timedelta | pd.Period | pd.Interval)


def _only_numbers_rows(index: Any) -> bool:
    """Return whether an index is just 0, 1, 2 and so on. Other whole numbers may be years, hours or buses."""
    is_bare = index.names == [None] and (index.dtype.kind == "i" or index.empty)
    return bool(is_bare and np.array_equal(index, np.arange(len(index))))


def _index_columns(index: Any, columns: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """Yield an index's levels, named as `reset_index` names them. One that a column repeats is left out."""
    for level, name in enumerate(index.names):
        cells = index.get_level_values(level)
        unnamed = "index" if index.nlevels == 1 and "index" not in columns else f"level_{level}"
        label = unnamed if name is None else str(name)
        if label not in columns or columns[label].tolist() != cells.tolist():
            yield label, cells


def _entry(frame: str, name: str, given: Iterable[object]) -> Entry:
    """Return the entry for a column or a single result, of the one kind that holds all its values."""
    place = f"The column {quoted(name)} of the frame {quoted(frame)}" if frame else f"The result {quoted(name)}"
    values = [_plain(value, place) for value in given]
    types = {type(value) for value in values if value is not None}
    if str in types and len(types) > 1:
        raise UnfitResultError(f"{place} has both texts and numbers. Use None where there is no number.")
    if types == {str}:
        kind = "text"
    elif types == {bool}:
        kind = "flag"
    else:
        kind, convert = ("number", float) if float in types else ("count", int)
        values = [None if value is None else convert(value) for value in values]
    # A column without a value leaves its kind to other scenarios.
    return {"frame": frame, "name": name, "kind": kind if types else None, kind: values}


def _plain(value: object, place: str) -> Any:
    """Return a value as a plain number, flag or text, or None if it is missing."""
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else str(value).replace("T", " ")
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, bool):
        return value
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, Integral) and abs(int(value)) <= _LARGEST_COUNT:
        return int(value)
    if isinstance(value, Real | Decimal) and not (isinstance(value, int) and abs(value) > sys.float_info.max):
        return None if math.isnan(value) else float(value)
    if _is_time_or_span(value):
        return str(value)
    hint = "Return numbers, flags, texts or pandas frames."
    if type(value).__module__.startswith(("gurobipy", "linopy", "pyomo")):
        hint = "Return solution.value(…) of it."
    elif isinstance(value, list | tuple | np.ndarray | Mapping):
        hint = "Return several values as a pandas frame, with one in each cell."
    raise UnfitResultError(f"{place} is of type {type(value).__name__}, which no table can hold. {hint}")
