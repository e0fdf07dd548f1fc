"""The bidding study's finding. A backtest leads with what its battery or its curves gained, whatever the sign."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row
from windpool.present.comparison import Wording, mixes_compared
from windpool.present.finding import NO_CLEAR_EFFECT, Point, interval_text, spans_zero
from windpool.studies.bidding import backtest, battery
from windpool.studies.bidding.backtest import backtests_of, left_to_default, quoting, when_text
from windpool.studies.bidding.battery import batteries_of
from windpool.studies.bidding.battery_finding import battery_headline, battery_points
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.bidding.auction import FEWEST_REPLAYED_DAYS, has_real_imbalance_prices
from windpool_shared.studies.bidding.parameters import OF_THE_BATTERY, BiddingParameters

_MOST_OTHER_BACKTESTS = 4
_LEAST_GAP_SHOWN = 1e-4
_POOLING = "What does pooling save?"
_OF_CURVES = Signed("the offer curves earned more than bidding the forecast", "less", "gain", table=backtest.TABLE)
_OF_BATTERY = Signed("a battery added to the profit", "took from it", "added", table=battery.TABLE)


def mean_profit(row: Row) -> tuple[str, str]:
    """Return the column of mean profit that goes with a row's `cvar` and `var`, and words for what they are of."""
    return ("replayed_profit", "over the replayed days") if row["replayed_days"] else ("expected_profit", "in-sample")


def is_priced_by_spread(row: Row) -> bool:
    """Whether a row's profit and risk are those of the planning model. A real day's are only if that is asked for."""
    return row["cvar"] is not None and not row["replayed_days"]


def headline(subject: Subject) -> Iterator[Message]:
    """Yield what a backtest's battery or curves gained. Else yield what pooling saves, or what the offers earn."""
    of_battery = batteries_of(subject.view).total_for(subject.row)
    has_worth = of_battery.get("added") is not None
    if change := sign_change(subject.view, _OF_BATTERY if has_worth else _OF_CURVES):
        yield change
    if has_worth:
        yield from battery_headline(subject, of_battery)
    elif total := backtests_of(subject.view).total_for(subject.row):
        yield _volume_headline(total) if total["realised_profit"] is None else _gain_headline(total, subject.money)
    elif subject.effect.get("netting_cut") is not None:
        yield _netting_headline(subject)
    else:
        yield _offers_headline(subject.row, subject.money)


def points(subject: Subject) -> Iterator[Point]:
    row, total = subject.row, backtests_of(subject.view).total_for(subject.row)
    if of_battery := batteries_of(subject.view).total_for(row):
        yield from battery_points(subject, of_battery)
    if of_battery.get("added") is not None:
        yield "With that battery in both, did the curves beat the forecast?", _gain_headline(total, subject.money)
    if total and total["realised_profit"] is None:
        yield "How much imbalance was there?", _describe_volume(subject, total)
    elif total:
        yield from _backtest_points(subject, total)
        yield from _other_backtests(subject, total)
    else:
        yield from _day_points(subject) if row["day"] and not is_priced_by_spread(row) else _offer_points(subject)
        yield from _pooling_points(subject)
        yield from _caution_points(subject)
        earned = f"earns {subject.money.labelled('{expected_profit:,.0f}')} with {{available_mwh:,.0f}} MWh of output"
        yield from mixes_compared(subject, earned, *left_to_default(subject.scenarios, "wind_mw", "pv_mw"))


def _volume_headline(total: Row) -> Message:
    if (share := total["imbalance_mwh_cut"]) is None:
        size, quoted = f"{total['imbalance_mwh']:,.0f} MWh more", "imbalance_mwh"
    else:
        size, quoted = f"{abs(share):.1%} {'less' if share >= 0 else 'more'}", "imbalance_mwh_cut"
    text = f"{when_text(total)}, the offer curves left {size} imbalance than bidding the forecast."
    return quoting("backtest-volume", f"{text} That is volume, not money.", total, "days", quoted)


def _gain_headline(total: Row, money: Money) -> Message:
    if total["gain"] is None:
        size, quoted, number_format = money(abs(total["profit_gained"])), "profit_gained", "+,.0f"
    else:
        size, quoted, number_format = f"{abs(total['gain']):.2%}", "gain", "+.2%"
    more = "more" if total["profit_gained"] >= 0 else "less"
    interval = interval_text(total[f"{quoted}_low"], total[f"{quoted}_high"], number_format)
    text = f"{when_text(total)}, the offer curves earned {size} {more} than bidding the forecast{interval}."
    text += " One day proves nothing." if total["days"] == 1 else ""
    return quoting("backtest-gain", text, total, "days", quoted, f"{quoted}_low", f"{quoted}_high")


