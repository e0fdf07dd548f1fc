"""Starting a solver process. This imports little, so that a command can start one before it loads its own libraries."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO

from windpool_shared.processes import process_environment
from windpool_worker.runtime import process


@dataclass(frozen=True)
class Launched:
    process: "subprocess.Popen[bytes]"
    log: IO[bytes]
    """What it prints as it starts."""


_started_early: list[Launched] = []


def launch() -> Launched:
    try:
        return _started_early.pop()
    except IndexError:
        return _new()


@contextmanager
def one_started_early() -> Iterator[None]:
    """The next `launch` gets a process that has been loading its libraries since this block began."""
    # Whatever fails here fails again in `launch`, where it is explained.
    with suppress(OSError):
        _started_early.append(_new())
    try:
        yield
    finally:
        while _started_early:
            unused = _started_early.pop()
            with unused.log, unused.process:
                unused.process.kill()


def _new() -> Launched:
    log = tempfile.TemporaryFile()  # noqa: SIM115
    started = subprocess.Popen(
        [sys.executable, "-P", "-m", process.__name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=process_environment(),
        # Ctrl-C is for the parent, which then ends its processes.
        start_new_session=True,
    )
    return Launched(started, log)
