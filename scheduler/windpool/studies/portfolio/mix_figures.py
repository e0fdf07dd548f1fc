"""The figures of one mix: where its shares lie, and a week of its output."""

from dataclasses import replace
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from windpool.collect.view import Row
from windpool.present.maps import SiteMap, located
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
from windpool.studies.portfolio.figure_sources import FigureSources, Judged
from windpool.studies.portfolio.focus import Focus
from windpool.studies.portfolio.weeks import Weekly, week_starts
from windpool.unported.charts import Trace
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data import pools
from windpool_shared.times import format_instant

_MOST_BARS = 25
_KEPT = 1_024
_SHARE_DECIMALS = 7
_Mix: TypeAlias = tuple[float, ...]
"""Shares of all the sites. Where a limit does not bind, many scenarios have the same."""
_WEEK_LAYOUT = {
    "xaxis": axis("Time", anchor="y2"),
    "yaxis": axis("Mix (% of capacity)", percent=True, domain=[0.54, 1], rangemode="tozero"),
    "yaxis2": axis("Site (% of capacity)", percent=True, domain=[0, 0.46], matches="y"),
    "height": 520,
}


def mix_name(found: Focus) -> str:
    return "The chosen mix" if found.scenario["scenario"] == found.effect["optimal_scenario"] else "This mix"


class MixFigures:
    """What the mixes of a sweep have in common is made once."""

    def __init__(self, sources: FigureSources) -> None:
        self._sources, self._sites = sources, sources.sites
        self.is_mapped = bool(len(self._sites) and located(self._sites).all())
        self.members = cache(lambda pool: pools.members(pool, self._sites))
        self._map = cache(lambda: SiteMap(self._sites, np.arange(len(self._sites))))
        self._outside = cache(self._outside_markers)
        self._times = lru_cache(maxsize=_KEPT)(_times)
        self._shares_figure = lru_cache(maxsize=_KEPT)(self._figure_of_shares)
        self._mix_week = lru_cache(maxsize=_KEPT)(self._week_of_mix)
        self._site_traces = lru_cache(maxsize=_KEPT)(self._traces_of_site)

    def shares(self, row: Row) -> Figure:
        figure = self._shares_figure(row["pool"], self._mix(row))
        about = f"{mix_name(self._sources.focus(row))} of pool {row['pool']}.{self._sources.scenarios.at(row, 'pool')}"
        return replace(figure, caption=about + figure.caption)

    def week(self, row: Row) -> Figure:
        judged = self._sources.judged(row)
        steps, traces = self._mix_week(judged, self._mix(row))
        site = int((members := self.members(row["pool"]))[_middle(judged.singles.among(members).relative_errors())])
        caption = (
            f"The test week of median error: above {mix_name(self._sources.focus(row)).lower()}, below the pool's site "
            f"of median error.{self._sources.scenarios.at(row)}"
        )
        traces = [*traces, *self._site_traces(judged, steps, site)]
        return Figure("A week of output against forecast", caption, traces, _WEEK_LAYOUT)

    def _mix(self, row: Row) -> _Mix:
        return tuple(self._sources.shares(row).round(_SHARE_DECIMALS).tolist())

    def _figure_of_shares(self, pool: str, mix: _Mix) -> Figure:
        shares, members, names = np.array(mix), self.members(pool), self._sites.names
        unused = members[shares[members] <= USED_SHARE]
        used = np.argsort(-shares, kind="stable")[: int((shares > USED_SHARE).sum())]
        if not self.is_mapped:
            return self._largest_shares(shares, used)
        area, sizes = self._map(), 6 + 34 * np.sqrt(shares[used] / max(shares.max(), 0.2))
        texts = [f"{names[site]}: {shares[site]:.1%}" for site in used.tolist()]
        markers = [
            self._outside(pool),
            area.markers("Left out", unused, [names[site] for site in unused], BLACK, 6, "x"),
            area.markers("In the mix", used, texts, COLOURS[0], sizes),
        ]
        return area.figure("Where the shares lie", " A larger circle is a larger share.", markers, used, sizes)

    def _week_of_mix(self, judged: Judged, mix: _Mix) -> tuple[tuple[int, int], list[Trace]]:
        shares, edges = np.array(mix), np.append(week_starts(judged.test), len(judged.test.starts))
        full = np.flatnonzero(np.diff(edges) >= 0.9 * np.diff(edges).max())
        week = full[_middle(Weekly.of_mix(judged.test, shares).error[full, 0])]
        steps = int(edges[week]), int(edges[week + 1])
        return steps, self._traces(judged, steps, "Mix", shares, 0)

    def _outside_markers(self, pool: str) -> Trace:
        others = np.flatnonzero(~np.isin(np.arange(len(self._sites)), self.members(pool)))
        return self._map().markers(
            "Outside the pool", others, [self._sites.names[site] for site in others.tolist()], GREY, 5
        )

    def _largest_shares(self, shares: Floats, used: Ints) -> Figure:
        top: list[int] = used[:_MOST_BARS].tolist()
        traces = [bars("Share", [self._sites.names[site] for site in top], shares[top], COLOURS[0])]
        layout = {"xaxis": axis("Site", type="category"), "yaxis": axis("Share (% of capacity)", percent=True)}
        shown = f" These are {len(top)} of its {len(used):,} sites." if len(top) < len(used) else ""
        caption = f"{shown} With latitude and longitude for every site, this would be a map."
        return Figure("The largest shares", caption, traces, layout)

    def _traces_of_site(self, judged: Judged, steps: tuple[int, int], site: int) -> list[Trace]:
        alone = (np.arange(len(self._sites)) == site).astype(float)
        return self._traces(judged, steps, self._sites.names[site], alone, 1)

    def _traces(self, judged: Judged, steps: tuple[int, int], name: str, shares: Floats, panel: int) -> list[Trace]:
        test, where = judged.test, {"x": self._times(judged, steps), "yaxis": f"y{panel + 1}"}
        return [
            line(f"{name}: {what}", [], (values[slice(*steps)] @ shares).round(4), colour, dash=dash) | where
            for what, values, colour, dash in (
                ("output", test.actual, COLOURS[panel], "solid"),
                ("forecast", test.forecast, BLACK, "dot"),
            )
        ]


def _times(judged: Judged, steps: tuple[int, int]) -> list[str]:
    return [format_instant(instant, judged.test.zone) for instant in judged.test.starts[slice(*steps)]]


def _middle(values: Floats) -> int:
    """The position of the median of those values that are known."""
    return int(np.argsort(values)[int((~np.isnan(values)).sum()) // 2])
