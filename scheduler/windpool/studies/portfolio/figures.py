"""The portfolio study's figures."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, line, points
from windpool.studies.portfolio.by_size import size_figure, sizes_were_added
from windpool.studies.portfolio.figure_sources import FigureSources
from windpool.studies.portfolio.focus import Focus
from windpool.studies.portfolio.limit_figures import ERROR_AXIS, any_sites, limit_figures
from windpool.studies.portfolio.mix_figures import MixFigures, mix_name
from windpool.studies.portfolio.tables import SETTING
from windpool.studies.portfolio.trend import families
from windpool.unported.charts import MOST_POINTS, Trace, netting_and_selection, thinned
from windpool.unported.gallery import Drawing, Gallery, apart_from
from windpool.unported.scenarios import column
from windpool_shared.arrays import Ints
from windpool_shared.components.contract import LIMITS
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.phrases import counted

_ALONG_CURVES = ("alpha", "gamma", "max_weight")
"""The parameters that the curves of error against output show. Each other limit has a figure of its own."""
_OUTPUT_AXIS = axis("Mean output (% of capacity)", percent=True)
_SIZE_NAMES = {None: "Whole pool", "half": "Halves", "quarter": "Quarters", "medium": "Eighths", "small": "Sixteenths"}
_TRADE_OFF_LAYOUT = {"xaxis": _OUTPUT_AXIS, "yaxis": ERROR_AXIS}


def figures(view: SweepView) -> Gallery | list[Figure]:
    sources, money = FigureSources(view), Money.of(view)
    if not len(preferred := sources.preferred()):
        return []
    mixes, scenarios = MixFigures(sources), sources.scenarios
    all_but_the_setting = apart_from(scenarios, *SETTING)
    # Sizes that the study added have their own figure.
    limits = {*LIMITS, *TRANSMISSION} - ({"pool_mw"} if sizes_were_added(view) else set())
    has_limits = limits & set(scenarios.swept) or view.main["max_sites"].null_count < len(view.main)
    drawings = [
        Drawing(partial(_netting_and_selection, sources)),
        Drawing(partial(_by_size, sources), across=apart_from(scenarios, "pool", *SETTING)),
        Drawing(partial(_by_count, sources), across=all_but_the_setting),
        *([Drawing(lambda row: limit_figures(scenarios, sources.focus(row), money))] if has_limits else []),
        Drawing(partial(_trade_off, sources, {})),
        Drawing(partial(_by_region_size, sources, {}), across=["gamma"]),
        Drawing(partial(_by_diameter, sources), across=all_but_the_setting),
        Drawing(mixes.shares),
        Drawing(mixes.week),
    ]
    return Gallery(drawings, preferred, expect=sources.read_shares, has_map=mixes.is_mapped)


def _netting_and_selection(sources: FigureSources, row: Row) -> Figure:
    found = sources.focus(row)
    effect, prefixes = found.effect, {"As built": "as_built", "Equal shares": "equal"}
    mixes = {name: (effect[f"{own}_alone_error"], effect[f"{own}_error"]) for name, own in prefixes.items()}
    mixes[mix_name(found)] = row["alone_error_test"], row["error_test"]
    about = f"Pool {effect['pool']}, on the test period.{sources.scenarios.at(row, 'pool')}"
    return netting_and_selection(mixes, effect["single_error_mean"], ERROR_AXIS, ".1%", about)


def _by_count(sources: FigureSources, row: Row) -> Iterator[Figure]:
    rows = thinned(sources.focus(row).by_count)
    if len(rows) > 1:
        caption = f"Sets of so many sites of pool {rows[0]['pool']}, picked at random and pooled at equal shares."
        layout = {"xaxis": axis("Sites in the set (count)", tickformat=",d"), "yaxis": ERROR_AXIS}
        yield Figure("How many sites are enough?", caption + _at_setting(sources, row), any_sites(rows), layout)


def _by_size(sources: FigureSources, row: Row) -> Iterator[Figure]:
    return size_figure(sources.focus(row), _at_setting(sources, row))


def _at_setting(sources: FigureSources, row: Row) -> str:
    return sources.scenarios.at(row, *apart_from(sources.scenarios, *SETTING))


def _trade_off(sources: FigureSources, made: dict[object, list[Trace]], row: Row) -> Figure:
    found = sources.focus(row)
    if (key := sources.scenarios.key(row, *_ALONG_CURVES)) not in made:
        made[key] = _pool_traces(sources, found)
    ring = points(mix_name(found), [row["mean_test"]], [row["error_test"]], [""], BLACK, "circle-open", 18)
    caption = (
        f"Pool {row['pool']}, on the test period. Lower and further right is better. Along a curve, gamma rises: "
        "more output is demanded, and fewer sites can supply it. The chosen mix has the lowest training error."
        + sources.scenarios.at(row, "pool").replace("This is", "The ring is", 1)
    )
    return Figure("Error against output", caption, [*made[key], ring], _TRADE_OFF_LAYOUT)


def _pool_traces(sources: FigureSources, found: Focus) -> list[Trace]:
    effect, members = found.effect, pools.members(found.effect["pool"], sources.sites)
    singles, names = sources.judged(found.scenario).singles.among(members), sources.sites.names
    traces = [
        points("Single sites", singles.means, singles.relative_errors(), [names[site] for site in members], GREY),
        *_optimal_mixes(sources, sources.like(found.scenario, *_ALONG_CURVES)),
        points("Equal shares", [effect["equal_output"]], [effect["equal_error"]], [""], BLACK, "diamond", 12),
    ]
    if effect["as_built_error"] is not None:
        built = [effect["as_built_output"]], [effect["as_built_error"]]
        traces.append(points("As built", *built, [""], BLACK, "square", 11))
    return traces


def _optimal_mixes(sources: FigureSources, positions: Ints) -> Iterator[Trace]:
    """A curve along gamma for each alpha and max_weight, or if those are many, a cloud."""
    alphas, gammas, caps, outputs, errors = map(sources.numbers, (*_ALONG_CURVES, "mean_test", "error_test"))

    def texts(own: Ints) -> list[str]:
        return [f"alpha {alpha:g}, gamma {gamma:g}" for alpha, gamma in zip(alphas[own], gammas[own], strict=True)]

    is_few = len(positions) <= MOST_POINTS
    curves = sorted(set(zip(alphas[positions], caps[positions], strict=True))) if is_few else []
    if not 0 < len(curves) <= len(COLOURS):
        # A stride would keep in step with the grid, and show few values of its last parameter.
        shown = np.sort(np.random.default_rng(0).choice(positions, min(len(positions), MOST_POINTS), replace=False))
        name = "Optimal mixes" + ("" if is_few else f" ({len(shown):,} of {len(positions):,}, at random)")
        yield points(name, outputs[shown], errors[shown], texts(shown), COLOURS[0], size=5)
        return
    positions = positions[np.argsort(gammas[positions], kind="stable")]
    for colour, (alpha, cap) in zip(COLOURS, curves, strict=False):
        own = positions[(alphas[positions] == alpha) & (caps[positions] == cap)]
        name = f"Optimal, alpha {alpha:g}" + (f", max_weight {cap:g}" if np.ptp(caps[positions]) else "")
        yield line(name, outputs[own], errors[own], colour, texts(own))


def _by_region_size(sources: FigureSources, made: dict[object, list[Figure]], row: Row) -> list[Figure]:
    parent = pools.split_region(row["pool"])[0]
    if (key := (parent, sources.scenarios.key(row, "pool", "gamma"))) not in made:
        made[key] = list(_regions_of(sources, parent, row))
    return made[key]


def _regions_of(sources: FigureSources, parent: str, row: Row) -> Iterator[Figure]:
    sizes: dict[str | None, list[Row]] = {size: [] for size in _SIZE_NAMES}
    for effect in sources.focus(row).effects:
        own_parent, size = pools.split_region(effect["pool"])
        if own_parent == parent and effect["optimal_error"] is not None:
            sizes[size].append(effect)
    if sum(map(bool, sizes.values())) < 2:
        return
    alike, traces = sources.like(row, "pool", "gamma"), []
    for colour, (size, effects) in zip(COLOURS, sizes.items(), strict=False):
        if not effects:
            continue
        name = f"{_SIZE_NAMES[size]} ({len(effects)})" if size else _SIZE_NAMES[size]
        own_pools = [sources.level_of("pool", effect["pool"]) for effect in effects]
        own = [_mean_curve(sources, name, alike[np.isin(sources.pools_at(alike), own_pools)], colour)]
        for what, x, y, symbol in (
            ("equal shares", "equal_output", "equal_error", "diamond"),
            ("single sites", "single_output_mean", "single_error_mean", "x"),
        ):
            output, error = (np.nanmean(column(effects, one)) for one in (x, y))
            own.append(points(name, [output], [error], [what], colour, symbol, 11, showlegend=False))
        traces += [{**trace, "legendgroup": name} for trace in own]
    caption = (
        f"Means over pool {parent}'s regions of each size. Curves are the optimal mixes at alpha {row['alpha']:g}, "
        f"diamonds are equal shares, and crosses are single sites.{sources.scenarios.at(row, 'pool', 'gamma', 'alpha')}"
    )
    yield Figure("Error against output, by size of region", caption, traces, _TRADE_OFF_LAYOUT)


def _mean_curve(sources: FigureSources, name: str, positions: Ints, colour: str) -> Trace:
    gammas, groups, counts = np.unique(sources.numbers("gamma")[positions], return_inverse=True, return_counts=True)
    # A mean over fewer regions, where some are infeasible, would bend the curve for another reason than gamma.
    whole = np.flatnonzero(counts == counts.max(initial=0))
    shown = whole[:: len(whole) // MOST_POINTS + 1]
    outputs, errors = (
        np.bincount(groups, sources.numbers(one)[positions]) / counts for one in ("mean_test", "error_test")
    )
    return line(name, outputs[shown], errors[shown], colour, [f"gamma {gamma:g}" for gamma in gammas[shown]])


def _by_diameter(sources: FigureSources, scenario: Row) -> Iterator[Figure]:
    found, at = sources.focus(scenario), _at_setting(sources, scenario)
    found = replace(found, effect=max(found.effects, key=lambda effect: effect["sites"]))
    located = {family: rows[:MOST_POINTS] for (family, *_), rows in families(sources.sites, found.effects).items()}
    if len({row["diameter_km"] for rows in located.values() for row in rows}) < 2:
        return
    x_axis = axis("Diameter (km)")
    y_axis = axis("Cut from netting (% of the error alone)", percent=True, rangemode="tozero")
    caption = (
        f"Each point is a distinct set of sites, {found.fleet_words}. The diameter is the greatest distance between "
        f"two of them.{at}"
    )
    traces = _with_trends(located, found.trends, f"{found.fleet}_cut", f"{found.fleet}_")
    yield Figure("Netting against diameter", caption, traces, {"xaxis": x_axis, "yaxis": y_axis})
    caption = (
        "Each point is a distinct set of sites, at its chosen mix. Wider pools also hold more sites, and other kinds "
        f"of site, so this is not netting alone.{at}"
    )
    traces = _with_trends(located, found.trends, "optimal_error", "")
    yield Figure("Error against diameter", caption, traces, {"xaxis": x_axis, "yaxis": ERROR_AXIS})


def _with_trends(located: dict[str, list[Row]], trends: list[Row], result: str, prefix: str) -> list[Trace]:
    """Each family's pools, and the line whose columns in `diameter_trend` begin with `prefix`."""
    fitted = {trend["family"]: trend for trend in trends if trend[f"{prefix}intercept"] is not None}
    traces = []
    for number, (family, rows) in enumerate(located.items()):
        colour, km = COLOURS[number % len(COLOURS)], column(rows, "diameter_km")
        names = [f"{row['pool']}, {counted(row['sites'], 'site')}" for row in rows]
        traces.append(points("Pools" if len(located) == 1 else family, km, column(rows, result), names, colour))
        if trend := fitted.get(family):
            ends = np.array([min(km), max(km)])
            values = trend[f"{prefix}intercept"] + trend[f"{prefix}slope_per_100km"] * ends / 100
            traces.append(line("Least squares", ends, values, colour, dash="dash", showlegend=len(located) == 1))
    return traces
