"""bidding: the offer curves of most expected profit and least risk."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import SOLVED, Answer, Status, rows_of
from windpool_shared.studies.bidding.auction import NO_IMBALANCE_PRICES
from windpool_shared.studies.bidding.outcomes import Setup
from windpool_shared.studies.bidding.parameters import BATTERY_SIZE, BiddingParameters
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_shared.studies.bidding.sources import make_setup
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap, until_out_of_time
from windpool_worker.studies import PlainModel
from windpool_worker.studies.bidding.benders import Benders
from windpool_worker.studies.bidding.curves import Curves
from windpool_worker.studies.bidding.dispatch import Dispatcher
from windpool_worker.studies.bidding.formulation import ExtensiveForm
from windpool_worker.studies.bidding.incumbent import BestSoFar
from windpool_worker.studies.bidding.metrics import details_of, metrics_of
from windpool_worker.studies.bidding.real_time import real_time_flows
from windpool_worker.studies.bidding.stages import crude_ceilings
from windpool_worker.studies.bidding.trials import (
    CERTAIN,
    IN_REAL_TIME,
    SOLD_BY,
    is_priced,
    markets_of,
    planned_units_mw,
    sold,
)
from windpool_worker.studies.bidding.without_solver import search_without_solver

_BOUND_TOO_LOOSE = (
    "The plan could not be bettered, but the relaxations of the unit commitment and of the VaR prove no smaller gap. "
    'With a full Gurobi licence, try method = "milp".'
)
# Shares of the time that is left.
_TIME_FOR_OTHER_PLANS, _TIME_FOR_TRIALS = 0.1, 0.5
_EXACT_GAP = 1e-7
"""For the plans of a single outcome."""
_SHARE_OF_STANDARD_ERROR = 0.25


def prepare(parameters: BiddingParameters, dataset: Dataset) -> Setup:
    return make_setup(parameters, dataset)


def solve(parameters: BiddingParameters, setup: Setup, solver: Solver) -> Answer:
    """Return the best offers, with the plans that they are compared with and tried on."""
    if setup.outcomes is None:
        return Answer(Status.INFEASIBLE, setup.gap)
    market = Market(parameters, setup.outcomes)
    dispatcher = Dispatcher(market, solver)
    try:
        mean_plan = _expected_value_solution(dispatcher, solver)
        best = BestSoFar(market, mean_plan, market.objective(crude_ceilings(market)), solver)
        with solver.reserving_time(_TIME_FOR_OTHER_PLANS), until_out_of_time(solver):
            _search(dispatcher, best, solver)
        with solver.reserving_time(_TIME_FOR_TRIALS):
            mean_plan = dispatcher.best(
                mean_plan, max(parameters.mip_gap / 2, _EXACT_GAP) * market.gap_scale(best.objective)
            )
        best.consider(mean_plan)
        plan = replace(best.plan, offers=Curves(market).with_free_offers_at_medians(best.plan))
        plans = _with_trials(markets_of(market, setup), {"plan": plan, "mean_plan": mean_plan}, solver)
    except UnsolvedError as error:
        return no_solution(solver, error.solution)

    metrics = metrics_of(market, setup, plans)
    details = {table: rows_of(columns) for table, columns in details_of(market, setup, plans).items()}
    status, message, gap = status_by_gap(market.gap(metrics["objective"], best.bound), parameters.mip_gap, solver)
    if setup.real and parameters.is_dispatchable and solver.out_of_time:
        # The real day's dispatches may have been cut short, so a rerun must try again.
        status, message, _ = status_by_gap(np.inf, parameters.mip_gap, solver)
    searched = status is Status.FEASIBLE and parameters.method == "auto" and not solver.ran_out
    unsettled = NO_IMBALANCE_PRICES if setup.real and not is_priced(market, setup.real) else setup.gap
    message = " ".join(filter(None, [_BOUND_TOO_LOOSE if searched else message, unsettled])) or None
    proof = {"bound": best.bound, **{name: own.packed() for name, own in plans.items()}}
    if best.multipliers:
        proof["multipliers"] = best.multipliers.packed()
        metrics["verified_gap"] = market.gap(metrics["objective"], best.lagrangian_bound)
    return Answer(status, message, gap, metrics, details, proof, searched)


def plain_models(parameters: BiddingParameters, setup: Setup, solver: Solver, answer: Answer) -> Iterator[PlainModel]:
    if setup.outcomes is not None:
        model = ExtensiveForm.of(Market(parameters, setup.outcomes)).model
        yield PlainModel(
            "offers", "the extensive form of both stages, which minimises the negative of objective", model
        )


def _search(dispatcher: Dispatcher, best: BestSoFar, solver: Solver) -> None:
    market = dispatcher.market
    if market.parameters.method == "milp":
        _solve_extensive_form(dispatcher, best, solver)
        return
    search_without_solver(dispatcher, best, solver)
    if best.is_open:
        Benders(dispatcher, best, solver).run()


def _solve_extensive_form(dispatcher: Dispatcher, best: BestSoFar, solver: Solver) -> None:
    market = dispatcher.market
    best.tighten(market.objective(dispatcher.recourse.ceilings()))
    extensive_form = ExtensiveForm.of(market)
    solution = extensive_form.solve(solver, market.parameters.mip_gap)
    best.tighten(-solution.bound)
    if solution.status not in SOLVED:
        raise UnsolvedError(solution)
    best.consider(extensive_form.plan(solution))


def _expected_value_solution(dispatcher: Dispatcher, solver: Solver) -> DayPlan:
    """Return the offers that are best for mean inputs, the same at any price, with a first dispatch under them."""
    market = dispatcher.market
    for_the_mean = _plan_under_certainty(replace(market, outcomes=market.outcomes.mean()), solver)
    offers = market.as_curves(np.repeat(for_the_mean.offers, len(market.prices), axis=0))
    return replace(dispatcher.without_imbalance, offers=offers)


def _plan_under_certainty(market: Market, solver: Solver) -> DayPlan:
    """Return the best plan for one outcome. It has no imbalance: it runs for the price, and offers what it delivers."""
    free = replace(market, parameters=market.parameters.model_copy(update={"spread": 0.0}))
    plan = Dispatcher(free, solver).best(free.idle(np.zeros(free.prices.shape)), _EXACT_GAP * free.gap_scale(0))
    return replace(plan, offers=market.delivered(plan))


def _with_trials(markets: Mapping[str, Market], fitted: Mapping[str, DayPlan], solver: Solver) -> dict[str, DayPlan]:
    """Return the fitted plans, and those for the fresh outcomes, the replayed days or the real day."""
    plans = dict(fitted)
    for name, market in markets.items():
        if name in CERTAIN:
            plans[name] = _plan_under_certainty(market, solver)
        elif name in IN_REAL_TIME and market.parameters.has_battery:
            offers = sold(name, markets, plans)
            flow = real_time_flows(market, markets["plan"].outcomes, offers - planned_units_mw(name, markets, plans))
            plans[name] = _dispatch_beside(flow, offers, market, solver)
        elif name in SOLD_BY:
            plans[name] = _dispatch_under(sold(name, markets, plans), market, solver)
    return plans


def _dispatch_beside(flow: Floats, offers: Floats, market: Market, solver: Solver) -> DayPlan:
    """Return the plan in which the battery has these flows, and the units make the best of what that leaves."""
    bare = replace(market, parameters=market.parameters.model_copy(update=dict.fromkeys(BATTERY_SIZE, 0.0)))
    return replace(_dispatch_under(offers + flow, bare, solver), offers=offers, flow=flow)


def _dispatch_under(offers: Floats, market: Market, solver: Solver) -> DayPlan:
    """Return the best dispatch under fixed sales: exactly for the real day, and for a sample within its error."""
    neutral = replace(market, parameters=market.parameters.model_copy(update={"beta": 0.0}))
    dispatcher = Dispatcher(neutral, solver)
    start = replace(dispatcher.without_imbalance, offers=offers)
    profits = neutral.profits(start)
    standard_error = float(profits.std() / np.sqrt(len(profits)))
    tolerance = max(_SHARE_OF_STANDARD_ERROR * standard_error, _EXACT_GAP * neutral.gap_scale(profits.mean()))
    return dispatcher.best(start, tolerance)
