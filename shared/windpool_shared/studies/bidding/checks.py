"""What is checked before any bidding scenario is queued."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.components.mixes import given_mix, mix_conflicts
from windpool_shared.data.dataset import PRICE_KEYS, Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods, hold_advice
from windpool_shared.data.kinds import kind_notices
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.studies.bidding.auction import (
    NO_IMBALANCE_PRICES,
    Auction,
    draws_prices,
    has_real_imbalance_prices,
    on_days,
    past_spreads,
    with_hint,
)
from windpool_shared.studies.bidding.known import OUTPUT_LAG_DAYS
from windpool_shared.studies.bidding.outcomes import Outcomes
from windpool_shared.studies.bidding.parameters import FROM_HISTORY, BiddingParameters
from windpool_shared.studies.bidding.plant import KINDS, renewables
from windpool_shared.studies.bidding.sources import Sources
from windpool_shared.times import DAY, format_duration
from windpool_shared.weather.checks import pv_conflicts, weather_notices, wind_conflicts
from windpool_shared.weather.power import has_weather, power_curve

_MOST_STEPS = 2_500_000
# For each outcome, roughly.
_SECONDS_WITH_A_SOLVER = 0.01
_SECONDS_WITHOUT_A_SOLVER = 0.0001


def check(setups: Sequence[BiddingParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    """Return the notices for a sweep's set-ups, or raise InputError if the data cannot serve them."""
    notices, faults = kind_notices(dataset), Faults()
    if power_curve(dataset) and not has_weather(dataset):
        text = "Without weather, power_curve is used only for wind speeds that are drawn at random."
        notices.append(Message("power-curve-without-weather", text))
    faults.add(*(fault for one in setups for fault in mix_conflicts(one.weights, one.pool, dataset.sites)))
    faults.raise_any()
    for one in (one for one in setups if given_mix(one.weights)):
        with faults.catching():
            total_mw = sum(kind.capacity_mw for kind in renewables(one, dataset).values())
            faults.add(*mix_conflicts(one.weights, one.pool, dataset.sites, total_mw))
    for parameters in (one for one in setups if not one.day):
        with faults.catching():
            notices += _check_random_days(parameters, dataset, gaps)
    if dated := [one for one in setups if one.day]:
        with faults.catching():
            notices += _check_real_days(dated, dataset, gaps)
    else:
        notices += _unused_without_day(dataset)
    faults.raise_any()
    return notices


