"""Whether the data reaches as far as a day's auction needs. A backtest passes over missing days, but a bid must not."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from windpool_shared.arrays import Flags, Ints
from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.data.dataset import OUTPUT_KEYS, Dataset, Series
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted
from windpool_shared.studies.bidding.auction import draws_prices
from windpool_shared.studies.bidding.known import known_at_auction, known_until
from windpool_shared.studies.bidding.parameters import FROM_HISTORY, BiddingParameters
from windpool_shared.studies.bidding.plant import renewables
from windpool_shared.times import DAY, SEASONS, Period, format_instant, local_time, midnight


def staleness_faults(parameters: BiddingParameters, dataset: Dataset) -> Iterator[Message]:
    """Yield a fault for each series that the bid is made from, and that stops too early.

    That is one that ends before the auction's knowledge does, or has no value in the last day of that. A shorter gap is
    passed over as in a backtest. Only the forecast must have a value in its very last step.
    """
    names = ["forecast", "actual"]
    names += [] if draws_prices(parameters) else ["price"]
    names += imbalance_series(dataset) if parameters.spread == FROM_HISTORY else []
    for name in (name for name in names if name in dataset.series):
        series, due = dataset.series[name], _due(name, parameters, dataset)
        rows = _plant_sites(parameters, dataset) if name in OUTPUT_KEYS else np.ones(1, dtype=bool)
        ends = _ends_of_values(series, due)[rows]
        is_stale = (ends < due) if name == "forecast" or series.end < due else (ends <= due - DAY)
        # A series that only starts later is not stale: the day has too few before it, which is told elsewhere.
        if is_stale.any() and series.start < due:
            sites = [] if is_stale.all() else [dataset.sites.names[site] for site in np.flatnonzero(rows)[is_stale]]
            yield _stale(name, sites, int(ends[is_stale].min()), due, parameters, dataset)


def _due(name: str, parameters: BiddingParameters, dataset: Dataset) -> int:
    """Return the instant up to which a series must reach. Days after a stated `period` are not learnt from."""
    due = known_until(dataset, name, str(parameters.day))
    if name in ("actual", "price") and parameters.period and parameters.period not in SEASONS:
        return min(due, midnight(Period.parse(parameters.period).last + timedelta(days=1), dataset.zone))
    return due


def _plant_sites(parameters: BiddingParameters, dataset: Dataset) -> Flags:
    kinds = renewables(parameters, known_at_auction(dataset, parameters.day)).values()
    return np.asarray(np.any([(kind.shares > 0) & (kind.capacity_mw > 0) for kind in kinds], axis=0))


def _ends_of_values(series: Series, until: int) -> Ints:
    """Return for each row the end of its last step that has a value and starts before `until`, or else the start."""
    has_value = ~np.isnan(series.values[:, : series.steps_before(until + series.step - 1)])
    steps = (has_value * np.arange(1, has_value.shape[1] + 1)).max(axis=1, initial=0)
    return np.asarray(series.start + series.step * steps)


def _stale(name: str, sites: list[str], end: int, due: int, parameters: BiddingParameters, dataset: Dataset) -> Message:
    series, zone = dataset.series[name], dataset.zone
    last = format_instant(end - series.step, zone) if end > series.start else None
    needed = local_time(due - 1, zone).date()
    whose = f" for {listed(map(quoted, sites))}" if sites else ""
    found = f"its last step{whose} starts at {last}" if last else f"it has no value{whose}"
    if name == "forecast":
        code, cure = "no-forecast", "Bring actual up to date." if dataset.persistence else "Add that day's forecast."
    elif name in imbalance_series(dataset):
        code, cure = "stale-data", "Bring it up to date, or give spread as a number."
    else:
        code, cure = "stale-data", "Bring it up to date. To bid from older days all the same, name them as period."
    text = f"[data] {name}: {found}, and the bid for {parameters.day} needs it up to the end of {needed}. {cure}"
    text += "" if dataset.timezone else " These days are in UTC: if your market's are not, set timezone under [data]."
    return Message(code, text, series=name, last_step=last, needed=str(needed), sites=sites)
