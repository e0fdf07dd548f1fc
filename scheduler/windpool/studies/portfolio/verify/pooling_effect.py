"""`pooling_effect`, recomputed from the test period's steps and the chosen shares, intervals included."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from math import isclose, isnan
from typing import Any

import numpy as np
import pandas as pd

from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.verify.folds import held_in_each_step
from windpool.studies.portfolio.verify.inputs import check_sums
from windpool.verify.compare import capacity_shares, differences, share_saved, shares_of
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.intervals import CONFIDENCE, FEWEST_WEEKS, RESAMPLES
from windpool_shared.data import pools
from windpool_shared.data.window import Window
from windpool_shared.messages import Message
from windpool_shared.studies.portfolio.parameters import NEVER, SETTING
from windpool_shared.studies.portfolio.problem import sites_in_test, window_in_test
from windpool_shared.times import WEEK, Period

KEYS = ("pool", *SETTING)
_TIE = 1e-9
_SEED = 0
_CUTS = {
    "as_built_cut": ("as_built_error", "as_built_alone_error"),
    "equal_cut": ("equal_error", "equal_alone_error"),
    "netting_cut": ("optimal_error", "optimal_alone_error"),
    "selection_cut": ("optimal_alone_error", "single_error_mean"),
    "error_cut": ("optimal_error", "single_error_mean"),
}


def cells_of(row: Row, names: Sequence[str]) -> tuple[Any, ...]:
    """Return some cells of a row, with None for NaN, as a key."""
    return tuple(None if pd.isna(row[name]) else row[name] for name in names)


def scenarios_by(view: SweepView, keys: Sequence[str]) -> dict[tuple[Any, ...], pd.DataFrame]:
    """Return the sweep's scenarios in groups, by their cells under `keys`. Only the groups are looped over."""
    results = ("scenario", "error_train", "error_test", "mean_test", "sites", "sites_used")
    main = view.main.select([*keys, *results]).to_pandas().fillna({"loss_per_100km": 0.0, "refit": NEVER})
    groups = main.groupby(list(keys), dropna=False, sort=False)
    return {cells_of(dict(zip(keys, cells, strict=True)), keys): group for cells, group in groups}


def least_training_error(scenarios: pd.DataFrame) -> Row | None:
    """Return the first scenario whose training error is the least, up to rounding. None if none has such an error."""
    ties = np.flatnonzero(scenarios["error_train"] <= scenarios["error_train"].min() * (1 + _TIE))
    return scenarios.iloc[ties[0]].to_dict() if len(ties) else None


def with_nulls(row: Row) -> Row:
    return {name: None if isinstance(value, float) and isnan(value) else value for name, value in row.items()}


def pooling_effect_faults(view: SweepView, effects: list[Row]) -> Iterator[Message]:
    groups = scenarios_by(view, KEYS)
    if len(effects) != len(groups) or {cells_of(effect, KEYS) for effect in effects} != groups.keys():
        yield Message("rows", "its rows are not those of the sweep's pools and settings")
        return
    chosen = {key: best["scenario"] for key, group in groups.items() if (best := least_training_error(group))}
    weights: dict[str, list[Row]] = {scenario: [] for scenario in chosen.values()}
    has_folds = any(effect["refit"] != NEVER for effect in effects)
    for table in ("portfolio_weights", *(["portfolio_fold_weights"] if has_folds else [])):
        for entry in view.table(table, weights).to_pylist():
            weights[entry["scenario"]].append(entry)
    for number, effect in enumerate(effects, start=1):
        key = cells_of(effect, KEYS)
        errors, used = groups[key]["error_test"], groups[key]["sites_used"] / groups[key]["sites"]
        expected = _from_the_data(view, effect, weights[chosen[key]] if key in chosen else None)
        expected |= {"grid_error_min": errors.min(), "grid_error_mean": errors.mean(), "grid_error_max": errors.max()}
        expected |= {"sites_used_share": used.mean(), "optimal_scenario": chosen.get(key)}
        yield from (fault.under(f"row {number}") for fault in differences(effect, with_nulls(expected), absolute=2e-9))


