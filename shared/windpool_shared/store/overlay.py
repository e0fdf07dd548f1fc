"""A store that is only read, with tables and reports written to a folder instead."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

import pyarrow.fs

from windpool_shared.store.objects import Entry, Objects


class Overlay:
    def __init__(self, source: Objects, outputs: Objects) -> None:
        self._source, self._outputs = source, outputs

    @property
    def location(self) -> str:
        return self._outputs.location

    def address(self, key: str) -> str:
        return self._home(key).address(key)

    def keys(self, prefix: str) -> list[str]:
        return self._home(prefix).keys(prefix)

    def entries(self, prefix: str) -> dict[str, Entry]:
        return self._home(prefix).entries(prefix)

    def read(self, key: str) -> bytes:
        return self._home(key).read(key)

    def local_path(self, key: str, fresh: bool = False) -> Path:
        return self._home(key).local_path(key, fresh)

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        return self._home(key).arrow_path(key)

    def writing(self, key: str) -> AbstractContextManager[BinaryIO]:
        return self._outputs.writing(key)

    def copy(self, source: str, key: str) -> None:
        self._outputs.copy(source, key)

    def delete(self, key: str) -> None:
        self._outputs.delete(key)

    def _home(self, key: str) -> Objects:
        return self._outputs if key.partition("/")[0] in ("tables", "reports") else self._source
