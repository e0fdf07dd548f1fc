"""The bidding study's finding. A backtest leads with its gain, whatever its sign."""

from collections.abc import Iterator
from typing import TypeAlias

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.finding import Finding
from windpool.studies.bidding.alarms import alarms
from windpool.studies.bidding.focus import Backtest, Focus, mean_profit
from windpool.unported.alarms import NO_CLEAR_EFFECT, interval_text, spans_zero
from windpool.unported.scenarios import Scenarios, mixes_compared
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.phrases import counted
from windpool_shared.studies.bidding.auction import FEWEST_REPLAYED_DAYS, has_real_imbalance_prices

Point: TypeAlias = tuple[str, str]
_MOST_OTHER_BACKTESTS = 4
_LEAST_GAP_SHOWN = 1e-4


def finding(view: SweepView) -> Finding:
    if not Scenarios(view).solved:
        return Finding("No scenario has a solution, so there are no offers to tell.", [])
    focus, money = Focus(view), Money.of(view)
    if focus.backtest and focus.backtest.total["realised_profit"] is None:
        return Finding(
            _volume_headline(focus.backtest.total), [_volume_point(focus, focus.backtest)], alarms(view, focus)
        )
    if focus.backtest:
        points = [*_backtest_points(focus, focus.backtest, money), *_other_backtests(focus, focus.backtest)]
        return Finding(_backtest_headline(focus.backtest.total, money), points, alarms(view, focus))
    own_points = _day_points if focus.row["day"] and not focus.is_priced_by_spread else _offer_points
    points = [*own_points(focus, money), *_pooling_points(focus, money), *_caution_points(focus, money)]
    points += mixes_compared(
        focus.scenarios,
        focus.row,
        "earns " + money.labelled("{expected_profit:,.0f}") + " with {available_mwh:,.0f} MWh of output",
    )
    return Finding(_headline(focus, money), points, alarms(view, focus))


def _when(total: Row) -> str:
    return f"On {total['first_day']}" if total["days"] == 1 else f"Over {total['days']:,} days"


def _volume_headline(total: Row) -> str:
    share = total["imbalance_mwh_cut"]
    if share is None:
        size = f"{total['imbalance_mwh']:,.0f} MWh more"
    else:
        size = f"{abs(share):.1%} {'less' if share >= 0 else 'more'}"
    return (
        f"{_when(total)}, the offer curves left {size} imbalance than bidding the forecast. That is volume, not money."
    )


def _volume_point(focus: Focus, backtest: Backtest) -> Point:
    total = backtest.total
    return (
        "How much imbalance was there?",
        f"From {total['first_day']} to {total['last_day']}, surpluses and deficits came to "
        f"{total['imbalance_mwh']:,.0f} MWh under the curves, and {total['forecast_plan_imbalance_mwh']:,.0f} MWh "
        f"under the forecast.{focus.scenarios.at(backtest.days[0], 'day')}",
    )


def _backtest_headline(total: Row, money: Money) -> str:
    more = "more" if total["profit_gained"] >= 0 else "less"
    if total["gain"] is None:
        size = money(abs(total["profit_gained"]))
        interval = interval_text(total["profit_gained_low"], total["profit_gained_high"], "+,.0f")
    else:
        size, interval = f"{abs(total['gain']):.2%}", interval_text(total["gain_low"], total["gain_high"], "+.2%")
    proviso = ". One day proves nothing" if total["days"] == 1 else ""
    return f"{_when(total)}, the offer curves earned {size} {more} than bidding the forecast{interval}{proviso}."


