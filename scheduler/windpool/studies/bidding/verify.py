"""A bidding scenario's row, recomputed from its stored plans. docs/bidding.md says what that cannot prove."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from windpool.collect.view import Row
from windpool.studies.bidding.bound import lagrangian_bound
from windpool.verify.compare import differences, dispatch_differences, gap_faults, unsolved_faults
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import SOLVED, Status
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.metrics import details_of, metrics_of
from windpool_shared.studies.bidding.multipliers import Multipliers
from windpool_shared.studies.bidding.outcomes import Setup
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.problem import Market
from windpool_shared.studies.bidding.setups import make_setup
from windpool_shared.studies.bidding.trials import CERTAIN, ON_THE_REAL_DAY, SOLD_BY, Plans, markets_of, sold

_SLACK = 1e-6
_GAP_ROUNDING = 1e-7


def rechecker(dataset: Dataset) -> Callable[[BiddingParameters, Row], Iterator[str]]:
    setups: SetupCache[BiddingParameters, Setup] = SetupCache(STUDY.setup, partial(make_setup, dataset=dataset))
    return lambda parameters, row: recheck(setups(parameters), parameters, row)


def recheck(setup: Setup, parameters: BiddingParameters, row: Row) -> Iterator[str]:
    if row["status"] not in SOLVED:
        yield from unsolved_faults(STUDY, row)
        if row["status"] == Status.INFEASIBLE and setup.outcomes:
            yield "it is called infeasible, but leaving everything idle is always a plan"
        return
    if setup.outcomes is None:
        yield "it has offers, but its forecast has a gap"
        return
    market, proof = Market(parameters, setup.outcomes), row["proof"]
    markets = markets_of(market, setup)
    plans = {name: own.unpacked(proof[name]) for name, own in markets.items()}
    for name in plans:
        yield from (fault if name == "plan" else f"in {name}, {fault}" for fault in _plan_faults(name, markets, plans))
    if setup.real and row["status"] == Status.OPTIMAL:
        yield from _real_day_faults(markets["hindsight_plan"], plans)

    metrics = metrics_of(market, setup, plans)
    yield from differences(row, metrics, absolute=1e-7)
    for table, columns in details_of(market, setup, plans).items():
        yield from dispatch_differences(table, row, columns)
    if metrics["objective"] > proof["bound"] + _SLACK * market.gap_scale(proof["bound"]):
        yield f"its objective is above its own bound of {proof['bound']:.12g}"
    yield from gap_faults(row, market.gap(metrics["objective"], proof["bound"]), parameters.mip_gap)
    yield from _bound_faults(market, row, metrics["objective"])


def _bound_faults(market: Market, row: Row, objective: float) -> Iterator[str]:
    claimed, packed = row["verified_gap"], row["proof"].get("multipliers")
    if claimed is None:
        return
    if packed is None:
        yield "it has a verified_gap, but no multipliers to prove it"
        return
    gap = market.gap(objective, lagrangian_bound(market, Multipliers.unpacked(packed, market)))
    if not gap <= claimed + _GAP_ROUNDING:
        yield f"its verified_gap is {claimed:.3g}, but its multipliers leave a gap of {gap:.3g}"


def _plan_faults(name: str, markets: Mapping[str, Market], plans: Plans) -> Iterator[str]:
    market, plan = markets[name], plans[name]
    if name not in (*SOLD_BY, *CERTAIN):
        yield from market.faults(plan)
        if name == "mean_plan" and np.ptp(plan.offers, axis=0).max() > _SLACK:
            yield "the offers vary with the price"
        return
    yield from market.dispatch_faults(plan)
    if name in SOLD_BY and not np.allclose(plan.offers, sold(name, markets, plans), rtol=0, atol=_SLACK):
        yield f"what is sold is not what the curves of {SOLD_BY[name]} offer at its prices"
    if name in SOLD_BY and _sells_below_zero(markets[SOLD_BY[name]], market, plan.offers):
        yield "more is sold at a negative price than the units cannot avoid"
    if name in CERTAIN and not np.allclose(plan.offers, market.delivered(plan), rtol=0, atol=_SLACK):
        yield "the offers are not what is delivered"


def _sells_below_zero(auction: Market, market: Market, sold_mw: Floats) -> bool:
    """Whether a product at a negative price is sold beyond what the units give as they shut down from midnight."""
    hours, unavoidable_mw = auction.outcomes.hours, np.zeros(auction.steps)
    for unit in (unit for unit in auction.parameters.thermal_units if unit.initially_on):
        output_mw = unit.initial_mw
        for step in range(auction.steps):
            if step >= unit.held_steps(hours) and output_mw <= unit.jumps(hours)[1] + _SLACK:
                break
            output_mw = max(output_mw - unit.ramps(hours)[1], unit.min_mw)
            unavoidable_mw[step] += output_mw
    prices, sold_mw = (one.reshape(len(one), auction.steps, -1).mean(axis=2) for one in (market.prices, sold_mw))
    return bool(((prices < 0) & (sold_mw > unavoidable_mw + _SLACK)).any())


def _real_day_faults(market: Market, plans: Plans) -> Iterator[str]:
    """Each of the day's dispatches must do at least as well as the others, and as idling, would in its place."""
    rivals = [market.idle(market.prices), *(plans[name] for name in ON_THE_REAL_DAY)]
    for name in ON_THE_REAL_DAY:
        profit = market.profits(plans[name])[0]
        for rival in rivals:
            offers = market.delivered(rival) if name in CERTAIN else plans[name].offers
            if market.profits(replace(rival, offers=offers))[0] > profit + _SLACK * market.gap_scale(profit):
                yield f"in {name}, another dispatch of the same day would earn more"
                break
