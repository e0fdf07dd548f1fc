"""The fast path for choosing a group: branch and cut on an LP with a column a site and no row a step.

The plain MILP has two rows a step. Here cutting planes stand for the penalties of all steps together. Each node gets
cuts until they stop paying, is rounded to a group, and then branches on one site. For a large pool, `newton` makes
the cuts in place of the LP.

Why it is exact: the penalties are convex in the memberships. So every cutting plane lies below them, a mix of cuts
bounds the gain of all groups of a node, and the plane at a group touches its cost. Each bound is computed here from the
LP's duals, not taken from the solver, and the tree is kept so that `verify` can do the same.
"""

from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE, gap_scale
from windpool_shared.studies.settlement.metrics import ROUNDING, Group
from windpool_shared.studies.settlement.proof import LEAF, Tree
from windpool_worker.search import Incumbent, OpenNodes
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, until_out_of_time
from windpool_worker.studies.settlement.master import Duals, Master
from windpool_worker.studies.settlement.newton import Newton
from windpool_worker.studies.settlement.problem import Selection, own_penalties

_LEAST_GAP = OPTIMALITY_TOLERANCE / 10
_STEP_TO_LP = 0.25
"""A cut is made this far from the best point so far towards the LP's solution, which damps the zigzag of the LP."""
_ROOT_SLACK = 0.05
_NODE_SLACK = 0.6
"""A node branches once further cuts could close no more than this share of its gap."""
_MOST_PASSES = 10
"""The most passes of the local search over the sites."""
_MOST_SITES_BY_LP = 40
_FEWEST_STEPS_A_SITE = 8
"""With fewer steps, the penalties are too far from a quadratic for Newton's method."""
_ROOT_NEWTON_CUTS, _NODE_NEWTON_CUTS = 80, 12
_ROOT_NEWTON_SLACK = 0.01
_OTHER_ROUNDINGS = (0.3, 0.4, 0.6, 0.7)
_MOST_UNDECIDED = 64
"""With more fractional memberships at the root, the default number of cuts would hardly lower its bound."""
_CUTS_TIMES_SITES = 300_000
"""The default `max_cuts` is this over the number of sites, with which a cut's time and its room in the proof grow."""


@dataclass(eq=False)
class Node:
    """The groups whose memberships lie between `lower` and `upper`. No such group gains more than `bound`."""

    lower: Floats
    upper: Floats
    duals: Duals
    bound: float
    centre: Floats
    """The best fractional memberships that are known within the node."""
    site: int = LEAF
    children: tuple["Node", ...] = ()


@dataclass(frozen=True, eq=False)
class BoundedGroup:
    """The best group with its bound, and the tree that proves that bound."""

    group: Group
    tree: Tree
    cuts: int
    """The number of cutting planes that were made."""
    out_of_cuts: bool


def branch_and_cut(
    selection: Selection, mip_gap: float, max_cuts: int | None, solver: Solver, *, only_lp: bool = False
) -> BoundedGroup:
    """Return the group of most gain, and a bound on the gain of any.

    The search stops at `mip_gap`, after `max_cuts` cutting planes, or when time is up. The bound holds in each case.
    Without `max_cuts` it has a default, and a search by Newton's method stops at a root that is far from any group.
    """
    with closing(Master(selection, solver)) as master:
        newton = Newton(selection) if _suits_newton(selection) and not only_lp else None
        return _BranchAndCut(selection, master, newton, mip_gap, max_cuts).run(solver)


def _suits_newton(selection: Selection) -> bool:
    sites, steps = selection.errors.shape
    is_large = sites > _MOST_SITES_BY_LP and steps >= _FEWEST_STEPS_A_SITE * sites
    return (
        is_large and selection.most >= sites and bool(own_penalties(selection.errors, selection.convex_penalty).any())
    )


