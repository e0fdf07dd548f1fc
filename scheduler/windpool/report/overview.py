"""The figures of any sweep: a result along each swept parameter, and its heat map over two.

The page computes them again for whatever is chosen, in assets/overview.js, from the templates here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windpool.analysis.sensitivity import TABLE as RANKING
from windpool.collect.view import SweepView
from windpool.present.charts import Trace
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, label
from windpool.report.controls import Choice, Control, Heading, rows_with, sweep_metrics
from windpool_shared.arrays import Flags, Floats, Ints, as_floats
from windpool_shared.phrases import counted, listed

MOST_LEVELS = 250
MOST_CELLS_WITH_TEXT = 300
_MOST_TICKS, _FEW_TICKS = 25, 6
_LONGEST_LABEL = 28
_MOST_COMBINATIONS = 2**53
"""The page numbers each combination with a float."""
TEMPLATES: dict[str, Trace] = {
    "cells": {
        "type": "heatmap",
        "colorscale": [[0, "#fbf7c4"], [0.5, "#94d4b9"], [1, "#3a94cc"]],
        "textfont": {"color": BLACK},
        "hoverongaps": False,
    },
    "unsolved": {
        "type": "heatmap",
        "colorscale": [[0, "#c4c9ce"], [1, "#c4c9ce"]],
        "showscale": False,
        "textfont": {"color": BLACK},
        "name": "No value",
        "meta": "backdrop",
    },
    "mean": {
        "type": "scatter",
        "name": "Mean",
        "marker": {"color": COLOURS[0], "size": 7},
        "line": {"width": 2},
        "meta": {"ends": ["Least", "Greatest"]},
    },
    "range": {"type": "data", "color": GREY, "thickness": 1, "width": 0},
    "chosen": {"color": COLOURS[1], "width": 2},
    "axis": axis(""),
}


@dataclass(frozen=True)
class _Cells:
    """For each cell of one or two axes: its scenarios, how many have a value, and their mean, least and greatest."""

    scenarios: Ints
    solved: Ints
    means: Floats
    lows: Floats
    highs: Floats

    @classmethod
    def of(cls, keys: Ints, values: Floats, count: int) -> "_Cells":
        known = np.isfinite(values)
        solved = np.bincount(keys[known], minlength=count)
        lows, highs = np.full(count, np.nan), np.full(count, np.nan)
        np.fmin.at(lows, keys[known], values[known])
        np.fmax.at(highs, keys[known], values[known])
        means = np.bincount(keys[known], values[known], count) / np.where(solved, solved, np.nan)
        return cls(np.bincount(keys, minlength=count), solved, means, lows, highs)

    def sentence(self, mark: str) -> str:
        counts = self.solved[self.solved > 0]
        if not len(counts):
            return "None of these scenarios has a value."
        if self.scenarios.max() == 1:
            return f"Each {mark} is one scenario."
        over = counted(int(counts.max()), "scenario")
        return f"Each {mark} is the mean over {over if np.ptp(counts) == 0 else f'{counts.min():,} to {over}'}."


def is_uneven(view: SweepView, controls: Sequence[Control]) -> bool:
    """Return whether the sweep lacks some combinations of its values. A sample, in bins, does not count."""
    combinations = math.prod(len(control.labels) for control in controls)
    return not any(control.bins for control in controls) and len(view.main) < combinations < _MOST_COMBINATIONS


def _like_for_like(kept: Flags, axes: Sequence[Control], others: Sequence[Control], mark: str) -> tuple[Flags, str]:
    """Keep the rows whose other settings every cell has, and return them with a sentence for the caption.

    Otherwise a cell's mean would differ from its neighbour's for what else was swept in it.
    """
    if not others or not kept.any():
        return kept, ""
    cells, rests = (
        np.ravel_multi_index([one.codes[kept] for one in some], [len(one.labels) for one in some])
        for some in (axes, others)
    )
    _, rest, counts = np.unique(rests, return_inverse=True, return_counts=True)
    is_shared = counts[rest] >= len(np.unique(cells))
    if is_shared.all():
        return kept, ""
    if not is_shared.any():
        return kept, f" The {mark}s differ in other settings too."
    shared = kept.copy()
    shared[kept] = is_shared
    left_out = counted(int(np.count_nonzero(~is_shared)), "scenario")
    return shared, f" To compare like with like, it leaves out {left_out} at settings that some {mark}s lack."


def first_axes(view: SweepView, controls: Sequence[Control]) -> list[Control]:
    """Return the two parameters that matter most. That with more values goes across, unless they are words."""
    ranked = view.derived(RANKING)["parameter"].to_pylist()
    both = sorted(controls, key=lambda one: ranked.index(one.name) if one.name in ranked else len(ranked))[:2]
    return sorted(both, key=lambda one: (one.places is None, -len(one.labels) if one.places else len(one.labels)))


def axis_labels(control: Control) -> list[str]:
    """Return a control's labels, shortened for an axis and still all different."""
    texts = control.labels[:MOST_LEVELS]
    half = _LONGEST_LABEL // 2
    short = [text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[-half:]}" for text in texts]
    if len(set(short)) < len(short):
        short = [f"{number}: {text}" for number, text in enumerate(short, start=1)]
    return [label(text) for text in short]


def along_axis(control: Control) -> Trace:
    """Return the settings of the axis on which a control's values lie."""
    if (places := control.places) is None:
        return {"type": "category", "range": [-0.5, len(axis_labels(control)) - 0.5], "nticks": _MOST_TICKS}
    has_room = len(places) <= _FEW_TICKS and np.diff(places).min() >= np.ptp(places) / (2 * _FEW_TICKS)
    return {"type": "linear", "tickvals": places} if has_room and not control.bins else {"type": "linear"}


