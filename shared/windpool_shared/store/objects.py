"""All that windpool asks of a place to keep things. It is no more than an object store can give."""

from contextlib import AbstractContextManager, suppress
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple, Protocol

import pyarrow.fs

from windpool_shared.digests import short_digest


class Entry(NamedTuple):
    """What a listing tells of an object."""

    size: int
    modified: float
    """In seconds since 1970, by the store's clock."""


class Objects(Protocol):
    """A store of objects by key, such as a folder or a bucket.

    Keys are paths with forward slashes. A missing object raises FileNotFoundError, any other failure RunError.
    """

    @property
    def location(self) -> str:
        """The text that opens this store again, from any process."""

    def address(self, key: str) -> str:
        """Return the path or the address at which a user finds the object."""

    def keys(self, prefix: str) -> list[str]:
        """Return all keys below a folder, sorted."""

    def entries(self, prefix: str) -> dict[str, Entry]:
        """Return the same keys, each with its size and age."""

    def read(self, key: str) -> bytes: ...

    def local_path(self, key: str, fresh: bool = False) -> Path:
        """Return the object as a file on this machine, not to be changed. With `fresh`, no earlier copy will do."""

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        """Return the object's place for Arrow, which fetches only the parts that it needs."""

    def writing(self, key: str) -> AbstractContextManager[BinaryIO]:
        """Yield a file to write. The object appears or is replaced whole, and only if the block ends well."""

    def copy(self, source: str, key: str) -> None:
        """Have `key` hold what `source` does. It appears whole, and where possible without the bytes being moved."""

    def delete(self, key: str) -> None: ...


def write(store: Objects, key: str, content: bytes) -> None:
    with store.writing(key) as file:
        file.write(content)


def read_by_hash(store: Objects, key: str) -> bytes | None:
    """Return an object whose file is named by the hash of its bytes, or None if they do not have that hash.

    This machine's copy is tried first. It may be at fault, or just evicted, so the store has the last word.
    """
    digest = PurePosixPath(key).stem
    with suppress(OSError):
        if short_digest(content := store.local_path(key).read_bytes()) == digest:
            return content
    content = store.read(key)
    return content if short_digest(content) == digest else None
