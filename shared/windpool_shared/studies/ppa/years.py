"""The calendar years that a promise is judged on, and their steps."""

import calendar
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from weakref import WeakKeyDictionary

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.dataset import Dataset, Span
from windpool_shared.data.filling import HOLD
from windpool_shared.data.gaps import LONGEST_BRIDGED
from windpool_shared.data.window import Window, all_steps, window
from windpool_shared.times import DAY, HOURS_A_YEAR, Period, format_duration, midnight

SERIES = ("actual",)
MOST_MISSING = 0.01
"""The share of a year that short gaps may take in all. Its energy is understated by as much."""

_CHOICES: WeakKeyDictionary[Dataset, dict[str | None, "YearChoice"]] = WeakKeyDictionary()
"""Kept by period, since every scenario of a sweep asks."""


@dataclass(frozen=True, eq=False)
class Year:
    """One year of a pool. Steps that any series lacks are left out, and the battery steps over them."""

    number: int
    starts: Ints
    """The instant at which each step starts."""
    hours: float
    """The length of a step."""
    output: Floats
    """Capacity factors, none below zero: a row a site, a column a step."""
    shape: Floats
    """The load for each MW of `volume_mw`. Its mean over all the years' steps is 1."""
    price: Floats | None
    length: float
    """What `battery_cost` is paid for, in years: 1, but hours / 8,760 for a period that only counts as a year."""


@dataclass
class YearChoice:
    """Which calendar years of a period count, and why the others do not."""

    period: Period
    whole: list[Period] = field(default_factory=list)
    partial: list[int] = field(default_factory=list)
    """The years that reach beyond the period, or beyond either end of a series."""
    absent: list[int] = field(default_factory=list)
    """The years between others of which some series has nothing, as when weather years were picked."""
    gapped: dict[int, Span] = field(default_factory=dict)
    """The years that lack too much, each with its longest gap."""

    @property
    def counted(self) -> list[Period]:
        """The whole years, or if there is none, the period as one."""
        return self.whole or [self.period]

    def data(self, dataset: Dataset) -> Dataset:
        """Return the data to take their steps from. `gaps` can fill a long gap only where no year is covered."""
        return with_long_gaps(dataset) if self.whole or self.gapped else dataset


def series_names(dataset: Dataset) -> tuple[str, ...]:
    """Return the series that the study reads: output, and demand and prices wherever they are given."""
    return (*SERIES, *(name for name in ("demand", "price") if name in dataset.given))


def pool_years(dataset: Dataset, chosen: Ints, period: str | None, resolution: str) -> list[Year]:
    """Return the years that count, in order, with the output of the chosen sites."""
    is_whole, years = bool(choose_years(dataset, period).whole), []
    for days, steps in counted_steps(dataset, period, resolution):
        count, series = len(steps.starts), steps.series
        output = np.ascontiguousarray(np.maximum(steps.actual.T[chosen], 0.0))
        demand = series["demand"][:, 0] if "demand" in series else np.ones(count)
        price = series["price"][:, 0] if "price" in series else None
        length = 1.0 if is_whole else count * steps.hours / HOURS_A_YEAR
        years.append(Year(days.first.year, steps.starts, steps.hours, output, demand, price, length))
    mean_demand = np.concatenate([year.shape for year in years]).mean()
    return [replace(year, shape=year.shape / mean_demand) for year in years]


def counted_steps(dataset: Dataset, period: str | None, resolution: str) -> Iterator[tuple[Period, Window]]:
    """Yield the days of each year that counts, and its complete steps."""
    choice = choose_years(dataset, period)
    data = choice.data(dataset)
    for days in choice.counted:
        yield days, window(data, series_names(dataset), days, resolution)


def choose_years(dataset: Dataset, period: str | None) -> YearChoice:
    """Sort the calendar years of a period, by default of all the data, into whole ones and those that are left out."""
    choices = _CHOICES.setdefault(dataset, {})
    if period not in choices:
        choices[period] = _sort_years(with_long_gaps(dataset), dataset.period(period, series_names(dataset)))
    return choices[period]


def with_long_gaps(dataset: Dataset) -> Dataset:
    """Return the data with no long gap bridged, whatever `gaps` says, and no line drawn from one year to the next."""
    if not dataset.fills:
        return dataset
    fills = {
        name: fill if fill == HOLD else min(fill, LONGEST_BRIDGED // dataset.given[name].step)
        for name, fill in dataset.fills.items()
    }
    days = dataset.days_with(SERIES)
    new_years = (midnight(date(year + 1, 1, 1), dataset.zone) for year in range(days.first.year, days.last.year))
    return replace(dataset, fills=fills, cuts=tuple(new_years))


def _sort_years(dataset: Dataset, period: Period) -> YearChoice:
    choice, names = YearChoice(period), series_names(dataset)
    starts, ends = zip(dataset.span(names), period.instants(dataset.zone), strict=True)
    first, last = max(starts), min(ends)
    step = dataset.series["actual"].step
    for number in range(period.first.year, period.last.year + 1):
        year = Period(date(number, 1, 1), date(number, 12, 31))
        start, end = year.instants(dataset.zone)
        days = Period(max(year.first, period.first), min(year.last, period.last))
        steps = all_steps(dataset, names, days, format_duration(step))
        present = steps.starts[~steps.incomplete]
        gaps = np.column_stack([np.append(start, present + step), np.append(present, end)])
        lengths = gaps[:, 1] - gaps[:, 0]
        long_gaps = [(int(a), int(b)) for a, b in gaps[lengths > max(LONGEST_BRIDGED, step - 1)]]
        long_gaps = [gap for gap in long_gaps if not _is_leap_day(gap, number, dataset)]
        if not long_gaps and lengths.sum() <= MOST_MISSING * (end - start):
            choice.whole.append(year)
        elif any(a < first - LONGEST_BRIDGED or b > last + LONGEST_BRIDGED for a, b in long_gaps):
            choice.partial.append(number)
        elif min((~np.isnan(values).all(axis=1)).sum() for values in steps.series.values()) * step <= DAY:
            # In another time zone, the years on either side reach some hours into it.
            choice.absent.append(number)
        else:
            choice.gapped[number] = tuple(gaps[lengths.argmax()].tolist())
    return choice


def _is_leap_day(gap: Span, year: int, dataset: Dataset) -> bool:
    """Tell whether a gap is the day that files of 8,760 hours drop from a leap year: 29 February, or 31 December.

    The file's days may be those of another time zone, so the gap need only overlap that day.
    """
    if not calendar.isleap(year) or gap[1] - gap[0] > DAY + LONGEST_BRIDGED:
        return False
    dropped_days = (midnight(date(year, month, day), dataset.zone) for month, day in ((2, 29), (12, 31)))
    return any(gap[0] < start + DAY and start < gap[1] for start in dropped_days)
