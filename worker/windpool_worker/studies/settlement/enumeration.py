"""The cost of every group of a small pool, and from that the exact Shapley value and the group that gains most.

A group is numbered by its bits: site i is in group g if bit i of g is set.
"""

import math

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.compiling import compiled
from windpool_shared.studies.settlement.metrics import ROUNDING, Group
from windpool_shared.studies.settlement.problem import Tariff

_STEPS_A_PASS = 8
_LOW_SITES = 8
"""With so many, a pass's sums of the low sites stay in the processor's first cache."""


def group_costs(errors: Floats, tariff: Tariff) -> Floats:
    """Return the cost v(S) of all 2ⁿ groups.

    It is exact: penalty·|e| = ±|(|penalty|·e)|, so each step's errors are scaled once, and a group's net error is that
    of its low sites plus that of its high sites. Both are looked up, so a group and a step take one addition whatever
    the group's size, and no rounding is carried from group to group as it would be along a Gray code.
    """
    costs = subset_sums(errors @ tariff.linear)
    for sign in (1, -1):
        steps = sign * tariff.penalty > 0
        if steps.any():
            scaled = (errors[:, steps] * np.abs(tariff.penalty[steps])).T
            padded = np.pad(scaled, ((0, -len(scaled) % _STEPS_A_PASS), (0, 0)))
            costs += sign * _absolute_sums(np.ascontiguousarray(padded))
    return costs


def subset_sums(values: Floats) -> Floats:
    """Return the sum of the values of every group, by the group's number."""
    sums = np.zeros(1)
    for value in values:
        sums = np.concatenate([sums, sums + value])
    return sums


def exact_shapley(costs: Floats) -> Floats:
    """Return each site's Shapley value, from the costs of all groups.

    φ_i = Σ_{S without i} |S|!·(n − |S| − 1)! / n! · (v(S + i) − v(S))
    """
    sites = len(costs).bit_length() - 1
    by_size = np.array([1 / (sites * math.comb(sites - 1, size)) for size in range(sites)] + [0.0])
    weights = by_size[subset_sums(np.ones(sites)).astype(np.int64)]
    values = np.empty(sites)
    for site in range(sites):
        pairs = costs.reshape(-1, 2, 1 << site)
        values[site] = (weights.reshape(pairs.shape)[:, 0] * (pairs[:, 1] - pairs[:, 0])).sum()
    return values


def greatest_excess(costs: Floats, charges: Floats, turnover: float) -> Group:
    """Return the group whose charges exceed its own cost by most, or the empty group if that is only rounding."""
    excess = subset_sums(charges) - costs
    best = int(excess.argmax())
    if excess[best] <= ROUNDING * turnover:
        return Group.empty(len(charges), bound=0.0)
    return Group((best >> np.arange(len(charges))) & 1 == 1, float(excess[best]))


@compiled
def _absolute_sums(errors: Floats) -> Floats:
    """Return Σ_t |Σ_{i in S} errors[t,i]| for every group S. The steps must be a multiple of _STEPS_A_PASS."""
    steps, sites = errors.shape
    low_sites = min(sites, _LOW_SITES)
    low = np.zeros((_STEPS_A_PASS, 1 << low_sites))
    high = np.zeros((_STEPS_A_PASS, 1 << (sites - low_sites)))
    totals = np.zeros((high.shape[1], low.shape[1]))
    for first in range(0, steps, _STEPS_A_PASS):
        for step in range(_STEPS_A_PASS):
            for site in range(sites):
                sums = low[step] if site < low_sites else high[step]
                known = 1 << (site if site < low_sites else site - low_sites)
                error = errors[first + step, site]
                for group in range(known):
                    sums[known + group] = sums[group] + error
        for high_group in range(high.shape[1]):
            # Read once and named, these stay in registers while the loop below runs on vectors of groups.
            h0, h1, h2, h3, h4, h5, h6, h7 = high[:, high_group]
            row = totals[high_group]
            for group in range(low.shape[1]):
                early = abs(low[0, group] + h0) + abs(low[1, group] + h1)
                early += abs(low[2, group] + h2) + abs(low[3, group] + h3)
                late = abs(low[4, group] + h4) + abs(low[5, group] + h5)
                late += abs(low[6, group] + h6) + abs(low[7, group] + h7)
                row[group] += early + late
    return totals.ravel()
