"""The process that reads and runs a user's file, to describe its functions.

It is a process of its own, so that nothing which the file prints, changes or crashes reaches the command or the user's
Python session. The request comes on standard input, and the reply goes to the file that the one argument names.
"""

import hashlib
import importlib.util
import inspect
import os
import sys
from pathlib import Path
from types import ModuleType

from pydantic import BaseModel

from windpool.own.signature import parameters_of
from windpool_shared.errors import InputError
from windpool_shared.own.description import ModelDescription, ModelSource
from windpool_shared.own.hooks import Recording
from windpool_shared.own.inputs import Basis
from windpool_shared.own.loading import failure_text, load_module
from windpool_shared.own.places import Places
from windpool_shared.own.recording import Recorder
from windpool_shared.phrases import nearest, quoted, suggestion

COMMAND = (sys.executable, "-P", "-m", __name__)
_REVISION_DIGITS = 12
_GENERATION = "2"
"""Part of every revision. It is raised when the stored answers of all users' models must be solved again."""


class Request(BaseModel):
    path: str | None
    module: str | None
    """In place of the path."""
    function: str | None
    """None stands for every function of the file that could be a model."""
    search_path: list[str]


class Reply(BaseModel):
    faults: list[str] = []
    notices: list[str] = []
    source: ModelSource | None = None
    descriptions: list[ModelDescription] = []
    loading: Basis = Basis()
    """What loading the file has used."""


def inspect_file(request: Request) -> Reply:
    sys.path[:] = request.search_path
    source = _read(request)
    origin = request.module or Path(source.path).name
    recorder = Recorder(Places(source))
    try:
        with Recording(recorder):
            module = load_module(source)
    except BaseException as error:
        raise InputError(f"{origin} cannot be loaded: {failure_text(error, source)}.") from None
    loading = recorder.take_basis(None) or Basis()
    if request.function:
        description, notices = _described(module, request.function, source, origin)
        return Reply(source=source, descriptions=[description], notices=notices, loading=loading)
    descriptions: list[ModelDescription] = []
    faults: list[str] = []
    for name in _functions(module):
        try:
            descriptions.append(_described(module, name, source, origin)[0])
        except InputError as error:
            faults += error.faults
    if not descriptions:
        raise InputError(f"{origin} has no function that could be a model.", *faults)
    return Reply(source=source, descriptions=descriptions, loading=loading)


def _read(request: Request) -> ModelSource:
    path = Path(request.path or _module_file(request.module or ""))
    try:
        # Line endings are made alike, so that a file has one version on Windows and on Linux.
        text = importlib.util.decode_source(path.read_bytes())
    except FileNotFoundError:
        close = nearest(path.name, [other.name for other in path.parent.glob("*.py")])
        cure = f'Did you mean "{close}"?' if close else "Check its path."
        raise InputError(f"there is no file {quoted(path, 200)}. {cure}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a Python file.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path} is not text in UTF-8. Save it in that encoding.") from None
    return ModelSource(path=str(path), text=text, module=request.module, search_path=tuple(request.search_path))


def _module_file(module: str) -> str:
    try:
        found = importlib.util.find_spec(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise InputError(f"the package of {module} cannot be loaded: {error}.") from None
        found = None
    except BaseException as error:
        raise InputError(f"the package of {module} cannot be loaded: {type(error).__name__}: {error}.") from None
    if found is None or not (found.origin or "").endswith(".py"):
        raise InputError(f'there is no module {quoted(module)}. Install it, or name its file, as in "model.py:model".')
    return str(found.origin)


def _functions(module: ModuleType) -> list[str]:
    """Those that the file itself defines."""
    own = (name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__)
    return [name for name in own if inspect.isfunction(inspect.unwrap(getattr(module, name)))]


def _described(module: ModuleType, name: str, source: ModelSource, origin: str) -> tuple[ModelDescription, list[str]]:
    if name not in _functions(module):
        home = getattr(getattr(module, name, None), "__module__", None)
        cure = suggestion(name, _functions(module))
        if home and inspect.isfunction(getattr(module, name)):
            cure = f"It is only imported there. Name the file that defines it: {home}."
        raise InputError(f"{origin} defines no function {quoted(name)}. {cure}")
    function = getattr(module, name)
    line = inspect.unwrap(function).__code__.co_firstlineno
    parameters, notices = parameters_of(function, f"{origin}, line {line}")
    signature = (one.model_dump_json(exclude_defaults=True) for one in parameters)
    hashed = "\n".join([_GENERATION, source.text, name, *signature])
    description = ModelDescription(
        function=name,
        origin=origin,
        revision=int(hashlib.sha256(hashed.encode()).hexdigest()[:_REVISION_DIGITS], 16),
        summary=" ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split()),
        parameters=tuple(parameters),
    )
    return description, notices


def main() -> None:
    destination = Path(sys.argv.pop()).absolute()
    try:
        reply = inspect_file(Request.model_validate_json(sys.stdin.buffer.read()))
    except InputError as error:
        reply = Reply(faults=list(error.faults))
    destination.write_bytes(reply.model_dump_json().encode())
    # A thread that the file has started must not keep the command waiting.
    os._exit(0)


if __name__ == "__main__":
    main()
