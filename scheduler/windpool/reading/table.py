"""A table: named columns of cells, with what stood around them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool_shared.arrays import Flags, Ints
from windpool_shared.errors import InputError
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, name_key, quoted, tidy_name

_SAMPLE_CELLS = 50
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)


class NoTableError(InputError):
    """The sheet holds nothing like a series. Among several sheets, that is no fault."""

    def __init__(self, code: str, sentence: str, /, **values: Any) -> None:
        super().__init__(Message(code, sentence, **values))


@dataclass(frozen=True, eq=False)
class Table:
    label: str
    names: list[str]
    columns: list[pa.ChunkedArray]
    rows: Ints
    delimiter: str | None
    units: dict[int, str]
    """The unit of power or energy that a column has by a row of units, by a title or by its cells."""
    short: Flags
    """Rows with too few fields: which value belongs to which column cannot be told."""
    remarks: Sequence[Sequence[str]] = ()
    """The cells of the rows above and below the table."""
    annotations: Mapping[int, str] = field(default_factory=dict)
    """What else is said of a column: under its name, after its numbers, or by its name before it was renamed."""
    strays: Mapping[int, Message] = field(default_factory=dict)
    """Rows that were dropped for having values but no time: by number, the fault if a step is missing there."""
    title: str | None = None
    """That of its sheet, among several."""
    notes_beside: Sequence[Sequence[str]] = ()
    """The rows that speak of time on other sheets of its file."""
    untimed: bool = False
    headings: pa.Array | None = None
    """If a row a day was unfolded to a row a step: the header that each value, now in the last column, stood under."""
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def place(self, row: int | None, column: int | None = None) -> str:
        """Return the file, the row and the column in words."""
        where = self.place_values(row, column)
        parts = [self.label] if row is None else [self.label, f"row {where['row']}"]
        if (name := where.get("column")) is not None:
            parts.append(f"column {quoted(name) if isinstance(name, str) else name}")
        return ", ".join(parts)

    def place_values(self, row: int | None = None, column: int | None = None) -> dict[str, Any]:
        """Return a place as the values of a message: `file`, and those of `row`, `column` and `cell` that it has."""
        values: dict[str, Any] = {"file": self.label}
        if column is not None:
            values["column"] = self.names[column] or column + 1
        if row is not None:
            values["row"] = int(self.rows[row])
            if column is not None:
                values["cell"] = self.cell(row, column)
            if self.headings is not None and column in (None, len(self.columns) - 1):
                values["column"] = self.headings[int(row)].as_py()
        return values

    def fault(
        self, code: str, sentence: str, row: int | None = None, column: int | None = None, **values: Any
    ) -> Message:
        """Return a message that is led by its place in the table."""
        return Message(code, f"{self.place(row, column)}: {sentence}", **self.place_values(row, column) | values)

    def refusal(
        self, code: str, sentence: str, row: int | None = None, column: int | None = None, **values: Any
    ) -> InputError:
        """Return the error for such a message."""
        return InputError(self.fault(code, sentence, row, column, **values))

    def column_name(self, column: int) -> str:
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def described(self, column: int) -> str:
        """Return all that is said of a column, in lower case, to look for its unit in."""
        return f"{self.names[column]} {self.annotations.get(column, '')}".lower().replace("_", " ")

    def unit(self, column: int) -> str | None:
        return words.split_unit(self.names[column])[1] or self.units.get(column)

    def is_called(self, column: int, name: str) -> bool:
        """Whether a column has this name, with or without the unit in its header."""
        header = self.names[column]
        return name_key(name) in (name_key(header), name_key(words.split_unit(header)[0]))

    def cell(self, row: int, column: int) -> str:
        return _text(self.columns[column][int(row)].cast(pa.string()).as_py())

    def row(self, row: int) -> list[str]:
        return [self.cell(row, column) for column in range(len(self.columns))]

    def sample(self, column: int) -> list[str]:
        """Return some of a column's cells that are not missing."""
        if column not in self._samples:
            # Cell by cell, since `take` would first join all the column's chunks.
            rows = range(0, len(self.rows), len(self.rows) // _SAMPLE_CELLS + 1)
            picked = (self.columns[column][row] for row in rows)
            cells = (_text(cell.as_py() if is_text(cell) else cell.cast(pa.string()).as_py()) for cell in picked)
            self._samples[column] = [cell for cell in cells if cell.lower() not in words.MISSING]
        return self._samples[column]

    def labels(self, column: int) -> tuple[list[str], Ints]:
        """Return a column's distinct texts, and each row's number among them.

        Texts that differ only in letter case, letter width or a closing full stop are one, in its first plain spelling.
        """
        encoded = self.columns[column].cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
        spellings = [tidy_name(text) for text in encoded.dictionary.to_pylist()]
        keys = [name_key(spelling).removesuffix(".") or spelling for spelling in spellings]
        first: dict[str, str] = {}
        for key, spelling in zip(keys, spellings, strict=True):
            if key not in first or (_is_plain(spelling) and not _is_plain(first[key])):
                first[key] = spelling
        numbers = {key: number for number, key in enumerate(first)}
        by_spelling = np.array([numbers[key] for key in keys], dtype=np.int64)
        return list(first.values()), by_spelling[np.asarray(encoded.indices)]

    def holds_numbers(self, column: int) -> bool:
        """Whether most of a column's cells are numbers, or it is empty."""
        sample = self.sample(column)
        return 2 * sum(map(is_grouped_number, sample)) >= len(sample)

    def is_empty(self, column: int) -> bool:
        return not self.sample(column) and bool(missing(self.columns[column]).all())

    def empty_rows(self) -> Flags:
        return np.asarray(np.logical_and.reduce([blank(column) for column in self.columns]))

    def only(self, kept: Flags) -> "Table":
        if kept.all():
            return self
        first, count = int(kept.argmax()), int(kept.sum())
        if kept[first : first + count].all():
            columns = [column.slice(first, count) for column in self.columns]
        else:
            columns = [column.filter(pa.array(kept)) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[kept], short=self.short[kept])

    def of_columns(self, kept: Sequence[int]) -> "Table":
        return replace(
            self,
            names=[self.names[column] for column in kept],
            columns=[self.columns[column] for column in kept],
            units={new: self.units[old] for new, old in enumerate(kept) if old in self.units},
            annotations={new: self.annotations[old] for new, old in enumerate(kept) if old in self.annotations},
        )


def text_rows(columns: Sequence[pa.ChunkedArray], count: int | None = None) -> list[list[str]]:
    """Return the first `count` rows of columns of text, or all of them, without the spaces around their cells."""
    return [[cell.strip() for cell in row] for row in zip(*(one[:count].to_pylist() for one in columns), strict=True)]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_grouped_number(cell: str) -> bool:
    """Whether a cell is a number, also where spaces or apostrophes set off its thousands."""
    return is_number("".join(cell.split()).replace("'", "").replace("−", "-"))


def is_text(column: pa.ChunkedArray | pa.Scalar) -> bool:
    return bool(pa.types.is_string(column.type))


def blank(column: pa.ChunkedArray) -> Flags:
    absent = pc.equal(pc.utf8_trim_whitespace(column), "") if is_text(column) else column.is_null(nan_is_null=True)
    return np.array(absent.to_numpy(), dtype=bool)


def missing(column: pa.ChunkedArray) -> Flags:
    """Flag the cells that are blank, or NA and its like."""
    if not is_text(column):
        return blank(column)
    absent = pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(column)), pa.array(sorted(words.MISSING)))
    return np.array(absent.to_numpy(), dtype=bool)


def counts_off(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or 1."""
    return len(cells) > 1 and any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def rows_named(numbers: Sequence[int]) -> str:
    return f"row{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def _is_plain(spelling: str) -> bool:
    return not spelling.endswith(".") and unicodedata.is_normalized("NFKC", spelling)


def _text(cell: str | None) -> str:
    return (cell or "").strip()
