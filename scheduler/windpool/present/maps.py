"""Sites on a map. It is drawn on plain axes, since Plotly's own maps fetch their outlines from a server."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from windpool.present import outlines
from windpool.present.charts import Trace
from windpool.present.outlines import FULL_TURN, Box
from windpool.present.traces import BASE_LAYOUT, BLACK, GREY, Figure, Listing, axis, label, points, rounded
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.data.sites import Sites
from windpool_shared.phrases import counted

_SEA, _LAND, _OUTLINE = "#e3eef6", "#fbfaf6", "#9aa5ae"
_HALO = "0 0 2px #fff, 0 0 2px #fff, 0 0 3px #fff"
_LEAST_SPAN = 1.5
"""In degrees of latitude. The outlines are too coarse for less."""
_MARGIN = 1.35
_WIDER_VIEWS = (1, 1.5, 2.25, 3.4)
_LEAST_ASPECT, _MOST_ASPECT = 1.15, 2.0
_MOST_TICKS = 6
_TICK_STEPS = (0.5, 1, 2, 5, 10, 20, 30, 60)
_WIDE_PIXELS, _NARROW_PIXELS, _HIGH_PIXELS = 620, 290, 500
_FRAME_PIXELS = 90
_SMALL_MARKERS = 0.65
"""The scale of markers on a phone. The names that fit at that width are in `customdata`."""
_MOST_NAMES, _LONGEST_NAME = 60, 24
_NAME_PIXELS, _LETTER_PIXELS, _GAP_PIXELS = 11, 7.2, 4
_MOST_OBSTACLES, _LEAST_MARKER_PIXELS = 200, 2
_SIDES = {"middle right": (1, 0), "middle left": (-1, 0), "top center": (0, 1), "bottom center": (0, -1)}


def located(sites: Sites) -> Flags:
    """Return which sites have coordinates."""
    return np.asarray((np.abs(sites.latitude) <= 90) & np.isfinite(sites.longitude))


class SiteMap:
    """A map of the area of some sites, of which at least one has coordinates."""

    def __init__(self, sites: Sites, area: Ints) -> None:
        self._sites, self._located = sites, located(sites)
        self._area = area[self._located[area]]
        west = _western_end(sites.longitude[self._area])
        self._east = west + (sites.longitude - west + 1e-9) % FULL_TURN - 1e-9
        self._north = sites.latitude
        self._box = _view_around(self._east[self._area], self._north[self._area])
        self._aspect = float(self._box.size[0] / self._box.size[1] / _stretch(self._box))

    def markers(
        self, name: str, shown: Ints, texts: Sequence[str], colour: str, sizes: Floats | float, symbol: str = "circle"
    ) -> Trace:
        """Return a trace that marks those of the `shown` sites that have coordinates."""
        known = self._located[shown]
        size = sizes[known].round(1).tolist() if isinstance(sizes, np.ndarray) else sizes
        kept = [text for text, is_known in zip(texts, known, strict=True) if is_known]
        east, north = self._east[shown[known]], self._north[shown[known]]
        return points(name, east, north, kept, colour, symbol, size, 0.7, hoverinfo="text")

    def listing(self, shown: Ints, columns: Mapping[str, tuple[Sequence[object], str | None]]) -> Listing:
        """Return a row for each site, with its name, its place, and these columns' cells and formats by heading."""
        names = [self._sites.names[site] for site in shown.tolist()]
        places = (rounded(degrees[shown]) for degrees in (self._sites.latitude, self._sites.longitude))
        rows = list(zip(names, *(cells for cells, _ in columns.values()), *places, strict=True))
        formats = [None, *(number_format for _, number_format in columns.values()), ".2f", ".2f"]
        return Listing(["Site", *columns, "Latitude (°N)", "Longitude (°E)"], rows, formats)

    def figure(
        self,
        title: str,
        caption: str,
        markers: Sequence[Trace],
        named: Ints,
        sizes: Floats,
        what: str = "Sites",
        amounts: Sequence[str] = (),
    ) -> Figure:
        """Return the map. The `named` sites, whose markers have these `sizes`, are named while there is room.

        Each name is followed by the site's text in `amounts`, which stands alone where the name has no room.
        """
        known = self._located[named]
        kept = np.flatnonzero(known)[:_MOST_NAMES]
        labels = [_shorten(self._sites.names[site]) for site in named[kept]]
        if amounts:
            alone = [amounts[place] for place in kept]
            labels = [f"{name} {amount}" for name, amount in zip(labels, alone, strict=True)] + alone
        names = self._names_trace(named[kept], labels, sizes[kept])
        if not known.all():
            caption += f" It leaves out {counted(int((~known).sum()), 'site')} without coordinates."
        if names["text"] != [label(text) for text in labels[: len(kept)]] or known.sum() > _MOST_NAMES:
            caption += f" {what} are named where there is room."
        traces = [self._land, *(trace for trace in markers if trace["x"]), names]
        return Figure(title, f"{caption} {self._credit}", traces, self._layout)

    @cached_property
    def _credit(self) -> str:
        return outlines.CREDIT if outlines.has_outline(self._box) else "No coast or national border lies near."

    @cached_property
    def _land(self) -> Trace:
        # A little beyond the view, so that the box's own edge is not seen.
        degrees = outlines.land(self._box.scaled(1.04)).round(3).T
        with_gaps = degrees.astype(object)
        with_gaps[np.isnan(degrees)] = None
        east, north = with_gaps.tolist()
        style = {"fill": "toself", "fillcolor": _LAND, "line": {"color": _OUTLINE, "width": 0.8}, "mode": "lines"}
        quiet = {"hoverinfo": "skip", "showlegend": False, "meta": "backdrop"}
        return {"type": "scatter", "name": "Land", "x": east, "y": north, **style, **quiet}

    @cached_property
    def _layout(self) -> Trace:
        box = self._box
        frame: Trace = {"constrain": "domain", "showgrid": False, "showline": True, "mirror": True, "linecolor": GREY}
        across = axis("Longitude (°)", range=[box.west, box.east], **frame, **_ticks(box.west, box.east, "W", "E"))
        up = axis("Latitude (°)", range=[box.south, box.north], **frame, **_ticks(box.south, box.north, "S", "N"))
        return {
            "xaxis": across | {"constraintoward": "left"},
            "yaxis": up | {"scaleanchor": "x", "scaleratio": _stretch(box), "constraintoward": "top"},
            "plot_bgcolor": _SEA,
            "height": _HIGH_PIXELS + _FRAME_PIXELS,
            "legend": {**BASE_LAYOUT["legend"], "itemsizing": "constant"},
            "meta": {"aspect": self._aspect},
        }

    def _names_trace(self, named: Ints, names: list[str], sizes: Floats) -> Trace:
        """Return the names, on invisible markers of the sites' sizes, so that each name keeps clear of its site."""
        wide = self._place_names(named, names, sizes, min(_WIDE_PIXELS, _HIGH_PIXELS * self._aspect))
        narrow = self._place_names(named, names, sizes * _SMALL_MARKERS, _NARROW_PIXELS)
        trace = points(
            "Names", self._east[named], self._north[named], [], BLACK, size=sizes.round(1).tolist(), opacity=0
        )
        quiet = {"hoverinfo": "skip", "showlegend": False, "meta": "backdrop"}
        style = {"mode": "markers+text", "textfont": {"size": _NAME_PIXELS, "shadow": _HALO}}
        return trace | quiet | style | wide | {"customdata": list(zip(*narrow.values(), strict=True))}

    def _places(self, sites: Ints) -> Floats:
        """Return where sites lie, as shares of the map's width and height."""
        return np.asarray(
            (np.column_stack([self._east[sites], self._north[sites]]) - self._box.corner) / self._box.size
        )

    def _place_names(self, named: Ints, names: list[str], sizes: Floats, width: float) -> dict[str, list[str]]:
        """Put each name on the first side of its site where it covers nothing, in a map so many pixels wide.

        `names` has a text for each site, and may go on with a shorter one for each, which is tried second.
        """
        extent, sites = np.array([width, width / self._aspect]), np.resize(np.arange(len(named)), len(names))
        middles, radii = self._places(named) * extent, np.column_stack([sizes, sizes]) / 2
        reaches = np.array([[_LETTER_PIXELS * len(name) / 2, _NAME_PIXELS / 2 + 1] for name in names]).reshape(-1, 2)
        # By name, by side, and then across and up.
        spots = middles[sites, None] + np.array(list(_SIDES.values())) * (radii[sites] + _GAP_PIXELS + reaches)[:, None]
        reaches = np.broadcast_to(reaches[:, None], spots.shape)
        is_free = ((reaches < spots) & (spots < extent - reaches)).all(axis=2)
        is_free &= ~_overlaps(spots, reaches, middles, radii).any(axis=2)
        others = self._places(self._area[:_MOST_OBSTACLES]) * extent
        is_free &= ~_overlaps(spots, reaches, others, np.full_like(others, _LEAST_MARKER_PIXELS)).any(axis=2)
        # A text without a name would seem to be of the site whose marker covers its own.
        is_covered = np.asarray(np.tril(_overlaps(middles, radii / 2, middles, radii), -1).any(axis=1))
        is_free[len(named) :] &= ~is_covered[sites[len(named) :], None]
        texts, sides = [""] * len(named), [next(iter(_SIDES))] * len(named)
        for number in np.argsort(sites, kind="stable").tolist():
            if not texts[site := sites[number]] and is_free[number].any():
                side = int(is_free[number].argmax())
                texts[site], sides[site] = label(names[number]), list(_SIDES)[side]
                is_free &= (np.abs(spots - spots[number, side]) >= reaches + reaches[number, side]).any(axis=2)
        return {"text": texts, "textposition": sides}


