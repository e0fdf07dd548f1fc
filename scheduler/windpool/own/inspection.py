"""The process that runs a user's file, and describes its functions: their keyword arguments become parameters.

It is a process of its own, so that nothing which the file prints, changes or crashes reaches the command or the user's
Python session. The request comes on standard input, and the reply goes to the file that the one argument names.
"""

import ast
import hashlib
import importlib.util
import inspect
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType, NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from windpool_shared.errors import Faults, InputError, refusal
from windpool_shared.messages import Message
from windpool_shared.orders import SentMessage
from windpool_shared.own.description import ModelDescription, ModelSource, OwnParameter, ValueKind
from windpool_shared.own.failures import failure_text
from windpool_shared.own.hooks import Recording
from windpool_shared.own.inputs import Basis
from windpool_shared.own.loading import load_module
from windpool_shared.own.places import Places
from windpool_shared.own.recording import Recorder
from windpool_shared.own.returned import IN_EVERY_BATCH, IN_EVERY_TABLE
from windpool_shared.own_study import OwnParameters
from windpool_shared.phrases import nearest, quoted, suggestion
from windpool_shared.results import OUTCOME
from windpool_shared.schema import LIMITS

COMMAND = (sys.executable, "-P", __file__)
"""By its path, so that the process does not import the rest of the scheduler, which it has no use for."""
_REVISION_DIGITS = 12
_GENERATION = "2"
"""Part of every revision. It is raised when the stored answers of all users' models must be solved again."""
_KINDS: dict[frozenset[object], ValueKind] = {
    frozenset({float}): "number",
    frozenset({float, int}): "number",
    frozenset({int}): "count",
    frozenset({bool}): "flag",
    frozenset({str}): "text",
}
_DEFAULT_TYPES = {"number": (float, int), "count": (int,), "flag": (bool,), "text": (str,)}
_TYPES_TAKEN = "float, int, bool, str or Literal[…]"
_BUILT_IN_COLUMNS = {*IN_EVERY_TABLE, *IN_EVERY_BATCH, *(column.name for column in OUTCOME)}
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_GATHERING = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
_EMPTY = inspect.Parameter.empty
_LIBRARIES = {"pypsa": "PyPSA", "linopy": "linopy", "pyomo": "Pyomo"}
"""By the name that each is imported and installed under. windpool requires none of them."""


class Request(BaseModel):
    path: str | None
    module: str | None
    """In place of the path."""
    function: str | None
    """None stands for every function of the file that could be a model."""
    search_path: list[str]
    source: ModelSource | None = None
    """For a function from a notebook, which has no file to read."""


class Reply(BaseModel):
    faults: list[SentMessage] = []
    notices: list[SentMessage] = []
    source: ModelSource | None = None
    descriptions: list[ModelDescription] = []
    loading: Basis = Basis()
    """What loading the file has used."""


def inspect_file(request: Request) -> Reply:
    """Load the user's file, and describe the function that is asked for, or each that could be a model."""
    sys.path[:] = request.search_path
    source = request.source or _read_source(request)
    origin = request.module or Path(source.path).name
    recorder = Recorder(Places(source))
    try:
        with Recording(recorder):
            module = load_module(source)
    except BaseException as error:
        if isinstance(error, ModuleNotFoundError):
            _refuse_if_library(error.name, origin)
        cause = failure_text(error, source)
        raise refusal(
            "model-fails-to-load", f"{origin} cannot be loaded: {cause}.", origin=origin, cause=cause
        ) from None
    loading = recorder.take_basis(None) or Basis()
    if request.function:
        description, notices = _describe_function(module, request.function, source, origin)
        return Reply(source=source, descriptions=[description], notices=notices, loading=loading)
    descriptions: list[ModelDescription] = []
    faults: list[Message] = []
    for name in _functions(module):
        try:
            descriptions.append(_describe_function(module, name, source, origin)[0])
        except InputError as error:
            faults += error.faults
    if not descriptions:
        none = Message("no-model-in-file", f"{origin} has no function that could be a model.", origin=origin)
        raise InputError(none, *faults)
    return Reply(source=source, descriptions=descriptions, loading=loading)


def _refuse_if_library(module: str | None, origin: str) -> None:
    """Raise InputError, with the way to install it, if this missing module is a modelling library."""
    if module in _LIBRARIES:
        text = (
            f"{origin} imports {_LIBRARIES[module]}, which is not installed where windpool runs ({sys.prefix}). "
            f"Install it there: pip install {module}"
        )
        raise refusal("library-not-installed", text, origin=origin, library=module) from None


def _check_imports_within(text: str, function: str, origin: str) -> None:
    """Raise InputError if a function of this source imports a missing library, outside any `if` or `try`."""
    defined = (one for one in ast.parse(text).body if isinstance(one, ast.FunctionDef) and one.name == function)
    for statement in (statement for one in defined for statement in one.body):
        names = [alias.name for alias in statement.names] if isinstance(statement, ast.Import) else []
        if isinstance(statement, ast.ImportFrom) and not statement.level:
            names = [statement.module or ""]
        for module in (name.partition(".")[0] for name in names):
            if module in _LIBRARIES and not importlib.util.find_spec(module):
                _refuse_if_library(module, origin)


