"""The open nodes, the incumbent and the trust region, alone and in a small branch and bound."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np
import pytest

from windpool_worker.search import Incumbent, OpenNodes, TrustRegion


@dataclass(order=True)
class Node:
    bound: float
    name: object = field(default=None, compare=False)


def names_in_order(open_nodes):
    return [open_nodes.pop().name for _ in range(len(open_nodes))]


@pytest.mark.parametrize(("maximise", "order"), [(False, "bdeac"), (True, "acebd")])
def test_the_best_bound_comes_first_and_of_equal_ones_the_oldest(maximise, order):
    open_nodes = OpenNodes(Node(3, "a"), maximise=maximise)
    open_nodes.push(Node(1, "b"), Node(3, "c"), Node(1, "d"), Node(2, "e"))
    assert open_nodes.best.name == order[0]
    assert names_in_order(open_nodes) == list(order)


def test_without_oldest_first_ties_come_as_from_a_plain_heap():
    """Expansion's stored plans depend on this order."""
    root, *others = [Node(bound, name) for name, bound in enumerate(np.random.default_rng(0).integers(0, 3, 40))]
    open_nodes, heap = OpenNodes(root, oldest_first=False), [root]
    for node in others:
        open_nodes.push(node)
        heapq.heappush(heap, node)
    expected = [heapq.heappop(heap).name for _ in range(40)]
    assert names_in_order(open_nodes) == expected != [node.name for node in sorted([root, *others])]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_trees_bound_counts_closed_nodes_but_only_open_ones_can_beat_a_cutoff(sign):
    open_nodes = OpenNodes(Node(5 * sign), maximise=sign < 0)
    open_nodes.close(7 * sign)
    assert open_nodes.bound == 5 * sign
    open_nodes.close(2 * sign)
    open_nodes.close(3 * sign)
    assert open_nodes.bound == 2 * sign
    assert [open_nodes.can_beat(cutoff * sign) for cutoff in (4, 5, 6)] == [False, False, True]
    open_nodes.clear()
    assert (len(open_nodes), open_nodes.bound, open_nodes.can_beat(math.inf * sign)) == (0, 2 * sign, False)


@pytest.mark.parametrize(("maximise", "bound"), [(False, math.inf), (True, -math.inf)])
def test_a_tree_of_infeasible_nodes_has_an_infinite_bound(maximise, bound):
    open_nodes = OpenNodes(Node(0), maximise=maximise)
    open_nodes.pop()
    assert open_nodes.bound == bound


@pytest.mark.parametrize(("maximise", "kept"), [(False, ("b", 1)), (True, ("d", 3))])
def test_the_incumbent_is_the_first_of_the_best(maximise, kept):
    best = Incumbent(None, -math.inf if maximise else math.inf, maximise)
    for name, objective in zip("abcdef", [2, 1, 1, 3, 3, math.nan], strict=True):
        best.keep_if_better(name, objective)
    assert (best.solution, best.objective) == kept


def test_the_trust_region_keeps_the_limits_and_its_least_radius():
    region, centre = TrustRegion(0.0, np.array([10.0, 6.0]), radius=1.0, least_radius=0.5), np.array([1.0, 5.0])
    region.resize(2)
    assert np.array(region.bounds_around(centre)).tolist() == [[0, 3], [3, 6]]
    region.resize(0.01)
    assert np.array(region.bounds_around(centre, scale=np.array([1.0, 4.0]))).tolist() == [[0.5, 3], [1.5, 6]]


@pytest.mark.parametrize("seed", range(10))
def test_a_knapsacks_optimum_lies_between_incumbent_and_bound_after_every_node(seed):
    values, weights = np.random.default_rng(seed).integers(1, 9, (2, 7))
    room = weights.sum() // 2
    optimum = max(values @ chosen for chosen in itertools.product((0, 1), repeat=7) if weights @ chosen <= room)
    best, open_nodes = Incumbent((), 0, maximise=True), OpenNodes(Node(values.sum(), ()), maximise=True)
    while open_nodes.can_beat(best.objective):
        node = open_nodes.pop()
        if (depth := len(node.name)) == 7:
            best.keep_if_better(node.name, node.bound)
            open_nodes.close(node.bound)
        else:
            children = Node(node.bound, (*node.name, 1)), Node(node.bound - values[depth], (*node.name, 0))
            open_nodes.push(*(child for child in children if weights[: depth + 1] @ child.name <= room))
        assert best.objective <= optimum <= open_nodes.bound
    assert values @ best.solution == open_nodes.bound == optimum
