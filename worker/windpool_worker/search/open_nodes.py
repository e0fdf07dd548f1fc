"""The frontier of a branch and bound: the nodes that are still to be searched, and the bound that the tree proves."""

import heapq
import itertools
import math
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar


class Bounded(Protocol):
    @property
    def bound(self) -> float:
        """No solution within the node has a better objective."""


Node = TypeVar("Node", bound=Bounded)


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
