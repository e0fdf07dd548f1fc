"""The files that a user's function writes for `case.save`, from its path until they are in the store."""

import hashlib
import secrets
import shutil
import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from windpool_shared.own.attribution import unobserved
from windpool_shared.own.returned import frame_entries
from windpool_shared.own.saved_files import SAVED_FILES, file_name, saved_file_key
from windpool_shared.store import Objects

_LONGEST_NAME_BYTES = 240


def scratch_folder() -> Path:
    """Return a new name for the folder in which one process saves files. The folder is made only when it is needed."""
    return Path(tempfile.gettempdir(), f"windpool-saved-{secrets.token_hex(8)}").resolve()


class SavedFiles:
    """The files of the scenario at hand."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.is_used = folder, False

    def path(self, name: str) -> Path:
        """Return where the function is to write the file of this name."""
        if not isinstance(name, str) or not 0 < len(file_name(name).encode()) <= _LONGEST_NAME_BYTES:
            raise ValueError(f'case.save takes a short name, such as "network.nc", and not {name!r:.60}')
        if not self.is_used:
            with unobserved():
                self.folder.mkdir(mode=0o700)
            self.is_used = True
        return self.folder / file_name(name)

    def put(self, store: Objects) -> list[dict[str, Any]]:
        """Store all that was written, and return the entries that list it.

        That is more than was asked for where a library adds an ending to the path, or makes a folder of it.
        """
        rows = []
        for path in sorted(path for path in self.folder.rglob("*") if path.is_file()):
            with path.open("rb") as file:
                sha256, size = hashlib.file_digest(file, "sha256").hexdigest(), file.tell()
                file.seek(0)
                with store.writing(saved_file_key(sha256)) as stored:
                    shutil.copyfileobj(file, stored)
            first, *below = path.relative_to(self.folder).parts
            name = "/".join([unquote(first), *below]).encode(errors="backslashreplace").decode()
            rows.append({"name": name, "bytes": size, "sha256": sha256})
        return frame_entries(SAVED_FILES, {"name": "text", "bytes": "count", "sha256": "text"}, rows) if rows else []

    def clear(self) -> None:
        if self.is_used:
            shutil.rmtree(self.folder, ignore_errors=True)
            self.is_used = False
