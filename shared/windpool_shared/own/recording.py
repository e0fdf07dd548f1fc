"""Keeping account of the files and modules that a user's code uses. `hooks.py` tells the recorder of each."""

# Unlike Path's methods, those of os.path never raise for a name that is too long or may not be read.
# ruff: noqa: PTH110, PTH112, PTH113, PTH117

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from windpool_shared.own.failures import without_secrets
from windpool_shared.own.fingerprints import (
    ALL_BENEATH,
    STORE_MARKER,
    file_fingerprint,
    fingerprint,
    listing,
    source_fingerprint,
    with_journals,
)
from windpool_shared.own.inputs import (
    ABSENT,
    BEFORE_PATTERN,
    EXISTS,
    FILE,
    IMPORT,
    LIST,
    PRESENT,
    Basis,
    Observation,
    Output,
    before_update,
    output_kind,
    shown,
)
from windpool_shared.own.places import CWD, Places, normalized

_CLOCK_TICK_NS = 20_000_000
"""How far a file's time may lag behind the system's clock."""
_COARSEST_STAMP_NS = 2_000_000_000
"""Two edits within this span may leave a file with one time."""
_SETTINGS_SUFFIXES = (".toml", ".json", ".yaml", ".yml", ".ini", ".cfg", ".txt", ".env")
_LARGEST_SETTINGS_BYTES = 100_000
_NOT_IN_NAMES = frozenset('<>{}"|?*\n\t')

_Stamp = tuple[tuple[int, int, int, int], ...]


@dataclass
class _ReadFile:
    name: str
    fingerprint: str
    stamp: _Stamp
    hashed_ns: int
    is_new: bool
    """Whether it was last written during the call that read it."""


