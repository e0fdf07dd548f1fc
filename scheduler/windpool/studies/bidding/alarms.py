"""What would alarm the reader of a bidding sweep."""

from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from windpool.analysis.alarms import Alarm, false_label, suspect_data
from windpool.analysis.focus import Subject
from windpool.present.finding import interval_text
from windpool.studies.bidding.backtest import backtests_of, is_settled
from windpool.studies.bidding.pooling import IN_SAMPLE, plant_sites
from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.studies.bidding.auction import NO_IMBALANCE_PRICES, has_real_imbalance_prices
from windpool_shared.studies.bidding.parameters import NO_UNITS, QUANTITIES, BiddingParameters
from windpool_shared.studies.bidding.sources import Sources
from windpool_shared.times import format_duration

_SIZES = {"wind_mw": "wind", "pv_mw": "PV"}
_PLANT = ("units", "battery_mwh", "battery_mw", *_SIZES)
_DAYS_THAT_PRICES_KEEP = 7
_OPTIMISM = 0.1
"""An in-sample profit is called optimistic if fresh outcomes earn less by this share."""


def _made_up_prices(subject: Subject) -> Iterator[Message]:
    if "price_scenarios" not in subject.view.dataset.tables and subject.scenarios.solved["price_mean"].notna().any():
        yield Message("made-up-prices", "The prices are made up, so the money says nothing about a real market.")


def _persistence_forecast(subject: Subject) -> Iterator[Message]:
    if subject.row["day"] and (seconds := subject.view.dataset.persistence):
        text = (
            f"The output of {format_duration(seconds)} before stands in for the forecast. A real forecast errs less, "
            "so the imbalance costs, and any gain over bidding the forecast, are not those of a real trader."
        )
        yield Message("persistence-forecast", text, lag=format_duration(seconds))


def _random_days(subject: Subject) -> Iterator[Message]:
    """Yield what is made up, unused or reused in outcomes that are not those of a real day."""
    if subject.row["day"]:
        return
    sources = Sources(subject.parameters(BiddingParameters), subject.view.dataset)
    outcomes = sources.outcomes()
    if made_up := sources.made_up:
        is_our_price = "price" in made_up and subject.row["price_mean"] is None
        label = false_label(subject.money, "the made-up prices") if is_our_price else ""
        yield Message("made-up-days", f"The {listed(made_up)} days are made up.{label}", quantities=made_up)
    if "forecast" in subject.view.dataset.series:
        text = "These offers are for random days, and do not use the forecast. To bid for a real day, set day."
        yield Message("forecast-unused", text)
    reused = [one for one in QUANTITIES if one not in sources.spare and len(getattr(outcomes, one).names) > 1]
    if reused and subject.row["fresh_profit"] is not None:
        text = f"The fresh outcomes reuse the {listed(reused)} days, since there are no others."
        yield Message("days-reused", text, quantities=reused)


def _old_prices(subject: Subject) -> Iterator[Message]:
    dataset, solved = subject.view.dataset, subject.scenarios.solved
    if "price" not in dataset.series:
        return
    last = dataset.days_with(("price",)).last
    fresh_until = (last + timedelta(days=_DAYS_THAT_PRICES_KEEP)).isoformat()
    bid_for = solved.loc[solved["price_mean"].isna(), "day"].dropna().unique()
    if days := sorted(day for day in bid_for if day > fresh_until):
        text = (
            f"The prices end on {last}, so the offers for {listed(days, 3)} rest on old prices, and cannot be "
            "settled. Give later prices, or an earlier day."
        )
        yield Message("old-prices", text, last_price=str(last), days=days)


