"""The set of offer curves that the market takes, and the nearest of them to any offers."""

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.compiling import compiled
from windpool_shared.studies.bidding.problem import DayPlan, Market

_LEAST_WEIGHT = 1e-9


@compiled
def _isotonic(offers: Floats, weights: Floats, by_price: Ints, is_tied: Flags) -> Floats:
    """Return the nearest rising curves, by pooling adjacent violators in each step.

    Neighbours in price whose offers fall, or whose prices are tied, take their weighted mean.
    """
    steps, days = by_price.shape
    rising = np.empty((days, steps))
    means, totals, firsts = np.empty(days), np.empty(days), np.empty(days + 1, np.int64)
    for step in range(steps):
        pools = 0
        for rank in range(days):
            day = by_price[step, rank]
            means[pools], totals[pools], firsts[pools] = offers[day, step], weights[day, step], rank
            pools += 1
            ends_a_price = rank == days - 1 or not is_tied[step, rank + 1]
            while pools > 1 and (
                is_tied[step, firsts[pools - 1]] or (ends_a_price and means[pools - 2] > means[pools - 1])
            ):
                pools -= 1
                totals[pools - 1] += totals[pools]
                means[pools - 1] += (means[pools] - means[pools - 1]) * totals[pools] / totals[pools - 1]
        firsts[pools] = days
        for pool in range(pools):
            for rank in range(firsts[pool], firsts[pool + 1]):
                rising[by_price[step, rank], step] = means[pool]
    return rising


class Curves:
    """Makes any offers into curves that a market takes: within its limits, and rising with price if it demands that."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self.by_price = np.ascontiguousarray(np.argsort(market.prices, axis=0, kind="stable").T)
        """Step × rank: the price days, from the cheapest."""
        ordered = np.take_along_axis(market.prices.T, self.by_price, axis=1)
        self.is_tied = np.ascontiguousarray(np.diff(ordered, axis=1, prepend=-np.inf) == 0)
        """Step × rank: whether the price is that of the rank before."""

    def nearest(self, offers: Floats, weights: Floats) -> Floats:
        """Return the curves nearest to these offers by weighted least squares: for rising ones, isotonic regression."""
        if self._market.parameters.monotone:
            weights = weights / (weights.max() or 1.0) + _LEAST_WEIGHT
            offers = _isotonic(np.ascontiguousarray(offers), np.ascontiguousarray(weights), self.by_price, self.is_tied)
        return np.clip(offers, *self._market.offer_limits)

    def of_medians(self, plan: DayPlan) -> Floats:
        """Return the curves nearest to what each price day delivers in its median outcome."""
        margins = self._market.surplus_margins + self._market.deficit_margins
        return self._market.as_curves(self.nearest(self._medians(plan), margins))

    def with_free_offers_at_medians(self, plan: DayPlan) -> Floats:
        """Return the plan's offers, with those that do not affect its profit moved toward the median delivery.

        Where imbalance costs nothing, as at a price of 0, any offer is as good. But the real day's price may differ,
        and the median is then the safest.
        """
        market = self._market
        is_free = market.surplus_margins + market.deficit_margins == 0
        if not is_free.any():
            return plan.offers
        nearest = self.nearest(np.where(is_free, self._medians(plan), plan.offers), 1.0 - is_free)
        if market.parameters.monotone:
            dearer = (market.prices[None] > market.prices[:, None]) & ~is_free[None]
            nearest = np.minimum(nearest, np.where(dearer, plan.offers[None], np.inf).min(axis=1))
        return market.as_curves(np.where(is_free, nearest, plan.offers))

    def _medians(self, plan: DayPlan) -> Floats:
        market = self._market
        return np.asarray(np.median(market.delivered(plan).reshape(len(market.prices), -1, market.steps), axis=1))
