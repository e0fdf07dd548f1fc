"""The bilevel study's parameters."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.components.microgrid import (
    MOST_MODULES,
    SERIES,
    Gamma,
    MicrogridParameters,
    Supply,
    clamped_gamma,
    series_names,
)
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window, window
from windpool_shared.schema import Count, Number, SeasonText, money_parameter, parameter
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
    period: SeasonText | None = parameter(None, "days", "The days to plan for, or a season.")
    demand_scaled_on: Literal["period", "all"] = parameter(
        "period", "", "The days on which demand is scaled to `demand_level`. Only `all` lets periods be compared."
    )
    alpha: Number = parameter(0.9, "share", "Risk is the mean of the worst `1 − alpha` of shortfalls.", ge=0, lt=1)
    gamma: Gamma = parameter(0.0, "share", "The least mean forecast, over that of the best site.")
    shortfall_against: Literal["mean", "hourly"] = parameter("mean", "", "Mean demand, or each step's own.")
    risk_slack: Number = parameter(0.0, "share", "How far risk may exceed its least.", ge=0, le=1e6)
    modules: Count = parameter(5, "", "The number of battery modules.", ge=0, le=MOST_MODULES)
    reserve_price: Number = money_parameter(191.5, "per MWh", "What reserve energy costs.", ge=0, le=1e9)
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
        scaled_on = dataset.days_with(SERIES) if self.demand_scaled_on == "all" else None
        return Supply.of(self.pool, dataset, self.days(dataset), self.resolution, scaled_on)

    def output_floor(self, supply: Supply) -> float:
        """`gamma` as a number."""
        if not isinstance(self.gamma, str):
            return self.gamma
        return clamped_gamma(supply.mean_demand(self), float(supply.mean_forecasts.max()))

    def sell_prices(self, steps: Window) -> Floats:
        """The steps of one hour share a draw."""
        given = steps.series["price"][:, 0] if isinstance(self.sell_price, str) else self.sell_price
        if not self.sell_price_std:
            return given + np.zeros(len(steps.starts))
        hours = np.unique(steps.starts // HOUR, return_inverse=True)[1]
        draws: Floats = np.random.RandomState(self.seed).standard_normal(int(hours[-1]) + 1)[hours]
        return given + self.sell_price_std * draws

    def conflicts(self, dataset: Dataset) -> Iterator[str]:
        if faults := list(super().conflicts(dataset)):
            yield from faults
            return
        highest, where = self.sell_price, ""
        if isinstance(highest, str) or self.sell_price_std:
            steps = window(dataset, series_names(dataset), self.days(dataset), self.resolution)
            prices = self.sell_prices(steps)
            highest = float(prices.max())
            where = f" at {format_instant(steps.starts[prices.argmax()], steps.zone)}"
            where += f" (with sell_price_std = {self.sell_price_std:g})" if self.sell_price_std else ""
        for name in ("reserve_price", "emergency_price"):
            if highest > getattr(self, name):
                yield (
                    f"sell_price: {highest:g}{where} is above {name} = {getattr(self, name):g}, so energy could be "
                    f"bought and resold at a profit. Lower sell_price, or raise {name}."
                )
