"""A solver process: a batch on each line of standard input, a receipt on each line of standard output.

The first line of input has the users' models that it may run. What it prints goes to standard error, with the notes of
`printed.py`. It ends when its input closes, so it cannot outlive a parent that was killed. Its one argument is the
folder for `case.save`.
"""

import gc
import os
import queue
import sys
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from windpool_shared.errors import MACHINE_FAULTS
from windpool_shared.orders import Batch, Receipt
from windpool_worker.own.tracebacks import warning_without_code
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.printed import QUESTION, note
from windpool_worker.runtime.watchdog import Watch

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

    warnings.formatwarning = warning_without_code
    # A function may close or redirect descriptor 2.
    notes = os.dup(sys.stderr.fileno())
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def send(receipt: Receipt) -> None:
        receipts.write(receipt.model_dump_json().encode() + b"\n")
        receipts.flush()

    def tell_watchdog(watch: Watch) -> None:
        os.write(notes, note(watch))

    def ask_for_printed() -> bytes:
        os.write(notes, QUESTION)
        if not (reply := lines.get()):
            # The input has closed, which the main loop must learn too.
            lines.put(reply)
        return bytes.fromhex(reply.decode())

    catalogue = Catalogue.from_json(batches.readline())
    worker = Worker(tell_watchdog, catalogue, ask_for_printed, Path(sys.argv.pop()))
    threading.Thread(target=_listen, args=(batches, lines, worker.store_solved), daemon=True).start()
    is_frozen = False
    try:
        send(Receipt())
        while line := _next_line(lines, meanwhile=worker.idle):
            try:
                send(receipt := worker.run_batch(Batch.model_validate_json(line)))
            except MACHINE_FAULTS as error:
                send(receipt := Receipt.of_failure(error))
            if receipt.statuses and not is_frozen:
                # The libraries are loaded by now. Searching their objects for garbage again and again can take a sixth
                # of a sweep.
                gc.collect()
                gc.freeze()
                is_frozen = True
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
