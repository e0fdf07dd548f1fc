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
from windpool_shared.studies.portfolio.parameters import NEVER, SETUP, PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory, fold_histories, pool_history

_DIGITS = 2


class _Pool(NamedTuple):
    capacity_mw: Floats
    """Zero for an idle site."""
    means: Floats
    """Each site's mean output in training."""


_POOLS: WeakKeyDictionary[Dataset, dict[tuple[object, ...], list[_Pool]]] = WeakKeyDictionary()
"""Kept by set-up, since every scenario of a sweep asks."""


def with_sizes(parameters: PortfolioParameters, dataset: Dataset) -> Iterator[PortfolioParameters]:
    """Yield the scenario, and then the same at each size that its pool can give while it keeps `gamma`.

    Under `refit`, a size must keep it in every fold.
    """
    count = parameters.compare_sizes
    if count is None:
        yield parameters
        return
    # No answer depends on compare_sizes, so no id may.
    yield (scenario := parameters.model_copy(update={"compare_sizes": None}))
    is_region = pools.split_region(scenario.pool)[1] is not None
    if is_region or scenario.pool_mw is not None:
        return
    by_fold = _pool_by_fold(scenario, dataset)
    if not by_fold:
        return  # `check` refuses a scenario without folds.
    pool = by_fold[0]
    if np.isnan(pool.capacity_mw).any() or np.count_nonzero(pool.capacity_mw) < 2:
        return
    largest_mw = _rounded_down(float(pool.capacity_mw.sum()))
    for size_mw in (_rounded_down(largest_mw / 2**halvings) for halvings in reversed(range(count))):
        caps = (np.minimum(one.capacity_mw / size_mw, scenario.max_weight) for one in by_fold)
        if all(_keeps_floor(one, own, scenario.gamma) for one, own in zip(by_fold, caps, strict=True)):
            yield scenario.model_copy(update={"pool_mw": size_mw})


def _pool_by_fold(parameters: PortfolioParameters, dataset: Dataset) -> list[_Pool]:
    """Return the pool as each fit sees it. A plain scenario has one fit."""
    kept, key = _POOLS.setdefault(dataset, {}), tuple(parameters.values_of(SETUP).values())
    if key not in kept:
        kept[key] = [
            _Pool(history.capacity_mw * ~history.idle, history.train.actual.mean(axis=0))
            for history in _histories(parameters, dataset)
        ]
    return kept[key]


def _histories(parameters: PortfolioParameters, dataset: Dataset) -> Iterator[PoolHistory]:
    if parameters.refit == NEVER:
        yield pool_history(parameters, dataset)
    else:
        yield from (history for _, history in fold_histories(parameters, dataset))


def _keeps_floor(pool: _Pool, caps: Floats, gamma: float) -> bool:
    """Whether some shares within `caps` reach the floor on output."""
    if caps.sum() < 1 and not math.isclose(caps.sum(), 1):
        return False
    return bool(pool.means @ risk.cheapest_shares(-pool.means, caps) >= gamma * pool.means.max())


def _rounded_down(size_mw: float) -> float:
    """Return the size cut to two digits: 4,062 gives 4,000."""
    exponent = math.floor(math.log10(size_mw)) - _DIGITS + 1
    return float(f"{math.floor(round(size_mw / 10**exponent, 9))}e{exponent}")
