"""What would alarm the reader of a bidding sweep."""

from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from windpool.analysis.alarms import Alarm, false_label, suspect_data
from windpool.analysis.focus import Subject
from windpool.studies.bidding.backtest import backtests_of, is_settled
from windpool.studies.bidding.battery import batteries_of
from windpool.studies.bidding.decision import offer_ranges
from windpool.studies.bidding.finding import leads_with_battery
from windpool.studies.bidding.pooling import plant_sites
from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.studies.bidding.auction import FOR_MONEY, NO_IMBALANCE_PRICES, has_real_imbalance_prices
from windpool_shared.studies.bidding.parameters import NO_UNITS, QUANTITIES, BiddingParameters
from windpool_shared.studies.bidding.sources import Sources
from windpool_shared.times import format_duration

_SIZES = {"wind_mw": "wind", "pv_mw": "PV"}
_PLANT = ("units", "battery_mwh", "battery_mw", *_SIZES)
_DAYS_THAT_PRICES_KEEP = 7
_ENOUGH_DAYS = 28
_OPTIMISM = 0.1
"""An in-sample profit is called optimistic if fresh outcomes earn less by this share."""
_NEARLY_ALL = 0.99


def _made_up_prices(subject: Subject) -> Iterator[Message]:
    if _has_made_up_prices(subject):
        text = "The prices are made up, so the money says nothing about a real market."
        yield Message("made-up-prices", text, advice="Give price in [data], and leave out price_mean and price_std.")


def _has_made_up_prices(subject: Subject) -> bool:
    is_drawn = subject.scenarios.solved["price_mean"].notna().any()
    return bool(is_drawn) and "price_scenarios" not in subject.view.dataset.tables


def _persistence_forecast(subject: Subject) -> Iterator[Message]:
    if subject.row["day"] and (seconds := subject.view.dataset.persistence):
        lag, advice = format_duration(seconds), "Give the real day-ahead forecasts as forecast in [data]."
        text = f"The output of {lag} before stands in for the forecast. A real one errs less, and is harder to beat."
        yield Message("persistence-forecast", text, lag=lag, advice=advice)


def _random_days(subject: Subject) -> Iterator[Message]:
    """Yield what is made up, unused or reused in outcomes that are not those of a real day."""
    if subject.row["day"]:
        return
    sources = Sources(subject.parameters(BiddingParameters), subject.view.dataset)
    outcomes = sources.outcomes()
    if made_up := sources.made_up:
        is_our_price = "price" in made_up and subject.row["price_mean"] is None
        label = false_label(subject.money, "the made-up prices") if is_our_price else ""
        text, advice = f"The {listed(made_up)} days are made up.{label}", "Give their history, or a table, in [data]."
        yield Message("made-up-days", text, quantities=made_up, advice=advice)
    if "forecast" in subject.view.dataset.series:
        text = "These offers are for random days, and do not use the forecast."
        yield Message("forecast-unused", text, advice="To bid for a real day, set day.")
    reused = [one for one in QUANTITIES if one not in sources.spare and len(getattr(outcomes, one).names) > 1]
    if reused and subject.row["fresh_profit"] is not None:
        text = f"The test on other outcomes reuses the {listed(reused)} days, so it is partly in-sample."
        yield Message("days-reused", text, quantities=reused)


def _old_prices(subject: Subject) -> Iterator[Message]:
    dataset, solved = subject.view.dataset, subject.scenarios.solved
    if "price" not in dataset.series:
        return
    last = dataset.days_with(("price",)).last
    fresh_until = (last + timedelta(days=_DAYS_THAT_PRICES_KEEP)).isoformat()
    bid_for = solved.loc[solved["price_mean"].isna(), "day"].dropna().unique()
    if days := sorted(day for day in bid_for if day > fresh_until):
        text = f"The offers for {listed(days, 3)} rest on old prices, which end on {last}."
        yield Message(
            "old-prices", text, last_price=str(last), days=days, advice="Give later prices, or an earlier day."
        )


