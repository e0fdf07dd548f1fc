"""The arrays of one settlement scenario: each site's errors, and what an error costs in each step."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components.imbalance import ImbalancePrices, Pricing, imbalance_series
from windpool_shared.components.made_up_price import MADE_UP_PRICES
from windpool_shared.components.mixes import AS_BUILT, shares_among
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window, all_steps
from windpool_shared.errors import InputError
from windpool_shared.studies.settlement.parameters import SettlementParameters
from windpool_shared.times import Period, local_time, midnight, parse_duration

SERIES = ("actual", "forecast")
_LEAST_PRICED = 0.9


class PriceBasis(StrEnum):
    """Where the imbalance prices come from."""

    GIVEN = "given"
    SINGLE = "single"
    DUAL = "dual"
    ASSUMED = "assumed"
    MADE_UP = "made up"
    NONE = "none"

    @classmethod
    def of(cls, dataset: Dataset, pricing: Pricing | None) -> "PriceBasis":
        """Return the basis of a completed scenario, whose `pricing` is None if it settles only volumes."""
        if pricing is None:
            return cls.NONE
        if "surplus_price" in dataset.series:
            return cls.GIVEN
        if "imbalance_price" in dataset.series:
            return cls(pricing)
        return cls.ASSUMED if "price" in dataset.series else cls.MADE_UP


@dataclass(frozen=True, eq=False)
class Tariff:
    """What an error e costs in each step, against selling the actual output at the day-ahead price.

    (deficit_price − price)·max(−e, 0) + (price − surplus_price)·max(e, 0) + fee·|e| = linear·e + penalty·|e|

    Only the second term nets. The cost is convex in the steps whose penalty is not negative.
    """

    linear: Floats
    penalty: Floats

    @classmethod
    def of(cls, prices: ImbalancePrices, fee: float) -> "Tariff":
        middle = (prices.deficit + prices.surplus) / 2
        return cls(prices.day_ahead - middle, (prices.deficit - prices.surplus) / 2 + fee)

    @property
    def convex(self) -> bool:
        return bool((self.penalty >= 0).all())

    def by_step(self, error: Floats) -> Floats:
        return self.linear * error + self.penalty * np.abs(error)

    def cost(self, error: Floats) -> float:
        return float(self.linear @ error + self.penalty @ np.abs(error))

    def turnover(self, errors: Floats) -> float:
        """Return the sites' gross payments in both directions. Their costs are what remains when these cancel."""
        rates = np.abs(self.linear) + np.abs(self.penalty)
        return float(sum(rates @ np.abs(error) for error in errors))


