"""What is checked before any bidding scenario is queued."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.components.mixes import given_mix, mix_conflicts
from windpool_shared.data.dataset import PRICE_KEYS, Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods, hold_advice
from windpool_shared.data.kinds import kind_notices
from windpool_shared.errors import Faults, InputError
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.bidding.auction import Auction, cure, draws_prices, has_real_imbalance_prices, past_spreads
from windpool_shared.studies.bidding.known import OUTPUT_LAG_DAYS
from windpool_shared.studies.bidding.outcomes import Outcomes
from windpool_shared.studies.bidding.parameters import FROM_HISTORY, BiddingParameters
from windpool_shared.studies.bidding.plant import KINDS, renewables
from windpool_shared.studies.bidding.sources import Sources
from windpool_shared.studies.bidding.trials import NO_IMBALANCE_PRICES
from windpool_shared.times import DAY, format_duration
from windpool_shared.weather.checks import pv_conflicts, weather_notices, wind_conflicts
from windpool_shared.weather.power import has_weather, power_curve

_MOST_STEPS = 2_500_000
# For each outcome, roughly.
_SECONDS_WITH_A_SOLVER = 0.01
_SECONDS_WITHOUT_A_SOLVER = 0.0001


def check(setups: Sequence[BiddingParameters], dataset: Dataset, gaps: GapPolicy) -> list[str]:
    notices, faults = kind_notices(dataset), Faults()
    if power_curve(dataset) and not has_weather(dataset):
        notices.append("Without weather, power_curve is used only for wind speeds that are drawn at random.")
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
        notices += _data_for_real_days(dataset)
    faults.raise_any()
    return notices


def conflicts(parameters: BiddingParameters, dataset: Dataset) -> Iterator[str]:
    if parameters.soc_min > parameters.soc_start:
        yield (
            f"soc_min: {parameters.soc_min:g} lies above soc_start = {parameters.soc_start:g}. "
            "Lower it, or raise soc_start."
        )
    if parameters.day and parameters.settle_by_spread and has_real_imbalance_prices(parameters, dataset):
        yield "settle_by_spread: [data] has real imbalance prices to settle at. Leave out this, or them."
    if parameters.spread != FROM_HISTORY:
        return
    if not imbalance_series(dataset):
        yield (
            f'spread: "{FROM_HISTORY}" needs real imbalance prices. Give imbalance_price, or surplus_price and '
            "deficit_price, in [data]. Or give spread as a number."
        )
    elif past_spreads(parameters, dataset) is None:
        yield (
            f'spread: "{FROM_HISTORY}" needs imbalance prices that are known at the auction, and none is. '
            "Bid for a day at least two after their first, or give spread as a number."
        )


def scenario_notices(dataset: Dataset) -> Callable[[BiddingParameters], Iterator[str]]:
    def notices(parameters: BiddingParameters) -> Iterator[str]:
        if parameters.day and not parameters.settle_by_spread and not has_real_imbalance_prices(parameters, dataset):
            yield NO_IMBALANCE_PRICES

    return notices


def expected_seconds(parameters: BiddingParameters, dataset: Dataset) -> float:
    kinds = [kind for kind, own in renewables(parameters, dataset).items() if own.shares.any()] or KINDS
    outcomes = parameters.price_days * math.prod(getattr(parameters, f"{kind}_days") for kind in kinds)
    if parameters.thermal_units or parameters.method == "milp" or parameters.risk == "var":
        return _SECONDS_WITH_A_SOLVER * int(outcomes)
    return _SECONDS_WITHOUT_A_SOLVER * int(outcomes)


def _check_random_days(parameters: BiddingParameters, dataset: Dataset, gaps: GapPolicy) -> list[str]:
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
        sources.notices.append("[data] weather is read but not used: no wind or PV of the plant is made from it.")
    has_output_tables = {"wind_scenarios", "pv_scenarios"} <= dataset.tables.keys()
    if parameters.pool != "all" and (parameters.sampling == "draws" or has_output_tables):
        return [*sources.notices, "pool makes no difference, since no outcome is taken from the sites' history."]
    return sources.notices


def _data_for_real_days(dataset: Dataset) -> Iterator[str]:
    if "forecast" in dataset.series:
        yield (
            "forecast is read but not used: the outcomes are random days, which say nothing of tomorrow. "
            "To bid from the forecast, set day."
        )
    if names := imbalance_series(dataset):
        yield f'Without day, no bid is settled at {listed(names)}. Only spread = "{FROM_HISTORY}" uses such prices.'


def _check_real_days(setups: Sequence[BiddingParameters], dataset: Dataset, gaps: GapPolicy) -> list[str]:
    """A day with a gap is refused if it is the only one. In a range it becomes a row that says so."""
    if dataset.persistence is not None and dataset.persistence < OUTPUT_LAG_DAYS * DAY:
        raise InputError(
            f"[data] forecast: the output of {format_duration(dataset.persistence)} before is not yet known at the "
            'auction, so no bid could be made from it. Set forecast = "persistence:48h".'
        )
    is_alone = len({one.day for one in setups}) == 1
    refused: dict[str, list[str]] = {}
    with_gaps: dict[str, list[str]] = {}
    for parameters in setups:
        auction, day = Auction(parameters, dataset), str(parameters.day)
        if fault := auction.fault():
            refused.setdefault(f"{fault} {cure(parameters, dataset)}", []).append(day)
            continue
        setup = auction.setup()
        if setup.outcomes:
            _check_size(setup.outcomes)
        if setup.outcomes is None and is_alone:
            refused.setdefault(f"{setup.gap} {cure(parameters, dataset, after=day)}", []).append(day)
        elif setup.gap and gaps == "refuse":
            refused.setdefault(f'{setup.gap} Fill the gap, or leave out gaps = "refuse".', []).append(day)
        elif setup.gap:
            with_gaps.setdefault(setup.gap, []).append(day)
    if refused:
        raise InputError(*(f"day: {_some_days(days)}. {fault}" for fault, days in refused.items()))
    notices = [f"day: {_some_days(days)}. {gap}" for gap, days in with_gaps.items()]
    if any(map(draws_prices, setups)):
        unused = " [data] price is read but not used." if "price" in dataset.series else ""
        notices.append(f"The prices are made up: random draws around price_mean, also where bids are settled.{unused}")
    if has_weather(dataset):
        notices.append("With day, [data] weather is read but not used: all output comes from the sites.")
    if any(np.isnan(dataset.series[name].values).any() for name in PRICE_KEYS if name in dataset.series):
        notices.append(f"A day with a blank price is neither settled nor learnt from. {hold_advice(dataset, gaps)}")
    return notices


def _some_days(days: list[str]) -> str:
    dates = sorted(set(days))
    return listed(dates) if len(dates) <= 3 else f"{counted(len(dates), 'day')} between {dates[0]} and {dates[-1]}"


def _check_size(outcomes: Outcomes) -> None:
    days = [len(one.names) for one in (outcomes.price, outcomes.wind, outcomes.pv)]
    if days[1] * days[2] * outcomes.price.values.size > _MOST_STEPS:
        raise InputError(
            f"price_days: {' × '.join(map(str, days))} outcomes are over the limit of {_MOST_STEPS:,} "
            "steps in all. Take fewer days of price, wind or PV."
        )
