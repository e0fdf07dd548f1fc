"""The storage study's parameters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.contract import COLUMNS, LIMITS, ContractLimits, limit_conflicts, transmission_conflicts
from windpool_shared.components.microgrid import MOST_MODULES, SERIES, Gamma, MicrogridParameters, Price, Supply
from windpool_shared.components.mixes import MixParameters, mix_conflicts, mix_or, shares_among
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.schema import Flag, Number, PeriodText, money_parameter, number_or, parameter
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.times import Period


class StorageParameters(ContractLimits, MicrogridParameters, MixParameters):
    """The limits bind the shares that `weights = "cvar"` finds. Transmission losses apply to any shares."""

    weights: Annotated[str, mix_or("cvar", "equal")] = parameter(
        "cvar", "", "The shares: `cvar` for the portfolio study's, `equal`, `capacity` as built, or a given mix."
    )
    alpha: Number = parameter(0.9, "share", "For `cvar`: the worst `1 − alpha` of forecast errors count.", ge=0, lt=1)
    gamma: Gamma = parameter(
        "demand",
        "share",
        "For `cvar`: the least mean output in `train`, over that of the best site. `demand` asks for mean demand.",
    )
    train: PeriodText | None = parameter(None, "days", "For `cvar`: the period that the shares are chosen on.")
    test: PeriodText | None = parameter(None, "days", "The period that the microgrid runs through.")
    grid: Literal["connected", "islanded"] = parameter("connected", "", "Whether energy can be bought.")
    modules: Annotated[int | str, number_or("optimal", "unlimited", integer=True, ge=0, le=MOST_MODULES)] = parameter(
        "optimal", "", "The number of battery modules."
    )
    module_cost: Number = money_parameter(269.57, "a year", "The cost of one module.", ge=0, le=1e12)
    buy_price: Price = money_parameter(191.5, "per MWh", "What bought energy costs, if connected.")
    unmet_price: Number = money_parameter(300.0, "per MWh", "What unmet demand costs, if islanded.", ge=0, le=1e9)
    method: Literal["auto", "milp"] = parameter("auto", "", "The exact fast path, or the plain MILP.")
    mip_gap: Number = parameter(
        1e-8, "share", "For `milp`, and for `max_sites` and `min_weight`: the gap at which to stop.", ge=0, le=1
    )
    compare_alone: Flag = parameter(True, "", "Whether to also run each site alone, and the pool as built.")

    def supply(self, dataset: Dataset) -> Supply:
        supply = Supply.of(self.pool, dataset, Period.parse(self.test), self.resolution)
        if self.transmission is None:
            return supply
        factors = self.loss_factors(dataset)
        return replace(supply, actual=supply.actual * factors, forecast=supply.forecast * factors)

    def loss_factors(self, dataset: Dataset) -> Floats:
        """The share of its output that each site of the pool delivers."""
        chosen = pools.members(self.pool, dataset.sites)
        return self.transmission.loss_factors(dataset.sites)[chosen] if self.transmission else np.ones(len(chosen))

    def mix_cost(self, dataset: Dataset, shares: Floats) -> float | None:
        if self.site_cost is None:
            return None
        return float(dataset.sites.numbers(self.site_cost)[pools.members(self.pool, dataset.sites)] @ shares)

    def conflicts(self, dataset: Dataset) -> Iterator[str]:
        yield from super().conflicts(dataset)
        yield from mix_conflicts(self.weights, self.pool, dataset.sites, self.capacity_mw)
        yield from limit_conflicts(self, dataset.sites)
        yield from transmission_conflicts(self, dataset.sites)
        if self.weights == "cvar" and self.pool_mw is not None and self.capacity_mw > self.pool_mw:
            yield (
                f"capacity_mw: {self.capacity_mw:g} is more than pool_mw = {self.pool_mw:g}, so a site could be asked "
                "for more than its capacity. Raise pool_mw to capacity_mw."
            )
        if (self.weights, self.gamma, self.demand_level) == ("cvar", "demand", "as-is"):
            training = window(dataset, SERIES, Period.parse(self.train), self.resolution)
            if not len(training.starts):
                yield (
                    f'gamma: "demand" with demand_level = "as-is" needs demand in train ({self.train}), and there is '
                    "none. Give gamma a number, or demand for those days."
                )

    def fixed_shares(self, dataset: Dataset) -> Floats | None:
        """None if they are to be found."""
        chosen = pools.members(self.pool, dataset.sites)
        return None if self.weights == "cvar" and len(chosen) > 1 else shares_among(self.weights, dataset.sites, chosen)

    def portfolio_setup(self) -> PortfolioParameters:
        """The portfolio study on the same sites and periods."""
        return PortfolioParameters(**self.values_of(("pool", "resolution", "train", "test", *TRANSMISSION)))

    def as_portfolio(self, gamma: float) -> PortfolioParameters:
        settings = self.values_of(("alpha", "mip_gap", *LIMITS, *COLUMNS))
        return self.portfolio_setup().model_copy(update=settings | {"gamma": gamma})
