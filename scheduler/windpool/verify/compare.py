"""Comparing stored values with recomputed ones, and the plain formulas that several studies' checks use."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.view import Row
from windpool_shared.arrays import Flags, Floats
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE, SMALLEST_OBJECTIVE
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.messages import Message
from windpool_shared.phrases import quoted
from windpool_shared.results import Status, rows_of
from windpool_shared.study import Study

SLACK = 1e-8


class UnsoundError(Exception):
    """A scenario's decisions are so wrong that nothing can be recomputed from them."""

    def __init__(self, sentence: str, code: str = "unsound", **values: Any) -> None:
        super().__init__(sentence)
        self.fault = Message(code, sentence, **values)


def differences(found: Row, expected: Row, absolute: float = 1e-11) -> Iterator[Message]:
    """Yield a fault for each expected value that the row does not have, up to rounding."""
    for name, value in expected.items():
        stored = found.get(name)
        if isinstance(value, float) and isinstance(stored, float):
            if not math.isclose(stored, value, rel_tol=1e-9, abs_tol=absolute):
                yield Message("differs", f"{name} is {stored:.12g}, but recomputes to {value:.12g}", column=name)
        elif stored != value:
            yield Message("differs", f"{name} is {stored}, but should be {value}", column=name)


def equal_cells(one: pa.ChunkedArray, other: pa.ChunkedArray) -> Flags:
    """Flag the cells that are exactly equal. Two nulls are, and no cells of different types are."""
    if one.type != other.type:
        return np.zeros(len(one), dtype=bool)
    if one.equals(other):
        return np.ones(len(one), dtype=bool)
    both_null = pc.and_(pc.is_null(one), pc.is_null(other))
    return np.asarray(pc.or_(pc.equal(one, other).fill_null(False), both_null).to_numpy(), dtype=bool)


def row_differences(
    table: str, found: Sequence[Row], expected: Sequence[Row], absolute: float = 1e-11
) -> Iterator[Message]:
    if len(found) != len(expected):
        yield Message("rows", f"{table} has {len(found)} rows, but should have {len(expected)}", table=table)
        return
    for number, (stored, row) in enumerate(zip(found, expected, strict=True), start=1):
        yield from (
            fault.reworded(f"{table}, row {number}: {fault}", table=table)
            for fault in differences(stored, row, absolute)
        )


def dispatch_differences(table: str, row: Row, columns: Mapping[str, Any]) -> Iterator[Message]:
    return row_differences(table, row[table], rows_of(columns), absolute=1e-7)


def shares_of(weights: Sequence[Row], sites: Sequence[str], column: str = "weight", short: bool = False) -> Floats:
    """Return each site's share, from the rows of a table of weights. Only `short` positions may be negative."""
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


def share_saved(value: float | None, reference: float | None) -> float | None:
    """Return how far a value lies below a reference, over the reference's size. None without a reference."""
    if value is None or reference is None or reference == 0:
        return None
    return (reference - value) / abs(reference)


def capacity_shares(sites: Sites, pool: str) -> Floats | None:
    """Return the shares of a pool as built, or None if a capacity is unknown."""
    capacity_mw = sites.capacity_mw[pools.members(pool, sites)]
    total_mw = float(capacity_mw.sum())
    return capacity_mw / total_mw if 0 < total_mw < math.inf else None


def count_used(shares: Iterable[float]) -> int:
    """Return how many sites are part of a mix."""
    return sum(bool(abs(share) > USED_SHARE) for share in shares)


def proved_gap(objective: float, bound: float, turnover: float = 0.0) -> float:
    """Return how far the objective may be from the minimum, relative to it or to 1% of the payments that cancel."""
    return max(objective - bound, 0.0) / max(abs(objective), 0.01 * turnover, SMALLEST_OBJECTIVE)


def cvar_by_sorting(losses: Floats, alpha: float) -> float:
    """Return the mean of the worst `1 − alpha`, the last by its fraction. The worker's `risk.cvar` does not sort."""
    worst_first = np.sort(losses)[::-1]
    tail = (1 - alpha) * len(losses)
    return float(np.clip(tail - np.arange(len(losses)), 0, 1) @ worst_first) / tail


def unsolved_faults(study: Study[Any], row: Row) -> Iterator[Message]:
    if any(row[column.name] is not None for column in study.metrics):
        yield Message("metrics-without-solution", f"it is {row['status']}, but has metrics")


def gap_faults(row: Row, gap: float, mip_gap: float = 0.0) -> Iterator[Message]:
    if row["gap"] is None:
        yield Message("gap", "it has no gap")
    elif not gap <= row["gap"] + SLACK or (row["status"] == Status.OPTIMAL and gap > mip_gap + OPTIMALITY_TOLERANCE):
        text = f"it is called {row['status']} with a gap of {row['gap']:.3g}, but its proof leaves a gap of {gap:.3g}"
        yield Message("gap", text, proved_gap=gap)
