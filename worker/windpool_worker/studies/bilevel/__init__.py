"""bilevel: the cheapest shares among those of nearly least risk."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from windpool_shared.components.microgrid import Supply
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import Answer, Status, rows_of
from windpool_shared.studies.bilevel.metrics import SitesAlone, accounts
from windpool_shared.studies.bilevel.parameters import LOWER_LEVEL, BilevelParameters
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_shared.times import format_instant
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap
from windpool_worker.studies import PlainModel
from windpool_worker.studies.bilevel import benders, formulation
from windpool_worker.studies.bilevel.levels import LeastRisk, proved_gap

_LOWER_LEVELS_CACHED = 16


@dataclass(frozen=True, eq=False)
class Setup:
    """What the scenarios of one pool and period share."""

    supply: Supply
    sites_alone: SitesAlone
    solved: dict[object, tuple[LeastRisk, str]] = field(default_factory=dict)
    """Lower levels, which no price, battery or slack changes, each with the solver that solved it."""


def prepare(parameters: BilevelParameters, dataset: Dataset) -> Setup:
    sites_alone = SitesAlone(parameters, dataset)
    return Setup(sites_alone.supply, sites_alone)


def solve(parameters: BilevelParameters, setup: Setup, solver: Solver) -> Answer:
    """Find the least risk, and then the cheapest shares whose risk is within `risk_slack` of that."""
    supply, method = setup.supply, formulation if parameters.method == "lp" else benders
    lower, upper = Shortfall.of(parameters.only(LOWER_LEVEL), supply), Backup.of(parameters, supply)
    # Reserve and emergency power can always charge the battery, so only its own limits can make it fail.
    for days in filter(None, (supply, setup.sites_alone.test_supply)):
        if (step := Backup.of(parameters, days).run(np.zeros(len(days.actual))).failed_at) is not None:
            return Answer(Status.INFEASIBLE, _cannot_hold(parameters, days, step))
    try:
        least = _least_risk(parameters, setup, lower, solver)
        limit = (1 + parameters.risk_slack) * lower.risk(least.shares)
        found = method.least_cost(lower, upper, parameters.capacity_mw, least, limit, solver)
    except UnsolvedError as error:
        return no_solution(solver, error.solution)
    metrics, steps = accounts(parameters, setup.sites_alone, found.shares, least.shares)
    proof = {"least_stress": least.stress, **found.proof}
    used = np.flatnonzero(found.shares + least.shares)
    weights = {"weight": found.shares[used], "two_step_weight": least.shares[used]}
    details = {
        "bilevel_weights": rows_of({"site": [supply.names[site] for site in used], **weights}),
        "bilevel_dispatch": rows_of({"time": supply.steps.times(), **steps}) if parameters.keep_dispatch else [],
    }
    return Answer(*status_by_gap(proved_gap(parameters, supply, metrics, proof), 0.0, solver), metrics, details, proof)


def plain_models(parameters: BilevelParameters, setup: Setup, solver: Solver, answer: Answer) -> Iterator[PlainModel]:
    """Yield both levels. The upper one needs the least risk, and is left out if time runs out before that."""
    lower, upper = Shortfall.of(parameters.only(LOWER_LEVEL), setup.supply), Backup.of(parameters, setup.supply)
    with suppress(UnsolvedError):
        limit = (1 + parameters.risk_slack) * lower.risk(_least_risk(parameters, setup, lower, solver).shares)
        model = formulation.upper_level(lower, upper, parameters.capacity_mw, limit).model
        yield PlainModel("upper", "the upper level, which minimises the cost within the lower level's risk", model)
    yield PlainModel("lower", "the lower level, which minimises the risk", formulation.lower_level(lower)[0])


def _least_risk(parameters: BilevelParameters, setup: Setup, lower: Shortfall, solver: Solver) -> LeastRisk:
    """Return the lower level's optimum, from the set-up's cache if it is there. One cut short is not cached."""
    key = (*parameters.values_of(LOWER_LEVEL).values(), parameters.method, solver.choice)
    if key in setup.solved:
        least, solver.name = setup.solved.pop(key)
    else:
        least = (formulation if parameters.method == "lp" else benders).least_risk(lower, solver)
    if not solver.out_of_time:
        setup.solved[key] = least, solver.name
        for old in list(setup.solved)[:-_LOWER_LEVELS_CACHED]:
            del setup.solved[old]
    return least


def _cannot_hold(parameters: BilevelParameters, supply: Supply, step: int) -> Message:
    time = format_instant(supply.steps.starts[step], supply.steps.zone)
    return Message(
        "battery-below-floor",
        f"At power_ratio = {parameters.power_ratio:g} the battery cannot hold soc_min = {parameters.soc_min:g} "
        f"against self_discharge = {parameters.self_discharge:g}: it falls below that at "
        f"{time}. Raise the first, or lower another.",
        power_ratio=parameters.power_ratio,
        soc_min=parameters.soc_min,
        self_discharge=parameters.self_discharge,
        time=time,
    )
