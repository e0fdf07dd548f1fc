"""One planning problem, solved by the method that suits it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import Status
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR, BuildPlan, System
from windpool_shared.studies.expansion.proof import Duals
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.expansion.benders import Benders, FirstGuess
from windpool_worker.studies.expansion.branch_and_bound import BuildSearch
from windpool_worker.studies.expansion.formulation import BoundedPlan, ExtensiveForm
from windpool_worker.studies.expansion.incumbent import BestPlan
from windpool_worker.studies.expansion.subproblems import NO_PRICES, Subproblems


class InfeasibleError(Exception):
    """The solver has shown that no plan keeps the constraints."""


class Planner:
    """Finds and replays the plans of one system, and keeps the solver's models from one of those to the next.

    Given `typical` days to start from, the fast path is Benders decomposition. Otherwise it is branch and bound.
    """

    def __init__(self, system: System, solver: Solver, stack: ExitStack, typical: System | None) -> None:
        self._system, self._solver, self._stack, self._typical = system, solver, stack, typical
        self._is_plain = system.parameters.method == "milp"

    def best(self) -> tuple[BuildPlan, float]:
        """Return the plan of least cost, and a lower bound on the cost of any."""
        found = self._search(self._system.existing, BestPlan(self._system), to_the_end=True)
        return _plan_of(found), max(found.bound, 0.0)

    def top_up(self, least: Floats, plan: BuildPlan) -> BuildPlan:
        """Return the best plan with at least the units `least`.

        `plan` stays feasible with more units, and so gives the first incumbent.
        """
        if (plan.units >= least).all():
            return plan
        incumbent = BestPlan(self._system)
        incumbent.consider(replace(plan, units=np.maximum(plan.units, least)))
        return _plan_of(self._search(least, incumbent, to_the_end=False))

    def replay(self, units: Floats) -> tuple[BuildPlan, float]:
        """Return the least-cost dispatch of these builds with no target, and a bound on its yearly cost."""
        return self._subproblems.replay(units)

    def lp_proof(self) -> tuple[float, Duals] | None:
        """Return the LP relaxation's bound and its duals, or None if they are not to be had.

        On all days, only the decomposition gives them at no great cost.
        """
        if self._typical:
            return None if self._is_plain else self._benders.lp_proof()
        found = _relaxation(self._system, self._solver)
        return (found[0].cost, found[1]) if found else None

    def _search(self, least: Floats, incumbent: BestPlan, to_the_end: bool) -> BoundedPlan:
        """Search the builds of at least the units `least`, by the plain MILP or the fast path that suits the days."""
        system = self._system
        if self._is_plain:
            options = SolveOptions(mip_gap=system.parameters.mip_gap)
            return ExtensiveForm(system, least, system.most_units).solve(self._solver, options)
        if self._typical:
            return self._benders.search(least, incumbent, to_the_end)
        found = BuildSearch(system, least, self._solver, incumbent).run()
        if found.plan is None:
            incumbent.consider_merit_order(least)
        return BoundedPlan(incumbent.solution, found.bound)

    @cached_property
    def _subproblems(self) -> Subproblems:
        return Subproblems(self._system, self._solver, self._stack)

    @cached_property
    def _benders(self) -> Benders:
        """The decomposition, which starts from the LP optimum of the typical days, or else from no builds."""
        system = self._system
        if found := _relaxation(self._typical or system, self._solver):
            start = found[0]
        else:
            on_gas_alone = system.yearly(system.marginal_costs[:, None] * system.days.demand)
            start = FirstGuess(system.existing, NO_PRICES, on_gas_alone)
        return Benders(system, self._subproblems, self._solver, self._stack, start)


@contextmanager
def planner_of(system: System, solver: Solver, typical: System | None = None) -> Iterator[Planner]:
    """Yield a planner, and free its models in the solver afterwards."""
    with ExitStack() as stack:
        yield Planner(system, solver, stack, typical)


def _plan_of(found: BoundedPlan) -> BuildPlan:
    """Return a search's plan. If it has none, raise the error that says why."""
    if found.plan is None:
        raise InfeasibleError if found.bound == np.inf else UnsolvedError
    return found.plan


def _relaxation(system: System, solver: Solver) -> tuple[FirstGuess, Duals] | None:
    """Return the optimum and the duals of the extensive form's LP relaxation. None if it has none, or time is up."""
    form = ExtensiveForm(system, system.existing, system.most_units)
    relaxed = solver.solve(form.model, SolveOptions(relaxed=True))
    if relaxed.status is not Status.OPTIMAL:
        return None
    duals = form.duals(relaxed)
    prices = np.maximum([duals.target.max(), duals.reliability], 0)
    return FirstGuess(relaxed.value(form.units), prices, DAYS_A_YEAR * relaxed.objective), duals
