"""How far the frontier moves with the risk measure, and with the length of a step."""

from collections.abc import Iterator

from windpool.collect.view import Row
from windpool.present.traces import COLOURS, Figure, axis
from windpool.unported.charts import curve, each_named_once, panels
from windpool.unported.scenarios import Scenarios
from windpool_shared.times import parse_duration

_MEAN = axis("Mean output (% of capacity)", percent=True)


def against_least_variance(scenarios: Scenarios, focus: Row) -> Iterator[Figure]:
    """Across `target` and `risk`."""
    by_risk: dict[str, list[Row]] = {}
    for row in scenarios.like(focus, "target", "risk"):
        if row["risk"] != "std" and row["least_std"]:
            by_risk.setdefault(row["risk"], []).append(row | {"excess": row["std"] / row["least_std"] - 1})
    if not any(len(rows) > 1 for rows in by_risk.values()):
        return
    traces = [
        curve(risk, rows, "mean", metric, colour, yaxis=panel)
        for colour, (risk, rows) in zip(COLOURS, by_risk.items(), strict=False)
        for metric, panel in (("excess", "y"), ("share_difference", "y2"))
    ]
    excess = axis("Standard deviation<br>above the least (%)", percent=True, rangemode="tozero")
    distance = axis("Mean difference in a<br>share (% of capacity)", percent=True, rangemode="tozero")
    caption = (
        "Each measure's best mix against the minimum-variance mix of the same mean. At zero, the choice of measure "
        f"does not matter.{scenarios.at(focus, 'target', 'risk')}"
    )
    yield Figure("Does the measure matter?", caption, each_named_once(traces), panels(_MEAN, excess, distance))


def by_resolution(scenarios: Scenarios, focus: Row) -> Iterator[Figure]:
    """Across `target` and `resolution`. Frontiers are compared at the targets that they share."""
    frontiers: dict[str, list[Row]] = {}
    for row in scenarios.like(focus, "target", "resolution"):
        frontiers.setdefault(row["resolution"], []).append(row)
    if len(frontiers) < 2:
        return
    finest, *coarser = sorted(frontiers, key=parse_duration)
    finest_stds = {row["target"]: row["std"] for row in frontiers[finest] if row["std"]}
    traces = [curve(finest, frontiers[finest], "mean", "std", COLOURS[0])]
    shortfalls = []
    for colour, resolution in zip(COLOURS[1:], coarser, strict=False):
        rows = frontiers[resolution]
        traces.append(curve(resolution, rows, "mean", "std", colour, dash="dash"))
        shared = (row for row in rows if row["target"] in finest_stds)
        if understated := [row | {"understated": 1 - row["std"] / finest_stds[row["target"]]} for row in shared]:
            shortfalls.append(curve(resolution, understated, "mean", "understated", colour, dash="dash", yaxis="y2"))
    axes = [axis("Standard deviation<br>(% of capacity)", percent=True)]
    if shortfalls:
        axes.append(axis(f"Below that of {finest} (%)", tickformat=".2~%", hoverformat=".2%", rangemode="tozero"))
    caption = f"Longer steps average away the swings within them.{scenarios.at(focus, 'target', 'resolution')}"
    layout = panels(_MEAN, *axes) if shortfalls else {"xaxis": _MEAN, "yaxis": axes[0]}
    yield Figure("The frontier by length of step", caption, each_named_once([*traces, *shortfalls]), layout)
