"""Seeing which files and modules a user's code uses, through Python's audit events and a few wrapped functions.

The hooks stay for the life of the process, and do nothing outside a `Recording`.
"""

import builtins
import functools
import importlib
import os
import sys
from collections.abc import Callable
from contextlib import nullcontext
from importlib.machinery import ExtensionFileLoader, SourceFileLoader
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FrameType, ModuleType
from typing import Any

from windpool_shared.own import attribution, native_readers
from windpool_shared.own.attribution import as_path, current, tell
from windpool_shared.own.fingerprints import split_pattern
from windpool_shared.own.libraries import Author, counts_as_input, is_dependency
from windpool_shared.own.recording import Recorder

_PROGRAM_EVENTS = ("subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork")
_GLOB_FUNCTIONS = ("glob", "rglob")
_DETAIL_FUNCTIONS = ("stat", "getmtime", "getctime", "getsize")
_access = os.access
"""As it is before it is wrapped."""
_NO_FOLDER = (None, -1)


class Recording:
    """Within a `with` block of this, what the user's code uses is told to the recorder, from whichever thread."""

    def __init__(self, recorder: Recorder) -> None:
        _install()
        native_readers.wrap_loaded()
        self._recorder = recorder

    def __enter__(self) -> None:
        self._recorder.start_call()
        current.recorder = self._recorder

    def __exit__(self, *_: object) -> None:
        current.recorder = None


@functools.cache
def _install() -> None:
    """Put the hooks in place, once for the process."""
    attribution.PASSED_OVER.update((__file__, native_readers.__file__))
    # The first call reads metadata, which may import lazily. Within the hook on imports, that would call itself.
    is_dependency("")
    sys.addaudithook(_on_event)
    builtins.__import__ = _watching_imports(builtins.__import__)
    importlib.import_module = _watching_imports(importlib.import_module)
    SourceFileLoader.get_code = _loading_from_source(SourceFileLoader.get_code)  # type: ignore[method-assign]
    SourceFileLoader.exec_module = _running_in_context(SourceFileLoader.exec_module)  # type: ignore[method-assign]
    ExtensionFileLoader.create_module = _noting_extension(ExtensionFileLoader.create_module)  # type: ignore[method-assign]
    # Python raises no event for these.
    _wrap(os, "getcwd", lambda *_: tell(_note_cwd, os.curdir))
    for owner, name in [(os, "stat"), (os, "access"), (os.path, "lexists")]:
        _wrap(owner, name, _on_probe)
    for name in ("exists", "isfile", "isdir"):
        # Where these are written in Python, they call os.stat.
        if isinstance(getattr(os.path, name), BuiltinFunctionType):
            _wrap(os.path, name, _on_probe)


def _wrap(owner: object, name: str, before: Callable[..., None]) -> None:
    original = getattr(owner, name)

    @functools.wraps(original)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        if attribution.is_observing() and options.get("dir_fd") is None:
            before(*arguments)
        return original(*arguments, **options)

    setattr(owner, name, wrapper)
    for supporting in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks, os.supports_effective_ids):
        if original in supporting:
            supporting.add(wrapper)


def _on_probe(path: object = None, *_: object) -> None:
    """Note a look at a file. Code that asks for its time or size, as to refresh a cache, rests on its content."""
    if not (text := as_path(path)) or not (asker := sys._getframe(1).f_back):
        return
    if asker.f_globals.get("__name__", "").startswith(("pathlib", "genericpath")) and asker.f_back:
        is_for_details = asker.f_code.co_name in _DETAIL_FUNCTIONS and _is_users(asker.f_back)
    else:
        is_for_details = "stat" in asker.f_code.co_names and _is_users(asker)
    _tell_probe(text)
    if is_for_details:
        tell(Recorder.read, text)


def _tell_probe(path: str) -> None:
    if "\0" not in path:
        tell(Recorder.probed, path, exists=_access(path, os.F_OK))


def _is_users(frame: FrameType) -> bool:
    with attribution.unobserved():
        return bool(
            current.recorder and current.recorder.places.libraries.author(frame.f_code.co_filename) is Author.USER
        )


def _note_cwd(recorder: Recorder, _: str) -> None:
    recorder.knows_cwd = True


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if current.recorder and event in _HANDLERS:
        _HANDLERS[event](*arguments)


def _on_open(path: object, mode: str | None, flags: int) -> None:
    if flags & (os.O_TRUNC | os.O_EXCL | os.O_APPEND | os.O_WRONLY):
        is_read_too = flags & os.O_APPEND and flags & os.O_RDWR
        if is_read_too:
            tell(Recorder.read, path, may_write=True)
        else:
            tell(Recorder.wrote, path, replaces=not flags & os.O_APPEND)
    else:
        tell(Recorder.read, path, may_write=bool(flags & os.O_RDWR))


def _on_listing(folder: object) -> None:
    """Note a folder's listing. Those that `glob` makes do not count, since only the names that match do."""
    frame = sys._getframe(1).f_back
    while frame and (module := frame.f_globals.get("__name__", "")).startswith(("glob", "pathlib", "importlib._")):
        if module == "glob" or module.startswith("importlib") or frame.f_code.co_name in _GLOB_FUNCTIONS:
            return
        frame = frame.f_back
    tell(Recorder.listed_whole, os.curdir if folder is None else folder)


def _on_glob(pattern: object, root: object) -> None:
    if (text := as_path(pattern)) and (start := as_path(root or os.curdir)):
        folder, within = split_pattern(text)
        tell(Recorder.listed, Path(start, folder), pattern=within)


