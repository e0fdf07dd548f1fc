"""An expansion scenario's metrics and detail tables, from its plans."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from windpool_shared.components.risk import relative_gap, saving
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.expansion.days import Calendar, calendars_of
from windpool_shared.studies.expansion.feasibility import highest_share
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import BATTERY, TECHNOLOGIES, BuildPlan, System
from windpool_shared.studies.expansion.proof import Proof, systems

Columns = dict[str, Any]
_LEAST_COST_DISPATCHES = ("unmended", "untargeted", "replay", "typical_replay")
DAYS_TO_JUDGE_A_YEAR = 330
"""A few days of one season say nothing of their year's renewable share."""


def metrics(calendar: Calendar, by_name: Mapping[str, System], proof: Proof) -> dict[str, Any]:
    """Return the main table's results. Those of a plan that the proof lacks are left out."""
    system, plan = by_name["plan"], proof.plans["plan"]
    found = _settings_used(system) | _of_plan(system, plan) | _of_comparisons(by_name, proof)
    found |= _prefixed("replay", _on_history(by_name["replay"], plan))
    found |= _of_worst_year(results_by_year(by_name, proof))
    found |= {"history_days": len(calendar.history), "days_left_out": calendar.days_left_out}
    found["correlation_error"] = None if system.parameters.on_all_days else calendar.correlation_error
    if proof.lp_bound is not None:
        found["lp_gap"] = relative_gap(found["total_cost"], proof.lp_bound)
    return found


def metrics_of_stored(dataset: Dataset) -> Callable[[ExpansionParameters, dict[str, Any]], dict[str, Any]]:
    """Make the function that returns the metrics of a stored answer's plans."""
    calendars = calendars_of(dataset)

    def of_answer(parameters: ExpansionParameters, stored: dict[str, Any]) -> dict[str, Any]:
        calendar = calendars(parameters)
        by_name = systems(parameters, calendar)
        return metrics(calendar, by_name, Proof.unpacked(stored["proof"], by_name))

    return of_answer


def details(by_name: Mapping[str, System], proof: Proof) -> dict[str, Columns]:
    system, plan = by_name["plan"], proof.plans["plan"]
    return {
        "expansion_builds": _builds(system, proof.plans),
        "expansion_days": _days(system, plan),
        "expansion_dispatch": _dispatch(system, plan) if system.parameters.keep_dispatch else {},
    }


def _settings_used(system: System) -> dict[str, Any]:
    """Return the numbers that words stood for."""
    parameters, days = system.parameters, system.days
    used = {"days": len(days), "gas_cost": parameters.gas_cost, "fuel_price": parameters.fuel_price}
    if parameters.gas_cost == "fuel":
        used["gas_cost"] = float(days.probabilities @ system.gas_costs)
    if parameters.fuel_price == "series":
        used["fuel_price"] = float(days.probabilities @ days.fuel_price)
    return used


def _of_plan(system: System, plan: BuildPlan) -> dict[str, Any]:
    flows, results = system.flows(plan), _cost_and_supply(system, plan)
    cost, demand = results.pop("cost"), system.yearly(system.days.demand)
    available, curtailed = system.yearly(flows["available"]), system.yearly(flows["curtailed"])
    return {
        "total_cost": cost,
        "cost_per_mwh": cost / demand if demand else None,
        **results,
        **system.costs(plan),
        **_capacities(system, plan),
        "demand_mwh": demand,
        "unmet_share": system.share_of_demand(flows["unmet"]),
        "emissions_tonnes": system.parameters.gas_co2 * system.yearly(plan.gas),
        "curtailed_mwh": curtailed,
        "curtailed_share": curtailed / available if available else None,
        "starts": system.yearly(system.starts(plan)),
    }


def _of_comparisons(by_name: Mapping[str, System], proof: Proof) -> dict[str, Any]:
    system, plans = by_name["plan"], dict(proof.plans)
    if system.parameters.on_all_days and "replay" in plans:
        plans["untargeted"] = plans["replay"]
    found: dict[str, Any] = {}
    for name in plans.keys() & _LEAST_COST_DISPATCHES:
        found |= _prefixed(name, _cost_and_supply(by_name[name], plans[name]))
    if proof.replay_bound is not None:
        found["replay_gap"] = relative_gap(found["replay_cost"], proof.replay_bound)
    if expected_value := plans.get("mean_day"):
        found["mean_day_cost"] = by_name["mean_day"].cost(expected_value)
    if topped_up := plans.get("deterministic"):
        found |= _prefixed("deterministic", {"cost": system.cost(topped_up), **_capacities(system, topped_up)})
        found["gain"] = saving(system.cost(plans["plan"]), system.cost(topped_up))
    if typical := plans.get("typical"):
        found |= _prefixed("typical", {"cost": by_name["typical"].cost(typical), **_capacities(system, typical)})
        found |= _prefixed("typical_replay", _on_history(by_name["replay"], typical))
    return found


