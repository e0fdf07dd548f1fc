"""Durations, periods of whole days, and time zones. An instant is a whole number of seconds since 1970."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from windpool_shared.errors import refusal
from windpool_shared.phrases import nearest, quoted, suggestion

MINUTE = 60
HOUR = 3_600
DAY = 86_400
WEEK = 7 * DAY
HOURS_A_YEAR = 8_760

SEASONS = {"winter": (12, 1, 2), "spring": (3, 4, 5), "summer": (6, 7, 8), "autumn": (9, 10, 11)}

_SECONDS = {"s": 1, "min": MINUTE, "m": MINUTE, "h": HOUR, "d": DAY}


def parse_duration(text: str) -> int:
    """Return the seconds in a text such as "15min". Raises ValueError for any other text."""
    found = re.fullmatch(r"(\d{1,6}) ?(s|min|m|h|d)", text.strip().lower())
    if not found or not int(found[1]):
        sentence = f'{quoted(text)} is not a length of time. Write it like "15min", "1h" or "24h".'
        raise refusal("not-a-duration", sentence, value=text)
    return int(found[1]) * _SECONDS[found[2]]


def format_duration(seconds: int) -> str:
    unit = next(unit for unit in ("h", "min", "s") if seconds % _SECONDS[unit] == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"


def parse_zone(name: str | None) -> tzinfo:
    """Return an IANA zone or a fixed offset, or UTC for no name."""
    if name is None or name.upper() in ("UTC", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = available_timezones()
        close = nearest(name, zones) or next((zone for zone in sorted(zones) if zone.endswith(f"/{name}")), None)
        hint = f'Did you mean "{close}"?' if close else 'Write it like "Europe/Brussels", "UTC" or "+01:00".'
        raise refusal("not-a-zone", f"{quoted(name)} is not a time zone. {hint}", value=name, nearest=close) from None


def local_time(instant: int, zone: tzinfo) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(instant))).astimezone(zone)


def format_instant(instant: int, zone: tzinfo = UTC) -> str:
    return local_time(instant, zone).strftime("%Y-%m-%d %H:%M")


def midnight(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


@dataclass(frozen=True, order=True)
class Period:
    """Whole days, both ends included. As text it is an ISO interval: 2024-01-01/2024-06-30."""

    first: date
    last: date
    season: str = ""
    """If set, only the days of that season count."""

    @classmethod
    def parse(cls, value: object) -> "Period":
        ends = value.split("/") if isinstance(value, str) else value
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise refusal(
                "not-a-period",
                f'{quoted(value)} is not a period. Give its first and last day, like ["2024-01-01", "2024-06-30"].',
                value=value,
            )
        period = cls(parse_day(ends[0]), parse_day(ends[1]))
        if period.last < period.first:
            sentence = f"it ends on {period.last}, before it starts on {period.first}. Give the first day first."
            raise refusal("period-reversed", sentence, first=period.first, last=period.last)
        return period

    def __str__(self) -> str:
        return self.season or f"{self.first}/{self.last}"

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    def steps(self, resolution: str) -> int:
        return sum(piece.days for piece in self.pieces()) * DAY // parse_duration(resolution)

    def instants(self, zone: tzinfo) -> tuple[int, int]:
        """Return the period's start, and the first instant after it."""
        return midnight(self.first, zone), midnight(self.last + timedelta(days=1), zone)

    def pieces(self) -> list["Period"]:
        """Return the unbroken stretches that the period is made of."""
        if not self.season:
            return [self]
        month, pieces = SEASONS[self.season][0], []
        for year in range(self.first.year - 1, self.last.year + 1):
            after = date(year + (month + 2) // 12, (month + 2) % 12 + 1, 1)
            pieces.append(Period(max(date(year, month, 1), self.first), min(after - timedelta(days=1), self.last)))
        return [piece for piece in pieces if piece.days > 0]

    def dates(self) -> list[date]:
        return [piece.first + timedelta(days=day) for piece in self.pieces() for day in range(piece.days)]

    def overlaps(self, other: "Period") -> bool:
        return self.first <= other.last and other.first <= self.last


def period_or_season(value: object) -> str:
    """Return a period or a season's name as its standard text. Raises ValueError for anything else."""
    if isinstance(value, str) and value.strip().isalpha():
        season = value.strip().lower().replace("fall", "autumn")
        if season not in SEASONS:
            sentence = f"{quoted(value)} is not a season. {suggestion(season, SEASONS)}"
            raise refusal("not-a-season", sentence, value=value)
        return season
    return str(Period.parse(value))


def parse_day(value: object) -> date:
    """Return the date that an ISO text gives. Raises ValueError for a time of day, or an unlikely year."""
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        sentence = f"{quoted(value)} is not a date. Write it as year-month-day, like 2024-06-30."
        raise refusal("not-a-day", sentence, value=value) from None
    if moment.time() != time():
        sentence = f"{quoted(value)} has a time of day. A period is whole days: give the date alone."
        raise refusal("day-with-time", sentence, value=value)
    if not 1900 <= moment.year <= 2200:
        sentence = f"{quoted(value)} is not between the years 1900 and 2200. Correct the year."
        raise refusal("year-out-of-range", sentence, value=value)
    return moment.date()
