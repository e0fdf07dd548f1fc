"""The finding of a user's model. windpool does not know what the results mean, so it only describes them."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from windpool.analysis import sensitivity
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.unported.alarms import in_how_many, interval_text
from windpool.unported.scenarios import Scenarios
from windpool_shared.arrays import Floats
from windpool_shared.own.description import version_text
from windpool_shared.own_study import series_of
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status

_MOST_PARAMETERS = 3
_INDEX_LEVEL = 0.9
_TIE = 1e-9
_WITHOUT_RESULTS = {
    Status.ERROR: "The function failed",
    Status.INFEASIBLE: "There is no solution",
    Status.NO_SOLUTION: "No solution was found",
}


def own_finding(view: SweepView, metric: str) -> Finding:
    scenarios = Scenarios(view)
    alarms, about = list(_alarms(scenarios)), list(_about(view))
    values = view.main[metric].to_numpy().astype(float) if metric else np.empty(0)
    known = int((~np.isnan(values)).sum())
    if not known:
        return Finding("No scenario has returned a number.", about, alarms)
    least, greatest = (scenarios.row(int(pick(values))) for pick in (np.nanargmin, np.nanargmax))
    over = counted(len(values), "scenario")
    if known < len(values):
        over = f"the {known:,} of {over} with a value"
    if least[metric] == greatest[metric]:
        where = f" in {'all ' if known == len(values) else ''}{over}" if len(values) > 1 else ""
        return Finding(f"{metric} is {_number(least[metric])}{where}.", about, alarms)
    points = [
        (f"Where is {metric} least?", _extreme(scenarios, least, metric, values)),
        (f"Where is {metric} greatest?", _extreme(scenarios, greatest, metric, values)),
        *_what_matters(view, metric),
        *about,
    ]
    spread = f"runs from {_number(least[metric])} to {_number(greatest[metric])}"
    return Finding(f"{metric} {spread} over {over}.", points, alarms)


def _extreme(scenarios: Scenarios, row: Row, metric: str, values: Floats) -> str:
    ties = int(np.isclose(values, row[metric], rtol=_TIE, atol=0).sum()) - 1
    others = f" It is the same in {counted(ties, 'other scenario')}." if ties else ""
    return f"It is {_number(row[metric])}.{scenarios.at(row)}{others}"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


def _alarms(scenarios: Scenarios) -> Iterator[str]:
    statuses = scenarios.table["status"]
    for status, words in _WITHOUT_RESULTS.items():
        if len(positions := scenarios.having(status)):
            first = scenarios.row(positions[0])
            message = first["message"].rstrip(".")
            yield f"{words} {in_how_many(scenarios, positions)}. The first says: {message}.{scenarios.at(first)}"
    solved_here = pc.not_equal(scenarios.table["solver"], "none")
    if len(unproved := statuses.filter(pc.and_(pc.equal(statuses, Status.FEASIBLE.value), solved_here))):
        yield f"Not every solve was proved optimal {in_how_many(scenarios, unproved)}."


def _what_matters(view: SweepView, metric: str) -> Iterator[tuple[str, str]]:
    ranked = [row for row in view.table(sensitivity.TABLE).to_pylist() if row["explained"] is not None]
    if ranked and metric not in {row["metric"] for row in ranked}:
        metric = ranked[0]["metric"]
    rows = sorted((row for row in ranked if row["metric"] == metric), key=lambda row: -_influence(row))
    if len(rows) < 2:
        return
    told = []
    for row in rows[:_MOST_PARAMETERS]:
        low, high = row["explained_low"], row["explained_high"]
        interval = "" if low == high else interval_text(low, high, level=_INDEX_LEVEL)
        interacts = row.get("total") is not None and round(row["total"], 2) > round(row["explained"], 2)
        with_others = f", or {row['total']:.0%} with its interactions" if interacts else ""
        told.append(f"{row['parameter']} {row['explained']:.0%}{interval}{with_others}")
    text = f"Shares of the variance of {metric}, in this sweep: {'; '.join(told)}."
    if left_out := (rows[0].get("unsolved") or 0) + (rows[0].get("undefined") or 0):
        text += f" These leave out {counted(left_out, 'scenario')} without a value, which may bias them."
    yield "Which parameters matter?", text


def _influence(row: Row) -> float:
    return float(max(row["explained"], row.get("total") or 0))


def _about(view: SweepView) -> Iterator[tuple[str, str]]:
    if not (model := view.study.own):
        return
    text = f"{model.function} in {model.origin}, version {version_text(model.revision)}. {model.summary}".strip()
    text += " windpool cannot recheck it."
    if series := series_of(view.dataset):
        text += f" It sees {listed(series)} for the whole period, so it is in-sample unless it holds days back itself."
    yield "What is the model?", text
