"""Dates and times of day, as one column writes them."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.messages import Message
from windpool_shared.times import DAY, HOUR, MINUTE

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2}
_ZONES |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"aest": 10, "aedt": 11, "jst": 9}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_DATE = rf"(?P<a>\d{{1,4}}|{MONTH})(?P<mark>[-/. ]) ?(?P<b>\d{{1,2}}|{MONTH})(?:[-/., ]|[.,] )(?P<c>\d{{4}}|\d\d?)"
_TIME = r"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?(?: ?(?P<half>[ap])\.?m\.?)?"
_ZONE_NAME = rf"(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|{'|'.join(_ZONES)}"
_ZONE = rf"(?: ?\(?(?P<zone>{_ZONE_NAME})\)?)?(?:\[[a-z_/]+\]| dst)?"
_STAMP = rf"^{_WEEKDAY}{_DATE}(?:(?:t|_|:|\.?,? +){_TIME})?{_ZONE}$"
_TIME_ALONE = rf"^{_TIME}{_ZONE}$"
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t_: ]?(\d\d)(?::?(\d\d))?(?::?(\d\d))?)?(z|[-+]\d\d:?\d\d)?$"
_INTERVAL = r"^(.*?\d.*?)(?: (?:-|–|to) .*\d[:.]\d.*|/\d{4}-.*t.*| - \d\d?)$"
_TIME_INTERVAL = r"^(\d\d?(?::\d\d)?) ?[-–] ?\d\d?(?::\d\d)?$"
_DATE_START = re.compile(rf"{_WEEKDAY}{_DATE}(?:\D|$)|(?:19|20)\d{{6}}[t_: ]\d", re.IGNORECASE)
_MARK = r"[^0-9a-z\s]"
_ANY_MARKS = rf"^(\d{{4}}|\d\d?)(?: ?{_MARK} ?| )(\d\d?|{MONTH})(?: ?{_MARK} ?| )(\d{{4}}|\d\d?)(?:[^0-9a-z+]+|t|$)"
_LOOSE_DATE = re.compile(
    rf"(?:19|20)\d\d(?: ?{_MARK} ?| )\d\d?(?: ?{_MARK} ?| )\d\d?(?!\d)"
    rf"|\d\d?(?: ?{_MARK} ?| )(?:\d\d?|{MONTH})(?: ?{_MARK} ?| )(?:19|20)\d\d(?!\d)"
    rf"|\d\d([_|\\])\d\d\1\d\d(?!\d)|\d\d?{MONTH}\d\d",
    re.IGNORECASE,
)
_DASHED_TIME = r"^(?P<date>\d+\D\d\d?\D\d+)(?:[t_ ](?P<hour>\d\d?))?-(?P<next>\d\d)(?P<rest>(?:[-:]?\d\d){0,2})$"
_MIDNIGHT_AS_24 = r"^(.*)24((?:\D?00){0,2}\D*)$"
_SECOND_PASS = r"^[^:]*(?:\db:\d\d|\d(?::\d\d){0,2}(?:[*x]| dst)$)"
_SPACES = r"[\s\x{a0}\x{202f}]+"
_DATE_FORMATS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y/%m/%d"}
_EXCEL_DAYS_TO_1970 = 25_569
_FIRST_DAY, _LAST_DAY = -25_567, 84_370  # 1900 and 2200


class ClockError(Exception):
    """A cell cannot be read as a time. The message follows the cell's text."""

    def __init__(self, bad: Flags, reason: Message) -> None:
        super().__init__(reason)
        self.reason = reason
        self.row = int(bad.argmax())


class DateOrderError(ClockError):
    def __init__(self, bad: Flags, date_formats: tuple[str, ...]) -> None:
        super().__init__(bad, Message("day-or-month", "may have the day or the month first"))
        self.date_formats = date_formats


