"""The storage study's parameters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.contract import COLUMNS, LIMITS, ContractLimits, limit_conflicts, transmission_conflicts
from windpool_shared.components.microgrid import (
    MOST_MODULES,
    SERIES,
    SERIES_BY_DEFAULT,
    Gamma,
    MicrogridParameters,
    Price,
    Supply,
)
from windpool_shared.components.mixes import MixParameters, mix_conflicts, mix_or, shares_among
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.messages import Message
from windpool_shared.schema import Flag, Number, PeriodText, money_parameter, number_or, parameter
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.times import Period


class StorageParameters(ContractLimits, MicrogridParameters, MixParameters):
    """The limits bind the shares that `weights = "cvar"` finds. Transmission losses apply to any shares."""

    market_prices: ClassVar = ("buy_price", "sell_price")

    weights: Annotated[str, mix_or("cvar", "equal")] = parameter(
        "cvar", "", "The shares: `cvar` for the portfolio study's, `equal`, `capacity` as built, or a given mix."
    )
    alpha: Number = parameter(0.9, "share", "For `cvar`: the worst `1 − alpha` of forecast errors count.", ge=0, lt=1)
    gamma: Gamma = parameter(
        "demand",
        "share",
        "For `cvar`: the least mean output in `train`, over that of the best site. `demand` asks for mean demand.",
    )
    train: PeriodText | None = parameter(
        None, "days", "The period that `cvar` chooses the shares on, and whose peaks stand in for unknown capacities."
    )
    test: PeriodText | None = parameter(None, "days", "The period that the microgrid runs through.")
    skip_idle: Flag | None = parameter(
        None, "", "For `cvar`: whether sites with no output in `train` get no share. By default true if there are any."
    )
    grid: Literal["connected", "islanded"] = parameter("connected", "", "Whether energy can be bought.")
    modules: Annotated[int | str, number_or("optimal", "unlimited", integer=True, ge=0, le=MOST_MODULES)] = parameter(
        "optimal", "", "The number of battery modules."
    )
    module_cost: Number = money_parameter(269.57, "a year", "The cost of one module.", ge=0, le=1e12)
    buy_price: Price = money_parameter(191.5, "per MWh", f"What bought energy costs, if connected. {SERIES_BY_DEFAULT}")
    unmet_price: Number = money_parameter(300.0, "per MWh", "What unmet demand costs, if islanded.", ge=0, le=1e9)
    method: Literal["auto", "milp"] = parameter("auto", "", "The exact fast path, or the plain MILP.")
    mip_gap: Number = parameter(
        1e-8, "share", "For `milp`, and for `max_sites` and `min_weight`: the gap at which to stop.", ge=0, le=1
    )
    compare_alone: Flag = parameter(True, "", "Whether to also run each site alone, and the pool as built.")

    def known_data(self, dataset: Dataset) -> Dataset:
        """Return the data on the capacities that `train` knows, with no gap bridged across the ends of a period."""
        train, test = (Period.parse(period).instants(dataset.zone) for period in (self.train, self.test))
        return dataset.known_in([train], cuts=test)

    def costs_used(self) -> Iterator[str]:
        if self.modules not in (0, "unlimited"):
            yield "module_cost"
        yield from ("unmet_price" if self.grid == "islanded" else "buy_price", "sell_price")

    def supply(self, dataset: Dataset) -> Supply:
        supply = Supply.of(self.pool, self.known_data(dataset), Period.parse(self.test), self.resolution)
        if self.transmission is None:
            return supply
        factors = self.loss_factors(dataset)
        return replace(supply, actual=supply.actual * factors, forecast=supply.forecast * factors)

    def loss_factors(self, dataset: Dataset) -> Floats:
        """Return the share of its output that each site of the pool delivers."""
        chosen = pools.members(self.pool, dataset.sites)
        return self.transmission.loss_factors(dataset.sites)[chosen] if self.transmission else np.ones(len(chosen))

    def mix_cost(self, dataset: Dataset, shares: Floats) -> float | None:
        if self.site_cost is None:
            return None
        return float(dataset.sites.numbers(self.site_cost)[pools.members(self.pool, dataset.sites)] @ shares)

    def conflicts(self, dataset: Dataset) -> Iterator[Message]:
        yield from super().conflicts(dataset)
        yield from mix_conflicts(self.weights, self.pool, dataset.sites, self.capacity_mw)
        yield from limit_conflicts(self, dataset.sites)
        yield from transmission_conflicts(self, dataset.sites)
        if self.weights == "cvar" and self.pool_mw is not None and self.capacity_mw > self.pool_mw:
            yield Message(
                "capacity-above-pool-mw",
                f"capacity_mw: {self.capacity_mw:g} is more than pool_mw = {self.pool_mw:g}, so a site could be asked "
                "for more than its capacity. Raise pool_mw to capacity_mw.",
            )
        if (self.weights, self.gamma, self.demand_level) == ("cvar", "demand", "as-is"):
            training = window(dataset, SERIES, Period.parse(self.train), self.resolution)
            if not len(training.starts):
                yield Message(
                    "no-demand-in-train",
                    f'gamma: "demand" with demand_level = "as-is" needs demand in train ({self.train}), and there is '
                    "none. Give gamma a number, or demand for those days.",
                )

    def fixed_shares(self, dataset: Dataset) -> Floats | None:
        """Return the shares that `weights` gives, or None if they are to be found."""
        chosen = pools.members(self.pool, dataset.sites)
        if self.weights == "cvar" and len(chosen) > 1:
            return None
        return shares_among(self.weights, self.known_data(dataset).sites, chosen)

    def portfolio_setup(self) -> PortfolioParameters:
        """Return the portfolio study's parameters on the same sites and periods."""
        return PortfolioParameters(**self.values_of(("pool", "resolution", "train", "test", *TRANSMISSION)))

    def as_portfolio(self, gamma: float) -> PortfolioParameters:
        settings = self.values_of(("alpha", "mip_gap", "skip_idle", *LIMITS, *COLUMNS))
        return self.portfolio_setup().model_copy(update=settings | {"gamma": gamma})
