"""An expansion scenario's row, rechecked from its stored plans and duals.

Every plan is checked on every one of its days, and the LP relaxation's bound is proved anew. What integrality adds to
that bound is the solver's word, and so is the optimality of the plans beside the main one. A cheaper plan can refute
those here, but nothing proves them. The merit order only supplies such plans, and each counts only once it is checked.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from windpool.collect.view import Row
from windpool.studies.expansion.verify.bound import dual_bound
from windpool.studies.expansion.verify.inputs import checked_calendar
from windpool.studies.expansion.verify.model import SLACK, Model, models_of
from windpool.studies.expansion.verify.results import (
    REPLAYS,
    Plans,
    correlation_error,
    detail_columns,
    other_plans_results,
    plan_results,
)
from windpool.verify.compare import (
    differences,
    dispatch_differences,
    gap_faults,
    proved_gap,
    share_saved,
    unsolved_faults,
)
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.expansion import STUDY
from windpool_shared.studies.expansion.days import Calendar
from windpool_shared.studies.expansion.feasibility import ample_units, merit_order_plan
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import BuildPlan, System
from windpool_shared.studies.expansion.proof import Proof, systems
from windpool_shared.units import MONEY_A_YEAR

_SAME_BUILDS = {"unmended": "mean_day", "untargeted": "plan", "replay": "plan", "typical_replay": "typical"}
_DUAL_TOLERANCE = 1e-5
_ROUNDING_OF_DEMAND = 1e-12
_AS_GOOD_AS_UNLIMITED = 1e8


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._calendars = SetupCache[ExpansionParameters, Calendar](
            STUDY.setup, lambda one: checked_calendar(one, dataset)
        )

    def __call__(self, parameters: ExpansionParameters, row: Row) -> Iterator[Message]:
        calendar = self._calendars(parameters)
        models, by_name = models_of(parameters, calendar), systems(parameters, calendar)
        if row["status"] not in SOLVED:
            yield from unsolved_faults(STUDY, row)
            if row["status"] == Status.INFEASIBLE and _has_a_plan(models["plan"], by_name["plan"]):
                yield Message("not-infeasible", "it is called infeasible, but its constraints are within reach")
            return
        proof = Proof.unpacked(row["proof"], by_name)
        yield from _plan_faults(models, proof.plans)
        yield from _metric_faults(row, calendar, models, proof)
        for table, columns in detail_columns(models["plan"], proof.plans).items():
            yield from dispatch_differences(table, row, columns)
        yield from _proof_faults(models["plan"], proof)
        yield from _refuted_bounds(row, models, by_name, proof)
        yield from gap_faults(row, proved_gap(row["total_cost"], proof.bound), parameters.mip_gap)


def _has_a_plan(model: Model, system: System) -> bool:
    """Whether some plan surely keeps all constraints. False also where only a solver can tell."""
    parameters = model.parameters
    if parameters.max_unmet is not None:
        return not any(_broken_rules("plan", model, merit_order_plan(system, ample_units(system))))
    # Without a standard, load may be lost in place of any gas that cannot run. So the builds alone decide.
    units = np.minimum(model.most_units, _AS_GOOD_AS_UNLIMITED)
    has_reserve = model.least_firm_mw(units) >= (1 + parameters.reserve_margin) * model.peak_mw
    return has_reserve and model.highest_share(units) >= parameters.rps - 1e-10


def _broken_rules(name: str, model: Model, plan: BuildPlan) -> Iterator[Message]:
    yield from model.broken_operating_rules(plan)
    if name not in REPLAYS:
        yield from model.broken_policies(plan)


def _plan_faults(models: Mapping[str, Model], plans: Plans) -> Iterator[Message]:
    for name, plan in plans.items():
        yield from (fault.under(name) for fault in _broken_rules(name, models[name], plan))
        if name in _SAME_BUILDS and (plan.units != plans[_SAME_BUILDS[name]].units).any():
            yield Message("other-builds", f"its builds are not those of {_SAME_BUILDS[name]}").under(name)
    if "deterministic" in plans and (plans["deterministic"].units < plans["mean_day"].units).any():
        yield Message("other-builds", "it lacks some of the builds of mean_day").under("deterministic")


def _metric_faults(row: Row, calendar: Calendar, models: Mapping[str, Model], proof: Proof) -> Iterator[Message]:
    """Yield each metric that differs from what it recomputes to. One whose plan is not stored must be null."""
    parameters, cost = models["plan"].parameters, row["total_cost"]
    expected: Row = dict.fromkeys(column.name for column in STUDY.metrics) | {
        **plan_results(models["plan"], proof.plans["plan"]),
        **other_plans_results(models, proof.plans),
        "history_days": len(calendar.history),
        "days_left_out": calendar.days_left_out,
        "correlation_error": correlation_error(parameters, calendar),
        "cost_per_mwh": cost / row["demand_mwh"] if row["demand_mwh"] else None,
        "gain": share_saved(cost, row["deterministic_cost"]),
        "lp_gap": None if proof.lp_bound is None else proved_gap(cost, proof.lp_bound),
        "replay_gap": None if proof.replay_bound is None else proved_gap(row["replay_cost"], proof.replay_bound),
    }
    # Lost load is a difference of large numbers, and its price multiplies what rounding leaves of it.
    slack_mwh = 1e-6 + _ROUNDING_OF_DEMAND * expected["demand_mwh"]
    slack = {column.name: slack_mwh for column in STUDY.metrics if column.unit.symbol == "MWh"}
    slack_money = 1e-6 + _ROUNDING_OF_DEMAND * expected["demand_mwh"] * parameters.lost_load_price
    slack |= {column.name: slack_money for column in STUDY.metrics if column.unit == MONEY_A_YEAR}
    slack["correlation_error"] = 1e-6
    for name, value in expected.items():
        yield from differences(row, {name: value}, slack.get(name, 1e-9))


def _proof_faults(model: Model, proof: Proof) -> Iterator[Message]:
    """Yield a fault if the stored duals do not prove the bound of the LP relaxation."""
    if proof.lp_bound is None:
        return
    cost = model.cost(proof.plans["plan"])
    proved = dual_bound(model, proof.duals, cost) if proof.duals else -np.inf
    if not proved >= proof.lp_bound - _DUAL_TOLERANCE * max(cost, 1):
        text = f"its LP bound is {proof.lp_bound:.12g}, but its duals prove only {proved:.12g}"
        yield Message("lp-bound-unproved", text, proved=proved)


def _refuted_bounds(
    row: Row, models: Mapping[str, Model], by_name: Mapping[str, System], proof: Proof
) -> Iterator[Message]:
    """Yield each bound that a feasible plan undercuts."""
    bounds = {"plan": proof.bound, "replay": proof.replay_bound}
    if row["status"] == Status.OPTIMAL:
        # No time limit cut these plans short, so each claims to be within mip_gap of its optimum.
        for name in proof.plans.keys() & {"mean_day", "typical"}:
            bounds[name] = (1 - row["mip_gap"]) * models[name].cost(proof.plans[name])
    for name, bound in bounds.items():
        if bound is None:
            continue
        model = models[name]
        for rival in _rivals(name, model, by_name[name], proof.plans):
            cost = model.cost(rival)
            if not bound <= cost + SLACK * (abs(cost) + 1) and not any(_broken_rules(name, model, rival)):
                text = f"its bound of {bound:.12g} is false: a feasible plan costs {cost:.12g}"
                yield Message("false-bound", text, bound=bound, cost=cost).under(name)
                break


def _rivals(name: str, model: Model, system: System, plans: Plans) -> Iterator[BuildPlan]:
    """Yield a stored plan, and others for the same problem that may be cheaper. They need not be feasible."""
    plan = plans[name]
    yield plan
    yield merit_order_plan(system, plan.units)
    if name == "replay":
        yield from [plans["plan"]] if model.parameters.on_all_days else []
        return
    for place in np.flatnonzero(plan.units > model.existing):
        fewer = plan.units.copy()
        fewer[place] -= 1
        yield replace(plan, units=fewer)
        yield merit_order_plan(system, fewer)
