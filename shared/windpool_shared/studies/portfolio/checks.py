"""What is filled in and checked before any portfolio scenario is queued."""

from collections.abc import Iterator, Sequence

from windpool_shared.components.contract import limit_conflicts, transmission_conflicts
from windpool_shared.components.idle import idle_site_notices, idle_sites
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.gaps import GapPolicy, check_periods
from windpool_shared.data.split import train_and_test
from windpool_shared.data.window import window
from windpool_shared.errors import Faults, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.studies.portfolio.folds import calendar_folds, days_before_test
from windpool_shared.studies.portfolio.parameters import NEVER, SETTING, PortfolioParameters
from windpool_shared.studies.portfolio.problem import SERIES, judged_folds
from windpool_shared.times import Period


def complete(parameters: PortfolioParameters, dataset: Dataset) -> PortfolioParameters:
    """Fill in the periods, and set `skip_idle` if a site of the pool has no output in some training period."""
    if parameters.refit != NEVER or parameters.train_days:
        parameters = parameters.model_copy(update=days_before_test(parameters, dataset.days_with(SERIES)))
    elif not (parameters.train and parameters.test):
        train, test = train_and_test(dataset.days_with(SERIES), parameters.train, parameters.test)
        parameters = parameters.model_copy(update={"train": train, "test": test})
    for period in _training_periods(parameters, dataset):
        if len(idle_sites(dataset, period, parameters.pool)):
            return parameters.model_copy(update={"skip_idle": True})
    return parameters


def _training_periods(parameters: PortfolioParameters, dataset: Dataset) -> list[str | None]:
    if parameters.refit == NEVER:
        return [parameters.train]
    return [fold.train for fold in calendar_folds(parameters.values_of(SETTING), dataset.days_with(SERIES))]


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
    refitted = {tuple(one.values_of(SETTING).values()): one for one in setups if one.refit != NEVER}
    for one in refitted.values():
        notices += _check_folds(one, dataset)
    return [*notices, *_idle_notices(setups, dataset)]


def _check_folds(parameters: PortfolioParameters, dataset: Dataset) -> Iterator[Message]:
    """Refuse a fold that has nothing to be fitted on, and yield a notice of those with nothing to be judged on."""
    setting, resolution = parameters.values_of(SETTING), parameters.resolution
    folds = judged_folds(dataset, setting)
    if not folds:
        text = f"resolution: no {parameters.refit} of test holds a whole step of {resolution}. Choose shorter steps."
        raise refusal("no-fold", text)
    # Without train_days, each fold has all the steps of `train`.
    for fold in folds if parameters.train_days else ():
        days = Period.parse(fold.train)
        if not len(window(dataset.known_during(days), SERIES, days, resolution).starts):
            text = (
                f"train_days: the fold {fold.name} would be fitted on {days}, which has no complete step. "
                "Raise train_days, or choose other days for test."
            )
            raise refusal("fold-without-training", text, fold=fold.name)
    if names := [fold.name for fold in calendar_folds(setting, dataset.days_with(SERIES)) if fold not in folds]:
        text = f"test has no complete step of {resolution} in {listed(names)}, so no mix is fitted for that."
        yield Message("folds-left-out", text, folds=names)


def _idle_notices(setups: Sequence[PortfolioParameters], dataset: Dataset) -> Iterator[Message]:
    """Yield the notices of idle sites. Of a later fold, only if no other notice has named the same sites."""
    stated, named = {one.train for one in setups}, set[tuple[str, ...]]()
    periods = ((train, one.pool) for one in setups for train in _training_periods(one, dataset))
    for notice in idle_site_notices(dataset, periods):
        sites = tuple(notice.values["sites"])
        if notice.values["period"] in stated or sites not in named:
            yield notice
        named.add(sites)
