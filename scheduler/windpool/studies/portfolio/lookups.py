"""What the finding and the figures look up for a scenario. A report draws thousands, so each look-up is kept."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.studies.portfolio.folds import FoldMixes, mean_shares, read_fold_mixes
from windpool.studies.portfolio.pooling_effect import pool_and_setting, read_shares
from windpool.studies.portfolio.weeks import Weekly
from windpool_shared.arrays import Floats
from windpool_shared.data.window import Window
from windpool_shared.studies.portfolio.folds import is_refitted
from windpool_shared.studies.portfolio.parameters import SETTING
from windpool_shared.studies.portfolio.problem import window_in_test

FLEET_WORDS = {"as_built": "as built", "equal": "at equal shares"}
_KEPT_PERIODS = 2
_READ_WHOLE = 2_000
"""The mixes of a sweep with at most so many scenarios are all read at once."""


@dataclass(frozen=True, eq=False)
class SitesInTest:
    """All the data's sites, in one setting's test period."""

    steps: Window
    weeks: Weekly


class _Lookups:
    def __init__(self, view: SweepView) -> None:
        self._view = view
        self.shares: dict[str, Floats] = {}
        self.fold_mixes: dict[str, FoldMixes] = {}
        self.rows = cache(self._rows)
        self._frame = cache(view.frame)
        self.sites_in_test = lru_cache(maxsize=_KEPT_PERIODS)(self._sites_in_test)

    def _rows(self, table: str, **cells: Any) -> pd.DataFrame:
        return matching(self._frame(table), cells)

    def _sites_in_test(self, **setting: Any) -> SitesInTest:
        test = window_in_test(self._view.dataset, setting)
        return SitesInTest(test, Weekly.of_sites(test))


_lookups = once_a_sweep(_Lookups)


def matching(frame: pd.DataFrame, cells: Row) -> pd.DataFrame:
    """Return the rows that have these cells. None matches null."""
    matches = np.ones(len(frame), dtype=bool)
    for name, value in cells.items():
        matches &= pd.isna(frame[name].array) if value is None else frame[name].array == value
    return frame[matches]


def at_setting(subject: Subject, table: str) -> pd.DataFrame:
    """Return the rows of a derived table that have the scenario's periods, resolution and losses."""
    return _lookups(subject.view).rows(table, **_setting(subject))


def errors_by_count(subject: Subject) -> pd.DataFrame:
    """Return the rows of `pooling_by_count` at the scenario's setting that have an error. They are of one pool."""
    return at_setting(subject, "pooling_by_count").dropna(subset="error_mean")


def errors_by_size(subject: Subject) -> pd.DataFrame:
    """Return the rows of `pooling_by_size` for the scenario's pool and setting that have an error."""
    sizes = at_setting(subject, "pooling_by_size")
    return matching(sizes, {"pool": subject.row["pool"]}).dropna(subset="optimal_error")


def sites_in_test_of(subject: Subject) -> SitesInTest:
    return _lookups(subject.view).sites_in_test(**_setting(subject))


def shares_of_all_sites(subject: Subject) -> Floats:
    """Return the scenario's shares over all the data's sites."""
    known, scenario = _lookups(subject.view).shares, subject.row["scenario"]
    if scenario not in known:
        known |= read_shares(subject.view, _worth_reading(subject))
    return known[scenario]


def fold_mixes_of(subject: Subject) -> FoldMixes:
    known, scenario = _lookups(subject.view).fold_mixes, subject.row["scenario"]
    if scenario not in known:
        known |= read_fold_mixes(subject.view, _worth_reading(subject))
    return known[scenario]


def _worth_reading(subject: Subject) -> list[str]:
    """Return the scenarios whose mixes to read in one pass with this one's: all, or those that a report will draw."""
    if len(subject.view.main) <= _READ_WHOLE:
        return list(subject.view.main["scenario"].to_pylist())
    return list({subject.row["scenario"], *subject.scenarios.proofs.expected})


def typical_shares(subject: Subject) -> "pd.Series[float]":
    """Return the scenario's shares by site, over all the data's sites. Under `refit`, their mean over the folds."""
    sites = subject.view.dataset.sites
    if is_refitted(subject.row):
        return mean_shares(fold_mixes_of(subject), sites)
    return pd.Series(shares_of_all_sites(subject), list(sites.names))


def fleet_prefix(effect: "Row | pd.Series[Any]") -> str:
    """Return how the columns begin of the mix whose netting is told: as built, or else at equal shares."""
    return "equal" if pd.isna(effect["as_built_error"]) else "as_built"


def is_chosen(subject: Subject) -> bool:
    """Whether the scenario is the one of least training error in its pool and setting."""
    return bool(subject.row["scenario"] == subject.effect["optimal_scenario"])


def setting_sentence(subject: Subject) -> str:
    """Return the sentence of `Subject.at` for the swept periods, resolution and losses alone."""
    return subject.at(*subject.scenarios.apart_from(*SETTING))


def _setting(subject: Subject) -> Row:
    return {name: value for name, value in pool_and_setting(subject.row).items() if name != "pool"}
