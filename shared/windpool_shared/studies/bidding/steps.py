"""The length of a step: of the auction's products, and of the settlement of imbalance."""

import math
from collections.abc import Iterable

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.imbalance import imbalance_series
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.bidding.known import known_until
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.times import HOUR, local_time, midnight


def auction_step(parameters: BiddingParameters, dataset: Dataset) -> int:
    """Return the finest step of the day-ahead prices that the output allows, in seconds, and at most an hour.

    With `day`, only the prices that are known at its auction count.
    """
    tables = dataset.tables
    output_steps = [tables[key].step or HOUR for key in ("wind_scenarios", "pv_scenarios") if key in tables]
    output_steps += [dataset.given["actual"].step] if "actual" in dataset.given else []
    if table := tables.get("price_scenarios"):
        by_day = [_first_changes(row, table.step or HOUR, 0) for row in table.values]
        price_step = math.gcd(HOUR, *(_longest_steady(changes, math.inf) for changes in by_day))
    elif "price" in dataset.given and parameters.price_mean is None:
        until = known_until(dataset, "price", parameters.day) if parameters.day else math.inf
        price_step = _price_step(dataset, ["price"], until)
    else:
        price_step = HOUR
    return _allowed(price_step, output_steps or [HOUR])


def settlement_step(dataset: Dataset, resolution: int, until: int) -> int:
    """Return the step that imbalance is settled in: that of its prices up to an instant, if finer than `resolution`."""
    names = imbalance_series(dataset)
    if not names or "actual" not in dataset.given:
        return resolution
    return math.gcd(_allowed(_price_step(dataset, names, until), [dataset.given["actual"].step]), resolution)


def _allowed(price_step: int, output_steps: Iterable[int]) -> int:
    step = math.lcm(price_step, *output_steps)
    return HOUR if HOUR % step else step


def _price_step(dataset: Dataset, names: Iterable[str], until: float) -> int:
    """Return the longest part of an hour within which these prices never change before `until`."""
    steps = []
    for name in names:
        key, series = ("bidding: first changes", name), dataset.given[name]
        if key not in dataset.recent:
            origin = midnight(local_time(series.start, dataset.zone).date(), dataset.zone)
            changes = _first_changes(series.values[0], series.step, series.start - origin)
            dataset.recent[key] = {length: origin + instant for length, instant in changes.items()}
        steps.append(_longest_steady(dataset.recent[key], until))
    return math.gcd(HOUR, *steps)


def _first_changes(prices: Floats, step: int, start: int) -> dict[int, float]:
    """For each part of an hour that is a whole number of steps, return when the price first changes within one.

    Times are in seconds from a midnight, and infinite for never. A gap is no change.
    """
    known = np.flatnonzero(~np.isnan(prices))
    times, changes = start + step * known, np.diff(prices[known]) != 0
    lengths = [length for length in range(step, HOUR + 1, step) if not HOUR % length]
    inside = {length: times[1:][changes & (np.diff(times // length) == 0)] for length in lengths}
    return {length: float(found[0]) if len(found) else math.inf for length, found in inside.items()}


def _longest_steady(first_changes: dict[int, float], until: float) -> int:
    return max((length for length, first in first_changes.items() if first >= until), default=HOUR)
