"""What a stored plan delivers, earns and must keep to, by plain formulas that share nothing with the worker's."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.imbalance import ImbalancePrices
from windpool_shared.components.thermal_unit import FUEL_PIECES, Unit
from windpool_shared.messages import Message
from windpool_shared.studies.bidding.outcomes import Outcomes
from windpool_shared.studies.bidding.parameters import BiddingParameters

SLACK_MW = 1e-6
_ROUNDING_MW = 1e-9
_SHARE_OF_BATTERY = 1e-6
"""A solver keeps the battery's rows only to about this share of its size."""


class Terms:
    """The prices and the output that a plan is made for. Arrays are outcome × step, unless they say otherwise."""

    def __init__(self, parameters: BiddingParameters, outcomes: Outcomes) -> None:
        self.parameters, self.outcomes, self.units = parameters, outcomes, parameters.thermal_units
        self.hours, (self.price_day, self.probabilities, self.available_mw) = outcomes.hours, _combined(outcomes)
        self.day_prices = parameters.price_factor * outcomes.price.values
        """Price day × step."""
        self.prices, self.steps = self.day_prices[self.price_day], self.day_prices.shape[1]
        if isinstance(parameters.spread, str):
            assert outcomes.past_spreads, "a scenario with no imbalance prices to learn from is refused"
            self.surplus_spread, self.deficit_spread = outcomes.past_spreads.surplus, outcomes.past_spreads.deficit
        else:
            self.surplus_spread = self.deficit_spread = parameters.spread
        self.surplus_prices = self.prices - self.surplus_spread * np.abs(self.prices)
        self.deficit_prices = self.prices + self.deficit_spread * np.abs(self.prices)
        self.used_mw = np.where(self.prices < 0, 0.0, self.available_mw)
        renewables_mw = float(outcomes.wind.values.max() + outcomes.pv.values.max())
        most_mw = renewables_mw + parameters.battery_mw + sum(unit.max_mw for unit in self.units)
        self.offer_limits = -parameters.battery_mw, most_mw
        self.turnover = float(self.hours * most_mw * (self.probabilities @ np.abs(self.prices)).sum())
        """What all that the plant could ever give would sell for. It is the scale of gaps and of rounding."""


def _combined(outcomes: Outcomes) -> tuple[Ints, Floats, Floats]:
    """Return each outcome's price day, its probability, and what wind and PV could give in it."""
    price, wind, pv = outcomes.price, outcomes.wind, outcomes.pv
    if outcomes.paired:
        return np.arange(len(price.names)), price.probabilities, wind.values + pv.values
    of_price, of_wind, of_pv = np.indices([len(days.names) for days in (price, wind, pv)]).reshape(3, -1)
    probabilities = price.probabilities[of_price] * (wind.probabilities[of_wind] * pv.probabilities[of_pv])
    return of_price, probabilities, wind.values[of_wind] + pv.values[of_pv]


class Plan:
    """A stored plan: its offers by price day, and each outcome's dispatch."""

    def __init__(self, terms: Terms, packed: Sequence[float] | Floats) -> None:
        outcomes, steps = terms.prices.shape
        of_units = (outcomes, len(terms.units), steps)
        shapes = terms.day_prices.shape, of_units, of_units, (outcomes, steps)
        self.terms = terms
        self.offers, self.on, self.output_mw, self.flow_mw = split_into(shapes, packed)
        self.dispatched_mw = terms.used_mw + self.output_mw.sum(axis=1) - self.flow_mw
        self.fuel_costs, self.switching_costs = np.zeros((2, *of_units))
        for number, unit in enumerate(terms.units):
            on = self.on[:, number]
            was_on = np.column_stack([np.full(outcomes, unit.initial_mw > 0), on[:, :-1]])
            fuel = unit.c * on + np.interp(self.output_mw[:, number], *fuel_curve(unit))
            self.fuel_costs[:, number] = terms.hours * fuel
            self.switching_costs[:, number] = unit.start_cost * (on > was_on) + unit.stop_cost * (on < was_on)
        self.running_costs = self.fuel_costs + self.switching_costs
        """Outcome × unit × step, as are its two parts, `on` and `output_mw`."""

    @classmethod
    def idle(cls, terms: Terms) -> "Plan":
        """Return the plan of one outcome in which nothing is sold, the battery rests and each unit stays as it is."""
        outputs_mw = np.repeat([unit.initial_mw for unit in terms.units], terms.steps)
        return cls(terms, np.concatenate([np.zeros(terms.steps), outputs_mw > 0, outputs_mw, np.zeros(terms.steps)]))

    def stored_mwh(self) -> Floats:
        """Return what the battery holds at the end of each step."""
        given = self.terms.parameters
        charged_mw = given.charge_efficiency * np.maximum(self.flow_mw, 0)
        drawn_mw = np.maximum(-self.flow_mw, 0) / given.discharge_efficiency
        return np.asarray(given.soc_start * given.battery_mwh + self.terms.hours * (charged_mw - drawn_mw).cumsum(1))


