"""Writing to the terminal: results to standard output, all else to standard error."""

import logging
import sys

from windpool.analysis.cells import printable


def say(text: str = "") -> None:
    """Print a result, on standard output."""
    print(printable(text), flush=True)


def tell(text: str) -> None:
    """Print anything else, on standard error."""
    print(printable(text), file=sys.stderr)


def show_log() -> None:
    """Have windpool's log printed on standard error, with each warning as a notice."""
    log = logging.getLogger("windpool")
    log.handlers, log.propagate = [_Notices()], False
    log.setLevel(logging.INFO)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"{'notice: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}")
