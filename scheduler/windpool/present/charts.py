"""Kinds of figure that several studies draw."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import setting_text
from windpool.present.traces import BLACK, COLOURS, axis, bars, label, line, points, rounded
from windpool_shared.arrays import Floats
from windpool_shared.results import answer_tables
from windpool_shared.schema import Column, column_named

Trace: TypeAlias = dict[str, Any]
MOST_POINTS = 2_000
_PANEL_GAP = 0.06
_LAST_IN_LEGEND = 2_000
_BLUE_TO_RED = [[0, COLOURS[0]], [0.5, "#f4f7f9"], [1, "#b2182b"]]


def thinned(rows: pd.DataFrame, most: int = MOST_POINTS) -> pd.DataFrame:
    """Return evenly spaced rows, no more than `most`."""
    return rows.iloc[:: max(len(rows) - 1, 0) // most + 1]


def curve(name: str, rows: pd.DataFrame, x: str, y: str, colour: str, **settings: Any) -> Trace:
    """Return the line of column `y` along `x`, with each row marked."""
    along, values = (rows[column].to_numpy(dtype=float, na_value=np.nan) for column in (x, y))
    order = np.argsort(along, kind="stable")[: np.count_nonzero(~np.isnan(along))]
    shown = order[:: max(len(order) - 1, 0) // MOST_POINTS + 1]
    return line(name, along[shown], values[shown], colour, [""] * len(shown), **settings)


def curves(subject: Subject, rows: pd.DataFrame, x: str, y: str, by: str, **settings: Any) -> list[Trace]:
    """Return a curve of scenarios for each of the first few values of the parameter `by`."""
    scenarios, traces = subject.scenarios, []
    groups = rows.groupby(scenarios.group_numbers(*scenarios.apart_from(by)), sort=False)
    for colour, (_, group) in zip(COLOURS, groups, strict=False):
        name = f"{by} = {setting_text(scenarios.row(group.index[0]), by)}"
        traces.append(curve(name, group, x, y, colour, legendgroup=name, **settings))
    return traces


def headline_ring(x: Sequence[Any], y: Sequence[float]) -> Trace:
    """Return a ring round the point of the scenario that the finding is about."""
    return points("In the finding", x, y, [], BLACK, "circle-open", 16, legendrank=_LAST_IN_LEGEND)


def panels(x_axis: Trace, *y_axes: Trace) -> Trace:
    """Return a layout of panels one above the other, for traces with `yaxis` y, y2 and so on."""
    count, layout = len(y_axes), {}
    pitch = (1 + _PANEL_GAP) / count
    for number, y_axis in enumerate(y_axes):
        top = 1 - number * pitch
        layout[f"yaxis{number + 1 if number else ''}"] = y_axis | {"domain": [max(top - pitch + _PANEL_GAP, 0), top]}
    return {"xaxis": x_axis | {"anchor": f"y{count}"}, **layout, "height": 200 + 170 * count}


def stacked(
    x: Any, parts: Mapping[str, tuple[Floats, str]], group: str = "supply", shape: str = "hvh", **settings: Any
) -> list[Trace]:
    """Return areas on top of each other, each with its colour. Those that are zero throughout are left out."""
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
    """Return bars at the middles of equal bins. Its `meta` has their width, so that the report can list their ends."""
    counts, meta = np.histogram(values, edges, weights=weights)[0], {"bin": rounded([edges[1] - edges[0]])[0]}
    return bars(name, (edges[1:] + edges[:-1]) / 2, np.where(counts, counts, np.nan), colour, meta=meta, **settings)


def heatmap(names: Sequence[str], correlations: Floats, title: str) -> tuple[list[Trace], Trace]:
    """Return the traces and the layout of a heat map of correlations."""
    labels = [label(name) for name in names]
    cells = [[value if np.isfinite(value) else None for value in row] for row in correlations.round(3).tolist()]
    colour_bar = {"title": {"text": "Correlation (r)", "side": "right"}, "thickness": 12}
    scale = {"zmin": -1, "zmax": 1, "colorscale": _BLUE_TO_RED, "colorbar": colour_bar}
    layout = {"xaxis": categories(title), "yaxis": categories(title) | {"autorange": "reversed"}, "height": 560}
    return [{"type": "heatmap", "x": labels, "y": labels, "z": cells, **scale}], layout


def each_named_once(traces: Sequence[Trace]) -> list[Trace]:
    """Return the traces with one entry in the legend for each name, which several panels may share."""
    first = {trace["name"]: trace for trace in reversed(traces)}
    return [trace | {"legendgroup": trace["name"], "showlegend": first[trace["name"]] is trace} for trace in traces]


def categories(title: str) -> Trace:
    return axis(title, type="category")


def axis_of(subject: Subject, column: Column | str, **settings: Any) -> Trace:
    """Return a column's axis, titled with its label and unit. A name is looked up in the main and detail tables."""
    if isinstance(column, str):
        tables = reversed(answer_tables(subject.view.study).values())
        column = column_named((one for columns in tables for one in columns), column)
    unit = subject.money.unit(column.unit.symbol) if column.unit.is_money else column.unit.symbol
    return axis(f"{column.label} ({unit})" if unit else column.label, column.unit.is_percent, **settings)
