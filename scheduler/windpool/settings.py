"""Options that come from an argument, else from a WINDPOOL_* variable, else from their default."""

import os
from typing import TYPE_CHECKING, TypeAlias, cast

from windpool_shared.errors import refusal
from windpool_shared.orders import SolverChoice
from windpool_shared.phrases import quoted, suggestion
from windpool_shared.processes import THREADS

if TYPE_CHECKING:
    from windpool_shared.fleet.broker import Broker
PathLike: TypeAlias = str | os.PathLike[str]
DEFAULT_STORE = "windpool-results"
DEFAULT_WAIT = 60.0
_MOST_THREADS = 1_024
"""Gurobi takes no more."""
_SOLVERS = ("auto", "gurobi", "highs")


def store_location(given: PathLike | None) -> PathLike:
    return given or os.environ.get("WINDPOOL_STORE") or DEFAULT_STORE


def broker_address(given: str | None) -> str | None:
    """Return the broker's address, or None for local processes. An empty text overrides the variable."""
    return (os.environ.get("WINDPOOL_BROKER") if given is None else given) or None


def connect(address: str, *, writing: bool = True) -> "Broker":
    """Connect to a broker. Celery and Redis are imported only here, so that a local run does without them."""
    from windpool_shared.fleet.broker import Broker

    return Broker(address, writing=writing)


def solver_choice(given: str | None) -> SolverChoice:
    name = (given or os.environ.get("WINDPOOL_SOLVER") or "auto").lower()
    if name not in _SOLVERS:
        raise refusal(
            "unknown-solver", f"--solver: there is no solver {quoted(name)}. {suggestion(name, _SOLVERS)}", solver=name
        )
    return cast(SolverChoice, name)


def thread_count(given: int | None) -> int:
    """Return the number of threads that each solve may use, which is by default one."""
    text = str(given) if given is not None else os.environ.get(THREADS) or "1"
    if not text.isdecimal() or not 1 <= int(text) <= _MOST_THREADS:
        hint = f"Give a whole number, from 1 to {_MOST_THREADS}."
        raise refusal("bad-thread-count", f"--threads: {quoted(text)} is not a number of threads. {hint}", threads=text)
    return int(text)


def job_count(given: int | None, threads: int = 1) -> int:
    """Return the number of solver processes. By default, as many as the cores hold with so many threads each."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    text = str(given) if given is not None else os.environ.get("WINDPOOL_JOBS") or str(max(cores // threads, 1))
    if not text.isdecimal() or int(text) < 1:
        raise refusal(
            "bad-job-count",
            f"--jobs: {quoted(text)} is not a number of processes. Give a whole number, 1 or more.",
            jobs=text,
        )
    return int(text)
