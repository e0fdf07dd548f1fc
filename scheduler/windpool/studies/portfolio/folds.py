"""The mixes of refitted scenarios, fold by fold, and what they hold in each step of the test period."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from windpool.collect.view import SweepView
from windpool.studies.portfolio.weeks import Weekly, week_starts
from windpool_shared.arrays import Floats
from windpool_shared.components.mixes import fillable_mw
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window
from windpool_shared.studies.portfolio.folds import Fold
from windpool_shared.times import Period

FoldMixes: TypeAlias = dict[Fold, Floats]
"""Each fold's shares over all the data's sites, from the first fold."""


def read_fold_mixes(view: SweepView, scenarios: Sequence[str]) -> dict[str, FoldMixes]:
    """Return the mixes of these refitted scenarios, from one pass over each table."""
    if not scenarios:
        return {}
    places = {name: place for place, name in enumerate(view.dataset.sites.names)}
    mixes: dict[str, FoldMixes] = {scenario: {} for scenario in scenarios}
    by_name: dict[tuple[str, str], Floats] = {}
    for row in view.table("portfolio_folds", scenarios).to_pylist():
        fold = Fold(row["fold"], row["fitted_on"], row["judged_on"])
        mixes[row["scenario"]][fold] = by_name[row["scenario"], fold.name] = np.zeros(len(places))
    for row in view.table("portfolio_fold_weights", scenarios).to_pylist():
        by_name[row["scenario"], row["fold"]][places[row["site"]]] = row["weight"]
    return mixes


def mean_shares(mixes: FoldMixes, sites: Sites) -> "pd.Series[float]":
    """Return each site's share, on average over the folds."""
    means: list[float] = np.mean(list(mixes.values()), axis=0).tolist()
    return pd.Series(means, list(sites.names))


def refitted_weeks(mixes: FoldMixes, dataset: Dataset, sites: Sites, test: Window) -> tuple[Weekly, Weekly]:
    """Return the weeks of the refitted mix, pooled and with each site alone. `test` is on the capacities of `sites`."""
    output, pooled, alone = np.zeros((3, len(test.starts)))
    for fold, shares in mixes.items():
        # An unrated site's share is of the peak that its fold knew.
        holdings = shares * np.where(sites.unrated, sites.capacity_mw / _capacity_mw(dataset, fold), 1.0)
        steps = slice(*np.searchsorted(test.starts, Period.parse(fold.test).instants(test.zone)))
        errors = test.actual[steps] - test.forecast[steps]
        output[steps], pooled[steps] = test.actual[steps] @ holdings, np.abs(errors @ holdings)
        alone[steps] = np.abs(errors) @ holdings
    outputs, *errors_by_week = np.add.reduceat([output, pooled, alone], week_starts(test), axis=1)[:, :, None]
    return Weekly(errors_by_week[0], outputs, len(output)), Weekly(errors_by_week[1], outputs, len(output))


def size_in_every_fold(mixes: FoldMixes, dataset: Dataset) -> float | None:
    """Return the largest pool in MW that the sites can fill in all folds. None if a used site has no capacity."""
    if any(np.isnan(dataset.sites.capacity_mw[shares > 0]).any() for shares in mixes.values()):
        return None
    return min(fillable_mw(shares, _capacity_mw(dataset, fold)) for fold, shares in mixes.items())


def _capacity_mw(dataset: Dataset, fold: Fold) -> Floats:
    return dataset.known_during(Period.parse(fold.train)).sites.capacity_mw
