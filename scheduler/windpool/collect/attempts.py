"""Which stored attempt stands for each scenario of a sweep."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windpool.progress import stage
from windpool_shared.arrays import Flags, Ints
from windpool_shared.messages import Message
from windpool_shared.results import Status
from windpool_shared.store.batches import DamagedBatchError, Partition
from windpool_shared.store.scenario_lists import ScenarioList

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
        return cls.gather(partition, partition.batches(job), lambda key: partition.get(key, schema.names), schema)

    @classmethod
    def gather(
        cls, partition: Partition, listed: list[str], read: Callable[[str], pa.Table], schema: pa.Schema
    ) -> "StoredAttempts":
        """Join what `read` returns for each of the listed batches, and note those that it finds damaged."""
        damaged = []

        def read_one(key: str) -> pa.Table | None:
            try:
                return read(key)
            except DamagedBatchError:
                damaged.append(key)
            except FileNotFoundError:
                pass  # Someone else has just set it aside.
            return None

        found = {}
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
        return self.best_at(pc.index_in(self.table["scenario"], ids).fill_null(-1).to_numpy().astype(np.int64))

    def best_at(self, positions: Ints) -> "Attempts":
        """Choose as `best` does, given each attempt's place in the list of scenarios, or -1 if it has none."""
        wanted = np.flatnonzero(positions >= 0)
        counts = np.bincount(positions[wanted])
        best = np.zeros(len(counts), dtype=np.int64)
        best[positions[wanted]] = wanted
        # Most scenarios have one attempt, so only the others are sorted.
        if len(rivals := wanted[counts[positions[wanted]] > 1]):
            table = self.table.select(["status", "settled", "finished"]).take(rivals)
            has_solution = pc.equal(table["status"], Status.FEASIBLE.value).to_numpy()
            ranks = (table["finished"].to_numpy(), has_solution, table["settled"].to_numpy(), positions[rivals])
            order = rivals[np.lexsort(ranks)]
            winners = order[np.diff(positions[order], append=-1) != 0]
            best[positions[winners]] = winners
        attempted = np.flatnonzero(counts)
        return Attempts(self, attempted, best[attempted], positions)

    def batch_numbers(self, places: Ints) -> Ints:
        """Return, for each of these rows of `table`, the place of its batch in `keys`."""
        return np.repeat(np.arange(len(self.keys)), self.sizes)[places]

    def batches_of(self, places: Ints) -> list[str]:
        """Return the keys of the batches that hold these rows of `table`."""
        return [self.keys[number] for number in np.flatnonzero(np.bincount(self.batch_numbers(places))).tolist()]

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
    _all_positions: Ints
    """The place in the list of every stored attempt's scenario, or -1."""

    @property
    def table(self) -> pa.Table:
        return self.stored.table.take(self._places)

    @property
    def batches(self) -> list[str]:
        """The keys of the batches that hold them. Among these alone, the same attempts are the best."""
        return self.stored.batches_of(self._places)

    @property
    def settled(self) -> Flags:
        """Which of them no run would try again, unless it is forced."""
        return np.asarray(self.stored.table["settled"].to_numpy(), dtype=bool)[self._places]

    @property
    def batch_numbers(self) -> Ints:
        """For each, the place of its batch in `stored.keys`."""
        return self.stored.batch_numbers(self._places)

    def attempted_in(self, counts: Callable[[str], bool], scenarios: int) -> Flags:
        """Flag the scenarios that have an attempt, the best or not, in a batch whose key `counts`."""
        is_counted = np.repeat(np.array([counts(key) for key in self.stored.keys], dtype=bool), self.stored.sizes)
        attempted = np.zeros(scenarios, dtype=bool)
        attempted[self._all_positions[is_counted & (self._all_positions >= 0)]] = True
        return attempted

    def lacking(self, scenarios: int) -> Flags:
        """Flag the scenarios that have no attempt at all."""
        absent = np.ones(scenarios, dtype=bool)
        absent[self.positions] = False
        return absent

    def among(self, chosen: slice) -> "Attempts":
        return replace(self, positions=self.positions[chosen], _places=self._places[chosen])

    def by_batch(self, columns: Sequence[str] | None = None) -> Iterator[tuple[Ints, pa.Table]]:
        """Yield the attempts with any of their columns, a batch at a time: their positions and their rows.

        No batch begins before the one that came before it.
        """
        stored = self.stored
        starts = np.cumsum(stored.sizes) - stored.sizes
        batches = self.batch_numbers
        order = np.argsort(batches, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(batches[order])) + 1) if len(order) else []

        def read(group: Ints) -> tuple[Ints, pa.Table]:
            number = batches[group[0]]
            batch, rows = stored.partition.get(stored.keys[number], columns), self._places[group] - starts[number]
            return self.positions[group], rows_at(batch, rows)

        return in_threads(read, sorted(groups, key=lambda group: int(group[0])), _DECODERS)


class AttemptsSoFar:
    """Chooses one sweep's attempts again and again as batches arrive, and decodes each batch only once."""

    def __init__(self) -> None:
        self._rankings: dict[str, pa.Table] = {}
        self._positions: dict[str, Ints] = {}
        """By key, in the order in which the batches were first seen."""
        self._ids: pa.ChunkedArray | None = None

    def best(self, partition: Partition, listed: ScenarioList, recheck: bool) -> Attempts:
        """Return the best of the attempts that are stored now. With `recheck`, known batches are hashed again."""

        def read(key: str) -> pa.Table:
            if key not in self._rankings:
                self._rankings[key] = partition.get(key, _RANKING.names)
            elif recheck:
                partition.content(key)
            return self._rankings[key]

        stored = StoredAttempts.gather(partition, partition.batches(), read, _RANKING)
        if new := {key: self._rankings[key] for key in stored.keys if key not in self._positions}:
            self._ids = listed.ids if self._ids is None else self._ids
            # In one piece, they let go of the memory of the many threads that read them.
            joined = pa.concat_tables([_RANKING.empty_table(), *new.values()], promote_options="default")
            joined, first = joined.combine_chunks(), 0
            positions = _positions_in(self._ids, joined)
            for key, rows in new.items():
                self._rankings[key] = joined.slice(first, len(rows))
                self._positions[key] = positions[first : first + len(rows)]
                first += len(rows)
        return stored.best_at(np.concatenate([np.empty(0, np.int64), *(self._positions[key] for key in stored.keys)]))

    def sources(self, attempts: Attempts) -> NDArray[np.int32]:
        """Return each attempt's position and a lasting number of its batch, which together tell it from any other."""
        numbers = {key: number for number, key in enumerate(self._positions)}
        batches = np.array([numbers[key] for key in attempts.stored.keys], dtype=np.int32)[attempts.batch_numbers]
        return np.column_stack([attempts.positions.astype(np.int32), batches])


def _positions_in(ids: pa.ChunkedArray, few: pa.Table) -> Ints:
    """Return the place in `ids` of each row's scenario, or -1. Seeking the many among the few needs no large index."""
    encoded = few["scenario"].combine_chunks().dictionary_encode()
    found = pc.index_in(ids, encoded.dictionary).fill_null(-1).to_numpy()
    positions, listed = np.full(len(encoded.dictionary), -1), np.flatnonzero(found >= 0)
    positions[found[listed]] = listed
    return np.asarray(positions[encoded.indices.to_numpy()])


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
