"""The sites of a data set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.phrases import name_key

_NUMBERS = ("capacity_mw", "latitude", "longitude")


@dataclass(frozen=True, eq=False)
class Sites:
    """Unknown numbers are NaN, and unknown labels are empty."""

    labels: Mapping[str, Sequence[str]]
    """Every column to pool by, `site` among them."""
    capacity_mw: Floats
    latitude: Floats
    longitude: Floats
    _keys: dict[str, dict[str, str]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def named(cls, names: Sequence[str]) -> "Sites":
        unknown = np.full(len(names), np.nan)
        return cls({"site": list(names)}, unknown, unknown, unknown)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Sites":
        return cls(stored["labels"], *(np.array(stored[name], dtype=float) for name in _NUMBERS))

    def to_json(self) -> dict[str, Any]:
        numbers = {name: [None if np.isnan(value) else value for value in getattr(self, name)] for name in _NUMBERS}
        return {"labels": dict(self.labels), **numbers}

    def __len__(self) -> int:
        return len(self.names)

    @property
    def names(self) -> Sequence[str]:
        return self.labels["site"]

    def label_keys(self, column: str) -> dict[str, str]:
        """A column's values, by what is left of each without case and stray spaces."""
        if column not in self._keys:
            self._keys[column] = {name_key(value): value for value in self.labels[column] if value}
        return self._keys[column]

    def in_name_order(self) -> "Sites":
        """The order of a file's rows or columns then changes neither an answer nor a scenario's id."""
        order = sorted(range(len(self)), key=lambda site: name_key(self.names[site]))
        labels = {column: [values[site] for site in order] for column, values in self.labels.items()}
        return Sites(labels, self.capacity_mw[order], self.latitude[order], self.longitude[order])
