"""The bidding study's figures."""

from collections.abc import Iterator, Mapping

import numpy as np

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present.charts import Trace, axis_of, categories, each_named_once, histogram, panels, stacked, thinned
from windpool.present.gallery import Drawing
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
from windpool.studies.bidding.backtest import backtests_of
from windpool.studies.bidding.battery import batteries_of
from windpool.studies.bidding.battery_figures import battery_by_day, battery_by_size
from windpool.studies.bidding.finding import is_priced_by_spread, mean_profit
from windpool.studies.bidding.pooling import IN_SAMPLE
from windpool_shared.arrays import Floats
from windpool_shared.studies.bidding.parameters import BATTERY_SIZE, BiddingParameters
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_shared.studies.bidding.sources import make_setup

_MOST_BARS = 20
_BINS = 30
_MOST_CURVES = 25
_COST_OF_A_BID, _OUTCOMES_A_MILLISECOND = 8, 200
_RISKS = {"cvar": "CVaR", "var": "VaR"}
_TIME_OF_DAY = "Time of day (hours)"


def drawings(scenarios: Scenarios) -> Iterator[Drawing]:
    backtests = backtests_of(scenarios.view)
    if len(batteries_of(scenarios.view).days):
        yield Drawing(battery_by_size, across=[*BATTERY_SIZE, *backtests.by_day], needs="a battery")
        yield Drawing(battery_by_day, across=backtests.by_day, needs="a battery, and several settled days")
    yield Drawing(_gain_by_day, across=backtests.by_day, needs="several settled days")
    if len(backtests.days):
        yield Drawing(_realised_netting, across=["pool", *backtests.by_day])
    else:
        yield Drawing(_planned_netting, across=["pool"])
    if "beta" in scenarios.swept:
        yield Drawing(_profit_against_risk, across=["beta", "risk"], needs="solutions at several values of beta")
        yield Drawing(_profits_by_beta, across=["beta"], needs="a spread, and several values of beta")
    outcomes = float(scenarios.solved["outcomes"].max())
    yield Drawing(_figures_of_one_bid, cost=_COST_OF_A_BID + outcomes / _OUTCOMES_A_MILLISECOND)


def _gain_by_day(subject: Subject) -> Iterator[Figure]:
    backtests = backtests_of(subject.view)
    total = backtests.total_for(subject.row)
    if total.get("profit_gained") is None or total["days"] < 2:
        return
    days = backtests.days_of(total)
    dates, gains = days["day"], days["profit_gained"]
    traces = [
        line("Sum so far", dates, gains.cumsum(), BLACK),
        bars("Ahead", dates, gains.where(gains > 0), COLOURS[0], yaxis="y2"),
        bars("Behind", dates, gains.where(gains < 0), COLOURS[1], yaxis="y2"),
    ]
    gain_axes = (axis(f"Gain {when} ({subject.money.unit()})", zeroline=True) for when in ("so far", "on the day"))
    layout = panels(axis("Day", type="date"), *gain_axes) | {"barmode": "relative"}
    caption = (
        "What the optimised offers really earned, less what bidding the forecast did. The bars are single days, and "
        f"the line is their sum.{backtests.at(total)}"
    )
    yield Figure("Gain over bidding the forecast, day by day", caption, traces, layout)


def _realised_netting(subject: Subject) -> Iterator[Figure]:
    backtests = backtests_of(subject.view)
    alike = subject.like("pool", *backtests.by_day)
    totals = backtests.totals[backtests.totals["position"].isin(alike.index)]
    costs = totals[["pool", "alone_imbalance_cost", "imbalance_cost"]].dropna().to_numpy()
    y_axis = axis(f"Imbalance cost of all settled days ({subject.money.unit()})")
    return _netting_bars(costs, y_axis, subject.at("pool", *backtests.by_day))


def _planned_netting(subject: Subject) -> Iterator[Figure]:
    if is_priced_by_spread(subject.row):
        columns = ["alone_balancing_cost", "pool_balancing_cost"]
        effects = subject.view.derived(IN_SAMPLE.table).select(["scenario", *columns]).to_pandas()
        costs = subject.like("pool").merge(effects)[["pool", *columns]].dropna().to_numpy()
        yield from _netting_bars(costs, axis_of(subject, "balancing_cost"), subject.at("pool"))


