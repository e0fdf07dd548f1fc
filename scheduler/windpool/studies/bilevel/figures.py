"""The bilevel study's figures."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.charts import MOST_POINTS, axis_of, categories, curve, curves
from windpool.present.comparison import comparison_figure
from windpool.present.gallery import Drawing
from windpool.present.traces import COLOURS, GREY, Figure, axis, bars, points
from windpool.studies.bilevel.finding import as_judged, judged_by, rescales_periods
from windpool_shared.studies.bilevel.parameters import BilevelParameters

_MOST_BARS = 25
_MOST_SLACKS_AS_BARS = 6
_SLACK = "Slack (% above the least risk)"
_ALONG = {
    "reserve_price": "Price of reserve ({price})",
    "modules": "Battery (modules)",
    "alpha": "alpha (share of steps outside the tail)",
}


def drawings(scenarios: Scenarios) -> Iterator[Drawing]:
    yield Drawing(_gain_against_slack, across=["risk_slack"])
    yield Drawing(_cost_against_slack, across=["risk_slack"])
    yield Drawing(_shares_of_both_plans)
    yield Drawing(lambda subject: comparison_figure(as_judged(subject)))
    yield Drawing(_cost_by_pool, across=["pool", "period", "test"])
    yield Drawing(_mean_against_spread, across=["pool"])
    for name in (name for name in _ALONG if name in scenarios.swept):
        yield Drawing(partial(_cost_against, name), across=[name, "risk_slack"])


def _gain_against_slack(subject: Subject) -> Figure:
    """Draw the gain over the two-step plan at each slack: on the test days, in-sample, and as planned."""
    rows = subject.like("risk_slack").sort_values("risk_slack")
    gains = {"test_gain": ("On the test days", COLOURS[0])} if subject.row["test"] else {}
    gains |= {"actual_gain": ("In-sample, on actual output", COLOURS[1]), "gain": ("As planned, on forecasts", GREY)}
    caption = "What choosing together saves against the two-step plan. A slack of 0% is the exact two-level optimum. "
    caption += "Only the test days are out of sample." if subject.row["test"] else "Both gains are in-sample."
    layout = {"yaxis": axis("Gain over the two-step plan (%)", percent=True)}
    if len(rows) > _MOST_SLACKS_AS_BARS:
        traces = [curve(name, rows, "risk_slack", gain, colour) for gain, (name, colour) in gains.items()]
        layout["xaxis"] = axis(_SLACK, percent=True)
    else:
        slacks = [f"{100 * slack:g}%" for slack in rows["risk_slack"]]
        labels = {"texttemplate": "%{y:.1%}", "textposition": "outside", "cliponaxis": False}
        traces = [bars(name, slacks, rows[gain], colour, **labels) for gain, (name, colour) in gains.items()]
        layout["xaxis"] = categories(_SLACK)
    return Figure("Gain against the slack in risk", caption + subject.at("risk_slack"), traces, layout)


def _cost_against_slack(subject: Subject) -> Figure:
    rows = subject.like("risk_slack")
    traces = [
        curve("Planned", rows, "risk_slack", "total_cost", GREY),
        curve("In-sample actual", rows, "risk_slack", "actual_cost", COLOURS[1]),
        curve("Two-step, planned", rows, "risk_slack", "two_step_cost", GREY, dash="dot"),
        curve("Two-step, in-sample actual", rows, "risk_slack", "two_step_actual_cost", COLOURS[1], dash="dot"),
    ]
    caption = (
        "Costs on the fitted days. Where the planned cost falls further than the actual one, the plan is "
        f"fitting the forecasts' errors.{subject.at('risk_slack')}"
    )
    cost = axis(f"Cost of the period ({subject.money.unit()})")
    layout = {"xaxis": axis(_SLACK, percent=True), "yaxis": cost}
    return Figure("Cost against the slack in risk", caption, traces, layout)


def _shares_of_both_plans(subject: Subject) -> Figure:
    every = subject.detail("bilevel_weights")
    rows = every.loc[(every["weight"] + every["two_step_weight"]).nlargest(_MOST_BARS).index]
    traces = [
        bars("Two-step", rows["site"], rows["two_step_weight"], GREY),
        bars("Chosen together", rows["site"], rows["weight"], COLOURS[0]),
    ]
    caption = f"Pool {subject.row['pool']}.{subject.at('pool')}"
    if len(rows) < len(every):
        caption += f" Only {len(rows)} of the {len(every):,} sites with a share are shown."
    layout = {"xaxis": categories("Site"), "yaxis": axis("Share of capacity (%)", percent=True)}
    return Figure("The largest shares of both plans", caption, traces, layout)


def _cost_by_pool(subject: Subject) -> Iterator[Figure]:
    cost = judged_by(subject.row).result.name
    rows = subject.like("pool", "period", "test").dropna(subset=cost)
    days = rows["period"] + ", tested on " + rows["test"] if subject.row["test"] else rows["period"]
    rows = rows.assign(period=days).drop_duplicates(["pool", "period"])
    if len(rows) < 2:
        return
    every = _largest_first(rows)["pool"].unique()
    shown = _largest_first(rows[rows["pool"].isin(every[:_MOST_BARS])])
    traces = []
    for colour, period in zip(COLOURS, rows["period"].unique(), strict=False):
        own = shown[shown["period"] == period]
        traces.append(bars(period, own["pool"], own[cost], colour))
    caption = f"The largest pools come first.{subject.at('pool', 'period', 'test')}"
    if len(every) > _MOST_BARS:
        caption += f" The {len(every) - _MOST_BARS:,} smallest pools are left out."
    if rescales_periods(subject.scenarios):
        caption += " Demand is scaled anew in each period, so compare only bars of one colour."
    layout = {"xaxis": categories("Pool"), "yaxis": axis_of(subject, cost), "showlegend": True}
    yield Figure("Cost by pool and period", caption, traces, layout)


def _mean_against_spread(subject: Subject) -> Figure:
    """Draw the forecast output of each pool's mix, and of each site of the largest pool."""
    scenarios, mixes = subject.scenarios, _largest_first(subject.like("pool"))
    parameters = scenarios.parameters(scenarios.row(mixes.index[0]), BilevelParameters)
    supply = parameters.supply(subject.view.dataset)
    sites_mw = parameters.capacity_mw * supply.forecast[:, :MOST_POINTS]
    traces = [points("Single sites", sites_mw.std(axis=0), sites_mw.mean(axis=0), supply.names[:MOST_POINTS], GREY)]
    outputs = mixes[["pool", "output_std_mw", "output_mean_mw"]].itertuples(index=False)
    for colour, (pool, std_mw, mean_mw) in zip(COLOURS, outputs, strict=False):
        traces.append(points(f"Pool {pool}", [std_mw], [mean_mw], [], colour, "diamond", 13))
    caption = (
        "Forecast output of each pool's mix, and of each site with all of the capacity. Further up and left is better. "
        f"Mean demand is {supply.demand_mw(parameters).mean():,.2f} MW.{subject.at('pool')}"
    )
    if len(mixes) > len(COLOURS):
        caption += f" These are the {len(COLOURS)} largest of {len(mixes):,} pools."
    if len(supply.names) > MOST_POINTS:
        caption += f" Only {MOST_POINTS:,} of the {len(supply.names):,} sites are shown."
    layout = {"xaxis": axis_of(subject, "output_std_mw"), "yaxis": axis_of(subject, "output_mean_mw")}
    return Figure("Mean output against its spread", caption, traces, layout)


def _cost_against(parameter: str, subject: Subject) -> Iterator[Figure]:
    rows = subject.like(parameter, "risk_slack")
    if rows[parameter].nunique(dropna=False) > 1:
        title = _ALONG[parameter].format(price=subject.money.unit("per MWh"))
        layout = {"xaxis": axis(title), "yaxis": axis_of(subject, "total_cost")}
        traces = curves(subject, rows, parameter, "total_cost", by="risk_slack")
        yield Figure(
            f"Cost against {parameter}", f"On forecast output.{subject.at(parameter, 'risk_slack')}", traces, layout
        )


def _largest_first(scenarios: pd.DataFrame) -> pd.DataFrame:
    return scenarios.sort_values("sites", ascending=False, kind="stable")
