"""Writing to the terminal: results to standard output, all else to standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from windpool.analysis.cells import printable
from windpool.notices import NoRepeats
from windpool_shared.messages import Message


def say(text: str = "") -> None:
    """Print a result, on standard output."""
    print(printable(text), flush=True)


def tell(text: str) -> None:
    """Print anything else, on standard error."""
    print(printable(text), file=sys.stderr)


def show_log(repeats: bool = False) -> None:
    """Have windpool's log printed on standard error, with each warning as a notice: once, unless `repeats`."""
    log, handler = logging.getLogger("windpool"), _Notices()
    if not repeats:
        handler.addFilter(NoRepeats())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)


@contextmanager
def leaving_alarms_to_the_finding() -> Iterator[None]:
    """Print no notice that is marked `is_alarm`, since the finding that follows the run says the same."""

    def is_only_a_notice(record: logging.LogRecord) -> bool:
        return not (isinstance(record.msg, Message) and record.msg.values.get("is_alarm"))

    [handler] = logging.getLogger("windpool").handlers
    handler.addFilter(is_only_a_notice)
    try:
        yield
    finally:
        handler.removeFilter(is_only_a_notice)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{'notice: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}")
