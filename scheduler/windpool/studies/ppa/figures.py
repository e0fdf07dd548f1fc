"""The ppa study's figures. They are drawn from the tables, but for one year's dispatch and the pool's yearly energy."""

from collections.abc import Iterator
from itertools import accumulate
from statistics import NormalDist

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.charts import axis_of, categories, curve, panels, stacked
from windpool.present.gallery import Drawing, data_cost, usual_cost
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, label, line, points
from windpool.studies.ppa.finding import price_column, sites_taken
from windpool_shared.arrays import Floats
from windpool_shared.components.mixes import megawatts
from windpool_shared.data import pools
from windpool_shared.data.window import window
from windpool_shared.studies.ppa import STUDY
from windpool_shared.studies.ppa.parameters import PpaParameters
from windpool_shared.studies.ppa.years import choose_years, counted_steps, series_names, with_long_gaps
from windpool_shared.times import WEEK

_MOST_SITES = 30
_MOST_TARGETS = 12
_EXCEEDED = np.linspace(0.01, 0.99, 99)
_TARGET = "Target of matching (%)"


def drawings(scenarios: Scenarios) -> Iterator[Drawing]:
    targets, of_data = "solutions at several targets", usual_cost(scenarios) + data_cost(scenarios, per_value=0.01)
    yield Drawing(_cost_along_matching, across=["matching"], needs=targets)
    yield Drawing(_plan)
    yield Drawing(_mix_along_matching, across=["matching"], needs=targets)
    yield Drawing(_matching_by_year, needs="several weather years")
    yield Drawing(_worst_week, cost=of_data)
    yield Drawing(_exceedance, scenarios.apart_from(*STUDY.setup), of_data, "enough weather years for a P90")


def _about(subject: Subject, *apart_from: str) -> str:
    return f"Pool {subject.row['pool']}, for {megawatts(subject.row['volume_mw'])}.{subject.at('pool', *apart_from)}"


def _plan(subject: Subject) -> Figure:
    sites, taken = subject.view.dataset.sites, sites_taken(subject)
    shown = taken.head(_MOST_SITES)
    left_mw = shown["site"].map(dict(zip(sites.names, sites.capacity_mw, strict=True))) - shown["mw"]
    traces = [bars("Taken", shown["site"], shown["mw"], COLOURS[0]), bars("Not taken", shown["site"], left_mw, GREY)]
    layout = {"xaxis": categories("Site"), "yaxis": axis("Capacity (MW)"), "barmode": "stack"}
    caption = (
        f"The plan takes {len(taken):,} of {subject.row['sites']:,} sites, and a battery of "
        f"{subject.row['battery_mwh']:,.1f} MWh. {_about(subject)}{_only_largest(len(taken))}"
    )
    return Figure("The plan", caption, traces, layout)


def _only_largest(sites: int) -> str:
    return f" Only the largest {_MOST_SITES} are shown." * (sites > _MOST_SITES)


def _cost_along_matching(subject: Subject) -> Iterator[Figure]:
    rows, price = subject.like("matching"), price_column(subject.row)
    if len(rows) < 2:
        return
    traces = [
        curve("Price", rows, "matching", price, BLACK, showlegend=False),
        curve("Battery", rows, "matching", "battery_mwh", COLOURS[2], yaxis="y2", showlegend=False),
        curve("Firm volume, pooled", rows, "matching", "firm_mw", COLOURS[0], yaxis="y3"),
        curve("Firm volume, sites alone", rows, "matching", "alone_firm_mw", GREY, yaxis="y3"),
    ]
    battery, firm = axis("Battery<br>(MWh)", rangemode="tozero"), axis("Firm<br>(MW)", rangemode="tozero")
    name, what = ("Price", "break-even price") if price == "break_even_price" else ("Cost", "cost a MWh of load")
    money = axis(f"{name}<br>({subject.money.unit('per MWh')})", rangemode="tozero")
    layout = panels(axis(_TARGET, percent=True), money, battery, firm) | {"height": 480}
    caption = (
        f"At each target: the cheapest plan's {what}, its battery, and the firm volume that all the sites as built "
        f"could promise with no battery. A target that has no solution is left out. {_about(subject, 'matching')}"
    )
    yield Figure("Cost against matching", caption, traces, layout)


def _mix_along_matching(subject: Subject) -> Iterator[Figure]:
    rows = subject.like("matching").sort_values("matching")
    if len(rows) < 2:
        return
    rows = rows.iloc[np.unique(np.linspace(0, len(rows) - 1, _MOST_TARGETS).round().astype(int))]
    builds = subject.view.frame("ppa_builds", rows["scenario"].tolist())
    mw = builds.pivot(index="site", columns="scenario", values="mw")[rows["scenario"]].round(3)
    largest = mw.max(axis=1).loc[lambda most: most > 0].sort_values(ascending=False, kind="stable")
    mw = mw.loc[largest.index[:_MOST_SITES]]
    cells = {
        "type": "heatmap",
        "x": [f"{100 * target:.6g}%" for target in rows["matching"]],
        "y": [label(site) for site in mw.index],
        "z": mw.to_numpy().tolist(),
        "zmin": 0,
        "texttemplate": "%{z:,.3~r}",
        "colorscale": [[0, "#f4f7f9"], [1, COLOURS[5]]],
        "colorbar": {"title": {"text": "Taken (MW)", "side": "right"}, "thickness": 12},
    }
    sites = categories("Site") | {"autorange": "reversed"}
    layout = {"xaxis": categories(_TARGET), "yaxis": sites, "height": 160 + 26 * len(mw)}
    caption = f"The MW taken of each site. {_about(subject, 'matching')}{_only_largest(len(largest))}"
    yield Figure("The mix along matching", caption, [cells], layout)


