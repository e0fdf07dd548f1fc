"""The bilevel study's figures. They are first of the largest pool's first settings, at its widest slack."""

from collections.abc import Iterator
from functools import partial

from windpool.collect.charts import Trace, categories, curve, curves, netting_and_selection
from windpool.collect.gallery import Drawing, Gallery, best_first
from windpool.collect.money import Money
from windpool.collect.scenarios import Scenarios, column, setting_text
from windpool.collect.traces import COLOURS, GREY, Figure, axis, bars
from windpool.collect.view import Row, SweepView
from windpool.studies.bilevel.finding import focus_of, rescaled_periods
from windpool.studies.bilevel.output_figures import mean_against_spread

_MOST_BARS = 25
_ALONG = {
    "reserve_price": "Price of reserve ({price})",
    "modules": "Battery (modules)",
    "alpha": "alpha (share of steps outside the tail)",
}


def figures(view: SweepView) -> Gallery | list[Figure]:
    scenarios, money = Scenarios(view), Money.of(view)
    if not scenarios.solved:
        return []
    cost = axis(f"Cost of the period ({money.unit()})")
    drawings = [
        Drawing(partial(_netting_and_selection, scenarios, cost)),
        Drawing(partial(_against_slack, scenarios, cost), across=["risk_slack"]),
        Drawing(partial(_shares, scenarios)),
        Drawing(partial(_by_pool, scenarios, cost), across=["pool", "period"]),
        Drawing(partial(mean_against_spread, view, scenarios), across=["pool"]),
    ]
    for name, title in _ALONG.items():
        if name in scenarios.swept:
            layout = {"xaxis": axis(title.format(price=money.unit("per MWh"))), "yaxis": cost}
            drawings.append(Drawing(partial(_along, scenarios, name, layout), across=[name, "risk_slack"]))
    return Gallery(drawings, best_first(scenarios, lambda row: (row["sites"], row["risk_slack"]), focus_of(scenarios)))


def _netting_and_selection(scenarios: Scenarios, cost: Trace, row: Row) -> Figure:
    mixes = {
        "As built": (row["as_built_alone_actual_cost"], row["as_built_actual_cost"]),
        "The chosen mix": (row["alone_actual_cost"], row["actual_cost"]),
    }
    about = f"Pool {row['pool']}, on actual output.{scenarios.at(row, 'pool')}"
    return netting_and_selection(mixes, row["single_actual_cost"], cost, ",.0f", about)


def _against_slack(scenarios: Scenarios, cost: Trace, focus: Row) -> Figure:
    rows = scenarios.like(focus, "risk_slack")
    traces = [
        curve("Planned", rows, "risk_slack", "total_cost", COLOURS[0]),
        curve("On actual output", rows, "risk_slack", "actual_cost", COLOURS[1]),
        curve("Two-step, planned", rows, "risk_slack", "two_step_cost", COLOURS[0], dash="dot"),
        curve("Two-step, on actual output", rows, "risk_slack", "two_step_actual_cost", COLOURS[1], dash="dot"),
    ]
    caption = (
        "The shares are chosen on forecasts. Where the planned cost falls further than the actual one, the plan is "
        f"fitting the forecasts' faults.{scenarios.at(focus, 'risk_slack')}"
    )
    layout = {"xaxis": axis("Slack (% above the least risk)", percent=True), "yaxis": cost}
    return Figure("Cost against the slack in risk", caption, traces, layout)


def _shares(scenarios: Scenarios, focus: Row) -> Figure:
    rows = sorted(scenarios.detail("bilevel_weights", focus), key=lambda row: -row["weight"] - row["two_step_weight"])
    shown = f" Only {_MOST_BARS} of the {len(rows):,} sites with a share are shown." if len(rows) > _MOST_BARS else ""
    rows = rows[:_MOST_BARS]
    names = [row["site"] for row in rows]
    traces = [
        bars("Two-step", names, column(rows, "two_step_weight"), GREY),
        bars("Chosen together", names, column(rows, "weight"), COLOURS[0]),
    ]
    layout = {"xaxis": categories("Site"), "yaxis": axis("Share (% of capacity)", percent=True)}
    return Figure(
        "The largest shares of both plans", f"Pool {focus['pool']}.{scenarios.at(focus, 'pool')}{shown}", traces, layout
    )


def _by_pool(scenarios: Scenarios, cost: Trace, focus: Row) -> Iterator[Figure]:
    rows = scenarios.like(focus, "pool", "period")
    if len(rows) > 1:
        pools = list(dict.fromkeys(row["pool"] for row in sorted(rows, key=lambda row: -row["sites"])))[:_MOST_BARS]
        traces = []
        for colour, period in zip(COLOURS, dict.fromkeys(row["period"] for row in rows), strict=False):
            own = [row for row in rows if row["period"] == period and row["pool"] in pools]
            own.sort(key=lambda row: pools.index(row["pool"]))
            traces.append(
                bars(setting_text(own[0], "period"), [row["pool"] for row in own], column(own, "actual_cost"), colour)
            )
        caption = f"On actual output, with the largest pools first.{scenarios.at(focus, 'pool', 'period')}"
        if (hidden := len({row["pool"] for row in rows}) - len(pools)) > 0:
            caption += f" The {hidden:,} smallest pools are left out."
        if len(rescaled_periods(scenarios)) > 1:
            caption += " Demand is scaled anew in each period, so compare only bars of one colour."
        yield Figure(
            "Cost by pool and period",
            caption,
            traces,
            {"xaxis": categories("Pool"), "yaxis": cost, "showlegend": True},
        )


def _along(scenarios: Scenarios, name: str, layout: Trace, focus: Row) -> Iterator[Figure]:
    rows = scenarios.like(focus, name, "risk_slack")
    if len({row[name] for row in rows}) > 1:
        caption = f"On forecast output.{scenarios.at(focus, name, 'risk_slack')}"
        yield Figure(f"Cost against {name}", caption, curves(rows, name, "total_cost", by="risk_slack"), layout)