def _netting_headline(subject: Subject) -> Message:
    wording = Wording(subject)
    mix = wording.chosen
    assert mix, "a scenario with a netting cut has both of its costs"
    text = (
        f"Pooling {counted(subject.effect['sites_used'], 'site')} {_shares(subject.row)} "
        f"{wording.netting(mix, wording.comparison.words)}, against the same capacities each on its own. "
        "That is in-sample."
    )
    cells = wording.cells("sites_used", mix.pooled, mix.alone, mix.cut)
    return Message("netting-in-sample", text, weights=subject.row["weights"], **cells)


def _offers_headline(row: Row, money: Money) -> Message:
    offers = f"The offers for {row['day']}" if row["day"] else "The offers"
    if row["fresh_profit"] is not None:
        text = (
            f"The offers earn {money(row['fresh_profit'])} a day on outcomes that they were not fitted to, "
            f"and {money(row['expected_profit'])} in-sample."
        )
        return quoting("fresh-profit", text, row, "fresh_profit", "expected_profit")
    if row["replayed_days"]:
        text = (
            f"{offers} earn an expected {money(row['replayed_profit'])}, and {money(row['cvar'])} in {_tail(row)} of "
            f"days, at the errors and real imbalance prices of the last {row['replayed_days']} known days."
        )
        return quoting("replayed-profit", text, row, "replayed_profit", "cvar", "replayed_days")
    if row["cvar"] is None:
        text = f"{offers} are for {_output_text(row)}. Their risk cannot be told."
        return quoting("output-only", text, row, "available_mwh", "curtailed_mwh", "thermal_mwh")
    text = (
        f"{offers} earn an expected {money(row['expected_profit'])}, and {money(row['cvar'])} in {_tail(row)} of "
        "outcomes. That is in-sample."
    )
    return quoting("in-sample-profit", text, row, "expected_profit", "cvar")


def _describe_volume(subject: Subject, total: Row) -> str:
    return (
        f"From {total['first_day']} to {total['last_day']}, surpluses and deficits came to "
        f"{total['imbalance_mwh']:,.0f} MWh under the curves, and {total['forecast_plan_imbalance_mwh']:,.0f} MWh "
        f"under the forecast.{backtests_of(subject.view).at(total)}"
    )


def _backtest_points(subject: Subject, total: Row) -> Iterator[Point]:
    money = subject.money
    yield (
        "What did the bids earn?",
        f"From {total['first_day']} to {total['last_day']}, each from what was known at its auction: "
        f"{money(total['realised_profit'])}. Bidding the forecast earned {money(total['forecast_plan_profit'])}, and "
        f"perfect foresight {money(total['hindsight_profit'])}. The curves were ahead on {total['days_ahead']:,.0f} of "
        f"{counted(total['days'], 'day')}.{backtests_of(subject.view).at(total)}",
    )
    is_real = has_real_imbalance_prices(subject.parameters(BiddingParameters), subject.view.dataset)
    paid = "the real imbalance prices" if is_real else f"an assumed spread of {subject.row['surplus_spread']:.0%}"
    costs = total["imbalance_cost"], total["forecast_plan_imbalance_cost"]
    text = f"At {paid}, {money(costs[0])} under the curves, and {money(costs[1])} under the forecast."
    if min(costs) < 0:
        text += " A negative cost is a gain: the errors earned more than the day-ahead price, which can beat foresight."
    yield "What did imbalance cost?", text
    if (share := total["netting_cut"]) is None:
        yield from _why_no_netting(subject.effect)
        return
    text = (
        f"Netting {subject.effect['sites_used']:,} sites {_shares(subject.row)} {'cut' if share >= 0 else 'raised'} "
        f"the imbalance cost by {abs(share):.0%}{interval_text(total['netting_cut_low'], total['netting_cut_high'])}: "
        f"the same capacities, each bidding on its own, paid {money(total['alone_imbalance_cost'])}."
    )
    yield "What did pooling save?", quoting("realised-netting", text, total, "netting_cut", "alone_imbalance_cost")


