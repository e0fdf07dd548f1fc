"""The rechecks of `pooling_by_size`, `pooling_by_count` and `diameter_trend`.

The last two are handed `pooling_effect`, which has a recheck of its own.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, groupby, islice
from math import comb, sqrt
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.verify.pooling_effect import (
    KEYS,
    cells_of,
    least_training_error,
    scenarios_by,
    with_nulls,
)
from windpool.verify.compare import differences
from windpool_shared.arrays import Floats
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.data.window import Window
from windpool_shared.messages import Message
from windpool_shared.studies.portfolio.parameters import SETTING
from windpool_shared.studies.portfolio.problem import window_in_test

_MOST_SETS = 2_000
_SETS_RECOMPUTED = 8
_SEED = 0
_ROUNDED = 2e-4
"""What 16-bit integers may lose of one site's error in a step, as a share of the largest error."""
_FEWEST_POOLS = 3
_LINES = {"": "optimal_error", "as_built_": "as_built_cut", "equal_": "equal_cut"}
_LINE_PARTS = ("slope_per_100km", "intercept", "r", "p_value")


def by_size_faults(view: SweepView, rows: list[Row]) -> Iterator[Message]:
    keys, expected = (*KEYS, "pool_mw"), {}
    groups = scenarios_by(view, keys) if view.main["pool_mw"].null_count < len(view.main) else {}
    for key, group in groups.items():
        if key[-1] is not None and (best := least_training_error(group)):
            cells = {"optimal_error": best["error_test"], "optimal_output": best["mean_test"]}
            expected[key] = with_nulls(cells | {"optimal_scenario": best["scenario"]})
    return _keyed_differences(rows, keys, expected)


def trend_faults(view: SweepView, rows: list[Row], effects: pd.DataFrame) -> Iterator[Message]:
    heads = {parent for parent, size in map(pools.split_region, effects["pool"]) if size}
    families: dict[tuple[Any, ...], dict[tuple[int, ...], Row]] = {}
    for effect in _rows_of(effects):
        if effect["diameter_km"] is not None and effect["optimal_error"] is not None:
            parent = pools.split_region(effect["pool"])[0]
            family = families.setdefault((parent if parent in heads else "all", *cells_of(effect, SETTING)), {})
            family.setdefault(tuple(pools.members(effect["pool"], view.dataset.sites)), effect)
    expected: dict[tuple[Any, ...], Row] = {}
    for key, family in families.items():
        hundreds_of_km = [effect["diameter_km"] / 100 for effect in family.values()]
        if len(family) >= _FEWEST_POOLS and len(set(hundreds_of_km)) > 1:
            expected[key] = {"pools": len(family)}
            for prefix, fitted in _LINES.items():
                line = _least_squares(hundreds_of_km, [effect[fitted] for effect in family.values()])
                expected[key] |= {prefix + name: value for name, value in line.items()}
    # Near a perfect fit, the p-value moves with the root of a rounding error.
    return _keyed_differences(rows, ("family", *SETTING), expected, absolute=1e-7)


def by_count_faults(
    view: SweepView, rows: list[Row], effects: pd.DataFrame, candidates: Callable[[Window], list[Floats]]
) -> Iterator[Message]:
    """Yield the faults in `pooling_by_count`.

    `candidates` returns the error of every set, by its number of sites, from the compiled loop. Plain sums would take
    many times as long. So a few sets of each size are recomputed, and each row is then recomputed from all its sets.
    """
    settings = [key[1:] for key, _ in groupby(rows, lambda row: cells_of(row, KEYS))]
    losses = {cells_of(row, TRANSMISSION) for row in rows}
    largest: dict[tuple[Any, ...], Row] = {}
    for effect in sorted(_rows_of(effects), key=lambda one: -one["sites"]):
        if cells_of(effect, TRANSMISSION) in losses:
            largest.setdefault(cells_of(effect, SETTING), effect)
    if len(losses) != min(len(effects), 1) or len(settings) != len(largest):
        yield Message("rows", "its rows are not those of each setting at one transmission loss")
        return
    expected: dict[tuple[Any, ...], Row] = {}
    summaries: dict[tuple[Any, ...], list[Row]] = {}
    # Only a site without a rating, whose capacity is its peak in training, makes the test period depend on `train`.
    decisive = [name for name in KEYS if name != "train" or view.dataset.sites.unrated.any()]
    for effect in largest.values():
        if (basis := cells_of(effect, decisive)) not in summaries:
            test = window_in_test(view.dataset, effect).of_sites(pools.members(effect["pool"], view.dataset.sites))
            errors = candidates(test)
            yield from _set_faults(test, errors)
            summaries[basis] = [_summary(effect["sites"], count, own) for count, own in enumerate(errors, start=1)]
        expected |= {(*cells_of(effect, KEYS), count): row for count, row in enumerate(summaries[basis], start=1)}
    yield from _keyed_differences(rows, (*KEYS, "sites"), expected)