@dataclass(frozen=True, eq=False)
class Clock:
    days: Ints
    """Since 1970, as dated."""
    seconds: Ints
    """Since that day's midnight. 24:00 is kept as a full day."""
    offsets: Ints | None = None
    """Seconds ahead of UTC, if the cells say."""
    start_known: bool = False
    """The cells name whole intervals, and these are their starts."""
    date_formats: tuple[str, ...] = ()
    """If the order of day and month was assumed: that which was taken, and then the others that fit."""
    second: Flags | None = None
    """If the file tells: the rows that are of the second pass, where their time came twice."""

    @classmethod
    def at(cls, instants: Ints, in_utc: bool) -> "Clock":
        days, seconds = np.divmod(instants, DAY)
        _require(
            (days >= _FIRST_DAY) & (days <= _LAST_DAY),
            "year-out-of-range",
            "is not between 1900 and 2200. Mend the row",
        )
        return cls(days, seconds, np.zeros_like(days) if in_utc else None)

    @property
    def wall(self) -> Ints:
        return self.days * DAY + self.seconds

    def only(self, kept: Flags) -> "Clock":
        offsets = None if self.offsets is None else self.offsets[kept]
        second = None if self.second is None else self.second[kept]
        return replace(self, days=self.days[kept], seconds=self.seconds[kept], offsets=offsets, second=second)


