"""The figures that show which swept parameters matter."""

from collections.abc import Iterator, Sequence

import numpy as np

from windpool.analysis.sensitivity import left_out_text, ranking_by_metric
from windpool.collect.view import Row, SweepView
from windpool.present.traces import BLACK, COLOURS, Figure, axis, bars, label
from windpool_shared.phrases import listed

_INDICES = {"explained": "Alone (first-order)", "total": "With interactions (total)"}
_NOTHING = 1e-12
_NEGLIGIBLE = 0.001
_A_POINT = 0.01


def ranking_figures(view: SweepView) -> list[Figure]:
    ranked = {
        metric: [row for row in rows if row["explained"] is not None]
        for metric, rows in ranking_by_metric(view).items()
    }
    return [_figure(rows, is_only=len(ranked) == 1) for rows in ranked.values() if len(rows) > 1]


def _figure(rows: Sequence[Row], is_only: bool) -> Figure:
    metric, names = rows[0]["metric"], [row["parameter"] for row in rows]
    traces = []
    for (index, name), colour in zip(_INDICES.items(), (COLOURS[0], COLOURS[4]), strict=True):
        shares, low, high = (
            np.array([row[f"{index}{end}"] for row in rows], dtype=float) for end in ("", "_low", "_high")
        )
        if np.isnan(shares).all():
            continue
        trace = bars(name, shares, names, colour, orientation="h")
        if (high > low).any():
            above, below = (np.nan_to_num(length).round(6).tolist() for length in (high - shares, shares - low))
            trace["error_x"] = {"array": above, "arrayminus": below, "color": BLACK, "thickness": 1.2}
        traces.append(trace)
    layout = {
        "xaxis": axis(f"Share of the variance of {label(metric)} (%)", percent=True, range=[0, 1]),
        "yaxis": axis("Parameter", type="category", autorange="reversed"),
        "barmode": "group",
        "height": 140 + (20 + 16 * len(traces)) * len(rows),
    }
    title = "Which parameters matter" if is_only else f"Which parameters matter for {metric}"
    return Figure(title, " ".join(_caption(rows)), traces, layout)


def _caption(rows: Sequence[Row]) -> Iterator[str]:
    top = rows[0]
    if left_out := left_out_text(top):
        yield f"{left_out}, which biases these indices."
    interacts = (top["total"] or 0) > top["explained"] + _A_POINT
    in_all = f", and {top['total']:.0%} with its interactions" if interacts else ""
    yield f"{top['parameter']} explains {top['explained']:.0%} of the variance of {top['metric']} alone{in_all}."
    without_total = [row["parameter"] for row in rows if row["total"] is None]
    if len(without_total) == len(rows):
        yield "What the bars leave of 100% comes from parameters acting together."
    else:
        yield "Where a total exceeds the share alone, the parameter acts together with others."
    if any(row["total"] + _A_POINT < row["explained"] for row in rows if row["total"] is not None):
        yield "A total that falls short of the share alone is an error of estimation."
    if without_total:
        yield "Parameters that only change together each get their joint part."
    if any(row["explained_high"] > row["explained_low"] for row in rows):
        yield "The lines are 90% intervals."
    idle = [row["parameter"] for row in rows if row["total"] is not None and row["total_high"] < _NEGLIGIBLE]
    if noise := [row["parameter"] for row in rows if row["explained_low"] <= _NOTHING and row["parameter"] not in idle]:
        yield f"There is no clear effect of {listed(noise)} alone."
    if idle:
        yield f"Even with interactions there is next to no effect of {listed(idle)}: under {_NEGLIGIBLE:.1%}."
