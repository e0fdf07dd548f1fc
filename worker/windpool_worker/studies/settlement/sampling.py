"""The Shapley value of a large pool, estimated from random orders of joining."""

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.compiling import compiled
from windpool_shared.studies.settlement.metrics import Shapley
from windpool_shared.studies.settlement.orders import order_blocks
from windpool_shared.studies.settlement.problem import Tariff


def sampled_shapley(errors: Floats, tariff: Tariff, orders: int, seed: int) -> Shapley:
    """Estimate the Shapley value without bias, and return it with its standard errors.

    The estimate sums to the pool's cost, since what the sites add in any one order does.

    The linear cost is each site's own in every order, so only the penalties are sampled.
    """
    replicates = np.zeros(())
    for steps, block_orders in order_blocks(len(errors), len(tariff.penalty), orders, seed):
        block = np.ascontiguousarray(errors[:, steps])
        replicates = replicates + _added_penalties(block, tariff.penalty[steps], block_orders)
    standard_errors = replicates.std(axis=0, ddof=1) / np.sqrt(len(replicates))
    return Shapley(errors @ tariff.linear + replicates.mean(axis=0), standard_errors)


@compiled
def _added_penalties(errors: Floats, penalty: Floats, orders: Ints) -> Floats:
    """Return, for each order and site, the mean of the penalties that it adds in that order and in its reverse."""
    total = errors.sum(axis=0)
    added = np.empty(orders.shape)
    net, difference = np.empty(len(penalty)), np.empty(len(penalty))
    for replicate in range(len(orders)):
        net[:] = 0.0
        # The penalties of the sites so far, less those of the sites still to come, who are the reverse order's first.
        before = -np.dot(penalty, np.abs(total))
        for site in orders[replicate]:
            error = errors[site]
            for step in range(len(net)):
                net[step] += error[step]
                difference[step] = abs(net[step]) - abs(total[step] - net[step])
            after = np.dot(penalty, difference)
            added[replicate, site] = (after - before) / 2
            before = after
    return added
