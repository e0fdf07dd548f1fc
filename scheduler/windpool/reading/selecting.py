"""The keys rename and where, and the advice that leads to them. A value of where may be a deadline for an issue."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.clock import looks_like_date
from windpool.reading.notes import Notes
from windpool.reading.spec import ALL_FILES, TABLE_KEYS, DataSpec, Options
from windpool.reading.table import Table, is_number
from windpool_shared.arrays import Floats, Ints, distinct
from windpool_shared.data.dataset import OUTPUT_KEYS
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import line, listed, name_key, quoted, suggestion, tidy_name, words_of
from windpool_shared.times import DAY, HOUR, MINUTE

_MOST_KEY_COLUMNS = 40
_LEAST_SHARE_OF_TIMES = 0.5
"""A value that is offered for `where` keeps at least this share of the times that the commonest one keeps."""

_LEAD = re.compile(r"(\d{1,6}) ?(min|h|d) before")
_DAY_BEFORE = re.compile(r"([01]?\d|2[0-4]):([0-5]\d) (?:on )?the day before")
_SECONDS = {"min": MINUTE, "h": HOUR, "d": DAY}


@dataclass(frozen=True)
class Deadline:
    """When a forecast must have been issued, such as "24h before" or "12:00 the day before"."""

    header: str
    """The column of issue times, as `where` names it."""
    text: str
    seconds: int
    """Before the start of the step; or else into the day before."""
    on_the_day_before: bool


def deadline_of(header: str, values: tuple[str, ...]) -> Deadline | None:
    """Return the deadline that an entry of `where` gives, or None if it picks plain values."""
    text = name_key(" ".join(values))
    if lead := _LEAD.fullmatch(text):
        return Deadline(header, text, int(lead[1]) * _SECONDS[lead[2]], on_the_day_before=False)
    if time := _DAY_BEFORE.fullmatch(text):
        return Deadline(header, text, int(time[1]) * HOUR + int(time[2]) * MINUTE, on_the_day_before=True)
    return None


def deadlines_in(table: Table, options: Options) -> dict[int, Deadline]:
    """Return the deadlines of `where` by the table's columns."""
    deadlines = filter(None, (deadline_of(header, values) for header, values in options.where.items()))
    return {
        column: one for one in deadlines for column in range(len(table.names)) if table.is_called(column, one.header)
    }


def select_rows(table: Table, options: Options, notes: Notes) -> Table:
    """Return the rows that `where` picks, under the headers that `rename` gives. `where` may use either name."""
    renamed = _rename_columns(table, options, notes)
    for name, values in options.where.items():
        columns = [c for c in range(len(table.names)) if table.is_called(c, name) or renamed.is_called(c, name)]
        # A deadline picks its rows later, once their times are known.
        if columns and not deadline_of(name, values):
            notes.applied.add(("where", options.key, name))
            renamed = _rows_with(renamed, columns[0], values)
            found = set(map(_value_key, renamed.labels(columns[0])[0]))
            notes.applied |= {(f"where {name}", options.key, value) for value in found}
    return renamed


def new_name(name: str, options: Options, notes: Notes) -> str:
    """Return what `rename` makes of a header, or of a site's name in a cell or a path."""
    for theirs, ours in options.rename.items():
        if name_key(theirs) in (name_key(name), name_key(words.split_unit(name)[0])):
            notes.applied.add(("rename", options.key, theirs))
            return tidy_name(ours)
    return name


def _rename_columns(table: Table, options: Options, notes: Notes) -> Table:
    """Return the table under its new headers. A column keeps the unit that its old one stated."""
    if not options.rename:
        return table
    names = [new_name(name, options, notes) for name in table.names]
    units, annotations = dict(table.units), dict(table.annotations)
    for column, (old, new) in enumerate(zip(table.names, names, strict=True)):
        if old != new:
            annotations[column] = f"{annotations.get(column, '')} {old}"
            if unit := words.split_unit(old)[1]:
                units[column] = unit
    return replace(table, names=names, units=units, annotations=annotations)


def _rows_with(table: Table, column: int, values: Sequence[str]) -> Table:
    labels, numbers = table.labels(column)
    keys = list(map(_value_key, labels))
    wanted = set(map(_value_key, values))
    if wanted.isdisjoint(keys):
        sentence = (
            f"[data] where: {table.label}, {table.column_name(column)}, has no {quoted(values[0])} among the rows "
            f"that are kept. {suggestion(values[0], labels)}"
        )
        raise refusal("no-such-value", sentence, file=table.label, value=values[0], known=labels)
    return table.only(np.array([key in wanted for key in keys])[numbers])


def _value_key(text: str) -> str:
    """Return what a value is compared by, so that 1, 01 and 1.0 are the same."""
    plain = is_number(text) and "," not in text and text.count(".") <= 1
    return repr(float(text)) if plain and len(text) < 16 else name_key(text)


