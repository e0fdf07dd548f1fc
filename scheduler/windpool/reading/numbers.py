"""Numbers out of cells, whichever way they are written."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.table import Table, is_text
from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.errors import InputError
from windpool_shared.messages import Message
from windpool_shared.phrases import line, quoted

_EXPONENT = r"([eE][-+]?\d+)?"
_WRITTEN = {
    ".": rf"^[-+]?((\d+|[1-9]\d?(,\d\d)*,\d{{3}}|[1-9]\d{{0,2}}([, ]\d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}$",
    ",": rf"^[-+]?((\d+|[1-9]\d{{0,2}}([. ]\d{{3}})+)(,\d*)?|,\d+){_EXPONENT}$",
}
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_OTHER_MARK = {".": ",", ",": "."}
_SAMPLE = 500
_PLACEHOLDERS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0)
_NEAR = 1.6


class NotANumberError(InputError):
    def __init__(self, message: Message, row: int, all_text: bool) -> None:
        super().__init__(message)
        self.row = row
        self.all_text = all_text


class Numbers:
    """Reads some columns of a table. The decimal mark is settled from all of them together."""

    def __init__(self, table: Table, columns: Sequence[int], options: Options, notes: Notes) -> None:
        self._table, self._options, self._notes = table, options, notes
        self._decimal = options.decimal
        self._texts = [column for column in columns if is_text(table.columns[column])]

    def read(self, column: int, missing: frozenset[str] = words.MISSING) -> Floats:
        values = self._parse(column, missing)
        if np.isinf(values).any():
            raise self._fault(column, np.isinf(values), all_text=False)
        return np.where(self._table.short, np.nan, values) if self._table.short.any() else values

    def _parse(self, column: int, missing: frozenset[str]) -> Floats:
        cells = self._table.columns[column]
        if pa.types.is_timestamp(cells.type):
            raise self._fault(column, np.ones(len(cells), dtype=bool), all_text=True)
        if not is_text(cells):
            return _floats(cells)
        if self._mark == ".":
            try:
                return _floats(cells)
            except pa.ArrowInvalid:
                pass
        cells = _tidied(cells)
        absent = pc.or_(pc.is_in(pc.utf8_lower(cells), pa.array(sorted(missing))), pa.array(self._table.short))
        mark = self._mark
        sound = pc.match_substring_regex(cells, _WRITTEN[mark])
        if not pc.all(pc.or_(sound, absent)).as_py():
            # A column may be written the other way than its neighbours, if it is so throughout.
            other = pc.match_substring_regex(cells, _WRITTEN[_OTHER_MARK[mark]])
            bad = ~np.array(pc.or_(sound, absent).to_numpy(), dtype=bool)
            if self._decimal or not pc.all(pc.or_(other, absent)).as_py() or 2 * bad.sum() < _count(cells, "[.,]"):
                raise self._fault(column, bad, all_text=not pc.any(pc.or_(sound, other)).as_py())
            mark = _OTHER_MARK[mark]
        plain = pc.replace_substring(pc.replace_substring(cells, _OTHER_MARK[mark], ""), " ", "")
        return _floats(pc.if_else(absent, None, pc.replace_substring(plain, ",", ".")))

    @cached_property
    def _mark(self) -> str:
        if self._decimal:
            return self._decimal
        for rows in (_SAMPLE, None):
            votes = {".": 0, ",": 0}
            for column in self._texts:
                cells = _tidied(self._table.columns[column][:rows])
                either = _count(cells, _EITHER_WAY)
                marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
                votes = {mark: votes[mark] + _count(marked, _WRITTEN[mark]) - either for mark in votes}
                if abs(votes["."] - votes[","]) >= 100:
                    break
            if votes["."] != votes[","]:
                return max(votes, key=lambda mark: votes[mark])
        return self._mark_without_evidence()

    def _mark_without_evidence(self) -> str:
        """Every number with a mark is like 1,234 or 1.234, where the mark may be decimal or set off thousands."""
        table = self._table
        cells = {column: _tidied(table.columns[column]) for column in self._texts}
        doubtful = {column: pc.match_substring_regex(one, _EITHER_WAY) for column, one in cells.items()}
        column = next((column for column, flags in doubtful.items() if pc.any(flags).as_py()), None)
        if column is None:
            return "."
        row = pc.index(doubtful[column], True).as_py()
        mark = "," if "," in table.cell(row, column) else "."
        # Whole numbers beside them speak for thousands: with three decimals fixed, there would be none.
        whole = sum(_count(one, r"^[-+]?[1-9]\d{0,2}$") for one in cells.values())
        many = sum(pc.count_distinct(cells[column].filter(flags)).as_py() for column, flags in doubtful.items()) >= 20
        if mark == "." and (table.delimiter in (",", None) or (table.delimiter != ";" and not (whole and many))):
            return "."
        as_decimal, as_thousands = (setting(self._options, "decimal", one) for one in (mark, _OTHER_MARK[mark]))
        if whole and many:
            sentence = f'"{mark}" was read as setting off thousands. If it is decimal, set {line(as_decimal)}.'
            self._notes.add("mark-as-thousands", sentence, table.label, lines=[as_decimal], mark=mark)
            return _OTHER_MARK[mark]
        sentence = (
            f'{table.place(row, column)}: in {quoted(table.cell(row, column))}, "{mark}" may be decimal or set off '
            f"thousands. In [data], set {line(as_decimal)} if it is decimal, and else {line(as_thousands)}."
        )
        raise KeyNeededError(
            "decimal-or-thousands", sentence, as_decimal, as_thousands, **table.place_values(row, column)
        )

    def _fault(self, column: int, bad: Flags, all_text: bool) -> NotANumberError:
        row = int(bad.argmax())
        marked = f" with the decimal mark {quoted(self._decimal)}" if self._decimal else ""
        sentence = (
            f"{quoted(self._table.cell(row, column))} is not a number{marked}. Give one, or leave the cell blank."
        )
        message = self._table.fault("not-a-number", sentence, row, column)
        return NotANumberError(message, row, all_text)


def placeholders(values: Floats) -> Ints:
    """Where -999 or its like stands for a gap. Beside a value of its own size, as in -998, -999, it is a value too."""
    low = np.flatnonzero(values <= _PLACEHOLDERS[0])
    marked = low[np.isin(values[low], _PLACEHOLDERS)]
    if not len(marked):
        return marked
    real = np.setdiff1d(np.flatnonzero(~np.isnan(values)), marked)
    if not len(real):
        return marked
    after = np.searchsorted(real, marked)
    neighbours = values[real[np.clip([after - 1, after], 0, len(real) - 1)]]
    ratios = neighbours / values[marked]
    return np.asarray(marked[~((ratios > 1 / _NEAR) & (ratios < _NEAR)).any(axis=0)])


def _floats(cells: pa.ChunkedArray) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(), dtype=float)


def _tidied(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without outer spaces, with a plain minus, and with a plain space for all that sets off thousands like one."""
    cells = pc.replace_substring_regex(pc.utf8_trim_whitespace(cells), "[\u00a0\u202f\u2009'’]", " ")
    return pc.replace_substring(cells, "−", "-")


def _count(cells: pa.ChunkedArray, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0)
