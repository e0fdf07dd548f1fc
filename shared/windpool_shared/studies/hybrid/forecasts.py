"""Forecasts of capacity factors, and how an ensemble's members are combined.

A run's forecasts are an array of member × hour × lead × resource.
"""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.cache import cached
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.hybrid.parameters import FORECASTS, HybridParameters
from windpool_shared.studies.hybrid.regressions import fitted_regressions
from windpool_shared.studies.hybrid.resource import FIRST_TRAINING_HOURS, Resource
from windpool_shared.studies.hybrid.training_set import TrainingSet, future
from windpool_shared.times import HOUR

_log = logging.getLogger("windpool")
_TRAINING_YEARS = 4


def member_forecasts(parameters: HybridParameters, dataset: Dataset) -> NDArray[Any]:
    """For each run. An ensemble's are cached, so only the parameters that they are cached by can be read here."""
    parameters = parameters.only(FORECASTS)
    resource, leads = Resource(parameters, dataset), parameters.look_ahead_hours
    if parameters.forecaster == "perfect":
        return np.array([future(run, leads)[None] for run in resource.runs.factors])
    if parameters.forecaster == "persistence":
        return np.repeat(resource.runs.factors[:, None, :, None], leads, axis=3)
    kind, make = ("forecasts-1", _of_samples) if parameters.weather_samples else ("forecasts-2", _walked_forward)
    return cached(dataset.cache, parameters.cache_name(kind, FORECASTS), lambda: {"members": make(resource)})["members"]


def weights_by_gain(gains: Floats, rate: float) -> Floats:
    """Multiplicative weights, a row a member, from what each has gained by each hour, over a window's full revenue."""
    return np.asarray(softmax(rate / 2 * np.cumsum(gains, axis=1), axis=0))


def weights_by_error(members: NDArray[Any], factors: Floats, rate: float) -> Floats:
    """For wind and for PV apart. A forecast's error counts from the hour that it was for."""
    errors = np.zeros((len(members), *factors.shape))
    leads = members.shape[2]
    for lead in range(1, leads + 1):
        errors[:, lead:] += np.abs(members[:, :-lead, lead - 1] - factors[lead:])
    return weights_by_gain(-errors / (leads + 1), rate)


def combined(members: NDArray[Any], factors: Floats, combine: str, rate: float) -> Floats:
    """For `mean` and `mwu-error`, which do not depend on the plant's design."""
    if combine == "mean" or len(members) == 1:
        return np.asarray(members.mean(axis=0, dtype=np.float64))
    return np.asarray(np.einsum("mtr,mtkr->tkr", weights_by_error(members, factors, rate), members))


def _of_samples(resource: Resource) -> NDArray[np.float32]:
    """Forecast the sampled runs by a model that was trained on other samples."""
    runs, training_runs = resource.runs, resource.sampled_factors(resource.drawn(_TRAINING_YEARS, stream=1))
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
