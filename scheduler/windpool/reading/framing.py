"""The header and the body of the table within a sheet."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np

from windpool.reading import words
from windpool.reading.calendar_steps import with_months_as_dates
from windpool.reading.clock import fits_format, looks_like_date
from windpool.reading.foreign_rows import Body, split_at_headers, without_foreign_rows
from windpool.reading.notes import Notes
from windpool.reading.numbers import looks_numeric, without_affixes
from windpool.reading.selecting import select_rows
from windpool.reading.sheet import Sheet
from windpool.reading.spec import Options
from windpool.reading.table import NoTableError, Table, counts_off, is_number, rows_named, text_rows
from windpool.reading.time_parts import with_date_parts_named
from windpool.reading.untimed import lacks_times
from windpool.reading.widths import refuse_long_rows, with_widths
from windpool_shared.phrases import name_key, tidy_name, words_of

_SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 12
_SHORTEST_BODY = 3

_Rows = list[list[str]]


def series_tables(sheet: Sheet, options: Options, notes: Notes) -> list[Table]:
    """Return the sheet's tables of series, each found by its first column of dates, or failing that of numbers.

    There are several tables where files with their columns in different orders were glued together.
    """
    sheet = with_months_as_dates(sheet) if options.quantity == "price" else sheet
    whole = _whole(sheet)
    if sheet.names is not None:
        tables = [replace(whole, untimed=lacks_times(whole, options))]
    else:
        tables = _cut_series_tables(sheet, options, notes)
    return [without_affixes(select_rows(_nonempty(table), options, notes)) for table in tables]


def records_table(sheet: Sheet, is_header: Callable[[list[str]], int], options: Options, notes: Notes) -> Table:
    """Return a table of records, whose header is the first row with the most known names, or else the most cells."""
    table = _whole(sheet)
    if sheet.names is None:
        head = text_rows(table.columns, _SAMPLE_ROWS)
        filled = [sum(map(bool, cells)) for cells in head]
        known = [is_header(cells) for cells in head]
        candidates = [row for row in range(len(head)) if known[row]]
        if candidates:
            header = max(candidates, key=lambda row: (min(filled[row], 2), known[row]))
        else:
            header = filled.index(max(filled))
        table = _cut(table, head, header, header + 1, notes)
        refuse_long_rows(table, sheet, int(sheet.widths_of(sheet.rows[[header]])[0]))
    return select_rows(_nonempty(table.only(~table.empty_rows())), options, notes)


def numbers_table(sheet: Sheet, options: Options, notes: Notes, of_days: bool = True) -> Table:
    """Return a short table of numbers, which need have neither a header nor times."""
    table = _whole(sheet)
    if sheet.names is None:
        head = text_rows(table.columns, _SAMPLE_ROWS)
        first = _first_numbers(head, table.label, of_days)
        above = [row for row in range(first) if any(head[row]) and not any(map(words.unit_named, head[row]))]
        if not of_days:
            # A header may call a column by its unit alone.
            above = [row for row in above if sum(map(bool, head[row])) > 1] or list(range(first))
        header = max(above, key=lambda row: (len(set(head[row]) - {""}), row), default=None)
        table = with_widths(_without_closing_remarks(_cut(table, head, header, first, notes), notes), sheet, notes)
    return without_affixes(select_rows(_nonempty(table.only(~table.empty_rows())), options, notes))


def _first_numbers(head: _Rows, label: str, of_days: bool) -> int:
    numbers = [[cell for cell in cells if looks_numeric(cell) and not looks_like_date(cell)] for cells in head]
    usual = Counter(len(cells) for cells in numbers if cells).most_common(1)
    if not usual:
        raise NoTableError("no-numbers", f"{label} holds no numbers. Name a file that does.", file=label)
    first = next(row for row, cells in enumerate(numbers) if 2 * len(cells) > usual[0][0])
    # Columns of days may be numbered instead of named.
    if (of_days and counts_off(numbers[first])) or any(name_key(cell) in words.TIME for cell in head[first]):
        return first + 1
    # A first row that lacks some values is still one of data.
    while first > 1 and numbers[first - 1] and _holds_only_values(head[first - 1]):
        first -= 1
    return first


def _holds_only_values(cells: Sequence[str]) -> bool:
    return all(looks_numeric(cell) or cell.lower() in words.MISSING for cell in cells)


def _whole(sheet: Sheet) -> Table:
    names = [tidy_name(name) for name in sheet.names or [""] * len(sheet.columns)]
    short = np.zeros(len(sheet.rows), dtype=bool)
    table = Table(sheet.label, names, sheet.columns, sheet.rows, sheet.delimiter, {}, short)
    return _nonempty(replace(table, title=sheet.title, notes_beside=sheet.notes_beside))


def _nonempty(table: Table) -> Table:
    if not len(table.rows) or not table.columns:
        raise NoTableError("no-rows", f"{table.label} holds no rows of data. Name a file that does.", file=table.label)
    return table


def _cut_series_tables(sheet: Sheet, options: Options, notes: Notes) -> list[Table]:
    """Return the tables of a sheet that keeps its header among its cells."""
    table = _whole(sheet)
    head = text_rows(table.columns, _SAMPLE_ROWS)
    body = _find_body(head, options.date_format)
    if not (body and body.dated) and (turned := _transpose(sheet, head)):
        notes.add("transposed", "its dates run along a row, so it was read with rows and columns swapped.", sheet.label)
        return _cut_series_tables(turned, options, notes)
    if body is None:
        raise NoTableError(
            "no-times",
            f"{sheet.label} holds no column of times. Give a table with a time, such as 2024-01-31 12:00, in each row.",
            file=sheet.label,
        )
    header = _header(head, body)
    # A row of data that a broken one parts from the rest still belongs to the body.
    parted = (row for row in range((header or 0) + 1, body.first) if body.fits(head[row][body.anchor]))
    first = next(parted, body.first)
    if not body.dated:
        trial = with_date_parts_named(_cut(table, head, header, first, Notes()), head[first:], Notes())
        if lacks_times(trial, options):
            return [_cut_untimed_table(sheet, head, first, notes)]
    table = _cut(table, head, header, first, notes, body.anchor)
    table = table if body.dated else with_date_parts_named(table, head[first:], notes)
    tables = [without_foreign_rows(one, body, notes) for one in split_at_headers(table, body, notes)]
    return [_with_legend(with_widths(one, sheet, notes)) for one in tables]


def _with_legend(table: Table) -> Table:
    """Return the table with the units that lines such as "P: PV system power (W)" give, above or below it."""
    units, annotations = dict(table.units), dict(table.annotations)
    for cells in table.remarks:
        entry = re.fullmatch(r"(\S+?):? .*\(([^()]*)\)", " ".join(cells).strip())
        if entry and entry[1] in table.names:
            column = table.names.index(entry[1])
            annotations[column] = f"{annotations.get(column, '')} {entry[2]}"
            if unit := words.unit_named(entry[2]):
                units[column] = unit
    return replace(table, units=units, annotations=annotations)


def _find_body(head: _Rows, date_format: str | None) -> Body | None:
    """Return where the data begins: by most of the later rows or, under a long title, by the longest run of rows."""
    tests: list[Callable[[str], bool]] = [looks_like_date]
    if date_format and "%" in date_format:
        tests.append(partial(fits_format, date_format=date_format))
    filled = [row for row, cells in enumerate(head) if any(cells)]
    late = filled[len(filled) // 2 :]
    width = len(head[0])
    anchors = [*range(min(width, _SAMPLE_COLUMNS)), *range(max(_SAMPLE_COLUMNS, width - 3), width)]

    def by_majority(fits: Callable[[str], bool]) -> Body | None:
        for anchor in anchors:
            hits = sum(fits(head[row][anchor]) for row in late)
            if hits and 2 * hits >= len(late):
                fitting = [fits(head[row][anchor]) for row in filled]
                # A title may hold a date too, but then the header comes next.
                pairs = zip(filled, fitting, [*fitting[1:], True], strict=True)
                first = next((row for row, this, after in pairs if this and after), filled[fitting.index(True)])
                return Body(anchor, first, fits)
        return None

    def longest_run(fits: Callable[[str], bool]) -> tuple[int, Body | None]:
        longest, body = _SHORTEST_BODY - 1, None
        for anchor in anchors:
            for fitting, run in groupby(filled, key=lambda row: fits(head[row][anchor])):
                if fitting and len(rows := list(run)) > longest:
                    longest, body = len(rows), Body(anchor, rows[0], fits)
        return longest, body

    if found := next(filter(None, map(by_majority, tests)), None):
        return found
    dates, dated = max(map(longest_run, tests), key=lambda run: run[0])
    numbers, numbered = longest_run(looks_numeric)
    return dated if dated and 2 * dates >= numbers else by_majority(looks_numeric) or numbered


def _transpose(sheet: Sheet, head: _Rows) -> Sheet | None:
    """Return the sheet with rows and columns swapped if its dates run along a row, and else None."""
    for row, cells in enumerate(head[:_SAMPLE_COLUMNS]):
        dates = sum(map(looks_like_date, cells))
        if dates >= 2 and dates >= sum(map(bool, cells)) - 2 and len(sheet.rows) - row <= 2 * _SAMPLE_ROWS:
            below = head[row + 1 : row + 2]
            if below and sum(map(looks_numeric, below[0])) >= dates:
                columns = list(zip(*text_rows(sheet.columns)[row:], strict=True))
                label = f"{sheet.label} (rows and columns swapped)"
                turned = Sheet.of_cells(label, columns, range(1, len(columns) + 1))
                turned = replace(turned, delimiter=sheet.delimiter, title=sheet.title, notes_beside=sheet.notes_beside)
                return turned if len(head[0]) - dates <= 2 else None
    return None


def _header(head: _Rows, body: Body) -> int | None:
    used = [column for column, cells in enumerate(zip(*head[body.first :], strict=True)) if any(cells)]
    above = [row for row in range(body.first) if any(head[row])]
    if above and not head[above[-1]][0].startswith("#"):
        commented = [row for row in above if head[row][0].startswith("# ")]
        above = [row for row in above if row not in commented] if len(commented) > 1 else above
    return max(above, key=lambda row: (_header_merit(head[row], body.anchor, used), row), default=None)


def _header_merit(cells: list[str], anchor: int, used: list[int]) -> tuple[int, bool, int, bool]:
    """Rank a row as the header, which names more columns than a title, and more distinctly than a row of units."""
    named = [cells[column] for column in used if cells[column] and column != anchor]
    named = [cell for cell in named if not words.unit_named(cell)]
    unlike_data = [cell for cell in named if not is_number(cell) or cell.isdigit()]
    timed = bool(words_of(cells[anchor]) & words.TIME)
    return len(set(unlike_data)), timed, sum(not is_number(cell) for cell in named), bool(cells[anchor])


def _cut(table: Table, head: _Rows, header: int | None, first: int, notes: Notes, anchor: int = 0) -> Table:
    """Return the rows from `first` on, under the header's names, with what the other rows above them say."""
    names = table.names if header is None else [tidy_name(cell) for cell in head[header]]
    others = [row for row in range(first) if row != header and any(head[row])]
    units: dict[int, str] = {}
    annotations: dict[int, str] = {}
    for row in others:
        units |= _units_in(head[row])
        below_header = header is not None and row > header
        for column, cell in enumerate(head[row]):
            if below_header and cell:
                annotations[column] = f"{annotations.get(column, '')} {cell}"
            if name_key(cell).strip("()[]") in ("utc", "gmt") and (below_header or column == anchor):
                names = [*names[:column], f"{names[column]} UTC", *names[column + 1 :]]
    if skipped := [table.rows[row] for row in others if not any(map(words.unit_named, head[row]))]:
        notes.add("title-skipped", f"around the header, skipped {rows_named(skipped)}.", table.label, rows=skipped)
    table = replace(table, names=names, units=units, annotations=annotations, remarks=[head[row] for row in others])
    return table.only(np.arange(len(table.rows)) >= first)


