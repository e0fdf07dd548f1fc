"""portfolio: the shares whose worst forecast errors are least."""

from collections.abc import Iterator

import numpy as np

from windpool_shared.components.pooling import sites_used
from windpool_shared.data.dataset import Dataset
from windpool_shared.results import Answer
from windpool_shared.studies.portfolio.metrics import out_of_sample
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import pool_history
from windpool_worker.solvers import Solver
from windpool_worker.studies import PlainModel
from windpool_worker.studies.portfolio.formulation import plain_model
from windpool_worker.studies.portfolio.limits import Limits
from windpool_worker.studies.portfolio.optimiser import Optimiser, SharesResult


def prepare(parameters: PortfolioParameters, dataset: Dataset) -> Optimiser:
    return Optimiser(pool_history(parameters, dataset))


def solve(parameters: PortfolioParameters, setup: Optimiser, solver: Solver) -> Answer:
    found = setup(parameters, solver)
    if found not in setup.answers:
        setup.answers[found] = _answer(found, parameters, setup)
    return setup.answers[found]


def plain_models(
    parameters: PortfolioParameters, setup: Optimiser, solver: Solver, answer: Answer
) -> Iterator[PlainModel]:
    errors, limits = setup.errors, Limits.of(parameters, setup.history)
    model, _ = plain_model(errors.by_step, errors.means, parameters.alpha, parameters.gamma, limits)
    yield PlainModel("shares", "the plain model of the shares, whose objective is cvar", model)


def _answer(found: SharesResult, parameters: PortfolioParameters, setup: Optimiser) -> Answer:
    mix, history = found.mix, setup.history
    if mix is None:
        return Answer(found.status, found.message, proof=found.proof)
    mean_train = float(setup.errors.means @ mix.shares)
    test_metrics, years = out_of_sample(history, mix.shares)
    metrics = {
        "cvar": mix.cvar,
        "mean_train": mean_train,
        "error_train": float(np.abs(mix.errors).mean()) / mean_train if mean_train > 0 else None,
        "sites": len(mix.shares),
        "sites_used": sites_used(mix.shares),
        "mix_cost": float(history.costs(parameters.site_cost) @ mix.shares) if parameters.site_cost else None,
        **test_metrics,
    }
    weights = [{"site": history.names[site], "weight": float(mix.shares[site])} for site in np.flatnonzero(mix.shares)]
    details = {"portfolio_weights": weights, "portfolio_years": years}
    return Answer(found.status, found.message, found.gap, metrics, details, found.proof)
