"""What would alarm the reader of a bidding sweep. Every row is looked at."""

from collections.abc import Iterator
from datetime import timedelta

from windpool.analysis.money import Money
from windpool.collect.view import SweepView
from windpool.studies.bidding.focus import Focus
from windpool.studies.bidding.tables import settled
from windpool.unported.alarms import in_how_many, infeasible_scenarios, interval_text, suspect_data
from windpool.unported.illustrative import false_label
from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.studies.bidding.auction import has_real_imbalance_prices
from windpool_shared.studies.bidding.parameters import QUANTITIES, BiddingParameters
from windpool_shared.studies.bidding.sources import Sources
from windpool_shared.studies.bidding.trials import NO_IMBALANCE_PRICES
from windpool_shared.times import format_duration

_SIZES = {"wind_mw": "wind", "pv_mw": "PV"}
_PLANT = ("units", "battery_mwh", "battery_mw", *_SIZES)
_DAYS_THAT_PRICES_KEEP = 7
_OPTIMISM = 0.1
"""An in-sample profit is called optimistic if fresh outcomes earn less by this share."""


def alarms(view: SweepView, focus: Focus) -> list[str]:
    pool, money = focus.tables.pool(focus.row), Money.of(view)
    return [
        *_sources(focus, money),
        *_old_prices(focus),
        *_assumed_spread(view, focus),
        *_default_plant(view, focus, money),
        *_losing_backtests(focus),
        *_out_of_sample(focus, money),
        *_pools(focus),
        *_unproved(focus),
        *infeasible_scenarios(focus.scenarios),
        *_unsettled(focus),
        *(suspect_data(view, pool.capacities_mw) if pool and "actual" in view.dataset.series else []),
    ]


def _losing_backtests(focus: Focus) -> Iterator[str]:
    losing = [one for one in focus.backtests if (one.total["gain_high"] or 0) < 0]
    if losing and losing != [focus.backtest]:
        worst = min(losing, key=lambda one: one.total["gain"])
        interval = interval_text(worst.total["gain_low"], worst.total["gain_high"], "+.2%")
        yield (
            f"In {len(losing):,} of {len(focus.backtests):,} backtests the curves clearly earned less than bidding the "
            f"forecast, at worst {worst.total['gain']:+.2%}{interval}.{focus.scenarios.at(worst.days[0], 'day')}"
        )


def _out_of_sample(focus: Focus, money: Money) -> Iterator[str]:
    scenarios = focus.scenarios
    tried = [row for row in scenarios.solved if row["fresh_profit"] is not None and row["expected_profit"]]
    shortfalls = [(row["expected_profit"] - row["fresh_profit"]) / abs(row["expected_profit"]) for row in tried]
    if optimistic := [row for row, shortfall in zip(tried, shortfalls, strict=True) if shortfall > _OPTIMISM]:
        worst = tried[shortfalls.index(max(shortfalls))]
        yield (
            f"The in-sample profit is optimistic by over {_OPTIMISM:.0%} {in_how_many(scenarios, optimistic)}: "
            f"at worst {money(worst['expected_profit'])}, against {money(worst['fresh_profit'])} on fresh outcomes. "
            f"Take more days.{scenarios.at(worst)}"
        )


def _sources(focus: Focus, money: Money) -> Iterator[str]:
    scenarios, dataset = focus.scenarios, focus.dataset
    has_table = "price_scenarios" in dataset.tables
    if not has_table and any(row["price_mean"] is not None for row in scenarios.solved):
        yield "The prices are made up, so the money says nothing about a real market."
    if focus.parameters.day and dataset.persistence:
        yield (
            f"The output of {format_duration(dataset.persistence)} before stands in for the forecast. A real forecast "
            "errs less, so the imbalance costs, and any gain over bidding the forecast, are not those of a real trader."
        )
    if focus.parameters.day:
        return
    sources = Sources(focus.parameters, dataset)
    outcomes = sources.outcomes()
    if sources.made_up:
        is_our_price = "price" in sources.made_up and focus.parameters.price_mean is None
        label = false_label(money, "the made-up prices") if is_our_price else ""
        yield f"The {listed(sources.made_up)} days are made up.{label}"
    if "forecast" in dataset.series:
        yield "These offers are for random days, and do not use the forecast. To bid for a real day, set day."
    reused = [one for one in QUANTITIES if one not in sources.spare and len(getattr(outcomes, one).names) > 1]
    if reused and focus.row["fresh_profit"] is not None:
        yield f"The fresh outcomes reuse the {listed(reused)} days, since there are no others."


