"""First-order and total Sobol indices from Saltelli's design, also where it is crossed with a grid or with cases.

With y centred, and ABᵢ for A with the ith parameter from B (Saltelli and others, 2010; the second is Jansen's):

    first-order = mean(y(B) · (y(ABᵢ) − y(A))) / Var(y)        total = mean((y(ABᵢ) − y(A))²) / 2 / Var(y)

A *cell* is one combination of the settings that the design is crossed with. The variance is of all cells together, so
that sampled and listed parameters can be compared. A term that lacks one of its values is left out of its mean.
"""

import math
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
from windpool.analysis.sensitivity.indices import bins_by_rank, has_variance, index_columns, level_means
from windpool.analysis.sensitivity.jackknife import jackknife_margin
from windpool.analysis.sensitivity.saltelli_design import a_and_b, hash_words, points_a_draw, points_of_draws
from windpool.collect.view import Row
from windpool_shared.arrays import Floats, Ints
from windpool_shared.store.sweeps import SensitivityPlan

_GROUPS = 16
"""Runs of consecutive draws, each about as even as the whole sequence. Random groups would overstate the error."""
_FEW = 12
"""A sampled integer with no more values than this keeps them as its levels."""
_A_AND_B = [0, -1]
_ROUNDING = 1e-9


class SaltelliIndices:
    """Computes the indices of any metric of a table that holds Saltelli's design.

    It draws the design again, and finds its points among the rows by their values. Points that coincide, as rounded
    ones do, share a row.
    """

    def __init__(self, table: pa.Table, parameters: list[str], plan: SensitivityPlan) -> None:
        assert plan.sample
        self._sample, self._sampled = plan.sample, a_and_b(plan.sample)
        self._points, self._point_of_row = _number_points(self._sampled, table)
        others = [name for name in parameters if name not in self._sampled]
        factors = _independent_factors(
            varied_factors(table, others, self._point_of_row), self._point_of_row, plan.crossed
        )
        self._cell_of_row = joint(factors.values(), len(table))
        firsts = np.unique(self._cell_of_row, return_index=True)[1]
        self._factors = {name: own[firsts] for name, own in factors.items()}
        """Each cell's level of the parameters that are not sampled."""
        self.scenarios = len(firsts) * level_count(renumber(self._points.ravel()))
        """How many scenarios it takes to have the whole design in each cell."""

    def __call__(self, values: Floats) -> list[Row]:
        """Return a row for each parameter that varies where the values are not NaN."""
        points = max(level_count(self._points), level_count(self._point_of_row))
        by_point = np.full((level_count(self._cell_of_row), points), np.nan)
        by_point[self._cell_of_row, self._point_of_row] = values
        # Cells, by the points of a draw, by draws.
        cube = by_point[:, self._points]
        rows = self._level_rows(base := cube[:, _A_AND_B])
        if not rows or not has_variance(base[np.isfinite(base)]):
            return list(rows.values())
        with np.errstate(invalid="ignore", divide="ignore"):
            estimator = _Estimator(cube)
            for name, row in rows.items():
                if name in self._sampled:
                    first, total = estimator.of_sampled(list(self._sampled).index(name))
                else:
                    first, total = estimator.of_listed(self._factors[name], joint_of_others(self._factors, name))
                if len(rows) == 1:
                    first = total = np.ones_like(first)
                row |= _index_with_interval("explained", first) | _index_with_interval("total", total)
        return sorted(rows.values(), key=lambda row: -row.get("total", 0))

    def _level_rows(self, base: Floats) -> dict[str, Row]:
        """Return each parameter's means by level. They are of A and B alone, whose values the other points repeat."""
        known = np.isfinite(base)
        if not known.any():
            return {}
        levels = {name: self._bins(name) for name in self._sampled}
        levels |= {name: own[:, None, None] for name, own in self._factors.items()}
        kept = ((name, renumber(np.broadcast_to(own, base.shape)[known])) for name, own in levels.items())
        return {name: {"parameter": name, **level_means(base[known], own)} for name, own in kept if own.any()}

    def _bins(self, name: str) -> Ints:
        settings = self._sampled[name]
        distinct, ranks = np.unique(settings.ravel(), return_inverse=True)
        are_few = name in self._sample.integers and len(distinct) <= _FEW
        return (ranks if are_few else bins_by_rank(settings.ravel(), self._sample.n)).reshape(settings.shape)


def _number_points(pairs: Mapping[str, Floats], table: pa.Table) -> tuple[Ints, Ints]:
    """Number the distinct points. Return the design's numbers, with a column a draw, and those of the table's rows."""
    each = points_a_draw(len(pairs))
    size = each * next(iter(pairs.values())).shape[1]
    # Two of a million points share 64 bits once in 30 million sweeps, and one sort does for all the parameters.
    hashes = np.zeros(size + len(table), dtype=np.uint64)
    for number, (name, pair) in enumerate(pairs.items()):
        drawn, places = np.unique(pair.ravel(), return_inverse=True)
        of_design = points_of_draws(places.reshape(2, -1), number, len(pairs))
        hashes = hash_words(
            hashes + np.concatenate([of_design.ravel(), _places_among(drawn, table[name])]).astype(np.uint64)
        )
    points = np.unique(hashes, return_inverse=True)[1]
    return points[:size].reshape(each, -1), points[size:]


