"""The bilevel study's parameters."""

from collections.abc import Iterator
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
    series_names,
)
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window, window
from windpool_shared.messages import Message
from windpool_shared.schema import Count, Number, SeasonText, money_parameter, number_or, parameter
from windpool_shared.times import HOUR, Period, format_instant

SUPPLY = ("resolution", "period", "pool", "demand_scaled_on")
"""The parameters that decide the series."""
LOWER_LEVEL = ("capacity_mw", "demand_level", "alpha", "gamma", "shortfall_against")
"""Beside those, all that the lower level rests on."""
OPERATION = (
    *("capacity_mw", "demand_level", "inverter_efficiency"),
    *("modules", "module_mwh", "power_ratio", "charge_efficiency", "self_discharge", "soc_min", "soc_max", "soc_start"),
    *("sell_price", "sell_price_std", "seed", "reserve_price", "reserve_limit_mw", "emergency_price"),
)
"""Beside those, all that the cost of a given output rests on."""


class BilevelParameters(MicrogridParameters):
    market_prices: ClassVar = ("reserve_price", "sell_price")

    period: SeasonText | None = parameter(None, "days", "The days to plan for, or a season.")
    demand_scaled_on: Literal["period", "all"] = parameter(
        "period", "", "The days on which demand is scaled to `demand_level`. Only `all` lets periods be compared."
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

    def supply(self, dataset: Dataset) -> Supply:
        """Return the series of the period. Other days have a part in them only if demand is scaled on all."""
        days = self.days(dataset)
        if self.demand_scaled_on == "all":
            return Supply.of(self.pool, dataset, days, self.resolution, scaled_on=dataset.days_with(SERIES))
        return Supply.of(self.pool, dataset.known_during(days), days, self.resolution)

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
        steps = window(dataset, series_names(dataset), self.days(dataset), self.resolution)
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
