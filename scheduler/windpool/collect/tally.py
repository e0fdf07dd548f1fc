"""A sweep's scenarios, counted by status and by cause."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from windpool_shared.digests import short_digest
from windpool_shared.messages import Ticket
from windpool_shared.results import FAILED, Status
from windpool_shared.store import Objects
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.tables import read_table

CAUSE = pa.schema([("status", pa.string()), ("message", pa.string())])
COLLECTED_FROM = "windpool.sources"
"""In the footer of a main table: the `sources_digest` of what it was collected from."""
COUNTS = (*(status.value for status in Status), "pending")


@dataclass(frozen=True)
class Pace:
    """Of a job on a fleet."""

    ticket: Ticket
    done: int
    left: int
    per_second: float
    """Over the last few minutes."""


@dataclass(frozen=True)
class SweepStatus:
    record: SweepRecord
    counts: dict[str, int]
    """Scenarios by status, and `pending` for those with no attempt yet."""
    causes: Counter[tuple[str, str]]
    """Scenarios that are not optimal, by status and message."""
    state: str
    troubles: list[str] = field(default_factory=list)
    pace: Pace | None = None

    @property
    def unanswered(self) -> int:
        return sum(self.counts[status] for status in (*FAILED, "pending"))

    def row(self) -> list[object]:
        return [self.record.name, self.record.study, self.state, self.record.scenarios, *self.counts.values()]


def tallied(record: SweepRecord, rows: pa.Table) -> SweepStatus:
    """From the status and message of each scenario that has a row."""
    counts = dict.fromkeys(COUNTS, 0) | {"pending": record.scenarios - len(rows)}
    causes: Counter[tuple[str, str]] = Counter()
    # `group_by` would load Arrow's query engine, which takes longer than this.
    for group in pc.value_counts(rows["status"]).to_pylist():
        status = group["values"]
        counts[status] += group["counts"]
        messages = rows["message"].filter(pc.equal(rows["status"], status)).drop_null()
        causes.update({(status, one["values"]): one["counts"] for one in pc.value_counts(messages).to_pylist()})
    return SweepStatus(record, counts, causes, "unfinished" if counts["pending"] else "finished")


def sources_digest(record: SweepRecord, batches: Iterable[str]) -> str:
    """A batch is named by its content, so while this stays the same, so does the sweep's main table."""
    return short_digest("\n".join([record.scenario_list, *batches]).encode())


def as_collected(store: Objects, record: SweepRecord) -> SweepStatus:
    """By the sweep's main table."""
    return tallied(record, read_table(store, record.study, record.name, columns=CAUSE.names))
