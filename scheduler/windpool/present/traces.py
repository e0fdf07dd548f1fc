"""Figures: Plotly traces and axes, as plain dictionaries."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY, BLACK = "#8a949e", "#1c2630"
_LONGEST_NAME = 80
BASE_LAYOUT: Mapping[str, Any] = {
    "height": 440,
    "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
    "font": {"family": "system-ui, sans-serif", "size": 13, "color": BLACK},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "hoverlabel": {"namelength": -1},
    "paper_bgcolor": "#fff",
    "plot_bgcolor": "#fff",
}
"""What a figure's own layout is laid over, key by key: in the report's page and in Python alike."""


@dataclass(frozen=True)
class Listing:
    """A table for the report's page, of plain texts and numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    formats: Sequence[str | None]
    """Each column's Python format. With None, or "%" for a share, the page chooses the digits."""


@dataclass(frozen=True)
class Figure:
    title: str
    """Plain text, as the caption is. Texts within the traces and the layout have been through `label`."""
    caption: str
    traces: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]
    name: str = ""
    """Safe as a file's name. By default it is made from the title."""
    values: Sequence[Listing] = ()
    """What the report lists under "Values", where the traces do not hold the figure's numbers, as on a map.

    Without it the page lists the traces. A trace's `meta` may then give a `name` to list it by, and the headings of
    the two `ends` of its error bars or floating bars.
    """

    def __post_init__(self) -> None:
        words = re.findall(r"[a-z0-9]+", (self.name or self.title).lower().replace("'", ""))
        object.__setattr__(self, "name", "_".join(words)[:_LONGEST_NAME] or "figure")

    @property
    def full_layout(self) -> dict[str, Any]:
        return {**BASE_LAYOUT, **self.layout}


def label(text: str) -> str:
    """Escape a text for Plotly, which would read HTML tags in it, links among them."""
    return html.escape(text, quote=False)


def axis(title: str, percent: bool = False, **settings: Any) -> dict[str, Any]:
    formats = {"tickformat": ".1~%", "hoverformat": ".1%"} if percent else {}
    return {
        "title": {"text": title, "standoff": 10},
        "gridcolor": "#e8ecef",
        "zeroline": False,
        "automargin": True,
        **formats,
        **settings,
    }


def points(
    name: str,
    x: ArrayLike,
    y: ArrayLike,
    texts: Iterable[str],
    colour: str,
    symbol: str = "circle",
    size: float | list[float] = 9,
    opacity: float = 1.0,
    **settings: Any,
) -> dict[str, Any]:
    marker: dict[str, Any] = {"color": colour, "symbol": symbol, "size": size, "opacity": opacity}
    marker |= {"line": {"width": 2}} if symbol.endswith("-open") else {}
    return _trace(name, x, y, texts) | {"mode": "markers", "marker": marker, **settings}


def line(
    name: str,
    x: ArrayLike,
    y: ArrayLike,
    colour: str,
    texts: Iterable[str] | None = None,
    dash: str = "solid",
    **settings: Any,
) -> dict[str, Any]:
    """Return a line's trace. With `texts`, each point gets a marker and that text."""
    style = {"color": colour, "dash": dash, "width": 2 if dash == "solid" else 1.5}
    return _trace(name, x, y, texts or []) | {"mode": "lines+markers" if texts else "lines", "line": style, **settings}


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str, **settings: Any) -> dict[str, Any]:
    return _trace(name, x, y, []) | {"type": "bar", "marker": {"color": colour}, **settings}


def _trace(name: str, x: ArrayLike, y: ArrayLike, texts: Iterable[str]) -> dict[str, Any]:
    return {"type": "scatter", "name": label(name), "x": _values(x), "y": _values(y), "text": [label(t) for t in texts]}


def _values(values: ArrayLike) -> list[Any]:
    array = np.asarray(values)
    if array.dtype.kind == "U" or (array.size and isinstance(array.flat[0], str)):
        return [label(text) for text in array.tolist()]
    return rounded(array)


def rounded(values: ArrayLike) -> list[float | None]:
    """Return numbers to seven digits, or large ones to whole units, with None for those that are not finite."""
    numbers = tuple(np.asarray(values, dtype=float).tolist())
    # One call formats them all, which is twice as quick. Only "nan" and "inf" have an n.
    texts = "%.7g " * len(numbers) % numbers
    if "e+" in texts:
        texts = " ".join(format(number, ".0f" if abs(number) >= 1e7 else ".7g") for number in numbers)
    return [None if "n" in text else float(text) for text in texts.split()]
