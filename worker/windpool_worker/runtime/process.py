"""A solver process: a batch on each line of standard input, a receipt on each line of standard output.

The first line of input has the users' models that it may run. Between receipts come lines for the watchdog. It ends
when its input closes, so it cannot outlive a parent that was killed.
"""

import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import BinaryIO

import pyarrow as pa

from windpool_shared.errors import MACHINE_FAULTS
from windpool_shared.orders import Batch, Receipt
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.watchdog import Watch

WATCH_MARK = b"@"
"""Begins a line that is for the watchdog."""
_GRACE_SECONDS = 1.0
_REVIEW_SECONDS = 1.0


def serve() -> None:
    """Solve batches from standard input until it closes."""
    batches, receipts = _private_streams()
    # The solvers are imported only here: the parent imports this module too, and what they print is no receipt.
    from windpool_worker.runtime.task import Worker

    # Arrow loads pandas at its first conversion. Left until then, that would use up the seconds in which a stopped
    # run stores what it has solved.
    pa.array([])

    def send(message: Receipt | Watch) -> None:
        receipts.write(
            WATCH_MARK + message.line() if isinstance(message, Watch) else message.model_dump_json().encode() + b"\n"
        )
        receipts.flush()

    catalogue = Catalogue.from_json(batches.readline())
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    worker = Worker(send, catalogue)
    threading.Thread(target=_listen, args=(batches, lines, worker.store_solved), daemon=True).start()
    try:
        send(Receipt())
        _drop_output()
        while line := _next_line(lines, meanwhile=worker.idle):
            try:
                send(worker.run_batch(Batch.model_validate_json(line)))
            except MACHINE_FAULTS as error:
                send(Receipt.of_failure(error))
    finally:
        worker.close()


def _private_streams() -> tuple[BinaryIO, BinaryIO]:
    """Move the two pipes off descriptors 0 and 1, where libraries would meet them.

    Whatever a solver prints must not be taken for a receipt. And on Windows, OpenBLAS looks at descriptor 0 as it
    loads, which waits for any thread that is reading the same pipe: for ever, if that is the listener.
    """
    batches = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    receipts = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, sys.stdin.fileno())
    os.close(nothing)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return batches, receipts


def _drop_output() -> None:
    """Discard all later output. The parent keeps it to explain a failed start, and a model could fill its disk."""
    nothing = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(nothing, stream.fileno())
    os.close(nothing)


def _next_line(lines: queue.SimpleQueue[bytes], meanwhile: Callable[[], None]) -> bytes:
    while True:
        try:
            return lines.get(timeout=_REVIEW_SECONDS)
        except queue.Empty:
            meanwhile()


def _listen(batches: BinaryIO, lines: queue.SimpleQueue[bytes], before_ending: Callable[[], None]) -> None:
    """Pass on each line of input. When that closes, give the batch a second, store what is solved, and exit."""
    with batches:
        for line in batches:
            lines.put(line)
    lines.put(b"")
    time.sleep(_GRACE_SECONDS)
    try:
        before_ending()
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve()
    # All is stored and the licence given back. Unloading the libraries would only keep the parent waiting.
    os._exit(0)
