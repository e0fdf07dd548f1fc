"""portfolio: the shares whose worst forecast errors are least."""

from collections.abc import Iterator

from windpool_shared.data.dataset import Dataset
from windpool_shared.results import Answer
from windpool_shared.studies.portfolio.metrics import out_of_sample, weight_rows
from windpool_shared.studies.portfolio.parameters import NEVER, PortfolioParameters
from windpool_shared.studies.portfolio.problem import pool_history
from windpool_worker.solvers import Solver
from windpool_worker.studies import PlainModel
from windpool_worker.studies.portfolio.formulation import plain_model
from windpool_worker.studies.portfolio.limits import Limits
from windpool_worker.studies.portfolio.optimiser import Optimiser, SharesResult
from windpool_worker.studies.portfolio.refits import Refits, solve_folds


def prepare(parameters: PortfolioParameters, dataset: Dataset) -> Optimiser | Refits:
    return Optimiser(pool_history(parameters, dataset)) if parameters.refit == NEVER else Refits(parameters, dataset)


def solve(parameters: PortfolioParameters, setup: Optimiser | Refits, solver: Solver) -> Answer:
    if isinstance(setup, Refits):
        return solve_folds(parameters, setup, solver)
    found = setup(parameters, solver)
    if found not in setup.answers:
        setup.answers[found] = _answer(found, parameters, setup)
    return setup.answers[found]


def plain_models(
    parameters: PortfolioParameters, setup: Optimiser | Refits, solver: Solver, answer: Answer
) -> Iterator[PlainModel]:
    if isinstance(setup, Optimiser):
        yield _plain_model("shares", "the shares", parameters, setup)
        return
    for prepared in setup:
        name = prepared.fold.name
        yield _plain_model(name, f"the shares in the fold {name}", parameters, prepared.optimiser)


def _plain_model(name: str, what: str, parameters: PortfolioParameters, setup: Optimiser) -> PlainModel:
    errors, limits = setup.errors, Limits.of(parameters, setup.history)
    model, _ = plain_model(errors.by_step, errors.means, parameters.alpha, parameters.gamma, limits)
    return PlainModel(name, f"the plain model of {what}, whose objective is cvar", model)


def _answer(found: SharesResult, parameters: PortfolioParameters, setup: Optimiser) -> Answer:
    mix, history = found.mix, setup.history
    if mix is None:
        return Answer(found.status, found.message, proof=found.proof)
    test_metrics, years = out_of_sample(history, mix.shares)
    metrics = setup.training_metrics(mix, parameters) | test_metrics
    details = {"portfolio_weights": weight_rows(history.names, mix.shares), "portfolio_years": years}
    return Answer(found.status, found.message, found.gap, metrics, details, found.proof)