def _places_among(drawn: Floats, column: pa.ChunkedArray) -> Ints:
    """Return each setting's place among the drawn values, up to rounding. Any other setting gets the place beyond."""
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    settings = encoded.dictionary.to_numpy(zero_copy_only=False)
    nearest = np.searchsorted((drawn[1:] + drawn[:-1]) / 2, settings)
    is_drawn = np.abs(settings - drawn[nearest]) <= _ROUNDING * np.abs(drawn).max()
    return np.asarray(np.where(is_drawn, nearest, len(drawn))[encoded.indices.to_numpy()])


def _independent_factors(factors: dict[str, Ints], points: Ints, crossed: tuple[str, ...]) -> dict[str, Ints]:
    """Return the factors without the parameters that the study filled in from others."""
    for name in [name for name in factors if name not in crossed]:
        rest = {other: own for other, own in factors.items() if other != name}
        if level_count(joint([points, *rest.values()], len(points))) == len(points):
            factors = rest
    return factors


class _Estimator:
    """The two estimators. Each estimate is an array: from all the draws, and then without each group of them."""

    def __init__(self, cube: Floats) -> None:
        draws = cube.shape[-1]
        groups = min(_GROUPS, draws)
        self._starts = np.arange(groups) * draws // groups
        self._cube = cube - np.nanmean(cube)
        self._base = self._cube[:, _A_AND_B]
        self._mean = self._mean_of(self._base)
        self._variance = self._mean_of(self._base**2) - self._mean**2
        cell_means = _known_mean(self._cube.reshape(len(cube), -1), axis=1)
        self._of_b = _known_mean(self._cube[:, -1] - cell_means[:, None], axis=0)

    def of_sampled(self, number: int) -> tuple[Floats, Floats]:
        """Return both indices of a sampled parameter. The first-order one is that of the mean over the cells."""
        change = self._cube[:, 1 + number] - self._cube[:, 0]
        first = self._mean_of(self._of_b * _known_mean(change, axis=0))
        return first / self._variance, self._mean_of(change**2) / 2 / self._variance

    def of_listed(self, levels: Ints, others: Ints) -> tuple[Floats, Floats]:
        """Return both indices of a listed parameter, from means by level. Only a crossed one has a total index."""
        sums, counts = np.zeros((2, level_count(levels), len(self._mean)))
        np.add.at(sums, levels, self._jackknife_sums(np.nansum(self._base, axis=1)))
        np.add.at(counts, levels, self._jackknife_sums(np.isfinite(self._base).sum(axis=1, dtype=float)))
        first = np.nansum(counts * (sums / counts - self._mean) ** 2, axis=0) / counts.sum(axis=0)
        if not is_crossed(levels, others):
            return first / self._variance, first * np.nan
        by_level = self._base[np.lexsort([others, levels])].reshape(level_count(levels), -1, self._base.shape[-1])
        within = self._mean_of((by_level - _known_mean(by_level, axis=0)) ** 2)
        return first / self._variance, within / self._variance

    def _mean_of(self, terms: Floats) -> Floats:
        terms = terms.reshape(-1, terms.shape[-1])
        return self._jackknife_sums(np.nansum(terms, axis=0)) / self._jackknife_sums(
            np.isfinite(terms).sum(axis=0, dtype=float)
        )

    def _jackknife_sums(self, by_draw: Floats) -> Floats:
        """Return the sum over all draws, followed by the sums without each group."""
        by_group = np.add.reduceat(by_draw, self._starts, axis=-1)
        whole = by_group.sum(axis=-1, keepdims=True)
        return np.concatenate([whole, whole - by_group], axis=-1)


def _known_mean(values: Floats, axis: int) -> Floats:
    """Return the mean without NaN. Unlike np.nanmean, it does not warn where nothing is known."""
    return np.asarray(np.nansum(values, axis=axis) / np.isfinite(values).sum(axis=axis))


def _index_with_interval(name: str, estimates: Floats) -> Row:
    """Return an index's three columns, clipped to 0 and 1. Empty if it cannot be estimated."""
    share = float(estimates[0])
    if not math.isfinite(share):
        return {}
    margin = jackknife_margin(estimates[1:]) if len(estimates) > 2 and np.isfinite(estimates).all() else math.inf
    share = min(max(share, 0.0), 1.0)
    return index_columns(name, share, max(share - margin, 0.0), min(share + margin, 1.0))
