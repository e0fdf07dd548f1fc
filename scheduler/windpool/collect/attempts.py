"""Which stored attempt stands for each scenario of a sweep."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windpool.progress import stage
from windpool_shared.arrays import Flags, Ints
from windpool_shared.messages import Message
from windpool_shared.results import Status
from windpool_shared.store.batches import DamagedBatchError, Partition

_READERS = 16
"""A bucket answers each request slowly, and many at once."""
_DECODERS = 4
"""By the second reading a bucket's batches are on this machine. Each thread holds a whole batch."""
_RANKING = pa.schema(
    [("scenario", pa.string()), ("status", pa.string()), ("settled", pa.bool_()), ("finished", pa.float64())]
)

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class StoredAttempts:
    """Every attempt on a partition, with only the few columns that rank them and any that were asked for."""

    partition: Partition
    table: pa.Table
    keys: list[str]
    """The keys of the sound batches."""
    sizes: Ints
    damaged: list[str]

    @classmethod
    def read(cls, partition: Partition, wanted: pa.Schema | None = None, job: str = "") -> "StoredAttempts":
        schema = pa.unify_schemas([wanted, _RANKING]) if wanted else _RANKING
        damaged = []

        def read_one(key: str) -> pa.Table | None:
            try:
                return partition.get(key, schema.names)
            except DamagedBatchError:
                damaged.append(key)
            except FileNotFoundError:
                pass  # Someone else has just set it aside.
            return None

        listed, found = partition.batches(job), {}
        with stage("reading the stored batches", len(listed), "Read batch") as show:
            for key, part in zip(listed, in_threads(read_one, listed, _READERS), strict=True):
                if part is not None:
                    found[key] = part
                show(len(found))
        # Columns that an older release did not write come out null.
        table = pa.concat_tables([schema.empty_table(), *found.values()], promote_options="default")
        sizes = np.array([len(part) for part in found.values()], dtype=np.int64)
        return cls(partition, table, list(found), sizes, sorted(damaged))

    def unsettled(self, ids: pa.ChunkedArray) -> Flags:
        """Flag those of these scenarios that a run has to solve."""
        settled = self.table["scenario"].filter(self.table["settled"])
        return ~np.asarray(pc.is_in(ids, settled).to_numpy(), dtype=bool)

    def best(self, ids: pa.ChunkedArray) -> "Attempts":
        """Choose each scenario's attempt: a settled one, else one with a solution, and among equals the latest."""
        table = self.table
        positions = pc.index_in(table["scenario"], ids).fill_null(-1).to_numpy().astype(np.int64)
        has_solution = pc.equal(table["status"], Status.FEASIBLE.value).to_numpy()
        order = np.lexsort((table["finished"].to_numpy(), has_solution, table["settled"].to_numpy(), positions))
        best = order[np.diff(positions[order], append=-2) != 0]
        best = best[positions[best] >= 0]
        return Attempts(self, positions[best], best)

    def batches_of(self, places: Ints) -> list[str]:
        """Return the keys of the batches that hold these rows of `table`."""
        numbers = np.searchsorted(np.cumsum(self.sizes), places, side="right")
        return [self.keys[number] for number in np.unique(numbers).tolist()]

    def set_damaged_aside(self) -> list[Message]:
        """Move the damaged batches out of the way, and return a notice for each."""
        for key in self.damaged:
            self.partition.set_aside(key)
        return self._of_damaged("was damaged. It is set aside, and its scenarios are solved again.")

    def damage_notices(self) -> list[Message]:
        return self._of_damaged("is damaged, and was not read. A run solves its scenarios again.")

    def _of_damaged(self, words: str) -> list[Message]:
        return [
            Message("damaged-batch", f"{self.partition.store.address(key)} {words}", key=key) for key in self.damaged
        ]


@dataclass(frozen=True)
class Attempts:
    """The best attempt at each scenario that has any, in the sweep's order."""

    stored: StoredAttempts
    positions: Ints
    """Their scenarios' places in the sweep's list."""
    _places: Ints
    """Their rows among the stored attempts."""

    @property
    def table(self) -> pa.Table:
        return self.stored.table.take(self._places)

    @property
    def batches(self) -> list[str]:
        """The keys of the batches that hold them. Among these alone, the same attempts are the best."""
        return self.stored.batches_of(self._places)

    def lacking(self, scenarios: int) -> Flags:
        """Flag the scenarios that have no attempt at all."""
        absent = np.ones(scenarios, dtype=bool)
        absent[self.positions] = False
        return absent

    def among(self, chosen: slice) -> "Attempts":
        return Attempts(self.stored, self.positions[chosen], self._places[chosen])

    def by_batch(self, columns: Sequence[str] | None = None) -> Iterator[tuple[Ints, pa.Table]]:
        """Yield the attempts with any of their columns, a batch at a time: their positions and their rows.

        No batch begins before the one that came before it.
        """
        stored = self.stored
        starts = np.cumsum(stored.sizes) - stored.sizes
        batches = np.searchsorted(starts, self._places, side="right") - 1
        order = np.argsort(batches, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(batches[order])) + 1) if len(order) else []

        def read(group: Ints) -> tuple[Ints, pa.Table]:
            number = batches[group[0]]
            batch, rows = stored.partition.get(stored.keys[number], columns), self._places[group] - starts[number]
            return self.positions[group], rows_at(batch, rows)

        return in_threads(read, sorted(groups, key=lambda group: int(group[0])), _DECODERS)


def best_attempts(
    partition: Partition, ids: pa.ChunkedArray, wanted: pa.Schema | None = None, job: str = ""
) -> Attempts:
    return StoredAttempts.read(partition, wanted, job).best(ids)


def rows_at(table: pa.Table, rows: Ints) -> pa.Table:
    """Return some rows, as `take` does, but without copying a run of neighbours or joining the table's chunks."""
    if not len(rows):
        return table.slice(0, 0)
    first = int(rows.min())
    stretch = table.slice(first, int(rows.max()) - first + 1)
    return stretch if (np.diff(rows) == 1).all() else stretch.take(rows - first)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Yield the results in order, with only a few computed in advance."""
    executor = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        executor.shutdown(cancel_futures=True)
