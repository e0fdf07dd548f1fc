"""Weather files on one clock.

With `timezone`, or beside series that carry a zone, weather is placed by the instant. Otherwise it is kept in the
site's standard time, as NREL's files are, so that days and tariffs follow the sun.
"""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

import numpy as np

from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool_shared.arrays import Floats
from windpool_shared.data.dataset import Series
from windpool_shared.phrases import listed
from windpool_shared.times import DAY, HOUR, HOURS_A_YEAR, local_time, midnight, parse_zone

_DAYS_BEFORE_29_FEBRUARY = 59
_ANY_YEAR = 2001


@dataclass(frozen=True, eq=False)
class WeatherColumn:
    quantity: str
    height_m: int | None
    unit_text: str
    label: str
    series: Series | Floats
    """By the instant if `clock` is known, and else as stamped. Or the hours of a year that the file does not name."""
    clock: int | None = None
    """The seconds by which the file's clock is ahead of UTC, in winter."""
    site_clock: int | None = None
    """The same for the place that the file is about."""
    place: tuple[float, float] | None = None
    """The site's latitude and longitude."""
    header: str = ""
    ends_at_stamp: bool = False
    """It is irradiance of the time before its stamp, in a table whose other columns are of the time after."""
    seconds_after_middle: float = 0.0
    """If it is irradiance at an instant: how long after the middle of its step that is."""


@dataclass(frozen=True)
class Placed:
    series: list[Series]
    clock: int
    """The seconds by which these are ahead of UTC."""


def standard_offset(zone: str) -> int:
    """Return the seconds by which a zone is ahead of UTC in winter."""
    moment = datetime(_ANY_YEAR + 20, 1, 1, tzinfo=parse_zone(zone))
    return int(((moment.utcoffset() or timedelta()) - (moment.dst() or timedelta())).total_seconds())


def on_one_clock(columns: Sequence[WeatherColumn], options: Options, notes: Notes) -> Placed:
    """Return the columns' series on one clock, and that clock."""
    dated = [column.series for column in columns if isinstance(column.series, Series)]
    year = local_time((dated[0].start + dated[0].end) // 2, UTC).year if dated else _ANY_YEAR
    local = _shared_clock(columns)
    by_instant = bool(options.timezone or options.by_instant)
    placed = []
    for column in columns:
        series = column.series
        if column.clock is None:
            series = series if isinstance(series, Series) else of_year(series, year, options.timezone)
            shift = -local if options.by_instant and not options.timezone else 0
        else:
            if not isinstance(series, Series):
                series = _moved(of_year(series, year, None), -column.clock)
            series = _in_local_year(series, column, local, notes)
            shift = 0 if by_instant else local
        placed.append(_moved(series, shift))
    zoneless = dict.fromkeys(column.label for column in columns if column.clock is None)
    clocks = {column.clock for column in columns}
    if len(clocks) > 1 and not options.timezone:
        assumed = f", which {listed(zoneless)} is taken to keep. If wrong, set timezone" if zoneless else ""
        sentence = f"weather: its files were brought to one clock, UTC{local / HOUR:+g}{assumed}."
        notes.add("weather-on-one-clock", sentence, offset_seconds=local, suggests=["timezone"] if zoneless else [])
    return Placed(placed, 0 if by_instant else local)


def of_year(values: Floats, year: int, timezone: str | None) -> Series:
    """Return the hours of a year as a series, from its first midnight in standard time."""
    if calendar.isleap(year) and len(values) == HOURS_A_YEAR:
        values = np.insert(values, _DAYS_BEFORE_29_FEBRUARY * 24, np.full(24, np.nan))
    zone = parse_zone(timezone)
    summer_time = datetime(year, 1, 1, tzinfo=zone).dst() or timedelta()
    return Series(midnight(date(year, 1, 1), zone) + int(summer_time.total_seconds()), HOUR, values[None])


def _shared_clock(columns: Sequence[WeatherColumn]) -> int:
    """Return the clock of all files if they agree; else the site's; else any that is not UTC."""
    clocks = [column.clock for column in columns]
    if len(set(clocks)) == 1:
        return clocks[0] or 0
    stated = [column.site_clock for column in columns if column.site_clock is not None]
    return stated[0] if stated else next(filter(None, clocks), 0)


def _moved(series: Series, seconds: int) -> Series:
    return replace(series, start=series.start + seconds)


def _in_local_year(series: Series, column: WeatherColumn, local: int, notes: Notes) -> Series:
    """Return a calendar year on another clock with the hours that overhang the site's year moved to its other end.

    NREL does so for its own files in local time. It then covers the same hours as those, and lacks the same 29
    February.
    """
    own = column.clock or 0
    year = local_time(series.start + own, UTC).year
    first, after = (midnight(date(one, 1, 1), UTC) - own for one in (year, year + 1))
    is_whole_year = 0 <= series.start - first < series.step and series.end - series.start == after - first
    if own == local or column.site_clock != local or not is_whole_year or (local - own) % series.step:
        return series
    values = series.values[0].copy()
    leap_day = np.arange(series.steps) * series.step // DAY == _DAYS_BEFORE_29_FEBRUARY
    present = ~leap_day if calendar.isleap(year) and np.isnan(values[leap_day]).all() else np.ones_like(leap_day)
    values[present] = np.roll(values[present], (local - own) // series.step)
    hours = f"{abs(local - own) / HOUR:g} hours"
    also = "" if present.all() else ", and as many across the absent 29 February"
    sentence = f"to cover the site's own year, {hours} were moved from one end of it to the other{also}."
    notes.add("year-wrapped", sentence, column.label, hours=abs(local - own) / HOUR)
    return Series(series.start + own - local, series.step, values[None])
