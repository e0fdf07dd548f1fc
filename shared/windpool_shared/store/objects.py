"""All that windpool asks of a place to keep things. It is no more than an object store can give."""

from contextlib import AbstractContextManager, suppress
from pathlib import Path, PurePosixPath
from typing import BinaryIO, Protocol

import pyarrow.fs

from windpool_shared.digests import short_digest


class Objects(Protocol):
    """Keys are paths with forward slashes. A missing object raises FileNotFoundError, other trouble RunError."""

    @property
    def location(self) -> str:
        """What opens this store again, from any process."""

    def address(self, key: str) -> str:
        """Where a user finds the object."""

    def keys(self, prefix: str) -> list[str]:
        """All keys below a folder, sorted."""

    def read(self, key: str) -> bytes: ...

    def local_path(self, key: str, fresh: bool = False) -> Path:
        """The object as a file on this machine, not to be changed. With `fresh`, no earlier copy will do."""

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        """For readers that fetch only the parts of an object that they need."""

    def writing(self, key: str) -> AbstractContextManager[BinaryIO]:
        """The object appears, or replaces its namesake, whole and only if the block ends well."""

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
