"""Every group's cost and the Shapley value for `verify`, in NumPy and SciPy, with none of the worker's kernels."""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from windpool_shared.arrays import Floats, Ints
from windpool_shared.studies.settlement.orders import order_blocks

_STEPS_A_BLOCK = 256


def sums_by_group(values: Floats) -> Floats:
    """Return Σ_{i in S} values[i] for every group S. Site i is in group number g if bit i of g is set."""
    sums = np.zeros((2 ** len(values), *values.shape[1:]))
    for site, value in enumerate(values):
        sums[2**site : 2 ** (site + 1)] = sums[: 2**site] + value
    return sums


def penalties_by_group(errors: Floats, base: Floats, penalty: Floats) -> Floats:
    """Return Σ_t penalty[t]·|base[t] + Σ_{i in S} errors[i,t]| for every group S.

    With p the error of a group's later sites and q that of its earlier ones, Σ|p + q| is a city-block distance.
    """
    half, totals = len(errors) // 2, np.zeros(2 ** len(errors))
    for sign in (1, -1):
        steps = np.flatnonzero(np.sign(penalty) == sign)
        for first in range(0, len(steps), _STEPS_A_BLOCK):
            block = steps[first : first + _STEPS_A_BLOCK]
            scaled = errors[:, block] * penalty[block]
            later = sums_by_group(scaled[half:]) + base[block] * penalty[block]
            totals += sign * cdist(later, -sums_by_group(scaled[:half]), "cityblock").ravel()
    return totals


def shapley_of_groups(costs: Floats, sites: int) -> Floats:
    """Return the exact Shapley values, from the cost of every group."""
    groups, sizes = np.arange(len(costs)), sums_by_group(np.ones(sites))
    values = np.empty(sites)
    for site in range(sites):
        without = groups[groups & 2**site == 0]
        # |S|!·(n − |S| − 1)! / n!
        weights = special.beta(np.arange(1, sites + 1), np.arange(sites, 0, -1))[sizes[without].astype(int)]
        values[site] = weights @ (costs[without + 2**site] - costs[without])
    return values


def shapley_of_orders(errors: Floats, penalty: Floats, orders: int, seed: int) -> tuple[Floats, Floats]:
    """Return the penalties' Shapley values and their standard errors, from the seeded orders and their reverses."""
    replicates = np.zeros(())
    for steps, forward in order_blocks(len(errors), len(penalty), orders, seed):
        both = _added_in_orders(errors[:, steps], penalty[steps], np.vstack([forward, forward[:, ::-1]]))
        replicates = replicates + (both[: len(forward)] + both[len(forward) :]) / 2
    standard_errors = np.sqrt(replicates.var(axis=0, ddof=1) / len(replicates))
    return replicates.mean(axis=0), standard_errors


def _added_in_orders(errors: Floats, penalty: Floats, orders: Ints) -> Floats:
    """Return what each site adds to the penalties of those before it: a row an order, a column a site."""
    net, so_far = np.zeros((len(orders), len(penalty))), np.empty(orders.shape)
    for place, joining in enumerate(orders.T):
        net += errors[joining]
        so_far[:, place] = np.abs(net) @ penalty
    added = np.empty(orders.shape)
    np.put_along_axis(added, orders, np.diff(so_far, axis=1, prepend=0), axis=1)
    return added
