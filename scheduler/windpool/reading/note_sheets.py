"""Sheets of notes beside those of data, which may state the zone of the stamps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from windpool.reading import words
from windpool.reading.clock import looks_like_date
from windpool.reading.sheet import Sheet
from windpool.reading.table import is_number
from windpool_shared.phrases import words_of

_MOST_SHEETS = 5
_MOST_ROWS = 200
_MOST_NUMBERS_A_COLUMN = 20
_MOST_COLUMNS = 12
_OF_TIME = words.any_of("tz zone stamps hours tidssone tidszone fuseau horaria")


def with_notes_beside(sheets: list[Sheet]) -> list[Sheet]:
    """A row that names some of the sheets is about those alone."""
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
    """None of a series, whose remarks are its own. In a list of sites, only the header speaks of time."""
    if sheet.names is not None or len(sheet.rows) > _MOST_ROWS:
        return []
    columns = [[cell.strip() for cell in column.to_pylist()] for column in sheet.columns[:_MOST_COLUMNS]]
    if any(2 * sum(map(looks_like_date, cells)) > len(cells) for cells in columns):
        return []
    if any(sum(map(is_number, cells)) > _MOST_NUMBERS_A_COLUMN for cells in columns):
        return []
    rows = [list(filter(None, cells)) for cells in zip(*columns, strict=True)]
    return [row for row in rows if words.names_time(" ".join(row)) or words_of(" ".join(row)) & _OF_TIME]
