"""The bidding study's figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
from windpool.studies.bidding.focus import Focus, is_priced_by_spread, mean_profit
from windpool.studies.bidding.profit_figures import profit_by_hour, profits_by_beta
from windpool.unported.charts import Trace, categories, each_named_once, histogram, panels, stacked, thinned
from windpool.unported.gallery import Drawing, Gallery, best_first
from windpool.unported.proofs import Proofs
from windpool.unported.scenarios import Scenarios, column
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_shared.studies.bidding.setups import make_setup

_MOST_BARS = 20
_RISKS = {"cvar": "CVaR", "var": "VaR"}


def figures(view: SweepView) -> Gallery | list[Figure]:
    if not Scenarios(view).solved:
        return []
    focus, money = Focus(view), Money.of(view)
    proofs = Proofs(view, focus.scenarios)
    drawings = [
        Drawing(partial(_gain_by_day, focus, money), across=["day"]),
        Drawing(partial(_netting, focus, money), across=["pool", "day"] if focus.backtest else ["pool"]),
        Drawing(partial(_of_one_bid, focus, proofs, money)),
    ]
    if "beta" in focus.scenarios.swept:
        drawings.insert(2, Drawing(partial(_along_beta, focus.scenarios, money), across=["beta", "risk"]))
        drawings.insert(3, Drawing(partial(profits_by_beta, focus.scenarios, money), across=["beta"]))
    return Gallery(drawings, best_first(focus.scenarios, focus.merit, focus.row), proofs.expect)


def _of_one_bid(focus: Focus, proofs: Proofs, money: Money, row: Row) -> list[Figure]:
    parameters = focus.scenarios.parameters(row, BiddingParameters)
    setup = focus.setup if row["scenario"] == focus.row["scenario"] else make_setup(parameters, focus.dataset)
    assert setup.outcomes, "a solved scenario has outcomes"
    market = Market(parameters, setup.outcomes)
    proof, at = proofs(row), focus.scenarios.at(row)
    plan, mean_plan = (market.unpacked(proof[name]) for name in ("plan", "mean_plan"))
    return [
        _curves(market, plan, money, at),
        profit_by_hour(market, plan, money, at),
        *([_profits(market, plan, mean_plan, money, at)] if is_priced_by_spread(row) else []),
        _extreme_outcomes(market, plan, at),
    ]


def _gain_by_day(focus: Focus, money: Money, chosen: Row) -> Iterator[Figure]:
    scenarios, backtest = focus.scenarios, focus.backtest_of(chosen)
    if backtest is None or backtest.total["profit_gained"] is None or len(days := backtest.days) < 2:
        return
    dates = [row["day"] for row in days]
    gains = np.array(column(days, "realised_profit")) - column(days, "forecast_plan_profit")
    traces = [
        line("Sum so far", dates, gains.cumsum(), BLACK),
        bars("Ahead", dates, np.where(gains > 0, gains, np.nan), COLOURS[0], yaxis="y2"),
        bars("Behind", dates, np.where(gains < 0, gains, np.nan), COLOURS[1], yaxis="y2"),
    ]
    gain_axes = (axis(f"Gain {when} ({money.unit()})", zeroline=True) for when in ("so far", "on the day"))
    layout = panels(axis("Day", type="date"), *gain_axes) | {"barmode": "relative"}
    caption = f"What the offer curves really earned, less what bidding the forecast did.{scenarios.at(days[0], 'day')}"
    yield Figure("Gain over bidding the forecast, day by day", caption, traces, layout)


def _netting(focus: Focus, money: Money, row: Row) -> Iterator[Figure]:
    """Each pool beside the very same capacities, each on its own."""
    scenarios = focus.scenarios
    if focus.backtest:
        key = scenarios.key(row, "pool", "day")
        rows = [one.total for one in focus.backtests if scenarios.key(one.days[0], "pool", "day") == key]
        pooled, alone, title = "imbalance_cost", "alone_imbalance_cost", f"Realised imbalance cost ({money.unit()})"
    elif not is_priced_by_spread(row):
        return
    else:
        rows = [focus.effects.get(one["scenario"], {}) for one in scenarios.like(row, "pool")]
        pooled, alone, title = (
            "pool_balancing_cost",
            "alone_balancing_cost",
            f"In-sample imbalance cost ({money.unit('a day')})",
        )
    compared = [one for one in rows if one.get(alone) is not None]
    if shown := compared[:_MOST_BARS]:
        names = [one["pool"] for one in shown]
        traces = [
            bars("The same capacities, each on its own", names, column(shown, alone), GREY),
            bars("Pooled", names, column(shown, pooled), COLOURS[0]),
        ]
        layout = {"xaxis": categories("Pool"), "yaxis": axis(title), "barmode": "group"}
        part = f" These are the first {len(shown)} of {len(compared):,} pools." if len(compared) > len(shown) else ""
        caption = (
            "What surpluses and deficits lose against the day-ahead price. The difference is netting."
            f"{part}{scenarios.at(row, 'pool', 'day')}"
        )
        yield Figure("Imbalance cost, alone and pooled", caption, traces, layout)


def _curves(market: Market, plan: DayPlan, money: Money, at: str) -> Figure:
    shown, traces = np.unique(np.arange(1, 12, 2) * market.steps // 12).tolist(), []
    for step in range(market.steps):
        (prices, offers), minutes = market.curve(plan.offers, step), round(60 * step * market.outcomes.hours)
        colour = COLOURS[shown.index(step)] if step in shown else GREY
        trace = line(
            f"{minutes // 60:02}:{minutes % 60:02}",
            prices,
            offers,
            colour,
            [""] * len(prices),
        )
        if step in shown or market.steps <= 25:
            traces.append(trace | {"visible": step in shown or "legendonly"})
    layout = {"xaxis": axis(f"Price ({money.unit('per MWh')})"), "yaxis": axis("Offer (MW)"), "height": 520}
    return Figure(
        "Offer curves",
        f"One for each of some hours of the day. Below a price of zero, only what a unit cannot avoid is sold.{at} "
        "Click an hour in the legend to show or hide it.",
        traces,
        layout,
    )


def _profits(market: Market, plan: DayPlan, mean_plan: DayPlan, money: Money, at: str) -> Figure:
    profits = {"Offer curves": market.profits(plan), "Expected-value solution": market.profits(mean_plan)}
    edges, probabilities = (
        np.histogram_bin_edges(np.round(list(profits.values()), 2), 30),
        market.outcomes.probabilities,
    )
    traces = [
        histogram(name, values, edges, colour, probabilities)
        for colour, (name, values) in zip(COLOURS, profits.items(), strict=False)
    ]
    layout = {
        "xaxis": axis(f"Profit ({money.unit('a day')})"),
        "yaxis": axis("Probability (%)", percent=True),
    }
    return Figure(
        "Profit by outcome",
        f"In-sample: both plans, run through the outcomes that the curves are fitted to.{at}",
        traces,
        layout,
    )


def _along_beta(scenarios: Scenarios, money: Money, row: Row) -> Iterator[Figure]:
    if row["cvar"] is None:
        return
    profit, where = mean_profit(row)
    rows, traces = sorted(scenarios.like(row, "beta", "risk"), key=lambda one: one["beta"]), []
    for colour, risk in zip(COLOURS, ("cvar", "var"), strict=False):
        # The measure that is not weighed is shown for the offers of the one that is.
        own = thinned([one for one in rows if one["risk"] == risk] or rows)
        name, texts = (
            f"{_RISKS[risk]} of the offers for {_RISKS[own[0]['risk']]}",
            [f"beta = {one['beta']:g}" for one in own],
        )
        traces.append(line(name, column(own, risk), column(own, profit), colour, texts))
    if len({one["beta"] for one in rows}) > 1:
        layout = {
            "xaxis": axis(f"CVaR or VaR of profit ({money.unit('a day')})"),
            "yaxis": axis(f"Expected profit ({money.unit('a day')})"),
        }
        at = scenarios.at(row, "beta", "risk")
        caption = f"The efficient frontier, {where}. Each point is one beta, and further right is safer.{at}"
        yield Figure("Expected profit against risk", caption, traces, layout)


def _extreme_outcomes(market: Market, plan: DayPlan, at: str) -> Figure:
    prices, output = market.prices.mean(axis=1), market.outcomes.available.sum(axis=1)
    clock, traces = market.outcomes.hours * (np.arange(market.steps) + 0.5), []
    axes: list[Trace] = []
    for price_word, day in (("Low", prices.argmin()), ("High", prices.argmax())):
        for output_word, pair in (("low", output.argmin()), ("high", output.argmax())):
            axes.append(axis(f"{price_word} price,<br>{output_word} output (MW)") | ({"matches": "y"} if axes else {}))
            outcome, where = day * len(output) + pair, {"yaxis": f"y{len(axes)}"}
            parts = {
                "Wind and PV": (market.used[outcome], COLOURS[5]),
                "Units": (plan.output[outcome].sum(axis=0), GREY),
                "Discharge": (np.maximum(-plan.flow[outcome], 0), COLOURS[2]),
            }
            traces += stacked(clock, parts, f"supply {len(axes)}", **where)
            traces += stacked(
                clock, {"Charge": (np.minimum(-plan.flow[outcome], 0), COLOURS[3])}, f"use {len(axes)}", **where
            )
            traces.append(line("Offer", clock, plan.offers[day], BLACK, dash="dot", **where))
    caption = f"Where the areas miss the dotted offer, the rest is settled at imbalance prices.{at}"
    return Figure(
        "Dispatch at low and high price and output",
        caption,
        each_named_once(traces),
        panels(axis("Time of day (hours)"), *axes),
    )
