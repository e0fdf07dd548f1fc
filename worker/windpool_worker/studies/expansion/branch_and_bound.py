"""The fast path for a few days: branch and bound over the builds alone, on the extensive form's LP relaxation.

There are few builds and many commitments, and with tens of turbines relaxing the commitment costs little. So most
nodes are pruned by the LP relaxation, and the few that are left go to the solver as MILPs.

It is exact because the nodes always cover all builds, and each keeps a bound from a relaxation or from the solver.
"""

from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR, BuildPlan, System
from windpool_worker.search import OpenNodes
from windpool_worker.solvers import Block, PersistentModel, Solution, SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError, until_out_of_time
from windpool_worker.studies.expansion.formulation import BoundedPlan, ExtensiveForm
from windpool_worker.studies.expansion.incumbent import BestPlan
from windpool_worker.studies.expansion.nodes import Node, add_counts
from windpool_worker.studies.expansion.rounding import dive

_MOST_PLUNGES = 500
_MOST_MILPS = 40
_MILPS_FOR_A_PLAN = 2
"""The first MILPs are of single builds, and are solved closely to give a good plan. Later ones only prune."""
_CLOSELY = 1 / 4
"""The share of mip_gap to which the MILPs of single builds are solved."""


class BuildSearch:
    """One search among the builds of at least the units `least`. It improves the incumbent that it is given."""

    def __init__(self, system: System, least: Floats, solver: Solver, incumbent: BestPlan) -> None:
        self._system, self._solver, self._incumbent = system, solver, incumbent
        self._open = OpenNodes(Node.root(system, least), oldest_first=False)
        self._form, self._counts = self._extensive_form(self._open.best)
        self._milps = 0
        self._has_own_plan = False
        """Until then each plunge goes all the way down, since a plan that was handed in may be a poor one."""

    def run(self) -> BoundedPlan:
        """Return the best plan and the bound, also if time runs out."""
        with until_out_of_time(self._solver):
            with self._solver.persistent(self._form.model, SolveOptions(relaxed=True)) as relaxation:
                for _ in range(_MOST_PLUNGES):
                    if not self._open.can_beat(self._incumbent.cutoff) or self._milps >= _MOST_MILPS:
                        break
                    self._plunge(relaxation)
            self._solve_the_rest()
        return BoundedPlan(self._incumbent.solution, min(self._incumbent.objective, self._open.bound))

    def _extensive_form(self, node: Node) -> tuple[ExtensiveForm, Block]:
        """Return the model of a node's builds, and its variables for the counts that nodes branch on."""
        form = ExtensiveForm(self._system, *node.unit_range)
        return form, add_counts(form.model, form.units, self._system, node)

    def _plunge(self, relaxation: PersistentModel) -> None:
        """Follow the best node down until a child is infeasible, can wait, or goes to the solver as a MILP.

        At each branching it goes on with the child nearest to the LP's optimum, and leaves the others open.
        """
        node, mip_gap = self._open.pop(), self._incumbent.mip_gap
        while True:
            relaxation.set_bounds(self._counts, node.least, node.most)
            solution = relaxation.solve()
            if solution.status is Status.INFEASIBLE:
                return
            if solution.status is not Status.OPTIMAL:
                self._open.push(node)
                raise UnsolvedError(solution)
            node = replace(node, bound=DAYS_A_YEAR * solution.objective)
            if node.is_leaf and not self._has_own_plan:
                self._round(relaxation, solution)
            if self._can_wait(node):
                self._open.push(node)
                return
            if self._milps >= _MILPS_FOR_A_PLAN and node.has_fixed_totals:
                self._solve_milp(node, mip_gap)
                return
            if node.is_leaf:
                self._solve_milp(node, _CLOSELY * mip_gap)
                return
            node, *others = node.children(solution.value(self._counts))
            self._open.push(*others)

    def _can_wait(self, node: Node) -> bool:
        """Tell whether to put a node back: if it is pruned, or another open node has a much better bound."""
        if node.bound >= self._incumbent.cutoff:
            return True
        if not self._open or not (node.is_leaf or self._has_own_plan):
            return False
        return node.bound - self._open.best.bound > _CLOSELY * self._incumbent.mip_gap * node.bound

    def _round(self, relaxation: PersistentModel, solution: Solution) -> None:
        """Dive from a leaf's fractional commitment to an integer one, and consider that plan."""
        if integer := dive(self._form.operation, relaxation, solution, np.inf):
            self._consider(self._form.plan(integer))

    def _consider(self, plan: BuildPlan | None) -> None:
        self._has_own_plan |= plan is not None and self._system.is_feasible(plan)
        self._incumbent.consider(plan)

    def _solve_milp(self, node: Node, mip_gap: float) -> None:
        """Close a node by handing it to the solver, which looks only for plans below the cutoff."""
        options = SolveOptions(mip_gap=mip_gap, lean=True, cutoff=self._incumbent.cutoff_at(mip_gap))
        found = self._extensive_form(node)[0].solve(self._solver, options)
        self._milps += 1
        self._consider(found.plan)
        self._open.close(max(found.bound, node.bound))

    def _solve_the_rest(self) -> None:
        """Hand all nodes that are still worth a search to the solver, as one node that holds them all.

        Some are left only where too many builds are alike for the plunges to tell them apart.
        """
        left = []
        while self._open.can_beat(self._incumbent.cutoff):
            left.append(self._open.pop())
        if left:
            least, most = np.min([node.least for node in left], axis=0), np.max([node.most for node in left], axis=0)
            self._solve_milp(Node(left[0].bound, least, most), self._incumbent.mip_gap)
