"""An offer curve in an exchange's ticks, from its lowest price to its highest, with no needless point."""

import math
from decimal import Decimal

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.studies.bidding.bid_rules import BidRules

_NOISE_DECIMALS = 6
"""In ticks. Division leaves noise beyond these, as in 0.29 / 0.01 = 28.999999999999996."""
_SLACK_TICKS = 1e-9


def in_ticks(values: Floats | float, tick: float) -> Floats:
    """Return values as numbers of ticks, which need not be whole."""
    return np.asarray(np.round(np.divide(values, tick), _NOISE_DECIMALS))


def tick_texts(counts: Ints, tick: float) -> list[str]:
    """Return whole numbers of ticks as exact decimals, with as many places as the tick has."""
    size = Decimal(repr(tick)).normalize()
    return [f"{count * size:f}" for count in counts.tolist()]


def curve_in_ticks(prices: Floats, offers_mw: Floats, rules: BidRules, most_bought_mw: float) -> tuple[Ints, Ints]:
    """Return the prices and MW, in whole ticks, of a curve of `bidding_curves`.

    The curve is read at the limits, and at the price ticks on either side of each of its points. It is straight in
    between, so the result is within a volume tick of it at every price tick, however steep it is.
    """
    points = in_ticks(prices, rules.price_tick)
    floor, cap = (round(limit / rules.price_tick) for limit in (rules.price_floor, rules.price_cap))
    ticks = np.unique(np.concatenate([[floor, -1, cap], np.floor(points), np.ceil(points)]).clip(floor, cap))
    # The step at zero is one tick wide. A finer tick than the table's must not fall inside it, and sell below zero.
    read_at = np.where(ticks < 0, np.minimum(ticks, points[prices < 0].max()), ticks)
    exact = in_ticks(np.maximum.accumulate(np.interp(read_at, points, offers_mw)), rules.volume_tick)

    # Rounding neither adds to a sale below zero, nor buys more than the battery can take.
    volumes = np.where((ticks < 0) & (exact > 0), np.floor(exact), np.round(exact))
    volumes = np.maximum(volumes, -math.floor(in_ticks(most_bought_mw, rules.volume_tick)))
    lowest, highest = np.minimum(exact - 0.5, volumes), np.maximum(exact + 0.5, volumes)
    highest = np.where(ticks < 0, np.minimum(highest, volumes[ticks < 0].max(initial=0)), highest)
    kept = _needed_points(ticks, volumes, lowest, highest)
    return ticks[kept].astype(np.int64), volumes[kept].astype(np.int64)


def _needed_points(prices: Floats, volumes: Floats, lowest: Floats, highest: Floats) -> list[int]:
    """Return the places of the points without which the curve would leave the band from `lowest` to `highest`.

    A point on the line between its neighbours is never needed, and nor is a kink that only rounding has made.
    """

    def is_within_band(first: int, last: int) -> bool:
        between = slice(first, last + 1)
        line = np.interp(prices[between], prices[[first, last]], volumes[[first, last]])
        return bool(((line >= lowest[between] - _SLACK_TICKS) & (line <= highest[between] + _SLACK_TICKS)).all())

    kept: list[int] = []
    for point in range(len(prices)):
        while len(kept) > 1 and is_within_band(kept[-2], point):
            kept.pop()
        kept.append(point)
    return kept
