"""The days that a plan is made on, set against the data. Days from a Latin hypercube are taken as they were drawn."""

import numpy as np

from windpool.verify.compare import UnsoundError
from windpool.verify.inputs import check_input
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import whole_days
from windpool_shared.studies.expansion.candidates import SERIES, known_data
from windpool_shared.studies.expansion.days import Calendar, Days, series_names
from windpool_shared.studies.expansion.parameters import ExpansionParameters

_TIE = 1e-9


def checked_calendar(parameters: ExpansionParameters, dataset: Dataset) -> Calendar:
    calendar = Calendar.of(parameters, dataset)
    history, typical = calendar.history, calendar.typical
    _check_history(parameters, dataset, history)
    if parameters.dates or parameters.sampling != "lhs":
        places = [history.dates.index(day) for day in typical.dates]
        for name in ("output", "demand", "fuel_price"):
            check_input(f"typical days' {name}", getattr(typical, name), getattr(history, name)[places])
        if parameters.dates:
            check_input("typical days", places, [history.dates.index(day) for day in parameters.dates])
            check_input("weights of days", typical.probabilities, 1 / len(places))
        else:
            _check_medoid_weights(history, typical, places)
    return calendar


def _check_history(parameters: ExpansionParameters, dataset: Dataset, history: Days) -> None:
    period, chosen = dataset.period(parameters.period, SERIES), pools.members(parameters.pool, dataset.sites)
    dates, steps = whole_days(known_data(parameters, dataset), series_names(dataset), period, "1h")
    hours = np.arange(len(steps.starts)).reshape(len(dates), 24)
    check_input("weights of days", history.probabilities, np.full(len(dates), 1 / len(dates)))
    check_input("demand", history.demand, steps.series["demand"][hours, 0])
    for place, site in enumerate(chosen):
        check_input("output", history.output[..., place], steps.actual[hours, site].clip(min=0))
    if "fuel_price" in steps.series:
        check_input("fuel_price", history.fuel_price, steps.series["fuel_price"][hours, 0].mean(axis=1))


def _check_medoid_weights(history: Days, typical: Days, places: list[int]) -> None:
    """Check that each typical day counts for the days that lie nearest to it. A tie may go to any of them."""
    distances = np.zeros((len(places), len(history)))
    for values, weight in ((history.output, 1.0), (history.demand, 1.0), (history.fuel_price, 0.25)):
        by_day = values.reshape(len(history), -1)
        spread = float(by_day.var(axis=0).sum()) or 1.0
        distances += [weight * np.square(by_day - by_day[place]).sum(axis=1) / spread for place in places]
    is_nearest = distances <= distances.min(axis=0) * (1 + _TIE) + _TIE
    fewest, most = is_nearest[:, is_nearest.sum(axis=0) == 1].sum(axis=1), is_nearest.sum(axis=1)
    counts = typical.probabilities * len(history)
    check_input("weights of days", counts.sum(), len(history))
    if ((counts < fewest - _TIE) | (counts > most + _TIE)).any():
        text = "its typical days are not weighted by the days that they stand for"
        raise UnsoundError(text, "other-input", input="weights of days")
