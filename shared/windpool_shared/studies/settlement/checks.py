"""What is filled in and checked before any settlement scenario is queued."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np

from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.components.mixes import chained_limit_mw, given_mix, mix_conflicts
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.sites import Sites
from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed, quoted
from windpool_shared.studies.settlement.parameters import (
    FIRST_SPREAD,
    FROM_PRICES,
    MOST_ENUMERATED,
    MOST_SITES,
    SettlementParameters,
)
from windpool_shared.studies.settlement.problem import (
    SERIES,
    PriceBasis,
    candidate_sites,
    known_data,
    period_of,
    price_names,
    series_names,
    steps_of,
)
from windpool_shared.times import DAY, HOUR, format_duration, format_instant, local_time, parse_duration

FOR_MONEY = (
    "For money, name price and imbalance_price in [data], or surplus_price and deficit_price in place of the latter. "
    "To assume dual prices instead, set spread = 0.3 under [params]."
)
FOR_REAL_PRICES = {
    PriceBasis.MADE_UP: "For real money, give price and imbalance_price in [data].",
    PriceBasis.ASSUMED: "For real money, give imbalance_price in [data], or surplus_price and deficit_price.",
}
_QUARTER_HOUR = HOUR // 4


def complete(parameters: SettlementParameters, dataset: Dataset) -> SettlementParameters:
    filled = _pricing_settings(parameters, dataset)
    if parameters.resolution == FROM_PRICES:
        filled["resolution"] = format_duration(_settlement_period(dataset))
    parameters = parameters.model_copy(update=filled)
    if parameters.period is None:
        parameters = parameters.model_copy(update={"period": str(period_of(parameters, dataset))})
    if parameters.capacity_mw is None and given_mix(parameters.weights):
        chosen = pools.members(parameters.pool, dataset.sites)
        limit_mw = chained_limit_mw(parameters.weights, dataset.sites, chosen)
        if limit_mw < dataset.sites.capacity_mw[chosen].sum():
            return parameters.model_copy(update={"capacity_mw": limit_mw})
    return parameters


def _pricing_settings(parameters: SettlementParameters, dataset: Dataset) -> dict[str, object]:
    """Return the settings that make `pricing` say how the scenario is settled."""
    stated = parameters.model_fields_set
    if "imbalance_price" in dataset.series:
        # No spread is used here, so it takes the value that adds nothing to the scenario's id.
        return {} if "spread" in stated else {"spread": FIRST_SPREAD}
    if "surplus_price" in dataset.series:
        return {"pricing": "dual"}
    if parameters.spread is None:
        return {"pricing": None}
    # A stated "single" stays, for `check` to refuse.
    return {} if "pricing" in stated else {"pricing": "dual"}


def _settlement_period(dataset: Dataset) -> int:
    """Return the imbalance prices' step, or else the finest that the output allows and that a market would have.

    That is a quarter-hour, unless the day-ahead prices are finer. A longer one would net errors that are paid for.
    """
    if own_steps := [dataset.series[name].step for name in imbalance_series(dataset)]:
        return min(own_steps)
    market_step = min(dataset.series["price"].step, _QUARTER_HOUR) if "price" in dataset.series else _QUARTER_HOUR
    return math.lcm(market_step, dataset.series["actual"].step)


def check(setups: Sequence[SettlementParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices, faults = list(_price_notices(setups, dataset)), Faults()
    if not imbalance_series(dataset) and any(one.pricing == "single" for one in setups):
        text = (
            'pricing: "single" needs imbalance_price in [data]. The prices that spread assumes are dual. Name that '
            'file, or set pricing = "dual".'
        )
        faults.add(Message("single-price-missing", text, line='pricing = "dual"'))
    for parameters in {(one.period, one.resolution, one.pricing is None): one for one in setups}.values():
        with faults.catching():
            notices += _check_cover(parameters, dataset, gaps)
            names, days = series_names(parameters, dataset), period_of(parameters, dataset)
            notices += check_periods(dataset, names, {"period": days}, parameters.resolution, gaps)
            notices += _step_notices(parameters, dataset)
    fleets = {(one.pool, one.candidates, one.weights, one.capacity_mw, one.period): one for one in setups}
    for parameters in fleets.values():
        sites = known_data(parameters, dataset).sites
        faults.add(*_member_faults(parameters, sites))
        with faults.catching("candidates"):
            notices += _check_candidates(parameters, sites)
    faults.raise_any()
    return notices


def expected_seconds(parameters: SettlementParameters, dataset: Dataset) -> float:
    sites = len(pools.members(parameters.pool, dataset.sites))
    steps = period_of(parameters, dataset).steps(parameters.resolution)
    sharing = 1e-10 * 2**sites * steps if sites <= MOST_ENUMERATED else 5 + 1e-6 * sites * steps
    return float(0.02 + sharing + 0.3 * parameters.add_sites)


def _price_notices(setups: Sequence[SettlementParameters], dataset: Dataset) -> Iterator[Message]:
    """Yield notices of prices that are missing or not real, and of a spread that is not used."""
    bases = {PriceBasis.of(dataset, one.pricing) for one in setups}
    if PriceBasis.NONE in bases:
        text = f"There are no imbalance prices, so only volumes are settled, and all money is null. {FOR_MONEY}"
        yield Message("only-volumes", text)
    if PriceBasis.MADE_UP in bases:
        yield Message("made-up-price", f"The prices are made up. {FOR_REAL_PRICES[PriceBasis.MADE_UP]}", is_alarm=True)
    if PriceBasis.ASSUMED in bases:
        text = f"The imbalance prices are assumed: price ∓ spread·|price|. {FOR_REAL_PRICES[PriceBasis.ASSUMED]}"
        yield Message("assumed-prices", text, is_alarm=True)
    if imbalance_series(dataset) and any(one.spread not in (None, FIRST_SPREAD) for one in setups):
        yield Message("spread-not-used", "spread is not used, since [data] has real imbalance prices.")


def _check_cover(parameters: SettlementParameters, dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    """Refuse prices that do not cover the period's output. Under a day may lack at an end, as between time zones."""
    period = period_of(parameters, dataset)
    pieces = period.pieces() or [period]
    output_start, output_end = dataset.span(SERIES)
    start = max(pieces[0].instants(dataset.zone)[0], output_start)
    end = min(pieces[-1].instants(dataset.zone)[1], output_end)
    notices, faults = [], Faults()
    with_output, priced = dataset.days_with(SERIES), period_of(parameters.model_copy(update={"period": None}), dataset)
    if priced != with_output and (period == priced or period.season):
        text = f"The output runs over {with_output}, but only {priced} has prices. The rest is left out."
        notices.append(Message("days-without-prices", text, priced=str(priced)))
    for name in price_names(parameters, dataset) if start < end else ():
        prices = dataset.series[name]
        lacking = max(prices.start - start, end - prices.end)
        runs = f"runs from {format_instant(prices.start, dataset.zone)} to {format_instant(prices.end, dataset.zone)}"
        shared = max(prices.start, start), min(prices.end, end)
        if shared[0] >= shared[1]:
            text = f"[data] {name}: it {runs}, and covers nothing of the period {period}. Give prices for it."
            faults.add(Message("prices-outside-period", text, series=name, period=str(period)))
        elif lacking >= DAY and gaps != "drop":
            first, last = (local_time(instant, dataset.zone) for instant in shared)
            line = f'period = ["{first.date()}", "{(last - timedelta(seconds=1)).date()}"]'
            text = (
                f"[data] {name}: it {runs}, and does not cover the period {period}. Give prices for all of it, or set "
                f"{line} under [params]."
            )
            faults.add(Message("prices-too-short", text, series=name, period=str(period), line=line))
        elif lacking > 0:
            text = f"{name} {runs}. The steps of {period} outside that are left out."
            notices.append(Message("steps-without-prices", text, series=name, period=str(period)))
    faults.raise_any()
    return notices


