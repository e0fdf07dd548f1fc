"""expansion: the builds of least cost, and the plans and replays that stand beside them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from windpool_shared.components.risk import relative_gap
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import Answer, Status, rows_of
from windpool_shared.studies.expansion.days import Calendar
from windpool_shared.studies.expansion.feasibility import operating_conflict, why_infeasible
from windpool_shared.studies.expansion.metrics import details, metrics
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import BuildPlan, System
from windpool_shared.studies.expansion.proof import Proof, systems
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap, until_out_of_time
from windpool_worker.studies import PlainModel
from windpool_worker.studies.expansion.formulation import ExtensiveForm
from windpool_worker.studies.expansion.planner import InfeasibleError, Planner, planner_of

_TIME_FOR_COMPARISONS = 0.3
_TIME_FOR_THE_REST = 0.5


def prepare(parameters: ExpansionParameters, dataset: Dataset) -> Calendar:
    return Calendar.of(parameters, dataset)


def solve(parameters: ExpansionParameters, calendar: Calendar, solver: Solver) -> Answer:
    by_name = systems(parameters, calendar)
    if reason := why_infeasible(by_name["plan"]):
        return Answer(Status.INFEASIBLE, reason)
    try:
        proof = _find_plans(by_name, solver)
    except InfeasibleError:
        return Answer(Status.INFEASIBLE, operating_conflict(by_name["plan"]))
    except UnsolvedError as error:
        return no_solution(solver, error.solution)
    found = metrics(calendar, by_name, proof)
    status, message, gap = status_by_gap(relative_gap(found["total_cost"], proof.bound), parameters.mip_gap, solver)
    if status is Status.OPTIMAL and solver.ran_out:
        status = Status.FEASIBLE
        message = f"The plan is proved, but time_limit = {solver.time_limit:g} s cut its comparisons short. Raise it."
    tables = {table: rows_of(columns) for table, columns in details(by_name, proof).items()}
    return Answer(status, message, gap, found, tables, proof.packed())


def plain_models(
    parameters: ExpansionParameters, calendar: Calendar, solver: Solver, answer: Answer
) -> Iterator[PlainModel]:
    system = systems(parameters, calendar)["plan"]
    words = (
        "the extensive form of the plan, whose objective is the cost of a day. It lacks the binaries against charging "
        "and discharging at once, which are added only where a solution needs them"
    )
    yield PlainModel("plan", words, ExtensiveForm(system, system.existing, system.most_units).model)


def _find_plans(by_name: Mapping[str, System], solver: Solver) -> Proof:
    """Find the plan, and then those that it is compared with, which are left out if time runs out."""
    system, proof = by_name["plan"], Proof()
    parameters = system.parameters
    with planner_of(system, solver, by_name["typical"] if parameters.on_all_days else None) as planner:
        with solver.reserving_time(_TIME_FOR_COMPARISONS):
            proof.plans["plan"], proof.bound = planner.best()
        proof.lp_bound, proof.duals = planner.lp_proof() or (None, None)
        with until_out_of_time(solver), solver.reserving_time(_TIME_FOR_THE_REST), suppress(InfeasibleError):
            _add_expected_value_solution(by_name, proof.plans, planner, solver)
        with until_out_of_time(solver):
            if parameters.replay:
                _add_replay(by_name, proof, planner, solver)
        with until_out_of_time(solver), suppress(InfeasibleError):
            if parameters.on_all_days:
                _add_plan_on_typical_days(by_name["typical"], proof.plans, planner, solver)
    return proof


def _best_plan(system: System, solver: Solver) -> BuildPlan:
    if why_infeasible(system):
        raise InfeasibleError
    with planner_of(system, solver) as planner:
        return planner.best()[0]


def _add_expected_value_solution(
    by_name: Mapping[str, System], plans: dict[str, BuildPlan], planner: Planner, solver: Solver
) -> None:
    """Add the plan for one mean day, its dispatch on the plan's days, and the cheapest plan that has its builds.

    Those builds seldom keep the constraints on other days, so a fair cost includes what must be added.
    """
    plans["mean_day"] = _best_plan(by_name["mean_day"], solver)
    least = plans["mean_day"].units
    plans["unmended"] = planner.replay(least)[0]
    plans["deterministic"] = planner.top_up(least, plans["plan"])
    plans["plan"] = min(plans["plan"], plans["deterministic"], key=by_name["plan"].cost)


def _add_replay(by_name: Mapping[str, System], proof: Proof, planner: Planner, solver: Solver) -> None:
    plans, units = proof.plans, proof.plans["plan"].units
    if by_name["plan"].parameters.on_all_days:
        plans["replay"], proof.replay_bound = planner.replay(units)
        return
    plans["untargeted"] = planner.replay(units)[0]
    with planner_of(by_name["replay"], solver) as history:
        plans["replay"], proof.replay_bound = history.replay(units)


def _add_plan_on_typical_days(typical: System, plans: dict[str, BuildPlan], history: Planner, solver: Solver) -> None:
    with solver.reserving_time(_TIME_FOR_THE_REST):
        plans["typical"] = _best_plan(typical, solver)
    if typical.parameters.replay:
        plans["typical_replay"] = history.replay(plans["typical"].units)[0]
