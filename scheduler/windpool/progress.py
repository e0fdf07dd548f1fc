"""Progress on standard error: a bar on a terminal, and otherwise a line now and then through the log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_log = logging.getLogger("windpool")
_SECONDS_BETWEEN_LINES = 10


@contextmanager
def showing_progress(total: int) -> Iterator[Callable[[int], None]]:
    """Yields the function to call with the number of scenarios done so far."""
    if not (total and sys.stderr and sys.stderr.isatty()):
        yield _Lines(total).show
        return
    from rich import progress
    from rich.console import Console

    columns = ("Solving", progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn(), "left")
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=total)
        yield lambda done: bar.update(task, completed=done)


class _Lines:
    def __init__(self, total: int) -> None:
        self._total, self._done = total, 0
        self._started = self._told = time.monotonic()

    def show(self, done: int) -> None:
        self._done = done
        if (now := time.monotonic()) - self._told >= _SECONDS_BETWEEN_LINES and 0 < self._done < self._total:
            left = timedelta(seconds=round((now - self._started) * (self._total - self._done) / self._done))
            _log.info(f"Solved {self._done:,} of {self._total:,}, about {left} left.")
            self._told = now
