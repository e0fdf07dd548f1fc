"""Columns that hold one part of a time each, such as the year or the hour: told by their names, or by their values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from windpool.reading import clock, words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.table import Table
from windpool_shared.arrays import Flags, Ints, distinct
from windpool_shared.data.dataset import OUTPUT_KEYS
from windpool_shared.phrases import line, name_key, words_of
from windpool_shared.times import DAY, HOUR, MINUTE

PERIODS_A_DAY = (24, 48, 96, 144, 288, 1_440)
SEARCHED_COLUMNS = 12
_PARTS = {
    "year": r"year|yr|yyyy|jahr|år|año|ano|anno|année|jaar",
    "month": r"month|mo|monat|måned|månad|mes|mês|mese|mois|maand",
    "day": r"day|dy|tag|dag|día|dia|giorno|jour",
    "hour": r"(opr |delivery ?|trading ?)?(hour|hr)( ?(ending|beginning|end|start|number|of day))?"
    r"|he|stunde|heure|hora|ora|time|timme|tunti|godzina|hodina|saat|uur",
    "minute": r"minute|min",
    "period": r"(settlement ?|trading ?|delivery ?)?(period|interval)|ptu|pte|isp|sp|quarter"
    r"|periodo|período|période|viertelstunde",
}
_STEP = re.compile(r"(?:(?:h|he|hr|hour|q|qh|sp|tp|period)[ _-]?)?(?P<number>\d{1,4}) ?(?P<mark>[abx*]?)", re.I)
"""A step of the day, such as 7, HE07 or 2X."""
_DATE = ("year", "month", "day")
_IN_ORDER = 0.98
"""Of the rows, so many have the date of the last or the next. Taken for days, a typical day's hours have fewer."""
_HOURS_A_DAY = DAY // HOUR
_NAMES_OF_SITES = words.SITE | words.ANY_LABEL


def time_parts(names: Sequence[str]) -> dict[str, int]:
    """Return the first column that is named after each part of a time. A header may say it twice: "Ora/Hour"."""
    parts: dict[str, int] = {}
    for column, name in enumerate(names):
        spellings = [one.strip() for one in name_key(name).replace("_", " ").split("/")]
        for part, pattern in _PARTS.items():
            if all(re.fullmatch(pattern, one) for one in spellings):
                parts.setdefault(part, column)
    return parts


def has_date(parts: Collection[str]) -> bool:
    return all(part in parts for part in _DATE)


def with_date_parts_named(table: Table, head: Sequence[Sequence[str]], notes: Notes) -> Table:
    """Return the table with its first columns named year, month and day, if its first rows, `head`, show them to be."""
    rows = [cells for cells in head if cells[0].isdecimal()]
    named = time_parts(table.names)
    is_contradicted = any(column < len(_DATE) and _DATE[column] != part for part, column in named.items())
    if len(rows) < 2 or has_date(named) or is_contradicted or not _begin_with_dates(rows):
        return table
    sentence = "its first three columns were taken for the year, the month and the day."
    notes.add("date-in-first-columns", sentence, table.label)
    used = [column for column, cells in enumerate(zip(*rows, strict=True)) if any(cells)]
    names = list(table.names)
    if sum(map(bool, names)) <= 1:
        # What passed for the header is a title.
        names = [f"column {column + 1}" if column in used else "" for column in range(len(names))]
        if _counts_up_within_days(rows):
            names[3] = "period"
    return replace(table, names=[*_DATE, *names[3:]])


def _begin_with_dates(rows: Sequence[Sequence[str]]) -> bool:
    if len(rows[0]) < 4 or not all(re.fullmatch(r"\d{4} \d\d? \d\d?", " ".join(cells[:3])) for cells in rows):
        return False
    days, sound = clock.civil_days(*np.array([cells[:3] for cells in rows], dtype=np.int64).T)
    return bool(sound.all() and np.mean(np.isin(np.abs(np.diff(days)), (0, 1))) > _IN_ORDER)


def _counts_up_within_days(rows: Sequence[Sequence[str]]) -> bool:
    if not all(re.fullmatch(r"\d{1,4}", cells[3]) for cells in rows):
        return False
    return bool(np.mean(np.diff([int(cells[3]) for cells in rows]) == 1) > 0.9)


def with_plain_steps(table: Table, column: int, days: Ints) -> tuple[Table, Flags]:
    """Return the table with plain numbers for the day's steps, and the rows that a marked hour makes an hour later.

    When clocks go back, one hour comes twice: 2 and 2X, 2 and 2A, or 3A and 3B.
    """
    labels, of_row = table.labels(column)
    steps = [_STEP.fullmatch(label) for label in labels]
    plain = [step["number"] if step else label for step, label in zip(steps, labels, strict=True)]
    later = np.zeros(len(days), dtype=bool)
    if plain == labels:
        return table, later
    numbers = np.array([int(step["number"]) if step else -1 for step in steps])[of_row]
    marks = np.array([step["mark"].lower() if step else "" for step in steps])[of_row]
    for day in distinct(days[marks != ""]):
        own = days == day
        second = own & (marks == max(marks[own]))
        # Only a whole day of hours can be counted through. In any other, the rows' order tells the two apart.
        if numbers[own].max() == _HOURS_A_DAY:
            later |= second | (own & (numbers > numbers[second].max()))
    columns = list(table.columns)
    columns[column] = pa.chunked_array([pa.array(plain).take(of_row)])
    return replace(table, columns=columns), later


def refuse_unnamed_steps(table: Table, days: Ints, options: Options) -> None:
    """Refuse a column of an unknown name that numbers the rows of each date, as it may count steps or sites."""
    if 2 * len(distinct(days)) > len(days):
        return
    searched = range(min(len(table.columns), SEARCHED_COLUMNS))
    for column in searched:
        texts = (other for other in searched if other != column and not table.holds_numbers(other))
        part = _part_by_values(table, column)
        if part is None or any(_goes_with(table, column, text) for text in texts):
            continue
        name = table.names[column]
        keys = setting(options, "rename", {name: part})
        as_sites = [setting(options, "rename", {name: "site"})] if options.key in OUTPUT_KEYS else []
        otherwise = "".join(f" If they are sites, set {line(one)}." for one in as_sites)
        sentence = (
            f"{table.label}: its dates have no time of day, and {table.column_name(column)} numbers their rows. "
            f"If those are the day's steps, set {line(keys)} in [data].{otherwise}"
        )
        raise KeyNeededError("unnamed-steps", sentence, keys, *as_sites, file=table.label, column=name)


def _part_by_values(table: Table, column: int) -> str | None:
    """Return "period" or "hour" if a column holds just the steps of a day, counted or as in 1330, and else None."""
    name, sample = table.names[column], table.sample(column)
    if not name or words_of(name) & _NAMES_OF_SITES or not sample or not all(map(_STEP.fullmatch, sample)):
        return None
    steps = (_STEP.fullmatch(label) for label in table.labels(column)[0])
    numbers = distinct(np.array([int(step["number"]) for step in steps if step]))
    if not any(count <= len(numbers) <= count * 25 // 24 for count in PERIODS_A_DAY):
        return None
    if numbers[0] <= 1 and (np.diff(numbers) == 1).all():
        return "period"
    seconds = numbers // 100 * HOUR + numbers % 100 * MINUTE
    return "hour" if (np.diff(seconds) == DAY // len(numbers)).all() else None


def _goes_with(table: Table, column: int, text: int) -> bool:
    """Whether each text has one number, as a site has beside its name."""
    numbers, (names, groups) = table.labels(column)[1], table.labels(text)
    return len(distinct(numbers * len(names) + groups)) == len(names)
