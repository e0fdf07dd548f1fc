"""The portfolio study's figures."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.charts import MOST_POINTS, Trace, thinned
from windpool.present.comparison import netting_bars
from windpool.present.gallery import Drawing, data_cost, sites_cost, usual_cost
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, line, points
from windpool.studies.portfolio.by_size import sizes_were_added
from windpool.studies.portfolio.fold_figures import fold_figures
from windpool.studies.portfolio.limit_figures import ERROR_AXIS, any_sites, limit_figures, size_figure
from windpool.studies.portfolio.lookups import (
    FLEET_WORDS,
    at_setting,
    errors_by_count,
    fleet_prefix,
    setting_sentence,
    sites_in_test_of,
)
from windpool.studies.portfolio.mix_figures import MixFigures, mix_name
from windpool.studies.portfolio.trend import distinct_pools
from windpool_shared.arrays import Ints
from windpool_shared.components.contract import LIMITS
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.phrases import counted
from windpool_shared.studies.portfolio.folds import is_refitted
from windpool_shared.studies.portfolio.parameters import NEVER, SETTING

_ALONG_CURVES = ("alpha", "gamma", "max_weight")
"""The parameters that the curves of error against output show. Each other limit has a figure of its own."""
_LEAST_COST = 0.8
_OUTPUT_AXIS = axis("Mean output (% of capacity)", percent=True)
_SIZE_NAMES = {None: "Whole pool", "half": "Halves", "quarter": "Quarters", "medium": "Eighths", "small": "Sixteenths"}
_POINTS = {"diamond": ("equal_output", "equal_error"), "x": ("single_output_mean", "single_error_mean")}
"""The columns of `pooling_effect` that each symbol stands at, in the figure by size of region."""
_Columns: TypeAlias = dict[str, NDArray[Any]]
_TRADE_OFF_LAYOUT = {"xaxis": _OUTPUT_AXIS, "yaxis": ERROR_AXIS}


def drawings(scenarios: Scenarios) -> list[Drawing]:
    mixes, all_but_the_setting = MixFigures(scenarios), scenarios.apart_from(*SETTING)
    # Sizes that the study added have their own figure.
    limits = {*LIMITS, *TRANSMISSION} - ({"pool_mw"} if sizes_were_added(scenarios.view) else set())
    has_limits = limits & set(scenarios.swept) or scenarios.frame["max_sites"].notna().any()
    has_folds = (scenarios.frame["refit"].fillna(NEVER) != NEVER).any()
    # Most of these drawings keep what their variants share, and so cost a fraction of the usual.
    quick, of_mix = usual_cost(scenarios) / 12, _LEAST_COST + 2 * sites_cost(scenarios)
    one_mix = "one mix for the whole test period, with no refit"
    every = [
        *([Drawing(_of_folds, needs="a mix that is refitted")] if has_folds else []),
        Drawing(_netting_and_selection, cost=_LEAST_COST, needs="a mix that has output"),
        Drawing(partial(_of_one_mix, mixes.shares), cost=of_mix, needs=one_mix),
        Drawing(
            size_figure, across=scenarios.apart_from("pool", *SETTING), needs="a pool that was solved at several sizes"
        ),
        Drawing(_by_count, across=all_but_the_setting, needs="a pool of several sites"),
        *([Drawing(limit_figures, needs="solutions at several values of the limit")] if has_limits else []),
        Drawing(partial(_trade_off, {}), cost=quick, needs="a mix that has output"),
        Drawing(partial(_by_region_size, {}), ["gamma"], 2 * quick, "a pool that the sweep splits into regions"),
        Drawing(_by_diameter, across=all_but_the_setting, needs="pools of different diameters"),
        Drawing(partial(_of_one_mix, mixes.week), cost=of_mix + data_cost(scenarios, per_value=0.001), needs=one_mix),
    ]
    return [replace(drawing, draw=partial(_if_it_has_output, drawing.figures)) for drawing in every]


def _if_it_has_output(draw: Callable[[Subject], list[Figure]], subject: Subject) -> Iterable[Figure]:
    """Draw a scenario only if its mix and its pool's chosen one have output, without which there is no error."""
    return () if None in (subject.row["error_test"], subject.effect["optimal_error"]) else draw(subject)


def _of_folds(subject: Subject) -> Iterable[Figure]:
    return fold_figures(subject) if is_refitted(subject.row) else ()


def _of_one_mix(draw: Callable[[Subject], Figure], subject: Subject) -> Iterable[Figure]:
    return () if is_refitted(subject.row) else [draw(subject)]


