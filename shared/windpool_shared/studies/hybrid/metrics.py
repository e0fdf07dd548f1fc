"""What a hybrid plant's dispatch earns, breaks and wears, and what the design is then worth."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.compiling import compiled
from windpool_shared.components.risk import saving
from windpool_shared.studies.hybrid.limits import limits_reached
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.problem import Dispatch, ImpossibleHourError, Plant
from windpool_shared.studies.hybrid.resource import Runs
from windpool_shared.studies.hybrid.tables import LEAST_VIOLATION, PERCENTILES
from windpool_shared.studies.hybrid.training_set import future
from windpool_shared.times import HOURS_A_YEAR

Columns: TypeAlias = dict[str, Any]
_KILO = 1_000


def valuation(plant: Plant, runs: Runs, dispatches: Sequence[Dispatch]) -> dict[str, float]:
    """Return the net present value, and what it is made of."""
    parameters, design = plant.parameters, plant.design
    totals = [
        (prices @ one.delivered, plant.penalties(one).sum(), _damage(plant, one))
        for prices, one in zip(runs.realised_prices, dispatches, strict=True)
    ]
    revenue, penalties, damage = (runs.counts @ np.array(totals)).tolist()
    periods_a_year = HOURS_A_YEAR / runs.hours
    inverter_mw = max(float(np.abs(one.flow).max()) for one in dispatches)

    pv = _KILO * parameters.pv_capital * design.pv_share * parameters.capacity_mw
    wind = _KILO * parameters.wind_capital * (1 - design.pv_share) * parameters.capacity_mw
    battery = _KILO * parameters.battery_capital * design.battery_mwh
    replacements = parameters.pv_loss * pv + periods_a_year * damage * battery
    capital = wind + pv + battery + replacements + _KILO * parameters.inverter_capital * inverter_mw

    a_kw = parameters.pv_operating_cost * design.pv_share + parameters.wind_operating_cost * (1 - design.pv_share)
    operating = _KILO * (a_kw * parameters.capacity_mw + parameters.battery_operating_cost * design.battery_mwh)

    life, kept = parameters.plant_life, parameters.salvage_share
    years = np.arange(1, life + 1)
    discount_factors = ((1 + parameters.inflation) / (1 + parameters.r)) ** years
    cash_flow = periods_a_year * (revenue - penalties) - replacements - operating
    salvage = kept**life * capital + replacements * (kept ** (life - years)).sum()
    return {
        "npv": float(discount_factors.sum() * cash_flow + discount_factors[-1] * salvage - capital),
        "capital_cost": capital,
        "replacement_cost": replacements,
        "operating_cost": operating,
        "battery_oversize": periods_a_year * damage,
        "inverter_mw": inverter_mw,
        "revenue": revenue,
        "penalties": penalties,
        "battery_damage": damage,
    }


def accounts(
    plant: Plant, outlook: Outlook, dispatches: Sequence[Dispatch]
) -> tuple[dict[str, Any], dict[str, Columns]]:
    """Return a scenario's metrics, and its detail tables."""
    runs, parameters = outlook.runs, plant.parameters
    steps = _steps(plant, runs, dispatches)
    metrics: dict[str, Any] = plant.design._asdict() | valuation(plant, runs, dispatches)
    metrics |= limits_reached(parameters, plant.design, plant.top_price)

    mwh = {
        name: float(runs.counts @ steps[f"{name}_mw"].sum(axis=1)) for name in ("delivered", "available", "curtailed")
    }
    metrics |= {"hours": runs.hours, "delivered_mwh": mwh["delivered"]}
    metrics["curtailed_share"] = mwh["curtailed"] / mwh["available"] if mwh["available"] else None

    least_mw = LEAST_VIOLATION * parameters.capacity_mw
    metrics |= _violations("ramp", steps["excess_mw"], runs.counts, least_mw)
    metrics |= _violations("deviation", steps["deviation_mw"], runs.counts, least_mw)
    metrics |= _percentiles("step", np.diff(steps["delivered_mw"]), runs.counts)

    combining = _combining(plant, outlook, metrics) if parameters.is_ensemble else {}
    metrics["combine_gain"] = combining["gain"][0] if combining else None
    hourly = {}
    if parameters.keep_dispatch:
        hourly = outlook.resource.hour_labels() | {name: values.ravel() for name, values in steps.items()}
    return metrics, {
        "hybrid_forecasts": _errors(plant, outlook),
        "hybrid_combining": combining,
        "hybrid_dispatch": hourly,
    }


def _damage(plant: Plant, dispatch: Dispatch) -> float:
    """Return the share of the battery that a run uses up."""
    size = plant.design.battery_mwh
    if not size:
        return 0.0
    return full_cycles(plant.stored(dispatch) / size, plant.parameters.cycle_exponent) / plant.parameters.cycle_life


