"""Stored values against recomputed ones."""

import math
from collections.abc import Iterator, Sequence

from windpool.collect.outputs import Row


def differences(found: Row, expected: Row) -> Iterator[str]:
    for name, value in expected.items():
        stored = found.get(name)
        if isinstance(value, float) and isinstance(stored, float):
            if not math.isclose(stored, value, rel_tol=1e-9, abs_tol=1e-11):
                yield f"{name} is {stored:.12g}, but recomputes to {value:.12g}"
        elif stored != value:
            yield f"{name} is {stored}, but should be {value}"


def row_differences(table: str, found: Sequence[Row], expected: Sequence[Row]) -> Iterator[str]:
    if len(found) != len(expected):
        yield f"{table} has {len(found)} rows, but should have {len(expected)}"
        return
    for number, (stored, row) in enumerate(zip(found, expected, strict=True), start=1):
        yield from (f"{table}, row {number}: {fault}" for fault in differences(stored, row))