def _step_notices(parameters: SettlementParameters, dataset: Dataset) -> Iterator[Message]:
    resolution = parameters.resolution
    own_steps = [dataset.series[name].step for name in imbalance_series(dataset)]
    if own_steps and parse_duration(resolution) > min(own_steps):
        yield Message(
            "imbalance-prices-averaged",
            f"The imbalance prices come in steps of {format_duration(min(own_steps))}. At resolution = {resolution} "
            "they are averaged, and errors net within each longer step.",
            step=format_duration(min(own_steps)),
            resolution=resolution,
        )
    if "surplus_price" in dataset.series:
        steps = steps_of(parameters, dataset)
        crossed = (steps.series["deficit_price"] < steps.series["surplus_price"])[:, 0] & ~steps.incomplete
        if crossed.any():
            yield Message(
                "prices-crossed",
                f"deficit_price is below surplus_price in {counted(int(crossed.sum()), 'step')}, the first at "
                f"{format_instant(steps.starts[crossed][0], dataset.zone)}. The cost is computed as given, but it is "
                "not convex there, and pooling can raise it. Check that the two are not swapped.",
                steps=int(crossed.sum()),
            )


def _member_faults(parameters: SettlementParameters, sites: Sites) -> Iterator[Message]:
    chosen = pools.members(parameters.pool, sites)
    if len(chosen) > MOST_SITES:
        yield _too_many(parameters.pool, len(chosen)).under("pool")
    total_mw = parameters.capacity_mw or float(sites.capacity_mw[chosen].sum())
    conflicts = list(mix_conflicts(parameters.weights, parameters.pool, sites, total_mw))
    yield from conflicts
    if not conflicts and parameters.capacity_mw is None and np.isnan(sites.capacity_mw[chosen]).any():
        text = "capacity_mw: imbalance needs MW, and the sites' capacities are unknown. Set capacity_mw under [params]."
        yield Message("pool-size-unknown", text)


def _check_candidates(parameters: SettlementParameters, sites: Sites) -> list[Message]:
    if parameters.candidates is None:
        return []
    if len(pools.expand(parameters.candidates, sites, in_grid=True)) > 1:
        text = f"{quoted(parameters.candidates)} stands for several pools. Name one, or list them in [grid]."
        raise refusal("several-pools", text, pool=parameters.candidates)
    outsiders = candidate_sites(parameters, sites)
    if len(outsiders) > MOST_SITES:
        raise InputError(_too_many(parameters.candidates, len(outsiders)))
    if unknown := [sites.names[site] for site in outsiders if np.isnan(sites.capacity_mw[site])]:
        text = f"there is no capacity for {listed(map(quoted, unknown))}. Give capacity_mw in a sites table."
        raise refusal("candidates-without-capacity", text, sites=unknown)
    if len(outsiders):
        return []
    text = f"candidates is not used for the pool {quoted(parameters.pool)}, which has all of those sites already."
    return [Message("candidates-not-used", text, pool=parameters.pool)]


def _too_many(pool: str, count: int) -> Message:
    text = (
        f"{quoted(pool)} brings {count:,} sites, and this study takes up to {MOST_SITES:,}. Narrow it, as in "
        '"kind=wind", or add up the sites of each owner into one.'
    )
    return Message("too-many-sites", text, pool=pool, sites=count, most=MOST_SITES)