def unapplied_entries(spec: DataSpec, notes: Notes) -> list[Message]:
    """Return a fault for each entry of `where` and `rename` that no file had a column for."""
    faults = []
    for option in TABLE_KEYS:
        for key, entries in getattr(spec, option).items():
            keys = spec.file_keys if key == ALL_FILES else [key]
            files = "no file" if key == ALL_FILES else f"no file of {key}"
            for name, values in entries.items():
                if not any((option, one, name) in notes.applied for one in keys):
                    sentence = f"[data] {option}: {files} has a column {quoted(name)}. Correct it, or leave it out."
                    faults.append(Message("entry-without-column", sentence, option=option, key=key, column=name))
                elif option == "where" and len(values) > 1 and (absent := _absent(name, values, keys, notes)):
                    sentence = f"[data] where: {files} has {listed(map(quoted, absent))} under {quoted(name)}."
                    faults.append(
                        Message("values-not-found", f"{sentence} Correct the list.", column=name, absent=absent)
                    )
    return faults


def _absent(name: str, values: Sequence[str], keys: Sequence[str], notes: Notes) -> list[str]:
    """Return the values that no row had. A misspelt one would leave out a site, or some demand."""
    return [one for one in values if not any((f"where {name}", key, _value_key(one)) in notes.applied for key in keys)]


def second_key(
    table: Table, rows: Ints, starts: Ints, values: Floats, value_column: int, options: Options
) -> KeyNeededError | None:
    """Return the advice for rows of one series that share their times, if columns of labels tell them apart."""
    key_columns = _key_columns(table, rows, starts, value_column)
    if not key_columns:
        return None
    labelled = [table.labels(column) for column in key_columns]
    combinations, group = np.unique([numbers[rows] for _, numbers in labelled], axis=1, return_inverse=True)
    group = group.ravel()
    choices = [[labelled[k][0][number] for k, number in enumerate(one)] for one in combinations.T]
    filled = np.bincount(group, ~np.isnan(values))
    nonzero = np.bincount(group, np.nan_to_num(values) != 0)
    size = np.bincount(group, np.abs(np.nan_to_num(values)))
    usable = [n for n in range(len(choices)) if filled[n] >= _LEAST_SHARE_OF_TIMES * filled.max()]
    usable = [n for n in usable if nonzero[n] > 0.05 * nonzero.max()] or usable
    fits = {n: words.fit(" ".join(choices[n]), options.key) for n in usable}
    renewable = {n: bool(words_of(" ".join(choices[n])) & words.RENEWABLE) for n in usable}
    best = max(usable, key=lambda n: (fits[n], renewable[n], filled[n], size[n] * (options.key == "demand")))
    sure = all(fits[n] < fits[best] for n in usable if n != best)
    picked = {table.names[column]: value for column, value in zip(key_columns, choices[best], strict=True)}
    keys = setting(options, "where", picked)
    labels = {table.names[column]: sorted({choice[k] for choice in choices}) for k, column in enumerate(key_columns)}
    offered = "; ".join(f"column {quoted(name)} has {listed(map(quoted, own), 12)}" for name, own in labels.items())
    lists = {"demand": " A list of values sums their rows."} | dict.fromkeys(
        OUTPUT_KEYS, " A list of values keeps each as a site of its own."
    )
    sentence = (
        f"{table.label}: {table.column_name(value_column)} has several values for one time. They are not of one "
        f"quantity or place: {offered}. In [data], pick the rows, like {line(keys)}.{lists.get(options.key, '')}"
    )
    return KeyNeededError("second-key", sentence, keys, file=table.label, sure=sure, labels=labels)


def _key_columns(table: Table, rows: Ints, starts: Ints, value_column: int) -> list[int]:
    """Return the fewest columns of labels that, with the time, tell the rows apart. A few revised rows have none."""
    identity = np.unique(starts, return_inverse=True)[1]
    times = len(distinct(starts))
    candidates = {}
    for column in range(min(len(table.columns), _MOST_KEY_COLUMNS)):
        sample = table.sample(column)
        labels = not any(looks_like_date(cell) or (is_number(cell) and not cell.isdigit()) for cell in sample)
        if column != value_column and table.names[column] and labels:
            numbers = table.labels(column)[1][rows]
            # A label comes back at many times, unlike a measurement or the number of a row.
            if len(distinct(numbers)) <= max(2, 4 * len(rows) / times):
                candidates[column] = numbers
    # Names say more than the numbers that stand for them.
    names = {column: numbers for column, numbers in candidates.items() if not table.holds_numbers(column)}
    return _fewest(table, identity, names) or _fewest(table, identity, candidates)


def _fewest(table: Table, identity: Ints, candidates: dict[int, Ints]) -> list[int]:
    """Take the column that tells the most rows apart, and again, until all are. `identity` numbers the rows' times."""
    times = len(distinct(identity))
    chosen: list[int] = []
    while candidates:
        joined = {column: identity * (numbers.max() + 1) + numbers for column, numbers in candidates.items()}
        told_apart = {column: len(distinct(one)) for column, one in joined.items()}
        best = max(told_apart, key=lambda c: (told_apart[c], bool(words_of(table.names[c]) & words.KIND)))
        if told_apart[best] - len(distinct(identity)) < max(2, 0.02 * times):
            break
        chosen.append(best)
        identity = np.unique(joined[best], return_inverse=True)[1]
        candidates = {column: numbers for column, numbers in candidates.items() if column != best}
    return chosen if len(distinct(identity)) >= 0.98 * len(identity) else []
