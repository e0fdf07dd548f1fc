"""The training and test periods, where the study file leaves one or both out."""

from datetime import date, timedelta
from functools import lru_cache

from windpool_shared.times import Period

_ONE_DAY = timedelta(days=1)


@lru_cache(maxsize=256)
def train_and_test(data: Period, train: str | None, test: str | None) -> tuple[str, str]:
    """Return both periods: the first year and the rest, or halves of under two years, or a given one and the rest."""
    if train:
        return train, test or str(_rest(data, Period.parse(train), after_first=True))
    if test:
        return str(_rest(data, Period.parse(test), after_first=False)), test
    if data.last + _ONE_DAY >= _years_on(data.first, 2):
        first = Period(data.first, _years_on(data.first, 1) - _ONE_DAY)
    else:
        first = Period(data.first, data.first + timedelta(days=max(data.days // 2 - 1, 0)))
    return str(first), str(_rest(data, first, after_first=True))


def _rest(data: Period, taken: Period, after_first: bool) -> Period:
    before = Period(data.first, min(taken.first - _ONE_DAY, data.last))
    after = Period(max(taken.last + _ONE_DAY, data.first), data.last)
    return next((part for part in ([after, before] if after_first else [before, after]) if part.days > 0), data)


def _years_on(day: date, years: int) -> date:
    return date(day.year + years, day.month, 1) + timedelta(days=day.day - 1)