def _backtest_points(focus: Focus, backtest: Backtest, money: Money) -> Iterator[Point]:
    total, at = backtest.total, focus.scenarios.at(backtest.days[0], "day")
    gain = ""
    if min(total["imbalance_cost"], total["forecast_plan_imbalance_cost"]) < 0:
        gain = " A negative cost is a gain: the errors earned more than the day-ahead price, which can beat foresight."
    yield (
        "What did the bids earn?",
        f"From {total['first_day']} to {total['last_day']}, each from what was known at its auction: "
        f"{money(total['realised_profit'])}. Bidding the forecast earned {money(total['forecast_plan_profit'])}, and "
        f"perfect foresight {money(total['hindsight_profit'])}. The curves were ahead on {total['days_ahead']:,} of "
        f"{counted(total['days'], 'day')}.{at}",
    )
    is_real = has_real_imbalance_prices(focus.parameters, focus.dataset)
    paid = "the real imbalance prices" if is_real else f"an assumed spread of {focus.row['surplus_spread']:.0%}"
    yield (
        "What did imbalance cost?",
        f"At {paid}, {money(total['imbalance_cost'])} under the curves, and "
        f"{money(total['forecast_plan_imbalance_cost'])} under the forecast.{gain}",
    )
    if total["netting_cut"] is not None:
        low, high = total["netting_cut_low"], total["netting_cut_high"]
        yield (
            "What did pooling save?",
            f"Netting {focus.effect['sites_used']:,} sites {_shares(focus.row)} {_change(total['netting_cut'])}"
            f"{interval_text(low, high)}: the same capacities, each bidding on its own, paid "
            f"{money(total['alone_imbalance_cost'])}.",
        )
    else:
        yield from _why_no_netting(focus)


def _other_backtests(focus: Focus, backtest: Backtest) -> Iterator[Point]:
    others = [one for one in focus.backtests if one is not backtest and one.total["gain"] is not None]
    same_pool = [one for one in others if one.total["pool"] == backtest.total["pool"]]
    told = []
    for one in same_pool[:_MOST_OTHER_BACKTESTS]:
        settings = focus.scenarios.at(one.days[0], "day", "pool").removeprefix(" This is at ").removesuffix(".")
        verdict = f" ({NO_CLEAR_EFFECT})" if spans_zero(one.total["gain_low"], one.total["gain_high"]) else ""
        told.append(f"At {settings} the gain is {one.total['gain']:+.2%}{verdict}.")
    if len(others) > len(told):
        gains = [one.total["gain"] for one in focus.backtests if one.total["gain"] is not None]
        told.append(f"Over all {len(gains):,} backtests it runs from {min(gains):+.2%} to {max(gains):+.2%}.")
    if told:
        yield "And at other settings?", " ".join(told)


def _headline(focus: Focus, money: Money) -> str:
    row, effect = focus.row, focus.effect
    if effect.get("netting_cut") is not None:
        change = _change(effect["netting_cut"], "cuts", "raises")
        return (
            f"Pooling {counted(effect['sites_used'], 'site')} {_shares(row)} {change}, against the same capacities "
            "each on its own. That is in-sample."
        )
    if row["fresh_profit"] is not None:
        return (
            f"The offers earn {money(row['fresh_profit'])} a day on outcomes that they were not fitted to, "
            f"and {money(row['expected_profit'])} in-sample."
        )
    offers = f"The offers for {row['day']}" if row["day"] else "The offers"
    if row["replayed_days"]:
        return (
            f"{offers} earn an expected {money(row['replayed_profit'])}, and {money(row['cvar'])} in {_tail(row)} of "
            f"days, at the errors and real imbalance prices of the last {row['replayed_days']} known days."
        )
    if row["cvar"] is None:
        return f"{offers} are for {_output_mwh(row):,.0f} MWh of output. Their risk cannot be told."
    return (
        f"{offers} earn an expected {money(row['expected_profit'])}, and {money(row['cvar'])} in {_tail(row)} of "
        "outcomes. That is in-sample."
    )


def _day_points(focus: Focus, money: Money) -> Iterator[Point]:
    """Tell what to expect of a day that is not yet settled, in no money that rests on the planning spreads."""
    row = focus.row
    yield (
        "What is expected?",
        f"{_output_mwh(row):,.0f} MWh of output, with {row['surplus_mwh']:,.0f} MWh of surplus and "
        f"{row['deficit_mwh']:,.0f} MWh of deficit, over the {counted(row['outcomes'], 'outcome')} that the offers are "
        f"fitted to.{focus.scenarios.at(row)}",
    )
    if row["replayed_days"]:
        yield (
            "What may imbalance cost?",
            f"{money(row['replayed_imbalance_cost'])} on average, if the day brings the forecast errors and the real "
            f"imbalance prices of one of the last {row['replayed_days']} known days.",
        )
    else:
        yield (
            "What may imbalance cost?",
            f"That takes at least {FEWEST_REPLAYED_DAYS} known days with output, forecast and real imbalance prices.",
        )


