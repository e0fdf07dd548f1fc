"""Rechecking a ppa scenario: every stored number from the data and the plans, and each plan against its proof."""

import math
from collections.abc import Iterator

import numpy as np

from windpool.collect.view import Row
from windpool.studies.ppa.verify.dispatch import dispatch
from windpool.studies.ppa.verify.plans import CostBounds, Promise
from windpool.studies.ppa.verify.pool import CheckedPool
from windpool.verify.compare import UnsoundError, differences, gap_faults, row_differences, unsolved_faults
from windpool_shared.arrays import Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.ppa import STUDY
from windpool_shared.studies.ppa.parameters import PpaParameters
from windpool_shared.studies.ppa.tables import MISS_TOLERANCE

_OF_A_PLAN = ("net_cost", "cost_per_mwh", "break_even_price", "taken_mw", "battery_mwh", "worst_matching")
_VOLUME_PRECISION = 1e-7
"""Of a largest volume, as a share of the pool's capacity."""
_A_MILLIONTH = 1e-6


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._sites = dataset.sites
        self._pools = SetupCache[PpaParameters, CheckedPool](STUDY.setup, lambda one: CheckedPool(one, dataset))

    def __call__(self, parameters: PpaParameters, row: Row) -> Iterator[Message]:
        if row["status"] not in (*SOLVED, Status.INFEASIBLE):
            yield from unsolved_faults(STUDY, row)
            return
        promise = Promise(parameters, self._pools(parameters), self._sites)
        most_matching = float(promise.matched_shares(np.append(promise.most_mw, math.inf)).min())
        yield from differences(row, {"volume_mw": promise.volume_mw, "most_matching": most_matching})
        yield from _pool_faults(promise, row)
        if row["status"] in SOLVED:
            yield from _plan_faults(promise, row)
            return
        yield from differences(row, dict.fromkeys(_OF_A_PLAN) | {"ppa_builds": [], "ppa_years": []})
        if most_matching >= parameters.matching:
            yield Message("not-infeasible", f"it is called infeasible, but all the sites match {most_matching:.10g}")


def _pool_faults(promise: Promise, row: Row) -> Iterator[Message]:
    """Yield the faults in the results that rest on no plan."""
    parameters, pool = promise.parameters, promise.pool
    yield from differences(row, {"sites": len(pool.names), "whole_years": pool.whole_years} | pool.lender_metrics())
    most_mw = pool.largest_volume(parameters, [year.output @ promise.most_mw for year in pool.years], math.inf)
    volumes = pool.firm_volumes(parameters) | {"most_volume_mw": most_mw}
    yield from differences(row, volumes, absolute=_VOLUME_PRECISION * pool.capacity_mw.sum())
    found, expected = (
        sorted(rows, key=lambda one: (one["site"] or "", one["horizon_years"]))
        for rows in (row["ppa_yield"], pool.yields)
    )
    yield from row_differences("ppa_yield", found, expected, absolute=_A_MILLIONTH)


def _plan_faults(promise: Promise, row: Row) -> Iterator[Message]:
    pool, every_year = promise.pool, range(len(promise.pool.years))
    if [build["site"] for build in row["ppa_builds"]] != pool.names:
        raise UnsoundError("ppa_builds does not list the pool's sites")
    plan = np.array([*(build["mw"] for build in row["ppa_builds"]), row["battery_mwh"]], dtype=float)
    shares = promise.checked_shares(plan, every_year, "its plan")
    at_limit = plan[:-1] >= (1 - _A_MILLIONTH) * pool.capacity_mw
    yield from row_differences("ppa_builds", row["ppa_builds"], [{"at_limit": one} for one in at_limit.tolist()])

    years = [_year_row(promise, plan, place) for place in every_year]
    net_cost, load_mwh = float(promise.net_costs.mean(axis=0) @ plan), promise.load_mwh
    prices = [year["break_even_price"] for year in years]
    metrics = {
        "cost_per_mwh": net_cost / float(load_mwh.mean()),
        "break_even_price": None if pool.revenue is None else float(np.average(prices, weights=load_mwh)),
        "taken_mw": float(plan[:-1].sum()),
        "worst_matching": float(shares.min()),
    }
    yield from differences(row, metrics, absolute=1e-9)
    yield from differences(row, {"net_cost": net_cost}, absolute=1e-9 * float((promise.turnover @ plan).max()))
    yield from row_differences("ppa_years", row["ppa_years"], years, absolute=1e-7)

    bounds = CostBounds(promise, row["proof"])
    yield from gap_faults(row, bounds.gap(0, plan, every_year))
    yield from _side_plan_faults(promise, bounds, row)


def _year_row(promise: Promise, plan: Floats, place: int) -> Row:
    """Return a row of ppa_years, without the columns of the side plans."""
    year, load_mwh = promise.pool.years[place], float(promise.load_mwh[place])
    load = promise.volume_mw * year.shape
    left = dispatch(promise.parameters, year, year.output @ plan[:-1] - load, plan[-1])
    by_month = {
        month: float(1 - left.shortfall[year.months == month].sum() / load[year.months == month].sum())
        for month in np.unique(year.months[load > 0]).tolist()
    }
    worst = next(month for month, share in by_month.items() if share <= min(by_month.values()) + _A_MILLIONTH)
    traded = None if year.price is None else year.price @ (left.shortfall - left.surplus)
    return {
        "year": year.number,
        "load_mwh": load_mwh,
        "matched_share": 1 - float(left.shortfall.sum()) / load_mwh,
        "shortfall_mwh": float(left.shortfall.sum()),
        "surplus_mwh": float(left.surplus.sum()),
        "worst_month": worst % 12 + 1,
        "worst_month_matching": by_month[worst],
        "break_even_price": None if traded is None else float(promise.payments[place] @ plan + traded) / load_mwh,
    }


def _side_plan_faults(promise: Promise, bounds: CostBounds, row: Row) -> Iterator[Message]:
    """Yield the faults of the plans that are made without each year, and on each alone, and of their columns."""
    count, target = len(promise.pool.years), promise.parameters.matching
    expected: list[Row] = [{"held_out_matching": None, "single_year_misses": None} for _ in range(count)]
    is_optimal, stored = row["status"] == Status.OPTIMAL, row["proof"]["side_plans"]
    if promise.parameters.side_plans and count > 1 and (stored or is_optimal):
        for number, plan in enumerate(np.array(stored, dtype=float).reshape(2 * count, len(promise.most_mw) + 1), 1):
            is_single, place = divmod(number - 1, count)
            others = [other for other in range(count) if other != place]
            column, seen = ("single_year_misses", [place]) if is_single else ("held_out_matching", others)
            whose = f"the plan behind {column} of {promise.pool.years[place].number}"
            shares = promise.checked_shares(plan, seen, whose)
            misses = int((shares[others] < target - MISS_TOLERANCE).sum())
            expected[place][column] = misses if is_single else float(shares[place])
            if not (gap := bounds.gap(number, plan, seen)) <= OPTIMALITY_TOLERANCE:
                yield Message("gap", f"the proof of {whose} leaves a gap of {gap:.3g}", proved_gap=gap, column=column)
    yield from row_differences("ppa_years", row["ppa_years"], expected, absolute=1e-9)
