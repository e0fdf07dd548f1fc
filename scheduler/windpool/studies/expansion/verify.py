"""An expansion scenario's row, rechecked from its stored plans and duals.

Every plan is checked on every one of its days, and the LP relaxation's bound is proved anew. What integrality adds to
that bound is the solver's word: it can be refuted here by a cheaper plan, but not proved.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from windpool.collect.view import Row
from windpool.studies.expansion.dual_bound import dual_bound
from windpool.studies.expansion.tables import calendars_of
from windpool.verify.compare import differences, dispatch_differences, gap_faults, unsolved_faults
from windpool_shared.components.risk import relative_gap
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import SOLVED, Status
from windpool_shared.studies.expansion import STUDY
from windpool_shared.studies.expansion.feasibility import ample_units, merit_order_plan, why_infeasible
from windpool_shared.studies.expansion.metrics import details, metrics
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import TOLERANCE, BuildPlan, System
from windpool_shared.studies.expansion.proof import Proof, systems

_SAME_BUILDS = {"unmended": "mean_day", "untargeted": "plan", "replay": "plan", "typical_replay": "typical"}
_DUAL_TOLERANCE = 1e-5


class Recheck:
    def __init__(self, dataset: Dataset) -> None:
        self._calendars = calendars_of(dataset)

    def __call__(self, parameters: ExpansionParameters, row: Row) -> Iterator[str]:
        calendar = self._calendars(parameters)
        by_name = systems(parameters, calendar)
        if row["status"] not in SOLVED:
            yield from unsolved_faults(STUDY, row)
            if row["status"] == Status.INFEASIBLE and _has_a_plan(by_name["plan"]):
                yield "it is called infeasible, but its constraints are within reach"
            return
        proof = Proof.unpacked(row["proof"], by_name)
        yield from _plan_faults(by_name, proof.plans)
        found = metrics(calendar, by_name, proof)
        yield from differences(row, found, absolute=1e-6)
        for table, columns in details(by_name, proof).items():
            yield from dispatch_differences(table, row, columns)
        yield from _bound_faults(by_name, proof)
        yield from gap_faults(row, relative_gap(found["total_cost"], proof.bound), parameters.mip_gap)


def _has_a_plan(system: System) -> bool:
    """False also where only a solver can tell."""
    if why_infeasible(system):
        return False
    return system.parameters.max_unmet is None or system.is_feasible(merit_order_plan(system, ample_units(system)))


def _plan_faults(by_name: Mapping[str, System], plans: Mapping[str, BuildPlan]) -> Iterator[str]:
    for name, plan in plans.items():
        yield from (f"{name}: {fault}" for fault in by_name[name].faults(plan))
        if name in _SAME_BUILDS and (plan.units != plans[_SAME_BUILDS[name]].units).any():
            yield f"{name}: its builds are not those of {_SAME_BUILDS[name]}"
    if "deterministic" in plans and (plans["deterministic"].units < plans["mean_day"].units).any():
        yield "deterministic: it lacks some of the builds of mean_day"


def _bound_faults(by_name: Mapping[str, System], proof: Proof) -> Iterator[str]:
    system, plan = by_name["plan"], proof.plans["plan"]
    cost = system.cost(plan)
    if _exceeds(proof.bound, cost):
        yield f"its cost is below its own bound of {proof.bound:.12g}"
    elif cheaper := next(_plans_below(system, plan, proof.bound), None):
        yield f"its bound of {proof.bound:.12g} is false: a plan with other builds costs {system.cost(cheaper):.12g}"
    if proof.lp_bound is not None:
        proved = dual_bound(system, proof.duals, cost) if proof.duals else -np.inf
        if not proved >= proof.lp_bound - _DUAL_TOLERANCE * max(cost, 1):
            yield f"its LP bound is {proof.lp_bound:.12g}, but its duals prove only {proved:.12g}"
    if proof.replay_bound is not None and _exceeds(proof.replay_bound, by_name["replay"].cost(proof.plans["replay"])):
        yield f"its replay costs less than its own bound of {proof.replay_bound:.12g}"


def _exceeds(bound: float, cost: float) -> bool:
    return not bound <= cost + TOLERANCE * (abs(cost) + 1)


def _plans_below(system: System, plan: BuildPlan, bound: float) -> Iterator[BuildPlan]:
    """Feasible plans with one unit less that cost less than the bound: dispatched as before, or by merit order."""
    for place in np.flatnonzero(plan.units > system.existing):
        units = plan.units.copy()
        units[place] -= 1
        for other in (replace(plan, units=units), merit_order_plan(system, units)):
            if _exceeds(bound, system.cost(other)) and system.is_feasible(other):
                yield other
