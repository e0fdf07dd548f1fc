"""Time zones that a file states outside its stamps: in a title, a remark, a header or a sheet of notes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import islice

import numpy as np

from windpool.reading import words, zones
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.clock import looks_like_date
from windpool.reading.notes import Notes
from windpool.reading.sheet import Sheet
from windpool.reading.spec import Options
from windpool.reading.table import Table, is_number
from windpool.reading.time_columns import Times
from windpool_shared.arrays import Ints, distinct
from windpool_shared.phrases import line, listed, name_key, quoted, words_of
from windpool_shared.times import HOUR, MINUTE, local_time, parse_zone

_REGIONS = (
    # The zone with summer time, its winter offset in hours, its names for winter, for summer, and for both.
    ("Europe/Brussels", 1, "CET MEZ", "CEST MESZ", "Central European"),
    ("Europe/Helsinki", 2, "EET", "EEST", "Eastern European"),
    ("Europe/London", 0, "WET", "BST WEST", "UK|British|Western European"),
    ("Australia/Sydney", 10, "AEST", "AEDT", "Australian Eastern"),
    ("Australia/Adelaide", 9.5, "ACST", "ACDT", "Australian Central"),
    ("Pacific/Auckland", 12, "NZST", "NZDT", "New Zealand"),
    ("America/Anchorage", -9, "AKST", "AKDT", "Alaska"),
    ("America/New_York", -5, "EST", "EDT", "EPT|Eastern"),
    ("America/Chicago", -6, "CST", "CDT", "CPT|Central"),
    ("America/Denver", -7, "MST", "MDT", "MPT|Mountain"),
    ("America/Los_Angeles", -8, "PST", "PDT", "PPT|Pacific"),
)
_WITHOUT_SUMMER_TIME = {"UTC": 0, "GMT": 0, "JST": 9, "KST": 9, "AWST": 8, "SAST": 2, "TRT": 3}
_WITHOUT_SUMMER_TIME |= {"MSK": 3, "SGT": 8, "HKT": 8, "BRT": -3, "HST": -10}
_ABBREVIATIONS = "|".join(
    [*_WITHOUT_SUMMER_TIME, "[ECMP]PT", *(name for region in _REGIONS for name in f"{region[2]} {region[3]}".split())]
)
_LONG_NAMES = "|".join(region[4] for region in _REGIONS)
_MENTION = re.compile(
    r"(?P<iana>\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]*\w)"
    r"|(?i:\b(?:UTC|GMT)) ?(?P<offset>[-+−] ?\d\d?(?::?\d\d|\.\d+)?)"
    # In "UTC - 2024" and "UTC - 10 minute means", the dash only parts a title.
    r"(?!\d|-\d|[ -]?(?i:min|sec|day|site|turb))(?<! (?:19|20)\d\d)(?<!-(?:19|20)\d\d)"
    rf"|\b(?P<short>(?:{_ABBREVIATIONS}|utc)(?: ?/ ?(?:{_ABBREVIATIONS}))?|CE\(S\)T)\b"
    rf"|\b(?i:(?P<long>{_LONG_NAMES}) (?P<season>standard |daylight |summer |prevailing |local )?time)\b"
    r"|\b(?P<universal>(?i:universal time|greenwich mean time))"
)
_ZONE_KEY = re.compile(
    r"[#* ]*(?P<whose>data|site|local|station)?[ _]?"
    r"(?:time[ _-]?zone|tz|zeitzone|fuseau horaire|zona horaria|tidss?one|(?P<offset>(?:utc|gmt)[ _]offset))"
    r"[ _]?\(?(?P<unit>seconds|minutes|hours|h)?\)? ?(?:[:=] ?(?P<value>.*))?",
    re.IGNORECASE,
)
_MADE_AT = words.SIDE_TIME | {"generated", "downloaded", "printed", "retrieved", "accessed", "erstellt", "as"}
_SEARCHED_COLUMNS = 12

_MOST_SHEETS = 5
_MOST_ROWS = 200
_MOST_NUMBERS_A_COLUMN = 20
_MOST_COLUMNS = 12
_OF_TIME = words.any_of("tz zone stamps hours tidssone tidszone fuseau horaria")


class _Weight(IntEnum):
    """The rank of a statement about the time zone. Of several statements, the highest counts."""

    ON_ANOTHER_SHEET = -1
    HEADER = 0
    OF_THE_SITE = 1
    REMARK = 2
    KEYED = 3
    KEYED_OFFSET = 4
    OF_THE_COLUMN = 5


@dataclass(frozen=True)
class StatedZone:
    text: str
    zone: str
    summer_zone: str | None = None
    """A zone with summer time that the text may mean instead, as CET often does."""
    weight: _Weight = _Weight.REMARK


def with_stated_zone(table: Table, times: Times, options: Options, notes: Notes) -> Times:
    """Return the times in the zone that the file states.

    A zone in a header or on another sheet counts only where it matters: with timezone, or beside zoned files.
    """
    if times.clock.offsets is not None or not times.clock.seconds.any() or "timezone" in options.own:
        return times
    statements = _weightiest_statements(table, times)
    if not statements:
        _note_unknown_zone(table, options, notes)
        return times
    stated = statements[0]
    matters = bool(options.timezone or options.by_instant)
    if len({one.zone for one in statements}) > 1 and (matters or stated.weight >= _Weight.HEADER):
        raise _choice(f"{table.label} names the zones {listed(one.text for one in statements)}", statements, options)
    is_own = stated.weight >= _Weight.HEADER
    fact = f"{'it' if is_own else 'another sheet'} names the zone {stated.text}"
    if stated.weight <= _Weight.HEADER and not matters:
        sentence = (
            f"{fact}, and its stamps were read as they stand. If files that name no zone keep another, set timezone "
            "to theirs."
        )
        notes.add("zone-not-applied", sentence, table.label, zone=stated.text, suggests=["timezone"])
        return replace(times, named_zone=stated.summer_zone or stated.zone)
    zone = _zone_meant(stated, table, times, options)
    keys = setting(options, "timezone", _another_zone(zone, options))
    notes.add(
        "zone-applied",
        f"{fact}, so its stamps were read in {zone}. If wrong, give their zone, like {line(keys)}.",
        table.label,
        stated=stated.text,
        zone=zone,
        on_another_sheet=not is_own,
        lines=[keys],
    )
    return replace(times, zone=zone)


def _another_zone(zone: str, options: Options) -> str:
    return next(other for other in (options.timezone, "UTC", "+01:00") if other and other != zone)


def _note_unknown_zone(table: Table, options: Options, notes: Notes) -> None:
    for cells in table.remarks:
        if any(map(_ZONE_KEY.fullmatch, cells)):
            taken = f"in {options.timezone}" if options.timezone else "as they stand"
            said = " ".join(filter(None, cells))
            sentence = f"{quoted(said)} names no known zone, so its stamps were read {taken}. Check timezone."
            notes.add("zone-not-known", sentence, table.label, text=said, suggests=["timezone"])


def stated_zone(table: Table, times: Times) -> StatedZone | None:
    return next(iter(_weightiest_statements(table, times)), None)


def site_zone(table: Table) -> StatedZone | None:
    """Return the zone at the place that the file is about, which need not be that of its stamps."""
    return next((one for one in _statements(table, []) if one.weight == _Weight.OF_THE_SITE), None)


def _weightiest_statements(table: Table, times: Times) -> list[StatedZone]:
    statements = [*_statements(table, times.columns[:1]), *_in_headers(table, times), *_on_other_sheets(table, times)]
    heaviest = max((one.weight for one in statements), default=None)
    statements = [one for one in statements if one.weight == heaviest]
    by_zone: dict[str, StatedZone] = {}
    for one in statements:
        by_zone.setdefault(one.zone, one)
    found = list(by_zone.values())
    # "CET (UTC+1) in winter, CEST (UTC+2) in summer" describes one zone.
    summer_zones = {one.summer_zone for one in statements if one.summer_zone}
    if len(found) > 1 and len(summer_zones) == 1 and all(one.summer_zone or one.zone[0] in "+-" for one in found):
        return [StatedZone("/".join(one.text for one in found), summer_zones.pop(), weight=found[0].weight)]
    return found


def _statements(table: Table, time_columns: Sequence[int]) -> Iterator[StatedZone]:
    rows = table.remarks
    keyed_rows = set()
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if key := _ZONE_KEY.fullmatch(cell):
                # The value follows a colon, or stands in the next cell, or in the cell below.
                beside = [(row, value) for value in cells[column + 1 : column + 2]]
                below = [(row + 1, other[column]) for other in rows[row + 1 : row + 2] if column < len(other)]
                for place, value in [(row, key["value"] or ""), *beside, *below]:
                    if stated := _zone_after_key(key, value):
                        keyed_rows |= {row, place}
                        yield stated
                        break
    for row, cells in enumerate(rows):
        if row not in keyed_rows:
            yield from _in_remark(", ".join(filter(None, cells)), table, time_columns)


def _on_other_sheets(table: Table, times: Times) -> Iterator[StatedZone]:
    for row in table.notes_beside:
        for stated in _statements(replace(table, remarks=[row]), times.columns[:1]):
            if stated.weight != _Weight.OF_THE_SITE:
                yield replace(stated, weight=_Weight.ON_ANOTHER_SHEET)


def _zone_after_key(key: re.Match[str], value: str) -> StatedZone | None:
    weight = _Weight.KEYED_OFFSET if key["offset"] else _Weight.KEYED
    if (key["whose"] or "data").lower() != "data":
        weight = _Weight.OF_THE_SITE
    if number := re.fullmatch(r"([-+−]?\d+)(?::(\d\d)|[.,](\d+))?", value.strip()):
        unit = {"seconds": 1, "minutes": MINUTE}.get((key["unit"] or "").lower(), HOUR)
        zone = _offset_name(_offset_seconds(number[0]) * unit // HOUR)
        return StatedZone("UTC" if zone == "UTC" else f"UTC{zone}", zone, weight=weight) if zone else None
    if _ZONE_KEY.fullmatch(value):
        return None
    # After a key, "cet" and "Central" can only be zones.
    spellings = (value, value.upper(), f"{value} time")
    mentions = [one for text in spellings for found in _MENTION.finditer(text) if (one := _zone_mentioned(found, text))]
    if not mentions:
        return None
    # In "Europe/Berlin (UTC+1)", the name says more than the offset.
    return replace(max(mentions, key=lambda one: ("/" in one.zone, bool(one.summer_zone))), weight=weight)


def _in_remark(text: str, table: Table, time_columns: Sequence[int]) -> Iterator[StatedZone]:
    headers = {name_key(name): column for column, name in enumerate(table.names) if name}
    for found in _MENTION.finditer(text):
        before = text[: found.start()]
        clause = re.split(r"[,;]|\. ", before.removesuffix(", "))[-1]
        after_a_time = re.search(r"\d(:\d\d|[-/.]\d+)[ ,(]*([AP]M )?$", before)
        of_times = words.names_time(text) or words_of(text) & {"hours", "stamps"} or before.endswith(("(", "[", "in "))
        # EST and WEST are also words.
        may_be_a_word = found["short"] in ("EST", "WEST", "WET", "BST") and not of_times
        is_made_at = after_a_time and (":" in after_a_time[0] or words_of(before) & _MADE_AT)
        stated = _zone_mentioned(found, text)
        if stated is None or is_made_at or may_be_a_word or re.search(r"\bnot( in)? $", before):
            continue
        subject = re.search(r'([\w ]+?)"? ?(?: is in| in|:|=) ?"?$', clause)
        column = headers.get(name_key(subject[1])) if subject else None
        if column in time_columns:
            yield replace(stated, weight=_Weight.OF_THE_COLUMN)
        elif words_of(clause) & {"local", "site"}:
            yield replace(stated, weight=_Weight.OF_THE_SITE)
        elif column is None:
            yield stated


def _in_headers(table: Table, times: Times) -> Iterator[StatedZone]:
    """Yield the zones in the names of the columns of times, and in a column that holds nothing but zones."""
    used = times.columns[:1] + [column for column in times.columns[1:] if ":" in table.cell(0, column)[:3]]
    texts = [table.names[column] for column in used]
    texts = [text if "/" in text else " ".join([text, *map(str.upper, words_of(text))]) for text in texts]
    for column in range(min(len(table.columns), _SEARCHED_COLUMNS)):
        cells = sorted(set(table.sample(column)))
        # WEST and EST may also be areas.
        may_be_areas = set(cells) <= {"WEST", "EST"} and not _ZONE_KEY.fullmatch(table.names[column])
        if all(map(_MENTION.fullmatch, cells)) and not may_be_areas:
            texts += cells
    for text in texts:
        for found in _MENTION.finditer(text):
            if stated := _zone_mentioned(found, text):
                yield replace(stated, weight=_Weight.HEADER)


def _zone_mentioned(found: re.Match[str], text: str) -> StatedZone | None:
    name = found[0]
    if found["iana"]:
        try:
            parse_zone(name)
        except ValueError:
            return None
        return StatedZone(name, name)
    if found["offset"]:
        seconds = _offset_seconds(found["offset"])
        zone = _offset_name(seconds)
        # Windows calls a zone with summer time "(UTC+01:00) Amsterdam, Berlin".
        is_local = re.match(r"\) [A-Z]", text[found.end() :]) or "local" in text.lower()
        summer_zone = next((region[0] for region in _REGIONS if region[1] * HOUR == seconds and is_local), None)
        return StatedZone(name, zone, summer_zone) if zone else None
    if found["universal"]:
        return StatedZone(name, "UTC")
    if found["long"]:
        return _of_long_name(name, found["long"], (found["season"] or "").strip().lower())
    return _of_abbreviation(name)


def _of_long_name(text: str, region_name: str, season: str) -> StatedZone:
    zone, hours, *_ = next(region for region in _REGIONS if re.fullmatch(region[4], region_name, re.IGNORECASE))
    if season in ("prevailing", "local"):
        return StatedZone(text, zone)
    return StatedZone(text, _offset_name((hours + (season in ("daylight", "summer"))) * HOUR) or "UTC", zone)


def _of_abbreviation(text: str) -> StatedZone:
    names = re.split(r" ?/ ?", text.upper().replace("CE(S)T", "CET/CEST"))
    for zone, hours, winter, summer, both in _REGIONS:
        if names[-1] in both.split("|") or (len(names) > 1 and set(names) & set(summer.split())):
            return StatedZone(text, zone)
        if names[0] in f"{winter} {summer}".split():
            return StatedZone(text, _offset_name((hours + (names[0] in summer.split())) * HOUR) or "UTC", zone)
    return StatedZone(text.upper(), _offset_name(_WITHOUT_SUMMER_TIME[names[0]] * HOUR) or "UTC")


def _offset_seconds(text: str) -> int:
    """Return an offset such as -6, +5.5, +05:30 or +0530 in seconds."""
    text = text.replace("−", "-").replace(" ", "").replace(",", ".")
    if clocked := re.fullmatch(r"([-+]?)(\d\d?):(\d\d)|([-+])([01]\d)(00|30|45)", text):
        sign, hours, minutes = clocked.groups()[:3] if ":" in text else clocked.groups()[3:]
        return (-1 if sign == "-" else 1) * (int(hours) * HOUR + int(minutes) * MINUTE)
    return round(float(text) * HOUR)


def _offset_name(seconds: float) -> str | None:
    """Return the name of a fixed offset, or None if no zone has it."""
    if abs(seconds) > 14 * HOUR or seconds % (15 * MINUTE):
        return None
    hours, minutes = divmod(round(abs(seconds)) // MINUTE, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


def _zone_meant(stated: StatedZone, table: Table, times: Times, options: Options) -> str:
    """Return the zone that a name such as CET means: with summer time or not, by timezone or by the rows."""
    wall = times.clock.wall
    if stated.summer_zone is None or _agree(stated.zone, stated.summer_zone, wall):
        return stated.zone
    if options.timezone and (
        _agree(options.timezone, stated.summer_zone, wall) or _agree(options.timezone, stated.zone, wall)
    ):
        return options.timezone
    if options.timezone and _is_called(options.timezone, stated.text, int(wall[0])):
        return options.timezone
    changes = _clocks_change(stated.summer_zone, table, times)
    if changes is None:
        both = [replace(stated, zone=stated.summer_zone), stated]
        raise _choice(f"{table.label} names the zone {stated.text}, with or without summer time", both, options)
    return stated.summer_zone if changes else stated.zone


def _is_called(zone: str, abbreviation: str, instant: int) -> bool:
    return local_time(instant, parse_zone(zone)).tzname() == abbreviation


def _agree(one: str, other: str, wall: Ints) -> bool:
    times = distinct(wall)
    return np.array_equal(zones.readings(times, parse_zone(one))[0], zones.readings(times, parse_zone(other))[0])


def _clocks_change(zone: str, table: Table, times: Times) -> bool | None:
    """Whether the rows skip and repeat an hour as the zone's clocks do. None if they cover no such hour."""
    wall = times.clock.wall
    stamps, counts = np.unique(wall, return_counts=True)
    hours = np.arange(stamps[0] // HOUR, stamps[-1] // HOUR + 1) * HOUR
    first, last, skipped = zones.readings(hours, parse_zone(zone))
    if not (first != last).any() and not skipped.any():
        return None
    if times.period:
        days, rows = np.unique(times.clock.days, return_counts=True)
        uneven = zones.day_lengths(days, parse_zone(zone)) != 24 * HOUR
        return bool((rows[uneven] != np.median(rows)).any())
    if (counts[np.isin(stamps // HOUR * HOUR, hours[(first != last) & ~skipped])] > np.median(counts)).any():
        return True
    values = [column for column in range(min(len(table.columns), _SEARCHED_COLUMNS)) if column not in times.columns]
    in_skipped_hour = np.flatnonzero(np.isin(wall // HOUR * HOUR, hours[skipped]))
    filled = any(is_number(table.cell(row, column)) for row in in_skipped_hour[:9] for column in values)
    return bool(skipped.any()) and not filled


def _choice(fault: str, choices: Sequence[StatedZone], options: Options) -> KeyNeededError:
    settings = [setting(options, "timezone", one.zone) for one in choices]
    sentence = f"{fault}. In [data], say which its stamps are in: {' or '.join(map(line, settings))}."
    return KeyNeededError("zone-unclear", sentence, *settings, zones=[one.zone for one in choices])


def with_notes_beside(sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets with what sheets of notes say on time. A row that names some sheets is for those alone."""
    if len(sheets) < 2:
        return sheets
    found = ((sheet, rows) for sheet in sheets if (rows := _rows_on_time(sheet)))
    notes = dict(islice(found, _MOST_SHEETS))
    if not notes:
        return sheets
    titles = {sheet: words_of(sheet.title or "") for sheet in sheets if sheet not in notes}
    beside: dict[Sheet, list[Sequence[str]]] = {sheet: [] for sheet in sheets}
    for row in (row for rows in notes.values() for row in rows):
        said = words_of(" ".join(row))
        named = [sheet for sheet, title in titles.items() if title and title <= said]
        for sheet in named or titles:
            beside[sheet].append(row)
    return [replace(sheet, notes_beside=beside[sheet]) for sheet in sheets]


def _rows_on_time(sheet: Sheet) -> list[list[str]]:
    """Return a sheet's rows that speak of time, or none if it holds a series, whose remarks are its own."""
    if sheet.names is not None or len(sheet.rows) > _MOST_ROWS:
        return []
    columns = [[cell.strip() for cell in column.to_pylist()] for column in sheet.columns[:_MOST_COLUMNS]]
    if any(2 * sum(map(looks_like_date, cells)) > len(cells) for cells in columns):
        return []
    if any(sum(map(is_number, cells)) > _MOST_NUMBERS_A_COLUMN for cells in columns):
        return []
    rows = [list(filter(None, cells)) for cells in zip(*columns, strict=True)]
    return [row for row in rows if words.names_time(" ".join(row)) or words_of(" ".join(row)) & _OF_TIME]