def _units_in(cells: list[str]) -> dict[int, str]:
    """Return the units that a row states, by column. A lone one, as in a title or a merged cell, holds for all."""
    stated = {column: words.unit_named(cell) or words.split_unit(cell)[1] for column, cell in enumerate(cells)}
    found = {column: unit for column, unit in stated.items() if unit}
    return dict.fromkeys(range(len(cells)), *found.values()) if len(found) == 1 else found


def _cut_untimed_table(sheet: Sheet, head: _Rows, first: int, notes: Notes) -> Table:
    """Return a table without times. Only its place tells a row's time, so rows of missing values stay."""
    # Some sites may be called by numbers, so that the header passed for data.
    pairs = zip(*head[first : first + 2], strict=True) if first + 1 < len(head) else ()
    if any(looks_numeric(below) and not _holds_only_values([cell]) for cell, below in pairs):
        first += 1
    while first and _holds_only_values(head[first - 1]) and (any(head[first - 1]) or len(head[0]) == 1):
        first -= 1
    first = max(first, next(row for row, cells in enumerate(head) if any(cells)))
    above = [row for row in range(first) if any(head[row])]
    named = [row for row in above if not any(map(words.unit_named, head[row]))] or above
    header = max(named, key=lambda row: (len(set(head[row]) - {""}), row), default=None)
    table = _without_closing_remarks(_cut(_whole(sheet), head, header, first, notes), notes, keep_missing=True)
    return replace(with_widths(table, sheet, notes), untimed=True)


def _without_closing_remarks(table: Table, notes: Notes, keep_missing: bool = False) -> Table:
    """Drop the empty rows, totals and remarks at the end."""
    end = 0
    for row in np.flatnonzero(~table.empty_rows())[::-1]:
        cells = [cell for cell in table.row(row) if cell]
        is_data = any(map(looks_numeric, cells)) or (keep_missing and _holds_only_values(cells))
        if is_data and not words.is_total(cells[0]):
            end = row + 1
            break
        sentence = f"skipped row {table.rows[row]}: a total or a remark."
        notes.add("remarks-skipped", sentence, table.label, rows=[table.rows[row]])
    table = table.only(np.arange(len(table.rows)) < end)
    return table if keep_missing else table.only(~table.empty_rows())
