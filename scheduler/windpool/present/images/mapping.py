"""A sweep's figures by name, for Python programs."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from windpool.present.images.paper import printed_caption
from windpool.present.images.points import figure_points
from windpool.present.traces import Figure, label
from windpool_shared.phrases import quoted, suggestion

_NOTE_PIXELS, _NOTE_LINE_PIXELS, _NOTE_LETTERS = 11, 15, 95
_AXIS_PIXELS, _PIXELS_A_LETTER = 60, 7
# Plotly draws a figure 700 pixels wide unless told otherwise, and turns names that take more than this.
_LEVEL_PIXELS = 450


class Figures(Mapping[str, go.Figure]):
    """The figures of a sweep's report, as a mapping of names to Plotly figures. `Sweep.figures` makes it.

    Each is made when first asked for, and then kept with any changes that you make to it. It has no title drawn on it.
    Under it stand its caption, its sweep and the alarms, as the annotation named `notes`, unless it is bare.

    Examples
    --------
    >>> figures = windpool.open_sweep("coast").figures()
    >>> figures["netting_and_selection"].layout.xaxis.title.text
    'Mix'
    >>> figures.data("netting_and_selection")["series"].unique().tolist()
    ['Each site on its own', 'Pooled', 'The average site']
    """

    def __init__(self, figures: Iterable[Figure], notes: Sequence[str] = ()) -> None:
        self._notes = notes
        self._figures = {figure.name: figure for figure in figures}
        self._made: dict[str, go.Figure] = {}

    def __getitem__(self, name: str) -> go.Figure:
        if name not in self._made:
            figure = self._find(name)
            layout = _with_notes(figure, [printed_caption(figure), *self._notes]) if self._notes else figure.full_layout
            self._made[name] = go.Figure(list(figure.traces), layout | {"template": "none"})
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._figures

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __repr__(self) -> str:
        return f"<figures {', '.join(self._figures)}>"

    def title(self, name: str) -> str:
        """Return the figure's heading in the report, as plain text."""
        return self._find(name).title

    def caption(self, name: str) -> str:
        """Return what the figure shows and which scenarios it is of, as plain text."""
        return self._find(name).caption

    def data(self, name: str) -> pd.DataFrame:
        """Return what the figure draws.

        Returns
        -------
        pandas.DataFrame
            A row for each point, bar or cell, with `series`, `x`, `y`, and the axes' titles in `x_axis` and `y_axis`.
            Where the figure has them, also `z`, `z_axis`, `base`, `x_low`, `x_high`, `y_low`, `y_high` and `label`.
            What an axis shows as a percentage is a fraction here, as in the tables.
        """
        columns, rows = figure_points(self._find(name))
        return pd.DataFrame(rows, columns=columns)

    def _find(self, name: str) -> Figure:
        if name not in self._figures:
            raise KeyError(f"the sweep has no figure {quoted(name)}. {suggestion(str(name), self._figures)}")
        return self._figures[name]


def _with_notes(figure: Figure, notes: Sequence[str]) -> dict[str, Any]:
    """Return the figure's layout, made taller by these paragraphs under its lower axis."""
    layout, axis_pixels = figure.full_layout, _lower_axis_pixels(figure)
    # Two dollar signs would make mathematics of the text between them.
    lines = [label(line).replace("$", "&#36;") for note in notes for line in textwrap.wrap(note, _NOTE_LETTERS)]
    text_pixels = (len(lines) + 1) * _NOTE_LINE_PIXELS
    # Names along the left axis push the panel to the right, where the text would then be cut off.
    has_names = any(isinstance(y, str) for trace in figure.traces for y in trace.get("y", ())[:1])
    x, anchor = (1, "right") if has_names else (0, "left")
    place = {"xref": "paper", "x": x, "xanchor": anchor, "yref": "paper", "y": 0, "yanchor": "top"}
    style = {"yshift": -axis_pixels, "showarrow": False, "align": "left", "font": {"size": _NOTE_PIXELS}}
    return layout | {
        "annotations": [
            *layout.get("annotations", ()),
            {"name": "notes", "text": "<br>".join(lines), **place, **style},
        ],
        "margin": {**layout["margin"], "b": axis_pixels + text_pixels},
        "height": layout["height"] + text_pixels + axis_pixels - _AXIS_PIXELS,
    }


def _lower_axis_pixels(figure: Figure) -> int:
    """Return the room that the lower axis may need. Only a browser could measure it."""
    if figure.layout.get("xaxis", {}).get("type") == "date":
        return _AXIS_PIXELS + _NOTE_LINE_PIXELS
    names = {x for trace in figure.traces for x in trace.get("x", ()) if isinstance(x, str)}
    longest = max((len(line) for name in names for line in name.split("<br>")), default=0) * _PIXELS_A_LETTER
    lines = max((name.count("<br>") for name in names), default=0)
    return _AXIS_PIXELS + (longest if longest * len(names) > _LEVEL_PIXELS else lines * _NOTE_LINE_PIXELS)
