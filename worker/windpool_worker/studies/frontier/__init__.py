"""frontier: a point of the efficient frontier, which is the mix of least risk at a given mean."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from windpool_shared.arrays import Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Message
from windpool_shared.results import Answer, Status
from windpool_shared.studies.frontier.least_variance import BoundedMix, minimum_variance, std_gap
from windpool_shared.studies.frontier.metrics import mix_metrics
from windpool_shared.studies.frontier.parameters import ASSETS, FrontierParameters
from windpool_shared.studies.frontier.problem import Assets, Choice
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError, no_solution, status_by_gap, status_of_search
from windpool_worker.studies import PlainModel
from windpool_worker.studies.frontier.cloud import Cloud
from windpool_worker.studies.frontier.formulation import plain_model, solve_qp
from windpool_worker.studies.frontier.local_search import LocalSearch


@dataclass(frozen=True, eq=False)
class Setup:
    choice: Choice
    cloud: Cloud


def prepare(parameters: FrontierParameters, dataset: Dataset) -> Setup:
    choice = Choice.of(parameters.only(ASSETS), dataset)
    return Setup(choice, Cloud(choice.assets, parameters.samples, parameters.seed))


def solve(parameters: FrontierParameters, setup: Setup, solver: Solver) -> Answer:
    assets, target = setup.choice.assets, parameters.given_target
    if not assets.reaches(target, parameters.long_only):
        lowest, highest = float(assets.means.min()), float(assets.means.max())
        text = f"target is out of reach: the mixes' means run from {lowest:.6g} to {highest:.6g}."
        return Answer(
            Status.INFEASIBLE, Message("target-out-of-reach", text, target=target, lowest=lowest, highest=highest)
        )
    try:
        shares, gap = _minimum_variance(parameters, assets, solver)
    except UnsolvedError as error:
        return no_solution(solver, error.solution)
    if parameters.risk != "std":
        return _searched_answer(parameters, setup, shares, solver)
    return _with_mix(Answer(*status_by_gap(gap, 0.0, solver)), parameters, setup.choice, setup.choice.of_sites(shares))


def plain_models(parameters: FrontierParameters, setup: Setup, solver: Solver, answer: Answer) -> Iterator[PlainModel]:
    words = "the QP of least variance, whose objective is a multiple of that variance"
    if parameters.risk != "std":
        words += f". The search for the least {parameters.risk} starts from its answer, and has no model"
    yield PlainModel("mix", words, plain_model(setup.choice.assets, parameters.given_target, parameters.long_only)[0])


def _minimum_variance(parameters: FrontierParameters, assets: Assets, solver: Solver) -> BoundedMix:
    """Return the minimum-variance mix by the fast path, unless its proof fails or the QP is asked for."""
    target, long_only = parameters.given_target, parameters.long_only
    if parameters.method == "auto":
        found = minimum_variance(assets, target, long_only)
        if found.gap <= OPTIMALITY_TOLERANCE:
            return found
    shares = solve_qp(assets, target, long_only, solver)
    return BoundedMix(shares, std_gap(assets, target, shares, long_only))


def _searched_answer(parameters: FrontierParameters, setup: Setup, start: Floats, solver: Solver) -> Answer:
    choice = setup.choice
    search = LocalSearch(parameters, choice.assets, start, solver)
    finished = search.run(setup.cloud)
    weights = choice.of_sites(search.shares)
    mean = float(choice.sites.means @ weights)
    steadiest = choice.of_sites(minimum_variance(choice.assets, mean, parameters.long_only).shares)

    metrics = {"cloud_mixes": search.mixes, "cloud_risk": search.cloud_risk}
    proof = {"sample": search.sample, "start": choice.of_sites(start).tolist(), "steadiest": steadiest.tolist()}
    answer = Answer(*status_of_search(finished, solver), metrics, proof=proof, searched=finished)
    return _with_mix(answer, parameters, choice, weights, steadiest)


def _with_mix(
    answer: Answer, parameters: FrontierParameters, choice: Choice, weights: Floats, steadiest: Floats | None = None
) -> Answer:
    metrics = {**answer.metrics, **mix_metrics(choice.sites, weights, steadiest)}
    metrics["target"] = metrics["mean"] if parameters.given_target is None else parameters.target
    rows = [
        {"site": name, "weight": share} for name, share in zip(choice.names, weights.tolist(), strict=True) if share
    ]
    return replace(answer, metrics=metrics, details={"frontier_weights": rows})
