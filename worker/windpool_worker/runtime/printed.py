"""All that a solver process prints, read from a pipe by its parent, which keeps only the end.

So no function can fill a disk, the output of compiled code is seen too, and it outlives a process that crashes. The
process puts notes among its output: one as each scenario starts, and one to ask for what that has printed.
"""

import threading
import time
from collections.abc import Callable
from io import BufferedReader

from windpool_worker.own.tracebacks import PRINTED_BYTES
from windpool_worker.runtime.watchdog import Watch

_MARK = b"\0windpool\0"
QUESTION = _MARK + b"?\n"
_READ_BYTES = 2**16
_PAUSE_SECONDS = 0.002
_ALERT_SECONDS = 0.1
_SECONDS_TO_DRAIN = 1.0


def note(watch: Watch) -> bytes:
    """Return what a process prints to set its watchdog. It is short, so a pipe never mixes it with other output."""
    return _MARK + watch.line()


class Printed:
    """Reads a process's output on a thread of its own, until the pipe closes."""

    def __init__(self, pipe: BufferedReader, watch: Callable[[Watch], None], reply: Callable[[bytes], None]) -> None:
        self._pipe, self._watch, self._reply = pipe, watch, reply
        self._kept = b""
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def last_words(self) -> bytes:
        """Return the end of what a process that has ended printed, since its last scenario started."""
        self._thread.join(_SECONDS_TO_DRAIN)
        return self._kept

    def _read(self) -> None:
        asked = -_ALERT_SECONDS
        with self._pipe:
            while chunk := self._pipe.read1(_READ_BYTES):
                if self._take(chunk):
                    asked = time.monotonic()
                if len(chunk) < _READ_BYTES // 4 and time.monotonic() > asked + _ALERT_SECONDS:
                    # Waking up for each note would cost more than a quick scenario does, and only the last one counts.
                    time.sleep(_PAUSE_SECONDS)

    def _take(self, chunk: bytes) -> bool:
        """Act on the notes in some more output. Returns whether the process has asked for it."""
        before, question, after = (self._kept + chunk).partition(QUESTION)
        start = before.rfind(_MARK, 0, before.rfind(b"\n") + 1)
        if start >= 0:
            line, _, before = before[start + len(_MARK) :].partition(b"\n")
            self._watch(Watch.from_line(line))
        self._kept = (before + after)[-PRINTED_BYTES:]
        if question:
            self._reply(self._kept)
        return bool(question)