class _BranchAndCut:
    """One run of branch and cut. The incumbent starts as the empty group, which gains 0."""

    def __init__(
        self, selection: Selection, master: Master, newton: Newton | None, mip_gap: float, max_cuts: int | None
    ) -> None:
        self._selection, self._master, self._newton = selection, master, newton
        self._mip_gap, self._max_cuts = max(mip_gap, _LEAST_GAP), max_cuts or _CUTS_TIMES_SITES // selection.sites
        self._may_stop_at_root = newton is not None and max_cuts is None
        self._best = Incumbent[Flags](np.zeros(selection.sites, dtype=bool), 0.0, maximise=True)
        self._tried: set[bytes] = set()

    def run(self, solver: Solver) -> BoundedGroup:
        """Search the nodes of highest bound first, until none can beat the cutoff, or cuts or time run out."""
        selection = self._selection
        self._consider(_improve_group(selection, self._best.solution))
        middle = np.full(selection.sites, min(0.5, selection.most / selection.sites))
        root = self._make_node(np.zeros(selection.sites), np.ones(selection.sites), Duals([], np.empty(0)), middle)
        open_nodes = OpenNodes(root, maximise=True)
        with until_out_of_time(solver):
            while open_nodes.can_beat(self._cutoff) and not self._out_of_cuts:
                node = open_nodes.pop()
                if not self._newton:
                    self._tighten(node, _ROOT_SLACK if node is root else _NODE_SLACK)
                elif node is root:
                    self._start_by_newton(self._newton, root, solver)
                else:
                    self._tighten_by_newton(self._newton, node, _NODE_SLACK, _NODE_NEWTON_CUTS, solver)
                if node.bound > self._cutoff:
                    rounded = self._round_to_group(node.centre)
                    self._consider(_improve_group(selection, rounded) if node is root else rounded)
                if node.bound > self._cutoff and not self._out_of_cuts:
                    open_nodes.push(*self._branch(node))
        # The bound is read from the leaves, as `verify` reads it. They include a node that time ran out on.
        nodes = _depth_first(root)
        bound = max(node.bound for node in nodes if not node.children)
        group = Group(self._best.solution, max(bound, self._best.objective))
        return BoundedGroup(group, self._stored_tree(nodes), len(self._master.cuts), self._out_of_cuts)

    @property
    def _cutoff(self) -> float:
        """A node whose bound is no higher need not be searched."""
        return self._best.objective + self._mip_gap * gap_scale(self._best.objective, self._selection.turnover)

    @property
    def _out_of_cuts(self) -> bool:
        return len(self._master.cuts) >= self._max_cuts

    def _consider(self, chosen: Flags) -> None:
        """Measure a group's gain, unless it was tried before, and keep the group if it is the best so far."""
        if (key := np.packbits(chosen).tobytes()) not in self._tried:
            self._tried.add(key)
            self._best.keep_if_better(chosen, self._selection.gain(chosen))

    def _round_to_group(self, memberships: Floats) -> Flags:
        """Return the nearest group; or, where the number of sites is limited, that of the largest memberships."""
        selection = self._selection
        if selection.most >= selection.sites:
            return memberships > 0.5
        chosen = np.zeros(selection.sites, dtype=bool)
        chosen[np.argsort(-memberships, kind="stable")[: selection.most]] = True
        return chosen & (memberships > 0)

    def _make_node(self, lower: Floats, upper: Floats, duals: Duals, centre: Floats) -> Node:
        """Return a node with the bound of its parent's duals. One that holds a single group has that group's gain."""
        places = self._selection.most - lower.sum()
        if not places or (lower == upper).all():
            self._consider(lower > 0)
            return Node(lower, lower, Duals([], np.empty(0)), self._selection.gain(lower > 0), lower)
        free = np.clip(centre, lower, upper) - lower
        centre = lower + free * (places / max(free.sum(), places))
        return Node(lower, upper, duals, self._bound(lower, upper, duals), centre)

    def _bound(self, lower: Floats, upper: Floats, duals: Duals) -> float:
        """Return the bound that these duals prove on the gain of any group between `lower` and `upper`.

        With a mix of cuts in place of the penalties the gain is linear, so the best sites are found by sorting.
        """
        selection, cuts = self._selection, [self._master.cuts[cut] for cut in duals.cuts]
        slopes = np.array([cut.slopes for cut in cuts]).reshape(-1, selection.sites)
        profits = selection.relaxed_rewards - duals.multipliers @ slopes
        constant = selection.base_penalties - duals.multipliers @ [cut.constant for cut in cuts]
        best_free = -np.sort(-profits[(lower < upper) & (profits > 0)])[: selection.most - int(lower.sum())]
        return float(constant + profits @ lower + best_free.sum())

    def _relaxed_gain(self, point: Floats, penalties: float) -> float:
        """Return the gain of fractional memberships that have these convex penalties."""
        return float(self._selection.relaxed_rewards @ point) - penalties + self._selection.base_penalties

    def _tighten(self, node: Node, slack: float) -> None:
        """Add cuts until the node's bound falls to the cutoff, or it is plain that cuts alone will not get it there."""
        master, rounding = self._master, ROUNDING * self._selection.turnover
        point, reached, duals = node.centre, -np.inf, node.duals
        while not self._out_of_cuts:
            master.cuts.append(cut := self._selection.cut(point))
            if (gain := self._relaxed_gain(point, cut.at(point))) > reached:
                node.centre, reached = point, gain
            memberships, duals = master.solve(node.lower, node.upper, [*duals.cuts, len(master.cuts) - 1])
            bound = self._bound(node.lower, node.upper, duals)
            stalled = bound > node.bound - rounding
            if bound < node.bound:
                node.duals, node.bound = duals, bound
            if self._is_tight(node, reached, slack):
                return
            if stalled and np.array_equal(memberships, point):
                return
            point = memberships if stalled else node.centre + _STEP_TO_LP * (memberships - node.centre)

    def _start_by_newton(self, newton: Newton, root: Node, solver: Solver) -> None:
        """Bound the root closely, look for good groups around it, and give up the tree if it is beyond hope."""
        self._tighten_by_newton(newton, root, _ROOT_NEWTON_SLACK, _ROOT_NEWTON_CUTS, solver)
        for threshold in _OTHER_ROUNDINGS:
            self._consider(_improve_group(self._selection, root.centre > threshold))
        undecided = np.count_nonzero(np.minimum(root.centre, 1 - root.centre) > 0.01)
        if self._may_stop_at_root and undecided > _MOST_UNDECIDED:
            self._max_cuts = len(self._master.cuts)

    def _tighten_by_newton(self, newton: Newton, node: Node, slack: float, most_cuts: int, solver: Solver) -> None:
        """Do as `_tighten` does, with at most so many cuts. The node's bound rests on the best single one."""
        made, reached = self._master.cuts, -np.inf
        last_width = made[node.duals.cuts[0]].width if node.duals.cuts else 0.0
        for cut, penalties in islice(newton.cuts(node.centre, node.lower, node.upper, last_width), most_cuts):
            if solver.seconds_left <= 0:
                raise UnsolvedError
            made.append(cut)
            if (gain := self._relaxed_gain(cut.point, penalties)) > reached:
                node.centre, reached = cut.point, gain
            duals = Duals([len(made) - 1], np.ones(1))
            if (bound := self._bound(node.lower, node.upper, duals)) < node.bound:
                node.duals, node.bound = duals, bound
            if self._out_of_cuts or self._is_tight(node, reached, slack):
                return

    def _is_tight(self, node: Node, reached: float, slack: float) -> bool:
        """Tell whether a node needs no more cuts, given a relaxed gain that is reached within it."""
        return node.bound <= self._cutoff or node.bound - reached <= slack * (node.bound - self._cutoff)

    def _branch(self, node: Node) -> tuple[Node, ...]:
        """Split a node into the groups without one site and those with it, and return both children.

        The site is the free one whose membership is most fractional, weighted by its money. If the best point is
        already a group, it is the largest.
        """
        doubt = (np.minimum(node.centre, 1 - node.centre) + 1e-6) * self._selection.sizes
        node.site = int(np.where(node.lower < node.upper, doubt, -1.0).argmax())
        without, within = node.upper.copy(), node.lower.copy()
        without[node.site], within[node.site] = 0.0, 1.0
        node.children = (
            self._make_node(node.lower, without, node.duals, node.centre),
            self._make_node(within, node.upper, node.duals, node.centre),
        )
        return node.children

    def _stored_tree(self, nodes: list[Node]) -> Tree:
        """Return the stored proof of these nodes, given depth first. It has only the cuts that leaves use."""
        leaves = [node.duals for node in nodes if not node.children]
        used, renumbered = np.unique([cut for duals in leaves for cut in duals.cuts], return_inverse=True)
        return Tree(
            branches=[node.site for node in nodes],
            leaf_sizes=[len(duals.cuts) for duals in leaves],
            cuts=renumbered.tolist(),
            multipliers=[multiplier for duals in leaves for multiplier in duals.multipliers.tolist()],
            points=[value for cut in used.tolist() for value in self._master.cuts[cut].point.tolist()],
            widths=[self._master.cuts[cut].width for cut in used.tolist()] if self._newton else None,
        )