def _output_mwh(row: Row) -> float:
    return float(row["available_mwh"] - row["curtailed_mwh"] + row["thermal_mwh"])


def _offer_points(focus: Focus, money: Money) -> Iterator[Point]:
    row = focus.row
    earned = (
        f"In-sample, over the {counted(row['outcomes'], 'outcome')} that they are fitted to, a profit of "
        f"{money(row['expected_profit'])} on average and {money(row['cvar'])} in {_tail(row)}. No offers are better "
        f"there by more than {max(row['gap'], _LEAST_GAP_SHOWN):.2%}."
    )
    against_the_mean = (
        f"In-sample, offers made for mean prices and output earn {money(row['mean_plan_profit'])} on average."
    )
    if row["beta"]:
        against_the_mean += (
            f" With risk weighed in they score {money(row['mean_plan_objective'])}, "
            f"and the curves {money(row['objective'])}."
        )
    if row["gain"] is not None:
        against_the_mean += f" The value of the stochastic solution (VSS) is {row['gain']:.1%}."
    if row["fresh_profit"] is not None:
        earned += f" On fresh outcomes they earn {money(row['fresh_profit'])}."
        against_the_mean += (
            f" On fresh outcomes the mean's offers earn {money(row['fresh_mean_plan_profit'])}, and the curves "
            f"{money(row['fresh_profit'])}."
        )
    yield "What do the offers earn?", earned + focus.scenarios.at(row)
    yield "Against the expected-value solution?", against_the_mean


def _pooling_points(focus: Focus, money: Money) -> Iterator[Point]:
    effect = focus.effect
    if effect.get("netting_cut") is None:
        yield from _why_no_netting(focus)
        return
    if not focus.is_priced_by_spread:
        return
    told = (
        f"Imbalance costs the pool {money(effect['pool_balancing_cost'])} a day, and the same capacities, each on its "
        f"own, {money(effect['alone_balancing_cost'])}."
    )
    if effect["selection_cut"]:
        told += (
            f" The average site would pay {money(effect['single_balancing_cost'])}, so before any netting the choice "
            f"of shares {_change(effect['selection_cut'], 'cuts', 'raises')}."
        )
    if focus.row["weights"] == "equal":
        told += f' For the fleet as built, set weights = "{AS_BUILT}".'
    yield "What does pooling save?", told


def _why_no_netting(focus: Focus) -> Iterator[Point]:
    if not (effect := focus.effect):
        return
    if effect["sites_compared"] < effect["sites"]:
        yield "What does pooling save?", 'To see that, add "each:site" to pool under [grid].'
    elif effect["alone_balancing_cost"] is None:
        yield (
            "What does pooling save?",
            "That cannot be told, since the sites' own plants do not add up to the pool's: each has the whole "
            "battery and all units, and all output that comes from no site. Leave those out to compare.",
        )


def _caution_points(focus: Focus, money: Money) -> Iterator[Point]:
    along = sorted(focus.scenarios.like(focus.row, "beta"), key=lambda row: row["beta"])
    bold, careful, risk = along[0], along[-1], focus.row["risk"]
    if len(along) > 1 and bold[risk] is not None:
        profit, where = mean_profit(bold)
        yield (
            "What does caution cost?",
            f"From beta = {bold['beta']:g} to {careful['beta']:g}, expected profit changes by "
            f"{money(careful[profit] - bold[profit], '+z,.0f')}, and {risk} by "
            f"{money(careful[risk] - bold[risk], '+z,.0f')}, {where}.",
        )


def _tail(row: Row) -> str:
    return f"the worst {100 * (1 - row['alpha']):.3g}%"


def _shares(row: Row) -> str:
    return {AS_BUILT: "as built", "equal": "at equal shares"}.get(row["weights"], "at the given shares")


def _change(share: float, lowers: str = "cut", raises: str = "raised") -> str:
    return f"{lowers if share >= 0 else raises} the imbalance cost by {abs(share):.0%}"
