"""Numbers out of cells, whichever way they are written, also between signs of currency and units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.advice import KeyNeededError, setting
from windpool.reading.notes import Notes
from windpool.reading.spec import Options
from windpool.reading.table import Table, is_grouped_number, is_text
from windpool.reading.words import CURRENCY_CODES
from windpool_shared.arrays import Flags, Floats, Ints, as_floats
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

_CURRENCY = rf"[A-Z]{{0,2}}\$|[€£¥₺₹]|{CURRENCY_CODES}|kr\.?|zł"
_UNIT = rf"(?:{_CURRENCY}|ct|c|p)(?: ?/ ?(?:[kM]Wh|MMBtu))?|[kMG]?Wh?|%|m/s|km/h|mph|° ?[CF]|W/m[2²]"
_GAP = "[ \u00a0\u202f]*"
_AFFIXED = (
    rf"^{_GAP}(?P<open>\(?)(?P<sign>[-+−]?){_GAP}(?P<before>{_CURRENCY})?{_GAP}(?P<inner>[-−(]?){_GAP}"
    rf"(?:(?:{_CURRENCY}){_GAP})?(?P<last>[-−]?)(?P<number>[\d.,](?:[\d.,' \u00a0\u202f]*\d)?)\)?{_GAP}"
    rf"(?:(?:{_CURRENCY}){_GAP})??(?P<after>{_UNIT})?(?P<close>\)?){_GAP}$"
).replace("\\u00a0\\u202f", "\u00a0\u202f")
_AFFIXED_CELL = re.compile(_AFFIXED, re.IGNORECASE)
_MORE_THAN_DIGITS = re.compile(r"[^\d\s.,+-]")
_PROBED_CELLS = 30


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
            return as_floats(cells)
        if self._mark == ".":
            try:
                return as_floats(cells)
            except pa.ArrowInvalid:
                pass
        cells = _tidy(cells)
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
        return as_floats(pc.if_else(absent, None, pc.replace_substring(plain, ",", ".")))

    @cached_property
    def _mark(self) -> str:
        if self._decimal:
            return self._decimal
        for rows in (_SAMPLE, None):
            votes = {".": 0, ",": 0}
            for column in self._texts:
                cells = _tidy(self._table.columns[column][:rows])
                either = _count(cells, _EITHER_WAY)
                marked = cells.filter(pc.match_substring_regex(cells, "[.,]"))
                votes = {mark: votes[mark] + _count(marked, _WRITTEN[mark]) - either for mark in votes}
                if abs(votes["."] - votes[","]) >= 100:
                    break
            if votes["."] != votes[","]:
                return max(votes, key=lambda mark: votes[mark])
        return self._mark_without_evidence()

    def _mark_without_evidence(self) -> str:
        """Return the decimal mark where every number with a mark is like 1,234 or 1.234, or ask for `decimal`."""
        table = self._table
        cells = {column: _tidy(table.columns[column]) for column in self._texts}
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
    """Return where -999 or its like stands for a gap. Beside a value of its own size, such as -998, it is a value."""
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


def _tidy(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the cells without outer spaces, with a plain minus, and with plain spaces between thousands."""
    cells = pc.replace_substring_regex(pc.utf8_trim_whitespace(cells), "[\u00a0\u202f\u2009'’]", " ")
    return pc.replace_substring(cells, "−", "-")


def _count(cells: pa.ChunkedArray, pattern: str) -> int:
    return int(pc.sum(pc.match_substring_regex(cells, pattern)).as_py() or 0)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number, perhaps with marks for thousands, a sign of currency or a unit."""
    return is_grouped_number(cell) or _is_affixed(cell)


def without_affixes(table: Table, among: list[int] | None = None) -> Table:
    """Return the table with bare numbers, and their unit as the column's. Accountants' brackets are a minus."""
    columns, units, annotations = list(table.columns), dict(table.units), dict(table.annotations)
    affixed = [column for column in among or range(len(columns)) if _has_affixes(columns[column])]
    for column in affixed:
        parts = pc.extract_regex(columns[column].combine_chunks(), f"(?i){_AFFIXED}")
        is_affixed = np.array(parts.is_valid())
        after = _unit_after_numbers(table, column, parts)
        if after is None:
            continue
        signs = pc.binary_join_element_wise(*map(parts.field, ("open", "sign", "inner", "last")), "")
        minus = pc.if_else(pc.match_substring_regex(signs, "[-−(]"), "-", "")
        bare = pc.binary_join_element_wise(minus, parts.field("number"), "")
        columns[column] = pc.if_else(pa.array(is_affixed), bare, columns[column])
        before = " ".join(filter(None, pc.unique(parts.field("before")).to_pylist()))
        annotations[column] = f"{annotations.get(column, '')} {before} {after}"
        if unit := words.unit_named(after):
            if (stated := words.split_unit(table.names[column])[1]) and stated != unit:
                sentence = f"its cells say {unit}. Mend the header."
                raise table.refusal("unit-in-cells-differs", sentence, column=column, unit=unit)
            units[column] = unit
    return replace(table, columns=columns, units=units, annotations=annotations) if affixed else table


def _is_affixed(cell: str) -> bool:
    found = _AFFIXED_CELL.match(cell)
    return found is not None and bool(found["before"] or found["after"] or (found["open"] and ")" in cell))


def _has_affixes(cells: pa.ChunkedArray) -> bool:
    if not is_text(cells):
        return False
    probed = cells[:_PROBED_CELLS].to_pylist() + cells[len(cells) // 2 :][:_PROBED_CELLS].to_pylist()
    return _MORE_THAN_DIGITS.search("".join(probed)) is not None and any(map(_is_affixed, probed))


def _unit_after_numbers(table: Table, column: int, parts: pa.StructArray) -> str | None:
    """Return the unit that follows the column's numbers, or None if only a few of them have it."""
    counts = np.array(parts.is_valid()) & np.array(pc.match_substring_regex(parts.field("number"), "[1-9]"))
    after = np.array(pc.utf8_lower(parts.field("after")).to_pylist())
    stated = np.flatnonzero(counts & (after != ""))
    if not len(stated):
        return ""
    for row in stated[after[stated] != after[stated[0]]][:1]:
        sentence = (
            f"{quoted(table.cell(row, column))} is in another unit than "
            f"{quoted(table.cell(stated[0], column))} in row {table.rows[stated[0]]}. Convert them to one."
        )
        raise table.refusal("units-differ-in-cells", sentence, row, column)
    unit = str(after[stated[0]])
    return None if words.unit_named(unit) and 2 * len(stated) < counts.sum() else unit
