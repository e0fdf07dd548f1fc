"""Kinds of figure that several studies draw."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from windpool.collect.view import Row
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, label, line
from windpool.unported.scenarios import column, setting_text
from windpool_shared.arrays import Floats

Trace: TypeAlias = dict[str, Any]
MOST_POINTS = 2_000
_PANEL_GAP = 0.06
_HEADROOM = 1.08
_BLUE_TO_RED = [[0, COLOURS[0]], [0.5, "#f4f7f9"], [1, "#b2182b"]]


def thinned(rows: Sequence[Row], most: int = MOST_POINTS) -> Sequence[Row]:
    return rows[:: (len(rows) - 1) // most + 1] if rows else rows


def curve(name: str, rows: Sequence[Row], x: str, y: str, colour: str, **settings: Any) -> Trace:
    """`y` along `x`, with each scenario marked."""
    rows = thinned(sorted((row for row in rows if row[x] is not None), key=lambda row: row[x]))
    return line(name, column(rows, x), column(rows, y), colour, [""] * len(rows), **settings)


def curves(rows: Sequence[Row], x: str, y: str, by: str, **settings: Any) -> list[Trace]:
    """A curve for each of the first few values of the parameter `by`."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(f"{by} = {setting_text(row, by)}", []).append(row)
    return [
        curve(name, group, x, y, colour, legendgroup=name, **settings)
        for colour, (name, group) in zip(COLOURS, groups.items(), strict=False)
    ]


def panels(x_axis: Trace, *y_axes: Trace) -> Trace:
    """A layout of panels one above the other, for traces with `yaxis` y, y2 and so on."""
    count, layout = len(y_axes), {}
    pitch = (1 + _PANEL_GAP) / count
    for number, y_axis in enumerate(y_axes):
        top = 1 - number * pitch
        layout[f"yaxis{number + 1 if number else ''}"] = y_axis | {"domain": [max(top - pitch + _PANEL_GAP, 0), top]}
    return {"xaxis": x_axis | {"anchor": f"y{count}"}, **layout, "height": 200 + 170 * count}


def stacked(
    x: Any, parts: Mapping[str, tuple[Floats, str]], group: str = "supply", shape: str = "hvh", **settings: Any
) -> list[Trace]:
    """Areas on top of each other, each with its colour. Those that are zero throughout are left out."""
    style = {"stackgroup": group, **settings}
    return [
        line(name, x, values, colour, fillcolor=colour, **style)
        | {"line": {"width": 0, "color": colour, "shape": shape}}
        for name, (values, colour) in parts.items()
        if np.abs(values).max() > 1e-9
    ]


def histogram(
    name: str, values: Floats, edges: Floats, colour: str, weights: Floats | None = None, **settings: Any
) -> Trace:
    counts = np.histogram(values, edges, weights=weights)[0]
    return bars(name, (edges[1:] + edges[:-1]) / 2, np.where(counts, counts, np.nan), colour, **settings)


def heatmap(names: Sequence[str], correlations: Floats, title: str) -> tuple[list[Trace], Trace]:
    """The traces and the layout."""
    labels = [label(name) for name in names]
    cells = [[value if np.isfinite(value) else None for value in row] for row in correlations.round(3).tolist()]
    scale = {"zmin": -1, "zmax": 1, "colorscale": _BLUE_TO_RED, "colorbar": {"title": {"text": "r"}, "thickness": 12}}
    layout = {"xaxis": categories(title), "yaxis": categories(title) | {"autorange": "reversed"}, "height": 560}
    return [{"type": "heatmap", "x": labels, "y": labels, "z": cells, **scale}], layout


def each_named_once(traces: Sequence[Trace]) -> list[Trace]:
    """Traces of one name, as in several panels, share an entry in the legend."""
    first = {trace["name"]: trace for trace in reversed(traces)}
    return [trace | {"legendgroup": trace["name"], "showlegend": first[trace["name"]] is trace} for trace in traces]


def categories(title: str) -> Trace:
    return axis(title, type="category")


def netting_and_selection(
    mixes: Mapping[str, tuple[float | None, float | None]],
    average_site: float | None,
    y_axis: Trace,
    number_format: str,
    about: str,
) -> Figure:
    """For each mix that has them, its metric with each site on its own and pooled, against the average site's."""
    known = {name: pair for name, pair in mixes.items() if None not in pair}
    names, values = list(known), np.array(list(known.values()), dtype=float).reshape(-1, 2)
    labels = {"texttemplate": f"%{{y:{number_format}}}", "textposition": "inside", "insidetextanchor": "start"}
    traces = [
        bars("Each site on its own", names, values[:, 0], GREY, textfont={"color": BLACK}, **labels),
        bars("Pooled", names, values[:, 1], COLOURS[0], **labels),
    ]
    layout: Trace = {"xaxis": categories("Mix"), "yaxis": y_axis, "barmode": "group"}
    if average_site is not None:
        across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": average_site, "y1": average_site}
        style = {"line": {"color": BLACK, "dash": "dash", "width": 1.5}, "name": "The average site", "showlegend": True}
        layout["shapes"] = [across | style]
        layout["yaxis"] = y_axis | {"autorangeoptions": {"include": _HEADROOM * average_site}}
    caption = (
        "The step within a pair is netting: the capacities are the same. The step from the average site to a grey "
        f"bar is selection. {about}"
    )
    return Figure("Netting and selection", caption, traces, layout)
