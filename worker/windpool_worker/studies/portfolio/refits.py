"""`refit`: a mix for each fold, each of which starts from the one before.

The plain way is a scenario of its own for each fold. The fast path cuts the folds out of one array of errors.
Why it is exact: it is taken only where those are the very steps that the plain way reads. The earlier mix is only
where the search starts, and each fold's optimum is proved on its own steps.
"""

import json
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.idle import idle_sites
from windpool_shared.components.transmission import delivered_window
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window, window
from windpool_shared.results import Answer, Status
from windpool_shared.studies.portfolio.folds import Fold, calendar_folds
from windpool_shared.studies.portfolio.metrics import FoldResult, baseline_errors, judge_fold, of_all_folds
from windpool_shared.studies.portfolio.parameters import SETTING, PortfolioParameters
from windpool_shared.studies.portfolio.problem import SERIES, PoolHistory, fold_histories
from windpool_shared.times import Period, parse_duration
from windpool_worker.solvers import Solver
from windpool_worker.studies.portfolio.optimiser import Optimiser, SharesResult
from windpool_worker.studies.portfolio.problem import ErrorsWithin, SharedErrors


@dataclass(frozen=True, eq=False)
class PreparedFold:
    """What all scenarios of one set-up share of a fold."""

    fold: Fold
    optimiser: Optimiser
    dataset: Dataset

    @cached_property
    def baselines(self) -> dict[str, float | None]:
        return baseline_errors(self.optimiser.history, self.dataset, self.fold.train)


class Refits:
    """The folds of one pool and setting."""

    def __init__(self, parameters: PortfolioParameters, dataset: Dataset) -> None:
        self._parameters, self._dataset = parameters, dataset
        calendar = calendar_folds(parameters.values_of(SETTING), dataset.days_with(SERIES))
        self.most_folds = len(calendar)
        self._kept: list[PreparedFold] | None = None
        if _share_their_steps(calendar, parameters.resolution, dataset):
            self._kept = list(_cut_from_one_window(calendar, parameters, dataset))

    def __iter__(self) -> Iterator[PreparedFold]:
        if self._kept is not None:
            return iter(self._kept)
        # Each of these holds a copy of its training data, so only one is made at a time.
        histories = fold_histories(self._parameters, self._dataset)
        return (PreparedFold(fold, Optimiser(history), self._dataset) for fold, history in histories)


def _share_their_steps(folds: tuple[Fold, ...], resolution: str, dataset: Dataset) -> bool:
    """Tell whether all folds see the same values on the same grid of steps.

    They do not if each has its own capacities or bridges its own gaps, or if one begins within a step of another.
    """
    if dataset.fills or dataset.sites.unrated.any():
        return False
    starts = [Period.parse(days).instants(dataset.zone)[0] for fold in folds for days in (fold.train, fold.test)]
    return all((start - starts[0]) % parse_duration(resolution) == 0 for start in starts)


def _cut_from_one_window(
    folds: tuple[Fold, ...], parameters: PortfolioParameters, dataset: Dataset
) -> Iterator[PreparedFold]:
    """Yield the folds that have a step to be judged on, as views of the same arrays."""
    chosen = pools.members(parameters.pool, dataset.sites)
    days = Period(Period.parse(folds[0].train).first, Period.parse(folds[-1].test).last)
    steps = window(dataset, SERIES, days, parameters.resolution).of_sites(chosen)
    if transmission := parameters.transmission:
        steps = delivered_window(steps, transmission.loss_factors(dataset.sites)[chosen])
    shared: SharedErrors | None = None
    errors: ErrorsWithin | None = None
    for fold in folds:
        train, test = (_rows_of(steps, period) for period in (fold.train, fold.test))
        if test.start == test.stop:
            continue
        shared = shared or SharedErrors(steps, train)
        errors = shared.within(train, errors)
        # An idle site has no mean output, and looking for one takes a pass over the data.
        idle = idle_sites(dataset, fold.train, parameters.pool) if errors.means.min() <= 0 else chosen[:0]
        history = PoolHistory(dataset.sites, chosen, _part(steps, train), _part(steps, test), np.isin(chosen, idle))
        yield PreparedFold(fold, Optimiser(history, errors), dataset)


def _rows_of(steps: Window, period: str) -> slice:
    return slice(*np.searchsorted(steps.starts, Period.parse(period).instants(steps.zone)).tolist())


def _part(steps: Window, rows: slice) -> Window:
    series = {name: values[rows] for name, values in steps.series.items()}
    return Window(steps.starts[rows], steps.step, steps.zone, series)


def solve_folds(parameters: PortfolioParameters, refits: Refits, solver: Solver) -> Answer:
    """Fit and judge each fold in turn. The first fold that has no mix ends the scenario, with its own status."""
    results: list[FoldResult] = []
    proofs, status, messages = {}, Status.OPTIMAL, []
    earlier: Floats | None = None
    for place, prepared in enumerate(refits):
        name = prepared.fold.name
        found = _fit(parameters, prepared.optimiser, solver, earlier, folds_left=refits.most_folds - place)
        message = found.message and f"In the fold {name}: {found.message}"
        if found.mix is None:
            return Answer(found.status, message, proof={"folds": json.dumps({name: found.proof})})
        if found.status is Status.FEASIBLE:
            status = Status.FEASIBLE
        messages += [message] if message else []
        proofs[name], earlier = found.proof, found.mix.shares
        fitted = prepared.optimiser.training_metrics(found.mix, parameters) | {"gap": found.gap} | prepared.baselines
        results.append(judge_fold(prepared.fold, prepared.optimiser.history, earlier, fitted))
    metrics, details = of_all_folds(results)
    gap = max(result.cells["gap"] for result in results)
    return Answer(status, messages[0] if messages else None, gap, metrics, details, {"folds": json.dumps(proofs)})


def _fit(
    parameters: PortfolioParameters, optimiser: Optimiser, solver: Solver, earlier: Floats | None, folds_left: int
) -> SharesResult:
    """Find one fold's shares. A search of sites may use any time, so it gets only its share of what is left."""
    with solver.at_most(solver.seconds_left / folds_left) if parameters.chooses_sites else nullcontext():
        return optimiser(parameters, solver, earlier)