def split_into(shapes: Sequence[tuple[int, ...]], packed: Sequence[float] | Floats) -> list[Floats]:
    """Return the arrays that a proof stores one after another. Raises ValueError if their sizes do not fit."""
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    parts = np.split(np.array(packed, dtype=float), ends[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def fuel_curve(unit: Unit) -> tuple[Floats, Floats]:
    """Return the ends of the straight pieces that stand for a·g² + b·g, in MW, and the cost of an hour at each."""
    outputs_mw = np.linspace(0, unit.max_mw, FUEL_PIECES + 1)
    return outputs_mw, (unit.a * outputs_mw + unit.b) * outputs_mw


class Accounts:
    """What a plan earns: its sales at the day-ahead price and its imbalance at its own prices, less its costs."""

    def __init__(self, plan: Plan, sold_mw: Floats, delivered_mw: Floats, real: ImbalancePrices | None = None) -> None:
        terms = plan.terms
        self.sold_mw, self.delivered_mw = sold_mw, delivered_mw
        self.surplus_mw, self.deficit_mw = np.maximum(delivered_mw - sold_mw, 0), np.maximum(sold_mw - delivered_mw, 0)
        surplus_prices, deficit_prices = terms.surplus_prices, terms.deficit_prices
        if real:
            # A replayed day lends only how far its imbalance prices lay from its own day-ahead prices.
            surplus_prices = terms.prices + terms.parameters.price_factor * (real.surplus - real.day_ahead)
            deficit_prices = terms.prices + terms.parameters.price_factor * (real.deficit - real.day_ahead)
        cash = terms.prices * sold_mw + surplus_prices * self.surplus_mw - deficit_prices * self.deficit_mw
        lost = (terms.prices - surplus_prices) * self.surplus_mw + (deficit_prices - terms.prices) * self.deficit_mw
        self.imbalance_costs = terms.hours * lost
        self.step_profits = terms.hours * cash - plan.running_costs.sum(axis=1)
        self.profits = self.step_profits.sum(axis=1)
        """By outcome."""


def as_planned(plan: Plan) -> Accounts:
    """Return a plan's accounts in the model, in which wind and PV give nothing at a negative price."""
    return Accounts(plan, plan.offers[plan.terms.price_day], plan.dispatched_mw)


def as_settled(plan: Plan, real: ImbalancePrices | None = None) -> Accounts:
    """Return a plan's accounts in the market, in which wind and PV still make up a deficit at a negative price."""
    sold_mw, terms = plan.offers[plan.terms.price_day], plan.terms
    most_mw = plan.dispatched_mw + (terms.available_mw - terms.used_mw)
    return Accounts(plan, sold_mw, np.maximum(plan.dispatched_mw, np.minimum(sold_mw, most_mw)), real)


class Curves:
    """A plan's offers as the exchange reads them."""

    def __init__(self, plan: Plan) -> None:
        self._steps, self._unavoidable_mw = plan.terms.steps, _unavoidable_mw(plan.terms)
        self.points: list[dict[float, float]] = []
        """For each step, the offer at each price, in rising order of price."""
        for prices, offers in zip(plan.terms.day_prices.T.tolist(), plan.offers.T.tolist(), strict=True):
            by_price: dict[float, list[float]] = {}
            for price, offer in sorted(zip(prices, offers, strict=True)):
                by_price.setdefault(price, []).append(offer)
            self.points.append({price: sum(own) / len(own) for price, own in by_price.items()})

    def read(self, step: int, prices: Floats) -> Floats:
        """Return what one step's curve sells at these prices. Below zero that is at most what cannot be avoided."""
        on_the_line = np.interp(prices, list(self.points[step]), list(self.points[step].values()))
        return np.minimum(on_the_line, np.where(prices < 0, self._unavoidable_mw[step], np.inf))

    def sold_mw(self, day_prices: Floats) -> Floats:
        """Return what is sold on other days. A product of several of their steps clears at its mean price."""
        by_product = day_prices.reshape(len(day_prices), self._steps, -1)
        sold_mw = np.column_stack([self.read(step, own) for step, own in enumerate(by_product.mean(axis=2).T)])
        return np.repeat(sold_mw, by_product.shape[2], axis=1)


def _unavoidable_mw(terms: Terms) -> Floats:
    """Return what the units give in each step as they shut down from midnight, as fast as they may."""
    unavoidable_mw = np.zeros(terms.steps)
    for unit in (unit for unit in terms.units if unit.initially_on):
        output_mw = unit.initial_mw
        for step in range(terms.steps):
            if step >= unit.held_steps(terms.hours) and output_mw <= unit.jumps(terms.hours)[1] + _ROUNDING_MW:
                break
            output_mw = max(output_mw - unit.ramps(terms.hours)[1], unit.min_mw)
            unavoidable_mw[step] += output_mw
    return unavoidable_mw


def offer_faults(plan: Plan) -> Iterator[Message]:
    """Yield the rules that a plan's offers break."""
    lowest_mw, highest_mw = plan.terms.offer_limits
    if not lowest_mw - SLACK_MW <= plan.offers.min() <= plan.offers.max() <= highest_mw + SLACK_MW:
        yield Message("offer-limits", "an offer lies beyond its limits")
    if plan.terms.parameters.monotone:
        order = np.argsort(plan.terms.day_prices, axis=0)
        price_rises, offer_rises = (
            np.diff(np.take_along_axis(one, order, 0), axis=0) for one in (plan.terms.day_prices, plan.offers)
        )
        if (offer_rises < -_ROUNDING_MW).any() or (offer_rises[price_rises == 0] > _ROUNDING_MW).any():
            yield Message("offer-falls", "an offer falls as the price rises, or differs at one price")


def dispatch_faults(plan: Plan) -> Iterator[Message]:
    """Yield the rules that a plan's units or its battery break."""
    for number, unit in enumerate(plan.terms.units):
        yield from unit.faults(plan.on[:, number], plan.output_mw[:, number], plan.terms.hours)
    given, stored_mwh, most_mw = plan.terms.parameters, plan.stored_mwh(), np.abs(plan.flow_mw).max()
    slack = _SHARE_OF_BATTERY * max(given.battery_mwh, 1.0)
    if not most_mw <= given.battery_mw + slack:
        yield Message(
            "battery-power", f"the battery's flow reaches {most_mw:.8g} MW, beyond its {given.battery_mw:.8g}"
        )
    least, most = stored_mwh.min(), stored_mwh.max()
    if not given.soc_min * given.battery_mwh - slack <= least <= most <= given.battery_mwh + slack:
        yield Message("battery-energy", f"the battery holds from {least:.8g} to {most:.8g} MWh, beyond its limits")
    if stored_mwh[:, -1].min() < given.soc_start * given.battery_mwh - slack:
        yield Message("battery-ends-low", "the battery ends the day emptier than it began")
