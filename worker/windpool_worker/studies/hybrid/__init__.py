"""hybrid: a plant's design, given or searched for, dispatched by a rolling horizon."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from windpool_shared.data.dataset import Dataset
from windpool_shared.results import Answer, Status, rows_of
from windpool_shared.studies.hybrid import rolling_horizon
from windpool_shared.studies.hybrid.metrics import accounts, valuation
from windpool_shared.studies.hybrid.operation import Outlook, Roll
from windpool_shared.studies.hybrid.parameters import HybridParameters
from windpool_shared.studies.hybrid.problem import Design, Dispatch, ImpossibleHourError, Plant
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap, status_of_search
from windpool_worker.studies import PlainModel
from windpool_worker.studies.hybrid import formulation
from windpool_worker.studies.hybrid.design_search import SEARCH, DesignSearch
from windpool_worker.studies.hybrid.formulation import Past, window_model


def prepare(parameters: HybridParameters, dataset: Dataset) -> Outlook:
    return Outlook(parameters, dataset)


class _Trials:
    """Runs designs, and holds on to the last one that was the best so far."""

    def __init__(self, parameters: HybridParameters, outlook: Outlook, solver: Solver) -> None:
        self._parameters, self._outlook, self._solver = parameters, outlook, solver
        self._method: Roll = partial(formulation.roll, solver) if parameters.method == "lp" else rolling_horizon.roll
        self._best: tuple[float, Design, list[Dispatch]] | None = None

    def plant(self, design: Design) -> Plant:
        return Plant(self._parameters, design, self._outlook.runs.top_price)

    def dispatches(self, design: Design) -> list[Dispatch]:
        if self._best and self._best[1] == design:
            return self._best[2]
        return self._outlook.operate(self.plant(design), self._parameters.combine, self._method)

    def value(self, design: Design) -> float:
        if self._solver.out_of_time:
            raise UnsolvedError
        try:
            dispatches = self.dispatches(design)
        except ImpossibleHourError:
            return -np.inf
        value = valuation(self.plant(design), self._outlook.runs, dispatches)["npv"]
        if self._best is None or value > self._best[0]:
            self._best = value, design, dispatches
        return value


def solve(parameters: HybridParameters, outlook: Outlook, solver: Solver) -> Answer:
    # The values of the designs tried are cached by the parameters in SEARCH, so the trials can read no other.
    trials = _Trials(parameters.only(SEARCH), outlook, solver)
    design, finished = outlook.given_design(parameters), True
    search = DesignSearch(parameters, design, outlook.runs.top_price, outlook.resource.dataset.cache)
    try:
        if parameters.searched:
            search.run(trials.value)
        elif solver.out_of_time:
            raise UnsolvedError
    except UnsolvedError as error:
        if not any(map(np.isfinite, search.tried.values())):
            return no_solution(solver, error.solution)
        finished = False

    design = max(search.tried, key=lambda one: (search.tried[one], one.battery_mwh), default=design)
    try:
        dispatches = trials.dispatches(design)
    except UnsolvedError as error:
        return no_solution(solver, error.solution)
    except ImpossibleHourError as error:
        found = {name: getattr(design, name) for name in parameters.searched}
        so_far = {"decisions": _decisions([error.so_far]), "impossible_run": error.run}
        message = _impossible(outlook, error, design, len(search.tried))
        return Answer(Status.INFEASIBLE, message, metrics=found, proof=so_far if parameters.method == "lp" else None)

    metrics, columns = accounts(Plant(parameters, design, outlook.runs.top_price), outlook, dispatches)
    details = {table: rows_of(own) for table, own in columns.items()}
    details["hybrid_search"] = [
        {"evaluation": number, **one._asdict(), "npv": value if np.isfinite(value) else None}
        for number, (one, value) in enumerate(search.tried.items(), start=1)
    ]
    proof = {"decisions": _decisions(dispatches) if parameters.method == "lp" else None}
    if parameters.searched:
        return Answer(*status_of_search(finished, solver), metrics, details, proof, searched=finished)
    return Answer(*status_by_gap(max(one.gap for one in dispatches), 0.0, solver), metrics, details, proof)


def plain_models(
    parameters: HybridParameters, outlook: Outlook, solver: Solver, answer: Answer
) -> Iterator[PlainModel]:
    """Yield the LP of one window of the answer's design: that of an hour with no plan, or else the first."""
    if not set(parameters.searched) <= answer.metrics.keys():
        return
    plant, run, hour, past = outlook.stored_plant(parameters, answer.metrics), 0, 0, None
    try:
        outlook.operate(plant, parameters.combine)
    except ImpossibleHourError as error:
        run, hour, done, battery = error.run, error.hour, error.so_far, plant.battery
        stored = battery.start_mwh + float(battery.inflow_mwh(done.flow, 1).sum())
        past = Past(
            done.delivered[-1], done.planned[-1], float(np.clip(stored, battery.floor_mwh, battery.ceiling_mwh))
        )
    usable = outlook.usable(plant, run, outlook.ahead(plant, run, parameters.combine))[hour]
    model, _, _ = window_model(plant, usable, outlook.runs.prices[run][hour : hour + len(usable)], past)
    words = f"the window of hour {hour + 1:,}, which minimises the negative of its profit. Each hour has such an LP"
    yield PlainModel("window", words, model)


def _decisions(dispatches: list[Dispatch]) -> list[float]:
    return [float(value) for one in dispatches for value in (*one.delivered, *one.flow, *one.planned)]


def _impossible(outlook: Outlook, error: ImpossibleHourError, design: Design, tried: int) -> str:
    when = f"hour {error.hour + 1} of the sampled {outlook.resource.run_names()[error.run]}"
    if not outlook.resource.parameters.weather_samples:
        when = outlook.resource.steps.times(slice(error.hour, error.hour + 1))[0]
    others = f" Nor can any other of the {tried:,} designs that were tried." if tried else ""
    return (
        f"With hard_ramp, no plan at {when} keeps within the ramp limit: output falls faster than battery_mwh = "
        f"{design.battery_mwh:g} can make up for.{others} Enlarge the battery or ramp_base, or set hard_ramp = false."
    )