def _from_the_data(view: SweepView, effect: Row, weights: list[Row] | None) -> Row:
    """Return the cells that follow from the data and the chosen weights. NaN stands for null."""
    sites = sites_in_test(view.dataset, effect["train"])
    members, test = pools.members(effect["pool"], sites), window_in_test(view.dataset, effect)
    capacity_mw, unknown = sites.capacity_mw[members], np.full(len(members), np.nan)
    built, names = capacity_shares(sites, effect["pool"]), [sites.names[site] for site in members]
    has_folds = effect["refit"] != NEVER
    mixes = {
        "as_built": unknown if built is None else built,
        "equal": np.full(len(members), 1 / len(members)),
        "optimal": unknown if weights is None or has_folds else shares_of(weights, names),
    }
    own_errors, outputs, pooled_errors = _weekly_sums(test, members, np.column_stack(list(mixes.values())))
    if has_folds:
        held = held_in_each_step(view.dataset, effect, sites, members, test, weights)
    else:
        held = mixes["optimal"][None]
        # An unrated site that is idle in training is measured against another peak here.
        comparable = capacity_mw == view.dataset.known_during(Period.parse(effect["train"])).sites.capacity_mw[members]
        comparable |= ~sites.unrated[members]
        check_sums(view.dataset, effect, "test", members[comparable], {"actual": outputs.sum(axis=0)[comparable]})
    # Each error below has its value on the test period first, and then one for each resample of the weeks.
    counts = _week_counts(len(outputs))
    site_errors, site_means = _ratio(counts @ own_errors, counts @ outputs), outputs.sum(axis=0) / len(test.starts)
    errors = {"single_error_mean": _ratio(np.nansum(site_errors, axis=1), (~np.isnan(site_errors)).sum(axis=1))}
    cells: Row = {"sites": len(members), "diameter_km": pools.diameter_km(sites, members)}
    for (name, shares), pooled in zip(mixes.items(), pooled_errors.T, strict=True):
        errors[f"{name}_error"] = _ratio(counts @ pooled, counts @ (outputs @ shares))
        errors[f"{name}_alone_error"] = _ratio(counts @ (own_errors @ shares), counts @ (outputs @ shares))
        cells[f"{name}_output"] = site_means @ shares
    if has_folds:
        pooled, alone, output = _weekly_sums_of_folds(test, members, held)
        errors["optimal_error"] = _ratio(counts @ pooled, counts @ output)
        errors["optimal_alone_error"] = _ratio(counts @ alone, counts @ output)
        cells["optimal_output"] = output.sum() / len(test.starts)
    cells |= {name: values[0] for name, values in errors.items()}
    for name, (value, reference) in _CUTS.items():
        cells |= _cut_cells(name, 1 - _ratio(errors[value], errors[reference]))
    most_held = held.max(axis=0)
    cells["optimal_mw"] = (capacity_mw[most_held != 0] / most_held[most_held != 0]).min()
    cells["as_built_mw"] = None if built is None else capacity_mw.sum()
    cells |= _single_sites(site_errors[0], site_means, effect["single_output_best"])
    return cells | _against_others(cells)


def _weekly_sums(test: Window, members: Ints, mixes: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each site's absolute error and output, and each mix's absolute error, with a row a week."""
    weeks = (test.starts - test.starts[0]) // WEEK
    own_errors, outputs, pooled_errors = [], [], []
    for first, end in pairwise([0, *np.flatnonzero(np.diff(weeks)) + 1, len(weeks)]):
        actual = test.actual[first:end, members]
        errors = actual - test.forecast[first:end, members]
        own_errors.append(np.abs(errors).sum(axis=0))
        outputs.append(actual.sum(axis=0))
        pooled_errors.append(np.abs(errors @ mixes).sum(axis=0))
    return np.array(own_errors), np.array(outputs), np.array(pooled_errors)


def _weekly_sums_of_folds(test: Window, members: Ints, held: Floats) -> Floats:
    """Return a changing mix's absolute error, that of its sites alone, and its output, with a column a week."""
    weeks = np.unique((test.starts - test.starts[0]) // WEEK, return_inverse=True)[1]
    output = test.actual[:, members] * held
    errors = output - test.forecast[:, members] * held
    by_step = np.abs(errors.sum(axis=1)), np.abs(errors).sum(axis=1), output.sum(axis=1)
    return np.array([np.bincount(weeks, values) for values in by_step])


@lru_cache(maxsize=1)
def _week_counts(weeks: int) -> Floats:
    """Return how often each week counts: once in the first row, and in the others as the bootstrap draws it."""
    draws = np.random.RandomState(_SEED).multinomial(weeks, [1 / weeks] * weeks, RESAMPLES)
    return np.vstack([np.ones(weeks), draws]) if weeks >= FEWEST_WEEKS else np.ones((1, weeks))


def _ratio(values: Floats, totals: Floats) -> Floats:
    return np.asarray(values / np.where(totals > 0, totals, np.nan))


def _cut_cells(name: str, cuts: Floats) -> Row:
    resampled, tail = cuts[1:][~np.isnan(cuts[1:])], (1 - CONFIDENCE) / 2
    low, high = np.quantile(resampled, [tail, 1 - tail]) if len(resampled) else (None, None)
    return {name: cuts[0], f"{name}_low": low, f"{name}_high": high}


def _single_sites(errors: Floats, means: Floats, stated_best_output: float | None) -> Row:
    """Return the cells of the single sites. Where several tie for the least error, any of them may be the best."""
    cells = dict.fromkeys(("single_output_mean", "single_error_best", "single_output_best"))
    if (produces := ~np.isnan(errors)).any():
        least = errors[produces].min()
        best_output = min(means[errors <= least * (1 + _TIE)], key=lambda mean: abs(mean - (stated_best_output or 0)))
        cells = dict(zip(cells, (means[produces].mean(), least, best_output), strict=True))
    return cells | {"single_output_max": means.max()}


def _against_others(cells: Row) -> Row:
    """Return how the chosen mix compares with the most productive site, and with equal shares unless those tie."""
    error, equal_error = cells["optimal_error"], cells["equal_error"]
    if isnan(error):
        return {"output_loss": None, "optimal_loses_to_equal": None}
    loses = {} if isclose(error, equal_error, rel_tol=1e-6) else {"optimal_loses_to_equal": bool(error > equal_error)}
    return {"output_loss": share_saved(cells["optimal_output"], cells["single_output_max"]), **loses}
