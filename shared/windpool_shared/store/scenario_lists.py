"""Lists of scenarios. They stay compressed and are read a part at a time, so a million take some tens of megabytes."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from windpool_shared.arrays import Flags, Ints
from windpool_shared.digests import short_digest
from windpool_shared.errors import DamagedError
from windpool_shared.store.objects import Objects, write

SCHEMA = pa.schema([("scenario", pa.string()), ("parameters", pa.string())])
_PARTS_KEPT = 8


class ScenarioList:
    """Ids, each with its parameters as JSON. A part is a row group."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._metadata = pq.read_metadata(pa.BufferReader(content))
        self._recent: dict[int, pa.Array] = {}

    @classmethod
    def of(cls, parts: Iterable[pa.Table]) -> "ScenarioList":
        sink = pa.BufferOutputStream()
        with pq.ParquetWriter(sink, SCHEMA, compression="zstd", use_dictionary=False, write_statistics=False) as writer:
            for part in filter(len, parts):
                writer.write_table(part, row_group_size=len(part))
        return cls(bytes(sink.getvalue()))

    @classmethod
    def get(cls, store: Objects, folder: str, digest: str) -> "ScenarioList":
        """Read a stored list. Raises DamagedError unless it has this hash."""
        key = f"{folder}/{digest}.parquet"
        try:
            content = store.read(key)
        except FileNotFoundError:
            content = b""
        if short_digest(content) != digest:
            raise DamagedError(f"{store.address(key)} is missing or damaged. Run the study file again to mend it.")
        return cls(content)

    def put(self, store: Objects, folder: str) -> str:
        write(store, f"{folder}/{self.digest}.parquet", self._content)
        return self.digest

    @cached_property
    def digest(self) -> str:
        return short_digest(self._content)

    def __len__(self) -> int:
        return int(self._metadata.num_rows)

    @property
    def part_count(self) -> int:
        return int(self._metadata.num_row_groups)

    @cached_property
    def ids(self) -> pa.ChunkedArray:
        return self.column("scenario")

    def column(self, name: str) -> pa.ChunkedArray:
        return self._reader().read([name], use_threads=False)[name]

    def part(self, number: int) -> pa.Table:
        return self._reader().read_row_group(number, use_threads=False)

    def parameters_at(self, positions: Ints) -> pa.ChunkedArray:
        """Return the parameters at these ascending positions, reading only the parts that they lie in."""
        numbers = np.searchsorted(self._starts, positions, side="right") - 1
        taken = [
            self._parameters_of(number).take(positions[numbers == number] - self._starts[number])
            for number in np.unique(numbers).tolist()
        ]
        return pa.chunked_array(taken, pa.string())

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum([0, *(self._metadata.row_group(number).num_rows for number in range(self.part_count))])

    def _parameters_of(self, number: int) -> pa.Array:
        if number not in self._recent:
            self._recent = dict(list(self._recent.items())[1 - _PARTS_KEPT :])
            self._recent[number] = self.part(number)["parameters"].combine_chunks()
        return self._recent[number]

    def parts(self, kept: Flags | None = None) -> Iterator[pa.Table]:
        """Yield the parts in order, each with only the scenarios that are flagged."""
        first = 0
        for number in range(self.part_count):
            part = self.part(number)
            yield part if kept is None else part.filter(kept[first : first + len(part)])
            first += len(part)

    def _reader(self) -> pq.ParquetFile:
        """Return a new reader, since threads share the list."""
        return pq.ParquetFile(pa.BufferReader(self._content), metadata=self._metadata)
