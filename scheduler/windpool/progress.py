"""Progress on standard error, for any stage that takes a while: a bar on a terminal, and otherwise lines in the log."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import cache

from rich.console import Console
from rich.progress import BarColumn, Progress

_log = logging.getLogger("windpool")
_SECONDS_TO_BAR, _SECONDS_TO_LINE = 1.0, 2.0
_REFRESH_SECONDS = 0.25
_PAUSE_SHARE = 0.2
"""Lines grow rarer as a stage goes on: the pause is this share of its age, within the limits below."""
_SHORTEST_PAUSE, _LONGEST_PAUSE, _LONGEST_IDLE_PAUSE = 3.0, 10.0, 60.0
_BARS_LOCK = threading.Lock()


@contextmanager
def stage(doing: str, total: int = 0, did: str = "") -> Iterator["Stage"]:
    """Show a stage's progress while the block runs, as in `with stage("solving", 100, "Solved") as show`.

    Call what it yields with the number done so far. Without a total, only the time is shown. A stage that ends soon
    shows nothing.
    """
    shown = Stage(doing, total, did)
    on_terminal = bool(sys.stderr and sys.stderr.isatty())
    thread = threading.Thread(target=shown.show_bar if on_terminal else shown.show_lines, daemon=True)
    thread.start()
    try:
        yield shown
    finally:
        shown.ended.set()
        thread.join()


class Stage:
    def __init__(self, doing: str, total: int, did: str) -> None:
        self._doing, self.total, self._did = doing, total, did
        self.done, self._started = 0, time.monotonic()
        self.ended = threading.Event()

    def __call__(self, done: int) -> None:
        self.done = done

    def show_lines(self) -> None:
        """Log the progress now and then, until the stage ends."""
        told, pause = 0, _SECONDS_TO_LINE
        while not self.ended.wait(pause):
            done, spent = self.done, time.monotonic() - self._started
            if told < done < self.total:
                left = _clock(spent * (self.total / done - 1))
                _log.info(f"{self._did} {done:,} of {self.total:,}, about {left} left.")
            else:
                count = f", with {done:,} of {self.total:,} done" if self.total else ""
                _log.info(f"Still {self._doing} after {_clock(spent)}{count}.")
            longest = _LONGEST_PAUSE if done > told else _LONGEST_IDLE_PAUSE
            told, pause = done, min(max(_PAUSE_SHARE * spent, _SHORTEST_PAUSE), longest)

    def show_bar(self) -> None:
        """Draw a bar on the terminal, until the stage ends."""
        if self.ended.wait(_SECONDS_TO_BAR):
            return
        with _BARS_LOCK:
            bars = _bars()
            task = bars.add_task(self._doing.capitalize(), total=self.total or None, figures=self._figures())
            bars.start()
        while not self.ended.wait(_REFRESH_SECONDS):
            bars.update(task, completed=self.done, figures=self._figures())
        with _BARS_LOCK:
            if len(bars.tasks) == 1:
                bars.stop()
            bars.remove_task(task)

    def _figures(self) -> str:
        done, spent = self.done, time.monotonic() - self._started
        count = f"{done:,}/{self.total:,} " if self.total else ""
        left = f", {_clock(spent * (self.total / done - 1))} left" if 0 < done < self.total else ""
        return f"{count}{_clock(spent)} spent{left}"


@cache
def _bars() -> "Progress":
    """Return the one display that all stages share, since some run side by side."""
    columns = ("{task.description}", BarColumn(), "{task.fields[figures]}")
    return Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=1 / _REFRESH_SECONDS)


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