def _prefixed(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in values.items()}


def _cost_and_supply(system: System, plan: BuildPlan) -> dict[str, float]:
    unmet = system.flows(plan)["unmet"]
    share = 1 - system.share_of_demand(plan.gas + unmet)
    return {"cost": system.cost(plan), "renewable_share": share, "unmet_mwh": system.yearly(unmet)}


def _capacities(system: System, plan: BuildPlan) -> dict[str, float]:
    own, kinds = system.capacity_mw(plan.units), np.array(system.technologies)
    capacities = {f"{technology}_mw": float(own[kinds == technology].sum()) for technology in TECHNOLOGIES}
    return capacities | {"battery_mwh": system.parameters.battery_unit_mwh * float(plan.units[BATTERY])}


def _on_history(history: System, plan: BuildPlan) -> dict[str, float]:
    """Return what a plan's builds can do on the whole history, however they are dispatched."""
    return {
        "highest_share": highest_share(history, plan.units),
        "reserve_margin": float(history.firm_mw(plan.units).min()) / (history.days.peak_mw or 1) - 1,
    }


def results_by_year(by_name: Mapping[str, System], proof: Proof) -> Columns:
    """Return each calendar year's results: of the plan's own dispatch if that covers the history, else the replay."""
    name = "plan" if by_name["plan"].parameters.on_all_days else "replay"
    if name not in proof.plans:
        return {}
    system, plan = by_name[name], proof.plans[name]
    years, year_of_day = np.unique([int(date[:4]) for date in system.days.dates], return_inverse=True)
    hourly = (system.days.demand, plan.gas, system.flows(plan)["unmet"])
    demand, gas, unmet = (np.bincount(year_of_day, values.sum(axis=1)) for values in hourly)
    return {
        "year": years,
        "days": np.bincount(year_of_day),
        "demand_mwh": demand,
        "renewable_share": 1 - (gas + unmet) / np.maximum(demand, 1e-9),
        "unmet_mwh": unmet,
        "unmet_share": unmet / np.maximum(demand, 1e-9),
        "emissions_tonnes": system.parameters.gas_co2 * gas,
    }


def _of_worst_year(years: Columns) -> dict[str, float]:
    if not years or not (full := years["days"] >= DAYS_TO_JUDGE_A_YEAR).any():
        return {}
    return {
        "worst_year_renewable_share": float(years["renewable_share"][full].min()),
        "worst_year_unmet_share": float(years["unmet_share"][full].max()),
    }


def _builds(system: System, plans: Mapping[str, BuildPlan]) -> Columns:
    def new_units(name: str) -> list[int | None]:
        if name not in plans:
            return [None] * len(system.existing)
        return list((plans[name].units - system.existing).astype(int).tolist())

    return {
        "technology": system.technologies,
        "site": [*system.sites.names, None, None],
        "units": new_units("plan"),
        "existing_units": system.existing.astype(int),
        "capacity_mw": system.capacity_mw(plans["plan"].units),
        "mean_day_units": new_units("mean_day"),
        "deterministic_units": new_units("deterministic"),
        "typical_units": new_units("typical"),
        "existing_mw": system.capacity_mw(system.existing),
        "max_units": [int(most) if np.isfinite(most) else None for most in system.most_units - system.existing],
    }


def _days(system: System, plan: BuildPlan) -> Columns:
    days, flows = system.days, system.flows(plan)
    return {
        "day": np.arange(len(days)) + 1,
        "date": days.dates,
        "probability": days.probabilities,
        "demand_mwh": days.demand.sum(axis=1),
        "peak_mw": days.demand.max(axis=1),
        "available_mwh": flows["available"].sum(axis=1),
        "gas_mwh": plan.gas.sum(axis=1),
        "gas_cost": system.gas_costs,
        "unmet_mwh": flows["unmet"].sum(axis=1),
    }


def _dispatch(system: System, plan: BuildPlan) -> Columns:
    day, hour = np.indices(plan.on.shape)
    power = {
        "demand": system.days.demand,
        **system.flows(plan),
        **system.used_by_technology(plan),
        "gas": plan.gas,
        "charge": np.maximum(plan.flow, 0),
        "discharge": np.maximum(-plan.flow, 0),
    }
    steps: Columns = {
        "day": day + 1,
        "hour": hour,
        "gas_units_on": plan.on.astype(int),
        "stored_mwh": system.stored(plan),
    }
    steps |= {f"{name}_mw": values for name, values in power.items()}
    return {name: np.ravel(values) for name, values in steps.items()}
