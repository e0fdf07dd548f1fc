"""pooling_effect: each pool as built, at equal shares and at the optimal mix, against its sites on their own."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa

from windpool.collect.attempts import rows_at
from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.weeks import Weekly, cut_interval
from windpool.unported.scenarios import joint_levels
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components import pooling
from windpool_shared.components.idle import without_output
from windpool_shared.components.mixes import fillable_mw
from windpool_shared.components.transmission import TRANSMISSION, Transmission, delivered_window
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window, window
from windpool_shared.schema import Column
from windpool_shared.studies.portfolio import STUDY
from windpool_shared.times import Period
from windpool_shared.units import COUNT, FLAG, KM, MW, NUMBER, SHARE, TEXT

_TIE = 1e-9
"""Errors that differ by a smaller share are equal up to rounding."""
SETTING = ("train", "test", "resolution", *TRANSMISSION)
"""What must be the same for errors to be compared."""
_COMPARED = ("error_train", "error_test", "mean_test", "sites", "sites_used")
SETTING_COLUMNS = tuple(column for name in SETTING for column in STUDY.parameter_columns() if column.name == name)


def _cut_columns(name: str, description: str) -> tuple[Column, ...]:
    return (
        Column(name, name, NUMBER, description),
        Column(
            f"{name}_low",
            f"{name}_low",
            NUMBER,
            f"The lower end of the 90% interval of `{name}`. Null with under four weeks.",
        ),
        Column(f"{name}_high", f"{name}_high", NUMBER, f"The upper end of the 90% interval of `{name}`."),
    )


POOLING_EFFECT = (
    Column("pool", "Pool", TEXT, "The pool."),
    *SETTING_COLUMNS,
    Column("sites", "Sites", COUNT, "Sites in the pool."),
    Column("diameter_km", "Diameter", KM, "The greatest great-circle distance between two of its sites."),
    Column(
        "as_built_mw", "As built", MW.printed_as(",.1f"), "The capacity of the pool's sites. Null if one is unknown."
    ),
    Column(
        "as_built_error",
        "As built error",
        SHARE,
        "The relative error of the pool's own capacities. Null if one is unknown.",
    ),
    Column(
        "as_built_alone_error",
        "As built alone error",
        SHARE,
        "The relative error of those capacities, each settled on its own.",
    ),
    Column("as_built_output", "As built output", SHARE, "The capacity factor of the pool as built."),
    *_cut_columns("as_built_cut", "Netting as built: 1 − `as_built_error` / `as_built_alone_error`."),
    Column(
        "single_error_mean",
        "Single error mean",
        SHARE,
        "The mean of the sites' own relative errors, over those that produce.",
    ),
    Column("single_output_mean", "Single output mean", SHARE, "The mean of those sites' capacity factors."),
    Column("single_error_best", "Single error best", SHARE, "The lowest relative error of any one site."),
    Column("single_output_best", "Single output best", SHARE, "The capacity factor of the site with the lowest error."),
    Column("single_output_max", "Single output max", SHARE, "The highest capacity factor of any one site."),
    Column("equal_error", "Equal error", SHARE, "The relative error of equal shares."),
    Column(
        "equal_alone_error",
        "Equal alone error",
        SHARE,
        "The relative error of equal shares, each site settled on its own.",
    ),
    Column("equal_output", "Equal output", SHARE, "The capacity factor of equal shares."),
    *_cut_columns("equal_cut", "Netting at equal shares: 1 − `equal_error` / `equal_alone_error`."),
    Column(
        "optimal_error", "Optimal error", SHARE, "The relative error of the scenario whose training error is lowest."
    ),
    Column(
        "optimal_alone_error",
        "Optimal alone error",
        SHARE,
        "The relative error of that mix, each site settled on its own.",
    ),
    Column("optimal_output", "Optimal output", SHARE, "The capacity factor of that mix."),
    Column(
        "optimal_mw",
        "Optimal",
        MW.printed_as(",.1f"),
        "The largest pool that the sites can fill at that mix. Null without capacities.",
    ),
    Column("optimal_scenario", "Optimal scenario", TEXT, "The id of that scenario."),
    Column("optimal_loses_to_equal", "Optimal loses to equal", FLAG, "Whether equal shares have the lower error."),
    *_cut_columns("netting_cut", "Netting in the optimal mix: 1 − `optimal_error` / `optimal_alone_error`."),
    *_cut_columns("selection_cut", "The choice of sites: 1 − `optimal_alone_error` / `single_error_mean`."),
    *_cut_columns("error_cut", "Selection and netting together: 1 − `optimal_error` / `single_error_mean`."),
    Column("output_loss", "Output loss", SHARE, "1 − `optimal_output` / `single_output_max`."),
    Column("grid_error_min", "Grid error min", SHARE, "The lowest relative error among the pool's scenarios."),
    Column("grid_error_mean", "Grid error mean", SHARE, "The mean relative error of the pool's scenarios."),
    Column("grid_error_max", "Grid error max", SHARE, "The highest relative error among the pool's scenarios."),
    Column(
        "sites_used_share",
        "Sites used share",
        SHARE,
        "The share of the pool's sites that its scenarios use, on average.",
    ),
)


def pooling_effect(view: SweepView) -> list[Row]:
    """All figures are of the test period."""
    dataset = view.dataset
    groups = grouped(view.main.select(["scenario", "pool", *SETTING, *_COMPARED]), ("pool", *SETTING))
    picks = [least_training_error(group) for group in groups]
    shares = scenario_shares(view, [pick["scenario"] for pick in picks if pick is not None])

    @lru_cache(maxsize=1)
    def judged(*values: object) -> tuple[Sites, Window, Weekly]:
        setting = dict(zip(SETTING, values, strict=True))
        test = judged_window(dataset, setting)
        return judged_sites(dataset, setting), test, Weekly.of_sites(test)

    rows = []
    for group, pick in zip(groups, picks, strict=True):
        row = {name: group[name][0].as_py() for name in ("pool", *SETTING)}
        chosen = pools.members(row["pool"], dataset.sites)
        sites, test, site_weeks = judged(*(row[name] for name in SETTING))
        pool = _Pool(test, chosen, site_weeks.among(chosen))
        row |= {"sites": len(chosen), "diameter_km": pools.diameter_km(dataset.sites, chosen)}
        row |= _single_sites(pool.singles) | _over_the_grid(group)
        row |= _given_mix("equal", pool, np.full(len(chosen), 1 / len(chosen)))
        if (as_built := pooling.as_built_shares(sites, chosen)) is not None:
            row |= _given_mix("as_built", pool, as_built) | {"as_built_mw": sites.capacity_mw[chosen].sum()}
        if pick is not None:
            row |= _optimal_mix(pick, row, pool, shares[pick["scenario"]][chosen])
            row["optimal_mw"] = mix_size_mw(shares[pick["scenario"]], sites)
        rows.append(_with_nulls(row))
    return rows


def grouped(main: pa.Table, keys: Sequence[str]) -> list[pa.Table]:
    """Split scenarios into groups with the same `keys`, in order of first appearance."""
    main = main.drop_columns("loss_per_100km").append_column("loss_per_100km", main["loss_per_100km"].fill_null(0.0))
    numbers = joint_levels(main, keys)
    main, sizes = rows_at(main, np.argsort(numbers, kind="stable")), np.bincount(numbers)
    return [main.slice(end - size, size) for end, size in zip(np.cumsum(sizes), sizes, strict=True)]


def _with_nulls(row: Row) -> Row:
    return {name: None if isinstance(value, float) and math.isnan(value) else value for name, value in row.items()}


@dataclass(frozen=True)
class _Pool:
    test: Window
    """Of all the data's sites."""
    chosen: Ints
    singles: Weekly

    def pooled(self, shares: Floats) -> Weekly:
        among_all = np.zeros(self.test.actual.shape[1])
        among_all[self.chosen] = shares
        return Weekly.of_mix(self.test, among_all)


