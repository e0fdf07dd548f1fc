"""The watchdog: it ends a solver process whose scenario is well past its time limit.

Solvers do not look at the clock everywhere, and may hold the interpreter meanwhile. So the process only says when a
solve starts and ends, and its parent keeps the time.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

OVERRUN_FACTOR = 2.0
OVERRUN_SECONDS = 60.0
"""On top of the factor: a process's first solve also loads libraries, and compiles."""
OWN_OVERRUN_SECONDS = 5.0
"""For a user's function, whose file has been loaded by then."""
_LOOK_SECONDS = 0.5


class Watch(NamedTuple):
    """What a solver process tells its watchdog: its scenario, if any, and the seconds after which it is stuck."""

    scenario: str | None = None
    seconds: float | None = None

    @classmethod
    def over(cls, scenario: str, time_limit: float, is_own: bool = False) -> "Watch":
        seconds = OVERRUN_FACTOR * time_limit + (OWN_OVERRUN_SECONDS if is_own else OVERRUN_SECONDS)
        return cls(scenario, seconds if math.isfinite(seconds) else None)

    @classmethod
    def from_line(cls, line: bytes) -> "Watch":
        scenario, _, seconds = line.decode().strip("\n").rpartition(" ")
        return cls(scenario or None, float(seconds) if seconds else None)

    def line(self) -> bytes:
        """Return it as plain text. There is one for each scenario, and JSON would take as long as a quick one does."""
        return f"{self.scenario or ''} {self.seconds or ''}\n".encode()


class Watchdog:
    def __init__(self, kill: Callable[[], None]) -> None:
        self.overrun: Watch | None = None
        """The solve for which the process was ended."""
        self._kill = kill
        self._watching = Watch(), math.inf
        self._closed = threading.Event()
        threading.Thread(target=self._keep_time, daemon=True).start()

    def set(self, watch: Watch) -> None:
        self._watching = watch, math.inf if watch.seconds is None else time.monotonic() + watch.seconds

    def close(self) -> None:
        self._closed.set()

    def _keep_time(self) -> None:
        while not self._closed.wait(_LOOK_SECONDS):
            watch, deadline = self._watching
            if time.monotonic() > deadline:
                self.overrun = watch
                self._kill()
                return
