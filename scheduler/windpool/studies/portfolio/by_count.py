"""pooling_by_count: the error of any so many of the largest pool's sites, at equal shares. How many are enough?"""

import itertools
import math

import numpy as np
import pandas as pd

from windpool.analysis.derived import to_table
from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.pooling_effect import POOL, SETTING_COLUMNS, pooling_effect
from windpool_shared.arrays import Floats
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.data import pools
from windpool_shared.data.window import Window
from windpool_shared.schema import Column
from windpool_shared.studies.portfolio.parameters import SETTING
from windpool_shared.studies.portfolio.problem import window_in_test
from windpool_shared.studies.portfolio.tables import ERROR
from windpool_shared.times import Period
from windpool_shared.units import COUNT, TEXT

MOST_SUBSETS = 2_000
_STEPS_A_BLOCK = 256
"""So few that the errors of all subsets in them stay in the processor's cache."""
POOLING_BY_COUNT = (
    Column("pool", "Pool", TEXT, "The pool with the most sites, for these periods and this resolution."),
    *SETTING_COLUMNS,
    Column("sites", "Sites drawn", COUNT, "A number of its sites."),
    Column("subsets", "Sets tried", COUNT, "The sets of so many sites: all, or a seeded 2,000 if there are more."),
    Column("error_mean", "Mean error at equal shares", ERROR, "The mean at equal shares, over the sets that produce."),
    Column("error_low", "Error, best tenth", ERROR, "The relative error that a tenth of the sets stay below."),
    Column("error_high", "Error, worst tenth", ERROR, "The relative error that nine tenths of the sets stay below."),
)


def pooling_by_count(view: SweepView) -> pd.DataFrame:
    """Return a row for each number of sites of each setting's largest pool."""
    dataset, rows = view.dataset, []
    # The training period matters only through the data set that it knows, which is mostly the same.
    summaries: dict[tuple[object, ...], list[Row]] = {}
    for key in _largest_pools(pooling_effect(view)):
        is_same = dataset.known_during(Period.parse(key["train"])) is dataset
        basis = tuple(value for name, value in key.items() if name != "train" or not is_same)
        if basis not in summaries:
            steps = window_in_test(dataset, key).of_sites(pools.members(key["pool"], dataset.sites))
            summaries[basis] = [_summary(count, errors) for count, errors in enumerate(subset_errors(steps), start=1)]
        rows += [key | summary for summary in summaries[basis]]
    return pd.DataFrame(rows)


def _largest_pools(effects: pd.DataFrame) -> list[Row]:
    """Return each setting with its largest pool. Each takes a pass over 2,000 sets, so only one loss counts."""
    if effects.empty:
        return []
    losses = effects.groupby(list(TRANSMISSION), dropna=False).ngroup()
    solved = effects[effects["optimal_error"].notna()]
    alike = effects[losses == losses.loc[(solved if len(solved) else effects).nlargest(1, "sites").index].item()]
    settings = alike.groupby(list(SETTING), dropna=False, sort=False).ngroup()
    largest = alike.loc[alike["sites"].groupby(settings).idxmax()]
    keys: list[Row] = to_table(largest, (POOL, *SETTING_COLUMNS)).to_pylist()
    return keys


def subset_errors(test: Window) -> list[Floats]:
    """Return the relative errors of the sets of 1 site, of 2 sites, and so on. NaN for a set without output."""
    sites = test.actual.shape[1]
    outputs = test.actual.sum(axis=0)
    few = _counts_with_few_subsets(sites)
    by_count = {count: _of_all_subsets(test, outputs, count) for count in few}
    if len(few) < sites:
        # Only pools of 14 sites or more need the compiled loop, whose import takes half a second.
        from windpool.studies.portfolio.nested_subsets import absolute_errors

        # The first k sites of a random order are a random set of k, and so are its last k.
        orders = np.argsort(np.random.RandomState(0).random_sample((MOST_SUBSETS // 2, sites)), axis=1)
        set_outputs = np.cumsum(outputs[np.vstack([orders, orders[:, ::-1]])], axis=1)
        sampled = _relative(absolute_errors(test, orders), set_outputs)
        by_count = dict(enumerate(sampled.T, start=1)) | by_count
    return [by_count[count] for count in range(1, sites + 1)]


def _counts_with_few_subsets(sites: int) -> set[int]:
    small = list(itertools.takewhile(lambda count: math.comb(sites, count) <= MOST_SUBSETS, range(sites // 2 + 1)))
    return {*small, *(sites - count for count in small)} - {0}


def _of_all_subsets(test: Window, outputs: Floats, count: int) -> Floats:
    """Return the relative error of every set of `count` sites. A large set is the whole pool less a few sites."""
    sites = len(outputs)
    by_leaving_out = count > sites - count
    named = np.array(list(itertools.combinations(range(sites), min(count, sites - count))), dtype=np.int64)
    absolute = np.zeros(len(named))
    for first in range(0, len(test.starts), _STEPS_A_BLOCK):
        steps = slice(first, first + _STEPS_A_BLOCK)
        errors = (test.actual[steps] - test.forecast[steps]).T
        summed = np.zeros((len(named), errors.shape[1]))
        for site in named.T:
            summed += errors[site]
        if by_leaving_out:
            summed -= errors.sum(axis=0)
        absolute += np.abs(summed, out=summed).sum(axis=1)
    member = np.full((len(named), sites), by_leaving_out)
    np.put_along_axis(member, named, not by_leaving_out, axis=1)
    return _relative(absolute, member @ outputs)


def _relative(absolute_errors: Floats, outputs: Floats) -> Floats:
    return np.asarray(absolute_errors / np.where(outputs > 0, outputs, np.nan))


def _summary(count: int, errors: Floats) -> Row:
    row: Row = {"sites": count, "subsets": len(errors)}
    known = errors[~np.isnan(errors)]
    if not len(known):
        return row
    low, high = np.interp([0.1, 0.9], np.linspace(0, 1, len(known)), np.sort(known))
    return row | {"error_mean": float(known.mean()), "error_low": float(low), "error_high": float(high)}