def _netting_bars(costs: Floats, y_axis: Trace, at: str) -> Iterator[Figure]:
    """Yield each pool beside the very same capacities, each on its own. `costs` has rows of pool, alone and pooled."""
    if not len(costs):
        return
    names, alone, pooled = costs[:_MOST_BARS].T
    traces = [
        bars("The same capacities, each on its own", names, alone, GREY),
        bars("Pooled", names, pooled, COLOURS[0]),
    ]
    layout = {"xaxis": categories("Pool"), "yaxis": y_axis, "barmode": "group"}
    part = f" These are the first {len(names)} of {len(costs):,} pools." if len(costs) > len(names) else ""
    caption = f"What surpluses and deficits lose against the day-ahead price. The difference is netting.{part}{at}"
    yield Figure("Imbalance cost, alone and pooled", caption, traces, layout)


def _profit_against_risk(subject: Subject) -> Iterator[Figure]:
    rows = subject.like("beta", "risk").sort_values("beta", kind="stable")
    if subject.row["cvar"] is None or rows["beta"].nunique() < 2:
        return
    (profit, where), traces = mean_profit(subject.row), []
    for colour, (risk, label) in zip(COLOURS, _RISKS.items(), strict=False):
        # The measure that is not weighed is shown for the offers of the one that is.
        own = thinned(rows[rows["risk"] == risk] if (rows["risk"] == risk).any() else rows)
        name = f"{label} of the offers for {_RISKS[own['risk'].iloc[0]]}"
        traces.append(line(name, own[risk], own[profit], colour, [f"beta = {beta:g}" for beta in own["beta"]]))
    layout = {
        "xaxis": axis(f"CVaR or VaR of profit ({subject.money.unit('a day')})"),
        "yaxis": axis_of(subject, profit),
    }
    at = subject.at("beta", "risk")
    caption = f"The efficient frontier, {where}. Each point is one beta, and further right is safer.{at}"
    yield Figure("Expected profit against risk", caption, traces, layout)


def _profits_by_beta(subject: Subject) -> Iterator[Figure]:
    rows = subject.like("beta").sort_values("beta")
    if len(rows) < 2 or not is_priced_by_spread(subject.row):
        return
    ends = rows.iloc[[0, -1]].set_index("scenario")["beta"]
    outcomes = subject.view.frame("bidding_outcomes", ends.index.tolist()).groupby("scenario")
    profits = {f"beta = {beta:g}": outcomes.get_group(scenario)["profit"].to_numpy() for scenario, beta in ends.items()}
    probabilities = outcomes.get_group(ends.index[0])["probability"].to_numpy()
    caption = f"In-sample. Weighing risk should thin the left tail.{subject.at('beta')}"
    yield Figure("Profit at the least and the most caution", caption, *_histograms(subject, profits, probabilities))


def _histograms(subject: Subject, profits: Mapping[str, Floats], probabilities: Floats) -> tuple[list[Trace], Trace]:
    """Return the traces and the layout that show the profits of some plans over the same outcomes."""
    in_cents = np.round(list(profits.values()), 2)
    edges = np.histogram_bin_edges(in_cents, _BINS)
    traces = [
        histogram(name, values, edges, colour, probabilities)
        for name, values, colour in zip(profits, in_cents, COLOURS, strict=False)
    ]
    profit_axis = axis(f"Profit ({subject.money.unit('a day')})")
    return traces, {"xaxis": profit_axis, "yaxis": axis("Probability (%)", percent=True)}


def _figures_of_one_bid(subject: Subject) -> Iterator[Figure]:
    parameters, proof = subject.parameters(BiddingParameters), subject.proof()
    outcomes = make_setup(parameters, subject.view.dataset).outcomes
    assert outcomes, "a solved scenario has outcomes"
    market = Market(parameters, outcomes)
    plan, mean_plan = market.unpack(proof["plan"]), market.unpack(proof["mean_plan"])
    yield _offer_curves(subject, market, plan)
    yield _profit_by_step(subject, market, plan)
    if is_priced_by_spread(subject.row):
        profits = {"Offer curves": market.profits(plan), "Expected-value solution": market.profits(mean_plan)}
        caption = f"In-sample: both plans, run through the outcomes that the curves are fitted to.{subject.at()}"
        yield Figure("Profit by outcome", caption, *_histograms(subject, profits, outcomes.probabilities))
    yield _extreme_outcomes(subject, market, plan)


@once_a_sweep
def _curve_points(view: SweepView) -> dict[str, Floats]:
    """Return the rows of bidding_curves that have been read, by scenario: hour, price and MW."""
    return {}


