"""Solved batches in the store. Each is named by the hash of its bytes, and is never changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import pyarrow as pa
import pyarrow.parquet as pq

from windpool_shared.schema import short_digest
from windpool_shared.store.objects import Objects, write


class DamagedBatchError(Exception):
    """A batch's bytes are not those that were written."""


@dataclass(frozen=True)
class Shelf:
    """The batches of one model on one data set. All sweeps of that kind share them."""

    store: Objects
    study: str
    revision: int
    data: str

    @property
    def _prefix(self) -> str:
        return f"batches/{self.study}-{self.revision}/{self.data}"

    def batches(self) -> list[str]:
        return [key for key in self.store.keys(self._prefix) if key.endswith(".parquet")]

    def put(self, attempts: pa.Table) -> None:
        content = parquet_bytes(attempts)
        write(self.store, f"{self._prefix}/{short_digest(content)}.parquet", content)

    def get(self, key: str, columns: Sequence[str] | None = None) -> pa.Table:
        content = self.store.read(key)
        if short_digest(content) != PurePosixPath(key).stem:
            raise DamagedBatchError(key)
        return pq.ParquetFile(pa.BufferReader(content)).read(columns, use_threads=False)

    def set_aside(self, key: str) -> None:
        """Move a damaged batch out of the way, keeping what is left of it."""
        write(self.store, f"damaged/{key}", self.store.read(key))
        self.store.delete(key)


def parquet_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return bytes(sink.getvalue())
