"""One step of the day on its own, in which the plant buys its units' and its battery's energy at given prices.

For one commitment, the best that an outcome earns is concave in the offer G. By LP duality it is the least, over the
values π that a MWh can have, of the line

    (λ − π)·G + π·(base + Σ_on min_mw) − Σ_on commitment price + Σ_blocks width·(π − block's price)⁺.

A block is a unit's range above its minimum, or the battery's charge left out, or its discharge. It is enough to try the
two imbalance prices and the blocks' prices between them.
"""

from typing import NamedTuple

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.compiling import compiled


class Steps(NamedTuple):
    """The prices and sizes in all single steps.

    Arrays are outcome × step, and then × unit or × block. The units' blocks come first.
    """

    day: Ints
    prices: Floats
    surplus_prices: Floats
    deficit_prices: Floats
    base_mw: Floats
    """What is delivered with no unit on and no block taken."""
    commitment_prices: Floats
    block_prices: Floats
    min_mw: Floats
    widths_mw: Floats


@compiled
def _lines(steps: Steps, outcome: int, step: int, values: Floats, heights: Floats) -> int:
    """Fill in each line's π, and its height at G = 0 by commitment, whose bit j is unit j. Return the count."""
    lowest, highest = steps.surplus_prices[outcome, step], steps.deficit_prices[outcome, step]
    units, blocks = len(steps.min_mw), len(steps.widths_mw)
    values[0], values[1], count = lowest, highest, 2
    for block in range(blocks):
        if lowest < steps.block_prices[outcome, step, block] < highest:
            values[count] = steps.block_prices[outcome, step, block]
            count += 1
    for line in range(count):
        value = values[line]
        height = value * steps.base_mw[outcome, step]
        for block in range(units, blocks):
            height += steps.widths_mw[block] * max(value - steps.block_prices[outcome, step, block], 0.0)
        heights[0, line] = height
        for unit in range(units):
            added = value * steps.min_mw[unit] - steps.commitment_prices[outcome, step, unit]
            added += steps.widths_mw[unit] * max(value - steps.block_prices[outcome, step, unit], 0.0)
            for without in range(1 << unit):
                heights[without + (1 << unit), line] = heights[without, line] + added
    return count


@compiled
def _is_dominated(heights: Floats, count: int, commitment: int, units: int) -> bool:
    """Tell whether to skip a commitment: if switching one unit raises every line, or switching one on lowers none."""
    for unit in range(units):
        other, is_no_better = commitment ^ (1 << unit), True
        for line in range(count):
            own, theirs = heights[commitment, line], heights[other, line]
            is_no_better &= own < theirs or (own == theirs and other > commitment)
        if is_no_better:
            return True
    return False


@compiled
def values_of_offers(steps: Steps, weights: Floats, offers: Floats, days: int) -> Floats:
    """Return, as step × price day × offer, the weighted sum of the most that the day's outcomes earn an hour.

    `offers` is step × offer.
    """
    commitments, most_lines, size = 1 << len(steps.min_mw), len(steps.widths_mw) + 2, offers.shape[1]
    totals = np.zeros((len(offers), days, size))
    values, heights = np.empty(most_lines), np.empty((commitments, most_lines))
    best, least = np.empty(size), np.empty(size)
    for step in range(len(offers)):
        for outcome in range(len(weights)):
            count, price = _lines(steps, outcome, step, values, heights), steps.prices[outcome, step]
            for offer in range(size):
                best[offer] = -np.inf
            for commitment in range(commitments):
                if _is_dominated(heights, count, commitment, len(steps.min_mw)):
                    continue
                for offer in range(size):
                    least[offer] = np.inf
                for line in range(count):
                    height, slope = heights[commitment, line], price - values[line]
                    for offer in range(size):
                        earned = height + slope * offers[step, offer]
                        least[offer] = earned if earned < least[offer] else least[offer]
                for offer in range(size):
                    best[offer] = least[offer] if least[offer] > best[offer] else best[offer]
            weight, day = weights[outcome], steps.day[outcome]
            for offer in range(size):
                totals[step, day, offer] += weight * best[offer]
    return totals


@compiled
def best_rising(totals: Floats, by_price: Ints, is_tied: Flags) -> Ints:
    """Return, as step × price day, the numbers of the offers of greatest total that make a rising curve.

    It is a dynamic programme over the price days, from the cheapest. Days of equal price get equal offers.
    """
    step_count, days, size = totals.shape
    chosen = np.empty((step_count, days), np.int64)
    sums, before = np.empty(size), np.empty((days, size), np.int64)
    for step in range(step_count):
        for rank in range(days):
            most, where = -np.inf, 0
            for offer in range(size):
                if rank == 0:
                    most = 0.0
                elif is_tied[step, rank] or sums[offer] > most:
                    most, where = sums[offer], offer
                sums[offer], before[rank, offer] = most + totals[step, by_price[step, rank], offer], where
        last = 0
        for offer in range(size):
            if sums[offer] > sums[last]:
                last = offer
        for rank in range(days - 1, -1, -1):
            chosen[step, by_price[step, rank]] = last
            last = before[rank, last]
    return chosen


@compiled
def dispatch_steps(steps: Steps, offers: Floats) -> tuple[Floats, Floats, Floats]:
    """Return what each outcome earns an hour, `on`, and the MW of each block, under one offer a price day and step."""
    units, blocks = len(steps.min_mw), len(steps.widths_mw)
    values, heights = np.empty(blocks + 2), np.empty((1 << units, blocks + 2))
    earnings = np.empty(steps.base_mw.shape)
    on, taken_mw = np.zeros(steps.commitment_prices.shape), np.zeros(steps.block_prices.shape)
    for outcome in range(len(earnings)):
        for step in range(offers.shape[1]):
            count, offer = _lines(steps, outcome, step, values, heights), offers[steps.day[outcome], step]
            best, best_commitment, value = -np.inf, 0, 0.0
            for commitment in range(1 << units):
                least, least_value = np.inf, 0.0
                for line in range(count):
                    if heights[commitment, line] - values[line] * offer < least:
                        least, least_value = heights[commitment, line] - values[line] * offer, values[line]
                if least > best:
                    best, best_commitment, value = least, commitment, least_value
            earnings[outcome, step] = best + steps.prices[outcome, step] * offer

            # Blocks that cost less than a MWh is worth are taken, and those that cost just as much balance the rest.
            lacking_mw = offer - steps.base_mw[outcome, step]
            for block in range(blocks):
                if block < units and best_commitment >> block & 1:
                    on[outcome, step, block] = 1.0
                    lacking_mw -= steps.min_mw[block]
                if (block >= units or on[outcome, step, block]) and steps.block_prices[outcome, step, block] < value:
                    taken_mw[outcome, step, block] = steps.widths_mw[block]
                    lacking_mw -= steps.widths_mw[block]
            for block in range(blocks):
                if (block >= units or on[outcome, step, block]) and steps.block_prices[outcome, step, block] == value:
                    taken_mw[outcome, step, block] = min(max(lacking_mw, 0.0), steps.widths_mw[block])
                    lacking_mw -= taken_mw[outcome, step, block]
    return earnings, on, taken_mw
