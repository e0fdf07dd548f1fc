"""The figures of one mix: where its shares lie, and a week of its output."""

from functools import cache, lru_cache

import numpy as np

from windpool.collect.charts import Trace
from windpool.collect.maps import SiteMap, located
from windpool.collect.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
from windpool.collect.view import Row
from windpool.studies.portfolio.figure_sources import FigureSources, Judged
from windpool.studies.portfolio.focus import Focus
from windpool.studies.portfolio.weeks import Weekly, week_starts
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data import pools
from windpool_shared.times import format_instant

_MOST_BARS = 25
_KEPT_WEEKS = 64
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
        self._times = lru_cache(maxsize=_KEPT_WEEKS)(_times)
        self._site_traces = lru_cache(maxsize=_KEPT_WEEKS)(self._traces_of_site)

    def shares(self, row: Row) -> Figure:
        shares, members, names = self._sources.shares(row), self.members(row["pool"]), self._sites.names
        members = members[np.argsort(-shares[members], kind="stable")]
        used, unused = members[shares[members] > USED_SHARE], members[shares[members] <= USED_SHARE]
        about = f"{mix_name(self._sources.focus(row))} of pool {row['pool']}.{self._sources.scenarios.at(row, 'pool')}"
        if not self.is_mapped:
            return self._largest_shares(shares, used, about)
        area, sizes = self._map(), 6 + 34 * np.sqrt(shares / max(shares.max(), 0.2))
        texts = [f"{names[site]}: {shares[site]:.1%}" for site in used]
        markers = [
            self._outside(row["pool"]),
            area.markers("Left out", np.sort(unused), [names[site] for site in np.sort(unused)], BLACK, 6, "x"),
            area.markers("In the mix", used, texts, COLOURS[0], sizes[used]),
        ]
        return area.figure(
            "Where the shares lie", f"{about} A larger circle is a larger share.", markers, used, sizes[used]
        )

    def week(self, row: Row) -> Figure:
        judged, shares, members = self._sources.judged(row), self._sources.shares(row), self.members(row["pool"])
        edges = np.append(week_starts(judged.test), len(judged.test.starts))
        full = np.flatnonzero(np.diff(edges) >= 0.9 * np.diff(edges).max())
        week = full[_middle(Weekly.of_mix(judged.test, shares).error[full, 0])]
        steps = int(edges[week]), int(edges[week + 1])
        site = int(members[_middle(judged.singles.among(members).relative_errors())])
        traces = [*self._traces(judged, steps, "Mix", shares, 0), *self._site_traces(judged, steps, site)]
        caption = (
            f"The test week of median error: above {mix_name(self._sources.focus(row)).lower()}, below the pool's site "
            f"of median error.{self._sources.scenarios.at(row)}"
        )
        return Figure("A week of output against forecast", caption, traces, _WEEK_LAYOUT)

    def _outside_markers(self, pool: str) -> Trace:
        others = np.flatnonzero(~np.isin(np.arange(len(self._sites)), self.members(pool)))
        return self._map().markers("Outside the pool", others, [self._sites.names[site] for site in others], GREY, 5)

    def _largest_shares(self, shares: Floats, used: Ints, about: str) -> Figure:
        top = used[:_MOST_BARS]
        traces = [bars("Share", [self._sites.names[site] for site in top.tolist()], shares[top], COLOURS[0])]
        layout = {"xaxis": axis("Site", type="category"), "yaxis": axis("Share (% of capacity)", percent=True)}
        shown = f" These are {len(top)} of its {len(used):,} sites." if len(top) < len(used) else ""
        caption = f"{about}{shown} With latitude and longitude for every site, this would be a map."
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
