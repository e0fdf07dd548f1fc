"""The finding of a user's model. windpool does not know what the results mean, so it only describes them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.alarms import in_how_many
from windpool.analysis.scenarios import Scenarios, scenarios_of, setting_text
from windpool.analysis.sensitivity import ranking_by_metric
from windpool.collect.view import SweepView
from windpool.present.decision import Decision
from windpool.present.finding import Finding, Point, interval_text
from windpool_shared.messages import Message
from windpool_shared.own.description import version_text
from windpool_shared.own_study import series_of
from windpool_shared.phrases import counted, listed
from windpool_shared.results import NO_SOLVER, Status
from windpool_shared.schema import Column
from windpool_shared.units import TEXT

_MOST_PARAMETERS = 3
_TIE = 1e-9
_DECISION_COLUMNS = (
    Column("name", "Name", TEXT, "The main result, or a swept parameter."),
    Column("at_least", "At the least", TEXT, "Its value in the first scenario with the least result."),
    Column("at_greatest", "At the greatest", TEXT, "Its value in the first scenario with the greatest result."),
)
_WITHOUT_RESULTS = {
    Status.ERROR: ("function-failed", "The model failed"),
    Status.INFEASIBLE: ("infeasible", "There is no solution"),
    Status.NO_SOLUTION: ("no-solution-found", "No solution was found"),
}


def own_finding(view: SweepView, metric: str) -> Finding:
    """Return the range of the model's main result, where its ends lie, and which parameters move it."""
    scenarios = scenarios_of(view)
    alarms, about = list(_alarms(scenarios)), list(_about_the_model(view))
    values = scenarios.frame[metric].dropna() if metric else pd.Series()
    if values.empty:
        return Finding([Message("no-number", "No scenario has returned a number.")], about, alarms)
    points, unchecked = [], int(_is_unchecked(scenarios.frame.loc[values.index]).sum())
    sentences = [_headline(metric, values, len(scenarios.frame), unchecked)]
    if values.min() < values.max():
        sentences += _leading_parameter(view, metric)
        points = [
            (f"Where is {metric} least?", _extreme(scenarios, values, int(values.argmin()))),
            (f"Where is {metric} greatest?", _extreme(scenarios, values, int(values.argmax()))),
            *_what_matters(view, metric),
        ]
    return Finding(sentences, [*points, *about], alarms)


def _headline(metric: str, values: "pd.Series[float]", among: int, unchecked: int) -> Message:
    """Return the range of the values, and say how many of them rest on no checked solve."""
    least, greatest = float(values.min()), float(values.max())
    over = counted(among, "scenario")
    if len(values) < among:
        over = f"the {len(values):,} of {over} with a value"
    if least < greatest:
        text = f"{metric} runs from {_number_text(least)} to {_number_text(greatest)} over {over}."
    else:
        where = f" in {'all ' if len(values) == among else ''}{over}" if among > 1 else ""
        text = f"{metric} is {_number_text(least)}{where}."
    facts: dict[str, Any] = {"least": least, "greatest": greatest, "scenarios": len(values), "among": among}
    if unchecked:
        which = "" if unchecked == len(values) else f" in {counted(unchecked, 'scenario')}"
        text = f"{text.removesuffix('.')}, unchecked{which}: the function did not call case.solve."
        facts["unchecked"] = unchecked
    return Message("result-range", text, metric=metric, **facts)


def _leading_parameter(view: SweepView, metric: str) -> Iterator[Message]:
    """Yield the sentence that names the parameter which, on its own, explains most of the result's variance."""
    rows = ranking_by_metric(view).get(metric, pd.DataFrame())
    if len(rows) > 1 and rows["explained"].notna().all():
        first, second = (row for _, row in rows.nlargest(2, "explained").iterrows())
        # Where the estimates overlap, or scenarios without a value may bias them, no parameter is put first.
        is_clear = first[["explained", "explained_low"]].min() > second[["explained", "explained_high"]].max()
        if is_clear and not first[["unsolved", "undefined"]].any():
            text = f"{first['parameter']} alone explains {first['explained']:.0%} of its variance, the most of any."
            yield Message("leading-parameter", text, parameter=first["parameter"], explained=first["explained"])