def _overlaps(middles: Floats, reaches: Floats, other_middles: Floats, other_reaches: Floats) -> Flags:
    """Return whether each rectangle overlaps each of a list of others. A reach is half a width or a height."""
    across, up = (
        np.abs(middles[..., None, way] - other_middles[:, way]) < reaches[..., None, way] + other_reaches[:, way]
        for way in (0, 1)
    )
    return np.asarray(across & up)


def _western_end(longitudes: Floats) -> float:
    """Return the longitude after the widest gap between the sites, so that they may lie across the date line."""
    around = np.sort((longitudes + FULL_TURN / 2) % FULL_TURN - FULL_TURN / 2)
    return float(around[np.diff(around, prepend=around[-1] - FULL_TURN).argmax()])


def _view_around(east: Floats, north: Floats) -> Box:
    """Return a box around the sites with a margin, widened a little if that brings a coast or a border into sight."""
    tight = Box(float(east.min()), float(east.max()), float(north.min()), float(north.max()))
    stretch = _stretch(tight)
    width, height = _MARGIN * tight.size[0] / stretch, max(_MARGIN * tight.size[1], _LEAST_SPAN)
    width = max(width, _LEAST_ASPECT * height)
    height = max(height, width / _MOST_ASPECT)
    (x, y), reach = (tight.corner + tight.size / 2).tolist(), min(float(width) * stretch, FULL_TURN) / 2
    box = Box(x - reach, x + reach, max(y - float(height) / 2, -90), min(y + float(height) / 2, 90))
    return next((wider for wider in map(box.scaled, _WIDER_VIEWS) if outlines.has_outline(wider)), box)


def _stretch(box: Box) -> float:
    """Return how much longer a degree of latitude is than one of longitude, in the middle of the box."""
    return 1 / max(math.cos(math.radians((box.south + box.north) / 2)), 0.1)


def _ticks(low: float, high: float, below: str, above: str) -> dict[str, Any]:
    step = next((step for step in _TICK_STEPS if (high - low) / step <= _MOST_TICKS), _TICK_STEPS[-1])
    values = [step * number for number in range(math.ceil(low / step), math.floor(high / step) + 1)]
    wrapped = [(value + FULL_TURN / 2) % FULL_TURN - FULL_TURN / 2 for value in values]
    sides = ["" if value in (0, -FULL_TURN / 2) else below if value < 0 else above for value in wrapped]
    return {
        "tickvals": values,
        "ticktext": [f"{abs(value):g}°{side}" for value, side in zip(wrapped, sides, strict=True)],
    }


def _shorten(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
