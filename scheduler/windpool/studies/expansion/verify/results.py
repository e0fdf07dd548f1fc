"""What a scenario's metrics and detail tables must be, from the data and its stored plans."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np

from windpool.collect.view import Row
from windpool.studies.expansion.verify.model import BATTERY, GAS, Model
from windpool_shared.studies.expansion.days import Calendar
from windpool_shared.studies.expansion.metrics import DAYS_TO_JUDGE_A_YEAR
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import BuildPlan

Plans: TypeAlias = Mapping[str, BuildPlan]
REPLAYS = ("unmended", "untargeted", "replay", "typical_replay")
"""The plans that are given builds, dispatched at least cost with no target, standard or reserve margin."""
_CONSTANT = 1e-12


def plan_results(model: Model, plan: BuildPlan) -> Row:
    """Return the metrics of the plan itself, and the numbers that words stood for."""
    parameters, days = model.parameters, model.days
    available_mw = model.available_mw(plan.units)
    available_mwh = model.yearly(available_mw)
    curtailed_mwh = model.yearly(np.maximum(available_mw - model.left_mw(plan), 0))
    mean_fuel_price = float(np.average(days.fuel_price, weights=days.probabilities))
    return {
        "days": len(days),
        "gas_cost": float(np.average(model.gas_costs, weights=days.probabilities)),
        "fuel_price": mean_fuel_price if parameters.fuel_price == "series" else parameters.fuel_price,
        "total_cost": model.cost(plan),
        **model.costs(plan),
        **_capacities("", model, plan),
        **_supply("", model, plan),
        "demand_mwh": model.yearly(days.demand),
        "unmet_share": model.share_of_demand(model.lost_mw(plan)),
        "emissions_tonnes": parameters.gas_co2 * model.yearly(plan.gas),
        "curtailed_mwh": curtailed_mwh,
        "curtailed_share": curtailed_mwh / available_mwh if available_mwh else None,
        "starts": model.starts(plan),
    }


def other_plans_results(models: Mapping[str, Model], plans: Plans) -> Row:
    """Return the metrics of the plans that stand beside the main one, and of the whole history."""
    if models["plan"].parameters.on_all_days and "replay" in plans:
        plans = {**plans, "untargeted": plans["replay"]}
    results: Row = {f"{name}_cost": models[name].cost(plan) for name, plan in plans.items() if name != "plan"}
    for name, plan in plans.items():
        if name in REPLAYS:
            results |= _supply(f"{name}_", models[name], plan)
        if name in ("deterministic", "typical"):
            results |= _capacities(f"{name}_", models[name], plan)
    history = models["replay"]
    for name, replay in (("plan", "replay"), ("typical", "typical_replay")):
        if name in plans:
            units = plans[name].units
            results[f"{replay}_highest_share"] = history.highest_share(units)
            results[f"{replay}_reserve_margin"] = history.least_firm_mw(units) / (history.days.demand.max() or 1) - 1
    full_years = [year for year in year_rows(models, plans) if year["days"] >= DAYS_TO_JUDGE_A_YEAR]
    results["worst_year_renewable_share"] = min((year["renewable_share"] for year in full_years), default=None)
    results["worst_year_unmet_share"] = max((year["unmet_share"] for year in full_years), default=None)
    return results


def _capacities(prefix: str, model: Model, plan: BuildPlan) -> Row:
    capacity_mw = model.capacity_mw(plan.units)
    kinds = ("wind", "pv", "gas", "battery")
    by_kind = {f"{prefix}{kind}_mw": float(capacity_mw[model.kinds == kind].sum()) for kind in kinds}
    return by_kind | {f"{prefix}battery_mwh": float(plan.units[BATTERY] * model.parameters.battery_unit_mwh)}


def _supply(prefix: str, model: Model, plan: BuildPlan) -> Row:
    lost_mw = model.lost_mw(plan)
    renewable_share = 1 - model.share_of_demand(plan.gas) - model.share_of_demand(lost_mw)
    return {f"{prefix}renewable_share": renewable_share, f"{prefix}unmet_mwh": model.yearly(lost_mw)}


def year_rows(models: Mapping[str, Model], plans: Plans) -> list[Row]:
    """Return a scenario's rows of expansion_years. It has none unless some dispatch covers the history."""
    name = "plan" if models["plan"].parameters.on_all_days else "replay"
    if name not in plans:
        return []
    model, plan, rows = models[name], plans[name], []
    year_of_day, lost_mw = np.array([int(date[:4]) for date in model.days.dates]), model.lost_mw(plan)
    for year in sorted(set(year_of_day.tolist())):
        within = year_of_day == year
        demand_mwh, gas_mwh, lost_mwh = (float(one[within].sum()) for one in (model.days.demand, plan.gas, lost_mw))
        rows.append(
            {
                "year": year,
                "days": int(within.sum()),
                "demand_mwh": demand_mwh,
                "renewable_share": 1 - (gas_mwh + lost_mwh) / (demand_mwh or 1),
                "unmet_mwh": lost_mwh,
                "unmet_share": lost_mwh / (demand_mwh or 1),
                "emissions_tonnes": model.parameters.gas_co2 * gas_mwh,
            }
        )
    return rows


