"""storage: the battery that makes a microgrid cheapest."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.microgrid import Supply
from windpool_shared.components.pooling import sites_used
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import SOLVED, Answer, Status, rows_of
from windpool_shared.studies.portfolio.problem import pool_history
from windpool_shared.studies.storage.metrics import accounts, battery_of, turnover
from windpool_shared.studies.storage.output_floor import OutputFloor
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.studies.storage.problem import Microgrid
from windpool_shared.times import format_instant
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap
from windpool_worker.studies import PlainModel, portfolio
from windpool_worker.studies.portfolio.optimiser import Optimiser, SharesResult
from windpool_worker.studies.storage.formulation import plain_model
from windpool_worker.studies.storage.size_search import best_size

_TIME_FOR_THE_BATTERY = 0.1
"""The share of the time limit that a search for the best sites must leave."""


@dataclass(frozen=True, eq=False)
class Shares:
    """A scenario's shares. If portfolio's model chose them, also its `gamma` and how it ended."""

    shares: Floats
    gamma: float | None = None
    optimised: SharesResult = field(default_factory=lambda: SharesResult(Status.OPTIMAL, gap=0.0))


class NoSharesError(Exception):
    """The limits on the shares conflict, or the time is up."""

    def __init__(self, found: SharesResult) -> None:
        self.found = found


class Setup:
    """What the scenarios of one pool and period share: the supply, and the last shares that were optimised."""

    def __init__(self, parameters: StorageParameters, dataset: Dataset) -> None:
        self._parameters, self.dataset = parameters, dataset
        self.supply: Supply = parameters.supply(dataset)
        self._last: tuple[object, SharesResult, str] | None = None

    @cached_property
    def optimiser(self) -> Optimiser:
        return Optimiser(pool_history(self._parameters.portfolio_setup(), self.dataset))

    @cached_property
    def floor(self) -> OutputFloor:
        return OutputFloor(self._parameters, self.dataset)

    def shares(self, parameters: StorageParameters, solver: Solver) -> Shares:
        """Return the shares that the scenario states, or else those of least CVaR, from portfolio's model."""
        if (fixed := parameters.fixed_shares(self.dataset)) is not None:
            return Shares(fixed)
        gamma = self.floor.gamma(parameters)
        wanted = parameters.as_portfolio(gamma)
        key = (wanted, solver.choice)
        if self._last is None or self._last[0] != key or self._last[1].status is not Status.OPTIMAL:
            with solver.reserving_time(_TIME_FOR_THE_BATTERY):
                found = self.optimiser(wanted, solver)
            self._last = key, found, solver.name
        _, found, solver.name = self._last
        if found.mix is None:
            raise NoSharesError(found)
        return Shares(found.mix.shares, gamma, found)


@dataclass(frozen=True, eq=False)
class Decision:
    """A battery's modules, which are None if it is unlimited, its flows, and a lower bound on the total cost."""

    modules: int | None
    flow: Floats
    bound: float


class BelowFloorError(Exception):
    """A battery of a given size cannot hold its least state of charge."""

    def __init__(self, step: int) -> None:
        self.step = step


def prepare(parameters: StorageParameters, dataset: Dataset) -> Setup:
    return Setup(parameters, dataset)


def solve(parameters: StorageParameters, setup: Setup, solver: Solver) -> Answer:
    """Find the shares, and then the battery's size and dispatch of least total cost."""
    try:
        mix, supply = setup.shares(parameters, solver), setup.supply
    except NoSharesError as error:
        return Answer(error.found.status, error.found.message, proof=error.found.proof)
    if solver.out_of_time:
        return no_solution(solver)
    microgrid = Microgrid.of(parameters, supply, mix.shares)
    by_milp = parameters.method == "milp"
    try:
        if by_milp:
            found = _solve_by_milp(parameters, microgrid, solver)
        else:
            found = _solve_by_dynamic_programming(parameters, microgrid, lambda: solver.out_of_time)
    except BelowFloorError as error:
        return Answer(Status.INFEASIBLE, _cannot_hold(parameters, supply, error.step), details=_weights(supply, mix))
    except UnsolvedError as error:
        return no_solution(solver, error.solution)
    metrics, steps = accounts(parameters, microgrid, found.modules, found.flow)
    metrics |= {
        "sites": len(supply.names),
        "sites_used": sites_used(mix.shares),
        **_as_built_metrics(parameters, supply),
    }
    if mix.gamma is not None:
        metrics["gamma"] = mix.gamma
    dispatch = rows_of({"time": supply.steps.times(), **steps}) if parameters.keep_dispatch else []
    if parameters.site_cost:
        metrics["mix_cost"] = parameters.mix_cost(setup.dataset, mix.shares)
    cost_gap = risk.cost_gap(metrics["total_cost"], found.bound, turnover(microgrid))
    status, message, _ = status_by_gap(cost_gap, parameters.mip_gap if by_milp else 0.0, solver)
    if status is Status.OPTIMAL:
        status, message = mix.optimised.status, mix.optimised.message
    return Answer(
        status,
        message,
        max(cost_gap, mix.optimised.gap or 0.0),
        metrics,
        _weights(supply, mix) | {"storage_dispatch": dispatch},
        (mix.optimised.proof or {}) | {"flow": found.flow.tolist() if by_milp else None},
    )


