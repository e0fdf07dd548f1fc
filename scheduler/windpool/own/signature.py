"""A function's keyword arguments as a study's parameters."""

import inspect
import math
from collections.abc import Callable, Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np

from windpool_shared.errors import Faults, InputError
from windpool_shared.own.description import OwnParameter, ValueKind
from windpool_shared.own.returned import IN_EVERY_BATCH, IN_EVERY_TABLE
from windpool_shared.own_study import OwnParameters
from windpool_shared.results import OUTCOME
from windpool_shared.schema import LIMITS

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


def parameters_of(function: Callable[..., object], place: str) -> tuple[list[OwnParameter], list[str]]:
    """The parameters, and notices of the arguments that no study file can set. `place` begins each message."""
    arguments = list(inspect.signature(function).parameters.values())
    if not arguments or arguments[0].kind not in _POSITIONAL or arguments[0].default is not _EMPTY:
        raise InputError(f"{place}: the first argument must be the case, as in def model(case, size: float = 1.0).")
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise InputError(f"{place}: a model is a plain function that returns its results, without async or yield.")
    named = [one for one in arguments[1:] if one.kind not in _GATHERING]
    namespace = getattr(inspect.unwrap(function), "__globals__", {})
    parameters, notices, faults = [], [], Faults()
    for argument in named:
        with faults.catching(f"{place}, argument {argument.name}"):
            _check_name(argument, [one.name for one in named if one is not argument])
            if found := _parameter(argument, namespace):
                parameters.append(found)
            elif argument.default is _EMPTY:
                raise InputError(f"a study file cannot give this. Annotate it as {_TYPES_TAKEN}, or give it a default.")
            else:
                notices.append(f"{place}: {argument.name} keeps its default, as it is no {_TYPES_TAKEN}.")
    faults.raise_any()
    return parameters, notices


def _check_name(argument: inspect.Parameter, others: list[str]) -> None:
    name, lowered = argument.name, argument.name.lower()
    if argument.kind is inspect.Parameter.POSITIONAL_ONLY:
        raise InputError("parameters are passed by name. Move it after the /.")
    if lowered in OwnParameters.model_fields:
        raise InputError(f"every study has this parameter already, as case.{lowered}. Leave it out, or rename it.")
    if lowered in _BUILT_IN_COLUMNS or name.startswith("_") or hasattr(OwnParameters, name):
        raise InputError("this clashes with a built-in column or name. Rename it.")
    for other in (*others, *OwnParameters.model_fields):
        if lowered in (other.lower(), f"{other.lower()}_mode"):
            raise InputError(f"in the tables this would be confused with {other}. Rename it.")


def _parameter(argument: inspect.Parameter, namespace: dict[str, Any]) -> OwnParameter | None:
    """None if its type is one that a study file cannot give."""
    default = argument.default.item() if isinstance(argument.default, np.generic) else argument.default
    annotation, is_guessed = _evaluated(argument.annotation, namespace), argument.annotation is _EMPTY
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
        raise InputError(f"its default, {default!r}, is not of the type that its annotation gives. Mend one of them.")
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


def _evaluated(annotation: object, namespace: dict[str, Any]) -> object:
    """Under `from __future__ import annotations` it is text. That of `case` may name what was never imported."""
    if not isinstance(annotation, str):
        return annotation
    try:
        return eval(annotation, namespace)
    except Exception as error:
        raise InputError(f"its annotation cannot be read ({error}). Annotate it as {_TYPES_TAKEN}.") from None


class _Note:
    """What stands beside the type in `Annotated`."""

    def __init__(self, value: object) -> None:
        self.value = value


def _parts(annotation: object) -> Iterator[object]:
    """The classes and literals that an annotation allows, and its notes."""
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
    """From pydantic's `Field(ge=0)`, or from `annotated_types.Ge(0)` and its kin."""
    rules = [rule for note in notes for rule in getattr(note, "metadata", [note])]
    return {name: getattr(rule, name) for rule in rules for name in LIMITS if getattr(rule, name, None) is not None}


def _description(note: object) -> str:
    return note if isinstance(note, str) else getattr(note, "description", None) or ""
