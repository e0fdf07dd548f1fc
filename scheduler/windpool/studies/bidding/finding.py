"""The bidding study's headline. A backtest leads with what its battery or its offers gained, whatever the sign."""

from collections.abc import Iterator

from windpool.analysis.focus import Subject
from windpool.analysis.money import Money
from windpool.analysis.signs import Signed, sign_change
from windpool.collect.view import Row
from windpool.present.finding import interval_text
from windpool.studies.bidding import backtest, battery
from windpool.studies.bidding.backtest import backtests_of, quoting, when_text
from windpool.studies.bidding.battery import batteries_of
from windpool.studies.bidding.battery_finding import battery_headline
from windpool_shared.messages import Message

_OF_OFFERS = Signed("the optimised offers earned more than bidding the forecast", "less", "gain", table=backtest.TABLE)
_OF_BATTERY = Signed("a battery added to the profit", "took from it", "added", table=battery.TABLE)
_OF_VOLUME = Signed(
    "the optimised offers left less imbalance than the forecast", "more", "imbalance_mwh_cut", table=backtest.TABLE
)
_IN_SAMPLE = "in-sample-profit", "In-sample", "expected_profit", "mean_plan_profit"
_FRESH = "fresh-profit", "On outcomes that they were not fitted to", "fresh_profit", "fresh_mean_plan_profit"
_OUTPUT = "available_mwh", "curtailed_mwh", "thermal_mwh"


def mean_profit(row: Row) -> tuple[str, str]:
    """Return the column of mean profit that goes with a row's `cvar` and `var`, and words for what they are of."""
    return ("replayed_profit", "over the replayed days") if row["replayed_days"] else ("expected_profit", "in-sample")


def is_priced_by_spread(row: Row) -> bool:
    """Whether a row's profit and risk are those of the planning model. A real day's are only if that is asked for."""
    return row["cvar"] is not None and not row["replayed_days"]


def leads_with_battery(subject: Subject) -> bool:
    """Whether the headline is what a battery added in a backtest."""
    return batteries_of(subject.view).total_for(subject.row).get("added") is not None


def headline(subject: Subject) -> Iterator[Message]:
    """Yield what a backtest's battery or offers gained. Without a settled day, yield what the offers should earn."""
    backtests = backtests_of(subject.view)
    if not (total := backtests.total_for(subject.row)):
        yield from _expectation(subject.row, subject.money)
        return
    if leads_with_battery(subject):
        first, *rest = battery_headline(subject, batteries_of(subject.view).total_for(subject.row))
    elif total["realised_profit"] is None:
        first, rest = _volume_gain(total), []
    else:
        first, rest = gain_sentence(total, subject.money), list(_money_gained(total, subject.money))
    # The headline is of all the days, and not of the day in focus.
    yield first.reworded(first, across=backtests.by_day)
    yield from rest


def change_of_sign(subject: Subject) -> Message | None:
    """Return an alarm if the headline's gain is a loss in another backtest, or the reverse."""
    if leads_with_battery(subject):
        return sign_change(subject.view, _OF_BATTERY)
    total = backtests_of(subject.view).total_for(subject.row)
    return sign_change(subject.view, _OF_VOLUME if total and total["realised_profit"] is None else _OF_OFFERS)


def _volume_gain(total: Row) -> Message:
    if (share := total["imbalance_mwh_cut"]) is None:
        size, quoted = f"{total['imbalance_mwh']:,.0f} MWh more imbalance", "imbalance_mwh"
    else:
        size, quoted = f"{abs(share):.1%} {'less' if share >= 0 else 'more'} imbalance volume", "imbalance_mwh_cut"
    text = f"{when_text(total)}, the optimised offers left {size} than bidding the forecast."
    return quoting("backtest-volume", text, total, "days", quoted)


def gain_sentence(total: Row, money: Money) -> Message:
    """Return what a backtest's offers earned over bidding the forecast, as a share if that earned anything."""
    if total["gain"] is None:
        size, quoted, number_format = money(abs(total["profit_gained"])), "profit_gained", "+,.0f"
    else:
        size, quoted, number_format = f"{abs(total['gain']):.2%}", "gain", "+.2%"
    more = "more" if total["profit_gained"] >= 0 else "less"
    interval = interval_text(total[f"{quoted}_low"], total[f"{quoted}_high"], number_format)
    text = f"{when_text(total)}, the optimised offers earned {size} {more} than bidding the forecast{interval}."
    return quoting("backtest-gain", text, total, "days", quoted, f"{quoted}_low", f"{quoted}_high")


def _money_gained(total: Row, money: Money) -> Iterator[Message]:
    gained = total["profit_gained"]
    if total["gain"] is not None:
        ahead = f", and they were ahead on {total['days_ahead']:,.0f} of those days" if total["days"] > 1 else ""
        amount = money.rounded(abs(gained)) + ("" if money.currency else " in the prices' currency")
        text = f"The {'gain' if gained >= 0 else 'loss'} is {amount}{ahead}."
        yield quoting("backtest-money", text, total, "profit_gained", "days_ahead")


def _expectation(row: Row, money: Money) -> Iterator[Message]:
    """Yield what offers that are not settled should earn, by the best evidence that the row has, and their risk."""
    offers = f"offers for {row['day']}" if row["day"] else "optimised offers"
    tail = f"the worst {100 * (1 - row['alpha']):.3g}%"
    if row["cvar"] is None:
        yield quoting("output-only", f"The {offers} are for {output_text(row)}.", row, *_OUTPUT)
        yield Message("risk-unknown", "Their profit and risk cannot be told.")
    elif row["replayed_days"]:
        text = (
            f"The {offers} earn an expected {money(row['replayed_profit'])}, at the forecast errors and imbalance "
            f"prices of the last {row['replayed_days']} known days."
        )
        yield quoting("replayed-profit", text, row, "replayed_profit", "replayed_days")
        yield quoting("risk", f"In {tail} of those days they earn {money(row['cvar'])} on average.", row, "cvar")
    else:
        code, where, own, other = _IN_SAMPLE if row["fresh_profit"] is None else _FRESH
        text = (
            f"{where}, the {offers} earn {money(row[own])}{'' if row['day'] else ' a day'}, against "
            f"{money(row[other])} for offers made for mean prices and output."
        )
        yield quoting(code, text, row, own, other)
        text = f"In {tail} of the in-sample outcomes they earn {money(row['cvar'])} on average."
        yield quoting("risk", text, row, "cvar")


def output_text(row: Row) -> str:
    of_units = f" and {row['thermal_mwh']:,.0f} MWh from the units" if row["thermal_mwh"] else ""
    return f"{row['available_mwh'] - row['curtailed_mwh']:,.0f} MWh of expected wind and PV output{of_units}"