def plain_models(parameters: StorageParameters, setup: Setup, solver: Solver, answer: Answer) -> Iterator[PlainModel]:
    """Yield the battery's MILP, if there are shares for it, and portfolio's model, if that chooses them."""
    with suppress(NoSharesError):
        microgrid = Microgrid.of(parameters, setup.supply, setup.shares(parameters, solver).shares)
        model, _, _ = plain_model(microgrid, parameters.modules)
        yield PlainModel("battery", "the plain MILP of the battery, whose objective is total_cost", model)
    if parameters.fixed_shares(setup.dataset) is None:
        wanted = parameters.as_portfolio(setup.floor.gamma(parameters))
        yield from portfolio.plain_models(wanted, setup.optimiser, solver, answer)


def _solve_by_milp(parameters: StorageParameters, microgrid: Microgrid, solver: Solver) -> Decision:
    """Size and dispatch the battery by the plain MILP."""
    modules = parameters.modules if isinstance(parameters.modules, int) else None
    model, count, flows = plain_model(microgrid, parameters.modules)
    solution = solver.solve(model, SolveOptions(mip_gap=parameters.mip_gap, tolerance=1e-9))
    if solution.status in SOLVED:
        if parameters.modules == "optimal":
            modules = round(solution.value(count)[0])
        return Decision(modules, flows.net(solution), solution.bound)
    failed_at = microgrid.arbitrage().run(battery_of(microgrid, modules)).failed_at
    if solution.status is Status.INFEASIBLE and failed_at is not None:
        raise BelowFloorError(failed_at)
    raise UnsolvedError(solution)


def _solve_by_dynamic_programming(
    parameters: StorageParameters, microgrid: Microgrid, out_of_time: Callable[[], bool] = lambda: False
) -> Decision:
    """Size and dispatch the battery with no solver.

    Why it is exact: the dispatch comes with a value of stored energy for each step, which `Microgrid.bound` turns into
    a lower bound on the cost of any dispatch. The answer is called optimal only if its cost meets that bound.
    """
    if parameters.modules == "optimal":
        best, bound = best_size(microgrid, out_of_time)
        return Decision(best.modules, best.flow, bound)
    modules = parameters.modules if isinstance(parameters.modules, int) else None
    battery = battery_of(microgrid, modules)
    run = microgrid.arbitrage().run(battery)
    if run.failed_at is not None:
        raise BelowFloorError(run.failed_at)
    operating_bound, _ = microgrid.bound(battery, run.values)
    return Decision(modules, run.flow, operating_bound + microgrid.module_cost * (modules or 0))


def _as_built_metrics(parameters: StorageParameters, supply: Supply) -> dict[str, Any]:
    """Return the metrics of the same microgrid with the sites' own capacities as shares, if it has any.

    The pooling effect leads with them.
    """
    if not parameters.compare_alone or len(supply.names) == 1 or supply.as_built is None:
        return {}
    microgrid = Microgrid.of(parameters, supply, supply.as_built)
    try:
        found = _solve_by_dynamic_programming(parameters, microgrid)
    except BelowFloorError:
        return {}
    metrics, _ = accounts(parameters, microgrid, found.modules, found.flow)
    return {"as_built_cost": metrics["total_cost"], "as_built_modules": found.modules}


def _weights(supply: Supply, mix: Shares) -> dict[str, list[dict[str, Any]]]:
    used = np.flatnonzero(mix.shares)
    return {"storage_weights": rows_of({"site": [supply.names[site] for site in used], "weight": mix.shares[used]})}


def _cannot_hold(parameters: StorageParameters, supply: Supply, step: int) -> Message:
    time = format_instant(supply.steps.starts[step], supply.steps.zone)
    return Message(
        "battery-below-floor",
        f"modules = {parameters.modules} cannot hold soc_min = {parameters.soc_min:g} against self_discharge = "
        f"{parameters.self_discharge:g}: even with all the output that it can take, the battery falls below that at "
        f"{time}. Lower one of the three.",
        modules=parameters.modules,
        soc_min=parameters.soc_min,
        self_discharge=parameters.self_discharge,
        time=time,
    )
