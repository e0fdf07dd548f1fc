"""Deciding whether a file is used for the user's code, or is Python's, windpool's or a library's own business."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

from windpool_shared.own.libraries import Author
from windpool_shared.own.places import HOME, MODEL, normalized
from windpool_shared.own.recording import Recorder

PASSED_OVER = {__file__}
"""The files of the hooks, whose frames say nothing of who is asking."""
_NEVER_INPUTS = ("/dev/", "/proc/", "/sys/")
_SYSTEM_FOLDERS = ("/etc/", "/usr/", "/lib/", "/lib64/", "/bin/", "/sbin/", "/System/", "/Library/", "C:/Windows/")
_SETTINGS_IN_HOME = (".", "Library/", "AppData/Roaming/")
_INTROSPECTION = ("linecache", "inspect", "zoneinfo", "platform", "importlib.metadata", "mimetypes", "ctypes.util")
"""Modules of Python that read source code, or facts of the installation."""
_DATA_READERS = ("pandas.io", "numpy.lib", "numpy._core", "scipy.io", "pyarrow", "xarray", "h5py", "polars")
"""Modules that open only the files that they are given."""


@dataclass
class _Current:
    recorder: Recorder | None = None


class _Thread(threading.local):
    is_unobserved = False


current = _Current()
_thread = _Thread()


@contextmanager
def unobserved() -> Iterator[None]:
    """Keep what this thread opens within the block from counting as the user's doing."""
    before, _thread.is_unobserved = _thread.is_unobserved, True
    try:
        yield
    finally:
        _thread.is_unobserved = before


def is_observing() -> bool:
    return current.recorder is not None and not _thread.is_unobserved


def tell(note: Callable[..., object], target: object, **options: Any) -> None:
    """Call a method of the recorder with a path, if that is being used for the user's code."""
    recorder = current.recorder
    if recorder is None or _thread.is_unobserved or not (path := as_path(target)):
        return
    if (call := (note, path, *options.values())) in recorder.idle_calls:
        return
    # A path that the system refuses must fail in the user's own call, with the usual error.
    with unobserved(), suppress(OSError, ValueError):
        if _is_for_user(recorder, path):
            with recorder.lock:
                note(recorder, path, **options)
                if recorder.is_repeatable(note, path):
                    recorder.idle_calls.add(call)


def as_path(target: object) -> str | None:
    """Return None for what names no file of this machine, such as a descriptor, a buffer or an address."""
    if not isinstance(target, str | bytes | os.PathLike):
        return None
    text = os.fsdecode(target).removeprefix("file://")
    return None if "://" in text else text


def _is_for_user(recorder: Recorder, given: str) -> bool:
    """Return whether the call stack shows this file to be used for the user's code."""
    libraries, is_direct = recorder.places.libraries, True
    frame: FrameType | None = sys._getframe(1)
    while frame:
        code, module = frame.f_code, frame.f_globals.get("__name__") or ""
        author = Author.PYTHON if code.co_filename in PASSED_OVER else libraries.author(code.co_filename)
        if author is Author.USER:
            break
        is_loading = code.co_name == "<module>" and not code.co_filename.startswith("<")
        if author is Author.WINDPOOL or is_loading or module.startswith(_INTROSPECTION) or "_rmtree" in code.co_name:
            return False
        if author is not Author.PYTHON and not module.startswith(_DATA_READERS):
            is_direct = False
        frame = frame.f_back
    path = normalized(given)
    if path.as_posix().startswith(_NEVER_INPUTS) or "__pycache__" in path.parts:
        return False
    if libraries.author(str(path)) is not Author.USER:
        return False
    return is_direct or not _is_of_the_machine(recorder, path)


def _is_of_the_machine(recorder: Recorder, path: Path) -> bool:
    """Return whether a library that opens this file is more likely after its own settings than the user's data."""
    places, text = recorder.places, path.as_posix()
    model, home = places.path(MODEL), places.path(HOME)
    if model and model != home and path.is_relative_to(model):
        return False
    if (
        home
        and path.is_relative_to(home)
        and path != home
        and path.relative_to(home).as_posix().startswith(_SETTINGS_IN_HOME)
    ):
        return True
    return f"{text}/".startswith(_SYSTEM_FOLDERS) or (sys.prefix != sys.base_prefix and path.is_relative_to(sys.prefix))
