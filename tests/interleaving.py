"""Several commands on one folder store, taking turns by single store operations, and killed between any two."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from windpool.collect import pins
from windpool.dispatch import local
from windpool_shared.store.folder import Folder
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.task import Worker

_own = threading.local()


class Killed(BaseException):
    """Raised by every store operation of a command from its kill on, so that it can tidy nothing up."""


class Command:
    """A function in a thread of its own, which goes on only when it is given turns."""

    def __init__(self, function, killed_after=None):
        self.operations, self.killed_after, self.error, self.has_ended = 0, killed_after, None, False
        self._function, self._turns = function, 0
        self._go, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        threading.Thread(target=self._run, daemon=True).start()

    def advance(self, operations=10**6):
        if not self.has_ended:
            self._turns = operations
            self._go.release()
            assert self._paused.acquire(timeout=100)
        return self

    @property
    def was_killed(self):
        return isinstance(self.error, Killed)

    def before_operation(self):
        if self.killed_after is not None and self.operations >= self.killed_after:
            raise Killed
        if not self._turns:
            self._paused.release()
            self._go.acquire()
        self._turns, self.operations = self._turns - 1, self.operations + 1

    def _run(self):
        _own.command = self
        self._go.acquire()
        try:
            self._function()
        except (Exception, Killed) as error:
            self.error = error
        # A real kill leaves the file of a lock, which some releases of filelock remove as they unwind.
        for left in Path().glob("*/jobs/*/*.json") if self.was_killed else ():
            if left.parent.name in ("pins", "clearings"):
                pins._lock_path(left.stem).touch()
        self.has_ended = True
        self._paused.release()


def take_turns(monkeypatch):
    """Have each operation on a folder store wait for its command's turn. All of a command's work is in its thread."""

    def pause():
        if command := getattr(_own, "command", None):
            command.before_operation()

    def paused(method):
        def call(*arguments, **options):
            pause()
            return method(*arguments, **options)

        return call

    write = Folder.writing

    @contextmanager
    def writing(self, key):
        with write(self, key) as file:
            yield file
            pause()

    def submit(self, function, *arguments, **options):
        future = Future()
        try:
            future.set_result(function(*arguments, **options))
        except Exception as error:
            future.set_exception(error)
        return future

    def solve(batches, processes, models, threads=1):
        yield from map(Worker(catalogue=Catalogue(models)).run_batch, batches)

    for name in ("keys", "read", "local_path", "arrow_path", "copy", "delete"):
        monkeypatch.setattr(Folder, name, paused(getattr(Folder, name)))
    monkeypatch.setattr(Folder, "writing", writing)
    monkeypatch.setattr(ThreadPoolExecutor, "submit", submit)
    monkeypatch.setattr(local, "solve_locally", solve)
    monkeypatch.setattr(pins, "_LOOK_SECONDS", 0)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
