"""The frontier study's figures."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import scenarios_of
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present import charts
from windpool.present.gallery import Drawing
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, line, points
from windpool.studies.frontier.as_built import correlation_matrix
from windpool.studies.frontier.curves import curve_through
from windpool.studies.frontier.finding import FOCUS
from windpool_shared.studies.frontier.least_variance import frontier_stds
from windpool_shared.studies.frontier.parameters import ASSETS, MEASURES
from windpool_shared.studies.frontier.problem import Choice
from windpool_shared.studies.frontier.random_mixes import RandomMixes
from windpool_shared.times import parse_duration

_MEAN = axis("Mean output (% of capacity)", percent=True)
_POINTS_ON_A_FRONTIER = 41
_MOST_SITES_SHOWN = 150
_KEPT_CLOUDS = 2
_COST_OF_A_CLOUD = 60


@once_a_sweep
def _backdrops(view: SweepView) -> Callable[[Choice, int], list[charts.Trace]]:
    """Return `_mixes_and_frontiers` with a cache, since it solves two frontiers and many variants share them."""
    return lru_cache(maxsize=_KEPT_CLOUDS)(_mixes_and_frontiers)


def _mixes_and_frontiers(choice: Choice, seed: int) -> list[charts.Trace]:
    assets = choice.assets
    mixes = RandomMixes(len(assets), charts.MOST_POINTS, seed).block(0)
    stds = np.linalg.norm(mixes @ assets.root.T, axis=1)
    traces = [points("Random mixes", stds, mixes @ assets.means, [], GREY, size=3, opacity=0.4, hoverinfo="skip")]
    targets = np.linspace(assets.means.min(), assets.means.max(), _POINTS_ON_A_FRONTIER)
    for name, long_only, dash in (("Long only", True, "solid"), ("With short positions", False, "dash")):
        traces.append(line(name, frontier_stds(assets, targets, long_only), targets, COLOURS[0], dash=dash))
    return traces


@once_a_sweep
def _in_headline(view: SweepView) -> str:
    """Return the id of the scenario that the finding is about."""
    scenarios = scenarios_of(view)
    return str(scenarios.row(int(FOCUS.order(scenarios)[0]))["scenario"])


def _cloud(subject: Subject) -> Figure:
    curve, row, built = curve_through(subject), subject.row, subject.effect
    sites, swept = curve.choice.sites, charts.thinned(curve.rows)
    traces = list(_backdrops(subject.view)(curve.choice, row["seed"]))
    traces.append(points("Scenarios", swept["std"], swept["mean"], [], COLOURS[0], size=7))
    traces.append(points("Sites", sites.stds, sites.means, curve.choice.names, COLOURS[2], size=7))
    if len(found := curve.rows[curve.rows["scenario"] == _in_headline(subject.view)]):
        traces.append(charts.headline_ring(found["std"].tolist(), found["mean"].tolist()))
    has_built = built["mean"] is not None and row["existing"] is None
    if has_built:
        traces.append(points("As built", [built["std"]], [built["mean"]], [], COLOURS[1], "star", 15))
        alone = points(
            "As built, each on its own", [built["alone_std"]], [built["mean"]], [], COLOURS[1], "star-open", 15
        )
        traces.append(alone)
    layout = {"xaxis": axis("Standard deviation (% of capacity)", percent=True), "yaxis": _MEAN, "height": 520}
    caption = "Further left is steadier. The efficient frontier is each curve's upper branch, and is in-sample."
    if has_built:
        caption += " The gap between the two stars is what pooling the sites as built already gains."
    return Figure("The efficient frontier", caption + subject.at("target"), traces, layout)


def _shares(subject: Subject) -> Iterator[Figure]:
    curve = curve_through(subject)
    if len(curve.rows) < 2:
        return
    every = len(curve.rows) // charts.MOST_POINTS + 1
    means, weights = curve.rows["mean"].to_numpy()[::every], curve.weights[::every]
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
    caption = f"The sites that matter most, each in its own colour.{subject.at('target')}"
    yield Figure("Shares along the frontier", caption, traces, layout)


def _measures(subject: Subject) -> Iterator[Figure]:
    rows, traces = subject.like("target", "risk"), []
    risks = [risk for risk in MEASURES if (rows["risk"] == risk).any()]
    if len(risks) < 2:
        return
    for risk, colour in zip(risks, (BLACK, *COLOURS), strict=False):
        panel = "y2" if risk == "skew" else "y"
        traces.append(charts.curve(risk, rows[rows["risk"] == risk], "mean", MEASURES[risk], colour, yaxis=panel))
    axes = [axis("Deviation (% of capacity)", percent=True), *[axis("Skew (ratio)")] * ("skew" in risks)]
    caption = f"Each measure at its own best mix.{subject.at('target', 'risk')}"
    yield Figure("The risk measures", caption, traces, charts.panels(_MEAN, *axes))


def _against_least_variance(subject: Subject) -> Iterator[Figure]:
    rows = subject.like("target", "risk")
    rows = rows[(rows["risk"] != "std") & (rows["least_std"] > 0)]
    if not rows["risk"].duplicated().any():
        return
    by_risk = rows.assign(excess=rows["std"] / rows["least_std"] - 1).groupby("risk", sort=False)
    traces = [
        charts.curve(str(risk), own, "mean", metric, colour, yaxis=panel)
        for colour, (risk, own) in zip(COLOURS, by_risk, strict=False)
        for metric, panel in (("excess", "y"), ("share_difference", "y2"))
    ]
    excess = axis("Standard deviation<br>above the least (%)", percent=True, rangemode="tozero")
    distance = axis("Mean difference in a<br>share (% of capacity)", percent=True, rangemode="tozero")
    caption = (
        "Each measure's best mix against the minimum-variance mix of the same mean. At zero, the choice of measure "
        f"does not matter.{subject.at('target', 'risk')}"
    )
    layout = charts.panels(_MEAN, excess, distance)
    yield Figure("Does the measure matter?", caption, charts.each_named_once(traces), layout)


def _by_resolution(subject: Subject) -> Iterator[Figure]:
    """Yield the frontier at each swept length of step. They are compared at the targets that they share."""
    frontiers = {str(step): rows for step, rows in subject.like("target", "resolution").groupby("resolution")}
    if len(frontiers) < 2:
        return
    finest, *coarser = sorted(frontiers, key=parse_duration)
    finest_stds = frontiers[finest].query("std > 0").groupby("target")["std"].last()
    traces, shortfalls = [charts.curve(finest, frontiers[finest], "mean", "std", COLOURS[0])], []
    for colour, step in zip(COLOURS[1:], coarser, strict=False):
        rows = frontiers[step]
        traces.append(charts.curve(step, rows, "mean", "std", colour, dash="dash"))
        shared = rows.assign(lack=1 - rows["std"] / rows["target"].map(finest_stds)).dropna(subset="lack")
        if len(shared):
            shortfalls.append(charts.curve(step, shared, "mean", "lack", colour, dash="dash", yaxis="y2"))
    axes = [axis("Standard deviation<br>(% of capacity)", percent=True)]
    if shortfalls:
        axes.append(axis(f"Below that of {finest} (%)", tickformat=".2~%", hoverformat=".2%", rangemode="tozero"))
    caption = f"Longer steps average away the swings within them.{subject.at('target', 'resolution')}"
    layout = charts.panels(_MEAN, *axes) if shortfalls else {"xaxis": _MEAN, "yaxis": axes[0]}
    yield Figure("The frontier by length of step", caption, charts.each_named_once([*traces, *shortfalls]), layout)


def _correlations(subject: Subject) -> Iterator[Figure]:
    curve = curve_through(subject)
    shown = np.sort(np.argsort(-np.abs(curve.weights).mean(axis=0), kind="stable")[:_MOST_SITES_SHOWN])
    if len(shown) > 1:
        matrix = correlation_matrix(curve.choice.sites)[np.ix_(shown, shown)]
        traces, layout = charts.heatmap([curve.choice.names[site] for site in shown], matrix, "Site")
        caption = "Pairs that are pale or blue steady each other most."
        at = subject.at(*subject.scenarios.apart_from(*ASSETS))
        if len(shown) < len(curve.choice.names):
            caption += f" These are the {len(shown)} of {len(curve.choice.names):,} sites with the largest shares."
            at = subject.at("target")
        yield Figure("Correlations between sites", caption + at, traces, layout)


DRAWINGS = (
    Drawing(_cloud, across=["target"], cost=_COST_OF_A_CLOUD),
    Drawing(_shares, across=["target"], needs="solutions at several targets"),
    Drawing(_measures, across=["target", "risk"], needs="solutions for several measures of risk"),
    Drawing(_against_least_variance, across=["target", "risk"], needs="a measure other than std, at several targets"),
    Drawing(_by_resolution, across=["target", "resolution"], needs="solutions at several resolutions"),
    Drawing(_correlations, across=["target"], needs="a pool of several sites"),
)
