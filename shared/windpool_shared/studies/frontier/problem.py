"""What a mix is made of, and how much it varies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components.idle import idle_sites
from windpool_shared.components.pooling import as_built_shares
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.studies.frontier.parameters import FrontierParameters

SERIES = ("actual",)
_SAME_MEAN = 1e-11
_NO_DEVIATION = 1e-14


@dataclass(frozen=True, eq=False)
class Assets:
    """The means and covariance of what a mix is made of: sites, or blends of sites."""

    means: Floats
    covariance: Floats
    deviations: Floats | None
    """From the means: a row a step. None if only the moments are known."""

    @classmethod
    def of_sites(cls, dataset: Dataset, chosen: Ints, period: str | None, resolution: str) -> "Assets":
        if moments := dataset.tables.get("moments"):
            means, stds = moments.values[chosen, :2].T
            correlations = moments.values[:, 3:][np.ix_(chosen, chosen)]
            root = _root(correlations) * stds
            return cls(means, root.T @ root, None)
        actual = (
            window(known_data(dataset, period), SERIES, dataset.period(period, SERIES), resolution)
            .of_sites(chosen)
            .actual
        )
        means = actual.mean(axis=0)
        deviations = actual - means
        return cls(means, deviations.T @ deviations / len(actual), deviations)

    def __len__(self) -> int:
        return len(self.means)

    def mixed(self, shares: Floats) -> "Assets":
        """Return the assets that are blends of these, one for each column of `shares`."""
        deviations = None if self.deviations is None else self.deviations @ shares
        return Assets(self.means @ shares, shares.T @ self.covariance @ shares, deviations)

    def alone(self, asset: int) -> "Assets":
        deviations = None if self.deviations is None else self.deviations[:, [asset]]
        return Assets(self.means[[asset]], self.covariance[[asset]][:, [asset]], deviations)

    def std(self, shares: Floats) -> float:
        return float(np.linalg.norm(self.root @ shares))

    @cached_property
    def root(self) -> Floats:
        """A matrix for which the length of root @ shares is the mix's standard deviation."""
        return _root(self.covariance)

    @cached_property
    def stds(self) -> Floats:
        return np.asarray(np.sqrt(self.covariance.diagonal().clip(min=0)))

    @cached_property
    def largest_std(self) -> float:
        return float(self.stds.max())

    @cached_property
    def average_std(self) -> float:
        return float(self.stds.mean())

    def offsets(self, target: float | None) -> Floats:
        """Return each mean less the target. A mix meets the target if offsets @ shares is zero."""
        offsets = np.zeros(len(self)) if target is None else self.means - target
        return np.where(np.abs(offsets) <= _SAME_MEAN, 0.0, offsets)

    def reaches(self, target: float | None, long_only: bool) -> bool:
        offsets = self.offsets(target)
        return bool(offsets.min() <= 0 <= offsets.max() or (not long_only and np.ptp(offsets) > _SAME_MEAN))

    def statistics(self, shares: Floats) -> dict[str, float | None]:
        mean = float(self.means @ shares)
        left = right = None
        if self.deviations is None:
            std = self.std(shares)
        else:
            used = np.flatnonzero(shares)
            is_sparse = 4 * len(used) < len(self)
            own = shares[used] @ self.deviations.T[used] if is_sparse else self.deviations @ shares
            std = float(np.sqrt(own @ own / len(own)))
            left, right = _rms(own, own < -_NO_DEVIATION), _rms(own, own > _NO_DEVIATION)
        return {
            "mean": mean,
            "std": std,
            "std_left": left,
            "std_right": right,
            "skew": (right / left) ** 2 if left and right else None,
            "mean_variance_ratio": mean / std**2 if std > _NO_DEVIATION else None,
        }


@dataclass(frozen=True, eq=False)
class Choice:
    """The sites of one set-up. With an existing fleet, an asset is that fleet with all new capacity at one site."""

    names: list[str]
    sites: Assets
    fixed: Floats
    """The shares of the existing sites, and zero for the others."""

    @classmethod
    def of(cls, parameters: FrontierParameters, dataset: Dataset) -> "Choice":
        chosen, fixed = site_shares(parameters, dataset)
        sites = Assets.of_sites(dataset, chosen, parameters.period, parameters.resolution)
        return cls([dataset.sites.names[site] for site in chosen], sites, fixed)

    @cached_property
    def assets(self) -> Assets:
        if not self.fixed.any():
            return self.sites
        candidates = int((self.fixed == 0).sum())
        return self.sites.mixed(np.column_stack([self.of_sites(one) for one in np.eye(candidates)]))

    def of_sites(self, shares: Floats) -> Floats:
        """Return the sites' shares, from the assets'."""
        weights = self.fixed.copy()
        weights[self.fixed == 0] = (1 - self.fixed.sum()) * shares
        return weights

    def of_assets(self, weights: Floats) -> Floats:
        """Return the assets' shares, from the sites'."""
        return np.asarray(weights[self.fixed == 0] / (1 - self.fixed.sum()))


def known_data(dataset: Dataset, period: str | None) -> Dataset:
    """Return the data set as the period knows it, so that no other day reaches the shares."""
    return dataset if "moments" in dataset.tables else dataset.known_during(dataset.period(period, SERIES))


def pool_sites(parameters: FrontierParameters, dataset: Dataset) -> Ints:
    """Return the positions of the pool's sites, without those that `skip_idle` leaves out."""
    chosen = pools.members(parameters.pool, dataset.sites)
    if not parameters.skip_idle:
        return chosen
    return np.setdiff1d(chosen, idle_sites(dataset, parameters.period, parameters.pool))


def site_shares(parameters: FrontierParameters, dataset: Dataset) -> tuple[Ints, Floats]:
    """Return the sites of the pool and of the existing fleet, and the share that each keeps."""
    chosen = pool_sites(parameters, dataset)
    if parameters.existing is None:
        return chosen, np.zeros(len(chosen))
    old = pools.members(parameters.existing, dataset.sites)
    chosen = np.union1d(chosen, old)
    capacity = np.where(np.isin(chosen, old), known_data(dataset, parameters.period).sites.capacity_mw[chosen], 0.0)
    return chosen, capacity / (capacity.sum() + (parameters.new_capacity_mw or 0))


def built_shares(parameters: FrontierParameters, dataset: Dataset) -> Floats | None:
    """Return the pool's shares as built: the moments' own `share`, or else by capacity. None if neither is known."""
    chosen = pool_sites(parameters, dataset)
    if moments := dataset.tables.get("moments"):
        shares = moments.values[chosen, 2]
        if shares.sum() > 0:
            return np.asarray(shares / shares.sum())
    return as_built_shares(known_data(dataset, parameters.period).sites, chosen)


def short_limit(steadiest: Floats) -> float:
    """Return the largest size of a share in a search with short positions, where `skew` could else fall for ever."""
    return max(1.0, 2 * float(np.abs(steadiest).max()))


def _root(covariance: Floats) -> Floats:
    """Return R with R'R = covariance. Eigenvalues that are only rounding count as zero."""
    values, vectors = np.linalg.eigh(covariance)
    rounding = 1e-15 * len(values) * values[-1]
    return np.asarray(np.sqrt(np.where(values > rounding, values, 0))[:, None] * vectors.T)


def _rms(values: Floats, chosen: Flags) -> float:
    return float(np.sqrt((values * chosen) @ values / (np.count_nonzero(chosen) or 1)))