def _stored_curves(subject: Subject) -> list[tuple[Floats, Floats]]:
    """Return each step's prices and MW. The same pass reads the curves of the other scenarios that a report draws."""
    known, scenario = _curve_points(subject.view), subject.row["scenario"]
    if scenario not in known:
        wanted = {scenario, *subject.scenarios.proofs.expected}
        rows = subject.view.frame("bidding_curves", wanted)
        points, places = rows[["hour", "price", "offer_mw"]].to_numpy(float), rows.groupby("scenario").indices
        known |= {one: points[places.get(one, [])] for one in wanted}
    steps = np.split(known[scenario], np.flatnonzero(np.diff(known[scenario][:, 0])) + 1)
    return [(step[:, 1], step[:, 2]) for step in steps if len(step)]


def _offer_curves(subject: Subject, market: Market, plan: DayPlan) -> Figure:
    shown, traces = np.unique(np.arange(1, 12, 2) * market.steps // 12).tolist(), []
    # An answer of the first releases has no stored curves. They are what `market.curve` returns, and quicker to get.
    curves = _stored_curves(subject) or [market.curve(plan.offers, step) for step in range(market.steps)]
    for step in range(market.steps) if market.steps <= _MOST_CURVES else shown:
        (prices, offers), minutes = curves[step], round(60 * step * market.outcomes.hours)
        colour = COLOURS[shown.index(step)] if step in shown else GREY
        trace = line(f"{minutes // 60:02}:{minutes % 60:02}", prices, offers, colour, [""] * len(prices))
        traces.append(trace | {"visible": step in shown or "legendonly"})
    layout = {"xaxis": axis_of(subject, "price"), "yaxis": axis_of(subject, "offer_mw"), "height": 520}
    caption = (
        "Each line is the offer for one time of day. Below a price of zero, only what a unit cannot avoid is sold."
        f"{subject.at()} Click an hour in the legend to show or hide it."
    )
    return Figure("Offer curves", caption, traces, layout)


def _profit_by_step(subject: Subject, market: Market, plan: DayPlan) -> Figure:
    expected = market.outcomes.probabilities @ market.step_profits(plan)
    edges = market.outcomes.hours * np.arange(market.steps + 1)
    traces = [
        bars("In the step", (edges[:-1] + edges[1:]) / 2, expected, COLOURS[0]),
        line("Sum so far", edges, np.append(0, expected.cumsum()), BLACK, yaxis="y2"),
    ]
    axes = (axis(f"Profit {when} ({subject.money.unit()})", zeroline=True) for when in ("in the step", "so far"))
    layout = panels(axis(_TIME_OF_DAY), *axes) | {"showlegend": False}
    caption = f"As planned: the mean over the outcomes.{subject.at()}"
    return Figure("Expected profit through the day", caption, traces, layout)


def _extreme_outcomes(subject: Subject, market: Market, plan: DayPlan) -> Figure:
    prices, output = market.prices.mean(axis=1), market.outcomes.available.sum(axis=1)
    clock, traces = market.outcomes.hours * (np.arange(market.steps) + 0.5), []
    axes: list[Trace] = []
    for price_word, day in (("Low", prices.argmin()), ("High", prices.argmax())):
        for output_word, pair in (("low", output.argmin()), ("high", output.argmax())):
            axes.append(axis(f"{price_word} price,<br>{output_word} output (MW)") | ({"matches": "y"} if axes else {}))
            outcome, where = day * len(output) + pair, {"yaxis": f"y{len(axes)}"}
            supply = {
                "Wind and PV": (market.used[outcome], COLOURS[5]),
                "Units": (plan.output[outcome].sum(axis=0), GREY),
                "Discharge": (np.maximum(-plan.flow[outcome], 0), COLOURS[2]),
            }
            use = {"Charge": (np.minimum(-plan.flow[outcome], 0), COLOURS[3])}
            traces += stacked(clock, supply, f"supply {len(axes)}", **where)
            traces += stacked(clock, use, f"use {len(axes)}", **where)
            traces.append(line("Offer", clock, plan.offers[day], BLACK, dash="dot", **where))
    caption = f"Where the areas miss the dotted offer, the rest is settled at imbalance prices.{subject.at()}"
    layout = panels(axis(_TIME_OF_DAY), *axes)
    return Figure("Dispatch at low and high price and output", caption, each_named_once(traces), layout)
