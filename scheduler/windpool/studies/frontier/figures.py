"""The frontier study's figures."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from windpool.collect.view import Row, SweepView
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, line, points
from windpool.studies.frontier.criteria_figures import against_least_variance, by_resolution
from windpool.studies.frontier.curves import Curve, Curves
from windpool.studies.frontier.finding import built_row
from windpool.studies.frontier.tables import correlation_matrix
from windpool.unported import charts
from windpool.unported.gallery import Drawing, Gallery, apart_from, best_first
from windpool.unported.scenarios import Scenarios, column
from windpool_shared.studies.frontier.least_variance import minimum_variance
from windpool_shared.studies.frontier.parameters import ASSETS, MEASURES
from windpool_shared.studies.frontier.problem import Choice
from windpool_shared.studies.frontier.random_mixes import RandomMixes

_MEAN = axis("Mean output (% of capacity)", percent=True)
_POINTS_ON_A_FRONTIER = 41
_MOST_SITES_SHOWN = 150
_KEPT_CLOUDS = 2


def figures(view: SweepView) -> Gallery | list[Figure]:
    curves = Curves(view)
    scenarios = curves.scenarios
    if not scenarios.solved:
        return []
    backdrop = lru_cache(maxsize=_KEPT_CLOUDS)(_mixes_and_frontiers)

    def curve_of(row: Row) -> Curve:
        return curves.curve(scenarios.like(row, "target"))

    def cloud(row: Row) -> Figure:
        curve = curve_of(row)
        return _cloud(curves, curve, backdrop(curve.choice, row["seed"]), built_row(view, row))

    drawings = [
        Drawing(cloud, across=["target"]),
        Drawing(lambda row: _shares(curve_of(row), scenarios.at(row, "target")), across=["target"]),
        Drawing(partial(_measures, curves), across=["target", "risk"]),
        Drawing(partial(against_least_variance, scenarios), across=["target", "risk"]),
        Drawing(partial(by_resolution, scenarios), across=["target", "resolution"]),
        Drawing(lambda row: _correlations(scenarios, curve_of(row)), across=["target"]),
    ]
    return Gallery(drawings, best_first(scenarios, lambda row: (row["sites"], row["risk"] == "std", row["long_only"])))


def _mixes_and_frontiers(choice: Choice, seed: int) -> list[charts.Trace]:
    assets = choice.assets
    mixes = RandomMixes(len(assets), charts.MOST_POINTS, seed).block(0)
    stds = np.linalg.norm(mixes @ assets.root.T, axis=1)
    traces = [points("Random mixes", stds, mixes @ assets.means, [], GREY, size=3, opacity=0.4, hoverinfo="skip")]
    targets = np.linspace(assets.means.min(), assets.means.max(), _POINTS_ON_A_FRONTIER)
    for name, long_only, dash in (("Long only", True, "solid"), ("With short positions", False, "dash")):
        least = [assets.std(minimum_variance(assets, target, long_only).shares) for target in targets]
        traces.append(line(name, least, targets, COLOURS[0], dash=dash))
    return traces


def _cloud(curves: Curves, curve: Curve, backdrop: list[charts.Trace], built: Row) -> Figure:
    sites, row, traces = curve.choice.sites, curve.rows[0], list(backdrop)
    swept = charts.thinned(curve.rows)
    traces.append(points("Scenarios", column(swept, "std"), column(swept, "mean"), [], COLOURS[0], size=7))
    traces.append(points("Sites", sites.stds, sites.means, curve.choice.names, COLOURS[2], size=7))
    has_built = built["mean"] is not None and row["existing"] is None
    if has_built:
        traces.append(points("As built", [built["std"]], [built["mean"]], [], COLOURS[1], "star", 15))
        alone = points(
            "As built, each on its own", [built["alone_std"]], [built["mean"]], [], COLOURS[1], "star-open", 15
        )
        traces.append(alone)
    layout = {"xaxis": axis("Standard deviation (% of capacity)", percent=True), "yaxis": _MEAN, "height": 520}
    at = curves.scenarios.at(row, "target")
    caption = "Further left is steadier. The efficient frontier is each curve's upper branch, and is in-sample."
    if has_built:
        caption += " The distance between the two stars is netting as built."
    return Figure("The efficient frontier", caption + at, traces, layout)


def _shares(curve: Curve, at: str) -> Iterator[Figure]:
    if len(curve.rows) < 2:
        return
    every = len(curve.rows) // charts.MOST_POINTS + 1
    means, weights = column(curve.rows[::every], "mean"), curve.weights[::every]
    order = np.argsort(-np.abs(weights).mean(axis=0), kind="stable")
    parts = {curve.choice.names[site]: (weights[:, site], colour) for site, colour in zip(order, COLOURS, strict=False)}
    rest = order[len(COLOURS) :]
    if len(rest):
        parts[f"The other {len(rest):,}"] = weights[:, rest].sum(axis=1), GREY
    if weights.min() >= 0:
        traces = charts.stacked(means, parts, shape="linear")
    else:
        traces = [line(name, means, values, colour) for name, (values, colour) in parts.items()]
    layout = {"xaxis": _MEAN, "yaxis": axis("Share of capacity (%)", percent=True)}
    yield Figure(
        "Shares along the frontier", f"The sites that matter most, each in its own colour.{at}", traces, layout
    )


def _measures(curves: Curves, focused: Row) -> Iterator[Figure]:
    rows, traces = curves.scenarios.like(focused, "target", "risk"), []
    risks = [risk for risk in MEASURES if any(row["risk"] == risk for row in rows)]
    for risk, colour in zip(risks, (BLACK, *COLOURS), strict=False):
        own, where = [row for row in rows if row["risk"] == risk], {"yaxis": "y2" if risk == "skew" else "y"}
        traces.append(charts.curve(risk, own, "mean", MEASURES[risk], colour, **where))
    if len(risks) > 1:
        axes = [axis("Deviation (% of capacity)", percent=True), *[axis("Skew (ratio)")] * ("skew" in risks)]
        caption = f"Each measure at its own best mix.{curves.scenarios.at(focused, 'target', 'risk')}"
        yield Figure("The risk measures", caption, traces, charts.panels(_MEAN, *axes))


def _correlations(scenarios: Scenarios, curve: Curve) -> Iterator[Figure]:
    shown = np.sort(np.argsort(-np.abs(curve.weights).mean(axis=0), kind="stable")[:_MOST_SITES_SHOWN])
    if len(shown) > 1:
        matrix = correlation_matrix(curve.choice.sites)[np.ix_(shown, shown)]
        traces, layout = charts.heatmap([curve.choice.names[site] for site in shown], matrix, "Site")
        caption = "Pairs that are pale or blue steady each other most."
        at = scenarios.at(curve.rows[0], *apart_from(scenarios, *ASSETS))
        if len(shown) < len(curve.choice.names):
            caption += f" These are the {len(shown)} of {len(curve.choice.names):,} sites with the largest shares."
            at = scenarios.at(curve.rows[0], "target")
        yield Figure("Correlations between sites", caption + at, traces, layout)
