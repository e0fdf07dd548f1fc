"""What a figure draws, as a tidy table: a row for each point, bar or cell."""

import html
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, TypeAlias

from windpool.present.traces import Figure

_Part: TypeAlias = Mapping[str, Any]
_Point: TypeAlias = dict[str, Any]

_ALWAYS = ("series", "x", "y", "x_axis", "y_axis")
_COLUMNS = (
    "series",
    "x",
    "y",
    "z",
    "base",
    "x_low",
    "x_high",
    "y_low",
    "y_high",
    "label",
    "x_axis",
    "y_axis",
    "z_axis",
)
_TIME = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")


def figure_points(figure: Figure) -> tuple[list[str], list[list[Any]]]:
    """Return the names of the columns, and the rows. Backdrops, such as a map's coasts, are left out."""
    points: list[_Point] = []
    for trace in (trace for trace in figure.traces if trace.get("meta") != "backdrop"):
        points += _on_axes(_cells(trace) if trace.get("type") == "heatmap" else _marks(trace), trace, figure.layout)
    for shape in (shape for shape in figure.layout.get("shapes", ()) if shape.get("name")):
        points += _on_axes(_line_level(shape), shape, figure.layout)
    columns = [name for name in _COLUMNS if name in _ALWAYS or any(one.get(name) is not None for one in points)]
    return columns, [[point.get(name) for name in columns] for point in points]


def _marks(trace: _Part) -> Iterator[_Point]:
    for place, (x, y) in enumerate(zip(trace.get("x", ()), trace.get("y", ()), strict=False)):
        # Such a point only breaks a line.
        if x is None and y is None:
            continue
        point = {"x": x, "y": y, "base": _item(trace.get("base"), place), "label": _item(trace.get("text"), place)}
        if not isinstance(shade := _item(trace.get("marker", {}).get("color"), place), str):
            point["z"] = shade
        for side in "xy":
            above = _item(trace.get(f"error_{side}", {}).get("array"), place)
            below = _item(trace.get(f"error_{side}", {}).get("arrayminus"), place)
            if above is not None and point[side] is not None:
                point[f"{side}_low"] = point[side] - (above if below is None else below)
                point[f"{side}_high"] = point[side] + above
        yield point


def _cells(trace: _Part) -> Iterator[_Point]:
    for y, row in zip(trace["y"], trace["z"], strict=True):
        yield from ({"x": x, "y": y, "z": z} for x, z in zip(trace["x"], row, strict=True))


def _line_level(shape: _Part) -> Iterator[_Point]:
    """Yield the one coordinate of a line that runs right across the figure."""
    yield from ({side: shape[f"{side}0"]} for side in "xy" if shape[f"{side}0"] == shape[f"{side}1"])


def _item(values: Any, place: int) -> Any:
    """Return a point's value. Plotly takes one value for all points, or a list that may stop short."""
    if isinstance(values, list | tuple):
        return values[place] if place < len(values) else None
    return values


def _on_axes(points: Iterator[_Point], part: _Part, layout: _Part) -> Iterator[_Point]:
    """Yield the points with their series' name and their axes' titles, and with plain values."""
    axes = {side: _axis(part, layout, side) for side in "xy"}
    colour_bar = part.get("colorbar") or part.get("marker", {}).get("colorbar") or {}
    titles = {f"{side}_axis": _title(axis) for side, axis in (axes | {"z": colour_bar}).items()}
    for point in points:
        places = {side: _coordinate(point.get(side), axis) for side, axis in axes.items()}
        yield (
            point
            | places
            | titles
            | {"series": _plain_text(part.get("name")), "label": _plain_text(point.get("label"))}
        )


def _axis(part: _Part, layout: _Part, side: str) -> _Part:
    """Return the axis that a trace or a shape is drawn on. Its y and y1 are the layout's yaxis, and y2 is yaxis2."""
    number = re.sub(r"\D", "", part.get(f"{side}axis") or part.get(f"{side}ref") or "")
    found: _Part = layout.get(f"{side}axis{'' if number == '1' else number}", {})
    return found


def _title(axis: _Part) -> str | None:
    title = _plain_text(axis.get("title", {}).get("text"))
    if title and axis.get("tickformat", "").endswith("%"):
        return title.replace("(%", "(fraction")
    return title


def _coordinate(value: Any, axis: _Part) -> Any:
    if not isinstance(value, str):
        return value
    if axis.get("type") != "category" and _TIME.fullmatch(value):
        return datetime.fromisoformat(value)
    return _plain_text(value)


def _plain_text(text: object) -> str | None:
    """Return a text without its tags, or None if it is empty. Users' texts were escaped, and so lose nothing."""
    if text is None or text == "":
        return None
    return html.unescape(re.sub(r"<[^>]*>", "", str(text).replace("<br>", " ")))