def mix_size_mw(shares: Floats, sites: Sites) -> float | None:
    """Return the largest pool that the sites can fill at these shares, or None if a capacity in it is unknown."""
    if not shares.any() or np.isnan(sites.capacity_mw[shares > 0]).any():
        return None
    return fillable_mw(shares, sites.capacity_mw)


def judged_sites(dataset: Dataset, setting: Mapping[str, Any]) -> Sites:
    """Return the sites with the capacities that the setting's shares refer to.

    An unrated site that never produces in training has no peak there, and is in no mix. It keeps that of all the data.
    """
    known = dataset.known_during(Period.parse(setting["train"])).sites
    is_idle = without_output(dataset, setting["train"])
    return replace(known, capacity_mw=np.where(is_idle, dataset.sites.capacity_mw, known.capacity_mw))


def judged_window(dataset: Dataset, setting: Mapping[str, Any]) -> Window:
    """Return the capacity factors of `judged_sites` in the test period, after the setting's transmission losses."""
    known = dataset.known_during(Period.parse(setting["train"]))
    test = window(known, STUDY.series, Period.parse(setting["test"]), setting["resolution"])
    factors = np.where(known.sites.unrated, known.sites.capacity_mw / judged_sites(dataset, setting).capacity_mw, 1.0)
    if transmission := transmission_of(setting):
        factors *= transmission.loss_factors(dataset.sites)
    return test if (factors == 1).all() else delivered_window(test, factors)


