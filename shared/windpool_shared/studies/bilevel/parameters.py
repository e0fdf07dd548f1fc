"""The bilevel study's parameters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.components.microgrid import (
    FROM_SERIES,
    MOST_MODULES,
    SERIES,
    SERIES_BY_DEFAULT,
    Gamma,
    MicrogridParameters,
    Supply,
    clamped_gamma,
    fleet_mean,
    series_names,
)
from windpool_shared.data.dataset import Dataset, Span
from windpool_shared.data.window import Window, window
from windpool_shared.messages import Message
from windpool_shared.schema import Count, Number, SeasonText, money_parameter, number_or, parameter
from windpool_shared.times import HOUR, Period, format_instant

SUPPLY = ("resolution", "period", "test", "pool", "demand_scaled_on")
"""The parameters that decide the series."""
LOWER_LEVEL = ("capacity_mw", "demand_level", "alpha", "gamma", "shortfall_against")
"""Beside those, all that the lower level rests on."""
OPERATION = (
    *("capacity_mw", "demand_level", "inverter_efficiency"),
    *("modules", "module_mwh", "power_ratio", "charge_efficiency", "self_discharge", "soc_min", "soc_max", "soc_start"),
    *("sell_price", "sell_price_std", "seed", "reserve_price", "reserve_limit_mw", "emergency_price"),
)
"""Beside those, all that the cost of a given output rests on."""
_SCALING_SERIES = ("actual", "demand")
"""The forecast is left out, since a persistence forecast would carry the test days' gaps into other days."""


