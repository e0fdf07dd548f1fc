"""The figures of one mix: where its shares lie, and a week of its output."""

from dataclasses import replace
from functools import cache, lru_cache
from typing import TypeAlias

import numpy as np

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.charts import Trace
from windpool.present.maps import SiteMap, located
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
from windpool.studies.portfolio.lookups import SitesInTest, is_chosen, shares_of_all_sites, sites_in_test_of
from windpool.studies.portfolio.weeks import Weekly, week_starts
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data import pools
from windpool_shared.studies.portfolio.parameters import NEVER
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


def mix_name(subject: Subject) -> str:
    return "The chosen mix" if is_chosen(subject) else "This mix"


def has_map(scenarios: Scenarios) -> bool:
    """Whether the shares are drawn on a map, which needs a place for every site and a scenario with one mix."""
    sites = scenarios.view.dataset.sites
    return bool(len(sites) and located(sites).all() and (scenarios.solved["refit"].fillna(NEVER) == NEVER).any())


class MixFigures:
    """Draws the mixes of one sweep. What they have in common is made once."""

    def __init__(self, scenarios: Scenarios) -> None:
        self._sites, self._is_mapped = scenarios.view.dataset.sites, has_map(scenarios)
        self._members = cache(lambda pool: pools.members(pool, self._sites))
        self._map = cache(lambda: SiteMap(self._sites, np.arange(len(self._sites))))
        self._outside = cache(self._outside_markers)
        self._times = lru_cache(maxsize=_KEPT)(_times)
        self._shares_figure = lru_cache(maxsize=_KEPT)(self._figure_of_shares)
        self._mix_week = lru_cache(maxsize=_KEPT)(self._week_of_mix)
        self._site_traces = lru_cache(maxsize=_KEPT)(self._traces_of_site)

    def shares(self, subject: Subject) -> Figure:
        pool = subject.row["pool"]
        figure = self._shares_figure(pool, _rounded_mix(subject))
        return replace(figure, caption=f"{mix_name(subject)} of pool {pool}.{subject.at('pool')}{figure.caption}")

    def week(self, subject: Subject) -> Figure:
        test, members = sites_in_test_of(subject), self._members(subject.row["pool"])
        steps, traces = self._mix_week(test, _rounded_mix(subject))
        site = int(members[_place_of_median(test.weeks.among(members).relative_errors())])
        caption = (
            f"The test week of median error: above {mix_name(subject).lower()}, below the pool's site of median error."
            f"{subject.at()}"
        )
        traces = [*traces, *self._site_traces(test, steps, site)]
        return Figure("A week of output against forecast", caption, traces, _WEEK_LAYOUT)

    def _figure_of_shares(self, pool: str, mix: _Mix) -> Figure:
        shares, members, names = np.array(mix), self._members(pool), self._sites.names
        unused = members[shares[members] <= USED_SHARE]
        used = np.argsort(-shares, kind="stable")[: int((shares > USED_SHARE).sum())]
        if not self._is_mapped:
            return self._largest_shares(shares, used)
        area, sizes = self._map(), 6 + 34 * np.sqrt(shares[used] / max(shares.max(), 0.2))
        texts = [f"{names[site]}: {shares[site]:.1%}" for site in used.tolist()]
        markers = [
            self._outside(pool),
            area.markers("Left out", unused, [names[site] for site in unused], BLACK, 6, "x"),
            area.markers("In the mix", used, texts, COLOURS[0], sizes),
        ]
        amounts = [f"{share:.1%}" for share in shares[used].tolist()]
        caption = " A larger circle is a larger share of the mix's capacity."
        figure = area.figure("Where the shares lie", caption, markers, used, sizes, amounts=amounts)
        listed = np.concatenate([used, unused])
        values = area.listing(listed, {"Share (% of capacity)": (shares[listed].tolist(), ".1%")})
        return replace(figure, values=[values])

    def _week_of_mix(self, test: SitesInTest, mix: _Mix) -> tuple[tuple[int, int], list[Trace]]:
        shares, edges = np.array(mix), np.append(week_starts(test.steps), len(test.steps.starts))
        full = np.flatnonzero(np.diff(edges) >= 0.9 * np.diff(edges).max())
        week = full[_place_of_median(Weekly.of_mix(test.steps, shares).error[full, 0])]
        steps = int(edges[week]), int(edges[week + 1])
        return steps, self._traces(test, steps, "Mix", shares, 0)

    def _outside_markers(self, pool: str) -> Trace:
        others = np.flatnonzero(~np.isin(np.arange(len(self._sites)), self._members(pool)))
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

    def _traces_of_site(self, test: SitesInTest, steps: tuple[int, int], site: int) -> list[Trace]:
        alone = (np.arange(len(self._sites)) == site).astype(float)
        return self._traces(test, steps, self._sites.names[site], alone, 1)

    def _traces(self, test: SitesInTest, steps: tuple[int, int], name: str, shares: Floats, panel: int) -> list[Trace]:
        where = {"x": self._times(test, steps), "yaxis": f"y{panel + 1}"}
        return [
            line(f"{name}: {what}", [], (values[slice(*steps)] @ shares).round(4), colour, dash=dash) | where
            for what, values, colour, dash in (
                ("output", test.steps.actual, COLOURS[panel], "solid"),
                ("forecast", test.steps.forecast, BLACK, "dot"),
            )
        ]


def _rounded_mix(subject: Subject) -> _Mix:
    return tuple(shares_of_all_sites(subject).round(_SHARE_DECIMALS).tolist())


def _times(test: SitesInTest, steps: tuple[int, int]) -> list[str]:
    return [format_instant(instant, test.steps.zone) for instant in test.steps.starts[slice(*steps)]]


def _place_of_median(values: Floats) -> int:
    """Return the position of the median of those values that are known."""
    return int(np.argsort(values)[int((~np.isnan(values)).sum()) // 2])
