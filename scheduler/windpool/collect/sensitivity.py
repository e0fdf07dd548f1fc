"""The table `sensitivity`, of any sweep: how much of the main metric's variance each swept parameter explains.

That is the variance of the metric's mean by the parameter's value, over all its variance: Sobol's first-order index.
"""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.jackknife import jackknife_interval, sample_draws
from windpool.collect.scenarios import column, levels
from windpool.collect.traces import COLOURS, Figure, axis, bars
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Floats, Ints
from windpool_shared.phrases import listed
from windpool_shared.schema import Column

TABLE = "sensitivity"
COLUMNS = (
    Column("metric", "text", "The study's main metric."),
    Column("parameter", "text", "A parameter that varies among the solved scenarios."),
    Column("importance", "count", "1 for the parameter that explains most."),
    Column("explained", "number", "The share of the metric's variance that it explains alone. Null without variance."),
    Column("explained_low", "number", "The lower end of its 90% interval. At 0, the effect may be all noise."),
    Column("explained_high", "number", "The upper end of that interval. On a full grid the share is exact."),
    Column("levels", "count", "Its values, or the bins that its sampled values were put into."),
    Column("least_mean", "number", "The metric's mean at the level where that is least."),
    Column("greatest_mean", "number", "The metric's mean at the level where that is greatest."),
)
FORMATS = {"explained": ".1%"}
_FEW = 6
_NOTHING = 1e-12


class Ranking(Protocol):
    """What a study's outputs say of how to rank its parameters."""

    @property
    def metric(self) -> str: ...
    @property
    def derived(self) -> Mapping[str, tuple[Column, ...]]: ...
    @property
    def ranked(self) -> Callable[[SweepView], pa.Table]: ...


def sensitivity_rows(view: SweepView, outputs: Ranking, derived: Mapping[str, list[Row]]) -> list[Row]:
    return ranked_parameters(outputs.ranked(view), view.free_parameters(), outputs.metric)


def ranking_notices(view: SweepView) -> list[str]:
    """What to tell of the table once it is collected."""
    return []


def ranked_parameters(main: pa.Table, parameters: list[str], metric: str) -> list[Row]:
    if not len(main):
        return []
    varied = {name: own for name in parameters if (own := levels(main, name)).any()}
    placed = {name: _placed(main, name, varied) for name in varied}
    solved = pc.is_valid(main[metric]).to_numpy()
    table = main.filter(solved)
    values = np.asarray(table[metric].to_numpy(), dtype=float)
    swept = {name: own for name in varied if (own := _renumbered(placed[name][solved])).any()}
    draws = sample_draws(list(placed.values()))
    rows = []
    for name in swept:
        groups = _binned(table, name, swept)
        row = {"metric": metric, "parameter": name, **_explained(values, groups)}
        if row["explained"] is not None:
            exact = row["explained"], row["explained"]
            interval = exact if draws is None else jackknife_interval(values, groups, draws[solved], row["explained"])
            row["explained_low"], row["explained_high"] = interval
        rows.append(row)
    rows.sort(key=lambda row: -round(row["explained"] or 0, 12))
    return [row | {"importance": place} for place, row in enumerate(rows, start=1)]


def _renumbered(numbers: Ints) -> Ints:
    return np.asarray(np.unique(numbers, return_inverse=True)[1])


def ranking_figures(view: SweepView) -> list[Figure]:
    rows = [row for row in view.table(TABLE).to_pylist() if row["explained"] is not None][::-1]
    if len(rows) < 2:
        return []
    top, metric = rows[-1], rows[-1]["metric"]
    caption = (
        f"{top['parameter']} explains {top['explained']:.0%} of the variance of {metric}. What the bars leave of 100% "
        "comes from parameters acting together. Parameters that only change together each get their joint part."
    )
    explained, low, high = (np.array(column(rows, f"explained{end}")) for end in ("", "_low", "_high"))
    trace = bars("Explained", explained, [row["parameter"] for row in rows], COLOURS[0], orientation="h")
    if (high > low).any():
        trace["error_x"] = {"array": (high - explained).tolist(), "arrayminus": (explained - low).tolist()}
        caption += " The lines are 90% intervals."
    if noise := [row["parameter"] for row in reversed(rows) if row["explained_low"] <= _NOTHING]:
        caption += f" There is no clear effect of {listed(noise)} alone."
    layout = {
        "xaxis": axis("Variance explained (%)", percent=True, range=[0, 1]),
        "yaxis": axis("Parameter", type="category"),
        "height": 140 + 36 * len(rows),
    }
    return [Figure("Which parameters matter", caption, [trace], layout)]


def _placed(table: pa.Table, name: str, swept: dict[str, Ints]) -> Ints:
    """Where each pool has values of its own, as from `span:N`, a value's level is its place among those."""
    others = [own for other, own in swept.items() if other != name]
    if not others or not pa.types.is_floating(table[name].type) or table[name].null_count:
        return swept[name]
    order = np.lexsort([table[name].to_numpy(), *others])
    firsts = np.flatnonzero(np.append(True, np.diff(np.array(others)[:, order]).any(axis=0)))
    sizes = np.diff(firsts, append=len(order))
    if not 1 < sizes.min() == sizes.max() <= swept[name].max():
        return swept[name]
    return np.asarray(order.argsort() % sizes[0])


def _binned(table: pa.Table, name: str, swept: dict[str, Ints]) -> Ints:
    """Sampled values never recur with other values of their fellows, so each alone would seem to explain all."""
    groups, count = swept[name], int(swept[name].max()) + 1
    fellows = (other for other in swept if other != name and int(swept[other].max()) + 1 >= count > _FEW)
    tied = any(len(np.unique(groups + count * swept[other])) == swept[other].max() + 1 for other in fellows)
    if not tied or pa.types.is_string(table[name].type) or table[name].null_count:
        return groups
    ranks = np.unique(table[name].to_numpy(), return_inverse=True)[1]
    return np.asarray(ranks * round(count ** (1 / 3) + 1) // (ranks.max() + 1))


def _explained(values: Floats, groups: Ints) -> Row:
    counts = np.bincount(groups)
    means = np.bincount(groups, values) / counts
    varies = np.ptp(values) > 1e-12 * np.abs(values).max()
    return {
        "explained": min(float(counts @ (means - values.mean()) ** 2 / len(values) / values.var()), 1.0)
        if varies
        else None,
        "levels": len(counts),
        "least_mean": float(means.min()),
        "greatest_mean": float(means.max()),
    }