def own_decision(view: SweepView, metric: str) -> Decision | None:
    """Return the settings at which the model's main result is least and greatest. None if it does not vary."""
    scenarios = scenarios_of(view)
    values = scenarios.frame[metric].dropna() if metric else pd.Series()
    if values.nunique() < 2:
        return None
    ends = [scenarios.row(values.index[int(place)]) for place in (values.argmin(), values.argmax())]
    rows = [[metric, *(_number_text(end[metric]) for end in ends)]]
    rows += [[name, *(setting_text(end, name) for end in ends)] for name in scenarios.swept]
    return Decision(f"Where {metric} is least and greatest", _DECISION_COLUMNS, rows)


def _is_unchecked(frame: pd.DataFrame) -> "pd.Series[bool]":
    """Tell in which scenarios the function has returned results without a call of `case.solve`."""
    return (frame["status"] == Status.FEASIBLE) & (frame["solver"] == NO_SOLVER)


def _extreme(scenarios: Scenarios, values: "pd.Series[float]", place: int) -> Message:
    row, value = scenarios.row(values.index[place]), float(values.iloc[place])
    ties = int(np.isclose(values, value, rtol=_TIE, atol=0).sum()) - 1
    others = f" It is the same in {counted(ties, 'other scenario')}." if ties else ""
    unchecked = ", unchecked" if _is_unchecked(scenarios.frame).loc[values.index[place]] else ""
    text = f"It is {_number_text(value)}{unchecked}.{scenarios.at(row)}{others}"
    return Message("result-extreme", text, value=value, scenario=row["scenario"], ties=ties)


def _number_text(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


def _alarms(scenarios: Scenarios) -> Iterator[Message]:
    frame = scenarios.frame
    for status, (code, words) in _WITHOUT_RESULTS.items():
        if len(found := frame.index[frame["status"] == status]):
            first = scenarios.row(found[0])
            cause = first["message"].rstrip(".")
            text = f"{words} {in_how_many(found, frame)}. The first says: {cause}."
            facts = {"scenarios": len(found), "among": len(frame), "scenario": first["scenario"]}
            yield Message(code, text, **facts, advice=scenarios.at(first).strip())
    if len(unproved := frame.index[(frame["status"] == Status.FEASIBLE) & (frame["solver"] != NO_SOLVER)]):
        text = f"Not every solve was proved optimal {in_how_many(unproved, frame)}."
        yield Message("not-proved", text, scenarios=len(unproved), among=len(frame))


def _what_matters(view: SweepView, metric: str) -> Iterator[Point]:
    """Yield the parameters that explain most of the main result or, if that is not ranked, of the first that is."""
    ranked = {name: rows for name, rows in ranking_by_metric(view).items() if rows["explained"].notna().any()}
    metric = metric if metric in ranked else next(iter(ranked), "")
    if len(rows := ranked.get(metric, pd.DataFrame())) < 2:
        return
    influence = rows[["explained", "total"]].max(axis=1)
    leaders = rows.loc[influence.nlargest(_MOST_PARAMETERS).dropna().index]
    shares = "; ".join(_share_text(row) for _, row in leaders.iterrows())
    text = f"Shares of the variance of {metric}, in this sweep: {shares}."
    if left_out := int(rows[["unsolved", "undefined"]].iloc[0].sum()):
        text += f" These leave out {counted(left_out, 'scenario')} without a value, which may bias them."
    explained = dict(zip(leaders["parameter"], leaders["explained"], strict=True))
    yield "Which parameters matter?", Message("ranking", text, metric=metric, explained=explained, left_out=left_out)


def _share_text(row: "pd.Series[float]") -> str:
    low, high = row["explained_low"], row["explained_high"]
    interval = interval_text(low, high) if low < high else ""
    interacts = round(row["total"], 2) > round(row["explained"], 2)
    with_others = f", or {row['total']:.0%} with its interactions" if interacts else ""
    return f"{row['parameter']} {row['explained']:.0%}{interval}{with_others}"


def _about_the_model(view: SweepView) -> Iterator[Point]:
    if not (model := view.study.own):
        return
    if model.file:
        yield "What is the model?", Message("model-file", f"{model.origin}: {model.summary}", origin=model.origin)
        return
    text = f"{model.function} in {model.origin}, version {version_text(model.revision)}. {model.summary}".strip()
    text += " windpool cannot recheck it."
    if series := series_of(view.dataset):
        text += f" It sees {listed(series)} for the whole period, so it is in-sample unless it holds days back itself."
    yield "What is the model?", Message("own-model", text, function=model.function, series=list(series))
