"""`compare_sizes`: the further scenarios that show how the error grows with the size of the pool."""

import math
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.portfolio.parameters import SETUP, PortfolioParameters
from windpool_shared.studies.portfolio.problem import pool_history

_DIGITS = 2


class _Pool(NamedTuple):
    capacity_mw: Floats
    """Zero for an idle site."""
    means: Floats
    """Each site's mean output in training."""


_POOLS: WeakKeyDictionary[Dataset, dict[tuple[object, ...], _Pool]] = WeakKeyDictionary()
"""Kept by set-up, since every scenario of a sweep asks."""


def with_sizes(parameters: PortfolioParameters, dataset: Dataset) -> Iterator[PortfolioParameters]:
    """Yield the scenario, and then the same at each size that its pool can give while it keeps `gamma`."""
    count = parameters.compare_sizes
    if count is None:
        yield parameters
        return
    # No answer depends on compare_sizes, so no id may.
    yield (scenario := parameters.model_copy(update={"compare_sizes": None}))
    is_region = pools.split_region(scenario.pool)[1] is not None
    if is_region or scenario.pool_mw is not None:
        return
    pool = _pool(scenario, dataset)
    if np.isnan(pool.capacity_mw).any() or np.count_nonzero(pool.capacity_mw) < 2:
        return
    largest_mw = _rounded_down(float(pool.capacity_mw.sum()))
    for size_mw in (_rounded_down(largest_mw / 2**halvings) for halvings in reversed(range(count))):
        if _keeps_floor(pool, np.minimum(pool.capacity_mw / size_mw, scenario.max_weight), scenario.gamma):
            yield scenario.model_copy(update={"pool_mw": size_mw})


def _pool(parameters: PortfolioParameters, dataset: Dataset) -> _Pool:
    kept, key = _POOLS.setdefault(dataset, {}), tuple(parameters.values_of(SETUP).values())
    if key not in kept:
        history = pool_history(parameters, dataset)
        kept[key] = _Pool(history.capacity_mw * ~history.idle, history.train.actual.mean(axis=0))
    return kept[key]


def _keeps_floor(pool: _Pool, caps: Floats, gamma: float) -> bool:
    """Whether some shares within `caps` reach the floor on output."""
    if caps.sum() < 1 and not math.isclose(caps.sum(), 1):
        return False
    return bool(pool.means @ risk.cheapest_shares(-pool.means, caps) >= gamma * pool.means.max())


def _rounded_down(size_mw: float) -> float:
    """Return the size cut to two digits: 4,062 gives 4,000."""
    exponent = math.floor(math.log10(size_mw)) - _DIGITS + 1
    return float(f"{math.floor(round(size_mw / 10**exponent, 9))}e{exponent}")
