"""The microgrid of the study `bilevel`: its operation on a given output, its risk, and the bounds on both."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.battery import Battery
from windpool_shared.components.battery_dispatch import Arbitrage, Pieces, Run
from windpool_shared.components.microgrid import Supply
from windpool_shared.studies.bilevel.parameters import BilevelParameters


@dataclass(frozen=True, eq=False)
class Shortfall:
    """The lower level, in shares of capacity."""

    forecast: Floats
    """A row a step, a column a site."""
    means: Floats
    target: Floats
    alpha: float
    gamma: float

    @classmethod
    def of(cls, parameters: BilevelParameters, supply: Supply) -> "Shortfall":
        demand, means = supply.demand_mw(parameters) / parameters.capacity_mw, supply.mean_forecasts
        target = demand if parameters.shortfall_against == "hourly" else np.full(len(demand), demand.mean())
        gamma = parameters.output_floor(supply)
        return cls(supply.forecast, means, target, parameters.alpha, gamma)

    @property
    def floor(self) -> float:
        return self.gamma * float(self.means.max())

    @property
    def tail(self) -> float:
        return risk.tail_size(self.alpha, len(self.target))

    @property
    def rounding(self) -> float:
        """By how much a risk may pass its limit."""
        return 1e-9 * float(self.target.mean())

    def risk(self, shares: Floats) -> float:
        return risk.cvar(np.maximum(self.target - self.forecast @ shares, 0), self.alpha)

    def made_feasible(self, shares: Floats) -> Floats:
        shares = np.where(shares > 1e-13, shares, 0.0)
        shares /= shares.sum()
        if (lacking := self.floor - self.means @ shares) > 1e-13:
            moved = lacking / (self.means.max() - self.means @ shares)
            shares = (1 - moved) * shares + moved * (np.arange(len(shares)) == self.means.argmax())
        return shares

    def below(self, stress: Floats) -> tuple[float, Floats]:
        """A constant and slopes, whose sum with any shares is at most their risk. `stress` is forced into range."""
        stress = np.clip(stress, 0, 1)
        stress /= max(self.tail, float(stress.sum()))
        return float(stress @ self.target), -stress @ self.forecast

    def least(self, slopes: Floats) -> float:
        """The least of slopes @ shares. It lies at one site above the floor, or between one above and one below."""
        rich, spare = self.means >= self.floor, self.means - self.floor
        part = spare[rich, None] / (spare[rich, None] - spare[~rich])
        between = (1 - part) * slopes[rich, None] + part * slopes[~rich]
        return float(min(slopes[rich].min(), between.min(initial=np.inf)))

    def bound(self, stress: Floats) -> float:
        constant, slopes = self.below(stress)
        return max(constant + self.least(slopes), 0.0)


@dataclass(frozen=True, eq=False)
class Backup:
    """The upper level, in MW and prices per MWh."""

    hours: float
    need: Floats
    sell_price: Floats
    reserve_price: Floats
    emergency_price: float
    reserve_limit: float
    battery: Battery

    @classmethod
    def of(cls, parameters: BilevelParameters, supply: Supply) -> "Backup":
        need, battery = supply.demand_mw(parameters) / parameters.inverter_efficiency, parameters.battery
        endless = 2 * (float(need.max()) + battery.power_mw)
        limit = endless if parameters.reserve_limit_mw is None else min(parameters.reserve_limit_mw, endless)
        prices = (
            parameters.sell_prices(supply.steps),
            parameters.reserve_prices(supply.steps),
            parameters.emergency_price,
        )
        return cls(supply.steps.hours, need, *prices, limit, battery)

    @cached_property
    def _earned(self) -> Floats:
        return np.maximum(self.sell_price, 0)

    @cached_property
    def _usable_reserve(self) -> Floats:
        return np.where(self.reserve_price <= self.emergency_price, self.reserve_limit, 0.0)

    def run(self, output: Floats) -> Run:
        """Energy has four prices in turn: nothing once all is sold, then those of a sale, reserve and emergency."""
        lacking, zero, power = self.need - output, np.zeros(len(output)), self.battery.power_mw
        edges = np.column_stack([-output, zero, self._usable_reserve]) - lacking[:, None]
        prices = np.column_stack([zero, self._earned, self.reserve_price, zero + self.emergency_price])
        up = np.diff(np.clip(edges, 0, power), axis=1, prepend=0.0, append=power)
        down = np.diff(np.clip(edges, -power, 0), axis=1, prepend=-power, append=0.0)
        savings, costs = Pieces(down[:, ::-1], prices[:, ::-1]), Pieces(up, prices)
        return Arbitrage(self.battery, self.hours, savings, costs).run(self.battery)

    def dispatch(self, output: Floats, flow: Floats) -> dict[str, Floats]:
        lacking = self.need + flow - output
        reserve, sold = np.clip(lacking, 0, self._usable_reserve), np.clip(-lacking, 0, output) * (self.sell_price > 0)
        return {
            "output_mw": output,
            "reserve_mw": reserve,
            "emergency_mw": np.maximum(lacking, 0) - reserve,
            "charge_mw": np.maximum(flow, 0),
            "discharge_mw": np.maximum(-flow, 0),
            "sold_mw": sold,
            "curtailed_mw": np.maximum(-lacking, 0) - sold,
        }

    def costs(self, dispatch: Mapping[str, Floats]) -> dict[str, float]:
        reserve = self.hours * float(self.reserve_price @ dispatch["reserve_mw"])
        emergency = self.hours * self.emergency_price * float(dispatch["emergency_mw"].sum())
        revenue = self.hours * float(self.sell_price @ dispatch["sold_mw"])
        parts = {"reserve_cost": reserve, "emergency_cost": emergency, "sales_revenue": revenue}
        return {"total_cost": reserve + emergency - revenue, **parts}

    def least_cost(self, output: Floats) -> float:
        return self.costs(self.dispatch(output, self.run(output).flow))["total_cost"]

    def below(self, prices: Floats, values: Floats) -> tuple[Floats, Floats]:
        """For each step, a constant and a slope in the output. With the battery's `holding_bound` they bound the cost.

        That is the LP's dual. It holds for any `prices` of energy, forced into range, and `values` of stored energy.
        """
        prices = np.clip(prices, 0, self.emergency_price)
        rents = np.maximum(prices - values, 0) + np.maximum(self.battery.charge_efficiency * values - prices, 0)
        scarcity = self.reserve_limit * np.maximum(prices - self.reserve_price, 0)
        constants = prices * self.need - scarcity - self.battery.power_mw * rents
        return self.hours * constants, -self.hours * np.maximum(prices, self._earned)

    def prices(self, output: Floats, values: Floats) -> Floats:
        """The prices of energy that make the bound tightest at this output. Each lies at a kink of its step's term."""
        kinks = (
            0.0,
            self._earned,
            self.reserve_price,
            self.emergency_price,
            self.battery.charge_efficiency * values,
            values,
        )
        tried = np.clip(np.array(np.broadcast_arrays(*kinks)), 0, self.emergency_price)
        constants, slopes = self.below(tried, values)
        return np.asarray(np.choose((constants + slopes * output).argmax(axis=0), tried))

    @property
    def turnover(self) -> float:
        """The size of the sums that a cost is the difference of, and so of its rounding."""
        return self.hours * float(self.need @ np.minimum(self.reserve_price, self.emergency_price))
