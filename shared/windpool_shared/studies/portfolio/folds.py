"""The folds of `refit`: each calendar month or quarter of `test`, with the days before it that its mix is fitted on."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from windpool_shared.data.split import train_and_test
from windpool_shared.errors import InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, line
from windpool_shared.studies.portfolio.parameters import NEVER, PortfolioParameters
from windpool_shared.times import Period

_MONTHS = {"month": 1, "quarter": 3}
_A_DAY = timedelta(days=1)


class Fold(NamedTuple):
    name: str
    """Such as "2024-07" or "2024-Q3"."""
    train: str
    test: str

    @property
    def as_plain(self) -> dict[str, Any]:
        """The settings that turn a refitted scenario into the plain scenario of this fold."""
        return {"train": self.train, "test": self.test, "refit": NEVER, "train_days": None}


def is_refitted(setting: Mapping[str, Any]) -> bool:
    """Tell whether a row of a table has folds. A row of an earlier release has no `refit`."""
    return setting.get("refit") in _MONTHS


def calendar_folds(setting: Mapping[str, Any], data: Period) -> tuple[Fold, ...]:
    """Return the folds of a refitted setting that begin before the data ends."""
    return _calendar_folds(setting["refit"], setting["train"], setting["test"], setting["train_days"], data.last)


@lru_cache(maxsize=256)
def _calendar_folds(refit: str, train: str, test: str, train_days: int | None, last_day: date) -> tuple[Fold, ...]:
    judged, folds = Period.parse(test), []
    first = judged.first
    while first <= min(judged.last, last_day):
        following = _next_fold_start(first, refit)
        earliest = first - timedelta(days=train_days) if train_days else Period.parse(train).first
        fitted_on, judged_on = Period(earliest, first - _A_DAY), Period(first, min(following - _A_DAY, judged.last))
        folds.append(Fold(_fold_name(first, refit), str(fitted_on), str(judged_on)))
        first = following
    return tuple(folds)


def _next_fold_start(day: date, refit: str) -> date:
    """Return the first day of the month or quarter after the one that holds this day."""
    months = _MONTHS[refit]
    years, month = divmod((day.month - 1) // months * months + months, 12)
    return date(day.year + years, month + 1, 1)


def _fold_name(day: date, refit: str) -> str:
    return f"{day:%Y-%m}" if refit == "month" else f"{day.year}-Q{(day.month + 2) // 3}"


def days_before_test(given: PortfolioParameters, data: Period) -> dict[str, Any]:
    """Return `train`, `test` and `train_days` of a scenario that sets `refit` or `train_days`.

    `train` becomes the days of the first fit. Raises InputError if the data has too few before `test`.
    """
    test = Period.parse(train_and_test(data, given.train, given.test)[1])
    if given.refit == NEVER and given.train:
        # The stated period holds, so that one grid can set a mix that is fitted once against refitted ones.
        stated = Period.parse(given.train)
        agrees = stated.days == given.train_days and stated.last + _A_DAY == test.first
        return {"test": str(test), "train_days": given.train_days if agrees else None}
    earliest = Period.parse(given.train).first if given.train and not given.train_days else data.first
    usable = Period(max(earliest, data.first), data.last)
    if (test.first - usable.first).days < (given.train_days or 1):
        raise _too_few_days(given, test, usable)
    first = test.first - timedelta(days=given.train_days) if given.train_days else earliest
    return {"train": str(Period(first, test.first - _A_DAY)), "test": str(test)}


def overridden_days(given: PortfolioParameters, data: Period) -> Iterator[Message]:
    """Yield a notice if `days_before_test` does not follow a stated `train`, or a stated `train_days`."""
    if not given.train or (given.refit == NEVER and not given.train_days):
        return
    used, stated = days_before_test(given, data), Period.parse(given.train)
    if given.refit == NEVER:
        if not used["train_days"]:
            text = f'train_days: under refit = "never" this is not used, since train is given: {stated}.'
            yield Message("train-days-unused", text, train=str(stated))
    elif used["train"] != str(stated):
        if given.train_days:
            text = f"train: no refitted mix is fitted on {stated}. Each takes the train_days before its fold instead."
            yield Message("train-replaced", text, train=str(stated))
        else:
            text = (
                f"train: a refitted mix takes every day from {stated.first} up to its fold. So the first is fitted on "
                f"{used['train']}, and not on {stated}."
            )
            yield Message("train-end-moved", text, train=str(stated), first_fit=used["train"])


def _too_few_days(given: PortfolioParameters, test: Period, usable: Period) -> InputError:
    """Return the refusal of a first fold that has too few of the `usable` days before it."""
    days, refit = max((test.first - usable.first).days, 0), given.refit
    what = "it" if refit == NEVER else f"its first fold, {_fold_name(test.first, refit)},"
    needed = f"train_days is {given.train_days:,}" if given.train_days else "a mix needs some to be fitted on"
    fault = (
        f"test: {what} starts on {test.first} and has {counted(days, 'day')} before it, counted from {usable.first}, "
        f"but {needed}."
    )
    start = usable.first + timedelta(days=given.train_days or 1)
    if refit != NEVER:
        start = _next_fold_start(start - _A_DAY, refit)
    if start > usable.last:
        hint = f"No later start would work, since the data ends on {usable.last}. Give more data"
        hint += ", or lower train_days." if given.train_days else ", or refit more often."
        return refusal("too-few-days", f"{fault} {hint}", days=days, first_fold=None, lines=[])
    name = str(start) if refit == NEVER else _fold_name(start, refit)
    keys = {"test": [str(start), str(test.last if start <= test.last else usable.last)]}
    hint = f"The first {'day' if refit == NEVER else 'fold'} that would work is {name}: set {line(keys)}."
    return refusal("too-few-days", f"{fault} {hint}", days=days, first_fold=name, lines=[keys])
