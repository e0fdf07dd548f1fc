"""The microgrid's parameters, and the series that it runs through."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.components.pooling import as_built_shares
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.demand import check_demand
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.window import Window, window
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import quoted
from windpool_shared.schema import Flag, Number, Parameters, money_parameter, number_or, parameter
from windpool_shared.times import DAY, HOUR, Period, format_duration

SERIES = ("actual", "forecast", "demand")
FROM_SERIES = "series"
SERIES_BY_DEFAULT = "`series` is `[data] price`, and is the default where that is given."
MOST_MODULES = 2**50
_CLEARLY_NEGATIVE = -1e-6

Gamma = Annotated[float | str, number_or("demand", ge=0, le=1)]
Price = Annotated[float | str, number_or(FROM_SERIES, ge=-1e9, le=1e9)]


class MicrogridParameters(Parameters):
    market_prices: ClassVar[tuple[str, ...]]
    """The parameters that `[data] price` can stand for."""

    capacity_mw: Number = parameter(16.0, "MW", "The pool's capacity.", gt=0, le=1e7)
    demand_level: Annotated[float | str, number_or("as-is", ge=0, le=1e3)] = parameter(
        1.0,
        "",
        "Mean demand, over the mean output that `capacity_mw` spread over all the data's sites would give. "
        "`as-is` leaves demand in the MW that it was given in.",
    )
    module_mwh: Number = parameter(0.0033, "MWh", "The size of one battery module.", ge=1e-6, le=1e6)
    soc_min: Number = parameter(0.05, "share", "The least state of charge.", ge=0, le=1)
    soc_max: Number = parameter(0.95, "share", "The highest state of charge.", ge=0, le=1)
    soc_start: Number = parameter(0.3, "share", "The state of charge before the first step.", ge=0, le=1)
    charge_efficiency: Number = parameter(0.99, "share", "What is stored of the energy charged.", gt=0, le=1)
    self_discharge: Number = parameter(0.00139, "share an hour", "What is lost of the stored energy.", ge=0, lt=1)
    power_ratio: Number = parameter(0.51, "MW per MWh", "The most flow either way, for the battery's size.", gt=0)
    inverter_efficiency: Number = parameter(0.98, "share", "What reaches demand of what is sent to it.", gt=0, le=1)
    sell_price: Price = money_parameter(13.0, "per MWh", f"What sold energy earns. {SERIES_BY_DEFAULT}")
    keep_dispatch: Flag = parameter(False, "", "Whether to keep every step's flows as a table.")

    @property
    def module(self) -> Battery:
        return Battery(
            self.module_mwh,
            self.power_ratio * self.module_mwh,
            self.charge_efficiency,
            self_discharge=self.self_discharge,
            soc_min=self.soc_min,
            soc_max=self.soc_max,
            soc_start=self.soc_start,
        )

    def series_used(self) -> tuple[str, ...]:
        return (*SERIES, "price") if FROM_SERIES in self.values_of(self.market_prices).values() else SERIES

    def price_defaults(self, dataset: Dataset) -> dict[str, object]:
        """Return what `[data] price` makes of the settings that the study file leaves out.

        It stands for each price. It also sets the resolution if it is finer than an hour and the output allows, since
        a mean over the hour would hide the spreads that a battery earns.
        """
        if "price" not in dataset.series:
            return {}
        defaults: dict[str, object] = dict.fromkeys(self.market_prices, FROM_SERIES)
        if HOUR % (step := math.lcm(dataset.series["price"].step, dataset.series["actual"].step)) == 0:
            defaults["resolution"] = format_duration(step)
        return {name: value for name, value in defaults.items() if name not in self.model_fields_set}

    def conflicts(self, dataset: Dataset) -> Iterator[Message]:
        if not self.soc_min <= self.soc_start <= self.soc_max:
            yield Message(
                "soc-start-outside-limits",
                f"soc_start: {self.soc_start:g} does not lie from soc_min = {self.soc_min:g} up to soc_max = "
                f"{self.soc_max:g}. Change one of the three.",
            )
        for name in self.market_prices:
            if "price" not in dataset.series and getattr(self, name) == FROM_SERIES:
                text = f'{name}: "series" stands for [data] price, which is missing. Name that file, or give a number.'
                yield Message("missing-price", text, parameter=name)


def series_names(dataset: Dataset) -> tuple[str, ...]:
    """Return the series that a microgrid reads.

    Prices count wherever they are given, so that all scenarios of a sweep run through the same steps.
    """
    return (*SERIES, "price") if "price" in dataset.series else SERIES


def check_steps(dataset: Dataset, key: str, period: Period, resolution: str, gaps: GapPolicy) -> list[Message]:
    """Refuse a period that the data cannot serve, and return the notices about gaps and negative output."""
    names = series_names(dataset)
    if "price" in names and gaps != "drop":
        _check_price_cover(dataset, key, period)
    notices = check_periods(dataset, names, {key: period}, resolution, gaps, ordered=True)
    check_demand(dataset, names, period, resolution)
    steps = window(dataset, names, period, resolution)
    if min(steps.actual.min(), steps.forecast.min()) < _CLEARLY_NEGATIVE:
        notices.append(Message("negative-output", "Where output is dispatched, values below zero count as zero."))
    return notices


def _check_price_cover(dataset: Dataset, key: str, period: Period) -> None:
    """Refuse a period in which a day or more of output and demand lies beyond either end of the prices."""
    (first, last), prices = dataset.span(SERIES), dataset.series["price"]
    for start, end in (piece.instants(dataset.zone) for piece in period.pieces()):
        start, end = max(start, first), min(end, last)
        if max(min(prices.start, end) - start, end - max(prices.end, start)) >= DAY:
            priced = dataset.days_with(series_names(dataset))
            within = Period(max(period.first, priced.first), min(period.last, priced.last))
            days = within if within.days > 0 else priced
            raise refusal(
                "prices-too-short",
                f"[data] price: it does not cover {key} ({period}), and no price is made up. Give prices for all of "
                f'it, or set {key} = ["{days.first}", "{days.last}"] under [params].',
                key=key,
                days=[str(days.first), str(days.last)],
            )


def fleet_mean(steps: Window) -> float:
    """Return the mean capacity factor of all the data's sites, none below zero."""
    return float(np.mean([np.maximum(site, 0).mean() for site in steps.actual.T]))