def overview_figures(view: SweepView, controls: Sequence[Control], choice: Choice) -> list[Figure]:
    """Return the main result's heat map and its curve along each parameter, at the chosen settings."""
    if not controls or not (metrics := sweep_metrics(view)):
        return []
    metric, figures = metrics[0], []
    values = as_floats(view.main[metric.name])

    def among(*axes: Control) -> tuple[Flags, str]:
        names = [one.name for one in axes]
        kept = rows_with(controls, choice, len(values), *names)
        for one in axes:
            kept &= one.codes < min(len(one.labels), MOST_LEVELS)
        uneven = ""
        if is_uneven(view, controls):
            others = [one for one in controls if one not in axes]
            kept, uneven = _like_for_like(kept, axes, others, "cell" if len(axes) > 1 else "point")
        fixed = [
            f"{one.name} = {one.labels[choice[one.name]]}" for one in controls if one.name in choice.keys() - names
        ]
        cut = [
            f" It shows the first {MOST_LEVELS} values of {one.name}." for one in axes if len(one.labels) > MOST_LEVELS
        ]
        return kept, uneven + (f" This is at {', '.join(fixed)}." if fixed else "") + "".join(cut)

    if len(controls) > 1:
        across, up = first_axes(view, controls)
        kept, at = among(across, up)
        averaged = [one.name for one in controls if one not in (across, up) and len(np.unique(one.codes[kept])) > 1]
        figures.append(_heat_map(metric, values, across, up, kept, averaged, at))
    return figures + [_along(metric, values, control, *among(control)) for control in controls]


def _heat_map(
    metric: Heading, values: Floats, across: Control, up: Control, kept: Flags, averaged: Sequence[str], at: str
) -> Figure:
    x, y = axis_labels(across), axis_labels(up)
    cells = _Cells.of(up.codes[kept].astype(np.int64) * len(x) + across.codes[kept], values[kept], len(x) * len(y))
    unsolved, partly = (
        (cells.scenarios > 0) & (cells.solved == 0),
        (cells.solved > 0) & (cells.solved < cells.scenarios),
    )
    has_text = len(cells.means) <= MOST_CELLS_WITH_TEXT
    texts = [
        (_short_text(mean, metric) if has_text and solved else "") + "*" * is_partly
        for mean, solved, is_partly in zip(cells.means.tolist(), cells.solved.tolist(), partly.tolist(), strict=True)
    ]

    def grid(flat: Sequence[Any]) -> list[Sequence[Any]]:
        return [flat[first : first + len(x)] for first in range(0, len(flat), len(x))]

    colour_bar = {"title": {"text": label(metric.title), "side": "right"}, "thickness": 12, **_number_ticks(metric)}
    shared = {"x": x, "y": y, "texttemplate": "%{text}"}
    own = {"name": label(metric.name), "z": grid(_with_nulls(cells.means)), "text": grid(texts), "colorbar": colour_bar}
    traces = [TEMPLATES["cells"] | shared | own]
    caption = f"{metric.description} {cells.sentence('cell')}"
    if averaged:
        caption += f" They differ in {listed(averaged)}."
    if unsolved.any():
        marks = {
            "z": grid([0 if one else None for one in unsolved]),
            "text": grid(["×" * one for one in unsolved.tolist()]),
        }
        traces.append(TEMPLATES["unsolved"] | shared | marks)
        caption += " A grey cell has no solution with a value."
    if partly.any():
        caption += " * marks a mean that leaves out scenarios without a value."
    if not cells.scenarios.all():
        caption += " A blank cell has no scenario."
    layout = {
        f"{side}axis": axis(label(control.heading.title), type="category", showgrid=False)
        for side, control in (("x", across), ("y", up))
    }
    if up.places is None:
        layout["yaxis"]["autorange"] = "reversed"
    title = f"{metric.label} by {across.name} and {up.name}"
    return Figure(title, caption + at, traces, layout | {"height": min(260 + 24 * len(y), 760)}, name="heat_map")


def _along(metric: Heading, values: Floats, control: Control, kept: Flags, at: str) -> Figure:
    labels = axis_labels(control)
    cells = _Cells.of(control.codes[kept].astype(np.int64), values[kept], len(labels))
    trace = TEMPLATES["mean"] | {"x": control.places or labels, "y": _with_nulls(cells.means)}
    trace["mode"] = "lines+markers" if control.places else "markers"
    caption = cells.sentence("point")
    if cells.solved.max() > 1:
        ends = {"array": _with_nulls(cells.highs - cells.means), "arrayminus": _with_nulls(cells.means - cells.lows)}
        trace["error_y"] = TEMPLATES["range"] | ends
        caption += " A grey line runs from the least to the greatest."
    if lacking := int((cells.scenarios - cells.solved).sum()):
        caption += f" It leaves out {counted(lacking, 'scenario')} without a value."
    layout = {
        "xaxis": axis(label(control.heading.title)) | along_axis(control),
        "yaxis": axis(label(metric.title), **_number_ticks(metric)),
        "height": 320,
        "showlegend": False,
    }
    return Figure(f"{metric.label} along {control.name}", caption + at, [trace], layout, name=f"along_{control.name}")


def _short_text(value: float, metric: Heading) -> str:
    return format(value, metric.format or (".4g" if abs(value) < 1e4 else ",.0f"))


def _number_ticks(metric: Heading) -> Trace:
    return {"tickformat": ".3~%"} if metric.is_percent else {}


def _with_nulls(values: Floats) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]