def _old_prices(focus: Focus) -> Iterator[str]:
    if "price" not in focus.dataset.series:
        return
    last = focus.dataset.days_with(("price",)).last
    fresh_until = (last + timedelta(days=_DAYS_THAT_PRICES_KEEP)).isoformat()
    rows = focus.scenarios.solved
    if days := sorted({row["day"] for row in rows if row["price_mean"] is None and (row["day"] or "") > fresh_until}):
        yield (
            f"The prices end on {last}, so the offers for {listed(days, 3)} rest on old prices, and cannot be "
            "settled. Give later prices, or an earlier day."
        )


def _assumed_spread(view: SweepView, focus: Focus) -> Iterator[str]:
    """A real day only plans with the default spread. Without `day`, it is what imbalance costs."""
    given, default = focus.parameters, BiddingParameters().spread
    if given.day:
        if focus.row["cvar"] is None and not has_real_imbalance_prices(given, focus.dataset):
            yield NO_IMBALANCE_PRICES
    elif "spread" not in view.record.set_parameters and given.spread == default:
        cure = 'Set spread = "history".' if imbalance_series(focus.dataset) else "Set spread, or give imbalance prices."
        yield f"Imbalance is priced by the illustrative default spread = {default}, as a share of the price. {cure}"


def _default_plant(view: SweepView, focus: Focus, money: Money) -> Iterator[str]:
    row, given, defaults = focus.row, focus.parameters, BiddingParameters()
    left = {name for name in _PLANT if getattr(given, name) == getattr(defaults, name)} - {*view.record.set_parameters}
    parts = []
    if "units" in left:
        share = row["thermal_mwh"] / (row["thermal_mwh"] + row["available_mwh"]) if row["thermal_mwh"] else 0
        parts.append(
            f"the two default thermal units, at illustrative costs, which give {share:.0%} of the energy "
            "(units = [] has none)"
        )
    sizes = {"battery_mwh": f"{given.battery_mwh:g} MWh", "battery_mw": f"{given.battery_mw:g} MW"}
    if given.has_battery and (default_sizes := [text for name, text in sizes.items() if name in left]):
        parts.append(f"a battery of the default {listed(default_sizes)}")
    for name, kind in _SIZES.items():
        if name in left and row[f"plant_{name}"] == row[name]:
            parts.append(f"the default {row[name]:g} MW of {kind}")
    if parts:
        label = false_label(money, "the units' costs") if "units" in left else ""
        yield f"The plant includes {listed(parts)}.{label}"


def _pools(focus: Focus) -> Iterator[str]:
    scenarios = focus.scenarios
    if single := [scenarios.by_id[name] for name, effect in focus.effects.items() if effect["sites_used"] == 1]:
        yield f"A pool is one site {in_how_many(scenarios, single)}, and nets nothing.{scenarios.at(single[0])}"


def _unproved(focus: Focus) -> Iterator[str]:
    scenarios = focus.scenarios
    if unproved := [row for row in scenarios.solved if row["status"] == Status.FEASIBLE]:
        worst = max(unproved, key=lambda row: row["gap"])
        yield (
            f"The offers are not proved to mip_gap {in_how_many(scenarios, unproved)}. Better ones may add up to "
            f"{worst['gap']:.2%}.{scenarios.at(worst)}"
        )


def _unsettled(focus: Focus) -> Iterator[str]:
    days = sorted({row["day"] for row in focus.scenarios.solved if row["day"] and not settled([row])})
    if days and focus.backtests:
        yield f"The backtest leaves out {counted(len(days), 'day')} without all real output and prices: {listed(days)}."