def clamped_gamma(mean_demand: float, best_mean: float) -> float:
    """Return the number for `gamma = "demand"`: mean output must equal mean demand, or the best site's if less.

    Both are shares of the pool's capacity.
    """
    return min(mean_demand / best_mean, 1.0) if best_mean > 0 else 0.0


def clamp_notice(pool: str, best_site: str, is_alarm: bool = False) -> Message:
    """Return the notice that `gamma = "demand"` leaves one site. `is_alarm` says that the finding will repeat it."""
    return Message(
        "gamma-clamped",
        f"In some scenarios no site of pool {quoted(pool)} meets mean demand, so the mix is {best_site} alone. "
        "Lower demand_level or gamma.",
        pool=pool,
        site=best_site,
        is_alarm=is_alarm,
    )


@dataclass(frozen=True, eq=False)
class Supply:
    """One pool's capacity factors, none below zero, with demand and prices in the same steps."""

    names: list[str]
    steps: Window
    actual: Floats
    forecast: Floats
    as_built: Floats | None
    """The sites' shares of their own capacity, if that is known."""
    fleet_mean: float
    """The mean capacity factor of all the data's sites, on the days that demand is scaled on."""
    given_demand_mw: float
    """Mean demand on those days, as it was given."""

    @classmethod
    def of(
        cls, pool: str, dataset: Dataset, period: Period, resolution: str, scaled_on: Period | None = None
    ) -> "Supply":
        steps = window(dataset, series_names(dataset), period, resolution)
        scaling = window(dataset, SERIES, scaled_on, resolution) if scaled_on else steps
        chosen = pools.members(pool, dataset.sites)
        own = steps.of_sites(chosen)
        return cls(
            names=[dataset.sites.names[site] for site in chosen],
            steps=steps,
            actual=np.maximum(own.actual, 0),
            forecast=np.maximum(own.forecast, 0),
            as_built=as_built_shares(dataset.sites, chosen),
            fleet_mean=fleet_mean(scaling),
            given_demand_mw=float(scaling.series["demand"][:, 0].mean()),
        )

    @cached_property
    def mean_forecasts(self) -> Floats:
        return np.asarray(self.forecast.mean(axis=0))

    def demand_mw(self, parameters: MicrogridParameters) -> Floats:
        given = self.steps.series["demand"][:, 0]
        if isinstance(parameters.demand_level, str):
            return given
        return given * (parameters.demand_level * parameters.capacity_mw * self.fleet_mean / self.given_demand_mw)

    def mean_demand(self, parameters: MicrogridParameters) -> float:
        """Return mean demand as a share of the pool's capacity."""
        return float(self.demand_mw(parameters).mean()) / parameters.capacity_mw

    def prices(self, price: float | str) -> Floats:
        return self.steps.series["price"][:, 0] if isinstance(price, str) else np.full(len(self.actual), price)
