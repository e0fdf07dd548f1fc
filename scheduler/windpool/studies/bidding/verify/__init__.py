"""A bidding scenario's row, recomputed from its stored plans. docs/bidding.md says what that cannot prove."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from windpool.collect.view import Row
from windpool.studies.bidding.verify.accounts import (
    SLACK_MW,
    Accounts,
    Curves,
    Plan,
    Terms,
    dispatch_faults,
    offer_faults,
)
from windpool.studies.bidding.verify.best_schedules import Sales, most_of_battery, most_of_unit
from windpool.studies.bidding.verify.bound import lagrangian_bound
from windpool.studies.bidding.verify.real_day import checked_setup
from windpool.studies.bidding.verify.real_time import real_time_faults
from windpool.studies.bidding.verify.results import Plans, Results, curve_faults
from windpool.verify.compare import differences, gap_faults, proved_gap, row_differences, share_saved, unsolved_faults
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.outcomes import Outcomes, Setup
from windpool_shared.studies.bidding.parameters import BiddingParameters

_SOLVED_TO = 1e-6
"""The relative gap within which a plan of one outcome must be the best, and an objective may pass its bound."""
_GAP_ROUNDING = 1e-7
_ROUNDING, _ROUNDING_OF_TURNOVER = 1e-7, 1e-13
_CURVES_OF = {
    "fresh_plan": "plan",
    "fresh_mean_plan": "mean_plan",
    "replayed_plan": "plan",
    "realised_plan": "plan",
    "realised_forecast_plan": "forecast_plan",
}
"""The plans that only dispatch, each with the plan whose curves it must deliver."""
_GAINS = {"gain": ("objective", "mean_plan_objective"), "realised_gain": ("realised_profit", "forecast_plan_profit")}
_CERTAIN = ("forecast_plan", "hindsight_plan")
_OF_THE_REAL_DAY = ("realised_plan", "realised_forecast_plan", "hindsight_plan")


class Rechecker:
    """Yields the faults in one scenario's row. Only the outcomes are built by the code that the worker uses."""

    def __init__(self, dataset: Dataset) -> None:
        self._setups = SetupCache[BiddingParameters, Setup](STUDY.setup, partial(checked_setup, dataset=dataset))

    def __call__(self, parameters: BiddingParameters, row: Row) -> Iterator[Message]:
        return row_faults(parameters, self._setups(parameters), row)


def row_faults(parameters: BiddingParameters, setup: Setup, row: Row) -> Iterator[Message]:
    """Yield the faults in a scenario's plans, its results and its proof."""
    if row["status"] not in SOLVED:
        yield from unsolved_faults(STUDY, row)
        if row["status"] == Status.INFEASIBLE and setup.outcomes:
            yield Message("not-infeasible", "it is called infeasible, but leaving everything idle is always a plan")
        return
    if setup.outcomes is None:
        yield Message("offers-without-forecast", "it has offers, but its forecast has a gap")
        return
    plans = {name: Plan(Terms(parameters, own), row["proof"][name]) for name, own in _outcomes_by_plan(setup).items()}
    # Where the time ran out, the real day's plans may have been cut short. The row then says to run it again.
    is_final = row["status"] == Status.OPTIMAL or row["settled"]
    for name in plans:
        faults = list(_rule_faults(name, plans))
        if is_final and name in (*_CERTAIN, *_OF_THE_REAL_DAY):
            faults += _better_dispatches(name, plans)
        if _runs_in_real_time(name, parameters):
            faults += real_time_faults(plans[name], plans[_CURVES_OF[name]], plans["plan"].terms)
        yield from (fault.reworded(f"in {name}, {fault}", plan=name) for fault in faults)

    results, terms = Results(setup, plans), plans["plan"].terms
    metrics, rounding = results.metrics(), max(_ROUNDING, _ROUNDING_OF_TURNOVER * terms.turnover)
    nulls = {column.name: None for column in STUDY.metrics if column.name not in (*_GAINS, "verified_gap")}
    yield from differences(row, nulls | metrics, rounding)
    for gain, (own, other) in _GAINS.items():
        share = None if None in (row[own], row[other]) else share_saved(-row[own], -row[other])
        yield from differences(row, {gain: share}, _ROUNDING)
    for table, rows in results.details().items():
        yield from row_differences(table, row[table], rows, rounding)
    yield from curve_faults(plans["plan"], row["bidding_curves"])
    yield from _proof_faults(terms, row, metrics["objective"])


def _outcomes_by_plan(setup: Setup) -> dict[str, Outcomes]:
    """Return the name of each plan that a scenario must have, with the outcomes that it is for."""
    found = {"plan": setup.outcomes, "mean_plan": setup.outcomes}
    found |= {"fresh_plan": setup.fresh, "fresh_mean_plan": setup.fresh}
    if setup.replay:
        found["replayed_plan"] = setup.replay.outcomes
    if setup.real:
        found |= {"forecast_plan": setup.real.forecast} | dict.fromkeys(_OF_THE_REAL_DAY, setup.real.outcome)
    return {name: outcomes for name, outcomes in found.items() if outcomes}


