"""A portfolio scenario's metrics on the test period, from its shares."""

from collections.abc import Callable
from typing import Any

from windpool_shared.arrays import Floats
from windpool_shared.components import risk
from windpool_shared.components.mixes import stored_shares
from windpool_shared.components.pooling import each_alone
from windpool_shared.data.dataset import Dataset
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.portfolio.parameters import SETUP, PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory, pool_history


def out_of_sample(history: PoolHistory, shares: Floats) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the metrics of the test period, and the rows of `portfolio_years`."""
    output, forecast = history.test.actual @ shares, history.test.forecast @ shares
    total_output = float(output.sum())
    alone_error = each_alone(shares, history.absolute_test_errors)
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
        for year, steps in history.test.years.items()
    ]
    return metrics, years


def metrics_of_stored(dataset: Dataset) -> Callable[[PortfolioParameters, dict[str, Any]], dict[str, Any]]:
    """Make the function that returns the test metrics of a stored answer's shares."""
    histories = SetupCache[PortfolioParameters, PoolHistory](SETUP, lambda one: pool_history(one, dataset))

    def metrics(parameters: PortfolioParameters, stored: dict[str, Any]) -> dict[str, Any]:
        history = histories(parameters)
        return out_of_sample(history, stored_shares(stored["portfolio_weights"], history.names))[0]

    return metrics