def _assumed_spread(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if imbalance has no price but our default. A real day only plans with that, and is not paid it."""
    view, given, default = subject.view, subject.parameters(BiddingParameters), BiddingParameters().spread
    if given.day:
        if subject.row["cvar"] is None and not has_real_imbalance_prices(given, view.dataset):
            yield NO_IMBALANCE_PRICES
    elif "spread" not in view.record.set_parameters and given.spread == default:
        hint = 'Set spread = "history".' if imbalance_series(view.dataset) else "Set spread, or give imbalance prices."
        text = f"Imbalance is priced by the illustrative default spread = {default}, as a share of the price. {hint}"
        yield Message("default-spread", text, spread=default)


def _default_plant(subject: Subject) -> Iterator[Message]:
    row, given, defaults = subject.row, subject.parameters(BiddingParameters), BiddingParameters()
    unstated = [name for name in _PLANT if name not in subject.view.record.set_parameters]
    left = [name for name in unstated if getattr(given, name) == getattr(defaults, name)]
    parts = {}
    if "units" in left:
        share = row["thermal_mwh"] / (row["thermal_mwh"] + row["available_mwh"]) if row["thermal_mwh"] else 0
        parts["units"] = (
            f"the two default thermal units, at illustrative costs, which give {share:.0%} of the energy "
            "(units = [] has none)"
        )
    sizes = {"battery_mwh": f"{given.battery_mwh:g} MWh", "battery_mw": f"{given.battery_mw:g} MW"}
    if given.has_battery and (default_sizes := [text for name, text in sizes.items() if name in left]):
        parts["battery"] = f"a battery of the default {listed(default_sizes)}"
    for name, kind in _SIZES.items():
        if name in left and row[f"plant_{name}"] == row[name]:
            parts[name] = f"the default {row[name]:g} MW of {kind}"
    if parts:
        label = false_label(subject.money, "the units' costs") if "units" in left else ""
        yield Message("default-plant", f"The plant includes {listed(parts.values())}.{label}", parts=list(parts))


def _losing_backtests(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the curves clearly lost in some backtest other than the headline's."""
    backtests = backtests_of(subject.view)
    totals = backtests.totals
    losing = totals[totals["gain_high"] < 0].sort_values("gain", kind="stable")
    if (losing.index != backtests.total_for(subject.row).get("backtest")).any():
        worst = backtests.total_for(subject.scenarios.row(losing["position"].iloc[0]))
        interval = interval_text(worst["gain_low"], worst["gain_high"], "+.2%")
        text = (
            f"In {len(losing):,} of {len(totals):,} backtests the curves clearly earned less than bidding the "
            f"forecast, at worst {worst['gain']:+.2%}{interval}.{backtests.at(worst)}"
        )
        yield Message("losing-backtests", text, backtests=len(losing), among=len(totals), gain=worst["gain"])


def _has_units_on_a_real_day(scenarios: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the scenarios whose thermal units are dispatched through a real day, or through replayed ones."""
    return (scenarios["units"] != NO_UNITS) & (is_settled(scenarios) | scenarios["replayed_profit"].notna())


_UNITS_WITH_FORESIGHT = Alarm(
    "units-with-foresight",
    _has_units_on_a_real_day,
    "Thermal units are dispatched with the whole day's wind and PV output known, {where}. No operator knows that, so "
    "expect less profit and more imbalance than the real and replayed days show, under either plan.",
)


def _optimism(subject: Subject) -> Iterator[Message]:
    def shortfalls(scenarios: pd.DataFrame) -> "pd.Series[float]":
        expected = scenarios["expected_profit"]
        return (expected - scenarios["fresh_profit"]) / expected.abs().where(expected != 0)

    expected, fresh = (subject.money.labelled(f"{{{name}:,.0f}}") for name in ("expected_profit", "fresh_profit"))
    sentence = (
        f"The in-sample profit is optimistic by over {_OPTIMISM:.0%} {{where}}: at worst {expected}, against {fresh} "
        "on fresh outcomes. Take more days."
    )
    return Alarm("optimistic", shortfalls, sentence, above=_OPTIMISM)(subject)


def _pool_of_one_site(subject: Subject) -> Iterator[Message]:
    effects = subject.view.derived(IN_SAMPLE.table).select(["scenario", "sites_used"]).to_pandas()
    single = effects.loc[effects["sites_used"] == 1, "scenario"]
    sentence = "A pool is one site {where}, and nets nothing."
    # As a number, not a flag, it has the alarm name the first such scenario, and so its pool.
    return Alarm("mix-of-one-site", lambda rows: rows["scenario"].isin(single).astype(float), sentence)(subject)


def _unsettled_days(subject: Subject) -> Iterator[Message]:
    solved = subject.scenarios.solved
    days = sorted(solved.loc[~is_settled(solved), "day"].dropna().unique())
    if days and len(backtests_of(subject.view).days):
        text = (
            f"The backtest leaves out {counted(len(days), 'day')} without all real output and prices: {listed(days)}."
        )
        yield Message("days-left-out", text, days=days)


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    if "actual" in (dataset := subject.view.dataset).series:
        sites = plant_sites(subject.parameters(BiddingParameters), dataset)
        yield from suspect_data(subject, pd.Series({site["site"]: site["capacity_mw"] for site in sites}))


ALARMS = (
    _made_up_prices,
    _persistence_forecast,
    _random_days,
    _old_prices,
    _assumed_spread,
    _default_plant,
    _UNITS_WITH_FORESIGHT,
    _losing_backtests,
    _optimism,
    _pool_of_one_site,
    Alarm(
        "unproved",
        lambda scenarios: scenarios["gap"].where(scenarios["status"] == Status.FEASIBLE),
        "The offers are not proved to mip_gap {where}. Better ones may add up to {size:.2%}.",
    ),
    _unsettled_days,
    _suspect_sites,
)
