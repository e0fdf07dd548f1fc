"""A pool's imbalance cost against that of its sites, from the scenarios in which they bid on their own."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose
from statistics import fmean

import numpy as np

from windpool.collect.view import Row
from windpool_shared.components.pooling import each_alone, sites_used
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.kinds import is_pv
from windpool_shared.studies.bidding.known import known_to
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.plant import KINDS, renewables


@dataclass(frozen=True)
class Member:
    name: str
    kind: str
    share: float
    """Of the pool's capacity of its kind."""
    own_pool: str


class Pool:
    """The methods take the pool's row, and the rows by pool that differ from it in nothing else."""

    def __init__(self, dataset: Dataset, parameters: BiddingParameters) -> None:
        dataset = known_to(parameters, dataset)
        plant, sites = renewables(parameters, dataset), dataset.sites
        self._is_dispatchable = parameters.is_dispatchable
        self.members = []
        for site in pools.members(parameters.pool, sites).tolist():
            kind = "pv" if is_pv(dataset)[site] else "wind"
            share = float(plant[kind].shares[site])
            self.members.append(Member(sites.names[site], kind, share, pools.site_pool(sites, site)))
        self.capacities_mw = {one.name: one.share * plant[one.kind].capacity_mw for one in self.members}

    @property
    def sites_used(self) -> int:
        capacities_mw = np.array(list(self.capacities_mw.values()))
        return sites_used(capacities_mw / (capacities_mw.sum() or 1.0))

    def alone(self, row: Row, by_pool: Mapping[str, Row], cost: str) -> float | None:
        """The cost of the very same capacities, each on its own: each site's own cost, scaled to its part of the pool.

        None unless the scaled plants add up to the pool's, so that like is compared with like.
        """
        used = [one for one in self.members if one.share and row[f"plant_{one.kind}_mw"] != 0]
        if not used or not all(one.own_pool in by_pool and by_pool[one.own_pool][cost] is not None for one in used):
            return None
        singles = [by_pool[one.own_pool] for one in used]
        scales = [one.share * _size_ratio(row, single, one.kind) for one, single in zip(used, singles, strict=True)]
        for kind in KINDS:
            if not isclose(each_alone(scales, [_size(single, kind) for single in singles]), _size(row, kind)):
                return None
        # Each site's own scenario has the whole battery and all units.
        if self._is_dispatchable and not isclose(sum(scales), 1):
            return None
        return each_alone(scales, [single[cost] for single in singles])

    def average_site(self, row: Row, by_pool: Mapping[str, Row], cost: str) -> float | None:
        """The mean of its wind sites alone, plus that of its PV sites alone, if those two plants make the pool's."""
        by_kind: dict[str, list[Row]] = {one.kind: [] for one in self.members}
        for one in self.members:
            if one.own_pool in by_pool:
                by_kind[one.kind].append(by_pool[one.own_pool])
        if not all(by_kind.values()):
            return None
        for name in (f"plant_{kind}_mw" for kind in KINDS):
            sizes = [[single[name] for single in singles] for singles in by_kind.values()]
            if row[name] is None and len(by_kind) > 1:
                return None
            if row[name] is not None and not isclose(sum(map(fmean, sizes)), row[name]):
                return None
        return sum(fmean(single[cost] for single in singles) for singles in by_kind.values())


def _size(row: Row, kind: str) -> float:
    """A table of output counts as one plant."""
    size: float | None = row[f"plant_{kind}_mw"]
    return 1.0 if size is None else size


def _size_ratio(pool: Row, single: Row, kind: str) -> float:
    return _size(pool, kind) / _size(single, kind) if _size(single, kind) else 0.0
