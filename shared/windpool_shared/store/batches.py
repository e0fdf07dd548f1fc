"""Solved batches in the store. Each is named by the hash of its bytes, and is never changed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq

from windpool_shared.digests import short_digest
from windpool_shared.errors import RunError
from windpool_shared.own.inputs import Basis, Inputs
from windpool_shared.store.bases import Bases, basis_key, basis_of, batch_folder, put_basis
from windpool_shared.store.objects import Objects, read_by_hash, write


class DamagedBatchError(RunError):
    """A batch's bytes are not those that were written."""


@dataclass(frozen=True)
class Partition:
    """The batches of one model on one data set. All sweeps of that kind share them."""

    store: Objects
    study: str
    revision: int
    data: str
    inputs: Inputs | None = None
    """For a user's model: the state of its files. A batch that rests on another state is not in this partition."""

    def batches(self, job: str = "") -> list[str]:
        """Return the keys of all batches, or of those that one job on a fleet has stored."""
        keys = [key for key in self.store.keys(self._folder(job)) if key.endswith(".parquet")]
        if self.inputs is None:
            return keys
        _, agreeing = self.bases(keys).settle(self.inputs)
        return [key for key in keys if (basis := basis_of(key)) is None or basis in agreeing]

    def bases(self, keys: Sequence[str]) -> Bases:
        return Bases(self.store, self._folder(""), keys)

    def basis_key(self, digest: str) -> str:
        return basis_key(self._folder(""), digest)

    def put_basis(self, basis: Basis) -> None:
        put_basis(self.store, self._folder(""), basis)

    def put(self, attempts: pa.Table, job: str = "", basis: str | None = None) -> None:
        """Store a batch, under the job that solved it and the basis that it rests on, if it has those."""
        sink = pa.BufferOutputStream()
        pq.write_table(attempts, sink, compression="zstd")
        content = bytes(sink.getvalue())
        folder = f"{self._folder(job)}/{batch_folder(basis)}" if basis else self._folder(job)
        write(self.store, f"{folder}/{short_digest(content)}.parquet", content)

    def get(self, key: str, columns: Sequence[str] | None = None) -> pa.Table:
        return pq.ParquetFile(pa.BufferReader(self.content(key))).read(columns, use_threads=False)

    def content(self, key: str) -> bytes:
        """Return a batch's bytes. Raises DamagedBatchError unless they are those that were written."""
        if (content := read_by_hash(self.store, key)) is None:
            raise DamagedBatchError(f"{self.store.address(key)} is damaged. Run the study file again to mend it.")
        return content

    def set_aside(self, key: str) -> None:
        """Move a damaged batch out of the way, keeping what is left of it."""
        with suppress(FileNotFoundError):
            write(self.store, f"damaged/{key}", self.store.read(key))
        self.store.delete(key)

    def _folder(self, job: str) -> str:
        return f"batches/{self.study}-{self.revision}/{self.data}/{job}".rstrip("/")
