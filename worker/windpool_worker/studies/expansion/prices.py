"""The prices at which the target and the reliability standard enter each day's objective (Lagrange multipliers).

Any prices give valid cuts and bounds. The searches here only decide how good those are.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.expansion.problem import System

_HIGHEST_OVER_USUAL = 1e6
_FIRST_OF_USUAL = 0.2
_FIRST_STEP, _LEAST_STEP, _MOST_STEP = 0.2, 0.05, 3.0
_STEP_GROWTH, _STEP_SHRINKING = 1.5, 0.5
_BRACKET_GROWTH = 8.0
_SHARE_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Response:
    """What the days did at some prices: the cost, and a mean day's usage beyond the allowances."""

    prices: Floats
    cost: float
    excess: Floats
    exceeded: Flags


class Allowances:
    """The most MWh that a mean day may use of the target and of the reliability standard."""

    def __init__(self, system: System, daily_cost: float) -> None:
        parameters, demand_mwh = system.parameters, system.mean_demand_mwh
        target = 1 - parameters.rps if parameters.rps_scope == "year" else 0.0
        # No day gains by losing more than its demand.
        reliability = 1.0 if parameters.max_unmet is None else parameters.max_unmet
        self.mwh = demand_mwh * np.array([target, reliability])
        per_mwh = daily_cost / max(demand_mwh, 1e-9)
        self.usual_prices = np.array([per_mwh, max(parameters.lost_load_price, per_mwh)])
        self.highest_price = _HIGHEST_OVER_USUAL * per_mwh
        self._tolerance_mwh = _SHARE_TOLERANCE * demand_mwh

    def exceeded(self, usage: Floats) -> Flags:
        """Mark the allowances that a mean day's usage goes beyond."""
        return np.asarray(usage > self.mwh + self._tolerance_mwh)

    def response(self, prices: Floats, cost: float, usage: Floats) -> Response:
        return Response(prices, cost, usage - self.mwh, self.exceeded(usage))


class PriceSteps:
    """Chooses the prices of each round of Benders decomposition, while the builds still move.

    They are the master's duals, pushed up where the days used too much, and down where they used too little.

    The duals alone never leave the range of earlier prices. A step grows while its direction holds.
    """

    def __init__(self, allowances: Allowances) -> None:
        self._allowances = allowances
        self._steps = np.full(2, _FIRST_STEP)
        self._exceeded: Flags | None = None

    def next_prices(self, prices: Floats, usage: Floats, duals: Floats) -> Floats:
        """Return the next prices, from the last ones, the usage at those, and the master's duals."""
        allowances = self._allowances
        exceeded = allowances.exceeded(usage)
        if self._exceeded is not None:
            factors = np.where(exceeded == self._exceeded, _STEP_GROWTH, _STEP_SHRINKING)
            self._steps = np.clip(factors * self._steps, _LEAST_STEP, _MOST_STEP)
        self._exceeded = exceeded
        raised = np.where(duals > 0, duals, np.maximum(prices, _FIRST_OF_USUAL * allowances.usual_prices))
        stepped = np.where(exceeded, raised * (1 + self._steps), duals / (1 + self._steps))
        return np.asarray(np.minimum(stepped, allowances.highest_price))


class PriceSearch:
    """Searches, for given builds, for the prices at which each allowance is just used up or has a price of zero.

    Usage falls in steps as its price rises. Between a price that is too low and one that is high enough, the next is
    the one at which their two dispatches cost alike (the secant), since a step lies there if there is only one.
    """

    def __init__(self, allowances: Allowances, prices: Floats) -> None:
        self._allowances, self.prices = allowances, prices
        self._responses: list[Response] = []

    def record(self, daily_cost: float, usage: Floats) -> None:
        """Note what the days cost and used at the present prices."""
        self._responses.append(self._allowances.response(self.prices, daily_cost, usage))

    @property
    def daily_gap(self) -> float:
        """How far the best mixture of two dispatches that keeps the allowances is from the best Lagrangian value."""
        lagrangian = max(one.cost + float(one.prices @ one.excess) for one in self._responses)
        return least_mixed_cost(self._responses) - lagrangian

    def move(self) -> bool:
        """Go to the next prices. Tell whether they are new, and so worth trying."""
        self.prices = np.array([self._next_price(place) for place in range(2)])
        return not any(np.allclose(self.prices, one.prices, rtol=1e-6, atol=0) for one in self._responses)

    def _next_price(self, place: int) -> float:
        """Return one allowance's next price: the secant's within a bracket, or else a step that looks for a bracket."""
        allowances, last = self._allowances, self._responses[-1]
        price = float(last.prices[place])
        if last.exceeded[place]:
            beyond = [one for one in self._responses if not one.exceeded[place] and one.prices[place] > price]
            unbracketed = min(max(_BRACKET_GROWTH * price, allowances.usual_prices[place]), allowances.highest_price)
        else:
            beyond = [one for one in self._responses if one.exceeded[place] and one.prices[place] < price]
            unbracketed = 0.0 if last.excess[place] < 0 else price
        if not beyond:
            return float(unbracketed)
        other_end = min(beyond, key=lambda one: abs(one.prices[place] - price))
        change = other_end.excess - last.excess
        cost_change = other_end.cost - last.cost + last.prices[1 - place] * change[1 - place]
        low, high = sorted([price, float(other_end.prices[place])])
        secant = float(-cost_change / change[place])
        return secant if low < secant < high else (low + high) / 2


def least_mixed_cost(responses: Sequence[Response]) -> float:
    """Return the least cost of any mixture of two responses that keeps the allowances, or infinity.

    In the LP relaxation such a mixture is feasible, so this is an upper bound on its optimum.
    """
    within = [one for one in responses if not one.exceeded.any()]
    return min((_mixed_cost(one, other) for one in within for other in responses), default=np.inf)


def _mixed_cost(within: Response, other: Response) -> float:
    """Return the cost of `within`, mixed with as much of `other` as the allowances take."""
    slack = np.maximum(-within.excess, 0)[other.exceeded]
    share = float((slack / (slack + other.excess[other.exceeded])).min(initial=1.0))
    return within.cost + share * (other.cost - within.cost)
