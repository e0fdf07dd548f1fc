"""A plan of offers and dispatch, and what it earns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components import risk
from windpool_shared.studies.bidding.outcomes import Outcomes, Spreads
from windpool_shared.studies.bidding.parameters import BiddingParameters

_JUST_BELOW_ZERO = -0.01
"""The highest negative price in an exchange's ticks."""


@dataclass(frozen=True, eq=False)
class DayPlan:
    offers: Floats
    """Price day × step."""
    on: Floats
    """Outcome × unit × step, as is `output`."""
    output: Floats
    flow: Floats
    """Outcome × step: what the battery charges, less what it discharges."""

    def packed(self) -> Floats:
        """Return the plan in one array, as a proof stores it."""
        return np.concatenate([getattr(self, field.name).ravel() for field in fields(self)])

    def copy(self) -> "DayPlan":
        return DayPlan(self.offers, self.on.copy(), self.output.copy(), self.flow.copy())


@dataclass(frozen=True, eq=False)
class Market:
    """One scenario's two-stage problem: the offers come first, and each outcome's dispatch is the recourse."""

    parameters: BiddingParameters
    outcomes: Outcomes

    @cached_property
    def prices(self) -> Floats:
        return self.parameters.price_factor * self.outcomes.price.values

    @cached_property
    def spreads(self) -> Spreads:
        if not isinstance(spread := self.parameters.spread, str):
            return Spreads(spread, spread)
        if self.outcomes.past_spreads is None:
            raise ValueError("no imbalance price is known to take the spreads from")
        return self.outcomes.past_spreads

    @cached_property
    def surplus_margins(self) -> Floats:
        """Price day × step: what each MWh beyond the offer loses against the day-ahead price."""
        return self.spreads.surplus * np.abs(self.prices)

    @cached_property
    def deficit_margins(self) -> Floats:
        """Price day × step: what each MWh short of the offer loses against the day-ahead price."""
        return self.spreads.deficit * np.abs(self.prices)

    @property
    def steps(self) -> int:
        return int(self.prices.shape[1])

    @property
    def day(self) -> Ints:
        """Each outcome's price day."""
        return self.outcomes.day

    @property
    def available(self) -> Floats:
        return self.outcomes.available_by_outcome

    @cached_property
    def used(self) -> Floats:
        """Outcome × step: the wind and PV that is used. All or none, as imbalance prices keep the price's sign."""
        return np.where(self.prices[self.day] >= 0, self.available, 0.0)

    @cached_property
    def offer_limits(self) -> tuple[float, float]:
        most = self.outcomes.wind.values.max() + self.outcomes.pv.values.max() + self.parameters.battery_mw
        return -self.parameters.battery_mw, float(most) + sum(unit.max_mw for unit in self.parameters.thermal_units)

    @cached_property
    def turnover(self) -> float:
        """The scale of what is paid, for gaps where the objective is next to nothing."""
        return float(
            self.outcomes.price.probabilities
            @ np.abs(self.prices).sum(axis=1)
            * self.outcomes.hours
            * self.offer_limits[1]
        )

    def objective(self, profits: Floats) -> float:
        """Return the expected profit plus `beta` times the risk measure."""
        return (
            float(self.outcomes.probabilities @ profits)
            + self.parameters.beta * self.risks(profits)[self.parameters.risk]
        )

    def risks(self, profits: Floats) -> dict[str, float]:
        level, mean = risk.worst_profits(profits, self.outcomes.probabilities, self.parameters.alpha)
        return {"cvar": mean, "var": level}

    def gap(self, objective: float, bound: float) -> float:
        return risk.cost_gap(-objective, -bound, self.turnover)

    def gap_scale(self, objective: float) -> float:
        return risk.gap_scale(objective, self.turnover)

    def tail_weights(self, profits: Floats) -> Floats:
        """Return each outcome's weight in E[profit] + beta·CVaR, if the outcomes rank as these profits do."""
        probabilities, tail = self.outcomes.probabilities, 1 - self.parameters.alpha
        order = np.argsort(profits, kind="stable")
        in_tail = np.empty(len(profits))
        in_tail[order] = np.diff(np.minimum(np.cumsum(probabilities[order]), tail), prepend=0)
        return probabilities + self.parameters.beta * in_tail / tail

    def as_curves(self, offers: Floats) -> Floats:
        """Return the offers within their limits and rising with price, which a solver keeps only to its tolerance."""
        offers = np.clip(offers, *self.offer_limits) + 0.0
        if self.parameters.monotone:
            below = self.prices[None] <= self.prices[:, None]
            return np.asarray(np.where(below, offers[None], -np.inf).max(axis=1))
        return offers

    @cached_property
    def must_run_mw(self) -> Floats:
        """By step, what the units cannot avoid giving, since they run as the day starts."""
        least = (unit.least_output(self.steps, self.outcomes.hours) for unit in self.parameters.thermal_units)
        return sum(least, np.zeros(self.steps))

    def cleared(self, offers: Floats, prices: Floats) -> Floats:
        """Return what the curves sell at other prices, a row a day.

        A curve runs in straight lines between its points, and is flat beyond them. Below a price of zero it sells no
        more than `must_run_mw`, though it may buy.
        """
        return np.column_stack([self._sold_at(offers, step, prices[:, step]) for step in range(self.steps)])

    def curve(self, offers: Floats, step: int) -> tuple[Floats, Floats]:
        """Return the prices and MW of a step's whole curve: straight lines between them are what `cleared` sells."""
        points, quantities = self._points(offers, step)
        above = quantities - self.must_run_mw[step]
        crosses = np.flatnonzero(above[:-1] * above[1:] < 0)
        crossings = points[crosses] - above[crosses] * np.diff(points)[crosses] / np.diff(above)[crosses]
        prices = np.unique(np.concatenate([points, crossings[crossings < 0], [_JUST_BELOW_ZERO, 0.0]]))
        return prices, self._sold_at(offers, step, prices)

    def _points(self, offers: Floats, step: int) -> tuple[Floats, Floats]:
        points, point = np.unique(self.prices[:, step], return_inverse=True)
        # Offers at one price differ only without `monotone`.
        return points, np.bincount(point, offers[:, step]) / np.bincount(point)

    def _sold_at(self, offers: Floats, step: int, prices: Floats) -> Floats:
        sold = np.interp(prices, *self._points(offers, step))
        return np.where(prices < 0, np.minimum(sold, self.must_run_mw[step]), sold)

    def imbalance_costs(self, plan: DayPlan) -> Floats:
        """Return what surpluses and deficits lose against the day-ahead price, by outcome and step."""
        imbalance = self.delivered(plan) - plan.offers[self.day]
        margins = np.where(imbalance > 0, self.surplus_margins[self.day], -self.deficit_margins[self.day])
        return np.asarray(self.outcomes.hours * margins * imbalance)

    def money(self, plan: DayPlan) -> dict[str, Floats]:
        """Return the revenue, and then each cost, by outcome and step."""
        hours, units = self.outcomes.hours, list(enumerate(self.parameters.thermal_units))
        none = np.zeros(plan.flow.shape)
        return {
            "revenue": hours * self.prices[self.day] * self.delivered(plan),
            "balancing_cost": self.imbalance_costs(plan),
            "fuel_cost": sum((unit.fuel(plan.on[:, n], plan.output[:, n], hours) for n, unit in units), none),
            "switching_cost": sum((unit.switching(plan.on[:, n]) for n, unit in units), none),
        }

    def delivered(self, plan: DayPlan) -> Floats:
        return np.asarray(self.used + plan.output.sum(axis=1) - plan.flow)

    def step_profits(self, plan: DayPlan) -> Floats:
        revenue, *costs = self.money(plan).values()
        return revenue - sum(costs)

    def profits(self, plan: DayPlan) -> Floats:
        return np.asarray(self.step_profits(plan).sum(axis=1))

    def value(self, plan: DayPlan) -> float:
        """Return a plan's objective."""
        return self.objective(self.profits(plan))

    def stored(self, plan: DayPlan) -> Floats:
        """Return what the battery holds at the end of each step, by outcome."""
        battery = self.parameters.battery
        return np.asarray(battery.start_mwh + np.cumsum(battery.inflow_mwh(plan.flow, self.outcomes.hours), axis=1))

    def idle(self, offers: Floats) -> DayPlan:
        """Return the plan in which each unit stays as it starts the day and the battery rests. It is always allowed."""
        units = self.parameters.thermal_units
        each = np.ones((len(self.day), len(units), self.steps))
        on = each * np.array([unit.initially_on for unit in units])[:, None]
        output = each * np.array([unit.initial_mw for unit in units])[:, None]
        return DayPlan(offers, on, output, np.zeros(self.used.shape))

    def unpack(self, packed: Sequence[float]) -> DayPlan:
        """Return the plan that a proof stores."""
        shapes = [getattr(self.idle(self.prices), field.name).shape for field in fields(DayPlan)]
        parts = np.split(np.array(packed, dtype=float), np.cumsum([np.prod(shape) for shape in shapes])[:-1])
        return DayPlan(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))