def _netting_and_selection(subject: Subject) -> Figure:
    row, effect, prefixes = subject.row, subject.effect, {"As built": "as_built", "Equal shares": "equal"}
    mixes = {name: (effect[f"{own}_alone_error"], effect[f"{own}_error"]) for name, own in prefixes.items()}
    mixes[mix_name(subject)] = row["alone_error_test"], row["error_test"]
    known = {name: pair for name, pair in mixes.items() if None not in pair}
    return netting_bars(subject, known, f"Pool {row['pool']}, on the test period.{subject.at('pool')}")


def _by_count(subject: Subject) -> Iterator[Figure]:
    sets = thinned(errors_by_count(subject))
    if len(sets) > 1:
        caption = f"Sets of so many sites of pool {sets['pool'].iloc[0]}, picked at random and pooled at equal shares."
        layout = {"xaxis": axis("Sites in the set (count)", tickformat=",d"), "yaxis": ERROR_AXIS}
        yield Figure("How many sites are enough?", caption + setting_sentence(subject), any_sites(sets), layout)


def _other_settings(subject: Subject, *apart_from: str) -> tuple[object, ...]:
    """Return the key under which a part of a figure is kept that does not change with these parameters."""
    return tuple(subject.row[name] for name in subject.scenarios.apart_from(*apart_from))


def _trade_off(kept: dict[object, list[Trace]], subject: Subject) -> Figure:
    row = subject.row
    if (key := _other_settings(subject, *_ALONG_CURVES)) not in kept:
        kept[key] = _pool_traces(subject)
    ring = points(mix_name(subject), [row["mean_test"]], [row["error_test"]], [""], BLACK, "circle-open", 18)
    caption = (
        f"Pool {row['pool']}, on the test period. Lower and further right is better. Along a curve, gamma rises: "
        "more output is demanded, and fewer sites can supply it. The chosen mix has the lowest training error."
        + subject.at("pool").replace("This is", "The ring is", 1)
    )
    return Figure("Error against output", caption, [*kept[key], ring], _TRADE_OFF_LAYOUT)


def _pool_traces(subject: Subject) -> list[Trace]:
    effect, sites = subject.effect, subject.view.dataset.sites
    members = pools.members(effect["pool"], sites)
    singles, names = sites_in_test_of(subject).weeks.among(members), [sites.names[site] for site in members]
    traces = [
        points("Single sites", singles.means, singles.relative_errors(), names, GREY),
        *_optimal_mixes(_arrays(subject.like(*_ALONG_CURVES), *_ALONG_CURVES, "mean_test", "error_test")),
        points("Equal shares", [effect["equal_output"]], [effect["equal_error"]], [""], BLACK, "diamond", 12),
    ]
    if effect["as_built_error"] is not None:
        built = [effect["as_built_output"]], [effect["as_built_error"]]
        traces.append(points("As built", *built, [""], BLACK, "square", 11))
    return traces


def _optimal_mixes(mixes: _Columns) -> Iterator[Trace]:
    """Yield a curve along gamma for each alpha and max_weight or, if those are many, one cloud."""
    alphas, gammas, caps, outputs, errors = mixes.values()

    def texts(own: Ints) -> list[str]:
        return [f"alpha {alpha:g}, gamma {gamma:g}" for alpha, gamma in zip(alphas[own], gammas[own], strict=True)]

    places = np.flatnonzero(~np.isnan(errors))
    is_few = len(places) <= MOST_POINTS
    curves = sorted(set(zip(alphas[places], caps[places], strict=True))) if is_few else []
    if not 0 < len(curves) <= len(COLOURS):
        # A stride would keep in step with the grid, and show few values of its last parameter.
        shown = np.sort(np.random.default_rng(0).choice(places, min(len(places), MOST_POINTS), replace=False))
        name = "Optimal mixes" + ("" if is_few else f" ({len(shown):,} of {len(places):,}, at random)")
        yield points(name, outputs[shown], errors[shown], texts(shown), COLOURS[0], size=5)
        return
    places = places[np.argsort(gammas[places], kind="stable")]
    for colour, (alpha, cap) in zip(COLOURS, curves, strict=False):
        own = places[(alphas[places] == alpha) & (caps[places] == cap)]
        name = f"Optimal, alpha {alpha:g}" + (f", max_weight {cap:g}" if np.ptp(caps[places]) else "")
        yield line(name, outputs[own], errors[own], colour, texts(own))


def _by_region_size(kept: dict[object, list[Figure]], subject: Subject) -> list[Figure]:
    parent = pools.split_region(subject.row["pool"])[0]
    if (key := (parent, _other_settings(subject, "pool", "gamma"))) not in kept:
        kept[key] = list(_regions_of(parent, subject))
    return kept[key]


