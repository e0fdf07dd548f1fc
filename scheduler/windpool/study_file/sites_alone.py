"""The runs of single sites that a pool is compared with. They are shared between the pool's mixes."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from windpool.study_file.grid import check_size
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.schema import Parameters
from windpool_shared.study import Study


def with_sites_alone(study: Study[Any], scenarios: Iterable[Parameters], sites: Sites) -> Iterator[Parameters]:
    """The scenarios, and then each of their pools' sites alone, with the mix parameters of the first that needs it."""
    ignored = {"pool", *study.mix_only(sites)}
    compared = [name for name in study.parameters.model_fields if name not in ignored]
    firsts: dict[tuple[object, ...], Parameters] = {}
    pools_swept: dict[tuple[object, ...], set[str]] = {}
    for scenario in scenarios:
        yield scenario
        if study.sites_alone(scenario):
            settings = tuple(scenario.values_of(compared).values())
            firsts.setdefault(settings, scenario)
            pools_swept.setdefault(settings, set()).add(scenario.pool)

    @cache
    def lacking_sites(swept: frozenset[str]) -> frozenset[str]:
        members = {site for pool in swept for site in pools.members(pool, sites).tolist()}
        return frozenset(pools.site_pool(sites, site) for site in members) - swept

    lacking = {settings: lacking_sites(frozenset(swept)) for settings, swept in pools_swept.items()}
    if not lacking:
        return
    check_size([sum(map(len, lacking.values()))])
    # Site by site, so that neighbouring scenarios share their set-up.
    for site in range(len(sites)):
        pool = pools.site_pool(sites, site)
        for settings, first in firsts.items():
            if pool in lacking[settings]:
                yield first.model_copy(update={"pool": pool})