class Recorder:
    """The inputs and outputs of one model in one process. Paths are taken as the code gave them."""

    def __init__(self, places: Places, declared: Sequence[str] = ()) -> None:
        self.places, self.declared = places, tuple(declared)
        self.lock = threading.RLock()
        self.seen: list[Observation] = []
        self.outputs: dict[str, Output] = {}
        self.knows_cwd = self.has_left_cwd = self.has_started_programs = False
        self.idle_calls: set[tuple[object, ...]] = set()
        """Calls that would tell nothing new. A function may open the same file in each of a million scenarios."""
        self.followed: set[str] = set()
        """The libraries that the user's code imports, and those that they import."""
        self.around_loading: Callable[[ModuleType], AbstractContextManager[object]] = nullcontext
        """Gives the context in which the top level of a module of the user's runs."""
        self._call_ns = self._program_ns = 0
        self._walked_stores: set[Path] = set()
        self._read: dict[Path, _ReadFile] = {}
        self._updated: dict[Path, Observation] = {}
        """The files that were inputs until the function wrote to them, as it found them."""
        self._left: dict[Observation, str] = {}
        """Their fingerprints at the last basis."""
        self._updatable: set[Path] = set()
        self._missing: set[Path] = set()
        self._written: dict[str, Output] = {}
        """By absolute path, with a final slash for a whole folder."""
        self._listings: dict[str, set[str]] = {}
        self._imports: set[str] = set()
        self._names: dict[tuple[str, bool, bool], list[str]] = {}
        self._known: set[Observation] = set()
        self._taken = 0
        self._new_outputs: dict[str, Path] = {}
        for subject in declared:
            self._watch_declared(subject)

    def start_call(self) -> None:
        self._call_ns, self._program_ns = time.time_ns(), 0

    def is_repeatable(self, note: object, given: str) -> bool:
        """Return whether a method that has just been called with this path would do nothing the next time."""
        path = normalized(given)
        if self._written.get(path.as_posix()) == "written":
            return note in (Recorder.read, Recorder.wrote, Recorder.probed) and not os.path.isdir(path)
        return note is Recorder.probed or (note is Recorder.read and path in self._read)

    def changed_folder(self, _: str) -> None:
        self.has_left_cwd = True
        self.idle_calls.clear()

    def started_program(self) -> None:
        self.has_started_programs = True
        self._program_ns = self._program_ns or time.time_ns()

    def read(self, given: str, may_write: bool = False) -> None:
        """Note a file that is about to be opened. With `may_write`, it is an output if it turns out to be changed."""
        path = normalized(given)
        if may_write and not path.exists():
            self.wrote(given)
        elif may_write:
            self._updatable.add(path)
        if self._output_kind(given, path) != "written" and not path.is_dir():
            self._read_as(self._names_of(given), path)

    def read_beneath(self, folder: str, pattern: str = ALL_BENEATH) -> None:
        """Note all the files that match, for a library that takes a folder or a pattern."""
        for entry in self.listed(folder, pattern):
            self.read(str(Path(folder, entry)))

    def read_module(self, given: str, source: bytes) -> None:
        """Note a module's text. A later edit cannot reach the copy that is loaded, so the file is not watched."""
        self.places.note_code(source.decode(errors="replace"))
        if self._output_kind(given, normalized(given)) != "written":
            self._see(FILE, self._names_of(given), source_fingerprint(source))

    def probed(self, given: str, exists: bool) -> None:
        """Note that the code has asked whether a file exists."""
        path = normalized(given)
        if self._output_kind(given, path):
            return
        if exists:
            self._see(EXISTS, self._names_of(given), PRESENT)
        else:
            self._see_missing(EXISTS, self._names_of(given), path)

    def listed_whole(self, folder: str) -> None:
        """Note a plain listing. What a walk finds in a store does not count, since every run changes that."""
        path = normalized(folder)
        if os.path.exists(path / STORE_MARKER):
            self._walked_stores.add(path)
        elif self._walked_stores.isdisjoint(path.parents):
            self.listed(folder, "*")

    def listed(self, folder: str, pattern: str) -> list[str]:
        """Note which names in a folder match a pattern, and return them."""
        path = normalized(folder)
        if output_kind(f"{path.as_posix()}/", self._written) == "written":
            return []
        found = listing(path, pattern)
        entries = [one for one in found if not self._output_kind(f"{folder}/{one}", path / one)]
        self._list_as(self._names_of(folder), pattern, entries)
        return found

    def imported(self, module: str) -> None:
        if module not in self._imports:
            self._imports.add(module)
            self._see(IMPORT, [module], fingerprint(f"{IMPORT}:{module}", self.places))

    def wrote(self, given: str, whole_folder: bool = False, replaces: bool = False) -> None:
        """Note an output. With `replaces` it is written from its start, which may be to make a file that is missing."""
        path, ending = normalized(given), "/" if whole_folder else ""
        how: Output = "made" if replaces and path in self._missing and path not in self._read else "written"
        if self._written.get(path.as_posix() + ending) != "written":
            self._note_output(given, path, how, ending)

    def made_folder(self, given: str) -> None:
        if not (path := normalized(given)).exists():
            self._note_output(given, path, "made")

    def changed(self) -> list[str]:
        """Name the files that someone else has changed or touched since they were read."""
        names = []
        with self.lock:
            for path, file in list(self._read.items()):
                stamp, now_ns = _stamp(path), time.time_ns()
                is_touched = stamp != file.stamp
                if not is_touched and file.hashed_ns - _last_change_ns(stamp) > _COARSEST_STAMP_NS:
                    continue
                is_same = file_fingerprint(path) == file.fingerprint
                if is_same and (path in self._updatable or not is_touched):
                    file.stamp, file.hashed_ns = stamp, now_ns
                elif path in self._updatable or (file.is_new and not stamp):
                    self._note_output(str(path), path, "written")
                else:
                    names.append(shown(file.name))
        return names

    def observations(self, start: int = 0) -> list[Observation]:
        """Return what has been seen of inputs, from a place in `seen` on."""
        with self.lock:
            return [one for one in self.seen[start:] if not self._is_of_output(one)]

    def made(self) -> tuple[Observation, ...]:
        """Return the files that the function has made since the last basis, each with its fingerprint."""
        with self.lock:
            paths = {name: path for name, path in self._new_outputs.items() if self.outputs[name] == "made"}
            return tuple(
                (f"{FILE}:{name}", file_fingerprint(path)) for name, path in paths.items() if os.path.isfile(path)
            )

    def take_basis(self, previous: str | None) -> Basis | None:
        """Return what has been used since the basis `previous`. None if there is nothing new."""
        with self.lock:
            seen = self.observations(start=self._taken)
            # A scratch file that is gone again can matter to no other process.
            kept = (name for name, path in self._new_outputs.items() if os.path.exists(path) or path in self._missing)
            outputs = {name: self.outputs[name] for name in kept}
            made = self.made()
            left = {found: file_fingerprint(path) for path, found in self._updated.items()}
            seen += [before_update(found) for found in left if found not in self._left]
            updated = tuple((found, state) for found, state in left.items() if state != self._left.get(found))
            self._taken, self._new_outputs, self._left = len(self.seen), {}, left
        if previous and not seen and not outputs and not updated:
            return None
        declared = () if previous else self.declared
        return Basis(
            previous=previous, seen=tuple(seen), outputs=outputs, made=made, updated=updated, declared=declared
        )

    def _watch_declared(self, subject: str) -> None:
        name, _, pattern = subject.rpartition(BEFORE_PATTERN)
        if folder := self.places.path(name):
            entries = listing(folder, pattern)
            self._list_as([name], pattern, entries)
            for entry in entries:
                if (folder / entry).is_dir():
                    if "**" not in pattern:
                        self._watch_declared(f"{name}/{entry}{BEFORE_PATTERN}{ALL_BENEATH}")
                else:
                    self._read_as([f"{name}/{entry}"], folder / entry)

    def _read_as(self, names: list[str], path: Path) -> None:
        if path not in self._read:
            stamp, now_ns = _stamp(path), time.time_ns()
            if (value := file_fingerprint(path)) == ABSENT:
                self._see_missing(FILE, names, path)
                return
            is_new = bool(self._call_ns) and _last_change_ns(stamp) > self._call_ns - _CLOCK_TICK_NS
            self._read[path] = _ReadFile(names[0], value, stamp, now_ns, is_new)
            if path.name.endswith(_SETTINGS_SUFFIXES) and path.stat().st_size < _LARGEST_SETTINGS_BYTES:
                self.places.note_text(path.read_text(errors="replace"))
        self._see(FILE, names, self._read[path].fingerprint)

    def _list_as(self, names: list[str], pattern: str, entries: list[str]) -> None:
        for name in names:
            subject = f"{name}{BEFORE_PATTERN}{pattern}"
            if subject not in self._listings:
                self._listings[subject] = set(entries)
                self._see(LIST, [subject], "\n".join(entries))
            # These have been seen both ways, which no state agrees with, unless another process of the run wrote them.
            changed = [f"{name}/{entry}" for entry in sorted(self._listings[subject] ^ set(entries))]
            self._see(EXISTS, changed, ABSENT)
            self._see(EXISTS, changed, PRESENT)

    def _see(self, kind: str, subjects: list[str], value: str) -> None:
        for subject in subjects:
            if (observation := (f"{kind}:{subject}", value)) not in self._known:
                self._known.add(observation)
                self.seen.append(observation)

    def _see_missing(self, kind: str, names: list[str], path: Path) -> None:
        """Note a missing file. Libraries also try a text or an address as a name, and those must not be stored."""
        text = path.as_posix().removeprefix(path.drive)
        is_name = not _NOT_IN_NAMES.intersection(text) and ":/" not in text and text.isprintable()
        if is_name and without_secrets(text) == text:
            self._missing.add(path)
            self._see(kind, names, ABSENT)

    def _note_output(self, given: str, path: Path, how: Output, ending: str = "") -> None:
        self._written[path.as_posix() + ending] = how
        names = self._names_of(given)
        if how == "written" and (file := self._read.pop(path, None)):
            names = [*names, file.name]
            if not file.is_new:
                self._updated[path] = f"{FILE}:{file.name}", file.fingerprint
            self._missing.add(path)
        for name in names:
            self.outputs[name + ending] = how
            self._new_outputs[name + ending] = path

    def _output_kind(self, given: str, path: Path) -> Output | None:
        """Return how the function has produced a file, or None if it has not.

        A file that is newer than a program which this call has started is taken for that program's output.
        """
        how = output_kind(path.as_posix(), self._written)
        is_unknown = not how and self._program_ns and path not in self._read and not path.is_dir()
        if is_unknown and _last_change_ns(_stamp(path)) > self._program_ns - _CLOCK_TICK_NS:
            self._note_output(given, path, "written")
            return "written"
        return how

    def _is_of_output(self, observation: Observation) -> bool:
        kind, _, subject = observation[0].partition(":")
        how = output_kind(subject, self.outputs) if kind in (FILE, EXISTS) else None
        return how == "written" or (how == "made" and observation[1] == ABSENT)

    def _names_of(self, given: str) -> list[str]:
        if not os.path.isabs(given):
            if not self.has_left_cwd:
                return [self.places.name_from(CWD, normalized(given))]
            given = str(normalized(given))
        if (key := (given, self.knows_cwd, self.has_left_cwd)) not in self._names:
            self._names[key] = self.places.names(normalized(given), self.knows_cwd and not self.has_left_cwd)
        return self._names[key]


def _stamp(path: Path) -> _Stamp:
    """Return what changes whenever the file is written. It is empty for a file that is not there."""
    try:
        found = [part.stat() for part in with_journals(path)]
    except OSError:
        return ()
    return tuple((one.st_mtime_ns, one.st_ctime_ns, one.st_size, one.st_ino) for one in found)


def _last_change_ns(stamp: _Stamp) -> int:
    return max((max(one[:2]) for one in stamp), default=0)
