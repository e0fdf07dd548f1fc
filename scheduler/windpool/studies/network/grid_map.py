"""The grid with the lines that bind: on the map, or as a schematic if its buses have no coordinates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present.charts import Trace
from windpool.present.maps import SiteMap
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, Listing, axis, line, points, rounded
from windpool.studies.network.finding import leading_rows
from windpool.studies.network.schematic import lay_out
from windpool_shared.arrays import Floats, Ints
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.studies.network.checks import network_of

_TITLE = "The grid"
_OFTEN = 0.1
_MOST_LINES_NAMED = 6
_LEAST_PIXELS, _MORE_PIXELS = 7, 15


def has_coordinates(view: SweepView) -> bool:
    buses = network_of(view.dataset).buses
    return bool(np.isfinite(buses.latitude + buses.longitude).all())


class _Grid:
    """Where a sweep's buses and lines are drawn."""

    def __init__(self, view: SweepView) -> None:
        network = network_of(view.dataset)
        buses, everyone = network.buses, np.arange(len(network.buses.numbers))
        self.names = [str(number) for number in buses.numbers]
        self.ends = np.column_stack([network.lines.start, network.lines.end])
        self.area = None
        if has_coordinates(view):
            self.area = SiteMap(Sites({"site": self.names}, buses.load_mw, buses.latitude, buses.longitude), everyone)
            placed = self.area.markers("", everyone, self.names, GREY, 1)
            self.x, self.y = np.array(placed["x"]), np.array(placed["y"])
        else:
            self.x, self.y = lay_out(len(everyone), network.lines.start, network.lines.end)

    def lines(self, name: str, shown: Ints, colour: str, width: float) -> Trace:
        """Return one trace of these lines, with a gap after each."""
        gaps = np.full((len(shown), 1), np.nan)
        x, y = (np.hstack([along[self.ends[shown]], gaps]).ravel().round(3) for along in (self.x, self.y))
        return line(name, x, y, colour, hoverinfo="skip", meta="backdrop") | {"line": {"color": colour, "width": width}}

    def figure(self, caption: str, traces: list[Trace], named: Ints, sizes: Floats) -> Figure:
        if self.area:
            return self.area.figure(_TITLE, caption, traces, named, sizes[named], "Buses")
        style = {
            "mode": "markers+text",
            "textposition": "top center",
            "textfont": {"size": 11, "shadow": "0 0 3px #fff"},
        }
        quiet = {"hoverinfo": "skip", "showlegend": False, "meta": "backdrop"}
        texts = [self.names[bus] for bus in named]
        names = points("Names", self.x[named], self.y[named], texts, BLACK, size=sizes[named].tolist(), opacity=0)
        across, up = (axis(f"{way} (schematic)", showgrid=False, showticklabels=False) for way in ("Across", "Up"))
        caption += " The case has no coordinates, so buses are placed by how they are joined."
        shown = [*(trace for trace in traces if trace["x"]), names | style | quiet]
        return Figure(_TITLE, caption, shown, {"xaxis": across, "yaxis": up, "height": 600})


_grid_of = once_a_sweep(_Grid)


def grid_map(subject: Subject) -> Figure:
    grid, row, lines = _grid_of(subject.view), subject.row, subject.detail("network_lines").reset_index(drop=True)
    full = (lines["binding_steps"] / row["steps"]).to_numpy(float)
    blocking = leading_rows(lines, "blocked_mwh", row["alone_mwh"]).index.to_numpy()
    pool, sizes, buses = _pool_markers(subject, grid)
    marked = np.union1d(np.flatnonzero(full), blocking)
    x, y = (along[grid.ends[marked]].mean(axis=1) for along in (grid.x, grid.y))
    traces = [
        grid.lines("Blocks netting", blocking, "#f6d98a", 10),
        grid.lines("Never full", np.flatnonzero(full == 0), GREY, 0.8),
        grid.lines(f"Full in under {_OFTEN:.0%} of steps", np.flatnonzero((full > 0) & (full < _OFTEN)), COLOURS[1], 2),
        grid.lines("Full more often", np.flatnonzero(full >= _OFTEN), "#9c1c00", 4.5),
        points("Lines", x, y, _stories(subject, lines.loc[marked]), BLACK, opacity=0, hoverinfo="text")
        | {"showlegend": False},
        pool,
    ]
    fullest = np.argsort(-full, kind="stable")[: min(_MOST_LINES_NAMED, np.count_nonzero(full))]
    named = np.asarray(pd.unique(np.r_[grid.ends[np.r_[blocking[:2], fullest]].ravel(), sizes.argmax()]))
    worst = f", line {lines['line'][blocking[0]]} the most" if len(blocking) > 1 else ""
    caption = (
        f"{np.count_nonzero(full):,} of {len(full):,} lines are full in some step of the dispatch, and "
        f"{len(blocking):,} keep the sites' errors from netting{worst}. "
        "A larger circle is more of the pool's capacity, and numbers are buses."
    )
    figure = grid.figure(f"{caption}{subject.at()}", traces, named, sizes)
    listed = lines.assign(full=full).loc[marked].sort_values("full", ascending=False, kind="stable")
    return replace(figure, values=[_lines_listing(subject, listed), buses])


def _lines_listing(subject: Subject, lines: pd.DataFrame) -> Listing:
    worth = f"Worth of one more MW ({subject.money.unit('per MW')})"
    numbers = (rounded(lines[column]) for column in ("full", "worth_per_mw", "blocked_mwh"))
    rows = list(zip(lines["line"], *numbers, strict=True))
    return Listing(["Line", "Full (% of steps)", worth, "Netting blocked (MWh)"], rows, [None, "%", None, None])


def _pool_markers(subject: Subject, grid: _Grid) -> tuple[Trace, Floats, Listing]:
    """Return a marker for each bus of the pool, the size of every bus's marker, and the pool's MW by bus."""
    dataset, row = subject.view.dataset, subject.row
    members = pools.members(row["pool"], dataset.sites)
    mw = row["output_scale"] * dataset.sites.capacity_mw[members] + subject.detail("network_sites")["added_mw"]
    at = network_of(dataset).site_buses[members]
    by_bus, buses = np.bincount(at, mw, len(grid.names)), np.unique(at)
    sizes = _LEAST_PIXELS + _MORE_PIXELS * np.sqrt(by_bus / (by_bus.max() or 1))
    texts = [f"Bus {grid.names[bus]}: {by_bus[bus]:,.6g} MW" for bus in buses]
    size = sizes[buses].round(1).tolist()
    trace = points("The pool", grid.x[buses], grid.y[buses], texts, COLOURS[0], "circle", size, 0.7, hoverinfo="text")
    rows = list(zip((grid.names[bus] for bus in buses), rounded(by_bus[buses]), strict=True))
    return trace, sizes, Listing(["Bus", "The pool's capacity (MW)"], rows, [None, None])


def _stories(subject: Subject, lines: pd.DataFrame) -> Iterator[str]:
    for one in lines.to_dict("records"):
        yield (
            f"{one['line']}: full in {one['binding_steps']:,} steps, a MW is worth "
            f"{subject.money(one['worth_per_mw'])}, blocks {one['blocked_mwh']:,.0f} MWh"
        )
