"""A small table that is written into the study file itself, as a list of rows under a row of headers."""

from dataclasses import dataclass

from windpool.reading.sheet import Sheet
from windpool_shared.errors import refusal
from windpool_shared.phrases import quoted


@dataclass(frozen=True)
class InlineTable:
    cells: tuple[tuple[str, ...], ...]
    """The headers, and then each row. A short row ends in blanks."""

    def __str__(self) -> str:
        return "the study file"

    def sheet(self, key: str) -> Sheet:
        return Sheet.of_cells(f"the table {key}", self.cells, range(1, len(self.cells) + 1))


def inline_table(value: object) -> InlineTable | None:
    """None unless the value is a list of rows. It raises ValueError, as a validator must."""
    if not isinstance(value, list | tuple) or not value or not all(isinstance(row, list | tuple) for row in value):
        return None
    headers, *rows = value
    if not headers or not rows:
        sentence = 'this table is empty. Write the headers, like ["site", "mean"], and then a list for each row.'
        raise refusal("empty-table", sentence)
    for number, row in enumerate(value, start=1):
        if len(row) > len(headers):
            sentence = f"row {number} is longer than the row of headers. Give each of its cells a header."
            raise refusal("long-row", sentence, row=number)
        for cell in row:
            if isinstance(cell, bool) or not isinstance(cell, str | int | float):
                sentence = f"row {number} holds {quoted(cell)}. Give a number, or a text in quotes."
                raise refusal("not-a-cell", sentence, row=number)
    return InlineTable(tuple(tuple(map(str, row)) for row in value))
