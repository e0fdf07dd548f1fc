"""The environment of windpool's own child processes."""

import os
import site
from pathlib import Path

import windpool_shared

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def process_environment() -> dict[str, str]:
    """Return a child's variables. It gets one thread, so that a process for each core does not overload them."""
    return {**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": _package_path()}


def _package_path() -> str:
    """Return PYTHONPATH followed by the folder that holds windpool, unless Python searches that anyway."""
    home = str(Path(windpool_shared.__file__).parents[1])
    installed = home in (*site.getsitepackages(), site.getusersitepackages())
    return os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), "" if installed else home]))
