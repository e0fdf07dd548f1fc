"""A sweep's scenarios, counted by status and by cause."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, ValidationError

from windpool_shared.digests import short_digest
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.orders import Ticket
from windpool_shared.results import FAILED, Status
from windpool_shared.store import Objects
from windpool_shared.store.sweeps import SweepRecord
from windpool_shared.store.tables import read_table, table_note

CAUSE = pa.schema([("status", pa.string()), ("message", pa.string())])
_NOTE = "windpool.tally"
_MOST_CAUSES_NOTED = 1_000
COUNTS = (*(status.value for status in Status), "pending")


@dataclass(frozen=True)
class Pace:
    """How fast a job on a fleet is going."""

    ticket: Ticket
    done: int
    left: int
    per_second: float
    """Measured over the last few minutes."""


@dataclass(frozen=True)
class SweepStatus:
    record: SweepRecord
    counts: dict[str, int]
    """Scenarios by status, and `pending` for those with no attempt yet."""
    causes: Counter[tuple[str, str]]
    """Scenarios that are not optimal, by status and message."""
    state: str
    problems: list[Message] = field(default_factory=list)
    pace: Pace | None = None

    @property
    def unanswered(self) -> int:
        return sum(self.counts[status] for status in (*FAILED, "pending"))

    def counts_text(self) -> str:
        """Return words such as "46 optimal, 2 infeasible"."""
        return ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count)

    def row(self) -> list[object]:
        return [self.record.name, self.record.study, self.state, self.record.scenarios, *self.counts.values()]


def count_statuses(record: SweepRecord, rows: pa.Table) -> SweepStatus:
    """Return a sweep's status, from the status and message of each scenario that has a row."""
    counts = dict.fromkeys(COUNTS, 0) | {"pending": record.scenarios - len(rows)}
    causes: Counter[tuple[str, str]] = Counter()
    # `group_by` would load Arrow's query engine, which takes longer than this.
    for group in pc.value_counts(rows["status"]).to_pylist():
        status = group["values"]
        counts[status] += group["counts"]
        messages = rows["message"].filter(pc.equal(rows["status"], status)).drop_null()
        causes.update({(status, one["values"]): one["counts"] for one in pc.value_counts(messages).to_pylist()})
    return _status(record, counts, causes)


class _Note(BaseModel):
    """The counts in the footer of a main table, which save `status` from decoding every batch again."""

    sources: str
    counts: dict[str, int]
    causes: list[tuple[tuple[str, str], int]]


def tally_note(now: SweepStatus, batches: Iterable[str]) -> dict[str, str]:
    if len(now.causes) > _MOST_CAUSES_NOTED:
        return {}
    note = _Note(sources=_sources_digest(now.record, batches), counts=now.counts, causes=list(now.causes.items()))
    return {_NOTE: note.model_dump_json()}


def as_noted(store: Objects, record: SweepRecord) -> SweepStatus | None:
    """Return the counts in the main table's footer, or None unless they are of just the sound batches in the store."""
    partition = record.partition(store)
    try:
        note, batches = (
            _Note.model_validate_json(table_note(store, record.study, record.name, _NOTE)),
            partition.batches(),
        )
        if note.sources != _sources_digest(record, batches):
            return None
        # A bucket's batches may take minutes to fetch.
        for key in batches if "://" not in store.location else ():
            partition.content(key)
    except (RunError, FileNotFoundError, ValidationError):
        return None
    return _status(record, note.counts, Counter(dict(note.causes)))


def _sources_digest(record: SweepRecord, batches: Iterable[str]) -> str:
    """Return a hash of the batches' names. They are named by content, so equal hashes mean equal answers."""
    return short_digest("\n".join([record.scenario_list, *batches]).encode())


def _status(record: SweepRecord, counts: dict[str, int], causes: Counter[tuple[str, str]]) -> SweepStatus:
    return SweepStatus(record, counts, causes, "unfinished" if counts["pending"] else "finished")


def as_collected(store: Objects, record: SweepRecord) -> SweepStatus:
    """Return a sweep's status as its main table has it."""
    return count_statuses(record, read_table(store, record.study, record.name, columns=CAUSE.names))
