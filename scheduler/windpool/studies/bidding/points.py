"""The details of the bidding study's finding: profits, imbalance, what pooling saves and what caution costs."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.collect.view import Row
from windpool.present.comparison import Wording, mixes_compared
from windpool.present.finding import NO_CLEAR_EFFECT, Point, interval_text, spans_zero
from windpool.studies.bidding.backtest import backtests_of, left_to_default, quoting
from windpool.studies.bidding.battery import batteries_of
from windpool.studies.bidding.battery_finding import battery_points
from windpool.studies.bidding.finding import gain_sentence, is_priced_by_spread, mean_profit, output_text
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.bidding.auction import FEWEST_REPLAYED_DAYS, has_real_imbalance_prices
from windpool_shared.studies.bidding.parameters import OF_THE_BATTERY, BiddingParameters

_MOST_OTHER_BACKTESTS = 4
_POOLING = "What does pooling save?"


def points(subject: Subject) -> Iterator[Point]:
    row, total = subject.row, backtests_of(subject.view).total_for(subject.row)
    if of_battery := batteries_of(subject.view).total_for(row):
        yield from battery_points(subject, of_battery)
    if of_battery.get("added") is not None:
        yield "With that battery in both, did the offers beat the forecast?", gain_sentence(total, subject.money)
    if total and total["realised_profit"] is None:
        yield "How much imbalance was there?", _describe_volume(total)
    elif total:
        yield from _backtest_points(subject, total)
        yield from _other_backtests(subject, total)
    else:
        yield from _day_points(subject) if row["day"] and not is_priced_by_spread(row) else _offer_points(subject)
        yield from _pooling_points(subject)
        yield from _caution_points(subject)
        earned = f"earns {subject.money.labelled('{expected_profit:,.0f}')} with {{available_mwh:,.0f}} MWh of output"
        yield from mixes_compared(subject, earned, *left_to_default(subject.scenarios, "wind_mw", "pv_mw"))


def _describe_volume(total: Row) -> str:
    return (
        f"From {total['first_day']} to {total['last_day']}, surpluses and deficits came to "
        f"{total['imbalance_mwh']:,.0f} MWh under the optimised offers, and "
        f"{total['forecast_plan_imbalance_mwh']:,.0f} MWh under the forecast."
    )


def _backtest_points(subject: Subject, total: Row) -> Iterator[Point]:
    money = subject.money
    yield (
        "What did the offers earn?",
        f"From {total['first_day']} to {total['last_day']}, each made from what was known at its auction: "
        f"{money(total['realised_profit'])}. Bidding the forecast earned {money(total['forecast_plan_profit'])}, and "
        f"perfect foresight {money(total['hindsight_profit'])}.",
    )
    is_real = has_real_imbalance_prices(subject.parameters(BiddingParameters), subject.view.dataset)
    paid = "the real imbalance prices" if is_real else f"an assumed spread of {subject.row['surplus_spread']:.0%}"
    costs = total["imbalance_cost"], total["forecast_plan_imbalance_cost"]
    text = f"At {paid}, {money(costs[0])} under the optimised offers, and {money(costs[1])} under the forecast."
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
        row = subject.scenarios.row(position)
        other = backtests.total_for(row)
        settings = subject.scenarios.settings_text(row, *backtests.by_day, "pool", *OF_THE_BATTERY)
        verdict = f" ({NO_CLEAR_EFFECT})" if spans_zero(other["gain_low"], other["gain_high"]) else ""
        told.append(f"At {settings} the gain is {other['gain']:+.2%}{verdict}.")
    if len(others) > len(told):
        gains = priced["gain"]
        span = f"from {gains.min():+.2%} to {gains.max():+.2%}"
        told.append(f"Over {len(gains):,} backtests the gain over the forecast runs {span}.")
    if told:
        yield "And at other settings?", " ".join(told)


def _day_points(subject: Subject) -> Iterator[Point]:
    """Yield what to expect of a day that is not yet settled, in no money that rests on the planning spreads."""
    row = subject.row
    yield (
        "What is expected?",
        f"{output_text(row)}, with {row['surplus_mwh']:,.0f} MWh of surplus and {row['deficit_mwh']:,.0f} MWh of "
        f"deficit, over the {counted(row['outcomes'], 'outcome')} that the offers are fitted to.",
    )
    if row["replayed_days"]:
        text = (
            f"{subject.money(row['replayed_imbalance_cost'])} on average, if the day brings the forecast errors and "
            f"the real imbalance prices of one of the last {row['replayed_days']} known days."
        )
    else:
        text = f"That takes at least {FEWEST_REPLAYED_DAYS} known days with output, forecast and real imbalance prices."
    yield "What may imbalance cost?", text


def _offer_points(subject: Subject) -> Iterator[Point]:
    row, money = subject.row, subject.money
    text = f"The offers are fitted to {counted(row['outcomes'], 'outcome')}."
    if row["fresh_profit"] is not None:
        text += f" On those they earn {money(row['expected_profit'])}, and the mean's offers "
        text += f"{money(row['mean_plan_profit'])}."
    if row["beta"]:
        text += f" With risk weighed in, they score {money(row['objective'])} against the mean's "
        text += f"{money(row['mean_plan_objective'])}."
    if row["gain"] is not None:
        text += f" The value of the stochastic solution (VSS) is {row['gain']:.1%}."
    yield "And in-sample?" if row["fresh_profit"] is not None else "What is the optimisation worth?", text


def _pooling_points(subject: Subject) -> Iterator[Point]:
    effect = subject.effect
    if effect.get("netting_cut") is None:
        yield from _why_no_netting(effect)
        return
    if effect["sites_used"] == 1:
        yield _POOLING, Message("mix-of-one-site", "Nothing: the mix is one site.")
        return
    wording = Wording(subject)
    mix, words = wording.comparison.chosen, wording.comparison.words
    assert mix, "the study compares the mix of its weights"
    text = (
        f"In-sample, pooling {effect['sites_used']:,} sites {_shares(subject.row)} {wording.netting(mix, words)}, "
        "against the same capacities each on its own."
    )
    if is_priced_by_spread(subject.row):
        text += f" It is {wording.amount(mix.pooled)} pooled, and {wording.amount(mix.alone)} alone."
    if subject.row["weights"] == "equal":
        text += f' For the fleet as built, set weights = "{AS_BUILT}".'
    cells = wording.cells("sites_used", mix.pooled, mix.alone, mix.cut)
    yield _POOLING, Message("netting-in-sample", text, weights=subject.row["weights"], **cells)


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


def _shares(row: Row) -> str:
    return {AS_BUILT: "as built", "equal": "at equal shares"}.get(row["weights"], "at the given shares")
