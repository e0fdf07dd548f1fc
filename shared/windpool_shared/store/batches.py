"""Solved batches in the store. Each is named by the hash of its bytes, and is never changed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePosixPath

import pyarrow as pa
import pyarrow.parquet as pq

from windpool_shared.digests import short_digest
from windpool_shared.errors import RunError
from windpool_shared.store.objects import Objects, write


class DamagedBatchError(RunError):
    """A batch's bytes are not those that were written."""


@dataclass(frozen=True)
class Shelf:
    """The batches of one model on one data set. All sweeps of that kind share them."""

    store: Objects
    study: str
    revision: int
    data: str

    def batches(self, job: str = "") -> list[str]:
        """The keys of all batches, or of those that one job on a fleet has stored."""
        return [key for key in self.store.keys(self._folder(job)) if key.endswith(".parquet")]

    def put(self, attempts: pa.Table, job: str = "") -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(attempts, sink, compression="zstd")
        content = bytes(sink.getvalue())
        write(self.store, f"{self._folder(job)}/{short_digest(content)}.parquet", content)

    def get(self, key: str, columns: Sequence[str] | None = None) -> pa.Table:
        return pq.ParquetFile(pa.BufferReader(self.content(key))).read(columns, use_threads=False)

    def content(self, key: str) -> bytes:
        digest, content = PurePosixPath(key).stem, b""
        with suppress(OSError):
            content = self.store.local_path(key).read_bytes()
        # This machine's copy may be at fault, or just evicted.
        if short_digest(content) != digest and short_digest(content := self.store.read(key)) != digest:
            raise DamagedBatchError(f"{self.store.address(key)} is damaged. Run the study file again to mend it.")
        return content

    def set_aside(self, key: str) -> None:
        """Move a damaged batch out of the way, keeping what is left of it."""
        with suppress(FileNotFoundError):
            write(self.store, f"damaged/{key}", self.store.read(key))
        self.store.delete(key)

    def _folder(self, job: str) -> str:
        return f"batches/{self.study}-{self.revision}/{self.data}/{job}".rstrip("/")
