"""What a study adds to the collector, the report and `verify`."""

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from windpool.collect.view import SweepView
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import main_columns
from windpool_shared.schema import Column, Study

Row: TypeAlias = dict[str, Any]
_BY_ENDING = {("cost", "cost_saved", "revenue", "profit", "_km"): ",.0f", ("_mwh", "_mwh_saved", "_mw"): ",.2f"}


@dataclass(frozen=True)
class Finding:
    headline: str
    points: Sequence[tuple[str, str]]
    """A question, and its answer in plain words."""


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]


@dataclass(frozen=True)
class Outputs:
    derived: Mapping[str, tuple[Column, ...]]
    """Tables made from a whole sweep. The first is the one that the commands print."""
    printed: tuple[str, ...]
    """The columns of it that they print."""
    formats: Mapping[str, str]
    """How people best read the numbers of some columns, as Python format specifications."""
    derive: Callable[[SweepView], Mapping[str, list[Row]]]
    finding: Callable[[SweepView], Finding]
    figures: Callable[[SweepView], list[Figure]]
    recheck: Callable[[Dataset], Callable[[Any, Row], Iterable[str]]]
    """Makes the function that finds the faults in one scenario's row, given its parameters. It uses no solver."""


def find_outputs(study: str) -> Outputs:
    outputs: Outputs = importlib.import_module(f"windpool.collect.{study}").OUTPUTS
    return outputs


def all_tables(study: Study[Any]) -> dict[str, tuple[Column, ...]]:
    """Every table of a study with its columns, less `sweep`."""
    columns = main_columns(study)
    details = {name: (columns[0], *own) for name, own in study.details.items()}
    return {**find_outputs(study.name).derived, study.name: columns, **details}


def number_formats(study: Study[Any]) -> dict[str, str]:
    """A study's own formats, and for other results one that suits their unit."""
    settings = {column.name for column in study.parameter_columns()}
    names = {column.name for columns in all_tables(study).values() for column in columns} - settings
    by_unit = {name: form for name in names for ending, form in _BY_ENDING.items() if name.endswith(ending)}
    return {"gap": ".1g", "seconds": ".3f", **by_unit, **find_outputs(study.name).formats}
