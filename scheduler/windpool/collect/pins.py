"""How commands that add to a store, and commands that remove from it, keep out of each other's way without a lock.

- `run`, `collect`, `report`, `copy` and a fleet's collector first write a *pin*. Then they wait out any clearing.
- `gc` and `delete` first write a *clearing*. Then they look for pins, and leave alone all that those cover.

Each side writes before it looks, so of two that overlap at least one sees the other. A pin stays until a record or a
fleet's job names all that its command rests on. So whoever removes must read pins, jobs and records in that order.
"""

import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel, Field, ValidationError

from windpool.progress import stage
from windpool_shared.errors import DamagedError, DeniedError, RunError
from windpool_shared.store import Objects
from windpool_shared.store.names import is_id, new_id
from windpool_shared.store.objects import write
from windpool_shared.times import DAY

PINS, CLEARINGS = "jobs/pins", "jobs/clearings"
LAPSE_SECONDS = 120
"""After so long a silence, a command counts as killed. Only `gc` heeds a silent pin for longer, namely for a day."""
_TRUSTED_SECONDS = LAPSE_SECONDS / 2
"""A clearing removes nothing more once it has been silent for this long, so that it stops before others go ahead."""
_RENEW_SECONDS = 10
_LOOK_SECONDS = 0.25


class Announcement(BaseModel):
    """An object by which a command says that it is at work. The command writes it again every few seconds."""

    id: str = Field(default_factory=lambda: new_id(()), pattern="^[0-9a-f]{19}$")
    machine: str = Field(default_factory=socket.gethostname)
    renewed: float = 0.0

    def is_alive(self, lapse_seconds: float) -> bool:
        """Return whether its command may still be at work. On its own machine, a lock tells that for certain."""
        with suppress(OSError):
            if (path := _lock_path(self.id)).exists():
                try:
                    with FileLock(path, blocking=False):
                        pass
                except Timeout:
                    return True
                # Some releases of filelock remove the file with the lock, and the next to ask needs it too.
                path.touch()
                return False
        return time.time() - self.renewed < lapse_seconds


class Pin(Announcement):
    """Covers all that a sweep's records name, and the data and the batches of a record that is still to come."""

    sweep: str
    partition: tuple[str, int, str] | None = None
    """The study, the revision and the data of that record."""
    saves_files: bool = False


Kind = TypeVar("Kind", bound=Announcement)


class Clearing:
    """The right to remove what no pin covers. `clearing` makes it."""

    def __init__(self, store: Objects, renewal: "_Renewal") -> None:
        self._store, self._renewal = store, renewal

    def remove(self, key: str) -> None:
        """Delete an object. Raises RunError if others may by now take this command for killed."""
        if self._renewal.has_lapsed():
            raise RunError(
                "This command was paused or cut off from the store for over a minute, so it has stopped. "
                "No sweep is harmed. Run it again."
            )
        self._store.delete(key)


@contextmanager
def clearing(store: Objects) -> Iterator[Clearing]:
    """Have commands that start during the block wait for its end. Call `read_pins` within it, for the others."""
    with _announcing(store, CLEARINGS, Announcement()) as renewal:
        yield Clearing(store, renewal)


@contextmanager
def pinned(store: Objects, pin: Pin) -> Iterator[None]:
    """Keep `gc` and `delete` from what the pin covers, for as long as the block runs."""
    with _announcing(store, PINS, pin):
        _wait_for_clearings(store)
        yield


def read_pins(store: Objects) -> dict[str, Pin]:
    """Return the pins by key, with those that killed commands have left."""
    return _read_all(store, PINS, Pin)


def abandoned_clearings(store: Objects) -> list[str]:
    """Return the keys of the clearings that killed commands have left."""
    return [key for key, one in _read_all(store, CLEARINGS, Announcement).items() if not one.is_alive(DAY)]


def _read_all(store: Objects, folder: str, kind: type[Kind]) -> dict[str, Kind]:
    found = {}
    for key in store.keys(folder):
        if is_id(key.removeprefix(f"{folder}/").removesuffix(".json")):
            try:
                with suppress(FileNotFoundError):
                    found[key] = kind.model_validate_json(store.read(key))
            except ValidationError:
                text = f"{store.address(key)} is damaged. Remove it once no other command is at work on this store."
                raise DamagedError(text) from None
    return found


def _wait_for_clearings(store: Objects) -> None:
    """Return once no `gc` or `delete` is at work. Their silence is timed here, since clocks may disagree."""
    first_seen: dict[tuple[str, float], float] = {}

    def is_any_at_work() -> bool:
        asked, at_work = time.monotonic(), False
        for key, one in _read_all(store, CLEARINGS, Announcement).items():
            silent_seconds = asked - first_seen.setdefault((key, one.renewed), time.monotonic())
            if silent_seconds < LAPSE_SECONDS and one.is_alive(DAY):
                at_work = True
            else:
                with suppress(DeniedError):
                    store.delete(key)
        return at_work

    if is_any_at_work():
        with stage("waiting for windpool gc or delete to end"):
            while is_any_at_work():
                time.sleep(_LOOK_SECONDS)


class _Renewal:
    """Writes an announcement, and notes whether it has ever been silent for too long."""

    def __init__(self, store: Objects, key: str, announcement: Announcement) -> None:
        self._store, self._key, self._announcement = store, key, announcement
        self._written, self._lapsed = _clocks(), False

    def write(self) -> None:
        started = _clocks()
        content = self._announcement.model_copy(update={"renewed": time.time()}).model_dump_json()
        write(self._store, self._key, content.encode())
        if not self.has_lapsed():
            self._written = started

    def repeat_until(self, ended: threading.Event) -> None:
        while not ended.wait(_RENEW_SECONDS):
            # An outage of the store is for the command itself to report.
            with suppress(RunError):
                self.write()

    def has_lapsed(self) -> bool:
        if any(now - then > _TRUSTED_SECONDS for now, then in zip(_clocks(), self._written, strict=True)):
            self._lapsed = True
        return self._lapsed


def _clocks() -> tuple[float, float]:
    """Return both clocks: the first stands still while a machine sleeps, and the second can be set back."""
    return time.monotonic(), time.time()


@contextmanager
def _announcing(store: Objects, folder: str, announcement: Announcement) -> Iterator[_Renewal]:
    key, lock, ended = f"{folder}/{announcement.id}.json", _lock_path(announcement.id), threading.Event()

    def withdraw() -> None:
        # One that cannot be removed lapses.
        with suppress(RunError, OSError):
            store.delete(key)
            lock.unlink()

    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(lock, blocking=False, thread_local=False))
        except OSError:
            # A file without its lock would say that this command is dead.
            with suppress(OSError):
                lock.unlink()
        renewal = _Renewal(store, key, announcement)
        stack.callback(withdraw)
        renewal.write()
        renewer = threading.Thread(target=renewal.repeat_until, args=[ended], daemon=True)
        renewer.start()
        stack.callback(renewer.join)
        stack.callback(ended.set)
        yield renewal


def _lock_path(announcement: str) -> Path:
    """Return a path that no other machine uses, even where they share a temporary folder whose locks are local."""
    return Path(tempfile.gettempdir(), f"windpool-{socket.gethostname()}-{announcement}.lock")