def transmission_of(row: Mapping[str, Any]) -> Transmission | None:
    return Transmission.of(*(row.get(name) for name in TRANSMISSION))


def same_setting(row: Row, other: Row) -> bool:
    """In the tables of an earlier release the columns of the losses are null, or absent."""
    return all((row.get(name) or None) == (other.get(name) or None) for name in SETTING)


def scenario_shares(view: SweepView, scenarios: Iterable[str]) -> dict[str, Floats]:
    """Each scenario's shares, over all the sites of the data."""
    position = {name: site for site, name in enumerate(view.dataset.sites.names)}
    shares = {scenario: np.zeros(len(position)) for scenario in scenarios}
    for row in view.table("portfolio_weights", shares).to_pylist():
        if row["site"] in position:
            shares[row["scenario"]][position[row["site"]]] = row["weight"]
    return shares


def least_training_error(group: pa.Table) -> Row | None:
    """Return the row of least training error. Of several that tie, as where gamma does not bind, it is the first."""
    errors = group["error_train"].to_numpy()
    if np.isnan(errors).all():
        return None
    best: Row = group.slice(int(np.argmax(errors <= np.nanmin(errors) * (1 + _TIE))), 1).to_pylist()[0]
    return best


def _over_the_grid(group: pa.Table) -> Row:
    errors, used = group["error_test"].to_numpy(), group["sites_used"].to_numpy() / group["sites"].to_numpy()
    errors, used = errors[~np.isnan(errors)], used[~np.isnan(used)]
    row = dict.fromkeys(("grid_error_min", "grid_error_mean", "grid_error_max"))
    if len(errors):
        row = {"grid_error_min": errors.min(), "grid_error_mean": errors.mean(), "grid_error_max": errors.max()}
    return {**row, "sites_used_share": used.mean() if len(used) else None}


def _single_sites(singles: Weekly) -> Row:
    errors, means = singles.relative_errors(), singles.means
    row = {"single_output_max": means.max()}
    if (producing := ~np.isnan(errors)).any():
        best = int(np.nanargmin(errors))
        row |= {"single_error_mean": errors[producing].mean(), "single_output_mean": means[producing].mean()}
        row |= {"single_error_best": errors[best], "single_output_best": means[best]}
    return row


def _given_mix(name: str, pool: _Pool, shares: Floats) -> Row:
    pooled, alone = pool.pooled(shares), pool.singles.alone(shares)
    error, alone_error = pooled.relative_errors()[0], alone.relative_errors()[0]
    row = {f"{name}_error": error, f"{name}_alone_error": alone_error, f"{name}_output": pooled.means[0]}
    return row | _with_interval(f"{name}_cut", pooling.netting_cut(error, alone_error), alone, pooled)


def _optimal_mix(pick: Row, row: Row, pool: _Pool, shares: Floats) -> Row:
    error, output = pick["error_test"], pick["mean_test"]
    found = {"optimal_scenario": pick["scenario"], "optimal_error": error, "optimal_output": output}
    if error is None:
        return found
    pooled, alone = pool.pooled(shares), pool.singles.alone(shares)
    alone_error, average_site = alone.relative_errors()[0], row.get("single_error_mean")
    return found | {
        "optimal_alone_error": alone_error,
        "optimal_loses_to_equal": bool(error > row["equal_error"] * (1 + _TIE)),
        "output_loss": pooling.cut(output, row["single_output_max"]),
        **_with_interval("netting_cut", pooling.netting_cut(error, alone_error), alone, pooled),
        **_with_interval("selection_cut", pooling.selection_cut(alone_error, average_site), pool.singles, alone),
        **_with_interval("error_cut", pooling.cut(error, average_site), pool.singles, pooled),
    }


def _with_interval(name: str, cut: float | None, reference: Weekly, mix: Weekly) -> Row:
    if cut is None or not (interval := cut_interval(reference, mix)):
        return {name: cut}
    return {name: cut, f"{name}_low": interval[0], f"{name}_high": interval[1]}
