"""The Monte Carlo search: the risks of random mixes, each measured once for all targets and risk measures."""

from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.studies.frontier.problem import Assets
from windpool_shared.studies.frontier.random_mixes import BLOCK, NEAR_TARGET, RandomMixes

_TILE = 512
"""Mixes and steps are taken so many at a time, which fits the processor's cache."""


class Cloud:
    """The random mixes of one set-up, and the risks of those that have been measured."""

    def __init__(self, assets: Assets, samples: int, seed: int) -> None:
        self._assets = assets
        self.mixes = RandomMixes(len(assets), samples, seed)

    @cached_property
    def means(self) -> Floats:
        return np.concatenate([np.empty(0), *(block @ self._assets.means for block in self.mixes)])

    def near(self, target: float | None) -> Flags:
        """Mark the mixes whose mean is near enough to a target to count for it. With no target, all count."""
        if target is None:
            return np.ones(len(self.means), dtype=bool)
        return np.abs(self.means - target) <= NEAR_TARGET * abs(target)

    def measure(self, block: int, wanted: Flags) -> None:
        """Measure those of a block's mixes that are wanted, and not yet measured."""
        span = slice(block * BLOCK, (block + 1) * BLOCK)
        new = wanted[span] & np.isnan(self._deviations[span, 0])
        if new.any():
            self._deviations[span][new] = self._measure_mixes(self.mixes.block(block)[new])

    def risks(self, risk: str) -> Floats:
        """Return each mix's risk, to about six digits, which is enough to choose among them. NaN where not measured."""
        std, left, right = self._deviations.T
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray({"std": std, "left": left, "right": right, "skew": (right / left) ** 2}[risk])

    def best(self, risk: str, wanted: Flags, count: int) -> Ints:
        """Return the numbers of the `count` wanted and measured mixes of least risk, the best first."""
        risks = self.risks(risk)
        samples = np.flatnonzero(wanted & np.isfinite(risks))
        return samples[np.argsort(risks[samples], kind="stable")[:count]]

    @cached_property
    def _deviations(self) -> Floats:
        """A row a mix: its standard deviation, and its lower and upper semideviations."""
        return np.full((self.mixes.samples, 3), np.nan)

    @cached_property
    def _tiles(self) -> list[Floats]:
        assert self._assets.deviations is not None
        steps = self._assets.deviations.astype(np.float32)
        return [np.ascontiguousarray(steps[first : first + _TILE].T) for first in range(0, len(steps), _TILE)]

    def _measure_mixes(self, shares: Floats) -> Floats:
        """Return a row of `_deviations` for each of these mixes.

        Only the steps below the mean are summed, in single precision. The upper side is the rest of the variance.
        """
        squares_below, steps_below = np.zeros((2, len(shares)))
        for first in range(0, len(shares), _TILE):
            rows = slice(first, first + _TILE)
            some = shares[rows].astype(np.float32)
            for tile in self._tiles:
                deviations = some @ tile
                steps_below[rows] += (deviations < 0).view(np.uint8).sum(axis=1, dtype=np.uint16)
                np.minimum(deviations, 0, out=deviations)
                squares_below[rows] += np.vecdot(deviations, deviations)

        steps = sum(tile.shape[1] for tile in self._tiles)
        variances = ((shares @ self._assets.root.T) ** 2).sum(axis=1)
        lower = squares_below / np.maximum(steps_below, 1)
        upper = np.maximum(steps * variances - squares_below, 0) / np.maximum(steps - steps_below, 1)
        return np.sqrt(np.column_stack([variances, lower, upper]))
