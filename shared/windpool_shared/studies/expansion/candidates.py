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
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import name_key, nearest, quoted, suggestion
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
    """The sites of a pool, with their limits, existing capacity and capital costs from the sites table.

    A number is NaN where that table gives none. The parameter of the site's technology then holds.
    """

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
            [dataset.sites.names[site] for site in chosen],
            is_pv(output_of_period(parameters, dataset))[chosen],
            *columns,
        )


def known_data(parameters: ExpansionParameters, dataset: Dataset) -> Dataset:
    """Return the data as `period` knows it, so that no other day has a part in the plan."""
    return dataset.known_during(dataset.period(parameters.period, SERIES))


def output_of_period(parameters: ExpansionParameters, dataset: Dataset) -> Dataset:
    """Return the data with only the period's output, by which wind is told from PV."""
    return output_within(dataset, dataset.period(parameters.period, SERIES).instants(dataset.zone))


def _numbers(sites: Sites, chosen: Ints, key: str, column: str | None) -> Floats:
    """Return the chosen sites' numbers in the column that the parameter `key` names."""
    if column is None:
        return np.full(len(chosen), np.nan)
    header = re.sub(r"\W+", "_", name_key(column)).strip("_")
    if header == _CAPACITY:
        return sites.capacity_mw[chosen]
    if header not in sites.labels:
        known = [_CAPACITY, *(name for name in sites.labels if name != "site")]
        text = f"{key}: the sites table has no column {quoted(column)}. {suggestion(header, known)}"
        raise refusal("unknown-column", text, parameter=key, column=column, nearest=nearest(header, known))
    numbers, faults = [], []
    for site in chosen:
        cell = sites.labels[header][site]
        try:
            numbers.append(_number(cell))
        except ValueError:
            text = (
                f"{key}: {header} is {quoted(cell)} for {sites.names[site]} in the sites table. "
                f"Give a number from 0 to {_LARGEST:.0f} with no mark for thousands, or leave it blank."
            )
            faults.append(Message("bad-site-number", text, parameter=key, site=sites.names[site], cell=cell))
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
