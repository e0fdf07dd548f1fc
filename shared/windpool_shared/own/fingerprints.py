"""Taking the fingerprints of a model's inputs on this machine."""

# Unlike Path's methods, those of os.path never raise for a name that is too long or may not be read.
# ruff: noqa: PTH110, PTH113, PTH202

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from pathlib import Path

from windpool_shared.own.inputs import ABSENT, BEFORE_PATTERN, EXISTS, FILE, IMPORT, PRESENT
from windpool_shared.own.libraries import Author
from windpool_shared.own.places import Places

STORE_MARKER = "windpool-store.json"
ALL_BENEATH = "**/*"
_DIGITS = 20
_WILDCARD = re.compile(r"[*?[]")
_JOURNALS = ("-wal", ".wal")
"""SQLite and DuckDB keep recent changes in a file beside the database, until a checkpoint."""


def fingerprint(key: str, places: Places) -> str:
    """Return the fingerprint that an input has on this machine. `inputs.py` lists the kinds."""
    kind, _, subject = key.partition(":")
    if kind == IMPORT:
        return _import_fingerprint(subject, places)
    if kind in (FILE, EXISTS):
        path = places.path(subject)
        if path is None or not os.path.exists(path):
            return ABSENT
        return file_fingerprint(path) if kind == FILE else PRESENT
    folder, _, pattern = subject.rpartition(BEFORE_PATTERN)
    path = places.path(folder)
    return "\n".join(listing(path, pattern)) if path else ""


def file_fingerprint(path: Path) -> str:
    """Hash a file. Anything but a regular file counts as absent, since reading a pipe or a device might never end."""
    try:
        if not path.is_file():
            return ABSENT
        if path.suffix == ".py":
            return source_fingerprint(path.read_bytes())
        digest = hashlib.sha256()
        for part in with_journals(path):
            with part.open("rb") as file:
                hashlib.file_digest(file, lambda: digest)
    except OSError:
        return ABSENT
    return digest.hexdigest()[:_DIGITS]


def source_fingerprint(source: bytes) -> str:
    """Hash a module's text. Line endings are made alike, so that it has one version on Windows and on Linux."""
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:_DIGITS]


def with_journals(path: Path) -> list[Path]:
    journals = (f"{path}{ending}" for ending in _JOURNALS)
    return [path, *(Path(one) for one in journals if os.path.isfile(one) and os.path.getsize(one))]


def split_pattern(text: str) -> tuple[str, str]:
    """Split a path with wildcards into the folder before the first of them, and the pattern within that folder."""
    parts = Path(text).parts
    first = next((number for number, part in enumerate(parts) if _WILDCARD.search(part)), len(parts) - 1)
    return str(Path(*parts[:first])), "/".join(parts[first:])


def has_wildcard(text: str) -> bool:
    return bool(_WILDCARD.search(text))


def listing(folder: Path, pattern: str) -> list[str]:
    return matches(pattern, lambda below: folder_entries(folder / below))


def matches(pattern: str, entries: Callable[[str], Mapping[str, bool]]) -> list[str]:
    """Return the paths that match, as `glob` would. `entries` lists a subfolder, and says of each if it is a folder."""

    def walk(below: str, parts: list[str]) -> Iterator[str]:
        first, *rest = parts
        if first == "**":
            yield from walk(below, rest or ["*"])
        for name, is_folder in entries(below).items():
            if not fnmatchcase(name, first) or (name.startswith(".") and not first.startswith(".")):
                continue
            if first != "**" and not rest:
                yield below + name
            elif is_folder:
                yield from walk(f"{below}{name}/", parts if first == "**" else rest)

    return sorted(set(walk("", pattern.split("/"))))


def folder_entries(folder: Path) -> dict[str, bool]:
    """List a folder without what Python, Excel and windpool itself put there. A link to a folder above is no folder."""
    try:
        with os.scandir(folder) as found:
            entries = {one.name: one.is_dir() and not (one.is_symlink() and _leads_up(Path(one))) for one in found}
    except OSError:
        return {}
    return {
        name: is_folder
        for name, is_folder in entries.items()
        if name != "__pycache__" and not name.startswith("~$") and name.isprintable()
        if not (is_folder and os.path.exists(folder / name / STORE_MARKER))
    }


def _leads_up(link: Path) -> bool:
    return link.parent.resolve().is_relative_to(link.resolve())


def _import_fingerprint(module: str, places: Places) -> str:
    place = places.libraries.find(module) if module.isidentifier() else None
    if place is None:
        return ABSENT
    is_watched = places.libraries.author(str(place)) is Author.USER
    name = places.module_name(module, place) if is_watched else place.name
    return places.libraries.version(module, place) or name