@dataclass(frozen=True, eq=False)
class Fleet:
    """Some sites over the kept steps."""

    names: list[str]
    capacity_mw: Floats
    errors: Floats
    """Output less forecast, in MWh. A row a site, a column a step."""
    output_mwh: Floats
    day_ahead_value: Floats
    """Each site's output at the day-ahead price."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def net_error(self) -> Floats:
        return np.asarray(self.errors.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Calendar:
    """The calendar days that have a kept step."""

    days: list[date]
    first_steps: Ints

    @classmethod
    def of(cls, steps: Window) -> "Calendar":
        first, last = (local_time(instant, steps.zone).date() for instant in steps.starts[[0, -1]])
        dates = Period(first, last).dates()
        day_of_step = np.searchsorted([midnight(day, steps.zone) for day in dates], steps.starts, side="right") - 1
        used, first_steps = np.unique(day_of_step, return_index=True)
        return cls([dates[day] for day in used], first_steps)

    def by_day(self, by_step: Floats) -> Floats:
        return np.add.reduceat(by_step, self.first_steps)

    @cached_property
    def days_since_start(self) -> Ints:
        return np.array([(day - self.days[0]).days for day in self.days])

    @cached_property
    def in_first_half(self) -> Flags:
        """Flags the days of the first half. Of an odd number of days, the middle one is in the second."""
        return np.arange(len(self.days)) < len(self.days) // 2


@dataclass(frozen=True, eq=False)
class Book:
    """All that a set-up settles: the members, the candidates, and the prices."""

    members: Fleet
    candidates: Fleet
    prices: ImbalancePrices
    basis: PriceBasis
    calendar: Calendar
    steps_left_out: int
    step_hours: float

    @classmethod
    def of(cls, parameters: SettlementParameters, dataset: Dataset) -> "Book":
        dataset = known_data(parameters, dataset)
        # The complete steps are picked site by site: a second copy of a large fleet's series would double the memory.
        steps = steps_of(parameters, dataset)
        kept = ~steps.incomplete
        price_series = {name: steps.series[name][kept] for name in price_names(parameters, dataset)}
        priced = Window(steps.starts[kept], steps.step, steps.zone, price_series)
        prices = _prices(priced, parameters)

        def fleet(chosen: Ints, capacity_mw: Floats) -> Fleet:
            errors = np.empty((len(chosen), len(priced.starts)))
            output_mwh, value = np.empty(len(chosen)), np.empty(len(chosen))
            for row, site in enumerate(chosen):
                full_output_mwh = capacity_mw[row] * steps.hours
                output = full_output_mwh * steps.actual[:, site][kept]
                errors[row] = output - full_output_mwh * steps.forecast[:, site][kept]
                output_mwh[row], value[row] = output.sum(), output @ prices.day_ahead
            return Fleet([dataset.sites.names[site] for site in chosen], capacity_mw, errors, output_mwh, value)

        outsiders = candidate_sites(parameters, dataset.sites)
        return cls(
            fleet(*member_sites(parameters, dataset.sites)),
            fleet(outsiders, dataset.sites.capacity_mw[outsiders]),
            prices,
            PriceBasis.of(dataset, parameters.pricing),
            Calendar.of(priced),
            int(steps.incomplete.sum()),
            steps.hours,
        )


def _prices(steps: Window, parameters: SettlementParameters) -> ImbalancePrices:
    if parameters.pricing and steps.series.keys() - {"price"}:
        return ImbalancePrices.real(steps.series, parameters.pricing)
    if parameters.pricing is None or parameters.spread is None:
        # If a MWh of error costs 1 either way, every cost is a volume. `metrics.py` stores them as such.
        ones = np.ones(len(steps.starts))
        return ImbalancePrices(day_ahead=0 * ones, surplus=-ones, deficit=ones)
    day_ahead = steps.series["price"][:, 0] if steps.series else MADE_UP_PRICES[steps.clock]
    return ImbalancePrices.assumed(day_ahead, parameters.spread)


def member_sites(parameters: SettlementParameters, sites: Sites) -> tuple[Ints, Floats]:
    """Return the pool's sites that have a share, and their capacities in MW."""
    chosen = pools.members(parameters.pool, sites)
    capacity_mw = sites.capacity_mw[chosen]
    if parameters.weights != AS_BUILT or parameters.capacity_mw is not None:
        total_mw = parameters.capacity_mw or capacity_mw.sum()
        capacity_mw = total_mw * shares_among(parameters.weights, sites, chosen)
    return chosen[capacity_mw > 0], capacity_mw[capacity_mw > 0]


def candidate_sites(parameters: SettlementParameters, sites: Sites) -> Ints:
    """Return the sites of `candidates` that are not in the pool."""
    if parameters.candidates is None:
        return np.empty(0, dtype=np.int64)
    return np.setdiff1d(pools.members(parameters.candidates, sites), pools.members(parameters.pool, sites))


def known_data(parameters: SettlementParameters, dataset: Dataset) -> Dataset:
    """Return the data as the period knows it, so that no other day has a part in choosing the candidates."""
    return dataset.known_during(period_of(parameters, dataset))


def price_names(parameters: SettlementParameters, dataset: Dataset) -> tuple[str, ...]:
    """Return the prices that a step needs. Volumes need none."""
    return (*imbalance_series(dataset), "price") if parameters.pricing and "price" in dataset.series else ()


def series_names(parameters: SettlementParameters, dataset: Dataset) -> tuple[str, ...]:
    """Return the series that a step needs. The first one sets the grid of steps.

    That is the output, unless the imbalance prices fit the settlement period and the output does not, as with hourly
    meters in a market of quarter-hours. Each value of output then holds throughout its own step.
    """
    step, imbalance = parse_duration(parameters.resolution), imbalance_series(dataset)
    prices = price_names(parameters, dataset)
    if step % dataset.series["actual"].step and imbalance and not step % dataset.series[imbalance[0]].step:
        return (*prices, *SERIES)
    return (*SERIES, *prices)


def period_of(parameters: SettlementParameters, dataset: Dataset) -> Period:
    """Return the days to settle: the given ones, or else all with output, or a season of those.

    A few days at the ends may lack prices, and are then left out. If more do, they stay in, for the checks to refuse.
    """
    with_output = dataset.period(parameters.period, SERIES)
    with suppress(InputError):
        priced = dataset.period(parameters.period, (*SERIES, *price_names(parameters, dataset)))
        if priced.days >= _LEAST_PRICED * with_output.days:
            return priced
    return with_output


def steps_of(parameters: SettlementParameters, dataset: Dataset) -> Window:
    """Return the period's steps, with the incomplete ones among them."""
    return all_steps(dataset, series_names(parameters, dataset), period_of(parameters, dataset), parameters.resolution)
