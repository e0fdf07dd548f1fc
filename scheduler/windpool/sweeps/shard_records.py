"""What the shards of a sweep tell each other through the store. A round is one pass of all the shards.

Each run of a shard has its own keys, `jobs/shards/NAME/K-of-N.RUN.KIND`, so no two writers share one:

| Kind         | Means                                              |
|--------------|----------------------------------------------------|
| `json`       | It has started. This holds its `ShardRecord`.      |
| `ended`      | It has stored an attempt at each of its scenarios. |
| `bid`        | It found no shard left, and offers to collect.     |
| `collecting` | It has won that election.                          |

Whoever collects deletes them all.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from pydantic import BaseModel, ValidationError

from windpool.collect.attempts import in_threads
from windpool.dispatch.splitting import Shard
from windpool_shared.errors import DamagedError, InputError
from windpool_shared.store import Objects
from windpool_shared.store.names import path_name
from windpool_shared.store.sweeps import Settings, get_sweep

Kind: TypeAlias = Literal["json", "ended", "bid", "collecting"]
_FILE = re.compile(r"(\d+)-of-(\d+)\.([0-9a-f]{19})\.(json|ended|bid|collecting)")
_READERS = 16


class ShardRecord(BaseModel):
    shard: Shard
    run: str
    settings: Settings
    awaited: list[int]
    """The shards that had scenarios to solve when this one started. The others need not run at all."""
    forced_since: float | None
    """With --force: the time from which an answer counts as solved in this round."""
    notices: list[str] = []
    hidden_failures: list[tuple[str, str, int]] = []
    """Status, message and count of the scenarios that failed under --force, and whose earlier answer stands."""


class Mark(NamedTuple):
    run: str
    shard: Shard
    kind: str
    key: str


def mark_key(name: str, shard: Shard, run: str, kind: Kind) -> str:
    return f"{_folder(name)}/{shard.number}-of-{shard.total}.{run}.{kind}"


def has_finished(store: Objects, name: str, settings: Settings | None = None) -> bool:
    """Return whether the sweep's last run has all its tables, and is of these settings if any are given."""
    try:
        latest = get_sweep(store, name)
    except (InputError, DamagedError):
        return False
    is_same = settings is None or latest.settings.agrees_with(settings)
    return bool(latest.version and not latest.version.pending and is_same)


class Round:
    """A sweep's shards, as one listing of the store shows them. It is empty unless the sweep is being run in shards."""

    def __init__(self, store: Objects, name: str) -> None:
        self._store, self._name = store, name
        files = ((key, _FILE.fullmatch(key.rpartition("/")[2])) for key in store.keys(_folder(name)))
        self._marks = sorted(Mark(one[3], Shard(int(one[1]), int(one[2])), one[4], key) for key, one in files if one)

    def marks(self, kind: Kind) -> list[Mark]:
        return [mark for mark in self._marks if mark.kind == kind]

    @cached_property
    def records(self) -> list[ShardRecord]:
        """Those of all runs, oldest first."""
        return self._read(self.marks("json"))

    @cached_property
    def latest(self) -> dict[int, ShardRecord]:
        """The record of each shard's last run, by the shard's number."""
        return {record.shard.number: record for record in self.records}

    @cached_property
    def ended(self) -> set[int]:
        runs = {mark.run for mark in self.marks("ended")}
        return {number for number, record in self.latest.items() if record.run in runs}

    @cached_property
    def left(self) -> list[int]:
        """The shards that have yet to end, whether they are running, were killed, or have not started."""
        return sorted(set(self.latest).union(*(record.awaited for record in self.records)) - self.ended)

    @property
    def notices(self) -> list[str]:
        return [notice for record in self.records for notice in record.notices]

    @property
    def is_open(self) -> bool:
        """Whether the sweep awaits shards, or their collecting. An open round holds the sweep's name."""
        return bool(self.marks("json")) and not has_finished(self._store, self._name)

    def differing(self, settings: Settings, total: int | None) -> list[ShardRecord]:
        """Return the records of other settings, or of another number of shards if one is given."""

        def differs(record: ShardRecord) -> bool:
            return total not in (None, record.shard.total) or not record.settings.agrees_with(settings)

        # Each shard agreed with those before it, so one stands for all. Only a model's inputs become known bit by bit.
        if settings.inputs is None and (last := self._read(self.marks("json")[-1:])) and not differs(last[0]):
            return []
        return list(filter(differs, self.records))

    def drop(self, records: Iterable[ShardRecord] | None = None) -> None:
        """Delete the keys of these runs, or of all. The collector's goes last, to show that any others are spent."""
        runs = None if records is None else {record.run for record in records}
        marks = [mark for mark in self._marks if runs is None or mark.run in runs]
        for is_last in (False, True):
            keys = [mark.key for mark in marks if (mark.kind == "collecting") == is_last]
            list(in_threads(self._store.delete, keys, _READERS))

    def _read(self, marks: list[Mark]) -> list[ShardRecord]:
        """Read records. One that is damaged counts for nothing, so its shard shows as missing."""

        def read(mark: Mark) -> ShardRecord | None:
            with suppress(FileNotFoundError, ValidationError):
                return ShardRecord.model_validate_json(self._store.read(mark.key))
            return None

        return list(filter(None, in_threads(read, marks, _READERS)))


def _folder(name: str) -> str:
    return f"jobs/shards/{path_name(name)}"