@compiled
def full_cycles(levels: Floats, exponent: float) -> float:
    """Return Σ cycles × depth^exponent, by the three-point rainflow method of ASTM E1049.

    What is left open at either end counts as half cycles.
    """
    reversals = np.empty(len(levels))  # A stack, from `first` to `last`.
    first, last, total = 0, -1, 0.0
    for level in levels:
        if last >= 0 and level == reversals[last]:
            continue
        goes_on = last > first and (level - reversals[last]) * (reversals[last] - reversals[last - 1]) > 0
        if not goes_on:
            last += 1
        reversals[last] = level
        while last - first >= 2:
            depth = abs(reversals[last - 1] - reversals[last - 2])
            if abs(level - reversals[last - 1]) < depth:
                break
            if last - first == 2:
                total += depth**exponent / 2
                first += 1
            else:
                total += depth**exponent
                last -= 2
                reversals[last] = level
    for place in range(first, last):
        total += abs(reversals[place + 1] - reversals[place]) ** exponent / 2
    return total


def _steps(plant: Plant, runs: Runs, dispatches: Sequence[Dispatch]) -> dict[str, Floats]:
    """Return the columns of `hybrid_dispatch`, each with a row a run and a column an hour."""
    delivered = np.array([one.delivered for one in dispatches])
    flow = np.array([one.flow for one in dispatches])
    available = plant.available(runs.factors)
    return {
        "price": runs.realised_prices,
        "available_mw": available,
        "delivered_mw": delivered,
        "curtailed_mw": np.maximum(available - delivered - flow, 0),
        "charge_mw": np.maximum(flow, 0),
        "discharge_mw": np.maximum(-flow, 0),
        "stored_mwh": np.array([plant.stored(one)[1:] for one in dispatches]),
        "excess_mw": np.array([plant.excess(one) for one in dispatches]),
        "deviation_mw": np.array([plant.deviation(one) for one in dispatches]),
    }


def _violations(name: str, values: Floats, counts: Floats, least_mw: float) -> dict[str, float | None]:
    values = np.where(np.abs(values) > least_mw, values, 0.0)
    found = _percentiles(name, values, counts)
    for direction, sizes in (("up", np.maximum(values, 0)), ("down", np.maximum(-values, 0))):
        found[f"{name}_{direction}_count"] = float(counts @ (sizes > 0).sum(axis=1))
        found[f"{name}_{direction}_mwh"] = float(counts @ sizes.sum(axis=1))
        found[f"{name}_{direction}_max_mw"] = float(sizes.max())
    return found


def _percentiles(name: str, values: Floats, counts: Floats) -> dict[str, float | None]:
    names = [f"{name}_{label}_mw" for label in PERCENTILES]
    if not values.size:
        return dict.fromkeys(names)
    weights = np.repeat(counts, values.shape[1])
    found = np.quantile(values.ravel(), list(PERCENTILES.values()), weights=weights, method="inverted_cdf")
    return dict(zip(names, found.tolist(), strict=True))


def _combining(plant: Plant, outlook: Outlook, metrics: dict[str, Any]) -> Columns:
    """Return `hybrid_combining`: the chosen weighting, then the plain mean. Empty if the mean leaves no plan."""
    profits = {plant.parameters.combine: metrics["revenue"] - metrics["penalties"]}
    if "mean" not in profits:
        try:
            under_mean = valuation(plant, outlook.runs, outlook.operate(plant, "mean"))
        except ImpossibleHourError:
            return {}
        profits["mean"] = under_mean["revenue"] - under_mean["penalties"]
    gains = [saving(-profit, -profits["mean"]) for profit in profits.values()]
    return {"weighting": list(profits), "profit": list(profits.values()), "gain": gains}


def _errors(plant: Plant, outlook: Outlook) -> Columns:
    """Return `hybrid_forecasts`. The weights of `mwu` depend on the design, so the members' mean stands in for it."""
    runs, parameters = outlook.runs, plant.parameters
    leads = parameters.look_ahead_hours
    forecasts = outlook.forecasts("mean" if parameters.combine == "mwu" else parameters.combine, parameters.mwu_rate)
    error, persistence = np.zeros((2, leads, 2))
    for share, factors, ahead in zip(runs.counts / runs.counts.sum(), runs.factors, forecasts, strict=True):
        truth = future(factors, leads)
        error += share * np.abs(ahead - truth).mean(axis=0)
        persistence += share * np.abs(factors[:, None] - truth).mean(axis=0)
    return {
        "kind": np.repeat(["wind", "pv"], leads),
        "hours_ahead": np.tile(np.arange(1, leads + 1), 2),
        "error": error.T.ravel(),
        "persistence_error": persistence.T.ravel(),
    }