def _on_rename(source: object, target: object, *folders: int) -> None:
    if all(folder in _NO_FOLDER for folder in folders):
        is_folder = os.path.isdir(as_path(source) or "")  # noqa: PTH112
        tell(Recorder.wrote, source, whole_folder=is_folder)
        tell(Recorder.wrote, target, whole_folder=is_folder, replaces=True)


_HANDLERS: dict[str, Callable[..., object]] = {
    "open": _on_open,
    "os.listdir": _on_listing,
    "os.scandir": _on_listing,
    "glob.glob/2": lambda pattern, recursive, root, folder: _on_glob(pattern, root),
    "pathlib.Path.glob": lambda root, pattern: _on_glob(pattern, root),
    "pathlib.Path.rglob": lambda root, pattern: _on_glob(f"**/{pattern}", root),
    "os.rename": _on_rename,
    "os.remove": lambda path, folder: tell(Recorder.wrote, path if folder in _NO_FOLDER else None),
    "os.mkdir": lambda path, mode, folder: tell(Recorder.made_folder, path if folder in _NO_FOLDER else None),
    "os.chdir": lambda path: tell(Recorder.changed_folder, os.curdir),
    "shutil.rmtree": lambda path, *_: tell(Recorder.wrote, path, whole_folder=True),
    "tempfile.mkdtemp": lambda path: tell(Recorder.wrote, path, whole_folder=True),
    "ctypes.dlopen": lambda path: tell(Recorder.read, path if os.sep in str(path) else None),
    **dict.fromkeys(_PROGRAM_EVENTS, lambda *_: tell(lambda recorder, _: recorder.started_program(), os.curdir)),
}


def _watching_imports(original: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an import function. Every `import` statement calls it, also for a module that is loaded already."""

    @functools.wraps(original)
    def wrapper(name: str, *arguments: Any, **options: Any) -> Any:
        recorder = current.recorder
        # A thread of a compiled library imports with no frame beneath this one.
        importer = sys._getframe().f_back if recorder else None
        if recorder and importer:
            # Building a PyPSA model runs some 100,000 import statements, so one that was seen before must be quick.
            wanted = tuple(arguments[2] or ()) if len(arguments) > 2 else None
            if (importer.f_globals.get("__name__"), name, wanted) not in recorder.idle_calls:
                return _import_noting(recorder, importer, original, name, arguments, options)
        return original(name, *arguments, **options)

    return wrapper


def _import_noting(
    recorder: Recorder,
    importer: FrameType,
    load: Callable[..., Any],
    name: str,
    arguments: tuple[Any, ...],
    options: dict[str, Any],
) -> Any:
    """Import a module, and note it as an input if the user's code, or a library that this follows, asks for it."""
    given = dict(zip(("globals", "locals", "fromlist", "level"), arguments, strict=False)) | options
    importer_name, wanted = str(importer.f_globals.get("__name__")), tuple(given.get("fromlist") or ())
    if (call := (importer_name, name, wanted)) in recorder.idle_calls:
        return load(name, *arguments, **options)
    module, is_users = "" if given.get("level") else name.partition(".")[0], _is_users(importer)
    # What windpool's own dependencies import is windpool's too.
    with attribution.unobserved():
        is_input = (is_users or importer_name.partition(".")[0] in recorder.followed) and counts_as_input(module)
    if is_input:
        recorder.followed.add(module)
    if is_input and is_users:
        # Before the import, so that the files of a package are named from it, and a missing one is noted.
        _note_import(recorder, module)
    try:
        found = load(name, *arguments, **options)
    except ModuleNotFoundError as error:
        if is_users:
            _note_missing_module(recorder, error.name or "")
        raise
    if is_input:
        _note_import(recorder, module)
    if is_users:
        for attribute in set(wanted) - {"*", *getattr(found, "__dict__", ())}:
            _note_missing_module(recorder, f"{getattr(found, '__name__', name)}.{attribute}")
    recorder.idle_calls.add(call)
    native_readers.wrap_loaded()
    return found


def _note_import(recorder: Recorder, module: str) -> None:
    with attribution.unobserved(), recorder.lock:
        recorder.imported(module)


def _note_missing_module(recorder: Recorder, name: str) -> None:
    """Note the files whose appearing would let the import succeed, in a package or in a folder added to `sys.path`."""
    parent, _, last = name.rpartition(".")
    added = [folder for folder in sys.path if folder not in recorder.places.libraries.search_path]
    for folder in getattr(sys.modules.get(parent), "__path__", ()) if parent else added:
        _tell_probe(str(Path(folder, f"{last}.py")))
        _tell_probe(str(Path(folder, last)))


def _loading_from_source(original: Callable[..., CodeType | None]) -> Callable[..., CodeType | None]:
    """Wrap `get_code` to compile a user's module from its text, and note that text.

    Python's cache of bytecode misses an edit that keeps a file's size and its second, so it is not used.
    """

    @functools.wraps(original)
    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        if not (recorder := current.recorder):
            return original(loader, name)
        with attribution.unobserved():
            if recorder.places.libraries.author(loader.path) is not Author.USER:
                return original(loader, name)
            source = loader.get_data(loader.path)
            with recorder.lock:
                recorder.read_module(loader.path, source)
        return loader.source_to_code(source, loader.path)

    return get_code


def _running_in_context(original: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(original)
    def exec_module(loader: SourceFileLoader, module: ModuleType) -> None:
        recorder = current.recorder
        with attribution.unobserved():
            is_users = recorder and recorder.places.libraries.author(loader.path) is Author.USER
        with recorder.around_loading(module) if recorder and is_users else nullcontext():
            original(loader, module)

    return exec_module


def _noting_extension(original: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(original)
    def create_module(loader: ExtensionFileLoader, spec: object) -> Any:
        tell(Recorder.read, loader.path)
        return original(loader, spec)

    return create_module