def conflicts(parameters: BiddingParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield the faults in how one scenario's parameters go together, and with the data."""
    if parameters.soc_min > parameters.soc_start:
        yield Message(
            "soc-min-above-start",
            f"soc_min: {parameters.soc_min:g} lies above soc_start = {parameters.soc_start:g}. "
            "Lower it, or raise soc_start.",
            soc_min=parameters.soc_min,
            soc_start=parameters.soc_start,
        )
    if parameters.day and parameters.settle_by_spread and has_real_imbalance_prices(parameters, dataset):
        text = "settle_by_spread: [data] has real imbalance prices to settle at. Leave out this, or them."
        yield Message("spread-with-real-prices", text)
    if parameters.spread != FROM_HISTORY:
        return
    if not imbalance_series(dataset):
        yield Message(
            "history-needs-imbalance-prices",
            f'spread: "{FROM_HISTORY}" needs real imbalance prices. Give imbalance_price, or surplus_price and '
            "deficit_price, in [data]. Or give spread as a number.",
        )
    elif past_spreads(parameters, dataset) is None:
        yield Message(
            "no-known-imbalance-prices",
            f'spread: "{FROM_HISTORY}" needs imbalance prices that are known at the auction, and none is. '
            "Bid for a day at least two after their first, or give spread as a number.",
        )


def scenario_notices(dataset: Dataset) -> Callable[[BiddingParameters], Iterator[Message]]:
    """Make the function that says when a day's imbalance has no price, or a battery's cost no use."""

    def notices(parameters: BiddingParameters) -> Iterator[Message]:
        if parameters.day and not parameters.settle_by_spread and not has_real_imbalance_prices(parameters, dataset):
            yield NO_IMBALANCE_PRICES
        if parameters.battery_cost is not None and not parameters.day:
            text = "battery_cost is not used: only a backtest tells what a battery earns. Set day."
            yield Message("battery-cost-unused", text)

    return notices


def expected_seconds(parameters: BiddingParameters, dataset: Dataset) -> float:
    """Return a rough time for one scenario, from its number of outcomes."""
    kinds = [kind for kind, own in renewables(parameters, dataset).items() if own.shares.any()] or KINDS
    outcomes = parameters.price_days * math.prod(getattr(parameters, f"{kind}_days") for kind in kinds)
    if parameters.thermal_units or parameters.method == "milp" or parameters.risk == "var":
        return _SECONDS_WITH_A_SOLVER * int(outcomes)
    return _SECONDS_WITHOUT_A_SOLVER * int(outcomes)


def _check_random_days(parameters: BiddingParameters, dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    sources = Sources(parameters, dataset)
    _check_size(sources.outcomes())
    faults = Faults()
    faults.add(*(wind_conflicts(parameters, dataset) if "wind" in sources.from_weather else ()))
    faults.add(*(pv_conflicts(parameters, dataset) if "pv" in sources.from_weather else ()))
    faults.raise_any()
    for names, period in sources.histories.items():
        step = format_duration(max(dataset.series[name].step for name in names))
        check_periods(dataset, names, {"period": period}, step, gaps)
    if sources.from_weather:
        sources.notices += weather_notices(parameters, dataset)
    elif has_weather(dataset):
        text = "[data] weather is read but not used: no wind or PV of the plant is made from it."
        sources.notices.append(Message("unused-series", text, series="weather"))
    has_output_tables = {"wind_scenarios", "pv_scenarios"} <= dataset.tables.keys()
    if parameters.pool != "all" and (parameters.sampling == "draws" or has_output_tables):
        text = "pool makes no difference, since no outcome is taken from the sites' history."
        sources.notices.append(Message("pool-unused", text))
    return sources.notices


def _unused_without_day(dataset: Dataset) -> Iterator[Message]:
    """Yield a notice for each series that only a real day would use."""
    if "forecast" in dataset.series:
        yield Message(
            "unused-series",
            "forecast is read but not used: the outcomes are random days, which say nothing of tomorrow. "
            "To bid from the forecast, set day.",
            series="forecast",
        )
    if names := imbalance_series(dataset):
        text = f'Without day, no bid is settled at {listed(names)}. Only spread = "{FROM_HISTORY}" uses such prices.'
        yield Message("imbalance-prices-unused", text, series=list(names))


def _check_real_days(setups: Sequence[BiddingParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    """Return the notices for real days. A day with a gap is refused if it is the only one, or else gets a notice."""
    if dataset.persistence is not None and dataset.persistence < OUTPUT_LAG_DAYS * DAY:
        lag, line = format_duration(dataset.persistence), 'forecast = "persistence:48h"'
        text = f"the output of {lag} before is not yet known at the auction, so no bid could be made from it."
        raise refusal("persistence-too-short", f"[data] forecast: {text} Set {line}.", lag=lag, line=line)
    is_alone = len({one.day for one in setups}) == 1
    refused: dict[Message, list[str]] = {}
    with_gaps: dict[Message, list[str]] = {}
    for parameters in setups:
        auction, day = Auction(parameters, dataset), str(parameters.day)
        if fault := auction.fault():
            refused.setdefault(with_hint(fault, parameters, dataset), []).append(day)
            continue
        setup = auction.setup()
        if setup.outcomes:
            _check_size(setup.outcomes)
        if not (gap := setup.gap):
            continue
        if setup.outcomes is None and is_alone:
            refused.setdefault(with_hint(gap, parameters, dataset, after=day), []).append(day)
        elif gaps == "refuse":
            refused.setdefault(gap.reworded(f'{gap} Fill the gap, or leave out gaps = "refuse".'), []).append(day)
        else:
            with_gaps.setdefault(gap, []).append(day)
    if refused:
        raise InputError(*(on_days(fault, days) for fault, days in refused.items()))
    return [*(on_days(gap, days) for gap, days in with_gaps.items()), *_real_day_notices(setups, dataset, gaps)]


def _real_day_notices(setups: Sequence[BiddingParameters], dataset: Dataset, gaps: GapPolicy) -> Iterator[Message]:
    if any(map(draws_prices, setups)):
        unused = " [data] price is read but not used." if "price" in dataset.series else ""
        text = f"The prices are made up: random draws around price_mean, also where bids are settled.{unused}"
        yield Message("made-up-prices", text, ignores_data=bool(unused), is_alarm=not unused)
    if has_weather(dataset):
        text = "With day, [data] weather is read but not used: all output comes from the sites."
        yield Message("unused-series", text, series="weather")
    if blank := [name for name in PRICE_KEYS if name in dataset.series and np.isnan(dataset.series[name].values).any()]:
        text = f"A day with a blank price is neither settled nor learnt from. {hold_advice(dataset, gaps)}"
        yield Message("blank-prices", text, series=blank)


def _check_size(outcomes: Outcomes) -> None:
    days = [len(one.names) for one in (outcomes.price, outcomes.wind, outcomes.pv)]
    if days[1] * days[2] * outcomes.price.values.size > _MOST_STEPS:
        text = (
            f"price_days: {' × '.join(map(str, days))} outcomes are over the limit of {_MOST_STEPS:,} "
            "steps in all. Take fewer days of price, wind or PV."
        )
        raise refusal("too-many-outcomes", text, days=days, limit=_MOST_STEPS)
