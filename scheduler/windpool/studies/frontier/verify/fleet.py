"""A mix's statistics and a lower bound on the variance, from the data by code that no worker runs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from windpool.collect.view import Row
from windpool.verify.compare import share_saved
from windpool_shared.arrays import Floats
from windpool_shared.components.idle import idle_sites
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.studies.frontier.parameters import FrontierParameters

CANCELLED_STD = 1e-6
_RATIOS = ("skew", "mean_variance_ratio", "netting_cut", "selection_cut")
_SAME_MEAN = 1e-11
_AT_THE_MEAN = 1e-14
_GAP_FLOOR_SHARE = 0.01
_ROUNDING = 1e-7
"""A change of shares that moves the output by less than this share of the sites' own spread moves nothing."""


@dataclass(frozen=True, eq=False)
class Fleet:
    """The sites of one set-up. The feasible mixes are the blends of the columns of `free` that meet the target."""

    names: list[str]
    means: Floats
    factor: Floats
    """The length of factor @ weights is the mix's standard deviation. From series, its rows are the steps."""
    from_series: bool
    kept: Floats
    """The shares of the existing sites, and zero for the others."""
    capacity_mw: Floats
    built: Floats | None
    """The shares as built: those that the moments state, or else by capacity. None if neither is known."""

    @classmethod
    def of(cls, parameters: FrontierParameters, dataset: Dataset) -> "Fleet":
        if "moments" not in dataset.tables:
            dataset = dataset.known_during(dataset.period(parameters.period, ("actual",)))
        sites = dataset.sites
        idle = idle_sites(dataset, parameters.period, parameters.pool).tolist() if parameters.skip_idle else []
        existing = pools.members(parameters.existing, sites).tolist() if parameters.existing else []
        chosen = sorted({*pools.members(parameters.pool, sites).tolist()}.difference(idle).union(existing))
        names = [sites.names[site] for site in chosen]
        capacity_mw = sites.capacity_mw[chosen]
        built = capacity_mw / capacity_mw.sum() if 0 < capacity_mw.sum() < np.inf else None
        kept = np.where(np.isin(chosen, existing), capacity_mw, 0.0)
        if existing:
            kept /= kept.sum() + (parameters.new_capacity_mw or 0)

        if "moments" in dataset.tables:
            moments = dataset.tables["moments"].values[chosen]
            # Correlations that were rounded for print can have eigenvalues a little below zero.
            values, vectors = np.linalg.eigh(moments[:, 3:][:, chosen])
            factor = (vectors * np.sqrt(values * (values > _ROUNDING**2))).T * moments[:, 1]
            built = moments[:, 2] / moments[:, 2].sum() if moments[:, 2].sum() > 0 else built
            return cls(names, moments[:, 0], factor, False, kept, capacity_mw, built)
        period = dataset.period(parameters.period, ("actual",))
        output = window(dataset, ("actual",), period, parameters.resolution).actual[:, chosen]
        means = output.mean(axis=0)
        return cls(names, means, (output - means) / np.sqrt(len(output)), True, kept, capacity_mw, built)

    @cached_property
    def free(self) -> Floats:
        """A column for each site that can take new capacity: the mix in which that site takes all of it."""
        return np.asarray(self.kept[:, None] + (1 - self.kept.sum()) * np.eye(len(self.kept))[:, self.kept == 0])

    @cached_property
    def stds(self) -> Floats:
        return np.asarray(np.linalg.norm(self.factor, axis=0))

    @cached_property
    def covariance(self) -> Floats:
        return self.factor.T @ self.factor

    @cached_property
    def site_statistics(self) -> list[Row]:
        return [self._statistics(float(mean), swings) for mean, swings in zip(self.means, self.factor.T, strict=True)]

    def std(self, weights: Floats) -> float:
        return float(np.linalg.norm(self.factor @ weights))

    def statistics(self, weights: Floats) -> Row:
        return self._statistics(float(self.means @ weights), self.factor @ weights)

    def _statistics(self, mean: float, swings: Floats) -> Row:
        std = float(np.linalg.norm(swings))
        row: Row = {"mean": mean, "std": std, "std_left": None, "std_right": None, "skew": None}
        row["mean_variance_ratio"] = mean / std**2 if std > _AT_THE_MEAN else None
        if self.from_series:
            deviations = swings * np.sqrt(len(self.factor))
            for name, side in (("std_left", -deviations), ("std_right", deviations)):
                beyond = side[side > _AT_THE_MEAN]
                row[name] = float(np.sqrt(np.mean(beyond**2))) if len(beyond) else 0.0
            if row["std_left"] and row["std_right"]:
                row["skew"] = (row["std_right"] / row["std_left"]) ** 2
        return row

    def pooling_effect(self, weights: Floats) -> Row:
        is_long = (weights >= -USED_SHARE).all()
        alone = float(np.abs(weights) @ self.stds) if is_long else None
        return {
            "alone_std": alone,
            "netting_cut": share_saved(self.std(weights), alone),
            "selection_cut": share_saved(alone, float(self.stds.mean())),
        }

    def reaches(self, target: float | None, long_only: bool) -> bool:
        surplus = self._surplus(target)
        on_both_sides = surplus.min() <= 0 <= surplus.max()
        return bool(on_both_sides or (not long_only and np.ptp(surplus) > _SAME_MEAN))

    def gap(self, weights: Floats, target: float | None, long_only: bool) -> float:
        """Return the share by which a feasible mix's standard deviation may lie above the least."""
        std = self.std(weights)
        scale = max(std, _GAP_FLOOR_SHARE * self._largest_free_std, 1e-9)
        return max(std - self.lower_bound(weights, target, long_only), 0.0) / scale

    def lower_bound(self, weights: Floats, target: float | None, long_only: bool) -> float:
        """Return a bound below the standard deviation of all feasible mixes. It is tight if `weights` are the best."""
        if long_only:
            return self._tangent_bound(weights, self._surplus(target))
        return self._projection_bound(weights, self._surplus(target))

    def _surplus(self, target: float | None) -> Floats:
        """Return how far the mean of each column of `free` lies above the target."""
        if target is None:
            return np.zeros(self.free.shape[1])
        surplus = self.means @ self.free - target
        return np.asarray(surplus * (np.abs(surplus) > _SAME_MEAN))

    def _tangent_bound(self, weights: Floats, surplus: Floats) -> float:
        """Return the least of the tangent plane at `weights`, above which the convex standard deviation lies.

        That plane is least at a vertex of the feasible set: one column of `free` that is on target, or the blend of one
        above it and one below.
        """
        std = self.std(weights)
        if not std:
            return 0.0
        heights = (self.factor @ weights) @ self.factor @ self.free / std
        least = heights[surplus == 0].min(initial=np.inf)
        low_heights, shortfalls = heights[surplus < 0], -surplus[surplus < 0]
        for height, excess in zip(heights[surplus > 0], surplus[surplus > 0], strict=True):
            blends = height + (low_heights - height) * excess / (excess + shortfalls)
            least = blends.min(initial=least)
        return max(float(least), 0.0) if np.isfinite(least) else 0.0

    def _projection_bound(self, weights: Floats, surplus: Floats) -> float:
        """Return the part of the output that no mix removes, being orthogonal to the affine set of short mixes."""
        rows = np.vstack([np.ones(len(surplus)), surplus / (np.abs(surplus).max() or 1)])
        moves = self._triangle @ self.free @ null_space(rows)
        directions, sizes, _ = np.linalg.svd(moves, full_matrices=False)
        directions = directions[:, sizes > _ROUNDING * np.sqrt(len(surplus)) * np.linalg.norm(self.stds)]
        output = self._triangle @ weights
        return float(np.linalg.norm(output - directions @ (directions.T @ output)))

    @cached_property
    def _triangle(self) -> Floats:
        """As `factor`, with no more rows than there are sites."""
        return np.asarray(np.linalg.qr(self.factor, mode="r"))

    @cached_property
    def _largest_free_std(self) -> float:
        return float((np.linalg.norm(self.factor @ self.free, axis=0) if self.kept.any() else self.stds).max())


def without_noise(statistics: Row) -> Row:
    """Return the statistics, but drop their ratios if the variation is only rounding, on which no two ways agree."""
    is_cancelled = statistics["std"] < CANCELLED_STD
    return {name: value for name, value in statistics.items() if not (is_cancelled and name in _RATIOS)}
