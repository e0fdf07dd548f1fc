"""The map that any study has: its data's sites, with the chosen pool's set off from the others."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from windpool.analysis.focus import Subject
from windpool.collect.view import SweepView
from windpool.present.gallery import Drawing
from windpool.present.maps import SiteMap, located
from windpool.present.traces import COLOURS, GREY, Figure
from windpool_shared.arrays import Ints
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.phrases import counted

_LEAST_PIXELS, _MORE_PIXELS = 7, 19
_MOST_SITES = 5_000


def site_drawings(view: SweepView, swept: list[str]) -> list[Drawing]:
    sites = view.dataset.sites
    if not located(sites).any():
        return []
    area = cache(lambda: SiteMap(sites, np.arange(len(sites))))

    def draw(subject: Subject) -> Figure:
        pool = subject.row.get("pool") or "all"
        return _pool_map(area(), sites, pool, pools.members(pool, sites))

    return [Drawing(draw, across=[name for name in swept if name != "pool"])]


def _pool_map(area: SiteMap, sites: Sites, pool: str, members: Ints) -> Figure:
    capacities = np.nan_to_num(sites.capacity_mw)
    sizes = _LEAST_PIXELS + _MORE_PIXELS * np.sqrt(capacities / (capacities.max() or 1))
    shown = members[np.argsort(-capacities[members], kind="stable")][:_MOST_SITES]
    others = np.flatnonzero(~np.isin(np.arange(len(sites)), members))[:_MOST_SITES]

    def texts(some: Ints) -> list[str]:
        return [sites.names[site] + (f": {capacities[site]:,.6g} MW" if capacities[site] else "") for site in some]

    markers = [area.markers("Outside the pool", others, texts(others), GREY, 7, "x")]
    for colour, (kind, own) in zip(COLOURS, _by_kind(sites, shown), strict=False):
        markers.append(area.markers(kind, own, texts(own), colour, sizes[own]))
    caption = f"Pool {pool}, of {counted(len(members), 'site')}."
    if capacities.any():
        caption += " A larger circle is a larger capacity."
    if len(shown) + len(others) < len(sites):
        caption += f" Only {len(shown) + len(others):,} of the data's {len(sites):,} sites are drawn."
    return area.figure("The sites", caption, markers, shown, sizes[shown])


def _by_kind(sites: Sites, members: Ints) -> Iterator[tuple[str, Ints]]:
    """Every kind of the data in turn, so that each keeps its colour from pool to pool."""
    labels = sites.labels.get("kind", ())
    kinds = sorted(set(labels), reverse=True)
    if not 0 < len(kinds) <= len(COLOURS):
        yield "In the pool", members
        return
    for kind in kinds:
        yield kind or "Of no given kind", members[np.array([labels[site] == kind for site in members], dtype=bool)]
