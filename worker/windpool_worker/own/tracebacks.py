"""What is stored with an `error` row of a user's function: its traceback, and the end of what it has printed."""

import os
import re
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from traceback import FrameSummary, StackSummary, TracebackException
from typing import Any

import windpool_shared
from windpool_shared.own.failures import without_secrets
from windpool_shared.own.returned import TRACEBACKS, frame_entries

PRINTED_BYTES = 32_000
"""So much of the end is kept until its secrets are masked."""
_STORED_LETTERS = 4_000
_LONGEST_SECRET = 2_000
_PRINTED_FRAME = re.compile(r'(?m)^([ |]*  )(File ".*", line \d+.*\n)(?:\1  .*\n)+')
"""A frame with its lines of code, as `logging.exception` or a thread that fails prints it."""


def traceback_entries(
    traceback: TracebackException | None, printed: bytes, folders: Sequence[str]
) -> list[dict[str, Any]]:
    """Return the entries of the frame `tracebacks`. `folders` are those in which the model's imports are found."""
    if traceback is None and not printed:
        return []
    output = without_secrets(_PRINTED_FRAME.sub(r"\1\2", printed.decode(errors="replace")))
    if len(printed) >= PRINTED_BYTES:
        # It may begin in the middle of a secret, which then was not recognised.
        output = output[_LONGEST_SECRET:]
    frames = without_secrets(_without_code(traceback)) if traceback else ""
    frames, output = (_without_folders(text, tuple(folders)) for text in (frames, output))
    if len(frames) > _STORED_LETTERS:
        frames = f"{frames[: _STORED_LETTERS // 2]}\n…\n{frames[-_STORED_LETTERS // 2 :]}"
    row = {"traceback": frames or None, "printed": output[-_STORED_LETTERS:] or None}
    return frame_entries(TRACEBACKS, dict.fromkeys(row, "text"), [row])


def warning_without_code(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, line: str | None = None
) -> str:
    """Stands in for `warnings.formatwarning`, which quotes the line of code."""
    return f"{filename}:{lineno}: {category.__name__}: {message}\n"


def _without_code(traceback: TracebackException) -> str:
    """Return a traceback with files, line numbers and functions, but not the lines: code never reaches the store."""
    waiting = [traceback]
    while waiting:
        one = waiting.pop()
        one.stack = StackSummary(FrameSummary(frame.filename, frame.lineno, frame.name, line="") for frame in one.stack)
        one.text = None  # type: ignore[assignment]
        waiting += filter(None, [one.__cause__, one.__context__, *(one.exceptions or ())])
    return "".join(traceback.format()).encode(errors="backslashreplace").decode()


def _without_folders(text: str, folders: tuple[str, ...]) -> str:
    return _folder_pattern(folders).sub("", text)


@lru_cache(maxsize=1)
def _folder_pattern(folders: tuple[str, ...]) -> re.Pattern[str]:
    """Return the pattern of the start of a path, up to the deepest folder that says only how a machine is laid out."""
    usual = (os.getcwd(), os.path.expanduser("~"), tempfile.gettempdir(), sysconfig.get_path("stdlib"))  # noqa: PTH109, PTH111
    known = [*map(Path, (*folders, *sys.path, *usual)), Path(windpool_shared.__file__).parents[1]]
    starts = {f"{folder}{os.sep}" for folder in known if folder.is_absolute() and folder.name}
    return re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, sorted(starts, key=len, reverse=True)))})")
