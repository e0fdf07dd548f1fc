"""Signs of currency and units that stand in the cells, around the numbers."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.reading import words
from windpool.reading.table import Table, is_grouped_number, is_text
from windpool.reading.words import CURRENCY_CODES
from windpool_shared.phrases import quoted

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


def looks_numeric(cell: str) -> bool:
    return is_grouped_number(cell) or _is_affixed(cell)


def without_affixes(table: Table, among: list[int] | None = None) -> Table:
    """Leave the bare numbers, and keep their unit as the column's. Accountants' brackets are a minus."""
    columns, units, annotations = list(table.columns), dict(table.units), dict(table.annotations)
    affixed = [column for column in among or range(len(columns)) if _has_affixes(columns[column])]
    for column in affixed:
        parts = pc.extract_regex(columns[column].combine_chunks(), f"(?i){_AFFIXED}")
        is_affixed = np.array(parts.is_valid())
        after = _one_unit(table, column, parts)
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


def _one_unit(table: Table, column: int, parts: pa.StructArray) -> str | None:
    """What follows the column's numbers. None if a few name a unit and most do not, so that it is no rule."""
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
