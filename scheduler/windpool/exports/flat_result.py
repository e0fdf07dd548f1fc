"""A query's result with nothing in its cells but numbers, truth values and text, which is what documents can hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from enum import Enum, auto
from typing import Any

import duckdb
import pyarrow as pa

from windpool_shared.errors import InputError, refusal
from windpool_shared.phrases import quoted

BATCH_ROWS = 10_000
_NUMBERS = {"float", "double", "decimal", "tinyint", "smallint", "integer", "bigint", "hugeint"}
_NESTED = {"list", "array", "struct", "map"}
_ZONELESS_TIMES = {"timestamp", "timestamp_s", "timestamp_ms", "timestamp_ns"}


class Kind(Enum):
    NUMBER = auto()
    TRUTH = auto()
    TEXT = auto()
    DATE = auto()
    """As ISO text."""
    TIME = auto()
    """A date and a time without a zone, as ISO text."""


@dataclass(frozen=True)
class FlatResult:
    names: list[str]
    kinds: list[Kind]
    batches: pa.RecordBatchReader

    def rows(self) -> Iterator[list[Any]]:
        return (row for batch in self.batches for row in python_rows(batch))

    def too_long(self, row: int, place: int, most: int, holder: str) -> InputError:
        """Return the error for a text that is longer than a format holds. Row 0 is the heading."""
        where = f"row {row:,}" if row else "the heading"
        return refusal(
            "text-too-long",
            f"SQL: in {where} of the column {quoted(self.names[place])}, the text is longer than the {most:,} "
            f"characters that {holder} holds. Shorten it with left(), or write .csv, .json or .parquet.",
            column=self.names[place],
            row=row,
            most=most,
        )


def flat_result(result: duckdb.DuckDBPyRelation) -> FlatResult:
    """Return the result with lists and structs as JSON, and times as DuckDB spells them, with any zone's offset."""
    kinds = [_kind(one.id) for one in result.types]
    # Columns go by their position, since two may have one name.
    cells = []
    for position, (one, kind) in enumerate(zip(result.types, kinds, strict=True), start=1):
        cell = f"to_json(#{position})" if one.id in _NESTED else f"#{position}"
        cells.append(cell if kind in (Kind.NUMBER, Kind.TRUTH) else f"cast({cell} as varchar)")
    return FlatResult(result.columns, kinds, result.project(", ".join(cells)).to_arrow_reader(BATCH_ROWS))


def python_rows(batch: pa.RecordBatch) -> list[list[Any]]:
    try:
        columns = [[_without_decimal(value) for value in column.to_pylist()] for column in batch.columns]
    except OverflowError:
        text = "SQL: a date lies outside the years 1 to 9999. Cast its column to varchar."
        raise refusal("date-out-of-range", text) from None
    return [list(row) for row in zip(*columns, strict=True)]


def _without_decimal(value: object) -> object:
    """Return a decimal as an int or a float. DuckDB gives sums of integers, and literals such as 0.5, as decimals."""
    if isinstance(value, Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    return value


def _kind(type_name: str) -> Kind:
    if type_name.removeprefix("u") in _NUMBERS:
        return Kind.NUMBER
    if type_name in _ZONELESS_TIMES:
        return Kind.TIME
    return {"boolean": Kind.TRUTH, "date": Kind.DATE}.get(type_name, Kind.TEXT)
