"""The record of branch and bound that is stored as its proof: each branching, and a dual solution for each leaf."""

from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.portfolio.proof import Cut, is_full, pack_tree
from windpool_worker.studies.portfolio.aggregation import LpResult
from windpool_worker.studies.portfolio.problem import Errors

ROOT = 0
_NO_PLACES, _NO_NUMBERS = np.empty(0, dtype=np.int64), np.empty(0)


def farkas_cut(prices: Floats) -> Cut:
    """Return the stored proof that a node is infeasible, which holds only the prices of rows."""
    priced = np.flatnonzero(prices)
    return Cut(_NO_PLACES, _NO_NUMBERS, 0.0, _NO_PLACES, _NO_NUMBERS, priced, prices[priced])


def optimality_cut(result: LpResult, errors: Errors, price_count: int) -> Cut:
    """Return the stored proof of a node's bound, from the solution of its LP."""
    proof = result.packed_proof(price_count)
    sites = np.flatnonzero(result.mix.shares)
    steps, stress = np.array(proof["steps"], dtype=np.int64), np.array(proof["stress"], dtype=float)
    # A solar fleet's nights can have thousands of weights, which count for nothing.
    telling = errors.by_step[steps].any(axis=1)
    prices = farkas_cut(result.prices(price_count))
    shares = result.mix.shares[sites]
    return Cut(sites, shares, proof["level"], steps[telling], stress[telling], prices.priced, prices.prices)


class SearchTree:
    """The branchings and cuts so far, up to the size that a proof may have.

    Nodes are numbered as they are made. A node has its parent's cut until it gets a better one.
    """

    def __init__(self) -> None:
        self._cuts = [farkas_cut(_NO_NUMBERS)]
        self._cut_of = [0]
        self._branchings: dict[int, tuple[int, int, int]] = {}
        self._numbers = 1
        self.partial_bound: float | None = None
        """The search's bound when the proof became full. Once this is set, nothing more is recorded."""

    @property
    def full(self) -> bool:
        return is_full(len(self._cuts), self._numbers)

    def set_cut(self, node: int, cut: Cut) -> None:
        if self.partial_bound is None:
            self._cut_of[node] = len(self._cuts)
            self._cuts.append(cut)
            self._numbers += 1 + len(cut.shares) + len(cut.stress) + len(cut.prices)

    def branch(self, node: int, site: int) -> tuple[int, int]:
        """Record a branching. Return the numbers of the child that drops the site, and of the child that takes it."""
        if self.partial_bound is not None:
            return node, node
        dropping = len(self._cut_of)
        self._cut_of += [self._cut_of[node]] * 2
        self._branchings[node] = site, dropping, dropping + 1
        return dropping, dropping + 1

    def packed(self) -> dict[str, Any]:
        """Return the tree as it is stored: in preorder, with a site for a branching and −1 − its cut for a leaf."""
        preorder, waiting = [], [ROOT]
        while waiting:
            node = waiting.pop()
            if node in self._branchings:
                site, dropping, taking = self._branchings[node]
                preorder.append(site)
                waiting += [taking, dropping]
            else:
                preorder.append(-1 - self._cut_of[node])
        return pack_tree(preorder, self._cuts) | {"partial_bound": self.partial_bound}
