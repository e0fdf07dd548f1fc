"""A `ppa` scenario's figures: those of the pool as built, and those of a plan."""

from dataclasses import replace
from datetime import date, tzinfo
from statistics import NormalDist
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.results import rows_of
from windpool_shared.studies.ppa.tables import FEWEST_YEARS_FOR_P_VALUES, HORIZONS, MISS_TOLERANCE, P_LEVELS
from windpool_shared.studies.ppa.years import Year
from windpool_shared.times import local_time, midnight
from windpool_worker.studies.ppa.dispatch import Dispatch
from windpool_worker.studies.ppa.problem import Pool, Promise, largest_volume_mw

Row = dict[str, Any]
_AT_LIMIT = 1 - 1e-6


def pool_metrics(promise: Promise) -> Row:
    """Return the metrics that need no plan: what the pool as built can promise, and the most that any plan can."""
    pool, matching, battery = promise.pool, promise.matching, promise.battery
    as_built, at_most = (_summed(pool, mw) for mw in (pool.capacity_mw, promise.most_mw))
    alone = (
        largest_volume_mw(
            [replace(year, output=year.output[site : site + 1]) for year in pool.years], matching, battery, 0.0
        )
        for site in range(len(pool.names))
    )
    endless = np.array([1 / promise.volume_mw, np.inf])
    metrics = {
        "volume_mw": promise.volume_mw,
        "sites": len(pool.names),
        "whole_years": pool.whole_years,
        "firm_mw": largest_volume_mw(as_built, matching, battery, 0.0),
        "alone_firm_mw": float(pool.capacity_mw @ list(alone)),
        "most_matching": min(Dispatch(year, endless, battery).matched_share for year in at_most),
        "most_volume_mw": largest_volume_mw(at_most, matching, battery, np.inf),
    }
    if pool.whole_years < FEWEST_YEARS_FOR_P_VALUES:
        return metrics
    energy_mwh = _with_pool(pool, pool.energy_mwh)
    p50, p90 = (_exceeded(energy_mwh, level) for level in (50, 90))
    return metrics | {"p50_mwh": float(p50[-1]), "p90_mwh": float(p90[-1]), "alone_p90_mwh": float(p90[:-1].sum())}


def yield_rows(pool: Pool) -> list[Row]:
    """Return the rows of `ppa_yield`: for each horizon, the sites and then the pool."""
    yearly = {"mwh": _with_pool(pool, pool.energy_mwh)}
    columns: Row = {"site": [*pool.names, None]}
    if pool.prices:
        yearly["revenue"] = _with_pool(pool, pool.revenue)
        totals = zip(yearly["revenue"].sum(axis=0).tolist(), yearly["mwh"].sum(axis=0).tolist(), strict=True)
        captured = columns["capture_price"] = [revenue / mwh if mwh else None for revenue, mwh in totals]
        mean_price = float(np.concatenate(pool.prices).mean())
        columns["value_factor"] = [None if one is None or mean_price <= 0 else one / mean_price for one in captured]
    levels = P_LEVELS if pool.whole_years >= FEWEST_YEARS_FOR_P_VALUES else ()
    rows = []
    for horizon in HORIZONS:
        values = {f"p{level}_{of}": _exceeded(yearly[of], level, horizon) for of in yearly for level in levels}
        rows += [row | {"horizon_years": horizon} for row in rows_of(columns | values)]
    return rows


def plan_results(promise: Promise, plan: Floats) -> tuple[Row, list[Row], list[Row]]:
    """Return a plan's metrics, its rows of `ppa_builds`, and those of `ppa_years` but for the side plans' columns."""
    pool, volume_mw = promise.pool, promise.volume_mw
    years = [_year_row(promise, year, plan) for year in range(len(pool.years))]
    load_mwh = volume_mw * pool.load_mwh
    net_cost = volume_mw * float(promise.costs(range(len(years))) @ plan)
    mw = np.minimum(volume_mw * plan[:-1], pool.capacity_mw)
    metrics = {
        "net_cost": net_cost,
        "cost_per_mwh": net_cost / float(load_mwh.mean()),
        "taken_mw": float(mw.sum()),
        "battery_mwh": volume_mw * float(plan[-1]),
        "worst_matching": min(row["matched_share"] for row in years),
    }
    if pool.prices:
        metrics["break_even_price"] = float(np.average([row["break_even_price"] for row in years], weights=load_mwh))
    return metrics, rows_of({"site": pool.names, "mw": mw, "at_limit": mw >= _AT_LIMIT * pool.capacity_mw}), years


def unseen_year_columns(year: int, matching: float, without: Floats, alone: Floats) -> Row:
    """Return a year's tests, from each year's matched share under the plans made `without` it and on it `alone`."""
    misses = np.delete(alone, year) < matching - MISS_TOLERANCE
    return {"held_out_matching": float(without[year]), "single_year_misses": int(misses.sum())}


def _year_row(promise: Promise, place: int, plan: Floats) -> Row:
    year, dispatch = promise.pool.years[place], promise.dispatch(place, plan)
    load_mwh, to_mwh = promise.volume_mw * float(promise.pool.load_mwh[place]), promise.volume_mw * year.hours
    row = {
        "year": year.number,
        "load_mwh": load_mwh,
        "matched_share": dispatch.matched_share,
        "shortfall_mwh": to_mwh * float(dispatch.shortfall.sum()),
        "surplus_mwh": to_mwh * float(dispatch.surplus.sum()),
        **_worst_month(year, dispatch.shortfall, promise.pool.zone),
    }
    if year.price is not None:
        paid = promise.volume_mw * float(promise.payments[place] @ plan)
        traded = to_mwh * float(year.price @ (dispatch.shortfall - dispatch.surplus))
        row["break_even_price"] = (paid + traded) / load_mwh
    return row


def _worst_month(year: Year, shortfall: Floats, zone: tzinfo) -> Row:
    """Return the month of the year with the least matched share, and that share. A month with no load has none."""
    numbers = range(year.number, local_time(year.starts[-1], zone).year + 1)
    first_days = [midnight(date(number, month, 1), zone) for number in numbers for month in range(1, 13)]
    months = np.searchsorted(first_days, year.starts, side="right") - 1
    load, lacking = (np.bincount(months, weights) for weights in (year.shape, shortfall))
    shares = np.where(load > 0, 1 - lacking / np.where(load > 0, load, 1.0), np.inf)
    worst = int(np.argmax(shares <= shares.min() + MISS_TOLERANCE))
    return {"worst_month": worst % 12 + 1, "worst_month_matching": float(shares[worst])}


def _summed(pool: Pool, mw: Floats) -> list[Year]:
    """Return the years with one row of output: the MW that these capacities give together."""
    return [replace(year, output=(mw @ year.output)[None]) for year in pool.years]


def _with_pool(pool: Pool, per_mw: Floats) -> Floats:
    """Return a yearly table for the sites as built, with one more column for their sum."""
    return np.column_stack([per_mw * pool.capacity_mw, per_mw @ pool.capacity_mw])


def _exceeded(yearly: Floats, level: int, horizon: int = 1) -> Floats:
    """Return for each column what its mean over `horizon` years exceeds with a probability of `level` percent."""
    deviations = NormalDist().inv_cdf(level / 100) / np.sqrt(horizon)
    return np.asarray(yearly.mean(axis=0) - deviations * yearly.std(axis=0, ddof=1))