def _depth_first(root: Node) -> list[Node]:
    nodes, stack = [], [root]
    while stack:
        nodes.append(node := stack.pop())
        stack += reversed(node.children)
    return nodes


def _improve_group(selection: Selection, start: Flags) -> Flags:
    """Return the group that is reached from `start` by single moves that each raise the gain. It proves nothing."""
    chosen = start.copy()
    one_pass = _flip_each if selection.most >= selection.sites else _replace_each
    for _ in range(_MOST_PASSES):
        before = chosen.copy()
        one_pass(selection, chosen, selection.base + chosen @ selection.errors)
        if (chosen == before).all():
            break
    return chosen


def _flip_each(selection: Selection, chosen: Flags, net_error: Floats) -> None:
    """Let each site in turn join or leave, where that pays."""
    penalties = selection.penalties(net_error)
    for site in range(selection.sites):
        sign = -1 if chosen[site] else 1
        moved = net_error + sign * selection.errors[site]
        moved_penalties = selection.penalties(moved)
        if sign * selection.rewards[site] - (moved_penalties - penalties) > ROUNDING * selection.turnover:
            chosen[site], net_error, penalties = not chosen[site], moved, moved_penalties


def _replace_each(selection: Selection, chosen: Flags, net_error: Floats) -> None:
    """Give each of the `most` places in turn to the best site for it, which may be the one that has it, or none."""
    holders = np.flatnonzero(chosen).tolist()
    for place in range(selection.most):
        if place < len(holders):
            chosen[holders[place]] = False
            net_error = net_error - selection.errors[holders[place]]
        outside = np.flatnonzero(~chosen)
        with_each = np.array([selection.penalties(net_error + selection.errors[site]) for site in outside])
        gains = selection.rewards[outside] - (with_each - selection.penalties(net_error))
        if gains.max() > ROUNDING * selection.turnover:
            best = outside[gains.argmax()]
            chosen[best] = True
            net_error = net_error + selection.errors[best]
