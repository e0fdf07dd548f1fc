"""A `network` scenario's figures, from its dispatch and its netting."""

from typing import Any

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.intervals import FEWEST_WEEKS, percentile_interval, resample_weeks
from windpool_shared.components.pooling import cuts
from windpool_shared.studies.network.tables import NEGLIGIBLE_GAIN, NEGLIGIBLE_MW
from windpool_shared.times import DAY
from windpool_worker.studies.network.problem import Problem
from windpool_worker.studies.network.runs import Dispatch, Run, errors_of

Columns = dict[str, Any]
_LEAST_SCHEDULED_MWH = 1e-6


def results_of(
    problem: Problem, added_mw: Floats, dispatched: Dispatch, netted: Run, copper_plate: Dispatch
) -> tuple[Columns, Columns, Columns]:
    """Return the metrics, the columns of `network_sites` and those of `network_lines`, but for the blind choice."""
    hours, network = problem.steps.hours, problem.grid.network
    forecast, actual = (hours * problem.site_mw(name, added_mw)[:, problem.pool] for name in ("forecast", "actual"))
    errors, scheduled = hours * errors_of(problem, added_mw, dispatched), dispatched.scheduled_share * forecast
    alone, uncongested = abs(errors).sum(axis=1), abs(errors.sum(axis=1))
    pooled = np.clip(hours * netted.cost, uncongested, alone)
    by_site, curtailed = forecast.sum(axis=0), (forecast - scheduled).sum(axis=0)
    revenue = (scheduled * dispatched.site_prices).sum(axis=0)
    metrics = {
        "sites": len(problem.pool),
        "pool_buses": len(problem.pool_buses),
        "steps": len(errors),
        "alone_mwh": float(alone.sum()),
        "pooled_mwh": float(pooled.sum()),
        "uncongested_mwh": float(uncongested.sum()),
        **_cuts_with_intervals(np.column_stack([alone, pooled, uncongested]), problem.steps.starts),
        "uncurtailed_alone_mwh": float(abs(actual - forecast).sum()),
        "forecast_mwh": float(by_site.sum()),
        "curtailed_mwh": float(curtailed.sum()),
        "curtailed_share": float(curtailed.sum() / by_site.sum()) if by_site.any() else None,
        "copper_plate_curtailed_mwh": float(((1 - copper_plate.scheduled_share) * forecast).sum()),
        "dispatch_cost": hours * float(dispatched.cost.sum()),
        "copper_plate_cost": hours * float(copper_plate.cost.sum()),
        "congested_share": float((dispatched.is_binding.sum(axis=1) > 0).mean()),
        "load_mwh": hours * float(dispatched.load.sum()),
        "lost_load_mwh": lost_mwh(dispatched, hours),
        "lost_load_steps": int((dispatched.lost_load > NEGLIGIBLE_MW).sum()),
        "copper_plate_lost_load_mwh": lost_mwh(copper_plate, hours),
    }
    sites = {
        "site": problem.names,
        "bus": network.buses.numbers[problem.site_buses],
        "forecast_mwh": by_site,
        "curtailed_mwh": curtailed,
        "curtailed_share": _ratios(curtailed, by_site, 0.0),
        "revenue": revenue,
        "capture_price": _ratios(revenue, scheduled.sum(axis=0), _LEAST_SCHEDULED_MWH),
        "added_mw": added_mw,
    }
    blame = abs(netted.multipliers)
    total_blame = blame.sum(axis=1)
    lines = {
        "line": list(network.lines.names),
        "from_bus": network.buses.numbers[network.lines.start],
        "to_bus": network.buses.numbers[network.lines.end],
        "limit_mw": [limit if limit < np.inf else None for limit in problem.limit_mw.tolist()],
        "binding_steps": dispatched.is_binding.sum(axis=0),
        "worth_per_mw": hours * abs(dispatched.multipliers).sum(axis=0),
        "blocked_mwh": (pooled - uncongested) / np.where(total_blame > 0, total_blame, np.inf) @ blame,
    }
    return metrics, sites, lines


def _cuts_with_intervals(volumes: Floats, starts: Ints) -> Columns:
    """Return both cuts and the share that survives, from each step's volumes alone, pooled and uncongested."""
    firsts = np.unique((starts - starts[0]) // (7 * DAY), return_index=True)[1]
    by_week = np.add.reduceat(volumes, firsts)
    resampled = _cuts(resample_weeks(len(firsts)) @ by_week) if len(firsts) >= FEWEST_WEEKS else {}
    columns: Columns = {}
    for name, value in _cuts(by_week.sum(axis=0)).items():
        if not np.isnan(value):
            low, high = (resampled and percentile_interval(resampled[name])) or (None, None)
            columns |= {name: float(value), f"{name}_low": low, f"{name}_high": high}
    return columns


def _cuts(volumes: Floats) -> dict[str, Floats]:
    alone, pooled, uncongested = volumes.T
    on_grid, unlimited = cuts(pooled, alone), cuts(uncongested, alone)
    surviving = on_grid / np.where(unlimited > NEGLIGIBLE_GAIN, unlimited, np.nan)
    return {"netting_cut": on_grid, "uncongested_cut": unlimited, "surviving_share": surviving}


def lost_mwh(dispatched: Dispatch, hours: float) -> float:
    """Return the load that is lost, without the steps that lose only a rounding error."""
    return hours * float(dispatched.lost_load.sum(where=dispatched.lost_load > NEGLIGIBLE_MW))


def _ratios(values: Floats, divisors: Floats, least: float) -> list[float | None]:
    return [float(value / one) if one > least else None for value, one in zip(values, divisors, strict=True)]
