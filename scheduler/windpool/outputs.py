"""What a study declares to the collector, the report and `verify`, and what follows from that for any study."""

import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windpool.analysis import sensitivity, sites
from windpool.analysis.alarms import DefaultCosts, RaiseAlarm, infeasible_scenarios
from windpool.analysis.comparison import Comparison
from windpool.analysis.derived import DerivedTable, to_table
from windpool.analysis.focus import Focus, Subject
from windpool.analysis.scenarios import Scenarios, scenarios_of
from windpool.analysis.signs import Signed, is_often_a_loss, sign_change
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.present.comparison import COMPARISON_DRAWING, comparison_headline, comparison_points
from windpool.present.decision import Decision
from windpool.present.finding import SUPERSEDED, Finding, Point
from windpool.present.gallery import Drawing, Gallery
from windpool.present.own_finding import own_decision, own_finding
from windpool_shared.arrays import Flags
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import OUTCOME, answer_tables
from windpool_shared.schema import Column
from windpool_shared.study import Study

OF_EVERY_STUDY = {sensitivity.TABLE: sensitivity.COLUMNS, sites.TABLE: sites.COLUMNS}
_NO_SOLUTION = Message("no-solution", "No scenario has a solution.")


@dataclass(frozen=True)
class Outputs:
    metric: str
    """The column of the main table by which the swept parameters are ranked. Empty if a model returned no number."""
    printed: tuple[str, ...]
    """The columns that the commands print. Parameters that are the same in every row are left out."""
    recheck: Callable[[Dataset], Callable[[Any, Row], Iterable[Message]]]
    """Makes the function that yields the faults in one scenario's row, given its parameters. It uses no solver.

    The row also has the detail tables, and `proof`. Where the study declares its `lp`, the function gets only
    solved scenarios, and need only recheck the metrics other than the objective.
    """
    unprinted_if_zero: tuple[str, ...] = ()
    """Those of `printed` that are left out if no row has another value than 0."""
    comparison: Comparison | None = None
    tables: tuple[DerivedTable, ...] = ()
    focus: Focus = field(default_factory=Focus)
    headline: Callable[[Subject], Iterable[Message]] = comparison_headline
    points: Callable[[Subject], Iterable[Point]] = comparison_points
    alarms: tuple[RaiseAlarm, ...] = (DefaultCosts(),)
    """Every study also has the alarm about scenarios with no solution."""
    signed: tuple[Signed | Callable[[Subject], Message | None], ...] = ()
    """The gains that the headline quotes. One that is a loss elsewhere in the sweep is the first alarm.

    If the first such gain is often a loss, it leads the headline instead.
    A function stands for a gain that depends on the scenario in focus. It returns the result of `sign_change`.
    """
    decision: Callable[[Subject], Decision | None] = lambda subject: None
    """Returns what a scenario decides, such as the sites of its mix."""
    drawings: Callable[[Scenarios], Iterable[Drawing]] = lambda scenarios: [COMPARISON_DRAWING]
    has_map: Callable[[Scenarios], bool] = lambda scenarios: False
    """Whether one of the drawings is a map of the sites. If not, the report adds its own."""
    leading: str | None = None
    """The derived table to print in place of the main one, if it has any rows."""
    printed_first: str | None = None
    """A derived table that only some sweeps have rows of, and that is then printed in place of `leading`."""
    ranked: Callable[[SweepView], pa.Table] = lambda view: view.main
    """Returns the rows of the main table among which the parameters are ranked."""
    recheck_columns: Callable[[Dataset], Callable[[pa.Table], Flags]] | None = None
    """Makes the function that rechecks many stored rows at once, and flags those that it proves sound.

    The others go to `recheck`. So it may pass over any case that it does not know, and must be no laxer.
    """
    own_settings: Callable[[Dataset | None], str] | None = None
    """Returns what `init` writes from [params] on for a user's own files. It gets None if those cannot be read yet."""
    best_mix_by: str | None = None
    """If other sweeps may take their `weights` from STUDY_weights: the column that is least for the best mix."""

    @property
    def derived_columns(self) -> dict[str, tuple[Column, ...]]:
        return {table.name: table.columns for table in self.tables}


def find_outputs(study: str) -> Outputs:
    outputs: Outputs = importlib.import_module(f"windpool.studies.{study}").OUTPUTS
    return outputs


def outputs_of(study: Study[Any]) -> Outputs:
    return _own_outputs(study) if study.own else find_outputs(study.name)


