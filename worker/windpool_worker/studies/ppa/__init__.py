"""ppa: the sites and the battery that keep a promise of hourly supply in every year, at the least cost."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from windpool_shared.components import risk
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import Answer, Status
from windpool_shared.studies.ppa.parameters import PpaParameters
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import (
    UnsolvedError,
    no_solution,
    out_of_time_message,
    status_by_gap,
    until_out_of_time,
)
from windpool_worker.studies import PlainModel
from windpool_worker.studies.ppa.cutting_planes import CutStore, Optimum, Search, lower_bound
from windpool_worker.studies.ppa.dispatch import BatteryKind
from windpool_worker.studies.ppa.formulation import plain_model
from windpool_worker.studies.ppa.metrics import plan_results, pool_metrics, unseen_year_columns, yield_rows
from windpool_worker.studies.ppa.problem import ROUNDING, Pool, Promise

_BATTERY_KINDS_KEPT = 4


class Setup:
    """What the scenarios of one pool and period share: the years, and the cuts for each kind of battery."""

    def __init__(self, parameters: PpaParameters, dataset: Dataset) -> None:
        self.pool = Pool(parameters, dataset)
        self.cuts_for: Callable[[BatteryKind], CutStore] = lru_cache(_BATTERY_KINDS_KEPT)(lambda battery: CutStore())


def prepare(parameters: PpaParameters, dataset: Dataset) -> Setup:
    return Setup(parameters, dataset)


def solve(parameters: PpaParameters, setup: Setup, solver: Solver) -> Answer:
    """Find the plan for all the years, and then the side plans: without each year, and on each alone."""
    promise = Promise.of(parameters, setup.pool)
    metrics, details = pool_metrics(promise), {"ppa_yield": yield_rows(setup.pool)}
    if metrics["most_matching"] < promise.matching - ROUNDING:
        return Answer(Status.INFEASIBLE, _too_much(promise, metrics), metrics=metrics, details=details)
    count, store = len(setup.pool.years), setup.cuts_for(promise.battery)
    near = np.zeros(len(setup.pool.names) + 1) if store.last_plan is None else store.last_plan
    side_years = _side_years(count) if parameters.side_plans else []
    sides: list[Optimum] = []
    try:
        main = Search(promise, range(count), store, solver, near).run()
        store.last_plan = main.plan
        with until_out_of_time(solver):
            sides = [Search(promise, years, store, solver, main.plan).run() for years in side_years]
    except UnsolvedError as error:
        return no_solution(solver, error.solution)
    of_plan, details["ppa_builds"], details["ppa_years"] = plan_results(promise, main.plan)
    for year, (without, alone) in enumerate(zip(sides[:count], sides[count:], strict=True)):
        shares = without.matched_shares, alone.matched_shares
        details["ppa_years"][year] |= unseen_year_columns(year, promise.matching, *shares)
    status, message, gap = status_by_gap(max(_gap(promise, one) for one in (main, *sides)), 0.0, solver)
    if side_years and not sides:
        status, message = Status.FEASIBLE, out_of_time_message(solver, "the side plans were made")
    return Answer(status, message, gap, metrics | of_plan, details, _proof(promise, [main, *sides]))


def plain_models(parameters: PpaParameters, setup: Setup, solver: Solver, answer: Answer) -> Iterator[PlainModel]:
    model, _, _ = plain_model(Promise.of(parameters, setup.pool))
    yield PlainModel("lp", "the plain LP of all the years, whose objective is net_cost", model)


def _side_years(count: int) -> list[list[int]]:
    """Return the years of each side plan: all but one in turn, and then each alone. One year has no side plan."""
    years = range(count if count > 1 else 0)
    return [[other for other in years if other != year] for year in years] + [[year] for year in years]


def _gap(promise: Promise, found: Optimum) -> float:
    """Return the relative distance from a plan's cost down to the bound that its multipliers prove."""
    years, volume_mw = list(found.years), promise.volume_mw
    gross = np.abs(promise.payments[years]).mean(axis=0) @ found.plan
    gross += np.abs(promise.pool.revenue[years]).mean(axis=0) @ found.plan[:-1]
    cost, bound = float(promise.costs(years) @ found.plan), lower_bound(promise, years, found.multipliers)
    return risk.cost_gap(volume_mw * cost, volume_mw * bound, volume_mw * float(gross))


def _proof(promise: Promise, optima: Sequence[Optimum]) -> dict[str, Any]:
    """Return the fields of `PROOF`, in MW and MWh. A cut that serves several plans is there once."""
    pool, volume_mw = promise.pool, promise.volume_mw
    entries = [(plan, cut, price) for plan, one in enumerate(optima) for cut, price in one.multipliers.items()]
    places = {cut: place for place, cut in enumerate(dict.fromkeys(cut for _, cut, _ in entries))}
    return {
        "side_plans": (volume_mw * np.ravel([one.plan for one in optima[1:]])).tolist(),
        "cut_years": [pool.years[cut.year].number for cut in places],
        "cut_points": (volume_mw * np.ravel([cut.point for cut in places])).tolist(),
        "multiplier_plans": [plan for plan, _, _ in entries],
        "multiplier_cuts": [places[cut] for _, cut, _ in entries],
        "multipliers": [price / float(pool.load_mwh[cut.year]) for _, cut, price in entries],
    }


def _too_much(promise: Promise, metrics: dict[str, Any]) -> Message:
    """Say the most that the sites can match. Both figures are rounded down, so that either can be set as it stands."""
    most_matching, most_mw = metrics["most_matching"], metrics["most_volume_mw"]
    share, volume_mw = (np.floor(value * 1e4) / 1e4 for value in (most_matching, most_mw))
    allowed = "" if promise.shares is None else " that weights allows"
    return Message(
        "volume-too-large",
        f"The sites cannot match {100 * promise.matching:g}% of {promise.volume_mw:,.6g} MW in every year. With all "
        f"their capacity{allowed} and a battery of any size, they match at most {share:.2%} of it, or "
        f"{100 * promise.matching:g}% of {volume_mw:,.10g} MW. Lower matching or volume_mw, or widen the pool.",
        most_matching=most_matching,
        most_volume_mw=most_mw,
    )
