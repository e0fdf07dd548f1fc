"""A portfolio scenario's row, recomputed from its weights and the data by code that the model does not use."""

from collections.abc import Iterator

import numpy as np

from windpool.collect.compare import differences, row_differences
from windpool.collect.outputs import Row
from windpool_shared import risk
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Dataset
from windpool_shared.phrases import quoted
from windpool_shared.results import SOLVED, Status
from windpool_shared.studies.portfolio import (
    STUDY,
    USED_SHARE,
    PoolHistory,
    PortfolioParameters,
    pool_history,
    unpack_stress,
)

_SLACK = 1e-8


class Rechecker:
    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset
        self._setup: tuple[object, PoolHistory, Floats, Floats] | None = None

    def __call__(self, parameters: PortfolioParameters, row: Row) -> list[str]:
        if self._setup is None or self._setup[0] != STUDY.setup_of(parameters):
            history = pool_history(parameters, self._dataset)
            train = history.train
            self._setup = STUDY.setup_of(parameters), history, train.actual - train.forecast, train.actual.mean(axis=0)
        _, history, errors, means = self._setup
        if row["status"] not in SOLVED:
            return list(_unsolved_faults(parameters, row, means))
        weights = {entry["site"]: entry["weight"] for entry in row["portfolio_weights"]}
        if strangers := weights.keys() - history.names:
            return [f"{quoted(site)} has a weight, but is not in the pool" for site in strangers]
        shares = np.array([weights.get(site, 0.0) for site in history.names], dtype=float)
        if len(weights) < len(row["portfolio_weights"]) or not np.isfinite(shares).all():
            return ["a site has two weights, or one that is no number"]
        losses = np.sort(np.abs(errors @ shares))[::-1]
        tail = (1 - parameters.alpha) * len(losses)
        cvar = float(np.clip(tail - np.arange(len(losses)), 0, 1) @ losses) / tail
        return [
            *_constraint_faults(parameters, shares, means),
            *_metric_faults(row, history, shares, cvar),
            *_proof_faults(parameters, row, errors, means, shares, cvar),
        ]


def _unsolved_faults(parameters: PortfolioParameters, row: Row, means: Floats) -> Iterator[str]:
    if row["portfolio_weights"] or any(row[column.name] is not None for column in STUDY.metrics):
        yield f"it is {row['status']}, but has weights or metrics"
    richest = risk.cheapest_shares(-means, parameters.max_weight)
    feasible = richest.sum() >= 1 - 1e-12 and means @ richest >= parameters.gamma * means.max()
    if row["status"] == Status.INFEASIBLE and feasible:
        yield "it is called infeasible, but the most productive sites meet all its constraints"


def _constraint_faults(parameters: PortfolioParameters, shares: Floats, means: Floats) -> Iterator[str]:
    if abs(shares.sum() - 1) > _SLACK:
        yield f"the weights sum to {shares.sum():.10g}"
    if shares.min() < 0 or shares.max() > parameters.max_weight + _SLACK:
        yield f"the weights run from {shares.min():.10g} to {shares.max():.10g}, outside 0 to max_weight"
    if means @ shares < parameters.gamma * means.max() - _SLACK:
        yield f"the weights give a mean output of {means @ shares:.10g}, less than gamma demands"


def _metric_faults(row: Row, history: PoolHistory, shares: Floats, cvar: float) -> Iterator[str]:
    expected: Row = {"cvar": cvar, "sites": len(shares), "sites_used": int((shares > USED_SHARE).sum())}
    for name, period in (("train", history.train), ("test", history.test)):
        output, forecast = period.actual @ shares, period.forecast @ shares
        expected |= {f"mean_{name}": output.mean(), f"error_{name}": risk.relative_error(output, forecast)}
    yield from differences(row, expected)
    years = [
        {"year": year, "steps": len(part), "mean": part.mean(), "error": risk.relative_error(part, forecast[steps])}
        for year, steps in history.test.years.items()
        for part in [output[steps]]
    ]
    yield from row_differences("portfolio_years", sorted(row["portfolio_years"], key=lambda one: one["year"]), years)


def _proof_faults(
    parameters: PortfolioParameters, row: Row, errors: Floats, means: Floats, shares: Floats, cvar: float
) -> Iterator[str]:
    if row["proof"] is None or row["gap"] is None:
        yield "it has no stored proof, or no gap"
        return
    cap = max(parameters.max_weight, 1 / len(shares))
    floor = min(parameters.gamma * means.max(), float(means @ risk.cheapest_shares(-means, cap)))
    stress = unpack_stress(errors @ shares, row["proof"])
    bound = risk.cvar_bound(errors, parameters.alpha, means, floor, cap, stress, row["proof"]["floor_price"])
    gap = risk.relative_gap(cvar, bound)
    if gap > row["gap"] + _SLACK or (row["status"] == Status.OPTIMAL and gap > risk.OPTIMALITY_TOLERANCE):
        yield f"it is called {row['status']} with a gap of {row['gap']:.3g}, but its proof leaves a gap of {gap:.3g}"