def _matching_by_year(subject: Subject) -> Iterator[Figure]:
    years = subject.detail("ppa_years")
    if len(years) < 2:
        return
    names, held_out = years["year"].astype(str), years["held_out_matching"].astype(float)
    traces = [
        line("Promised", names, np.full(len(years), subject.row["matching"]), BLACK, dash="dash"),
        points("Under the plan", names, years["matched_share"], [], COLOURS[0], size=7),
    ]
    if held_out.notna().any():
        traces.append(points("Under the plan made without it", names, held_out, [], COLOURS[1], "circle-open", 13))
    layout = {"xaxis": categories("Weather year"), "yaxis": axis_of(subject, "matched_share")}
    caption = f"The plan has seen every year, so its own shares are in-sample. {_about(subject)}"
    yield Figure("Matching by year", caption, traces, layout)


def _worst_week(subject: Subject) -> Figure:
    """Draw the week of most shortfall in the year that has the worst month, so that only one year is dispatched."""
    parameters, dataset, years = subject.parameters(PpaParameters), subject.view.dataset, subject.detail("ppa_years")
    place = int(years["worst_month_matching"].to_numpy().argmin())
    days = choose_years(dataset, parameters.period).counted[place]
    steps = window(with_long_gaps(dataset), series_names(dataset), days, parameters.resolution)
    members = pools.members(parameters.pool, dataset.sites)
    output = steps.actual[:, members].clip(min=0) @ subject.detail("ppa_builds")["mw"].to_numpy()
    shape = steps.series.get("demand", np.ones(len(output))).ravel()
    load = shape * years["load_mwh"].iloc[place] / (steps.hours * shape.sum())
    stored = _stored_mwh(parameters, output - load, steps.hours, subject.row["battery_mwh"])
    direct, discharge = np.minimum(output, load), np.maximum(-np.diff(stored, prepend=0.0), 0) / steps.hours
    shortfall = np.maximum(load - direct - discharge, 0)
    length = min(max(WEEK // steps.step, 1), len(load))
    first = int(np.convolve(shortfall, np.ones(length), "valid").argmax())
    week = slice(first, first + length)
    times = steps.times(week)
    parts = {
        "Direct": (direct[week], COLOURS[0]),
        "From the battery": (discharge[week], COLOURS[2]),
        "Shortfall": (shortfall[week], COLOURS[1]),
    }
    traces = [
        *stacked(times, parts),
        line("Output", times, output[week], BLACK, dash="dot"),
        line("Stored", times, stored[week], COLOURS[2], yaxis="y2", showlegend=False),
    ]
    layout = panels(axis("Time"), axis("Load and output (MW)"), axis("Stored (MWh)", rangemode="tozero"))
    matched = 1 - shortfall[week].sum() / load[week].sum() if shortfall[week].any() else 1.0
    caption = (
        f"The week of most shortfall in the year with the worst month. The areas add up to the load, of which "
        f"{matched:.0%} is matched. {_about(subject)}"
    )
    return Figure("The worst week", caption, traces, layout)


def _stored_mwh(parameters: PpaParameters, excess_mw: Floats, hours: float, battery_mwh: float) -> Floats:
    """Return the battery's level after each step. It takes each surplus and covers each shortfall that it can."""
    power_mw = battery_mwh / parameters.battery_hours
    changes = hours * excess_mw.clip(-power_mw, power_mw) * np.where(excess_mw > 0, parameters.efficiency, 1.0)
    levels = accumulate(changes.tolist(), lambda level, change: min(max(level + change, 0.0), battery_mwh), initial=0.0)
    return np.array(list(levels)[1:])


def _exceedance(subject: Subject) -> Iterator[Figure]:
    row = subject.row
    if row["p90_mwh"] is None:
        return
    normal = NormalDist()
    # A P-value lies below the mean in proportion to its normal quantile.
    scale = np.array([normal.inv_cdf(one) for one in _EXCEEDED]) / normal.inv_cdf(0.9)
    pooled, alone = (row["p50_mwh"] - scale * (row["p50_mwh"] - row[name]) for name in ("p90_mwh", "alone_p90_mwh"))
    yearly = _yearly_energy_mwh(subject).sort_values(ascending=False)
    ranks = (np.arange(len(yearly)) + 0.5) / len(yearly)
    traces = [
        line("Pooled", _EXCEEDED, pooled / 1e3, COLOURS[0]),
        line("Sum of the sites' own", _EXCEEDED, alone / 1e3, GREY, dash="dash"),
        points("The pool's years", ranks, yearly / 1e3, map(str, yearly.index), BLACK, size=5),
    ]
    layout = {"xaxis": axis("Chance of exceeding it (%)", percent=True), "yaxis": axis("Energy in a year (GWh)")}
    caption = (
        f"Pool {row['pool']}, as built. The curves take years to be normal, and the points show how well that "
        "fits. They cover the weather alone: no outages, curtailment, ageing or error in the data."
    )
    yield Figure("Exceedance of yearly energy", caption, traces, layout)


def _yearly_energy_mwh(subject: Subject) -> "pd.Series[float]":
    row, dataset = subject.row, subject.view.dataset
    members = pools.members(row["pool"], dataset.sites)
    capacity_mw = dataset.sites.capacity_mw[members]
    return pd.Series(
        {
            days.first.year: steps.hours * steps.actual[:, members].clip(min=0).sum(axis=0) @ capacity_mw
            for days, steps in counted_steps(dataset, row["period"], row["resolution"])
        }
    )
