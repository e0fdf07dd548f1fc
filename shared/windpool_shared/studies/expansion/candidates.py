"""The sites at which a plan may build, and what the sites table says of each."""

import math
import re
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.kinds import is_pv, output_within
from windpool_shared.data.sites import Sites
from windpool_shared.errors import Faults, InputError
from windpool_shared.phrases import name_key, quoted, suggestion
from windpool_shared.studies.expansion.parameters import SITE_COLUMNS, ExpansionParameters

SERIES = ("actual", "demand")
_CAPACITY = "capacity_mw"
_LARGEST = 1e7
_BLANK = ("", "nan", "null", "none", "na")
_DECIMAL_COMMA = re.compile(r"\d+,(\d{1,2}|\d{4,})")
"""With three digits after it, a comma could mark thousands too."""
_MOST_FAULTS = 10


@dataclass(frozen=True, eq=False)
class Candidates:
    """A number is NaN where the sites table gives none. The parameter of the site's technology then holds."""

    names: list[str]
    is_pv: Flags
    limit_mw: Floats
    existing_mw: Floats
    capital: Floats

    @classmethod
    def of(cls, parameters: ExpansionParameters, dataset: Dataset) -> "Candidates":
        dataset = known_data(parameters, dataset)
        chosen = pools.members(parameters.pool, dataset.sites)
        faults, columns = Faults(), []
        for key in SITE_COLUMNS:
            with faults.catching():
                columns.append(_numbers(dataset.sites, chosen, key, getattr(parameters, key)))
        faults.raise_any()
        return cls(
            [dataset.sites.names[site] for site in chosen], is_pv(for_kinds(parameters, dataset))[chosen], *columns
        )


def known_data(parameters: ExpansionParameters, dataset: Dataset) -> Dataset:
    """Return the data as `period` knows it, so that no other day has a part in the plan."""
    return dataset.known_during(dataset.period(parameters.period, SERIES))


def for_kinds(parameters: ExpansionParameters, dataset: Dataset) -> Dataset:
    """Return the output that tells wind from PV: the period's."""
    return output_within(dataset, dataset.period(parameters.period, SERIES).instants(dataset.zone))


def _numbers(sites: Sites, chosen: Ints, key: str, column: str | None) -> Floats:
    if column is None:
        return np.full(len(chosen), np.nan)
    header = re.sub(r"\W+", "_", name_key(column)).strip("_")
    if header == _CAPACITY:
        return sites.capacity_mw[chosen]
    if header not in sites.labels:
        known = [_CAPACITY, *(name for name in sites.labels if name != "site")]
        raise InputError(f"{key}: the sites table has no column {quoted(column)}. {suggestion(header, known)}")
    numbers, faults = [], []
    for site in chosen:
        cell = sites.labels[header][site]
        try:
            numbers.append(_number(cell))
        except ValueError:
            faults.append(
                f"{key}: {header} is {quoted(cell)} for {sites.names[site]} in the sites table. "
                f"Give a number from 0 to {_LARGEST:.0f} with no mark for thousands, or leave it blank."
            )
    if faults:
        raise InputError(*faults[:_MOST_FAULTS])
    return np.array(numbers)


def _number(cell: str) -> float:
    if cell.lower() in _BLANK:
        return math.nan
    value = float(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)
    if not 0 <= value <= _LARGEST:
        raise ValueError(cell)
    return value