class BilevelParameters(MicrogridParameters):
    market_prices: ClassVar = ("reserve_price", "sell_price")

    period: SeasonText | None = parameter(
        None,
        "days",
        "The days or the season that both mixes are fitted on. By default all days, or those before `test`.",
    )
    test: SeasonText | None = parameter(
        None,
        "days",
        "Other days, or another season, on which both mixes are run unchanged. Without it, gains are in-sample.",
    )
    demand_scaled_on: Literal["period", "all"] = parameter(
        "period",
        "",
        "The days on which demand is scaled to `demand_level`. `all` is all but `test`, and lets periods be compared.",
    )
    alpha: Number = parameter(0.9, "share", "Risk is the mean of the worst `1 − alpha` of shortfalls.", ge=0, lt=1)
    gamma: Gamma = parameter(0.0, "share", "The least mean forecast, over that of the best site.")
    shortfall_against: Literal["mean", "hourly"] = parameter("mean", "", "Mean demand, or each step's own.")
    risk_slack: Number = parameter(0.0, "share", "How far risk may exceed its least.", ge=0, le=1e6)
    modules: Count = parameter(5, "", "The number of battery modules.", ge=0, le=MOST_MODULES)
    reserve_price: Annotated[float | str, number_or(FROM_SERIES, ge=0, le=1e9)] = money_parameter(
        191.5, "per MWh", f"What reserve energy costs, and at least 0. {SERIES_BY_DEFAULT}"
    )
    reserve_limit_mw: Number | None = parameter(None, "MW", "The most reserve in one step.", ge=0)
    emergency_price: Number = money_parameter(
        1e6, "per MWh", "What energy beyond `reserve_limit_mw` costs.", ge=0, le=1e9
    )
    sell_price_std: Number = money_parameter(
        0.0, "per MWh", "The standard deviation of draws added to `sell_price`.", ge=0
    )
    seed: Count = parameter(0, "", "Fixes the draws of `sell_price_std`.", ge=0, lt=2**32)
    method: Literal["auto", "lp"] = parameter("auto", "", "The exact fast path, or the plain LPs.")

    @property
    def battery(self) -> Battery:
        return self.module.times(self.modules)

    def days(self, dataset: Dataset) -> Period:
        return dataset.period(self.period, series_names(dataset))

    def test_days(self, dataset: Dataset) -> Period | None:
        return dataset.period(self.test, series_names(dataset)) if self.test else None

    def test_spans(self, dataset: Dataset) -> list[Span]:
        """Return the unbroken stretches of the test days, in order. There are none without a `test`."""
        days = self.test_days(dataset)
        return [piece.instants(dataset.zone) for piece in days.pieces()] if days else []

    def seen_spans(self, dataset: Dataset) -> list[Span]:
        """Return the stretches of time that may bear on the mixes: the period, or all but the test days."""
        if self.demand_scaled_on == "period":
            return [piece.instants(dataset.zone) for piece in self.days(dataset).pieces()]
        output = dataset.given["actual"]
        edges = [output.start, *(instant for span in self.test_spans(dataset) for instant in span), output.end]
        return list(zip(edges[::2], edges[1::2], strict=True))

    def known_data(self, dataset: Dataset) -> Dataset:
        """Return the data with capacities from the seen days, and no gap bridged into or out of the test days."""
        if self.demand_scaled_on == "all" and not self.test:
            return dataset
        test_edges = [instant for span in self.test_spans(dataset) for instant in span]
        return dataset.known_in(self.seen_spans(dataset), cuts=test_edges)

    def supply(self, dataset: Dataset) -> Supply:
        """Return the series of the period. The test days have no part in them, nor in the scale of demand."""
        known, days = self.known_data(dataset), self.days(dataset)
        if self.demand_scaled_on == "period":
            return Supply.of(self.pool, known, days, self.resolution)
        if not self.test:
            return Supply.of(self.pool, known, days, self.resolution, scaled_on=dataset.days_with(SERIES))
        every = window(known, _SCALING_SERIES, dataset.days_with(SERIES), self.resolution)
        seen = _steps_outside(every, self.test_spans(dataset))
        supply = Supply.of(self.pool, known, days, self.resolution)
        return replace(supply, fleet_mean=fleet_mean(seen), given_demand_mw=float(seen.series["demand"].mean()))

    def test_supply(self, dataset: Dataset, fitted: Supply) -> Supply | None:
        """Return the series of the test days, on the capacities and the scale of demand that `fitted` has."""
        if (days := self.test_days(dataset)) is None:
            return None
        supply = Supply.of(self.pool, self.known_data(dataset), days, self.resolution)
        return replace(supply, fleet_mean=fitted.fleet_mean, given_demand_mw=fitted.given_demand_mw)

    def costs_used(self) -> tuple[str, ...]:
        return self.market_prices if self.reserve_limit_mw is None else (*self.market_prices, "emergency_price")

    def output_floor(self, supply: Supply) -> float:
        """Return `gamma` as a number."""
        if not isinstance(self.gamma, str):
            return self.gamma
        return clamped_gamma(supply.mean_demand(self), float(supply.mean_forecasts.max()))

    def reserve_prices(self, steps: Window) -> Floats:
        """Return each step's price of reserve. Below zero it is free, or any amount would be bought and thrown away."""
        given = steps.series["price"][:, 0] if isinstance(self.reserve_price, str) else self.reserve_price
        return np.maximum(given, np.zeros(len(steps.starts)))

    def sell_prices(self, steps: Window) -> Floats:
        """Return each step's selling price, with its noise. The steps of one hour share a draw."""
        given = steps.series["price"][:, 0] if isinstance(self.sell_price, str) else self.sell_price
        if not self.sell_price_std:
            return given + np.zeros(len(steps.starts))
        hours = np.unique(steps.starts // HOUR, return_inverse=True)[1]
        draws: Floats = np.random.RandomState(self.seed).standard_normal(int(hours[-1]) + 1)[hours]
        return given + self.sell_price_std * draws

    def conflicts(self, dataset: Dataset) -> Iterator[Message]:
        if faults := list(super().conflicts(dataset)):
            yield from faults
            return
        for days in filter(None, (self.days(dataset), self.test_days(dataset))):
            if faults := list(self._resale_faults(window(dataset, series_names(dataset), days, self.resolution))):
                yield from faults
                return

    def _resale_faults(self, steps: Window) -> Iterator[Message]:
        earned = self.sell_prices(steps)
        paid = {
            "reserve_price": self.reserve_prices(steps),
            "emergency_price": np.full(len(earned), self.emergency_price),
        }
        for name, prices in paid.items():
            if earned[step := int((earned - prices).argmax())] > prices[step]:
                yield self._resale_fault(
                    name, earned[step], prices[step], format_instant(steps.starts[step], steps.zone)
                )

    def _resale_fault(self, name: str, earned: float, paid: float, when: str) -> Message:
        where = f" at {when}" if self.sell_price_std or FROM_SERIES in (self.sell_price, getattr(self, name)) else ""
        where += f" (with sell_price_std = {self.sell_price_std:g})" if self.sell_price_std else ""
        hint = f"Lower sell_price, or raise {name}."
        if name == "reserve_price" and (self.sell_price == FROM_SERIES) != (self.reserve_price == FROM_SERIES):
            hint = 'Give both as numbers, or set both sell_price = "series" and reserve_price = "series".'
        return Message(
            "resale-at-a-profit",
            f"sell_price: {earned:g}{where} is above {name} = {paid:g}, so energy could be bought and resold at a "
            f"profit. {hint}",
            parameter=name,
            earned=float(earned),
            paid=float(paid),
        )


def _steps_outside(steps: Window, spans: list[Span]) -> Window:
    """Return the steps that share no time with any of the spans."""
    is_kept = np.ones(len(steps.starts), dtype=bool)
    for start, end in spans:
        is_kept &= (steps.starts + steps.step <= start) | (steps.starts >= end)
    return replace(steps, starts=steps.starts[is_kept], series={key: one[is_kept] for key, one in steps.series.items()})
