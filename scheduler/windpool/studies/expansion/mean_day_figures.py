"""What is built for many days, beside what would be built for one mean day."""

from collections.abc import Iterator, Mapping

import numpy as np

from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.traces import BLACK, COLOURS, Figure, axis, bars, line
from windpool.unported.charts import categories, each_named_once, panels, thinned
from windpool.unported.scenarios import Scenarios, column

_MOST_TARGETS = 24
_PLANS = {"units": "New, for the plan's<br>days (MW)", "mean_day_units": "New, for one<br>mean day (MW)"}


def against_the_mean_day(
    scenarios: Scenarios, money: Money, colours: Mapping[str, str], focus: Row
) -> Iterator[Figure]:
    """Across `rps`. `colours` are those of the technologies, by their names in the legend."""
    planned = [row for row in scenarios.like(focus, "rps") if row["mean_day_cost"] is not None]
    rows = thinned(sorted(planned, key=lambda row: row["rps"]), _MOST_TARGETS)
    if len(rows) < 2:
        return
    builds, targets = scenarios.details("expansion_builds", rows), [f"{100 * row['rps']:.4g}%" for row in rows]
    traces = []
    for panel, units in zip(("y", "y2"), _PLANS, strict=True):
        for name, colour in colours.items():
            new_mw = [_new_mw(row, builds[row["scenario"]], name.lower(), units) for row in rows]
            traces.append(bars(name, targets, new_mw, colour, yaxis=panel))
    traces += [
        line("The plan", targets, column(rows, "total_cost"), COLOURS[0], [""] * len(rows), yaxis="y3"),
        line("One mean day", targets, column(rows, "mean_day_cost"), BLACK, [""] * len(rows), "dash", yaxis="y3"),
    ]
    own_days, mean_day = (axis(title) for title in _PLANS.values())
    cost = axis(f"Whole system's cost<br>({money.unit('a year')})")
    layout = panels(categories("Renewable target"), own_days, mean_day | {"matches": "y"}, cost) | {"barmode": "stack"}
    caption = (
        "Each as planned, and at its cost on its own days. One mean day has no calm or dull days, so its plan may only "
        f"look cheaper. Batteries count by their power.{scenarios.at(focus, 'rps')}"
    )
    if len(rows) < len(planned):
        caption += f" These are {len(rows)} of {len(planned):,} targets."
    yield Figure("New capacity, against planning for one mean day", caption, each_named_once(traces), layout)


def _new_mw(row: Row, builds: list[Row], technology: str, units: str) -> float:
    own = [build for build in builds if build["technology"] == technology]
    return float(np.nansum(column(own, units)) * row[f"{technology}_unit_mw"])
