"""The table `sensitivity`, of any sweep: how much of the main metric's variance each swept parameter explains.

That is the variance of the metric's mean by the parameter's value, over all its variance: Sobol's first-order index.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.scenarios import levels
from windpool.collect.traces import COLOURS, Figure, axis, bars
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Floats, Ints
from windpool_shared.schema import Column

TABLE = "sensitivity"
COLUMNS = (
    Column("metric", "text", "The study's main metric."),
    Column("parameter", "text", "A parameter that varies among the solved scenarios."),
    Column("importance", "count", "1 for the parameter that explains most."),
    Column("explained", "number", "The share of the metric's variance that it explains alone. Null without variance."),
    Column("levels", "count", "Its values, or the bins that its sampled values were put into."),
    Column("least_mean", "number", "The metric's mean at the level where that is least."),
    Column("greatest_mean", "number", "The same where it is greatest."),
)
_FEW = 6


def ranked_parameters(view: SweepView, metric: str) -> list[Row]:
    solved = pc.is_valid(view.main[metric]).to_numpy()
    table, every = view.main.filter(solved), {name: levels(view.main, name) for name in view.free_parameters()}
    every = {name: own for name, own in every.items() if own.any()}
    values = np.asarray(table[metric].to_numpy(), dtype=float)
    placed = {name: np.unique(_placed(view.main, name, every)[solved], return_inverse=True)[1] for name in every}
    swept = {name: own for name, own in placed.items() if own.any()}
    rows = [{"metric": metric, "parameter": name, **_explained(values, _binned(table, name, swept))} for name in swept]
    rows.sort(key=lambda row: -round(row["explained"] or 0, 12))
    return [row | {"importance": place} for place, row in enumerate(rows, start=1)]


def ranking_figures(view: SweepView) -> list[Figure]:
    rows = [row for row in view.table(TABLE).to_pylist() if row["explained"] is not None][::-1]
    if len(rows) < 2:
        return []
    top, metric = rows[-1], rows[-1]["metric"]
    caption = (
        f"{top['parameter']} explains {top['explained']:.0%} of the variance of {metric}. What the bars leave of 100% "
        "comes from parameters acting together. Parameters that only change together each get their joint part."
    )
    trace = bars(
        "Explained", [row["explained"] for row in rows], [row["parameter"] for row in rows], COLOURS[0], orientation="h"
    )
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
