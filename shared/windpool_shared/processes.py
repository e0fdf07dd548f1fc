"""The environment of windpool's own processes."""

import os
import site
import socket
from pathlib import Path

import windpool_shared

THREADS = "WINDPOOL_THREADS"
_THREAD_COUNTS = (THREADS, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def process_environment(threads: int = 1) -> dict[str, str]:
    """Return a child's variables. Its libraries keep to `threads`, so that the processes do not overload the cores."""
    return {**os.environ, **dict.fromkeys(_THREAD_COUNTS, str(threads)), "PYTHONPATH": _package_path()}


def own_threads() -> int:
    """Return the number of threads that this child process was given."""
    return int(os.environ.get(THREADS) or 1)


def machine_name() -> str:
    """Return what this machine is called in the tables: WINDPOOL_MACHINE, or else its host name."""
    return os.environ.get("WINDPOOL_MACHINE") or socket.gethostname()


def _package_path() -> str:
    """Return PYTHONPATH followed by the folder that holds windpool, unless Python searches that anyway."""
    home = str(Path(windpool_shared.__file__).parents[1])
    installed = home in (*site.getsitepackages(), site.getusersitepackages())
    return os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), "" if installed else home]))
