"""The steps of one period at one resolution, with the series joined by time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from functools import cached_property
from itertools import compress

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.times import DAY, HOUR, Period, format_instant, local_time, midnight, parse_duration

_WINDOWS_KEPT = 3
_A_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Window:
    starts: Ints
    step: int
    zone: tzinfo
    series: Mapping[str, Floats]
    """A row a step, a column a site."""

    @property
    def actual(self) -> Floats:
        return self.series["actual"]

    @property
    def forecast(self) -> Floats:
        return self.series["forecast"]

    @cached_property
    def incomplete(self) -> Flags:
        """The steps at which any series lacks a value for any site."""
        return np.isnan(sum((values.sum(axis=1) for values in self.series.values()), np.zeros(len(self.starts))))

    @cached_property
    def years(self) -> dict[int, slice]:
        """The steps that start in each calendar year."""
        first, last = (local_time(instant, self.zone).year for instant in self.starts[[0, -1]])
        cuts = np.searchsorted(self.starts, [midnight(date(year, 1, 1), self.zone) for year in range(first, last + 2)])
        return {first + n: slice(cuts[n], cuts[n + 1]) for n in range(last - first + 1) if cuts[n] < cuts[n + 1]}

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.step / HOUR

    @cached_property
    def clock(self) -> Ints:
        """The hour of the day that each step starts in."""
        return np.array([local_time(instant, self.zone).hour for instant in self.starts.tolist()], dtype=np.int64)

    def times(self, steps: slice = slice(None)) -> list[str]:
        return [format_instant(instant, self.zone) for instant in self.starts[steps]]

    def of_sites(self, chosen: Ints) -> "Window":
        if len(chosen) == self.actual.shape[1]:
            return self
        narrowed = {name: self.series[name].T[chosen].T for name in ("actual", "forecast") if name in self.series}
        return Window(self.starts, self.step, self.zone, {**self.series, **narrowed})


def window(dataset: Dataset, names: tuple[str, ...], period: Period, resolution: str) -> Window:
    """Return the complete steps. A step is dropped for all sites alike, so that every pool is judged on the same."""
    key = (names, period, resolution)
    found: Window | None = dataset.recent.pop(key, None)
    if found is None:
        found = all_steps(dataset, names, period, resolution)
        if found.incomplete.any():
            kept = ~found.incomplete
            series = {name: values.T.compress(kept, axis=1).T for name, values in found.series.items()}
            found = Window(found.starts[kept], found.step, found.zone, series)
    dataset.recent[key] = found
    for old in list(dataset.recent)[:-_WINDOWS_KEPT]:
        del dataset.recent[old]
    return found


def all_steps(dataset: Dataset, names: tuple[str, ...], period: Period, resolution: str) -> Window:
    """Return every step within both the period and the data, gaps included. Steps count from the period's start."""
    step = parse_duration(resolution)
    if period.season:
        pieces = [all_steps(dataset, names, piece, resolution) for piece in period.pieces()]
        starts = np.concatenate([np.empty(0, dtype=np.int64), *(piece.starts for piece in pieces)])
        joined = {name: np.vstack([piece.series[name] for piece in pieces] or [np.empty((0, 1))]) for name in names}
        return Window(starts, step, dataset.zone, joined)
    leading = dataset.series[names[0]]
    start, end = period.instants(dataset.zone)
    # Data stamped at half past keeps its own steps instead of being blended across midnight.
    start += (leading.start - start) % leading.step
    first, last = dataset.span(names)
    start += max(-((start - first) // step), 0) * step
    starts = np.arange(start, min(end + (leading.start - end) % leading.step, last) - step + 1, step)
    series = {name: resample(dataset.series[name], start, step, len(starts)).T for name in names}
    return Window(starts, step, dataset.zone, series)


def whole_days(dataset: Dataset, names: tuple[str, ...], period: Period, resolution: str) -> tuple[list[date], Window]:
    """Return the complete days, and their steps one after the other. A day is the 24 hours from its midnight."""
    # A last day of 23 hours takes its 24th from the next.
    longer = period if period.season else replace(period, last=period.last + _A_DAY)
    steps, days = all_steps(dataset, names, longer, resolution), period.dates()
    wanted = np.array([midnight(day, dataset.zone) for day in days], dtype=np.int64)
    rows = np.searchsorted(steps.starts, wanted)[:, None] + np.arange(DAY // steps.step)
    # One more step stands for all that lies beyond the end.
    starts, incomplete = np.append(steps.starts, np.iinfo(np.int64).max), np.append(steps.incomplete, True)
    rows = np.minimum(rows, len(steps.starts))
    whole = (starts[rows[:, -1]] < wanted + DAY) & ~incomplete[rows].any(axis=1)
    rows = rows[whole].ravel()
    series = {name: values[rows] for name, values in steps.series.items()}
    return list(compress(days, whole)), Window(steps.starts[rows], steps.step, steps.zone, series)


def resample(series: Series, start: int, step: int, count: int) -> Floats:
    """Return means over `count` steps from `start`, a row a site. A value holds throughout its own step."""
    if not count:
        return series.values[:, :0]
    first, into = divmod(start - series.start, series.step)
    values = series.values[:, first : first + math.ceil((into + count * step) / series.step)]
    slot = math.gcd(series.step, step, into)
    if slot < series.step:
        values = np.repeat(values, series.step // slot, axis=1)[:, into // slot : (into + count * step) // slot]
    return values if slot == step else values.reshape(len(values), count, step // slot).mean(axis=2)
