"""How far a sweep has come, by what the store holds."""

from collections import Counter
from dataclasses import dataclass

import pyarrow as pa

from windpool.attempts import best_attempts
from windpool_shared.results import FAILED, Status
from windpool_shared.store import Objects
from windpool_shared.store.sweeps import SweepRecord, get_scenario_list

_CAUSE = pa.schema([("status", pa.string()), ("message", pa.string())])
COUNTS = (*(status.value for status in Status), "pending")


@dataclass(frozen=True)
class Standing:
    record: SweepRecord
    counts: dict[str, int]
    """Scenarios by status, and `pending` for those with no attempt yet."""
    causes: Counter[tuple[str, str]]
    """Scenarios that are not optimal, by status and message."""
    damage: list[str]

    @property
    def unanswered(self) -> int:
        return sum(self.counts[status] for status in (*FAILED, "pending"))

    def row(self) -> dict[str, object]:
        return {
            "sweep": self.record.name,
            "study": self.record.study,
            "scenarios": self.record.scenarios,
            **self.counts,
        }


def standing(store: Objects, record: SweepRecord) -> Standing:
    attempts = best_attempts(record.shelf(store), get_scenario_list(store, record), _CAUSE)
    pairs = Counter(zip(attempts.table["status"].to_pylist(), attempts.table["message"].to_pylist(), strict=True))
    counts = dict.fromkeys(COUNTS, 0) | {"pending": record.scenarios - len(attempts.table)}
    for (status, _), count in pairs.items():
        counts[status] += count
    causes = Counter({(status, message): count for (status, message), count in pairs.items() if message})
    return Standing(record, counts, causes, attempts.damage_notices())
