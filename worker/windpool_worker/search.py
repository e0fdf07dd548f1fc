"""The bookkeeping that the studies' tree searches and Benders loops share. Each keeps its own loop and mathematics.

    Search                                                  OpenNodes   Incumbent   TrustRegion
    portfolio: branch and bound over the sites                  ✓           ✓
    settlement: branch and cut over the groups                  ✓           ✓
    expansion: branch and bound over the builds                 ✓           ✓
    expansion: Benders by days, then a tree on its master       ✓           ✓            ✓
    bidding: Benders by outcomes                                            ✓            ✓
    bilevel: Benders by stretches of time                                   ✓

The loops are not shared, because they differ at every step. Portfolio leaves a node open while it works on it, so that
its stored proof is whole at any time limit. Settlement cuts within a node. Expansion plunges to a leaf. And the three
masters differ in what a cut bounds, in what makes a step good, and in when to stop.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from windpool_shared.arrays import Floats


class Bounded(Protocol):
    @property
    def bound(self) -> float:
        """No solution within the node has a better objective."""


Node = TypeVar("Node", bound=Bounded)
Candidate = TypeVar("Candidate")


@dataclass(order=True, slots=True)
class _Entry(Generic[Node]):
    key: float
    """The node's bound, negated in a maximisation, so that the least key is always the best."""
    arrival: int
    node: Node = field(compare=False)


class OpenNodes(Generic[Node]):
    """A queue that gives out the node of best bound first. A node's bound must not change while it is in the queue.

    Of nodes with equal bounds the oldest comes first. Without `oldest_first` their order is the heap's own, which is
    arbitrary but the same in every run. The choice decides which of several answers within the gap a search stores.
    """

    def __init__(self, root: Node, *, maximise: bool = False, oldest_first: bool = True) -> None:
        self._sign = -1.0 if maximise else 1.0
        self._arrivals = itertools.count(step=1 if oldest_first else 0)
        self._heap: list[_Entry[Node]] = []
        self._closed_key = math.inf
        self.push(root)

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def best(self) -> Node:
        """The node that `pop` would take."""
        return self._heap[0].node

    @property
    def bound(self) -> float:
        """The best bound of any open or closed node, which holds for the whole tree while no popped node is in hand.

        It is infinite if all nodes were infeasible.
        """
        return self._sign * min(self._closed_key, self._heap[0].key if self._heap else math.inf)

    def can_beat(self, objective: float) -> bool:
        """Tell whether the bound of some open node is strictly better than an objective."""
        return bool(self._heap) and self._heap[0].key < self._sign * objective

    def push(self, *nodes: Node) -> None:
        for node in nodes:
            heapq.heappush(self._heap, _Entry(self._sign * node.bound, next(self._arrivals), node))

    def pop(self) -> Node:
        """Take out the best node. Unless it is infeasible, push it again, push its children, or `close` it."""
        return heapq.heappop(self._heap).node

    def close(self, bound: float) -> None:
        """Record the bound of a node that needs no more search. It still counts in the tree's `bound`."""
        self._closed_key = min(self._closed_key, self._sign * bound)

    def clear(self) -> None:
        """Drop all open nodes, as known to be infeasible."""
        self._heap.clear()


@dataclass(eq=False)
class Incumbent(Generic[Candidate]):
    """The best solution so far, and its objective. A search that starts with none gives None and an infinite one."""

    solution: Candidate
    objective: float
    maximise: bool = False

    def is_beaten_by(self, objective: float) -> bool:
        """Tell whether an objective is strictly better. Ask this first where a check of feasibility is dear."""
        return objective > self.objective if self.maximise else objective < self.objective

    def keep_if_better(self, solution: Candidate, objective: float) -> None:
        """Keep a feasible solution if it is strictly better. Of equally good ones, the first thus stays."""
        if self.is_beaten_by(objective):
            self.solution, self.objective = solution, objective


@dataclass(eq=False)
class TrustRegion:
    """A box around the best point so far, which keeps a Benders master from jumping between far corners.

    A master knows only its cuts, so it expects too much far from where they were made. The box speeds up the search and
    proves nothing: a bound must come from a solve of the master without it. `lower` and `upper` are the variables' own
    limits. Each search has its own rule for when to `resize` the box.
    """

    lower: Floats | float
    upper: Floats | float
    radius: float
    least_radius: float = 0.0

    def bounds_around(self, centre: Floats, scale: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Return the box's lower and upper bounds: radius·scale to each side of the centre, within the limits."""
        reach = self.radius * scale
        return np.maximum(centre - reach, self.lower), np.minimum(centre + reach, self.upper)

    def resize(self, factor: float) -> None:
        """Multiply the radius by a factor: above 1 after a good step, and below 1 after a bad one."""
        self.radius = max(self.radius * factor, self.least_radius)
