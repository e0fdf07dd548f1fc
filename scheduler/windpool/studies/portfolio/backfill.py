"""The metrics that portfolio answers of earlier releases lack, from their stored shares."""

from collections.abc import Callable

from windpool.collect.view import Row
from windpool.verify.compare import shares_of
from windpool_shared.data.dataset import Dataset
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.portfolio import STUDY
from windpool_shared.studies.portfolio.metrics import out_of_sample
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory, pool_history


def backfill(dataset: Dataset) -> Callable[[PortfolioParameters, Row], Row]:
    histories = SetupCache[PortfolioParameters, PoolHistory](STUDY.setup, lambda one: pool_history(one, dataset))

    def derive(parameters: PortfolioParameters, row: Row) -> Row:
        history = histories(parameters)
        metrics, _ = out_of_sample(history, shares_of(row["portfolio_weights"], history.names))
        return metrics

    return derive