def _assumed_spread(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if imbalance has no price, or an assumed one. A real day only plans with the default spread."""
    view, given, default = subject.view, subject.parameters(BiddingParameters), BiddingParameters().spread
    if given.day:
        if has_real_imbalance_prices(given, view.dataset):
            return
        if subject.row["cvar"] is None:
            text = "There are no imbalance prices, so what imbalance costs in money is unknown."
            yield Message(NO_IMBALANCE_PRICES.code, text, advice=FOR_MONEY)
        elif not _has_made_up_prices(subject):
            spread = subject.row["surplus_spread"]
            text = f"Imbalance is assumed to cost {spread:.0%} of the price. Real prices may change the result."
            yield Message("assumed-spread", text, spread=spread, advice="Give imbalance_price in [data].")
    elif "spread" not in view.record.set_parameters and given.spread == default:
        hint = 'Set spread = "history".' if imbalance_series(view.dataset) else "Set spread, or give imbalance prices."
        text = f"Imbalance is assumed to cost {default:.0%} of the price, which is an illustrative default."
        yield Message("default-spread", text, spread=default, advice=hint)


def _default_plant(subject: Subject) -> Iterator[Message]:
    row, given, defaults = subject.row, subject.parameters(BiddingParameters), BiddingParameters()
    unstated = [name for name in _PLANT if name not in subject.view.record.set_parameters]
    left = [name for name in unstated if getattr(given, name) == getattr(defaults, name)]
    parts = {}
    if "units" in left:
        share = row["thermal_mwh"] / (row["thermal_mwh"] + row["available_mwh"]) if row["thermal_mwh"] else 0
        parts["units"] = f"two thermal units at illustrative costs ({share:.0%} of the energy)"
    sizes = {"battery_mwh": f"{given.battery_mwh:g} MWh", "battery_mw": f"{given.battery_mw:g} MW"}
    if given.has_battery and (default_sizes := [text for name, text in sizes.items() if name in left]):
        parts["battery"] = f"a battery of {listed(default_sizes)}"
    for name, kind in _SIZES.items():
        if name in left and row[f"plant_{name}"] == row[name]:
            parts[name] = f"{row[name]:g} MW of {kind}"
    if parts:
        label = false_label(subject.money, "the units' costs") if "units" in left else ""
        text = f"By default, the plant has {listed(parts.values())}.{label}"
        advice = f"State your own plant under [params], with {listed(left)}. units = [] has no units."
        yield Message("default-plant", text, parts=list(parts), advice=advice)


def _losing_backtests(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the offers clearly lost to the forecast in a backtest whose loss the headline does not tell."""
    backtests = backtests_of(subject.view)
    totals = backtests.totals
    losing = totals[totals["gain_high"] < 0].sort_values("gain", kind="stable")
    in_headline = None if leads_with_battery(subject) else backtests.total_for(subject.row).get("backtest")
    if (losing.index != in_headline).any():
        worst = backtests.total_for(subject.scenarios.row(losing["position"].iloc[0]))
        text = (
            f"Bidding the forecast clearly did better in {len(losing):,} of {counted(len(totals), 'backtest')}, by up "
            f"to {-worst['gain']:.2%}."
        )
        facts = {"backtests": len(losing), "among": len(totals), "gain": worst["gain"]}
        yield Message("losing-backtests", text, **facts, advice=backtests.at(worst).strip())


def _limits_of_backtest(subject: Subject) -> Iterator[Message]:
    """Yield what the headline's backtest cannot show, or does not count."""
    total = backtests_of(subject.view).total_for(subject.row)
    if total.get("days") == 1:
        advice = 'For a backtest, give day = { from = "…", to = "…" } under [grid].'
        yield Message("one-day", "One day proves nothing about other days.", advice=advice)
    elif leads_with_battery(subject) and total["days"] < _ENOUGH_DAYS:
        text = f"{total['days']} days are too few to say what a battery earns in a year."
        yield Message("few-days", text, days=total["days"], advice="Give day a range that spans the seasons.")
    if leads_with_battery(subject):
        cycles = batteries_of(subject.view).total_for(subject.row)["cycles_per_year"]
        wear = "wear" if cycles is None else f"the wear of {cycles:,.0f} cycles a year"
        yield Message("wear-not-counted", f"Grid fees and {wear} are not counted.", cycles_per_year=cycles)
    elif subject.row["beta"] and (total.get("profit_gained") or 0) < 0:
        text = "These offers weigh risk, so they may give up some profit on purpose."
        yield Message("risk-is-weighed", text, advice="Judge the gain at beta = 0.")


def _flat_offers(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if nearly all offers of the headline's backtest are one quantity at every price.

    It counts the offers of the whole sweep, if nearly all of those are flat too.
    """
    backtests = backtests_of(subject.view)
    if not (total := backtests.total_for(subject.row)) or leads_with_battery(subject):
        return
    of_sweep = offer_ranges(subject.view)["is_flat"]
    own = of_sweep[of_sweep.index.isin(backtests.days_of(total)["scenario"])]
    if own.mean() >= _NEARLY_ALL:
        is_flat = of_sweep if of_sweep.mean() >= _NEARLY_ALL else own
        flat, offers = int(is_flat.sum()), len(is_flat)
        count = f"All {offers:,}" if flat == offers else f"{flat:,} of {offers:,}"
        result = "the loss" if (total["profit_gained"] or 0) < 0 else "any gain"
        text = f"{count} offers are flat: {result} comes from the quantity offered, not from a price curve."
        yield Message("flat-offers", text, flat=flat, offers=offers)


def _has_units_on_a_real_day(scenarios: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the scenarios whose thermal units are dispatched through a real day, or through replayed ones."""
    return (scenarios["units"] != NO_UNITS) & (is_settled(scenarios) | scenarios["replayed_profit"].notna())


_UNITS_WITH_FORESIGHT = Alarm(
    "units-with-foresight",
    _has_units_on_a_real_day,
    "Thermal units run with the whole day's output known {where}, so expect less profit than shown.",
)


def _optimism(subject: Subject) -> Iterator[Message]:
    def shortfalls(scenarios: pd.DataFrame) -> "pd.Series[float]":
        expected = scenarios["expected_profit"]
        return (expected - scenarios["fresh_profit"]) / expected.abs().where(expected != 0)

    expected, fresh = (subject.money.labelled(f"{{{name}:,.0f}}") for name in ("expected_profit", "fresh_profit"))
    sentence = f"The in-sample profit is too high {{where}}: at worst {expected}, against {fresh} on other outcomes."
    advice = "Raise price_days, wind_days and pv_days."
    return Alarm("optimistic", shortfalls, sentence, above=_OPTIMISM, advice=advice)(subject)


def _unsettled_days(subject: Subject) -> Iterator[Message]:
    solved = subject.scenarios.solved
    days = sorted(solved.loc[~is_settled(solved), "day"].dropna().unique())
    if days and len(backtests_of(subject.view).days):
        text = f"The backtest leaves out {counted(len(days), 'day')} without all output and prices: {listed(days, 3)}."
        yield Message("days-left-out", text, days=days)


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    if "actual" in (dataset := subject.view.dataset).series:
        sites = plant_sites(subject.parameters(BiddingParameters), dataset)
        yield from suspect_data(subject, pd.Series({site["site"]: site["capacity_mw"] for site in sites}), "the plant")


ALARMS = (
    _made_up_prices,
    _old_prices,
    _persistence_forecast,
    _random_days,
    _assumed_spread,
    _default_plant,
    _losing_backtests,
    _limits_of_backtest,
    _UNITS_WITH_FORESIGHT,
    _optimism,
    _suspect_sites,
    _flat_offers,
    _unsettled_days,
    Alarm(
        "unproved",
        lambda scenarios: scenarios["gap"].where(scenarios["status"] == Status.FEASIBLE),
        "The offers are not proved to be the best {where}. Better ones may add up to {size:.2%}.",
        advice="Raise time_limit, or accept a larger mip_gap.",
    ),
)
