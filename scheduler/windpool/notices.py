"""Keeps a notice from being told twice."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class NoRepeats(logging.Filter):
    """Lets each warning through only the first time."""

    def __init__(self, thread: int | None = None) -> None:
        """With `thread`, other threads' warnings all pass."""
        super().__init__()
        self._thread, self._told = thread, set[str]()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or self._thread not in (None, record.thread):
            return True
        is_new = (text := record.getMessage()) not in self._told
        self._told.add(text)
        return is_new


@contextmanager
def each_notice_once() -> Iterator[None]:
    """Drop the notices that this thread repeats within the block, as when it reads a sweep again."""
    log, no_repeats = logging.getLogger("windpool"), NoRepeats(threading.get_ident())
    log.addFilter(no_repeats)
    try:
        yield
    finally:
        log.removeFilter(no_repeats)
