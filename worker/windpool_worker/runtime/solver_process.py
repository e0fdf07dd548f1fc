"""A handle on one solver process.

It is a fresh interpreter and not a fork: solvers and their threads do not survive forking, a crash takes nothing else
with it, and a user's script needs no `if __name__ == "__main__"`.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from io import BufferedReader
from typing import IO, cast

from windpool_shared.errors import RunError
from windpool_shared.orders import Batch, Receipt
from windpool_shared.processes import process_environment
from windpool_worker.own.saving import scratch_folder
from windpool_worker.runtime import process
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.printed import Printed
from windpool_worker.runtime.watchdog import Watchdog

_SECONDS_TO_END = 3


class ProcessDiedError(Exception):
    """A solver process has ended without a receipt. The message has its signal or its exit code."""


class SolverProcess:
    def __init__(self, catalogue: Catalogue, threads: int = 1) -> None:
        self._scratch = scratch_folder()
        self._process = subprocess.Popen(
            # With -u neither Python nor C holds back what is printed, and faulthandler prints where a crash was.
            [sys.executable, "-P", "-u", "-X", "faulthandler", "-m", process.__name__, str(self._scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=process_environment(threads),
            # Ctrl-C is for the parent, which then ends its processes.
            start_new_session=True,
        )
        self._batches, self._receipts = cast(IO[bytes], self._process.stdin), cast(BufferedReader, self._process.stdout)
        self._last_resort = threading.Timer(_SECONDS_TO_END, self._kill)
        self._last_resort.daemon = True
        self._ready = self.dismissed = False
        self.watchdog = Watchdog(self._kill)
        output = cast(BufferedReader, self._process.stderr)
        self.printed = Printed(output, self.watchdog.set, lambda text: self._send(text.hex().encode()))
        self._send(catalogue.to_json())

    def solve(self, batch: Batch) -> Receipt:
        """Send a batch, and wait for its receipt. Raises ProcessDiedError if the process ends first."""
        if not self._ready and not self._receipts.readline():
            ending = self._ending()
            if self.dismissed:
                raise ProcessDiedError(ending)
            last_words = self.printed.last_words().decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(f"A worker process could not start ({ending}). {last_words} Check the installation.")
        self._ready = True
        self._send(batch.model_dump_json().encode())
        if (line := self._receipts.readline()).endswith(b"\n"):
            return Receipt.model_validate_json(line)
        raise ProcessDiedError(self._ending())

    def dismiss(self) -> None:
        """Ask the process to end: at once if it is idle, and within a second if not."""
        if not self.dismissed:
            self.dismissed = True
            # A solver that holds the interpreter would not see its input close.
            self._last_resort.start()
            with suppress(OSError):
                self._batches.close()

    def close(self) -> None:
        self.dismiss()
        self._process.wait()
        self._last_resort.cancel()
        self.watchdog.close()
        self._receipts.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _send(self, line: bytes) -> None:
        with suppress(OSError, ValueError):
            self._batches.write(line + b"\n")
            self._batches.flush()

    def _kill(self) -> None:
        """Kill the process, with any that a user's function has started, which would otherwise hold the pipe open."""
        if hasattr(os, "killpg") and self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def _ending(self) -> str:
        return ending_text(self._process.wait())


def ending_text(code: int) -> str:
    return f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