def _summary(sites: int, count: int, errors: Floats) -> Row:
    known = errors[~np.isnan(errors)]
    mean, low, high = (fmean(known), *np.quantile(known, [0.1, 0.9])) if len(known) else (None, None, None)
    return {"subsets": min(comb(sites, count), _MOST_SETS), "error_mean": mean, "error_low": low, "error_high": high}


def _set_faults(test: Window, candidates: list[Floats]) -> Iterator[Message]:
    """Yield a fault for each recomputed set whose candidate error is wrong."""
    errors, outputs = test.actual - test.forecast, test.actual.sum(axis=0)
    if len(candidates) != len(outputs):
        yield Message("rows", f"it has sets of up to {len(candidates)} sites, of {len(outputs)}")
        return
    lost_by_a_site = _ROUNDED * np.abs(errors).max() * len(errors)
    for count, place, error, output in _some_sets(errors, outputs):
        found, is_sampled = candidates[count - 1][place], comb(len(outputs), count) > _MOST_SETS
        allowed = 1e-3 * error + lost_by_a_site * sqrt(count) if is_sampled else 1e-9 * (error + len(errors))
        if not (abs(found * output - error) <= allowed if output > 0 else np.isnan(found)):
            text = f"error_mean rests on a set of {count} sites whose error is not the {found:.6g} that it was given"
            yield Message("differs", text, column="error_mean", sites=count)


def _some_sets(errors: Floats, outputs: Floats) -> Iterator[tuple[int, int, float, float]]:
    """Yield a few sets of each size: its sites' number, its place among those sets, its absolute error and its output.

    Where all sets are tried, they stand in the order of the sites that they take or, beyond half, leave out. Sampled
    ones are the first k sites of each of 1,000 seeded orders, and then the last k.
    """
    sites, sampled = len(outputs), []
    for count in range(1, sites + 1):
        if (sets := comb(sites, count)) > _MOST_SETS:
            sampled.append(count)
            continue
        named = enumerate(combinations(range(sites), min(count, sites - count)))
        for place, some in islice(named, 0, None, max(sets // _SETS_RECOMPUTED, 1)):
            is_member = np.isin(np.arange(sites), some, invert=count > sites - count)
            yield count, place, np.abs(errors @ is_member).sum(), outputs[is_member].sum()
    if sampled:
        orders = np.random.RandomState(_SEED).random_sample((_MOST_SETS // 2, sites)).argsort(axis=1)
        for place in range(0, _MOST_SETS, _MOST_SETS // _SETS_RECOMPUTED):
            order = orders[place] if place < len(orders) else orders[place - len(orders)][::-1]
            summed = np.zeros(len(errors))
            for count, site in enumerate(order, start=1):
                summed += errors[:, site]
                if sampled[0] <= count <= sampled[-1]:
                    yield count, place, np.abs(summed).sum(), outputs[order[:count]].sum()


def _least_squares(x: list[float], y: list[float | None]) -> Row:
    """Return a line's cells. Where `y` varies by rounding alone, its correlation is noise, and is left out."""
    if None in y:
        return dict.fromkeys(_LINE_PARTS)
    values = np.array(y, dtype=float)
    across, up = np.array(x) - fmean(x), values - values.mean()
    slope = float(across @ up / (across @ across))
    line = {"slope_per_100km": slope, "intercept": values.mean() - slope * fmean(x)}
    if np.ptp(values) < 1e-8:
        return line
    r, freedom = float(across @ up / sqrt((across @ across) * (up @ up))), len(x) - 2
    return line | {"r": r, "p_value": 2 * stdtr(freedom, -abs(r) * sqrt(freedom / max(1 - r**2, 1e-20)))}


def _rows_of(frame: pd.DataFrame) -> list[Row]:
    return [with_nulls(dict(zip(frame.columns, cells, strict=True))) for cells in frame.to_numpy(object)]


def _keyed_differences(
    rows: list[Row], keys: tuple[str, ...], expected: dict[tuple[Any, ...], Row], absolute: float = 1e-11
) -> Iterator[Message]:
    """Yield where the rows differ from the expected ones, each of which stands under its cells of `keys`."""
    if len(rows) != len(expected) or {cells_of(row, keys) for row in rows} != expected.keys():
        yield Message("rows", f"its {len(rows)} rows are not the {len(expected)} that the sweep should have")
        return
    for number, row in enumerate(rows, start=1):
        yield from (fault.under(f"row {number}") for fault in differences(row, expected[cells_of(row, keys)], absolute))