def second_pass(flagged: Flags, clock: Clock) -> Flags | None:
    """Return the rows of the hour's second pass. A flag stands on that hour alone, or else on all of summer time.

    The result is None for a flag on whole days, which cannot tell the two passes apart.
    """
    if flagged.any() and not np.isin(clock.days[~flagged], clock.days[flagged]).any():
        return None
    times = np.unique(clock.wall[flagged])
    days, firsts = np.unique(times // DAY, return_index=True)
    marks_summer = (times - times[firsts][np.searchsorted(days, times // DAY)] >= HOUR).any()
    return ~flagged if marks_summer else flagged


def looks_like_date(cell: str) -> bool:
    if _LOOSE_DATE.match(cell):
        return True
    found = _DATE_START.match(cell)
    # 1.234.567 and 12 345,6 are numbers.
    return found is not None and not (found["b"] and found["mark"] == " " and (found["a"] + found["b"]).isdigit())


def looks_like_time_of_day(cell: str) -> bool:
    is_clock = re.match(r"\d\d?(?:[ab]?:| ?[hu] ?)\d\d|\d\d? ?(?:[ap]m|u|uur|uhr)$", cell, re.IGNORECASE)
    return bool(is_clock or re.match(_TIME_INTERVAL, " ".join(cell.split())))


def typed_clock(cells: pa.ChunkedArray) -> Clock:
    """Return the times of a column of timestamps."""
    _require(
        ~np.array(cells.is_null().to_numpy(), dtype=bool), "not-a-time", "is not a time. Fill it in, or delete the row"
    )
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[cells.type.unit]
    ticks = cells.cast(pa.int64()).to_numpy()
    return Clock.at((ticks + per_second // 2) // per_second, in_utc=cells.type.tz is not None)


def text_clock(cells: pa.ChunkedArray, date_format: str | None) -> Clock:
    """Return the times of a column of texts. `date_format` only settles the order of day and month."""
    if date_format is None:
        # Plain ISO stamps need none of the rest.
        with suppress(pa.ArrowInvalid):
            return typed_clock(cells.cast(pa.timestamp("s")))
    encoded = pc.utf8_lower(pc.utf8_trim_whitespace(cells)).combine_chunks().dictionary_encode()
    texts, rows = encoded.dictionary, np.asarray(encoded.indices)
    texts = written = _with_colons(texts)
    parts, whole_intervals = pc.extract_regex(texts, _STAMP), False
    if parts.null_count:
        texts = _with_plain_hours(texts)
        starts = pc.replace_substring_regex(texts, _INTERVAL, r"\1")
        # In "2024-01-31 - 12:00" the dash only parts the date from the time.
        starts = pc.if_else(pc.match_substring_regex(texts, r"^[^ ]+ [-–] \d\d?:[\d:]+$"), texts, starts)
        whole_intervals = not starts.equals(texts)
        starts = _with_closing_zone(starts, texts) if whole_intervals else starts
        # 20240131 1:00 gets the 0 that its hour lacks.
        starts = pc.replace_substring_regex(starts, r"^(\d{8}[t_ ])(\d:)", r"\10\2")
        starts = pc.replace_substring_regex(starts, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
        starts = pc.replace_substring_regex(starts, r"(?: ::|:+)(z|[-+].*)?$", r"\1")
        parts = pc.extract_regex(starts, _STAMP)
        if parts.null_count:
            parts = pc.extract_regex(pc.if_else(parts.is_valid(), starts, _with_usual_marks(starts)), _STAMP)
    _require(
        _valid(parts)[rows],
        "unusual-stamp",
        "is not a time. Write it like 2024-01-31 12:00, or describe it with date_format",
        suggests=["date_format"],
    )
    parts = parts.take(rows)
    days, date_formats = _days(parts, date_format)
    return _with_marks(Clock(days, _seconds(parts), _offsets(parts), whole_intervals, date_formats), written, rows)


def _with_plain_hours(texts: pa.StringArray) -> pa.StringArray:
    """Write 0u45 and 0h45 as 0:45, and drop the marks of the hour that comes twice, as in 2A:00, 2B:00 and 02*."""
    for written, plain in (
        (_SPACES, " "),
        (r"(\d) ?[hu] ?(\d\d)\b", r"\1:\2"),
        (r"(\d) ?(?:u|uur|uhr)$", r"\1"),
        (r"\b(\d\d?)[ab](:\d\d)", r"\1\2"),
        (r"((?:^| )\d\d?(?::\d\d)?)[*x]$", r"\1"),
    ):
        texts = pc.replace_substring_regex(texts, written, plain)
    return texts


def _with_marks(clock: Clock, texts: pa.StringArray, rows: Ints) -> Clock:
    """Return the clock with the rows whose texts mark them as the hour's second pass, if there are any."""
    marked = np.asarray(pc.match_substring_regex(texts, _SECOND_PASS))[rows]
    return replace(clock, second=second_pass(marked, clock)) if marked.any() else clock


def _with_colons(texts: pa.StringArray) -> pa.StringArray:
    """Return the stamps with a colon for a dash within the time, as in 12-30, or 12-13 for a whole hour.

    A dash before the last digits may instead start an offset from UTC, which has two values at most and is never -00.
    """
    if not len(texts) or not re.match(_DASHED_TIME, texts[len(texts) // 2].as_py()):
        return texts
    parts = pc.extract_regex(texts, _DASHED_TIME)
    parts = parts.filter(parts.is_valid())
    after_dash = set(pc.unique(parts.field("next")).to_pylist())
    if len(after_dash) <= 2 and "00" not in after_dash:
        return texts
    hours, following = _numbers(parts.field("hour")), _numbers(parts.field("next"))
    if hours.any() and ((following - hours) % 24 == 1).mean() > 0.9:
        return pc.replace_substring_regex(texts, r"(\d\d?)-(\d\d)$", r"\1:00 - \2:00")
    timed = pc.replace_substring_regex(texts, r"^(\d+\D\d\d?\D\d+)[-t_ ](\d\d?)", r"\1 \2")
    timed = pc.replace_substring_regex(timed, r" (\d\d?)-?(\d\d)-(\d\d)$", r" \1:\2:\3")
    return pc.replace_substring_regex(timed, r" (\d\d)-?(\d\d)$", r" \1:\2")


def _with_usual_marks(texts: pa.StringArray) -> pa.StringArray:
    """Return stamps such as 2024_01_31_12_00 and 2024年1月31日 12時 with dashes and colons between their fields."""
    dotted = pc.match_substring_regex(texts, r"^\d\d?\. ?\d\d?\.")
    texts = pc.replace_substring_regex(texts, rf"^(\d\d?)({MONTH})(\d{{4}}|\d\d)", r"\1-\2-\3")
    dates = (pc.replace_substring_regex(texts, _ANY_MARKS, rf"\1{mark}\2{mark}\3 ") for mark in ".-")
    texts = pc.if_else(dotted, *dates)
    for times, usual in (
        (rf" (\d\d?)(?:{_MARK}| )(\d\d)(?:{_MARK}| )(\d\d)秒?$", r" \1:\2:\3"),
        (rf" (\d\d?)(?:{_MARK}| )(\d\d)分?$", r" \1:\2"),
        (r" (\d\d)(\d\d)(z?)$", r" \1:\2\3"),
        (r"(?:時|时|h| uhr)$", ""),
    ):
        texts = pc.replace_substring_regex(texts, times, usual)
    return pc.utf8_rtrim_whitespace(texts)


def _with_closing_zone(starts: pa.StringArray, intervals: pa.StringArray) -> pa.StringArray:
    """Return the intervals' starts with their zone, where an interval names it only after its end."""
    closing = rf"^.*\d[:.]\d\d ?\(?(?P<zone>{_ZONE_NAME})\)?$"
    zones = pc.extract_regex(intervals, closing).field("zone")
    joined = pc.utf8_rtrim_whitespace(pc.binary_join_element_wise(starts, zones, " "))
    return pc.if_else(pc.match_substring_regex(starts, closing), starts, joined)


def fits_format(cell: str, date_format: str) -> bool:
    """Whether a cell is a stamp of the user's strptime pattern, or the date of one."""
    text = re.sub(_MIDNIGHT_AS_24, r"\g<1>00\g<2>", cell)
    for pattern in {date_format, date_part(date_format)}:
        for stamp in {cell, text, re.sub(_INTERVAL, r"\1", text)}:
            with suppress(ValueError, re.error), warnings.catch_warnings(action="ignore"):
                datetime.strptime(stamp, _strptime_pattern(pattern))
                return True
    return False


def date_part(date_format: str) -> str:
    """Return the part of a pattern before its hour, for tables with the time of day in a column of its own."""
    return re.sub(r"[ T_,]*%-?[HI].*", "", date_format) or date_format


def _strptime_pattern(date_format: str) -> str:
    """Return the pattern with %d for %-d and their like, which strptime does not know."""
    return re.sub(r"%[-#]", "%", date_format)


def formatted_clock(cells: pa.ChunkedArray, date_format: str) -> Clock:
    """Return the times of stamps that only the user's strptime pattern explains."""

    def parsed(texts: "pd.Series[str]", pattern: str) -> "pd.Series[pd.Timestamp]":
        try:
            return pd.to_datetime(texts, format=_strptime_pattern(pattern), errors="coerce", utc=True)
        except (ValueError, re.error):
            return pd.to_datetime(pd.Series(pd.NaT, index=texts.index), utc=True)

    texts = cells.cast(pa.string()).to_pandas().str.strip()
    stamps, whole_intervals = parsed(texts, date_format), False
    if stamps.isna().all():
        starts = texts.str.replace(_INTERVAL, r"\1", regex=True)
        whole_intervals = not starts.equals(texts)
        texts, stamps = starts, parsed(starts, date_format)
    if stamps.isna().all():
        stamps = parsed(texts, date_part(date_format))
    at_24 = stamps.isna().to_numpy()
    if at_24.any():
        stamps = stamps.fillna(parsed(texts.str.replace(_MIDNIGHT_AS_24, r"\g<1>00\g<2>", regex=True), date_format))
    _require(
        stamps.notna().to_numpy(),
        "date-format-misfit",
        f'does not fit the date_format "{date_format}". Mend the one or the other',
    )
    found = Clock.at(typed_clock(pa.chunked_array([pa.array(stamps)])).wall, in_utc="%z" in date_format.lower())
    return replace(found, seconds=found.seconds + DAY * at_24, start_known=whole_intervals)


def time_of_day(cells: pa.ChunkedArray, dates: Clock) -> Clock:
    """Return the dates joined with a column of times of day."""
    encoded = pc.utf8_lower(pc.utf8_trim_whitespace(cells)).combine_chunks().dictionary_encode()
    texts, rows = _with_plain_hours(encoded.dictionary), np.asarray(encoded.indices)
    starts = pc.replace_substring_regex(texts, _TIME_INTERVAL, r"\1")
    parts = pc.extract_regex(starts, _TIME_ALONE).take(rows)
    _require(_valid(parts), "not-a-time-of-day", "is not a time of day. Write it like 13:00")
    joined = Clock(dates.days, _seconds(parts), _offsets(parts), not starts.equals(texts), dates.date_formats)
    return _with_marks(joined, encoded.dictionary, rows)


def number_clock(values: Floats) -> Clock | None:
    """Return the times of plain numbers: 2024013112, Excel's days, or time since 1970. None if they are none."""
    typical = float(np.median(values[~np.isnan(values)])) if not np.isnan(values).all() else 0.0
    if 20_000 < typical < 80_000:
        _require((values > 0) & (values < 1e6), "not-a-time", "is not an Excel date. Mend the row")
        # Excel's fractions of a day are often cut to a few digits.
        minutes = np.rint((values - _EXCEL_DAYS_TO_1970) * DAY / MINUTE).astype(np.int64)
        return Clock.at(minutes * MINUTE, in_utc=False)
    for digits in (0, 2, 4, 6):
        if 1950_00_00 < typical / 10**digits < 2100_00_00:
            _require((values > 0) & (values < 1e15), "not-a-time", "is not a time like the others. Mend the row")
            date, time = np.divmod(values.astype(np.int64), 10**digits)
            time *= 10 ** (6 - digits)
            days, sound = civil_days(date // 10_000, date // 100 % 100, date % 100)
            seconds = time // 10_000 * HOUR + time // 100 % 100 * MINUTE + time % 100
            sound &= (seconds <= DAY) & (time // 100 % 100 < 60) & (time % 100 < 60)
            if sound.mean() > 0.9:
                _require(sound, "not-a-time", "is not a time like the others. Mend the row")
                return Clock(days, seconds)
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 < typical / per_second < 4.2e9:
            _require(np.abs(values / per_second) < 1e11, "not-a-time", "is not a time like the others. Mend the row")
            return Clock.at(np.rint(values / per_second).astype(np.int64), in_utc=True)
    return None


def civil_days(years: Ints, months: Ints, days: Ints) -> tuple[Ints, Flags]:
    """Return the days since 1970, and which of the dates exist."""
    sound = (years >= 1900) & (years <= 2200) & (months >= 1) & (months <= 12) & (days >= 1)
    month = np.where(sound, (years - 1970) * 12 + months - 1, 0).astype("datetime64[M]")
    first, after = (one.astype("datetime64[D]").astype(np.int64) for one in (month, month + np.timedelta64(1, "M")))
    return first + days - 1, sound & (days <= after - first)


def _days(parts: pa.StructArray, date_format: str | None) -> tuple[Ints, tuple[str, ...]]:
    """Return the days since 1970 and, if the order of day and month was assumed, the formats that fit.

    That order is settled from the whole column: by which dates exist, then by which lie closest together.
    """
    fields = [_numbers(parts.field(name)) for name in "abc"]
    readings = {}
    for order in _orders(parts, date_format):
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
        readings[order] = civil_days(np.where(year < 100, year + np.where(year < 70, 2000, 1900), year), month, day)
    likeliest = max(readings.values(), key=lambda reading: int(reading[1].sum()))
    _require(
        likeliest[1],
        "not-a-date",
        "is not a date, read as the rest of its column is. Mend the row, or set date_format",
        suggests=["date_format"],
    )
    possible = {order: days for order, (days, sound) in readings.items() if sound.all()}
    order, days = min(possible.items(), key=lambda reading: int(np.ptp(reading[1])))
    rivals = {other: theirs for other, theirs in possible.items() if not np.array_equal(theirs, days)}
    if not rivals:
        return days, ()
    date_formats = tuple(_DATE_FORMATS[one] for one in (order, *rivals))
    if all(np.ptp(theirs) > 5 * np.ptp(days) for theirs in rivals.values()):
        return days, date_formats
    raise DateOrderError(next(iter(rivals.values())) != days, date_formats)


def _orders(parts: pa.StructArray, date_format: str | None) -> list[str]:
    def mostly(name: str, pattern: str) -> bool:
        return bool(pc.mean(pc.match_substring_regex(parts.field(name), pattern)).as_py() > 0.5)

    if mostly("a", r"^\d{4}$"):
        return ["ydm" if date_order(date_format) == "ydm" else "ymd"]
    if mostly("a", "^[a-z]"):
        return ["mdy"]
    short_years = mostly("a", r"^\d\d$") and not mostly("c", r"^\d{4}$")
    if (stated := date_order(date_format)) and (stated[0] != "y" or short_years):
        return [stated]
    if mostly("b", "^[a-z]") or mostly("mark", r"\."):
        return ["dmy"]
    return ["dmy", "mdy", *(["ymd"] if short_years else [])]


def date_order(date_format: str | None) -> str | None:
    """Return the order of day, month and year, such as "dmy", in a pattern like %d/%m/%Y %H:%M or dd.mm.yyyy."""
    if date_format is None:
        return None
    letters = re.findall(r"%-?([dembBYy])", date_format) or re.findall(r"([dmy])\1*", date_format.lower())
    order = "".join(letters[:3]).lower().replace("e", "d").replace("b", "m")
    return order if sorted(order) == ["d", "m", "y"] else None


def _seconds(parts: pa.StructArray) -> Ints:
    hours, minutes = _numbers(parts.field("hour")), _numbers(parts.field("minute"))
    seconds = _numbers(parts.field("second"))
    half = _lookup(parts.field("half"), {"": -1, "a": 0, "p": 12}.__getitem__)
    sound = (minutes < 60) & (seconds <= 60) & ((half < 0) | (hours <= 12))
    total = np.where(half < 0, hours, hours % 12 + half) * HOUR + minutes * MINUTE + seconds
    _require(sound & (total <= DAY), "not-a-time-of-day", "has no such time of day. Mend the row")
    return np.asarray(total)


def _offsets(parts: pa.StructArray) -> Ints | None:
    zoned = np.asarray(pc.not_equal(parts.field("zone"), ""))
    if not zoned.any():
        return None
    _require(
        zoned == (zoned.mean() > 0.5),
        "zone-in-some-stamps",
        "differs from the rest in naming a zone. Give every stamp one, or none",
    )
    return _lookup(parts.field("zone"), offset_seconds)


def offset_seconds(zone: str) -> int:
    """Return how far a zone's abbreviation or offset is ahead of UTC."""
    if found := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return int(f"{found[1]}1") * (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE)
    return _ZONES[zone] * HOUR


def _numbers(texts: pa.StringArray) -> Ints:
    def number(text: str) -> int:
        return _MONTHS.index(text[:3]) + 1 if text[:1].isalpha() else round(float(text.replace(",", ".") or 0))

    return _lookup(texts, number)


def _lookup(texts: pa.StringArray, meaning: Callable[[str], int]) -> Ints:
    encoded = texts.dictionary_encode()
    meanings = np.array([meaning(text) for text in encoded.dictionary.to_pylist()], dtype=np.int64)
    return meanings[np.asarray(encoded.indices, dtype=np.int64)]


def _valid(parts: pa.StructArray) -> Flags:
    return np.asarray(parts.is_valid())


def _require(sound: Flags, code: str, reason: str, **values: object) -> None:
    if not sound.all():
        raise ClockError(~sound, Message(code, reason, **values))
