"""The sites of a data set."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.errors import refusal
from windpool_shared.phrases import name_key, nearest, quoted, suggestion

_NUMBERS = ("capacity_mw", "latitude", "longitude")
_WITH_POINT = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+)?(\.\d*)?(e[-+]?\d+)?")
_WITH_COMMA = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+)?(,\d*)?(e[-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Sites:
    """The sites' names, capacities, places and labels. Unknown numbers are NaN, and unknown labels are empty."""

    labels: Mapping[str, Sequence[str]]
    """Every column to pool by, `site` among them."""
    capacity_mw: Floats
    latitude: Floats
    longitude: Floats
    unrated_names: frozenset[str] = frozenset()
    """The sites whose output came in MW with no capacity. Their highest output stands in as `capacity_mw`."""
    _keys: dict[str, dict[str, str]] = field(default_factory=dict, init=False, repr=False)
    _numbers: dict[str, Floats] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def named(cls, names: Sequence[str]) -> "Sites":
        unknown = np.full(len(names), np.nan)
        return cls({"site": list(names)}, unknown, unknown, unknown)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Sites":
        numbers = {name: np.array(stored[name], dtype=float) for name in _NUMBERS}
        return cls(stored["labels"], **numbers, unrated_names=frozenset(stored.get("unrated", ())))

    def to_json(self) -> dict[str, Any]:
        numbers = {name: [None if np.isnan(value) else value for value in getattr(self, name)] for name in _NUMBERS}
        unrated = {"unrated": sorted(self.unrated_names)} if self.unrated_names else {}
        return {"labels": dict(self.labels), **numbers, **unrated}

    def __len__(self) -> int:
        return len(self.names)

    @property
    def names(self) -> Sequence[str]:
        return self.labels["site"]

    @cached_property
    def unrated(self) -> Flags:
        """Flags the sites of `unrated_names`."""
        return np.array([name in self.unrated_names for name in self.names], dtype=bool)

    def label_keys(self, column: str) -> dict[str, str]:
        """Return a column's values, by what is left of each without case and stray spaces."""
        if column not in self._keys:
            self._keys[column] = {name_key(value): value for value in self.labels[column] if value}
        return self._keys[column]

    def in_name_order(self) -> "Sites":
        """Return the sites sorted by name, so that a file's order changes neither an answer nor a scenario's id."""
        order = sorted(range(len(self)), key=lambda site: name_key(self.names[site]))
        labels = {column: [values[site] for site in order] for column, values in self.labels.items()}
        return replace(self, labels=labels, **{name: getattr(self, name)[order] for name in _NUMBERS})

    def column(self, key: str) -> Sequence[str]:
        if key not in self.labels:
            sentence = f"the sites have no column {quoted(key)}. {suggestion(key, self.labels)}"
            raise refusal("no-such-column", sentence, name=key, nearest=nearest(key, self.labels))
        return self.labels[key]

    def numbers(self, key: str) -> Floats:
        """Return a column of labels as numbers, with a decimal point or comma, and NaN where a cell is no number."""
        if key not in self._numbers:
            self._numbers[key] = _as_numbers(key, self.column(key))
        return self._numbers[key]


def column_key(header: str) -> str:
    """Return a column's name as `Sites.labels` has it: "Cost (EUR/MW)" is `cost_eur_mw`."""
    return re.sub(r"\W+", "_", name_key(header)).strip("_")


def _as_numbers(key: str, cells: Sequence[str]) -> Floats:
    """Parse cells by the decimal mark that reads more of them. In a tie 1.200 has a point, and 1,200 is refused."""
    bare = [re.sub(r"[\s'’]", "", cell).replace("−", "-").lower() for cell in cells]
    with_point = np.array([_number(cell.replace(",", "")) if _WITH_POINT.fullmatch(cell) else np.nan for cell in bare])
    swapped = [cell.replace(".", "").replace(",", ".") if _WITH_COMMA.fullmatch(cell) else "" for cell in bare]
    with_comma = np.array([_number(cell) for cell in swapped])
    read_with_point, read_with_comma = np.isfinite(with_point).sum(), np.isfinite(with_comma).sum()
    if read_with_comma > read_with_point:
        return with_comma
    unclear = [cell for cell, number in zip(cells, with_point, strict=True) if "," in cell and np.isfinite(number)]
    if unclear and read_with_comma == read_with_point:
        sentence = (
            f"in the column {quoted(key)}, the comma of {quoted(unclear[0])} may mark decimals or thousands. "
            "Write the numbers with a decimal point, and no other mark."
        )
        raise refusal("comma-unclear", sentence, column=key, cell=unclear[0])
    return with_point


def _number(text: str) -> float:
    try:
        return number if np.isfinite(number := float(text)) else np.nan
    except ValueError:
        return np.nan
