"""What a study adds to the collector, the report and `verify`."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from windpool.collect import sensitivity, sites
from windpool.collect.finding import SUPERSEDED, Finding
from windpool.collect.gallery import Gallery
from windpool.collect.own_finding import own_finding
from windpool.collect.signs import Signed, sign_change
from windpool.collect.traces import Figure
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Flags
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import OUTCOME, main_columns
from windpool_shared.schema import Column
from windpool_shared.study import Study

OF_EVERY_STUDY = {sensitivity.TABLE: sensitivity.COLUMNS, sites.TABLE: sites.COLUMNS}
_BY_ENDING = {
    ("cost", "cost_saved", "revenue", "profit", "_km"): ",.0f",
    ("_share", "gain", "_cut"): ".1%",
    ("_gap",): ".1g",
    ("_mwh", "_mwh_saved", "_mw"): ",.2f",
}


@dataclass(frozen=True)
class Outputs:
    metric: str
    """The column of the main table by which the swept parameters are ranked. Empty if a model returned no number."""
    printed: tuple[str, ...]
    """The columns that the commands print. Parameters that are the same in every row are left out."""
    finding: Callable[[SweepView], Finding]
    figures: Callable[[SweepView], Gallery | list[Figure]]
    """A `Gallery` follows the report's controls. A plain list is of the whole sweep."""
    recheck: Callable[[Dataset], Callable[[Any, Row], Iterable[str]]]
    """Makes the function that finds the faults in one scenario's row, given its parameters. It uses no solver.

    The row also has the detail tables, and `proof`.
    """
    screen: Callable[[Dataset], Callable[[pa.Table], Flags]] | None = None
    """Makes the function that rechecks many stored rows at once, in columns, and flags those that it proves sound.

    The others go to `recheck`. So it may pass over any case that it does not know, and must be no laxer.
    """
    formats: Mapping[str, str] = field(default_factory=dict)
    """How people best read the numbers of some columns, as Python format specifications."""
    derived: Mapping[str, tuple[Column, ...]] = field(default_factory=dict)
    """Tables made from a whole sweep."""
    derive: Callable[[SweepView], Mapping[str, list[Row]]] = lambda view: {}
    ranked: Callable[[SweepView], pa.Table] = lambda view: view.main
    """The rows of the main table among which the parameters are ranked."""
    corrected: tuple[str, ...] = ()
    """Derived tables whose values an earlier release got wrong. `verify` passes over them until the next `collect`."""
    backfill: Callable[[Dataset], Callable[[Any, Row], Row]] | None = None
    """Makes the function that derives, for an answer stored by an earlier release, the metrics added since."""
    leading: str | None = None
    """The derived table to print in place of the main one, if it has any rows."""
    own_settings: Callable[[Dataset | None], str] | None = None
    """What `init` writes from [params] on for a user's own files. It gets None if those cannot be read yet."""
    best_mix_by: str | None = None
    """If other sweeps may take their `weights` from STUDY_weights: the column that is least for the best mix."""
    signed: tuple[Signed, ...] = ()
    """The gains that the headline quotes. One that is a loss elsewhere in the sweep leads the finding."""


def find_outputs(study: str) -> Outputs:
    outputs: Outputs = importlib.import_module(f"windpool.studies.{study}").OUTPUTS
    return outputs


def outputs_of(study: Study[Any]) -> Outputs:
    return _own_outputs(study) if study.own else find_outputs(study.name)


def _own_outputs(study: Study[Any]) -> Outputs:
    metric = next((column.name for column in study.metrics if column.kind in ("number", "count")), "")
    return Outputs(
        metric=metric,
        printed=tuple(column.name for column in (*study.parameter_columns(), *study.metrics, OUTCOME[0])),
        finding=lambda view: own_finding(view, metric),
        figures=lambda view: [],
        recheck=lambda dataset: lambda parameters, row: (),
        screen=lambda dataset: lambda stored: np.ones(len(stored), dtype=bool),
    )


def finding_of(view: SweepView) -> Finding:
    """Return the study's finding, led by any result that changes sign, and with an alarm if the sweep is superseded."""
    outputs = outputs_of(view.study)
    finding = outputs.finding(view)
    if changes := [change for result in outputs.signed if (change := sign_change(view, result))]:
        finding = replace(finding, headline=" ".join([*changes, finding.headline]))
    return replace(finding, alarms=[SUPERSEDED, *finding.alarms]) if view.is_superseded else finding


def all_tables(study: Study[Any]) -> dict[str, tuple[Column, ...]]:
    """Every table of a study with its columns, less `sweep`. The one to read first comes first."""
    columns = main_columns(study)
    details = {name: (columns[0], *own) for name, own in study.details.items()}
    outputs = outputs_of(study)
    tables = {**outputs.derived, study.name: columns, **details, **OF_EVERY_STUDY}
    return {name: tables[name] for name in (outputs.leading or study.name, *tables)}


def derived_tables(view: SweepView) -> dict[str, list[Row]]:
    outputs = outputs_of(view.study)
    derived = outputs.derive(view)
    has_metric = outputs.metric or view.record.sensitivity.metrics
    ranked = sensitivity.sensitivity_rows(view, outputs, derived) if has_metric else []
    return {**derived, sensitivity.TABLE: ranked, sites.TABLE: sites.site_rows(view)}


def number_formats(study: Study[Any]) -> dict[str, str]:
    """A study's own formats, and for other results one that suits their unit."""
    settings = {column.name for column in study.parameter_columns()}
    names = {column.name for columns in all_tables(study).values() for column in columns} - settings
    by_unit = {name: form for name in names for ending, form in _BY_ENDING.items() if name.endswith(ending)}
    if study.own:
        # A name's ending says nothing of a user's unit or scale.
        by_unit = {}
    results = {column.name for column in main_columns(study)}
    indices = {name: form for name, form in sensitivity.FORMATS.items() if name not in results}
    return {"gap": ".1g", **indices, "seconds": ".3f", **by_unit, **outputs_of(study).formats}
