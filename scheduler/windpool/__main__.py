"""Where the `windpool` command starts. A solver process is started first, since a small sweep waits for it."""

import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext

from windpool.dispatch.workers import solver_starting
from windpool_shared.startup import collect_garbage_rarely

_SOLVING_COMMANDS = ("run", "demo")


def main() -> None:
    collect_garbage_rarely()
    with solver_starting() if _seems_to_solve_here(sys.argv[1:]) else nullcontext():
        from windpool import cli

        cli.main()


def _seems_to_solve_here(words: Sequence[str]) -> bool:
    """A guess from before the arguments are parsed. A wrong one only costs time."""
    has_broker = os.environ.get("WINDPOOL_BROKER") or any(word.startswith("--broker") for word in words)
    return bool(words) and words[0] in _SOLVING_COMMANDS and not has_broker


if __name__ == "__main__":
    main()