def _regions_of(parent: str, subject: Subject) -> Iterator[Figure]:
    effects = _arrays(
        at_setting(subject, "pooling_effect"), "pool", "optimal_error", *_POINTS["diamond"], *_POINTS["x"]
    )
    regions, is_solved = [pools.split_region(pool) for pool in effects["pool"]], ~np.isnan(effects["optimal_error"])
    of_size = {size: is_solved & [region == (parent, size) for region in regions] for size in _SIZE_NAMES}
    if sum(flags.any() for flags in of_size.values()) < 2:
        return
    alike, traces = _arrays(subject.like("pool", "gamma"), "pool", "gamma", "mean_test", "error_test"), []
    for colour, (size, flags) in zip(COLOURS, of_size.items(), strict=False):
        if not flags.any():
            continue
        name = f"{_SIZE_NAMES[size]} ({flags.sum()})" if size else _SIZE_NAMES[size]
        is_own = np.isin(alike["pool"], effects["pool"][flags]) & ~np.isnan(alike["error_test"])
        own = [_mean_curve(name, {column: values[is_own] for column, values in alike.items()}, colour)]
        for what, symbol in (("equal shares", "diamond"), ("single sites", "x")):
            output, error = (np.nanmean(effects[column][flags]) for column in _POINTS[symbol])
            own.append(points(name, [output], [error], [what], colour, symbol, 11, showlegend=False))
        traces += [{**trace, "legendgroup": name} for trace in own]
    caption = (
        f"Means over pool {parent}'s regions of each size. Curves are the optimal mixes at alpha "
        f"{subject.row['alpha']:g}, diamonds are equal shares, and crosses are single sites."
        f"{subject.at('pool', 'gamma', 'alpha')}"
    )
    yield Figure("Error against output, by size of region", caption, traces, _TRADE_OFF_LAYOUT)


def _arrays(frame: pd.DataFrame, *names: str) -> _Columns:
    """Return some columns as plain arrays. A report draws many variants, and pandas is slow on few rows."""
    return {name: frame[name].to_numpy() for name in names}


def _mean_curve(name: str, scenarios: _Columns, colour: str) -> Trace:
    gammas, groups, counts = np.unique(scenarios["gamma"], return_inverse=True, return_counts=True)
    # A mean over fewer regions, where some are infeasible, would bend the curve for another reason than gamma.
    whole = np.flatnonzero(counts == counts.max(initial=0))
    shown = whole[:: len(whole) // MOST_POINTS + 1]
    outputs, errors = (np.bincount(groups, scenarios[column]) / counts for column in ("mean_test", "error_test"))
    return line(name, outputs[shown], errors[shown], colour, [f"gamma {gamma:g}" for gamma in gammas[shown]])


def _by_diameter(subject: Subject) -> Iterator[Figure]:
    effects, at = at_setting(subject, "pooling_effect"), setting_sentence(subject)
    located = distinct_pools(subject.view.dataset.sites, effects).groupby("family").head(MOST_POINTS)
    if located["diameter_km"].nunique() < 2:
        return
    trends = at_setting(subject, "diameter_trend").set_index("family")
    fleet = fleet_prefix(effects.iloc[int(effects["sites"].argmax())])
    x_axis = axis("Diameter (km)")
    y_axis = axis("Cut from netting (% of the error alone)", percent=True, rangemode="tozero")
    caption = (
        f"Each point is a distinct set of sites, {FLEET_WORDS[fleet]}. The diameter is the greatest distance between "
        f"two of them.{at}"
    )
    traces = _with_trends(located, trends, f"{fleet}_cut", f"{fleet}_")
    yield Figure("Netting against diameter", caption, traces, {"xaxis": x_axis, "yaxis": y_axis})
    caption = (
        "Each point is a distinct set of sites, at its chosen mix. Wider pools also hold more sites, and other kinds "
        f"of site, so this is not netting alone.{at}"
    )
    traces = _with_trends(located, trends, "optimal_error", "")
    yield Figure("Error against diameter", caption, traces, {"xaxis": x_axis, "yaxis": ERROR_AXIS})


def _with_trends(located: pd.DataFrame, trends: pd.DataFrame, result: str, prefix: str) -> list[Trace]:
    """Return each family's pools, and the line whose columns in `diameter_trend` begin with `prefix`."""
    intercepts, slopes = trends[f"{prefix}intercept"].dropna(), trends[f"{prefix}slope_per_100km"]
    traces, families = [], located["family"].unique().tolist()
    for number, family in enumerate(families):
        own, colour = located[located["family"] == family], COLOURS[number % len(COLOURS)]
        names = [f"{pool}, {counted(sites, 'site')}" for pool, sites in zip(own["pool"], own["sites"], strict=True)]
        traces.append(points("Pools" if len(families) == 1 else family, own["diameter_km"], own[result], names, colour))
        if family in intercepts:
            ends = np.array([own["diameter_km"].min(), own["diameter_km"].max()])
            values = intercepts[family] + slopes[family] * ends / 100
            traces.append(line("Least squares", ends, values, colour, dash="dash", showlegend=len(families) == 1))
    return traces
