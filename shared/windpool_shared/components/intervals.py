"""The 95% intervals of every study. Errors and prices last for days, so whole weeks are treated as the samples."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np

from windpool_shared.arrays import Floats

Interval: TypeAlias = tuple[float, float]

CONFIDENCE = 0.95
FEWEST_WEEKS = 4
RESAMPLES = 2_000
DAYS_A_BLOCK = 7
FEWEST_BLOCKS = 8
_QUANTILES = (0.025, 0.975)


@lru_cache(maxsize=1)
def resample_weeks(weeks: int, seed: int = 0) -> Floats:
    """Return how often each week is drawn in a bootstrap: a row a resample, a column a week."""
    return np.random.RandomState(seed).multinomial(weeks, np.full(weeks, 1 / weeks), RESAMPLES).astype(float)


def percentile_interval(resampled: Floats) -> Interval | None:
    """Return the central 95% of a figure's values over the resamples, or None if it is NaN in all of them."""
    known = resampled[~np.isnan(resampled)]
    if not len(known):
        return None
    low, high = np.quantile(known, _QUANTILES)
    return float(low), float(high)


def student_margin(standard_error: float, freedom: int) -> float:
    """Return half the width of Student's interval."""
    # SciPy would add a fifth to the start of every command, and few need it.
    from scipy.special import stdtrit

    return float(stdtrit(freedom, _QUANTILES[1]) * standard_error)


def interval_of_sum(by_day: Floats) -> Interval | None:
    """Return Student's interval of a sum over days, from blocks of days in a row. None for a single day.

    A block is about a week. A period of under eight weeks has eight shorter blocks, or one a day.
    """
    days = len(by_day)
    if days < 2:
        return None
    count = max(days // DAYS_A_BLOCK, min(days, FEWEST_BLOCKS))
    deviations = np.array([block.sum() for block in np.array_split(by_day - by_day.mean(), count)])
    margin = student_margin(np.sqrt(count / (count - 1) * np.square(deviations).sum()), count - 1)
    return float(by_day.sum()) - margin, float(by_day.sum()) + margin
