"""The network study's figures. All are drawn from the tables."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.charts import axis_of, categories, curve, panels
from windpool.present.gallery import Drawing
from windpool.present.traces import COLOURS, GREY, Figure, axis, bars
from windpool.studies.network.finding import leading_rows, lines_of_worth
from windpool.studies.network.grid_map import grid_map

_MOST_SITES = 40
_MOST_LINES = 8
_SCALES = {"line_scale": "the lines' limits", "output_scale": "the sites' output"}


def drawings(scenarios: Scenarios) -> Iterator[Drawing]:
    yield Drawing(_where_to_build, needs="capacity to add")
    yield Drawing(grid_map)
    for scale in _SCALES:
        yield Drawing(partial(_along_scale, scale), across=[scale], needs=f"solutions at several values of {scale}")
    yield Drawing(_lines_that_matter, needs="a line that is ever full")
    yield Drawing(_capture_prices)


def _where_to_build(subject: Subject) -> Iterator[Figure]:
    row, sites = subject.row, subject.detail("network_sites")
    if not row["add_mw"]:
        return
    either = sites.assign(most_mw=sites[["added_mw", "blind_added_mw"]].max(axis=1))
    shown = leading_rows(either, "most_mw", row["add_mw"]).head(_MOST_SITES)
    traces = [
        bars("With the lines", shown["site"], shown["added_mw"], COLOURS[0]),
        bars("Ignoring the lines", shown["site"], shown["blind_added_mw"], GREY),
    ]
    chosen, blind, before = (subject.money(row[name]) for name in ("dispatch_cost", "blind_cost", "nothing_added_cost"))
    caption = (
        f"On the real grid the dispatch costs {chosen} with the first choice, {blind} with the second, and {before} "
        f"with nothing added. Both choices are in-sample.{subject.at()}"
    )
    yield Figure("Where to build", caption, traces, {"xaxis": categories("Site"), "yaxis": axis("Added (MW)")})


def _along_scale(scale: str, subject: Subject) -> Iterator[Figure]:
    rows = subject.like(scale)
    if len(rows) < 2:
        return
    rows = rows.assign(unlimited=rows["copper_plate_curtailed_mwh"] / rows["forecast_mwh"])
    lower = {"yaxis": "y2", "showlegend": False}
    traces = [
        curve("On the grid", rows, scale, "netting_cut", COLOURS[0]),
        curve("With no limits", rows, scale, "uncongested_cut", GREY, dash="dash"),
        curve("Curtailed on the grid", rows, scale, "curtailed_share", COLOURS[0], **lower),
        curve("Curtailed with no limits", rows, scale, "unlimited", GREY, dash="dash", **lower),
    ]
    shares = (axis(title, percent=True, rangemode="tozero") for title in ("Netting cut (%)", "Curtailed (%)"))
    layout = panels(axis(f"Factor on {_SCALES[scale]} ({scale})"), *shares)
    caption = (
        "Both cuts are of the errors that are left after curtailment, so the one with no limits moves too."
        f"{subject.at(scale)}"
    )
    yield Figure(f"Netting and curtailment against {_SCALES[scale]}", caption, traces, layout, name=f"along_{scale}")


def _lines_that_matter(subject: Subject) -> Iterator[Figure]:
    lines = subject.detail("network_lines")
    leaders = (lines_of_worth(lines), leading_rows(lines, "blocked_mwh", subject.row["alone_mwh"]))
    shown = pd.concat([some.head(_MOST_LINES) for some in leaders]).drop_duplicates("line")
    if shown.empty:
        return
    traces = [
        bars("Worth of one more MW", shown["line"], shown["worth_per_mw"], COLOURS[1], showlegend=False),
        bars("Netting blocked", shown["line"], shown["blocked_mwh"], COLOURS[4], yaxis="y2", showlegend=False),
    ]
    layout = panels(categories("Line"), axis(f"Worth ({subject.money.unit('per MW')})"), axis("Netting blocked (MWh)"))
    caption = (
        f"Up to {_MOST_LINES} lines that lead by each measure, over the whole period. The worth is that of the first "
        f"MW: try a larger step with upgrade.{subject.at()}"
    )
    yield Figure("The lines that matter", caption, traces, layout)


def _capture_prices(subject: Subject) -> Figure:
    sites = subject.detail("network_sites")
    shown = sites.nlargest(_MOST_SITES, "forecast_mwh").sort_values("capture_price", kind="stable")
    traces = [
        bars("Capture price", shown["site"], shown["capture_price"], COLOURS[0], showlegend=False),
        bars("Share curtailed", shown["site"], shown["curtailed_share"], COLOURS[1], yaxis="y2", showlegend=False),
    ]
    price, curtailed = axis(f"Price ({subject.money.unit('per MWh')})"), axis_of(subject, "curtailed_share")
    only_largest = f" Only the largest {_MOST_SITES} sites are shown." * (len(sites) > _MOST_SITES)
    caption = (
        "What each site's schedule earns a MWh at its own nodal price. Curtailed output earns nothing, and is not "
        f"in that price.{only_largest}{subject.at()}"
    )
    return Figure("Capture price by site", caption, traces, panels(categories("Site"), price, curtailed))
