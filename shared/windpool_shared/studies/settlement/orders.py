"""The seeded orders that estimate the Shapley value of a large pool."""

import math
from collections.abc import Iterator

import numpy as np

from windpool_shared.arrays import Ints

_MOST_STEPS_A_BLOCK = 128
_BLOCKS_WANTED = 64
_FEWEST_REPLICATES = 32


def order_blocks(sites: int, steps: int, orders: int, seed: int) -> Iterator[tuple[slice, Ints]]:
    """Yield each block of steps with its own random orders of the sites, a row each, to be used in reverse too.

    The Shapley value is a sum over the steps, so the blocks need not share their orders. Most of an estimate's noise
    comes from how early a site joins, and that averages out over the blocks at no cost. The same row of every block
    makes one replicate, and the replicates are independent, which gives the standard error.
    """
    length = min(math.ceil(steps / _BLOCKS_WANTED), _MOST_STEPS_A_BLOCK)
    starts = range(0, steps, length)
    replicates = max(math.ceil(orders / 2 / len(starts)), _FEWEST_REPLICATES)
    # NumPy promises never to change this generator's stream, so a seed keeps meaning the same orders.
    random = np.random.RandomState(seed)
    for start in starts:
        yield slice(start, start + length), random.random_sample((replicates, sites)).argsort(axis=1)
