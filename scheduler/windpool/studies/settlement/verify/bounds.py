"""An upper bound on the gain of every group, from a stored branch-and-bound tree, in plain arithmetic.

Nothing in the tree is believed. The cutting planes are made anew from the data, the multipliers are forced into range,
and the leaves must cover every group. So a wrong tree can only give a bound that is too high.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windpool.studies.settlement.verify.shapley import penalties_by_group, sums_by_group
from windpool.verify.compare import UnsoundError
from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.settlement.proof import KINK, LEAF, Tree

_CUTS_A_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Gains:
    """What each group S of at most `most` sites gains:

    Σ_{i in S} rewards[i] − Σ_t penalty[t]·(|base[t] + Σ_{i in S} errors[i,t]| − |base[t]|)
    """

    rewards: Floats
    errors: Floats
    base: Floats
    penalty: Floats
    most: int

    def of(self, group: Flags) -> float:
        added_volume = np.abs(self.base + group @ self.errors) - np.abs(self.base)
        return float(self.rewards @ group - self.penalty @ added_volume)

    def greatest(self) -> float:
        """Return the greatest gain, by trying every group."""
        penalties = penalties_by_group(self.errors, self.base, self.penalty)
        gains = sums_by_group(self.rewards) - (penalties - penalties[0])
        return float(gains[sums_by_group(np.ones(len(self.rewards))) <= self.most].max())

    def bound(self, tree: Tree) -> float:
        """Return the greatest of the leaves' bounds on the gain."""
        points, multipliers = np.reshape(tree.points, (-1, len(self.rewards))), np.array(tree.multipliers, dtype=float)
        widths = np.array(tree.widths or [0.0] * len(points), dtype=float).reshape(len(points), 1)
        if not all(np.isfinite(values).all() for values in (points, multipliers, widths)):
            raise UnsoundError("its proof holds a value that is no number", "proof-not-numbers")
        planes, cuts = self._planes(points, widths), np.array(tree.cuts, dtype=np.int64)
        unpenalised = self._unpenalised()
        bounds, ends = [], np.cumsum(tree.leaf_sizes)
        leaves = _leaves(tree.branches, len(self.rewards))
        for (inside, free), size, end in zip(leaves, tree.leaf_sizes, ends, strict=True):
            places = self.most - int(inside.sum())
            if places == 0 or (places > 0 and not free.any()):
                bounds.append(self.of(inside))
            elif places > 0:
                mix = np.maximum(multipliers[end - size : end], 0)
                ceiling = unpenalised - mix / max(mix.sum(), 1) @ planes[cuts[end - size : end]]
                constant, profits = ceiling[0], ceiling[1:]
                best_free = np.sort(np.maximum(profits[free], 0))[::-1][:places]
                bounds.append(constant + profits[inside].sum() + best_free.sum())
        return float(max(bounds))

    def _unpenalised(self) -> Floats:
        """Return the constant and the slopes of a plane that lies above the gain without its positive penalties.

        A negative penalty earns a group at most what it would earn its sites one by one.
        """
        charged, earned = np.maximum(self.penalty, 0), np.maximum(-self.penalty, 0)
        earnings = np.array([np.abs(error) @ earned for error in self.errors])
        return np.append(charged @ np.abs(self.base), self.rewards + earnings)

    def _planes(self, points: Floats, widths: Floats) -> Floats:
        """Return for each point the constant and the slopes of a plane below the positive penalties: |e| ≥ sign·e.

        That holds for any sign within ±1. Where the net error is within a cut's width, the sign is its share of that.
        """
        gross = np.abs(self.base)
        for error in self.errors:
            gross += np.abs(error)
        planes = np.empty((len(points), 1 + len(self.errors)))
        for first in range(0, len(points), _CUTS_A_BLOCK):
            block = slice(first, first + _CUTS_A_BLOCK)
            net = self.base + points[block] @ self.errors
            size = np.abs(net)
            signs = np.where((size > KINK * gross) | (widths[block] > 0), np.sign(net), 0)
            np.divide(net, widths[block], out=signs, where=size < widths[block])
            prices = signs * np.maximum(self.penalty, 0)
            planes[block, 0], planes[block, 1:] = prices @ self.base, prices @ self.errors.T
        return planes


def _leaves(branches: list[int], sites: int) -> Iterator[tuple[Flags, Flags]]:
    """Yield for each leaf the sites that all its groups have, and those that they may have."""
    waiting = [(np.zeros(sites, dtype=bool), np.ones(sites, dtype=bool))]
    for site in branches:
        if not waiting:
            raise UnsoundError("its proof has nodes that belong to no tree", "stray-nodes")
        inside, free = waiting.pop()
        if site == LEAF:
            yield inside, free
        elif 0 <= site < sites and free[site]:
            own = np.arange(sites) == site
            waiting += [(inside | own, free & ~own), (inside, free & ~own)]
        else:
            raise UnsoundError("its proof branches on a site that is not free", "branch-on-fixed-site")
    if waiting:
        raise UnsoundError("its proof leaves some groups out", "tree-incomplete")
