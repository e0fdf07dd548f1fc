"""Listing the files and libraries that a model may yet turn out to use, for the workers of a fleet to compare with."""

# Unlike Path's methods, those of os.path never raise for a name that is too long or may not be read.
# ruff: noqa: PTH110, PTH112, PTH113

import os
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from windpool_shared.own.description import ModelSource
from windpool_shared.own.fingerprints import STORE_MARKER, file_fingerprint, fingerprint, folder_entries
from windpool_shared.own.inputs import ABSENT, FILE, IMPORT, Inputs
from windpool_shared.own.libraries import counts_as_input
from windpool_shared.own.places import CWD, HOME, MODEL, Places
from windpool_shared.own.survey import FOLDER, MARK_DIGITS, UNHASHED, Survey

_MOST_ENTRIES = 50_000
_MOST_HASHED_BYTES = 2**30
_IMPORTED = re.compile(r"^\s*(?:from|import)\s+(\w+)", re.MULTILINE)
_WORD = re.compile(r"[\w.-]+")
_STEPS_UP = ("..", "../..")


def survey(source: ModelSource, inputs: Inputs) -> Survey:
    """Survey the model's folder, the current one, and those that its code names. Small and near files come first."""
    places = Places(source)
    code = "\n".join([source.text, *_module_texts(inputs, places)])
    places.note_code(code)
    modules = {*_IMPORTED.findall(code), *places.libraries.installed_modules(), places.libraries.own_package or ""}
    imports = {one: fingerprint(f"{IMPORT}:{one}", places) for one in sorted(filter(counts_as_input, modules))}
    packages = [name for name in imports.values() if name.startswith("{")]
    folders: dict[str, dict[str, str]] = {}
    files: list[tuple[str, str, Path]] = []
    waiting, room = deque(_roots(places, code, packages)), _MOST_ENTRIES
    while waiting:
        name = waiting.popleft()
        path = None if name in folders else places.path(name)
        if path is None or not os.path.isdir(path) or _is_not_for_models(path):
            continue
        entries = {entry: is_folder for entry, is_folder in folder_entries(path).items() if not entry.startswith(".")}
        if len(entries) <= room:
            room -= len(entries)
            folders[name] = {entry: FOLDER if is_folder else UNHASHED for entry, is_folder in entries.items()}
            files += [(name, entry, path / entry) for entry, is_folder in entries.items() if not is_folder]
            # All that a user owns is too much to list.
            is_broad = path == places.path(HOME) or not path.name
            waiting += [
                f"{name}/{entry}"
                for entry, is_folder in entries.items()
                if is_folder and (not is_broad or entry in code)
            ]
    marks = _marks({path for _, _, path in files})
    for name, entry, path in files:
        folders[name][entry] = marks.get(path, UNHASHED)
    # Modules of one file, and files that the code names by a whole path, may lie in no folder that was listed.
    single = [*packages, *places.variables, *(path.as_posix() for path in places.spelled)]
    named = {
        name: file_fingerprint(path)[:MARK_DIGITS]
        for name in single
        if (path := places.path(name)) and os.path.isfile(path)
    }
    return Survey(inputs=inputs, folders=folders, files=named, imports=imports)


def _module_texts(inputs: Inputs, places: Places) -> Iterator[str]:
    for key, value in inputs.fingerprints.items():
        kind, _, name = key.partition(":")
        if kind == FILE and name.endswith(".py") and value != ABSENT and (path := places.path(name)):
            with suppress(OSError):
                yield path.read_text(errors="replace")


def _roots(places: Places, code: str, packages: list[str]) -> Iterator[str]:
    yield from (MODEL, CWD, *packages, *places.variables)
    # As in Path(__file__).parent.parent / "data".
    words = set(_WORD.findall(code))
    for above in (f"{anchor}/{steps}" for steps in _STEPS_UP for anchor in (MODEL, CWD)):
        if path := places.path(above):
            yield from (f"{above}/{entry}" for entry in sorted(words & folder_entries(path).keys()) if entry[0] != ".")
    yield from (path.as_posix() for path in sorted(places.spelled) if len(path.parts) > 2)


def _is_not_for_models(folder: Path) -> bool:
    """Return whether this is a store, or an environment of Python."""
    return any(os.path.exists(folder / marker) for marker in (STORE_MARKER, "pyvenv.cfg", "conda-meta"))


def _marks(paths: set[Path]) -> dict[Path, str]:
    sizes, marks, room = {}, {}, _MOST_HASHED_BYTES
    for path in paths:
        with suppress(OSError):
            sizes[path] = path.stat().st_size
    for path in sorted(sizes, key=lambda one: sizes[one]):
        if (room := room - sizes[path]) < 0:
            break
        marks[path] = file_fingerprint(path)[:MARK_DIGITS]
    return marks
