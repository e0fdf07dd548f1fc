"""Scenario aggregation for the CVaR: which losses have a column of their own in the dual LP, and which share one.

Each step gives two losses, its error and the negative of it. They are numbered so: first every step's error, then the
negative of each.
"""

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints

_WORTH_PICKING = 0.25
"""Below this share of the steps, picking out their errors is quicker than a pass over all."""
_SINGLE = -1
"""The label of a loss that is in no group."""
_AT_THRESHOLD = 1e-14
"""A loss this near η belongs on either side of it."""


def excess_over(threshold: float, mix_errors: Floats) -> Floats:
    """Return how far each loss lies above the threshold η."""
    return np.concatenate([mix_errors, -mix_errors]) - threshold


def positions_of_least(values: Floats, count: int) -> Ints:
    """Return the positions of the `count` least values, in any order."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(values, count)[:count]


class LossGroups:
    """A partition of the losses into single ones and groups.

    At first the `band` losses nearest η are single, those below it are group 0, and those above it group 1.
    """

    def __init__(self, errors: Floats, excess: Floats, band: int) -> None:
        self._errors, self._steps = errors, len(errors)
        self._labels = (excess > 0).astype(np.int64)
        self._labels[positions_of_least(np.abs(excess), band)] = _SINGLE
        self._count = 2

    @property
    def singles(self) -> Ints:
        return np.flatnonzero(self._labels == _SINGLE)

    def columns(self) -> tuple[Floats, Floats]:
        """Return each column's mean loss by site, and its number of losses. Single losses come before the groups."""
        steps, singles = self._steps, self.singles
        signs = np.where(singles < steps, 1.0, -1.0)
        single_losses = self._errors[singles % steps] * signs[:, None]

        in_group = self._labels == np.arange(self._count)[:, None]
        sizes = in_group.sum(axis=1)
        counts = np.subtract(in_group[1:, :steps], in_group[1:, steps:], dtype=float)
        counted = np.flatnonzero(counts.any(axis=0))
        is_few = len(counted) < _WORTH_PICKING * steps
        sums = counts[:, counted] @ self._errors[counted] if is_few else counts @ self._errors
        # All losses together sum to zero, which gives the first group's sum with no pass over the steps.
        sums = np.vstack([-sums.sum(axis=0) - single_losses.sum(axis=0), sums])
        group_losses = sums / np.maximum(sizes, 1)[:, None]
        return np.vstack([single_losses, group_losses]), np.concatenate([np.ones(len(singles)), sizes])

    def above(self, excess: Floats) -> Flags:
        """Mark the groups whose mean loss lies above η."""
        sums = np.bincount(self._labels - _SINGLE, excess, minlength=self._count + 1)
        return sums[1:] > 0

    def step_weights(self, column_weights: Floats) -> Floats:
        """Return each step's signed weight, from the weight that each column gives to each of its losses."""
        singles = self.singles
        by_loss = column_weights[len(singles) :][self._labels]
        by_loss[singles] = column_weights[: len(singles)]
        return by_loss[: self._steps] - by_loss[self._steps :]

    def split(self, excess: Floats, most_singles: int) -> bool:
        """Take the losses on the wrong side of η out of their groups: the worst singly, the rest as two new groups.

        Returns whether there were any.
        """
        in_upper_group = self.above(excess)[self._labels]
        wrong_side = np.where(in_upper_group, excess < -_AT_THRESHOLD, excess > _AT_THRESHOLD)
        misplaced = np.flatnonzero(wrong_side & (self._labels != _SINGLE))
        if len(misplaced) > most_singles:
            self._labels[misplaced] = self._count + (excess[misplaced] > 0)
            self._count += 2
        worst = misplaced[positions_of_least(-np.abs(excess[misplaced]), most_singles)]
        self._labels[worst] = _SINGLE
        return bool(len(misplaced))
