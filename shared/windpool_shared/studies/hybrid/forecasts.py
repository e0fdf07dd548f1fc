"""Forecasts of capacity factors: the `linear` ensemble, its training, and how an ensemble's members are combined.

A run's forecasts are an array of member × hour × lead × resource.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.cache import cached
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.hybrid.parameters import FORECASTS, HybridParameters
from windpool_shared.studies.hybrid.resource import FIRST_TRAINING_HOURS, Resource
from windpool_shared.studies.hybrid.training_set import LAGS, TrainingSet, future
from windpool_shared.times import HOUR

_log = logging.getLogger("windpool")
_TRAINING_YEARS = 4
# The hours that a member looks back, and how many hours on either side of an hour of the day share in its fit.
_MEMBERS = ((1, 0), (2, 0), (4, 0), (2, 1), (4, 12))
_RIDGE = 0.02


def member_forecasts(parameters: HybridParameters, dataset: Dataset) -> NDArray[Any]:
    """Return every member's forecasts for each run. An ensemble's are cached, by the parameters in FORECASTS."""
    parameters = parameters.only(FORECASTS)
    resource, leads = Resource(parameters, dataset), parameters.look_ahead_hours
    if parameters.forecaster == "perfect":
        return np.array([future(run, leads)[None] for run in resource.runs.factors])
    if parameters.forecaster == "persistence":
        return np.repeat(resource.runs.factors[:, None, :, None], leads, axis=3)
    kind, make = ("forecasts-1", _of_samples) if parameters.weather_samples else ("forecasts-2", _walked_forward)
    return cached(dataset.cache, parameters.cache_name(kind, FORECASTS), lambda: {"members": make(resource)})["members"]


def weights_by_gain(gains: Floats, rate: float) -> Floats:
    """Return multiplicative weights, a row a member, from each hour's gain as a share of a window's full revenue."""
    return np.asarray(softmax(rate / 2 * np.cumsum(gains, axis=1), axis=0))


def weights_by_error(members: NDArray[Any], factors: Floats, rate: float) -> Floats:
    """Return the members' weights for wind and for PV apart. An error counts from the hour that was forecast."""
    errors = np.zeros((len(members), *factors.shape))
    leads = members.shape[2]
    for lead in range(1, leads + 1):
        errors[:, lead:] += np.abs(members[:, :-lead, lead - 1] - factors[lead:])
    return weights_by_gain(-errors / (leads + 1), rate)


def combined(members: NDArray[Any], factors: Floats, combine: str, rate: float) -> Floats:
    """Return the members' combined forecast under `mean` or `mwu-error`, which do not depend on the plant's design."""
    if combine == "mean" or len(members) == 1:
        return np.asarray(members.mean(axis=0, dtype=np.float64))
    return np.asarray(np.einsum("mtr,mtkr->tkr", weights_by_error(members, factors, rate), members))


def _of_samples(resource: Resource) -> NDArray[np.float32]:
    """Forecast the sampled runs by a model that was trained on other samples."""
    runs, training_runs = resource.runs, resource.sampled_factors(resource.draw_samples(_TRAINING_YEARS, stream=1))
    predict = _predictor([(run, runs.clock[0]) for run in training_runs], resource.parameters)
    return np.array([predict(factors, clock) for factors, clock in zip(runs.factors, runs.clock, strict=True)])


def _walked_forward(resource: Resource) -> NDArray[np.float32]:
    """Forecast the history's run by models that were trained on earlier hours only.

    The first is trained on all that lies before the period, and another whenever the known hours have doubled. Until
    a week is known, every member repeats the present hour.
    """
    history, factors, clock = resource.history, resource.runs.factors[0], resource.runs.clock[0]
    history_factors = resource.factors(history)
    known = np.searchsorted(history.starts, resource.steps.starts)  # How many hours lie before each of the run.
    members = np.repeat(factors[None, :, None], resource.parameters.look_ahead_hours, axis=2).astype(np.float32)
    count = max(int(known[0]), FIRST_TRAINING_HOURS)
    while count <= known[-1]:
        breaks = np.flatnonzero(np.diff(history.starts[:count]) != HOUR) + 1
        stretches = [(history_factors[hours], history.clock[hours]) for hours in np.split(np.arange(count), breaks)]
        trained = _predictor(stretches, resource.parameters)(factors, clock)
        members = np.where((known >= count)[:, None, None], trained, members)
        count *= 2
    return members[None]


def _predictor(
    stretches: Sequence[tuple[Floats, Ints]], parameters: HybridParameters
) -> Callable[[Floats, Ints], NDArray[np.float32]]:
    training_set = TrainingSet.within(stretches, parameters.look_ahead_hours)
    members: Sequence[Callable[[TrainingSet], Floats]]
    if parameters.forecaster == "lstm":
        # PyTorch is an optional extra.
        from windpool_shared.studies.hybrid.networks import trained_networks

        _log.info(f"Training {parameters.networks} networks.")
        members = trained_networks(training_set, parameters)
    else:
        members = fitted_regressions(training_set)
    most = float(training_set.past.max(initial=1.0))

    def predict(factors: Floats, clock: Ints) -> NDArray[np.float32]:
        hours = TrainingSet.of(factors, clock, training_set.leads)
        return np.array([np.clip(factors[:, None] + member(hours), 0, most) for member in members], dtype=np.float32)

    return predict


@dataclass(frozen=True, eq=False)
class Regression:
    """A ridge regression of the coming change on the last hours and the hour of the day."""

    coefficients: Floats
    """Hour of the day × resource × (lags and a constant) × lead."""

    def __call__(self, hours: TrainingSet) -> Floats:
        own = self.coefficients[hours.clock]
        slopes, intercepts = own[:, :, :LAGS], own[:, :, LAGS]
        return np.asarray(np.einsum("tlr,trlk->tkr", hours.past, slopes) + intercepts.swapaxes(1, 2))


def fitted_regressions(training_set: TrainingSet) -> list[Regression]:
    return [_fit_regression(training_set, lags, reach) for lags, reach in _MEMBERS]


def _fit_regression(training_set: TrainingSet, lags: int, reach: int) -> Regression:
    """Fit an intercept for each hour of the day, and slopes on the hours within `reach` of it."""
    clock = training_set.clock
    coefficients = np.zeros((24, 2, LAGS + 1, training_set.leads))
    counts = np.maximum(np.bincount(clock, minlength=24), 1)[:, None]
    for resource in range(2):
        # The first `lags` columns are the features, and the rest the targets.
        values = np.hstack([training_set.past[:, -lags:, resource], training_set.change[:, :, resource]])
        means = np.column_stack([np.bincount(clock, column, 24) for column in values.T]) / counts
        values -= means[clock]
        by_hour = [values[clock == hour] for hour in range(24)]
        products = np.array([part.T @ part for part in by_hour])
        for hour in range(24):
            hours_apart = np.abs((np.arange(24) - hour + 12) % 24 - 12)
            pooled = products[hours_apart <= reach].sum(axis=0)
            slopes = np.linalg.solve(pooled[:lags, :lags] + _RIDGE * np.eye(lags), pooled[:lags, lags:])
            intercepts = means[hour, lags:] - means[hour, :lags] @ slopes
            coefficients[hour, resource, LAGS - lags :] = np.vstack([slopes, intercepts])
    return Regression(coefficients)
