"""Idle sites: those that have no output in the period that a mix is fitted to, as before they were built.

Such a site has no forecast error and no variance, so a mix of least risk would take all of it that its limits allow.
"""

from collections.abc import Iterable, Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from windpool_shared.arrays import Flags, Ints
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.schema import parameter

_WITHOUT_OUTPUT: WeakKeyDictionary[Dataset, dict[str | None, Flags]] = WeakKeyDictionary()
"""Kept by period, since every scenario of a sweep asks."""


def skip_idle_parameter(period: str) -> Any:
    """Declare `skip_idle`, which a study's `complete` sets. As a parameter it gives those scenarios their own ids."""
    return parameter(None, "", f"Set from the data: true if sites with no output in `{period}` were given no share.")


def without_output(dataset: Dataset, period: str | None) -> Flags:
    """Flag those of the data's sites that never produce in the period."""
    by_period = _WITHOUT_OUTPUT.setdefault(dataset, {})
    if period not in by_period:
        spans = [piece.instants(dataset.zone) for piece in dataset.period(period, ("actual",)).pieces()]
        by_period[period] = dataset.given["actual"].peaks(spans) <= 0
    return by_period[period]


def idle_sites(dataset: Dataset, period: str | None, pool: str) -> Ints:
    """Return the positions of the pool's sites that never produce in the period, or none if no site of it does."""
    if "actual" not in dataset.given or not (flags := without_output(dataset, period)).any():
        return np.empty(0, dtype=np.int64)
    chosen = pools.members(pool, dataset.sites)
    return chosen[:0] if flags[chosen].all() else chosen[flags[chosen]]


def idle_site_notices(dataset: Dataset, periods_and_pools: Iterable[tuple[str | None, str]]) -> Iterator[Message]:
    """Yield a notice for each period that names its idle sites."""
    idle: dict[str | None, set[int]] = {}
    for period, pool in dict.fromkeys(periods_and_pools):
        idle.setdefault(period, set()).update(idle_sites(dataset, period, pool).tolist())
    for period, sites in idle.items():
        if names := [dataset.sites.names[site] for site in sorted(sites)]:
            text = (
                f"There is no output in {period} at {listed(map(quoted, names))}. "
                "Such a site gets no share in a mix of least risk."
            )
            yield Message("no-output-in-period", text, period=period, sites=names)
