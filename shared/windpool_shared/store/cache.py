"""Copies of remote objects on this machine, within a bound on their size."""

import atexit
import hashlib
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock

from windpool_shared.errors import RunError, refusal
from windpool_shared.times import HOUR

_DEFAULT_MEGABYTES = 4_000


class Cache:
    """A folder of copies that all of one user's processes share, so that a machine fetches an object only once."""

    def __init__(self) -> None:
        megabytes = os.environ.get("WINDPOOL_CACHE_MB") or str(_DEFAULT_MEGABYTES)
        if not megabytes.isdecimal():
            raise refusal("bad-cache-size", "WINDPOOL_CACHE_MB: give a whole number of megabytes.", megabytes=megabytes)
        self._bound = int(megabytes) * 1_000_000
        self._added = self._bound
        self._folder: Path | None = None

    def path(self, identity: str, fetch: Callable[[BinaryIO], None], fresh: bool) -> Path:
        """Return the path of a copy, fetched if need be. `identity` must change whenever the content does."""
        name = hashlib.sha256(identity.encode()).hexdigest()[:32]
        try:
            folder = self._folder = self._folder or _cache_folder()
            path, partial = folder / f"{name}.copy", folder / f"{name}-{secrets.token_hex(4)}.copy"
            with FileLock(folder / f"{name[:2]}.lock"):
                if not fresh:
                    with suppress(FileNotFoundError):
                        os.utime(path)
                        return path
                try:
                    with partial.open("wb") as file:
                        fetch(file)
                        self._added += file.tell()
                    partial.replace(path)
                finally:
                    partial.unlink(missing_ok=True)
        except OSError as error:
            if isinstance(error, FileNotFoundError) and error.errno is None:
                raise
            self._folder = None
            raise RunError(
                f"The cache cannot be written: {error.strerror}. Set WINDPOOL_CACHE to a folder with room."
            ) from error
        # Listing the folder for every small object would cost more than fetching it.
        if self._added >= self._bound // 20:
            self._added = 0
            self._evict(folder, path)
        return path

    def _evict(self, folder: Path, kept: Path) -> None:
        """Remove the least lately used. A process that has one mapped keeps its view of it."""
        copies = []
        for path in folder.glob("*.copy"):
            with suppress(OSError):
                copies.append((path.stat().st_mtime, path.stat().st_size, path))
        excess = sum(size for _, size, _ in copies) - 0.95 * self._bound
        for modified, size, path in sorted(copies):
            being_written = "-" in path.name and time.time() - modified < HOUR
            if excess > 0 and path != kept and not being_written:
                with suppress(OSError):
                    path.unlink()
                    excess -= size


def _cache_folder() -> Path:
    if named := os.environ.get("WINDPOOL_CACHE"):
        Path(named).mkdir(parents=True, exist_ok=True)
        return Path(named)
    with suppress(OSError, RuntimeError):
        usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "windpool")
        usual.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(usual, os.W_OK):
            return usual
    passing = tempfile.mkdtemp(prefix="windpool-cache-")
    atexit.register(shutil.rmtree, passing, ignore_errors=True)
    return Path(passing)
