"""What a launcher tells a fleet of its files, so that a worker can tell whether its own are the same.

Which files a function reads is known only once it has run, and by then the launcher may have left. So the launcher
lists the files around the model beforehand. The survey is deleted when the job ends.
"""

import posixpath
from collections.abc import Iterable

from pydantic import BaseModel

from windpool_shared.own.fingerprints import matches
from windpool_shared.own.inputs import (
    ABSENT,
    BEFORE_PATTERN,
    EXISTS,
    FILE,
    IMPORT,
    LIST,
    PRESENT,
    Inputs,
    Observation,
)

FOLDER, UNHASHED = "/", ""
MARK_DIGITS = 6
"""Of a file's fingerprint: enough to notice an edit, and too few to confirm a guess at a long secret."""


class Survey(BaseModel):
    inputs: Inputs
    """Those that the model is known to use."""
    folders: dict[str, dict[str, str]] = {}
    """By name, the entries of a folder that are not hidden. Each is FOLDER, UNHASHED or the start of a fingerprint."""
    files: dict[str, str] = {}
    """The same for single files elsewhere."""
    imports: dict[str, str] = {}

    def differences(self, seen: Iterable[Observation], learnt: Inputs | None = None) -> list[str]:
        """Name what a worker has seen otherwise than the launcher. `learnt` adds what the job's batches have used."""
        inputs, names = learnt or self.inputs, []
        for key, value in seen:
            names += inputs.differences([(key, value)])
            if key not in self.inputs.fingerprints and (expected := self._surveyed(key)) is not None:
                is_marked = key.startswith(FILE) and value[:MARK_DIGITS] == expected
                names += [] if is_marked else inputs.compare((key, value), expected)
        return list(dict.fromkeys(names))

    def covers(self, key: str) -> bool:
        return key in self.inputs.fingerprints or self._surveyed(key) is not None

    def _surveyed(self, key: str) -> str | None:
        """Return an input's fingerprint, or the start of it. None if the survey cannot tell."""
        kind, _, subject = key.partition(":")
        if kind == IMPORT:
            return self.imports.get(subject)
        if kind == LIST:
            folder, _, pattern = subject.rpartition(BEFORE_PATTERN)
            try:
                return (
                    None
                    if "/." in f"/{pattern}"
                    else "\n".join(matches(pattern, lambda below: self._list(folder, below)))
                )
            except KeyError:
                return None
        mark = self._mark(subject)
        if mark is None or mark == ABSENT:
            return mark
        return PRESENT if kind == EXISTS else ABSENT if mark == FOLDER else mark or None

    def _mark(self, name: str) -> str | None:
        if name in self.folders or name in self.files:
            return self.files.get(name, FOLDER)
        folder, entry = posixpath.split(name)
        if not folder or not entry or entry.startswith("."):
            return None
        if folder in self.folders:
            return self.folders[folder].get(entry, ABSENT)
        return ABSENT if self._mark(folder) == ABSENT else None

    def _list(self, folder: str, below: str) -> dict[str, bool]:
        """Return a folder's entries, and whether each is a folder. Raises KeyError for one that was not surveyed."""
        name = f"{folder}/{below}".rstrip("/")
        entries = {} if self._mark(name) == ABSENT else self.folders[name]
        return {entry: mark == FOLDER for entry, mark in entries.items()}
