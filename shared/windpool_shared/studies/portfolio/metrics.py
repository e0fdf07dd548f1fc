"""A portfolio scenario's metrics on the test period, from its shares."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.mixes import stored_shares
from windpool_shared.components.pooling import as_built_shares, each_alone
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.portfolio.folds import Fold
from windpool_shared.studies.portfolio.parameters import SETUP, PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory, pool_history, sites_in_test

Cells: TypeAlias = dict[str, Any]


def out_of_sample(history: PoolHistory, shares: Floats) -> tuple[Cells, list[Cells]]:
    """Return the metrics of the test period, and the rows of `portfolio_years`."""
    output, forecast = history.test.actual @ shares, history.test.forecast @ shares
    return _test_metrics(output, forecast, each_alone(shares, history.absolute_test_errors), history.test.years)


def _test_metrics(
    output: Floats, forecast: Floats, alone_error: float, steps_by_year: dict[int, slice]
) -> tuple[Cells, list[Cells]]:
    total_output = float(output.sum())
    metrics = {
        "mean_test": float(output.mean()),
        "std_test": float(output.std()),
        "error_test": risk.relative_error(output, forecast),
        "alone_error_test": alone_error / total_output if total_output > 0 else None,
    }
    years = [
        {
            "year": year,
            "steps": len(output[steps]),
            "mean": float(output[steps].mean()),
            "error": risk.relative_error(output[steps], forecast[steps]),
        }
        for year, steps in steps_by_year.items()
    ]
    return metrics, years


def weight_rows(names: Sequence[str], shares: Floats) -> list[Cells]:
    return [{"site": names[site], "weight": float(shares[site])} for site in np.flatnonzero(shares).tolist()]


class FoldResult(NamedTuple):
    """One fold's mix, and how it did on the fold's days."""

    shares: Floats
    weights: list[Cells]
    pooled: Window
    """The mix's own output and forecast, each a vector."""
    alone_error: float
    cells: Cells
    """Its row of `portfolio_folds` but for the turnover, and its metrics of training."""


def baseline_errors(history: PoolHistory, dataset: Dataset, train: str) -> dict[str, float | None]:
    """Return the test errors of the pool as built and of equal shares, as `pooling_effect` defines them."""
    sites, test, chosen = history.fleet, history.test, history.chosen
    rescaling = np.ones(len(chosen))
    if sites.unrated.any():
        sites = sites_in_test(dataset, train)
        rescaling = np.where(sites.unrated[chosen], history.capacity_mw / sites.capacity_mw[chosen], 1.0)

    def error_of(shares: Floats | None) -> float | None:
        if shares is None:
            return None
        return risk.relative_error(test.actual @ (shares * rescaling), test.forecast @ (shares * rescaling))

    return {"as_built_error": error_of(as_built_shares(sites, chosen)), "equal_error": error_of(np.ones(len(chosen)))}


def judge_fold(fold: Fold, history: PoolHistory, shares: Floats, known: Cells) -> FoldResult:
    """Judge a fold's shares on its days. `known` has its metrics of training, its gap and its baselines."""
    test = history.test
    pooled = Window(test.starts, test.step, test.zone, {name: values @ shares for name, values in test.series.items()})
    cells = known | {
        "fold": fold.name,
        "error": risk.relative_error(pooled.actual, pooled.forecast),
        "mean": float(pooled.actual.mean()),
        "judged_on": fold.test,
        "steps": len(test.starts),
        "fitted_on": fold.train,
    }
    weights = [{"fold": fold.name} | row for row in weight_rows(history.names, shares)]
    own_errors = np.abs(test.actual - test.forecast).sum(axis=0)
    return FoldResult(shares, weights, pooled, each_alone(shares, own_errors), cells)


def of_all_folds(folds: Sequence[FoldResult]) -> tuple[Cells, dict[str, list[Cells]]]:
    """Return a refitted scenario's metrics and detail tables.

    The metrics of training are the first fold's. Later folds are fitted on days of `test`, so a choice among
    scenarios by their training errors would be made in hindsight.
    """
    first, parts = folds[0], [fold.pooled for fold in folds]
    whole = Window(np.concatenate([part.starts for part in parts]), first.pooled.step, first.pooled.zone, {})
    output, forecast = (np.concatenate([part.series[name] for part in parts]) for name in ("actual", "forecast"))
    metrics, years = _test_metrics(output, forecast, sum(fold.alone_error for fold in folds), whole.years)
    metrics |= {name: first.cells[name] for name in ("cvar", "mean_train", "error_train", "sites")}
    metrics["sites_used"] = max(fold.cells["sites_used"] for fold in folds)
    if first.cells["mix_cost"] is not None:
        metrics["mix_cost"] = sum(fold.cells["mix_cost"] * fold.cells["steps"] for fold in folds) / len(output)
    turnovers = [None, *(float(np.abs(later.shares - earlier.shares).sum()) / 2 for earlier, later in pairwise(folds))]
    rows = [fold.cells | {"turnover": turnover} for fold, turnover in zip(folds, turnovers, strict=True)]
    weights = [row for fold in folds for row in fold.weights]
    return metrics, {"portfolio_years": years, "portfolio_folds": rows, "portfolio_fold_weights": weights}


def metrics_of_stored(dataset: Dataset) -> Callable[[PortfolioParameters, dict[str, Any]], dict[str, Any]]:
    """Make the function that returns the test metrics of a stored answer's shares."""
    histories = SetupCache[PortfolioParameters, PoolHistory](SETUP, lambda one: pool_history(one, dataset))

    def metrics(parameters: PortfolioParameters, stored: dict[str, Any]) -> dict[str, Any]:
        history = histories(parameters)
        return out_of_sample(history, stored_shares(stored["portfolio_weights"], history.names))[0]

    return metrics
