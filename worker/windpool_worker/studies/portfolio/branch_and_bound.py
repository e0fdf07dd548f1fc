"""The MILP of `max_sites` and `min_weight`: best-first branch and bound on the sites, with the fast path as its LP.

The LP relaxation hardly feels `max_sites`, so it is branching that raises the bound. Dropping the site with the largest
share raises it most. Taking that site leaves the LP's optimum as it is, and so needs no solve, but it uses up one of
the sites allowed: no path takes more than `max_sites`. Dives, which drop the smallest shares, find the incumbents.

Why it is exact: the two children of a node share out its mixes, and each node's bound is the fast path's, which holds
for all steps and sites. The least bound of any leaf therefore holds for every mix.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.components import risk
from windpool_worker.search import Incumbent, OpenNodes
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import until_out_of_time
from windpool_worker.studies.portfolio.aggregation import TARGET_GAP, LpResult, least_cvar
from windpool_worker.studies.portfolio.conflicts import any_shares
from windpool_worker.studies.portfolio.limits import ROUNDING, Limits
from windpool_worker.studies.portfolio.problem import Errors, Mix, Problem
from windpool_worker.studies.portfolio.region import Empty, find_region
from windpool_worker.studies.portfolio.search_tree import ROOT, SearchTree, farkas_cut, optimality_cut

_NODES_A_DIVE = 50
_SOLVERS_ZERO = 1e-7


@dataclass(frozen=True, eq=False, slots=True)
class _Node:
    """The mixes that hold the sites `taken` and none of those `dropped`. `number` is its place in the SearchTree."""

    number: int
    taken: Flags
    dropped: Flags
    bound: float
    shares: Floats | None = None
    """The optimum of its LP, once that is known."""


class BranchAndBound:
    """One search. After `run`, its result is in `incumbent`, `bound` and `tree`."""

    def __init__(self, errors: Errors, alpha: float, floor: float, limits: Limits, solver: Solver) -> None:
        self._errors, self._alpha, self._floor, self._limits, self._solver = errors, alpha, floor, limits, solver
        self.incumbent = Incumbent[Mix | None](None, math.inf)
        self.tree = SearchTree()
        none_taken = np.zeros(len(errors.means), dtype=bool)
        self._open = OpenNodes(_Node(ROOT, none_taken, limits.upper == 0, 0.0))
        self._nodes_solved = 0
        self._solver_found_none = False

    @property
    def bound(self) -> float:
        """A lower bound on the CVaR of every mix. It is infinite if there is no mix."""
        return self._open.bound

    def run(self, mip_gap: float) -> None:
        """Search until the gap is at most `mip_gap`, no node is open, or time runs out."""
        with until_out_of_time(self._solver):
            while self._open and not self._solver.out_of_time:
                node = self._open.best
                mix = self.incumbent.solution
                if mix and risk.relative_gap(mix.cvar, node.bound) <= max(mip_gap, TARGET_GAP):
                    return
                # The node stays open until its successors are there, so the bound holds wherever time runs out.
                successors = self._solve_node(node) if node.shares is None else self._children(node, node.shares)
                self._open.pop()
                self._open.push(*successors)
                if self.tree.full and self.tree.partial_bound is None:
                    self.tree.partial_bound = self.bound
                    if self._solver_found_none and self.incumbent.solution is None:
                        # The proof has no room to show that there is no mix, so the solver's word is taken.
                        self._open.clear()

    def _solve_node(self, node: _Node) -> list[_Node]:
        """Solve a node's LP. Return the node with its optimum, or no node if that is infeasible or integral."""
        result = self._relaxation(node.taken, node.dropped)
        if isinstance(result, Empty):
            self.tree.set_cut(node.number, farkas_cut(result.prices))
            return []
        if self._nodes_solved % _NODES_A_DIVE == 0:
            self._dive(node.taken, node.dropped, result.mix.shares)
        if self._nodes_solved == 0 and self.incumbent.solution is None:
            self._ask_the_solver()
        self._nodes_solved += 1
        if result.proof.bound > node.bound:
            node = replace(node, bound=result.proof.bound)
            self.tree.set_cut(node.number, optimality_cut(result, self._errors, self._limits.price_count))
        if self._limits.is_integral(result.mix.shares):
            self._open.close(node.bound)
            return []
        return [replace(node, shares=result.mix.shares)]

    def _relaxation(self, taken: Flags, dropped: Flags) -> LpResult | Empty:
        """Solve a node's LP, and keep its mix if that is the best yet to keep all limits."""
        region = find_region(self._limits, self._errors.means, self._floor, self._solver, (taken, dropped))
        if isinstance(region, Empty):
            return region
        result = least_cvar(Problem(self._errors, self._alpha, region), self._solver)
        if self._limits.is_integral(result.mix.shares):
            self.incumbent.keep_if_better(result.mix, result.mix.cvar)
        return result

    def _children(self, node: _Node, shares: Floats) -> list[_Node]:
        """Branch on one site. Return the child that takes it, and the child that drops it."""
        site = self._branching_site(node.taken, shares)
        this_site = np.arange(len(shares)) == site
        dropping, taking = self.tree.branch(node.number, site)
        taken = node.taken | this_site
        still_optimal = self._fits(shares, taken, node.dropped)
        return [
            _Node(taking, taken, node.dropped, node.bound, shares if still_optimal else None),
            _Node(dropping, node.taken, node.dropped | this_site, node.bound),
        ]

    def _branching_site(self, taken: Flags, shares: Floats) -> int:
        """Return the site to branch on.

        With too many sites it has the largest share. Otherwise its share lies furthest from both 0 and `min_weight`.
        """
        undecided = np.flatnonzero((shares > 0) & ~taken)
        scores = shares[undecided]
        if np.count_nonzero(shares) <= self._limits.most_sites:
            scores = np.minimum(scores, self._limits.min_weight - scores)
        return int(undecided[scores.argmax()])

    def _fits(self, shares: Floats, taken: Flags, dropped: Flags) -> bool:
        """Tell whether a parent's shares are feasible in its child."""
        lower, upper = self._limits.bounds(taken, dropped)
        if (shares < lower).any() or shares[upper == 0].any():
            return False
        fractions, left = self._limits.site_count(taken, upper)
        return bool(fractions @ shares <= left + ROUNDING)

    def _dive(self, taken: Flags, dropped: Flags, shares: Floats) -> None:
        """Look for an incumbent: drop half of the surplus sites, smallest first, until the LP's optimum is integral."""
        limits = self._limits
        while not limits.is_integral(shares):
            undecided = np.flatnonzero((shares > 0) & ~taken)
            too_small = int((shares[undecided] < limits.min_weight / 2).sum())
            surplus = max(int(np.count_nonzero(shares)) - limits.most_sites, too_small)
            if surplus:
                dropped = dropped.copy()
                dropped[undecided[np.argsort(shares[undecided], kind="stable")[: math.ceil(surplus / 2)]]] = True
            else:
                taken, dropped = shares > 0, shares == 0
            result = self._relaxation(taken, dropped)
            if isinstance(result, Empty) or not self.incumbent.is_beaten_by(result.proof.bound):
                return
            shares = result.mix.shares

    def _ask_the_solver(self) -> None:
        """Get a first incumbent from the solver's MILP, where the limits are so tight that the dive has found none."""
        shares = any_shares(self._limits, self._errors.means, self._floor, self._solver)
        if shares is None:
            self._solver_found_none = True
        else:
            self._relaxation(shares > _SOLVERS_ZERO, shares <= _SOLVERS_ZERO)
