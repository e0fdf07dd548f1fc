"""A handle on one solver process.

It is a fresh interpreter and not a fork: solvers and their threads do not survive forking, a crash takes nothing else
with it, and a user's script needs no `if __name__ == "__main__"`.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from io import BufferedReader
from typing import IO, cast

from windpool_shared.errors import RunError
from windpool_shared.orders import Batch, Receipt
from windpool_shared.processes import process_environment
from windpool_worker.runtime import process
from windpool_worker.runtime.catalogue import Catalogue
from windpool_worker.runtime.watchdog import Watch, Watchdog

_SECONDS_TO_END = 3
_PAUSE_SECONDS = 0.002


class ProcessDiedError(Exception):
    """A solver process has ended without a receipt. The message has its signal or its exit code."""


class SolverProcess:
    def __init__(self, catalogue: Catalogue) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        """What the process prints as it starts."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", process.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=process_environment(),
            # Ctrl-C is for the parent, which then ends its processes.
            start_new_session=True,
        )
        self._batches, self._receipts = cast(IO[bytes], self._process.stdin), cast(BufferedReader, self._process.stdout)
        self._last_resort = threading.Timer(_SECONDS_TO_END, self._kill)
        self._last_resort.daemon = True
        self._ready = self.dismissed = False
        self.watchdog = Watchdog(self._kill)
        with suppress(OSError):
            self._batches.write(catalogue.to_json() + b"\n")
            self._batches.flush()

    def solve(self, batch: Batch) -> Receipt:
        """Send a batch, and wait for its receipt. Raises ProcessDiedError if the process ends first."""
        if not self._ready and not self._receipts.readline():
            ending = self._ending()
            if self.dismissed:
                raise ProcessDiedError(ending)
            self._log.seek(0)
            last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(f"A worker process could not start ({ending}). {last_words} Check the installation.")
        self._ready = True
        with suppress(OSError, ValueError):
            self._batches.write(batch.model_dump_json().encode() + b"\n")
            self._batches.flush()
        unread = b""
        while chunk := self._receipts.read1():
            *lines, unread = (unread + chunk).split(b"\n")
            if watches := [line for line in lines if line.startswith(process.WATCH_MARK)]:
                self.watchdog.set(Watch.from_line(watches[-1].removeprefix(process.WATCH_MARK)))
            if len(watches) < len(lines):
                return Receipt.model_validate_json(lines[-1])
            if watches:
                # Waking up for each line would cost more than a quick scenario does, and only the last one counts.
                time.sleep(_PAUSE_SECONDS)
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
        self._log.close()

    def _kill(self) -> None:
        """Kill the process, with any that a user's function has started, which would otherwise hold the pipe open."""
        if hasattr(os, "killpg") and self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()

    def _ending(self) -> str:
        code = self._process.wait()
        return f"signal {-code}: {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