def _rule_faults(name: str, plans: Plans) -> Iterator[Message]:
    """Yield the rules that one plan breaks, in its dispatch or in what it offers."""
    plan, terms = plans[name], plans[name].terms
    yield from dispatch_faults(plan)
    if name in _CURVES_OF:
        if not _are_equal(plan.offers, Curves(plans[_CURVES_OF[name]]).sold_mw(terms.day_prices)):
            yield Message("sold", f"what is sold is not what the curves of {_CURVES_OF[name]} offer at its prices")
    elif name in _CERTAIN:
        if not _are_equal(plan.offers, plan.dispatched_mw):
            yield Message("offers-not-delivered", "the offers are not what is delivered")
    else:
        yield from offer_faults(plan)
    if name == "mean_plan":
        if not _are_equal(plan.offers, plan.offers[0]):
            yield Message("offers-vary", "the offers vary with the price")
        if not terms.parameters.is_dispatchable:
            mean_output_mw = Terms(terms.parameters, terms.outcomes.mean()).used_mw
            if not _are_equal(plan.offers, mean_output_mw):
                yield Message("offers-not-mean", "the offers are not the mean output")


def _runs_in_real_time(name: str, parameters: BiddingParameters) -> bool:
    """Whether a plan is of the real day, and has a battery that may not know the output of later steps."""
    return parameters.has_battery and name in _OF_THE_REAL_DAY and name not in _CERTAIN


def _are_equal(one_mw: Floats, other_mw: Floats) -> bool:
    return bool(np.abs(one_mw - other_mw).max() <= SLACK_MW)


def _better_dispatches(name: str, plans: Plans) -> Iterator[Message]:
    """Yield each way in which a plan of one outcome could have earned more.

    A plan that offers what it delivers has no imbalance, so its units and its battery do not bear on each other. It is
    then the best of all if none of them can do better alone. So is any plan that has only one of them.
    """
    plan, terms, is_certain = plans[name], plans[name].terms, name in _CERTAIN

    def profit_by(dispatch: Plan) -> float:
        sold_mw = dispatch.dispatched_mw if is_certain else plan.offers
        return float(Accounts(dispatch, sold_mw, dispatch.dispatched_mw).profits[0])

    def sales_of(own_mw: Floats) -> Sales:
        prices = (terms.prices, terms.prices) if is_certain else (terms.surplus_prices, terms.deficit_prices)
        return Sales(terms.hours, (plan.offers - plan.dispatched_mw)[0] + own_mw, prices[0][0], prices[1][0])

    gains, has_foresight = {}, not _runs_in_real_time(name, terms.parameters)
    if terms.parameters.has_battery and has_foresight:
        sales = sales_of(-plan.flow_mw[0])
        gains["the battery"] = most_of_battery(terms, sales) - sales.of(slice(None), -plan.flow_mw[0]).sum()
    for number, unit in enumerate(terms.units):
        sales = sales_of(plan.output_mw[0, number])
        earned = sales.of(slice(None), plan.output_mw[0, number]) - plan.running_costs[0, number]
        gains[f"the unit {unit.name}"] = most_of_unit(terms, unit, sales) - earned.sum()
    profit = profit_by(plan)
    if name in _OF_THE_REAL_DAY and terms.parameters.is_dispatchable and has_foresight:
        idle = Plan.idle(terms)
        gains["the whole plant"] = max(map(profit_by, [idle, *(plans[other] for other in _OF_THE_REAL_DAY)])) - profit
    for part, gain in gains.items():
        if proved_gap(-profit, -profit - gain, terms.turnover) > _SOLVED_TO:
            yield Message("not-best", f"another dispatch of {part} would earn {gain:.6g} more", part=part, gain=gain)


def _proof_faults(terms: Terms, row: Row, objective: float) -> Iterator[Message]:
    """Yield the faults in the gap that the row claims, and in the part of it that its multipliers must prove."""
    bound, multipliers, claimed = row["proof"]["bound"], row["proof"].get("multipliers"), row["verified_gap"]
    if proved_gap(-bound, -objective, terms.turnover) > _SOLVED_TO:
        yield Message("above-bound", f"its objective is above its own bound of {bound:.12g}")
    yield from gap_faults(row, proved_gap(-objective, -bound, terms.turnover), terms.parameters.mip_gap)
    if claimed is None:
        return
    if multipliers is None:
        yield Message("no-multipliers", "it has a verified_gap, but no multipliers to prove it")
        return
    gap = proved_gap(-objective, -lagrangian_bound(terms, multipliers), terms.turnover)
    if not gap <= claimed + _GAP_ROUNDING:
        text = f"its verified_gap is {claimed:.3g}, but its multipliers leave a gap of {gap:.3g}"
        yield Message("verified-gap", text, proved_gap=gap)
