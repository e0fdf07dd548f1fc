"""The data as it stood at a day's auction.

Known are the day's forecast, day-ahead prices up to the day before, and output and imbalance prices up to two days
before.
"""

from dataclasses import replace
from datetime import date, timedelta

from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.times import midnight

PRICE_LAG_DAYS = 1
OUTPUT_LAG_DAYS = 2
_LAG_DAYS = {"forecast": 0, "price": PRICE_LAG_DAYS}
_LAST_VIEW = "bidding: known at the auction"


def known_until(dataset: Dataset, name: str, day: str) -> int:
    """Return the instant up to which a series is known at the auction for `day`."""
    first_unknown = date.fromisoformat(day) + timedelta(days=1 - _LAG_DAYS.get(name, OUTPUT_LAG_DAYS))
    return midnight(first_unknown, dataset.zone)


def on_known_capacities(dataset: Dataset, day: str) -> Dataset:
    """Return all of the data, to settle a bid with. A blank capacity is the highest output known at the auction."""
    start = min((one.start for one in dataset.given.values()), default=0)
    return dataset.known_in([(start, known_until(dataset, "actual", day))])


def has_sites_in_full(dataset: Dataset) -> bool:
    """Whether no site's capacity or kind has to be told from its output."""
    return all(dataset.sites.labels.get("kind", [""])) and not dataset.sites.unrated.any()


def known_at_auction(dataset: Dataset, day: str | None) -> Dataset:
    """Return the data set to make the bid for `day` from. Without a day, all of the data is known.

    Later data could reach a bid through a blank capacity, a blank kind or a bridged gap. If the data has any of those,
    each series is cut off where knowledge ends. Otherwise it is returned whole, so that all days share its arrays.
    """
    if day is None or (has_sites_in_full(dataset) and not dataset.fills):
        return dataset
    last: tuple[str, Dataset] | None = dataset.recent.get(_LAST_VIEW)
    if last is None or last[0] != day:
        last = dataset.recent[_LAST_VIEW] = day, cut_off_at_auction(dataset, day)
    return last[1]


def cut_off_at_auction(dataset: Dataset, day: str) -> Dataset:
    """Return a data set in which each series ends where knowledge at the auction for `day` ends."""
    ends = {name: known_until(dataset, name, day) for name in dataset.given}
    if dataset.persistence:
        # When the clocks go back, two days last an hour longer than a persistence forecast of 48h reaches.
        ends["actual"] = max(ends["actual"], known_until(dataset, "forecast", day) - dataset.persistence)
    given = {name: _cut_off(series, ends[name]) for name, series in dataset.given.items()}
    return replace(on_known_capacities(dataset, day), given=given, cuts=())


def known_to(parameters: BiddingParameters, dataset: Dataset) -> Dataset:
    """Return the data set that a scenario's offers are made from: what its auction knew, or else its `period`."""
    if parameters.day or parameters.period is None or "actual" not in dataset.given:
        return known_at_auction(dataset, parameters.day)
    return dataset.known_during(dataset.period(parameters.period, ("actual",)))


def _cut_off(series: Series, end: int) -> Series:
    return replace(series, values=series.values[:, : series.steps_before(end)])
