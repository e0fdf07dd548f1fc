"""Stored values against recomputed ones."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.view import Row
from windpool_shared.arrays import Flags, Floats
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.phrases import quoted
from windpool_shared.results import Status, rows_of
from windpool_shared.study import Study

SLACK = 1e-8
NOT_STORED = object()
"""Stands in a column that the release which stored a row did not have. There is then nothing to recheck."""


class UnsoundError(Exception):
    """A scenario's decisions are so wrong that nothing can be recomputed from them."""


def differences(found: Row, expected: Row, absolute: float = 1e-11) -> Iterator[str]:
    for name, value in expected.items():
        stored = found.get(name)
        if stored is NOT_STORED:
            continue
        if isinstance(value, float) and isinstance(stored, float):
            if not math.isclose(stored, value, rel_tol=1e-9, abs_tol=absolute):
                yield f"{name} is {stored:.12g}, but recomputes to {value:.12g}"
        elif stored != value:
            yield f"{name} is {stored}, but should be {value}"


def equal_cells(one: pa.ChunkedArray, other: pa.ChunkedArray) -> Flags:
    """Exactly. Two nulls are equal, and nothing is where the types differ."""
    if one.type != other.type:
        return np.zeros(len(one), dtype=bool)
    if one.equals(other):
        return np.ones(len(one), dtype=bool)
    both_null = pc.and_(pc.is_null(one), pc.is_null(other))
    return np.asarray(pc.or_(pc.equal(one, other).fill_null(False), both_null).to_numpy(), dtype=bool)


def row_differences(
    table: str, found: Sequence[Row], expected: Sequence[Row], absolute: float = 1e-11
) -> Iterator[str]:
    if len(found) != len(expected):
        yield f"{table} has {len(found)} rows, but should have {len(expected)}"
        return
    for number, (stored, row) in enumerate(zip(found, expected, strict=True), start=1):
        yield from (f"{table}, row {number}: {fault}" for fault in differences(stored, row, absolute))


def dispatch_differences(table: str, row: Row, columns: Mapping[str, Any]) -> Iterator[str]:
    return row_differences(table, row[table], rows_of(columns), absolute=1e-7)


def shares_of(weights: Sequence[Row], sites: Sequence[str], column: str = "weight", short: bool = False) -> Floats:
    """Each site's share, from the rows of a table of weights. Only `short` positions may be negative."""
    by_site = {entry["site"]: entry[column] for entry in weights}
    if strangers := by_site.keys() - set(sites):
        raise UnsoundError(f"{quoted(min(strangers, key=str))} has a weight, but is not in the pool")
    shares = np.array([by_site.get(site, 0.0) for site in sites], dtype=float)
    if len(by_site) < len(weights) or not np.isfinite(shares).all():
        raise UnsoundError("a site has two weights, or one that is no number")
    if abs(shares.sum() - 1) > SLACK * np.abs(shares).sum() or not shares.any():
        raise UnsoundError(f"the weights sum to {shares.sum():.10g}")
    if shares.min() < 0 and not short:
        raise UnsoundError(f"a weight is {shares.min():.10g}, below 0")
    return shares


def cvar_by_sorting(losses: Floats, alpha: float) -> float:
    """The mean of the worst `1 − alpha`, the last by its fraction. The worker finds it another way, in `risk.cvar`."""
    worst_first = np.sort(losses)[::-1]
    tail = (1 - alpha) * len(losses)
    return float(np.clip(tail - np.arange(len(losses)), 0, 1) @ worst_first) / tail


def unsolved_faults(study: Study[Any], row: Row) -> Iterator[str]:
    if any(row[column.name] not in (None, NOT_STORED) for column in study.metrics):
        yield f"it is {row['status']}, but has metrics"


def gap_faults(row: Row, gap: float, mip_gap: float = 0.0) -> Iterator[str]:
    if row["gap"] is None:
        yield "it has no gap"
    elif not gap <= row["gap"] + SLACK or (row["status"] == Status.OPTIMAL and gap > mip_gap + OPTIMALITY_TOLERANCE):
        yield f"it is called {row['status']} with a gap of {row['gap']:.3g}, but its proof leaves a gap of {gap:.3g}"