def _own_outputs(study: Study[Any]) -> Outputs:
    """Return the outputs of a user's model. A function cannot be rechecked, and `verify` has a checker for a file."""
    return Outputs(
        metric=next((column.name for column in study.metrics if column.kind in ("number", "count")), ""),
        printed=tuple(column.name for column in (*study.parameter_columns(), *study.metrics, OUTCOME[0])),
        recheck=lambda dataset: lambda parameters, row: (),
        recheck_columns=(lambda dataset: lambda stored: np.ones(len(stored), bool)) if study.is_function else None,
        drawings=lambda scenarios: [],
    )


def all_tables(study: Study[Any]) -> dict[str, tuple[Column, ...]]:
    """Return every table of a study with its columns, less `sweep`. The one to read first comes first."""
    outputs = outputs_of(study)
    tables = outputs.derived_columns | answer_tables(study) | OF_EVERY_STUDY
    return {name: tables[name] for name in (outputs.leading or study.name, *tables)}


def derive_tables(view: SweepView) -> dict[str, pa.Table]:
    """Make the study's derived tables and those of every study, from the main and detail tables."""
    outputs = outputs_of(view.study)
    tables = {table.name: to_table(table.derive(view), table.columns) for table in outputs.tables}
    has_metric = outputs.metric or view.record.sensitivity.metrics
    ranking = sensitivity.sensitivity_rows(view, outputs, tables) if has_metric else []
    tables[sensitivity.TABLE] = to_table(pd.DataFrame(ranking), sensitivity.COLUMNS)
    return tables | {sites.TABLE: to_table(pd.DataFrame(sites.site_rows(view)), sites.COLUMNS)}


def finding_of(view: SweepView) -> Finding:
    """Return the sweep's finding, with an alarm if the sweep is superseded."""
    outputs = outputs_of(view.study)
    if view.study.own:
        return own_finding(view, outputs.metric)
    scenarios, subject = scenarios_of(view), in_focus(view)
    superseded, infeasible = [SUPERSEDED] if view.is_superseded else [], infeasible_scenarios(scenarios)
    if subject is None:
        return Finding([_NO_SOLUTION], alarms=[*superseded, *infeasible])
    sentences, changes = list(outputs.headline(subject)), sign_changes(view)
    # A backtest's headline is of all its days, so it names the parameters that it runs `across`.
    settings = scenarios.settings_text(subject.row, *sentences[0].values.get("across", ()))
    if changes and is_often_a_loss(changes[0]):
        # One scenario would mislead, so the count leads, and the scenario's second sentence stands right under it.
        example = sentences[0].reworded(f"At {settings}: {sentences[0]}" if settings else sentences[0])
        sentences, changes, settings = [changes[0], example], [*sentences[1:], *changes[1:]], ""
    raised = [message for alarm in outputs.alarms for message in alarm(subject)]
    alarms = [*superseded, *changes, *raised, *infeasible]
    return Finding(sentences, list(outputs.points(subject)), alarms, settings)


def sign_changes(view: SweepView) -> list[Message]:
    """Return an alarm for each gain that the headline quotes, and that is a loss elsewhere in the sweep."""
    if (subject := in_focus(view)) is None:
        return []
    signed = outputs_of(view.study).signed
    return list(filter(None, (sign_change(view, one) if isinstance(one, Signed) else one(subject) for one in signed)))


def decision_of(view: SweepView) -> Decision | None:
    """Return what the scenario of the headline decides or, for a user's model, where its main result has its ends."""
    outputs, subject = outputs_of(view.study), in_focus(view)
    if view.study.own:
        return own_decision(view, outputs.metric)
    return outputs.decision(subject) if subject else None


@once_a_sweep
def in_focus(view: SweepView) -> Subject | None:
    """Return the scenario that a built-in study's headline is about. None for a user's model, or if none is solved."""
    if view.study.own:
        return None
    outputs, scenarios = outputs_of(view.study), scenarios_of(view)
    return None if scenarios.solved.empty else Subject(scenarios, outputs.focus.order(scenarios)[0], outputs.comparison)


def gallery_of(view: SweepView) -> tuple[Gallery, bool]:
    """Return the study's own drawings, and whether a map is among them."""
    outputs, scenarios = outputs_of(view.study), scenarios_of(view)
    if view.study.own or scenarios.solved.empty:
        return Gallery(scenarios, None, [], np.arange(len(view.main))), False
    drawings = list(outputs.drawings(scenarios))
    return Gallery(scenarios, outputs.comparison, drawings, outputs.focus.order(scenarios)), outputs.has_map(scenarios)
