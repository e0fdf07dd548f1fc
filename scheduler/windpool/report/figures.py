"""A sweep's figures in the report's order, with the map of the sites that any study gets."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from windpool.analysis.focus import Subject
from windpool.analysis.sensitivity.ranked_rows import pooling_table
from windpool.collect.view import SweepView
from windpool.outputs import all_tables, gallery_of, outputs_of
from windpool.present.gallery import Drawing, Gallery
from windpool.present.maps import SiteMap, located
from windpool.present.ranking_figures import ranking_figures
from windpool.present.traces import COLOURS, GREY, Figure, rounded
from windpool.report.controls import Control, choice_of, rows_with, sweep_controls
from windpool.report.overview import overview_figures
from windpool_shared.arrays import Ints
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.phrases import counted, listed, name_key

_LEAST_PIXELS, _MORE_PIXELS = 7, 19
_MOST_SITES = 5_000
_PLANT_SITES = ("wind_site", "pv_site")
"""A hybrid plant that names both of these does not use its pool."""


def sweep_figures(view: SweepView, settings: Mapping[str, object] | None = None) -> list[Figure]:
    """Return the figures, each with a name of its own. `settings` chooses values of the swept parameters.

    A study's figure is left out if no solved scenario has those settings.
    """
    controls = sweep_controls(view)
    choice, gallery = choice_of(controls, settings or {}), sweep_gallery(view, controls)
    figures = []
    for drawing in gallery.drawings:
        matches = rows_with(controls, choice, len(view.main), *drawing.across)[gallery.preferred]
        if matches.any():
            figures += drawing.figures(gallery.subject(gallery.preferred[matches.argmax()]))
    overview = [*overview_figures(view, controls, choice), *sweep_rankings(view)]
    return _with_distinct_names([*overview, *figures] if view.record.own else [*figures, *overview])


def sweep_gallery(view: SweepView, controls: Sequence[Control]) -> Gallery:
    """Return the study's own drawings, and a map of the sites if they have none."""
    gallery, has_map = gallery_of(view)
    maps = [] if has_map else _site_drawings(view, [control.name for control in controls])
    return replace(gallery, drawings=[*gallery.drawings, *maps])


def sweep_rankings(view: SweepView) -> list[Figure]:
    """Return the figures of which parameters matter. A metric is of the main table, or else of the pooling table."""
    tables, pooling = all_tables(view.study), pooling_table(outputs_of(view.study))
    columns = (*(tables[pooling.name] if pooling else ()), *tables[view.study.name])
    return ranking_figures(view, {column.name: column.label for column in columns})


def _with_distinct_names(figures: Sequence[Figure]) -> list[Figure]:
    seen: Counter[str] = Counter()
    named = []
    for figure in figures:
        seen[figure.name] += 1
        named.append(
            figure if seen[figure.name] == 1 else replace(figure, name=f"{figure.name[:70]}_{seen[figure.name]}")
        )
    return named


def _site_drawings(view: SweepView, swept: list[str]) -> list[Drawing]:
    """Return the map with the chosen pool set off from the other sites, if any site has coordinates."""
    sites = view.dataset.sites
    if not located(sites).any():
        return []
    area = cache(lambda: SiteMap(sites, np.arange(len(sites))))

    def draw(subject: Subject) -> Figure:
        named = [] if view.study.own else [subject.row.get(name) for name in _PLANT_SITES]
        if named and all(named):
            members = np.unique([sites.names.index(sites.label_keys("site")[name_key(str(name))]) for name in named])
            return _pool_map(
                area(), sites, "plant", f"The plant, at {listed(dict.fromkeys(map(str, named)))}.", members
            )
        pool = subject.row.get("pool") or "all"
        members = pools.members(pool, sites)
        return _pool_map(area(), sites, "pool", f"Pool {pool}, of {counted(len(members), 'site')}.", members)

    return [Drawing(draw, across=[name for name in swept if name not in ("pool", *_PLANT_SITES)])]


def _pool_map(area: SiteMap, sites: Sites, whole: str, caption: str, members: Ints) -> Figure:
    """Draw the members of a `whole`, such as "pool", among the other sites."""
    capacities = np.nan_to_num(sites.capacity_mw)
    sizes = _LEAST_PIXELS + _MORE_PIXELS * np.sqrt(capacities / (capacities.max() or 1))
    shown = members[np.argsort(-capacities[members], kind="stable")][:_MOST_SITES]
    others = np.flatnonzero(~np.isin(np.arange(len(sites)), members))[:_MOST_SITES]

    def texts(some: Ints) -> list[str]:
        return [sites.names[site] + (f": {capacities[site]:,.6g} MW" if capacities[site] else "") for site in some]

    markers = [area.markers(f"Outside the {whole}", others, texts(others), GREY, 7, "x")]
    for colour, (kind, own) in zip(COLOURS, _by_kind(sites, shown), strict=False):
        markers.append(area.markers(kind, own, texts(own), colour, sizes[own]))
    if capacities.any():
        caption += " A larger circle is a larger capacity as built."
    if len(shown) + len(others) < len(sites):
        caption += f" Only {len(shown) + len(others):,} of the data's {len(sites):,} sites are drawn."
    drawn = np.concatenate([shown, others])
    columns: dict[str, tuple[Sequence[object], str | None]] = {
        f"In the {whole}": (["yes"] * len(shown) + ["no"] * len(others), None)
    }
    if kinds := sites.labels.get("kind"):
        columns["Kind"] = [kinds[site] for site in drawn], None
    if capacities.any():
        columns["Capacity (MW)"] = rounded(sites.capacity_mw[drawn]), None
    figure = area.figure("The sites", caption, markers, shown, sizes[shown])
    return replace(figure, values=[area.listing(drawn, columns)])


def _by_kind(sites: Sites, members: Ints) -> Iterator[tuple[str, Ints]]:
    """Yield the members of each kind that the data has, so that a kind keeps its colour from pool to pool."""
    labels = sites.labels.get("kind", ())
    kinds = sorted(set(labels), reverse=True)
    if not 0 < len(kinds) <= len(COLOURS):
        yield "In the pool", members
        return
    for kind in kinds:
        yield kind or "Of no given kind", members[np.array([labels[site] == kind for site in members], dtype=bool)]
