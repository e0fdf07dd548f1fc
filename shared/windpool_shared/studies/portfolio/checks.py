"""What is filled in and checked before any portfolio scenario is queued."""

from collections.abc import Iterator, Sequence

from windpool_shared.components.contract import limit_conflicts, transmission_conflicts
from windpool_shared.components.idle import idle_site_notices, idle_sites
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.split import train_and_test
from windpool_shared.errors import Faults
from windpool_shared.messages import Message
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import SERIES
from windpool_shared.times import Period


def complete(parameters: PortfolioParameters, dataset: Dataset) -> PortfolioParameters:
    """Fill in the periods, and set `skip_idle` if a site of the pool has no output in training."""
    if not (parameters.train and parameters.test):
        train, test = train_and_test(dataset.days_with(SERIES), parameters.train, parameters.test)
        parameters = parameters.model_copy(update={"train": train, "test": test})
    if len(idle_sites(dataset, parameters.train, parameters.pool)):
        return parameters.model_copy(update={"skip_idle": True})
    return parameters


def conflicts(parameters: PortfolioParameters, dataset: Dataset) -> Iterator[Message]:
    yield from limit_conflicts(parameters, dataset.sites)
    yield from transmission_conflicts(parameters, dataset.sites)


def check(setups: Sequence[PortfolioParameters], dataset: Dataset, gaps: GapPolicy) -> list[Message]:
    notices: list[Message] = []
    faults = Faults()
    for train, test, resolution in dict.fromkeys((one.train, one.test, one.resolution) for one in setups):
        periods = {"train": Period.parse(train), "test": Period.parse(test)}
        with faults.catching():
            notices += check_periods(dataset, SERIES, periods, resolution, gaps)
        if periods["train"].overlaps(periods["test"]):
            text = f"train ({train}) and test ({test}) overlap, so the test errors flatter the optimal mix."
            notices.append(Message("train-overlaps-test", text, train=train, test=test))
    faults.raise_any()
    return [*notices, *idle_site_notices(dataset, ((one.train, one.pool) for one in setups))]
