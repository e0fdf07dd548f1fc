"""The figures that show which swept parameters matter."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from windpool.analysis.sensitivity import left_out_clause, ranking_by_metric
from windpool.collect.view import SweepView
from windpool.present.traces import BLACK, COLOURS, Figure, axis, bars, label
from windpool_shared.components.intervals import CONFIDENCE
from windpool_shared.phrases import listed

_INDICES = {"explained": "Alone (first-order)", "total": "With interactions (total)"}
_NOTHING = 1e-12
_NEGLIGIBLE = 0.001
_A_POINT = 0.01


def ranking_figures(view: SweepView, labels: Mapping[str, str]) -> list[Figure]:
    """Return a figure for each metric that ranks two or more parameters. `labels` has the metrics', by name."""
    ranked = {metric: rows.dropna(subset="explained") for metric, rows in ranking_by_metric(view).items()}
    return [
        _figure(metric, labels.get(metric, metric), rows, is_only=len(ranked) == 1)
        for metric, rows in ranked.items()
        if len(rows) > 1
    ]


def _figure(metric: str, metric_label: str, rows: pd.DataFrame, is_only: bool) -> Figure:
    traces = []
    for (index, name), colour in zip(_INDICES.items(), (COLOURS[0], COLOURS[4]), strict=True):
        shares, low, high = rows[[index, f"{index}_low", f"{index}_high"]].to_numpy(dtype=float).T
        if np.isnan(shares).all():
            continue
        trace = bars(name, shares, rows["parameter"].tolist(), colour, orientation="h")
        if (high > low).any():
            above, below = (np.nan_to_num(length).round(6).tolist() for length in (high - shares, shares - low))
            trace["error_x"] = {"array": above, "arrayminus": below, "color": BLACK, "thickness": 1.2}
        traces.append(trace)
    layout = {
        "xaxis": axis(f"{label(metric_label)}: share of its variance (%)", percent=True, range=[0, 1]),
        "yaxis": axis("Parameter", type="category", autorange="reversed"),
        "barmode": "group",
        "height": 140 + (20 + 16 * len(traces)) * len(rows),
    }
    title = "Which parameters matter" if is_only else f"Which parameters matter for {metric}"
    named = metric if metric_label == metric else f"“{metric_label}”"
    return Figure(title, " ".join(_caption(named, rows)), traces, layout)


def _caption(metric: str, rows: pd.DataFrame) -> Iterator[str]:
    top, names = rows.iloc[0], rows["parameter"]
    if left_out := left_out_clause(rows):
        yield f"{left_out}, which biases these indices."
    interacts = top["total"] > top["explained"] + _A_POINT
    in_all = f", and {top['total']:.0%} with its interactions" if interacts else ""
    yield f"{top['parameter']} explains {top['explained']:.0%} of the variance of {metric} alone{in_all}."
    if rows["total"].isna().all():
        yield "What the bars leave of 100% comes from parameters acting together."
    else:
        yield "Where a total exceeds the share alone, the parameter acts together with others."
    if (rows["total"] + _A_POINT < rows["explained"]).any():
        yield "A total that falls short of the share alone is an error of estimation."
    if rows["total"].isna().any():
        yield "Parameters that only change together each get their joint part."
    if (rows["explained_high"] > rows["explained_low"]).any():
        yield f"The lines are {CONFIDENCE:.0%} intervals."
    is_idle = rows["total_high"] < _NEGLIGIBLE
    if noise := names[(rows["explained_low"] <= _NOTHING) & ~is_idle].tolist():
        yield f"There is no clear effect of {listed(noise)} alone."
    if idle := names[is_idle].tolist():
        yield f"Even with interactions, under {_NEGLIGIBLE:.1%} of that variance comes from {listed(idle)}."
