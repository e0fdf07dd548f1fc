"""The 95% interval of a sensitivity index, where the scenarios are a sample and no full grid.

A parameter that does nothing still seems to explain some variance of a sample. The delete-a-group jackknife takes that
bias out, and gives a standard error, from the sums of some twenty groups of draws.
"""

import math
from collections.abc import Mapping

import numpy as np

from windpool.analysis.sensitivity.factors import is_crossed, joint, joint_of_others, level_count, renumber
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.intervals import Interval, student_margin

_GROUPS = 20
_FEWEST_DRAWS = 7
"""Fewer settings that change together are cases that someone chose, and no sample."""


def sample_draws(factors: Mapping[str, Ints]) -> Ints | None:
    """Return the draw that each scenario belongs to, or None for a full grid.

    The sampled parameters are those that are not crossed with all others.
    """
    scenarios = max(map(len, factors.values()), default=1)
    if math.prod(map(level_count, factors.values())) == scenarios:
        return None
    sampled = (own for name, own in factors.items() if not is_crossed(own, joint_of_others(factors, name)))
    draws = joint(sampled, scenarios)
    return draws if level_count(draws) >= _FEWEST_DRAWS else None


def draw_groups(draws: Ints) -> Ints:
    """Return each scenario's group. The draws are dealt at random into the groups that are left out in turn."""
    draws = renumber(draws)
    return np.asarray(np.random.RandomState(0).permutation(level_count(draws))[draws] % _GROUPS)


def jackknife_margin(estimates: Floats) -> float:
    """Return half the width of the interval, from the estimates without each group."""
    freedom = len(estimates) - 1
    return student_margin(math.sqrt(freedom * float(estimates.var())), freedom)


def jackknife_interval(values: Floats, levels: Ints, groups: Ints, explained: float) -> Interval:
    """Return the interval of the share of the variance of `values` that `levels` explains. It holds `explained`."""
    count, width = level_count(groups), level_count(levels)
    if count < 2:
        return 0.0, 1.0
    centred = values - values.mean()

    def without_each_group(weights: Floats) -> Floats:
        """Return sums of the weights, with a row for each group left out and a column a level."""
        sums = np.bincount(groups * width + levels, weights, count * width).reshape(count, width)
        return np.asarray(sums.sum(axis=0) - sums)

    sizes, sums, squares = map(without_each_group, (np.ones(len(values)), centred, centred**2))
    of_the_mean = sums.sum(axis=1) ** 2 / sizes.sum(axis=1)
    between = (sums**2 / np.maximum(sizes, 1)).sum(axis=1) - of_the_mean
    total = squares.sum(axis=1) - of_the_mean
    shares = between / np.where(total > 0, total, np.inf)
    unbiased = count * explained - (count - 1) * float(shares.mean())
    margin = jackknife_margin(shares)
    return max(min(unbiased - margin, explained), 0.0), min(max(unbiased + margin, explained), 1.0)