def correlation_error(parameters: ExpansionParameters, calendar: Calendar) -> float | None:
    """Return the root mean square, over all pairs of daily means, by which the typical days miss their aim."""
    history, typical = (
        np.vstack([days.output.mean(axis=1).T, days.demand.mean(axis=1), days.fuel_price])
        for days in (calendar.history, calendar.typical)
    )
    varies = np.ptp(history, axis=1) > _CONSTANT
    if parameters.on_all_days or varies.sum() < 2 or len(calendar.typical) < 2:
        return None
    history, typical = history[varies], typical[varies]
    covariances = np.cov(typical, aweights=calendar.typical.probabilities)
    # What does not vary over the typical days counts as uncorrelated.
    spreads = np.where(np.ptp(typical, axis=1) > _CONSTANT, np.sqrt(covariances.diagonal()), np.inf)
    misses = covariances / np.outer(spreads, spreads)
    if parameters.dates or parameters.sampling != "lhs" or parameters.correlation == "history":
        misses -= np.corrcoef(history)
    return float(np.sqrt(np.mean([misses[pair] ** 2 for pair in combinations(range(len(history)), 2)])))


def detail_columns(model: Model, plans: Plans) -> dict[str, dict[str, Any]]:
    """Return the columns of each detail table."""
    plan, days = plans["plan"], model.days
    builds: dict[str, Any] = {
        "technology": model.kinds,
        "site": [*model.sites.names, None, None],
        "capacity_mw": model.capacity_mw(plan.units),
        "existing_units": model.existing,
        "existing_mw": model.capacity_mw(model.existing),
        "max_units": [None if np.isinf(most) else most for most in model.most_units - model.existing],
    }
    for name in ("plan", "mean_day", "deterministic", "typical"):
        new_units = plans[name].units - model.existing if name in plans else [None] * len(model.kinds)
        builds["units" if name == "plan" else f"{name}_units"] = new_units
    by_day = {
        "day": list(range(1, len(days) + 1)),
        "date": days.dates,
        "probability": days.probabilities,
        "demand_mwh": days.demand.sum(axis=1),
        "peak_mw": days.demand.max(axis=1),
        "available_mwh": model.available_mw(plan.units).sum(axis=1),
        "gas_mwh": plan.gas.sum(axis=1),
        "gas_cost": model.gas_costs,
        "unmet_mwh": model.lost_mw(plan).sum(axis=1),
    }
    by_hour = _hourly_columns(model, plan) if model.parameters.keep_dispatch else {}
    return {"expansion_builds": builds, "expansion_days": by_day, "expansion_dispatch": by_hour}


def _hourly_columns(model: Model, plan: BuildPlan) -> dict[str, Any]:
    available_mw, lost_mw = model.available_mw(plan.units), model.lost_mw(plan)
    used_mw = model.left_mw(plan) - lost_mw
    available_pv_mw = model.days.output @ (model.capacity_mw(plan.units) * (model.kinds == "pv"))[:GAS]
    pv_mw = used_mw * available_pv_mw / np.maximum(available_mw, 1e-9)
    day, hour = np.indices(plan.gas.shape)
    columns = {
        "day": day + 1,
        "hour": hour,
        "demand_mw": model.days.demand,
        "available_mw": available_mw,
        "used_mw": used_mw,
        "wind_mw": used_mw - pv_mw,
        "pv_mw": pv_mw,
        "curtailed_mw": available_mw - used_mw,
        "gas_units_on": plan.on,
        "gas_mw": plan.gas,
        "charge_mw": plan.flow.clip(min=0),
        "discharge_mw": -plan.flow.clip(max=0),
        "stored_mwh": model.stored_mwh(plan),
        "unmet_mw": lost_mw,
    }
    return {name: np.ravel(values) for name, values in columns.items()}
