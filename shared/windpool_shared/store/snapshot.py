"""A store with its sweeps held at one version each, whatever is collected while it is read."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

import pyarrow.fs

from windpool_shared.errors import ReplacedError
from windpool_shared.store.objects import Entry, Objects
from windpool_shared.store.sweeps import published_key, record_key
from windpool_shared.store.tables import table_key
from windpool_shared.store.versions import is_intact, version_table_key

_MOST_TRIES = 10
Result = TypeVar("Result")


class Snapshot:
    """Shows the versions' own files under the documented keys, so that readers of tables need not know of versions."""

    def __init__(self, source: Objects) -> None:
        self.source = source
        self.files: dict[str, str] = {}
        """For each record and table that is shown, the key that holds it."""
        self.versions: dict[str, str] = {}
        """By sweep. The id is empty where the published files are read, as in format 1."""
        self.batches: list[str] | None = None
        """If set, no other batch is listed."""

    def show_version(self, name: str, version: str, tables: Iterable[str]) -> None:
        self.versions[name] = version
        self.files[published_key(name)] = record_key(name, version) if version else published_key(name)
        for table in tables:
            key = table_key(table, name)
            self.files[key] = version_table_key(name, version, table) if version else key

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Raise ReplacedError if a version was cleared away before the block ended, whatever the block made of that."""
        try:
            yield
        except Exception:
            self.require_intact()
            raise
        self.require_intact()

    def require_intact(self, only_published: bool = False) -> None:
        """Raise ReplacedError if a version that is shown may have been cleared away.

        A version's own files never change, so a reader that has met no fault need only ask about published ones.
        """
        for name, version in self.versions.items():
            if not (only_published and version) and not is_intact(self.source, name, version):
                raise ReplacedError(name) from None

    @property
    def location(self) -> str:
        return self.source.location

    def address(self, key: str) -> str:
        return self.source.address(key)

    def keys(self, prefix: str) -> list[str]:
        folder = prefix.partition("/")[0]
        if folder in ("sweeps", "tables"):
            return sorted(key for key in self.files if key.startswith(f"{prefix}/"))
        keys = self.source.keys(prefix)
        if folder != "batches" or self.batches is None:
            return keys
        shown = set(self.batches)
        return [key for key in keys if key in shown or not key.endswith(".parquet")]

    def entries(self, prefix: str) -> dict[str, Entry]:
        holders = {key: self._holder(key) for key in self.keys(prefix)}
        found: dict[str, Entry] = {}
        for folder in {holder.rpartition("/")[0] for holder in holders.values()}:
            found |= self.source.entries(folder)
        return {key: found[holder] for key, holder in holders.items() if holder in found}

    def read(self, key: str) -> bytes:
        return self.source.read(self._holder(key))

    def local_path(self, key: str, fresh: bool = False) -> Path:
        return self.source.local_path(self._holder(key), fresh)

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        return self.source.arrow_path(self._holder(key))

    def writing(self, key: str) -> AbstractContextManager[BinaryIO]:
        return self.source.writing(self._holder(key))

    def copy(self, source: str, key: str) -> None:
        self.source.copy(self._holder(source), self._holder(key))

    def delete(self, key: str) -> None:
        self.source.delete(self._holder(key))

    def _holder(self, key: str) -> str:
        # A table that is not shown gets a key that holds nothing, and never that of another version.
        return self.files.get(key, f"{key}.absent" if key.startswith("tables/") else key)


def until_whole(attempt: Callable[[], Result]) -> Result:
    """Call a function that takes its own snapshot, and again whenever that was cleared away under it."""
    for _ in range(_MOST_TRIES - 1):
        with suppress(ReplacedError):
            return attempt()
    return attempt()
