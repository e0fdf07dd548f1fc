"""A store in a folder."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import pyarrow.fs

from windpool_shared.errors import DeniedError, RunError
from windpool_shared.messages import Message
from windpool_shared.store.objects import Entry
from windpool_shared.times import DAY

_STAGING = ".staging"
_MOVE_TRIES = 5
_OPEN_FILES = Path("/proc/self/fd")


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root

    @property
    def location(self) -> str:
        return str(self._root.absolute())

    def address(self, key: str) -> str:
        return str(self._root / key)

    def keys(self, prefix: str) -> list[str]:
        folders = os.walk(self._root / prefix, onerror=_refuse_unless_absent)
        found = (Path(folder, name) for folder, _, names in folders for name in names)
        return sorted(path.relative_to(self._root).as_posix() for path in found if not path.name.startswith("."))

    def entries(self, prefix: str) -> dict[str, Entry]:
        found = {}
        for key in self.keys(prefix):
            with suppress(FileNotFoundError):
                facts = (self._root / key).stat()
                found[key] = Entry(facts.st_size, facts.st_mtime)
        return found

    def read(self, key: str) -> bytes:
        try:
            return (self._root / key).read_bytes()
        except FileNotFoundError:
            raise
        except OSError as error:
            raise RunError(f"{self.address(key)} cannot be read: {error.strerror}. Check its permissions.") from error

    def local_path(self, key: str, fresh: bool = False) -> Path:
        (self._root / key).stat()
        return self._root / key

    def arrow_path(self, key: str) -> tuple[pyarrow.fs.FileSystem, str]:
        return pyarrow.fs.LocalFileSystem(), (self._root / key).absolute().as_posix()

    @contextmanager
    def writing(self, key: str) -> Iterator[BinaryIO]:
        target, staged = self._root / key, self._root / _STAGING / secrets.token_hex(12)
        try:
            staged.parent.mkdir(parents=True, exist_ok=True)
            with _appearing_whole(staged) as file:
                yield file
            _move(staged, target)
        except OSError as error:
            hint = "Free some space or mend the permissions, and run again."
            raise _failure(error, f"{target} cannot be written: {error.strerror}. {hint}", "write") from error
        finally:
            with suppress(OSError):
                staged.unlink()

    def copy(self, source: str, key: str) -> None:
        """Give the file a second name, which takes no space. Where it cannot have a hard link, write it again."""
        target, staged = self._root / key, self._root / _STAGING / secrets.token_hex(12)
        try:
            staged.hardlink_to(self._root / source)
            _move(staged, target)
        except OSError:
            with (self._root / source).open("rb") as original, self.writing(key) as file:
                shutil.copyfileobj(original, file)
        finally:
            with suppress(OSError):
                staged.unlink()

    def delete(self, key: str) -> None:
        try:
            (self._root / key).unlink(missing_ok=True)
        except OSError as error:
            text = f"{self.address(key)} cannot be deleted: {error.strerror}. Check its permissions."
            raise _failure(error, text, "delete") from error

    def prune(self, keys: Iterable[str]) -> None:
        """Remove the folders that the deletion of these keys has left empty, but for those at the top of the store."""
        folders = {folder for key in keys for folder in Path(key).parents[:-2]}
        for folder in sorted(folders, reverse=True):
            with suppress(OSError):
                (self._root / folder).rmdir()

    def clear_staging(self) -> None:
        """Remove what killed writers left behind. A young file may still belong to a live one."""
        for path in (self._root / _STAGING).glob("*"):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > DAY:
                    path.unlink()


def _move(staged: Path, target: Path) -> None:
    """Give a file its place. Its folder is empty until then, so `prune` may remove that at any moment."""
    for tries_left in reversed(range(_MOVE_TRIES)):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            staged.replace(target)
            return
        except (FileNotFoundError, FileExistsError):
            if not tries_left:
                raise


def _failure(error: OSError, sentence: str, action: str) -> RunError:
    """Return the error for a change that the system has refused: a DeniedError if it is for want of rights."""
    if error.errno in (errno.EACCES, errno.EROFS):
        return DeniedError(Message("store-denied", sentence, action=action))
    return RunError(sentence)


def _refuse_unless_absent(error: OSError) -> None:
    """Raise RunError for a folder that cannot be listed, which must not pass for an empty one."""
    if not isinstance(error, FileNotFoundError | NotADirectoryError):
        raise RunError(f"{error.filename} cannot be listed: {error.strerror}. Check its mount and its permissions.")


@contextmanager
def _appearing_whole(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file. Where the system allows, it gets its name only when whole, so a kill leaves nothing."""
    nameless = None
    if hasattr(os, "O_TMPFILE") and _OPEN_FILES.is_dir():
        with suppress(OSError):
            nameless = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
    with path.open("xb") if nameless is None else os.fdopen(nameless, "wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
        if nameless is not None:
            # Any src_dir_fd makes Python call linkat, which alone follows the link in /proc.
            os.link(_OPEN_FILES / str(nameless), path, src_dir_fd=nameless, follow_symlinks=True)
