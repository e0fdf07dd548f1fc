"""Series as calendar days on the wall clock, so that days of 23, 24 and 25 hours can stand in for each other."""

import math
from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.components.imbalance import ImbalancePrices, Pricing, imbalance_series
from windpool_shared.data.dataset import Dataset, Series
from windpool_shared.data.window import resample
from windpool_shared.studies.bidding.outcomes import Spreads
from windpool_shared.times import DAY, HOUR, SEASONS, Period, local_time, midnight

SPREAD_DAYS = 60
LEAST_SPREAD = 0.01
"""The least spread that is taken from the history, so that no plan bets on imbalance."""
MOST_SPREAD = 1.0
"""The greatest, so that both imbalance prices keep the sign of the day-ahead price."""
_SERIES_KEPT = 12


@dataclass(frozen=True, eq=False)
class Calendar:
    """The days that any series touches, numbered from 0, and cut into slots of at most an hour."""

    first: date
    midnights: Ints
    """The instant at which each day starts, and that at which the last one ends."""
    slot: int
    zone: tzinfo

    @classmethod
    def of(cls, dataset: Dataset, slot: int) -> "Calendar":
        first = local_time(min(one.start for one in dataset.series.values()), dataset.zone).date()
        last = local_time(max(one.end for one in dataset.series.values()) - 1, dataset.zone).date()
        midnights = [midnight(first + timedelta(days=day), dataset.zone) for day in range((last - first).days + 2)]
        return cls(first, np.array(midnights), slot, dataset.zone)

    def __len__(self) -> int:
        return len(self.midnights) - 1

    def number(self, day: date) -> int:
        return (day - self.first).days

    def name(self, day: int) -> str:
        return str(self.first + timedelta(days=int(day)))

    def seconds(self, day: int) -> int:
        return int(self.midnights[day + 1] - self.midnights[day])

    def period(self, text: str) -> Period:
        """Return the given days, or a season of the calendar's."""
        if text not in SEASONS:
            return Period.parse(text)
        return replace(Period(self.first, self.first + timedelta(days=len(self) - 1)), season=text)

    def in_steps(self, by_slot: Floats, step: int) -> Floats:
        """Return the means over steps of values whose last axis is the slots of a day."""
        return np.asarray(by_slot.reshape(*by_slot.shape[:-1], -1, step // self.slot).mean(axis=-1))

    @cached_property
    def starts(self) -> Ints:
        """Each day's first slot, and the slot after the last day."""
        return np.asarray((self.midnights - self.midnights[0]) // self.slot)

    def wall_clock(self, day: int) -> Ints:
        """Return for each slot of the day the slot of a 24-hour day that shows the same time."""
        if self.seconds(day) == DAY:
            return np.arange(DAY // self.slot)
        instants = range(self.midnights[day], self.midnights[day + 1], self.slot)
        times = [local_time(instant, self.zone) for instant in instants]
        return np.array([(HOUR * time.hour + 60 * time.minute + time.second) // self.slot for time in times])

    @cached_property
    def slots_by_clock(self) -> Ints:
        """Day × time of a 24-hour day. A time that the clocks skip takes the next slot of its own day."""
        times, rows = np.arange(DAY // self.slot), []
        for day in range(len(self)):
            clock = np.maximum.accumulate(self.wall_clock(day))
            rows.append(self.starts[day] + np.minimum(np.searchsorted(clock, times), len(clock) - 1))
        return np.array(rows)


@dataclass(frozen=True, eq=False)
class Daily:
    """One series on a calendar. NaN is a gap."""

    calendar: Calendar
    values: Floats

    @cached_property
    def complete(self) -> Flags:
        return ~np.isnan(np.add.reduceat(self.values, self.calendar.starts[:-1]))

    @cached_property
    def _by_clock(self) -> Floats:
        return self.values[self.calendar.slots_by_clock]

    def on(self, day: int) -> Floats:
        return self.values[self.calendar.starts[day] : self.calendar.starts[day + 1]]

    def as_if_on(self, day: int, others: Ints) -> Floats:
        """Return a row for each of the other days, with its values at the times that this day has."""
        return self._by_clock[others][:, self.calendar.wall_clock(day)]


class History:
    """A data set's series by day. The last few are kept with the data set, since every day of a backtest reads them."""

    def __init__(self, dataset: Dataset, calendar: Calendar) -> None:
        self._dataset, self.calendar = dataset, calendar
        self._kept: dict[tuple[str, bytes], Daily] = {}

    @classmethod
    def of(cls, dataset: Dataset, step: int) -> "History":
        slot = math.gcd(step, HOUR)
        key = ("bidding history", slot)
        if key not in dataset.recent:
            dataset.recent[key] = cls(dataset, Calendar.of(dataset, slot))
        history: History = dataset.recent[key]
        return history

    def of_view(self, view: Dataset) -> "History":
        """Return the history of another view of the same data, such as what an auction knew, on the same calendar."""
        if view is self._dataset:
            return self
        history: History = view.recent.setdefault(("bidding view", self.calendar.slot), History(view, self.calendar))
        return history

    def daily(self, name: str, shares: Floats | None = None) -> Daily:
        """Return a price, or a mix of the sites, by day. Gaps of sites without a share do not count."""
        shares = np.ones(1) if shares is None else shares
        key = (name, shares.tobytes())
        if key not in self._kept:
            if len(self._kept) >= _SERIES_KEPT:
                self._kept.clear()
            series, used = self._dataset.series[name], shares > 0
            self._kept[key] = self._on_calendar(series, shares[used] @ series.values[used])
        return self._kept[key]

    def _on_calendar(self, series: Series, values: Floats) -> Daily:
        calendar = self.calendar
        margin = -(-2 * DAY // series.step)
        before = max((series.start - int(calendar.midnights[0])) // series.step, 0) + margin
        after = max((int(calendar.midnights[-1]) - series.end) // series.step, 0) + margin
        padded = np.pad(values, (before, after), constant_values=np.nan)
        longer = Series(series.start - before * series.step, series.step, padded[None])
        return Daily(calendar, resample(longer, int(calendar.midnights[0]), calendar.slot, int(calendar.starts[-1]))[0])

    def spreads(self, last_day: int, pricing: Pricing) -> Spreads | None:
        """Return Σ (price − surplus price) / Σ |price|, and likewise for a deficit, over the last known days.

        Under a single price one of those is a gain, and planning with it would be a bet on imbalance. Both are then
        Σ |imbalance price − price| / Σ |price|. None if no imbalance price is known of those days.
        """
        starts, end = self.calendar.starts, int(np.clip(last_day + 1, 0, len(self.calendar)))
        names = ("price", *imbalance_series(self._dataset))
        prices = ImbalancePrices.real({name: self.daily(name).values[: starts[end], None] for name in names}, pricing)
        known = np.flatnonzero(~np.isnan(prices.day_ahead + prices.surplus + prices.deficit))
        days = np.searchsorted(starts, known, side="right")
        known = known[np.isin(days, np.unique(days)[-SPREAD_DAYS:])]
        if not (size := np.abs(prices.day_ahead[known]).sum()):
            return None
        losses = (prices.day_ahead - prices.surplus)[known], (prices.deficit - prices.day_ahead)[known]
        if np.array_equal(prices.surplus[known], prices.deficit[known]):
            losses = np.abs(losses[0]), np.abs(losses[1])
        return Spreads(*(float(np.clip(loss.sum() / size, LEAST_SPREAD, MOST_SPREAD)) for loss in losses))
