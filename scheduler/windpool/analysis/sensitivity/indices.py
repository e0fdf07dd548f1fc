"""Sobol indices from the means by level: exact on a full grid, and first-order estimates on a Latin hypercube.

The first-order index of x is Var(E[y | x]) / Var(y). The total one is E[Var(y | all but x)] / Var(y).
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from windpool.analysis.sensitivity.factors import (
    is_crossed,
    joint,
    joint_of_others,
    level_count,
    renumber,
    varied_factors,
)
from windpool.analysis.sensitivity.jackknife import draw_groups, jackknife_interval, sample_draws
from windpool.collect.view import Row
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.store.sweeps import SensitivityPlan

_FEW = 6
_ROUNDING = 1e-12


class LevelIndices:
    """Computes the indices of any metric of one table, from its means at each parameter's levels."""

    def __init__(self, table: pa.Table, parameters: list[str], plan: SensitivityPlan) -> None:
        self._table, self._factors = table, varied_factors(table, parameters)
        spans, integers = (plan.sample.spans, plan.sample.integers) if plan.sample else ({}, ())
        sampled = [name for name in self._factors if name in spans]
        if any(name not in integers for name in sampled):
            self._draws: Ints | None = joint((self._factors[name] for name in sampled), len(table))
        else:
            self._draws = sample_draws(self._factors)
        draws = np.inf if self._draws is None or len(sampled) < 2 else level_count(self._draws)
        self._seldom_recur = [name for name in sampled if 2 * level_count(self._factors[name]) > draws]
        # The record of an earlier release does not say whether settings that change together are cases or a sample.
        self._has_totals = not sampled and (self._draws is None or bool(plan.crossed))

    def __call__(self, values: Floats) -> list[Row]:
        """Return a row for each parameter that varies where the values are not NaN."""
        known = np.isfinite(values)
        values = values[known]
        swept = {name: kept for name, own in self._factors.items() if (kept := renumber(own[known])).any()}
        groups = None if self._draws is None else draw_groups(self._draws[known])
        rows = []
        for name in swept:
            bins = self._bins(name, swept, known)
            row = {"parameter": name, **level_means(values, bins)}
            if has_variance(values):
                share = _explained_share(values, bins)
                interval = (share, share) if groups is None else jackknife_interval(values, bins, groups, share)
                row |= index_columns("explained", share, *interval) | self._total_columns(name, values, known)
            rows.append(row)
        return rows

    def _total_columns(self, name: str, values: Floats, known: Flags) -> Row:
        """Return the exact total index of a parameter that is crossed with all others, and otherwise nothing."""
        if not self._has_totals or not is_crossed(self._factors[name], others := joint_of_others(self._factors, name)):
            return {}
        others = renumber(others[known])
        within = values - (np.bincount(others, values) / np.bincount(others))[others]
        share = min(float(np.mean(within**2) / values.var()), 1.0)
        return index_columns("total", share, share, share)

    def _bins(self, name: str, swept: Mapping[str, Ints], known: Flags) -> Ints:
        """Return a parameter's levels, or bins of them if it was sampled, by us or in a user's design.

        A sampled value occurs with only one value of each other parameter, and so would seem to explain everything.
        """
        own, column, count = swept[name], self._table[name], level_count(swept[name])
        fellows = (levels for other, levels in swept.items() if other != name and count > _FEW)
        tied = name in self._seldom_recur or any(
            level_count(joint([levels, own], len(own))) == max(level_count(levels), count) for levels in fellows
        )
        if not tied or pa.types.is_string(column.type) or (column := column.filter(known)).null_count:
            return own
        return bins_by_rank(column.to_numpy(), count)


def bins_by_rank(settings: Floats, count: int) -> Ints:
    """Return each setting's bin, of about ∛count bins that each have as many distinct settings."""
    ranks = np.unique(settings, return_inverse=True)[1]
    return renumber(ranks * round(count ** (1 / 3) + 1) // level_count(ranks))


def index_columns(name: str, share: float, low: float, high: float) -> Row:
    return {name: share, f"{name}_low": low, f"{name}_high": high}


def level_means(values: Floats, levels: Ints) -> Row:
    means = np.bincount(levels, values) / np.bincount(levels)
    return {"levels": len(means), "least_mean": float(means.min()), "greatest_mean": float(means.max())}


def has_variance(values: Floats) -> bool:
    return bool(np.ptp(values) > _ROUNDING * np.abs(values).max())


def _explained_share(values: Floats, levels: Ints) -> float:
    counts = np.bincount(levels)
    means = np.bincount(levels, values) / counts
    return min(float(counts @ (means - values.mean()) ** 2 / len(values) / values.var()), 1.0)