def _other_backtests(subject: Subject, total: Row) -> Iterator[Point]:
    backtests = backtests_of(subject.view)
    priced = backtests.totals.dropna(subset="gain")
    # The curves' gain at another battery would be mistaken for that battery's own.
    of_battery = [name for name in OF_THE_BATTERY if name in priced]
    priced = priced[(priced[of_battery] == [total[name] for name in of_battery]).all(axis=1)]
    others, told = priced[priced.index != total["backtest"]], []
    for position in others.loc[others["pool"] == total["pool"], "position"].head(_MOST_OTHER_BACKTESTS):
        other = backtests.total_for(subject.scenarios.row(position))
        settings = backtests.at(other, "pool", *OF_THE_BATTERY).removeprefix(" This is at ").removesuffix(".")
        verdict = f" ({NO_CLEAR_EFFECT})" if spans_zero(other["gain_low"], other["gain_high"]) else ""
        told.append(f"At {settings} the curves' gain is {other['gain']:+.2%}{verdict}.")
    if len(others) > len(told):
        gains = priced["gain"]
        span = f"from {gains.min():+.2%} to {gains.max():+.2%}"
        told.append(f"Over {len(gains):,} backtests the curves' gain over the forecast runs {span}.")
    if told:
        yield "And at other settings?", " ".join(told)


def _day_points(subject: Subject) -> Iterator[Point]:
    """Yield what to expect of a day that is not yet settled, in no money that rests on the planning spreads."""
    row = subject.row
    yield (
        "What is expected?",
        f"{_output_text(row)}, with {row['surplus_mwh']:,.0f} MWh of surplus and {row['deficit_mwh']:,.0f} MWh of "
        f"deficit, over the {counted(row['outcomes'], 'outcome')} that the offers are fitted to.{subject.at()}",
    )
    if row["replayed_days"]:
        text = (
            f"{subject.money(row['replayed_imbalance_cost'])} on average, if the day brings the forecast errors and "
            f"the real imbalance prices of one of the last {row['replayed_days']} known days."
        )
    else:
        text = f"That takes at least {FEWEST_REPLAYED_DAYS} known days with output, forecast and real imbalance prices."
    yield "What may imbalance cost?", text


def _output_text(row: Row) -> str:
    of_units = f" and {row['thermal_mwh']:,.0f} MWh from the units" if row["thermal_mwh"] else ""
    return f"{row['available_mwh'] - row['curtailed_mwh']:,.0f} MWh of wind and PV output{of_units}"


def _offer_points(subject: Subject) -> Iterator[Point]:
    row, money = subject.row, subject.money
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
    yield "What do the offers earn?", earned + subject.at()
    yield "Against the expected-value solution?", against_the_mean


def _pooling_points(subject: Subject) -> Iterator[Point]:
    if subject.effect.get("netting_cut") is None:
        yield from _why_no_netting(subject.effect)
    elif is_priced_by_spread(subject.row):
        wording = Wording(subject)
        text = (
            f"Imbalance costs the pool {wording.amount('pool_balancing_cost')}, and the same capacities, each on its "
            f"own, {wording.amount('alone_balancing_cost')}."
        )
        if subject.effect["selection_cut"]:
            selection = wording.change("alone_balancing_cost", "single_balancing_cost", wording.comparison.words)
            text += (
                f" The average site would pay {wording.amount('single_balancing_cost')}, so before any netting the "
                f"choice of shares {selection}."
            )
        if subject.row["weights"] == "equal":
            text += f' For the fleet as built, set weights = "{AS_BUILT}".'
        yield _POOLING, text


def _why_no_netting(effect: Row) -> Iterator[Point]:
    if effect and effect["sites_compared"] < effect["sites"]:
        yield _POOLING, Message("sites-not-run", 'To see that, add "each:site" to pool under [grid].')
    elif effect and effect["alone_balancing_cost"] is None:
        text = (
            "That cannot be told, since the sites' own plants do not add up to the pool's: each has the whole "
            "battery and all units, and all output that comes from no site. Leave those out to compare."
        )
        yield _POOLING, Message("plants-do-not-add-up", text)


def _caution_points(subject: Subject) -> Iterator[Point]:
    betas, money, risk = subject.like("beta")["beta"], subject.money, subject.row["risk"]
    bold, careful = subject.scenarios.row(betas.idxmin()), subject.scenarios.row(betas.idxmax())
    if len(betas) > 1 and bold[risk] is not None:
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