def _read_source(request: Request) -> ModelSource:
    path = Path(request.path or _module_file(request.module or ""))
    try:
        # Line endings are made alike, so that a file has one version on Windows and on Linux.
        text = importlib.util.decode_source(path.read_bytes())
    except FileNotFoundError:
        close = nearest(path.name, [other.name for other in path.parent.glob("*.py")])
        hint = f'Did you mean "{close}"?' if close else "Check its path."
        raise refusal(
            "no-model-file", f"there is no file {quoted(path, 200)}. {hint}", path=str(path), nearest=close
        ) from None
    except OSError as error:
        raise refusal(
            "unreadable-model-file", f"{path} cannot be read: {error.strerror}. Name a Python file.", path=str(path)
        ) from None
    except (SyntaxError, UnicodeError):
        raise refusal(
            "model-not-utf8", f"{path} is not text in UTF-8. Save it in that encoding.", path=str(path)
        ) from None
    return ModelSource(path=str(path), text=text, module=request.module, search_path=tuple(request.search_path))


def _module_file(module: str) -> str:
    try:
        found = importlib.util.find_spec(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise refusal(
                "package-fails-to-load", f"the package of {module} cannot be loaded: {error}.", module=module
            ) from None
        found = None
    except BaseException as error:
        raise refusal(
            "package-fails-to-load",
            f"the package of {module} cannot be loaded: {type(error).__name__}: {error}.",
            module=module,
        ) from None
    if found is None or not (found.origin or "").endswith(".py"):
        raise refusal(
            "no-such-module",
            f'there is no module {quoted(module)}. Install it, or name its file, as in "model.py:model".',
            module=module,
        )
    return str(found.origin)


def _functions(module: ModuleType) -> list[str]:
    """Return the names of the functions that the module itself defines."""
    own = (name for name, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__)
    return [name for name in own if inspect.isfunction(inspect.unwrap(getattr(module, name)))]


def _missing_function(module: ModuleType, name: str, origin: str) -> InputError:
    """Return the error for a function that the file does not itself define."""
    lack, found = f"{origin} defines no function {quoted(name)}.", getattr(module, name, None)
    if inspect.isfunction(found) and (home := found.__module__):
        hint = f"It is only imported there. Name the file that defines it: {home}."
        return refusal("function-only-imported", f"{lack} {hint}", function=name, module=home)
    others = _functions(module)
    hint, close = suggestion(name, others), nearest(name, others)
    return refusal("no-such-function", f"{lack} {hint}", function=name, nearest=close)


def function_revision(text: str, name: str, parameters: Iterable[OwnParameter]) -> int:
    """Return the hash of a function's file, its name and its parameters."""
    signature = (one.model_dump_json(exclude_defaults=True) for one in parameters)
    hashed = "\n".join([_GENERATION, text, name, *signature])
    return int(hashlib.sha256(hashed.encode()).hexdigest()[:_REVISION_DIGITS], 16)


def _describe_function(
    module: ModuleType, name: str, source: ModelSource, origin: str
) -> tuple[ModelDescription, list[Message]]:
    """Return a function's description, whose revision is a hash of the file and of its parameters, and notices."""
    if name not in _functions(module):
        raise _missing_function(module, name, origin)
    _check_imports_within(source.text, name, origin)
    function = getattr(module, name)
    line = inspect.unwrap(function).__code__.co_firstlineno
    parameters, notices = parameters_of(function, f"{origin}, line {line}")
    description = ModelDescription(
        function=name,
        origin=origin,
        revision=function_revision(source.text, name, parameters),
        summary=" ".join((inspect.getdoc(function) or "").partition("\n\n")[0].split()),
        parameters=tuple(parameters),
    )
    return description, notices


def parameters_of(function: Callable[..., object], place: str) -> tuple[list[OwnParameter], list[Message]]:
    """Return a function's parameters, and notices of the arguments that no study file can set.

    `place` begins each message.
    """
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or arguments[0].kind not in _POSITIONAL or arguments[0].default is not _EMPTY:
        raise refusal(
            "case-not-first",
            f"{place}: the first argument must be the case, as in def model(case, size: float = 1.0).",
            place=place,
        )
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise refusal(
            "not-a-plain-function",
            f"{place}: a model is a plain function that returns its results, without async or yield.",
            place=place,
        )
    named = [one for one in arguments[1:] if one.kind not in _GATHERING]
    namespace = getattr(inspect.unwrap(function), "__globals__", {})
    parameters, notices, faults = [], [], Faults()
    for argument in named:
        with faults.catching(f"{place}, argument {argument.name}"):
            _check_name(argument, [one.name for one in named if one is not argument])
            if found := _parameter(argument, namespace):
                parameters.append(found)
            elif argument.default is _EMPTY:
                raise refusal(
                    "argument-of-other-type",
                    f"a study file cannot give this. Annotate it as {_TYPES_TAKEN}, or give it a default.",
                )
            else:
                text = f"{place}: {argument.name} keeps its default, as it is no {_TYPES_TAKEN}."
                notices.append(Message("argument-keeps-default", text, argument=argument.name))
    faults.raise_any()
    return parameters, notices


def _check_name(argument: inspect.Parameter, others: list[str]) -> None:
    """Raise InputError if an argument's name cannot be that of a parameter and its column."""
    name, lowered = argument.name, argument.name.lower()
    if argument.kind is inspect.Parameter.POSITIONAL_ONLY:
        raise refusal("positional-argument", "parameters are passed by name. Move it after the /.")
    if lowered in OwnParameters.model_fields:
        raise refusal(
            "argument-of-every-study",
            f"every study has this parameter already, as case.{lowered}. Leave it out, or rename it.",
            parameter=lowered,
        )
    if lowered in _BUILT_IN_COLUMNS or name.startswith("_") or hasattr(OwnParameters, name):
        raise refusal("argument-name-taken", "this clashes with a built-in column or name. Rename it.")
    for other in (*others, *OwnParameters.model_fields):
        if lowered in (other.lower(), f"{other.lower()}_mode"):
            raise refusal(
                "confusable-arguments", f"in the tables this would be confused with {other}. Rename it.", other=other
            )


def _parameter(argument: inspect.Parameter, namespace: dict[str, Any]) -> OwnParameter | None:
    """Return the parameter that an argument stands for, or None if a study file cannot give its type."""
    default = argument.default.item() if isinstance(argument.default, np.generic) else argument.default
    annotation, is_guessed = _evaluate_annotation(argument.annotation, namespace), argument.annotation is _EMPTY
    if is_guessed:
        annotation = float if default is _EMPTY or default is None or type(default) is int else type(default)
    parts = list(_parts(annotation))
    choices = tuple(value for part in parts if get_origin(part) is Literal for value in get_args(part))
    classes = {part for part in parts if isinstance(part, type)}
    kind = _KINDS.get(frozenset({*classes, *map(type, choices)} - {NoneType}))
    if kind is None:
        return None
    is_infinite = isinstance(default, float) and not math.isfinite(default)
    has_value = default is not _EMPTY and default is not None and not is_infinite
    choices = () if classes - {NoneType} else tuple(value for value in choices if value is not None)
    if has_value and (type(default) not in _DEFAULT_TYPES[kind] or (choices and default not in choices)):
        raise refusal(
            "default-of-other-type",
            f"its default, {default!r}, is not of the type that its annotation gives. Mend one of them.",
            default=repr(default),
        )
    notes = [part.value for part in parts if isinstance(part, _Note)]
    return OwnParameter(
        name=argument.name,
        kind=kind,
        default=(float(default) if kind == "number" else default) if has_value else None,
        required=default is _EMPTY,
        infinite_default=is_infinite,
        takes_none=default is None or NoneType in classes,
        int_if_whole=is_guessed and kind == "number" and not isinstance(default, float),
        choices=choices,
        limits=_limits(notes) if kind in ("number", "count") and not choices else {},
        description=next(filter(None, map(_description, notes)), ""),
    )


def _evaluate_annotation(annotation: object, namespace: dict[str, Any]) -> object:
    """Return an annotation as an object. Under `from __future__ import annotations` it comes as text.

    Each is evaluated alone, since that of `case` may name what was never imported.
    """
    if not isinstance(annotation, str):
        return annotation
    try:
        return eval(annotation, namespace)
    except Exception as error:
        raise refusal(
            "unreadable-annotation", f"its annotation cannot be read ({error}). Annotate it as {_TYPES_TAKEN}."
        ) from None


class _Note:
    """What stands beside the type in `Annotated`."""

    def __init__(self, value: object) -> None:
        self.value = value


def _parts(annotation: object) -> Iterator[object]:
    """Yield the classes and literals that an annotation allows, and its notes."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _parts(arguments[0])
        yield from map(_Note, arguments[1:])
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _parts(argument)
    elif origin is Literal or isinstance(annotation, type):
        yield annotation
    else:
        yield object


def _limits(notes: list[object]) -> dict[str, float]:
    """Return the bounds given by pydantic's `Field(ge=0)`, or by `annotated_types.Ge(0)` and its kin."""
    rules = [rule for note in notes for rule in getattr(note, "metadata", [note])]
    return {name: getattr(rule, name) for rule in rules for name in LIMITS if getattr(rule, name, None) is not None}


def _description(note: object) -> str:
    return note if isinstance(note, str) else getattr(note, "description", None) or ""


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
