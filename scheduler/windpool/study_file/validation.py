"""Pydantic's findings, as messages that name the key and say what to give."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from windpool_shared.errors import Faults, InputError
from windpool_shared.messages import Message
from windpool_shared.phrases import nearest, quoted, suggestion
from windpool_shared.schema import LIMITS

M = TypeVar("M", bound=BaseModel)
_WANTED = {
    "float_type": "a number, without quotes",
    "finite_number": "a finite number",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false, without quotes",
    "string_type": "a text in quotes",
    "tuple_type": "a list in [ ]",
    "too_short": "a list of at least one",
}


def validated(model: type[M], values: Mapping[str, Any], place: str, faults: Faults) -> tuple[M, list[str]]:
    """Return the model made of those values that are sound, and their keys. The others are added to `faults`."""
    try:
        return model.model_validate(values), list(values)
    except ValidationError as error:
        wrong = set[object]()
        for one in error.errors():
            fault, key = _fault_of(one, model), one["loc"][0]
            # Pydantic drops a list's wrong items, and then finds the list too short as well.
            if not (one["type"] == "too_short" and key in wrong):
                faults.add(fault.reworded(fault, **{"key": key} | fault.values).under(f"{place} {key}"))
            wrong.add(key)
    sound = {key: value for key, value in values.items() if key not in wrong}
    return model.model_validate(sound), list(sound)


def unknown_key(key: str, known: Iterable[str]) -> Message:
    """Return the fault for a key that does not exist, with the nearest that does."""
    names = list(known)
    return Message("unknown-key", f"there is no such key. {suggestion(key, names)}", nearest=nearest(key, names))


def misplaced_key(table: str, otherwise: str = "") -> Message:
    """Return the fault for a key that belongs under another table."""
    return Message("misplaced-key", f"there is no such key. Move it under {table}{otherwise}.", belongs_under=table)


def _fault_of(error: ErrorDetails, model: type[BaseModel]) -> Message:
    """Return one of Pydantic's errors as a fault. A value may be a secret, so it holds only what it shows."""
    kind, given, key = error["type"], error["input"], str(error["loc"][0])
    shown = quoted(given) if isinstance(given, str) else quoted(given)[1:-1]
    if kind == "extra_forbidden":
        return unknown_key(key, model.model_fields)
    if kind == "value_error":
        cause = error["ctx"]["error"]
        return (
            cause.faults[0].reworded(str(cause)) if isinstance(cause, InputError) else Message("bad-value", str(cause))
        )
    if kind == "literal_error":
        choices = [choice.strip("'") for choice in str(error["ctx"]["expected"]).replace(" or ", ", ").split(", ")]
        text = f"{shown} is not known. {suggestion(str(given), choices)}"
        return Message("unknown-choice", text, choices=choices, nearest=nearest(str(given), choices))
    if kind.startswith(("greater_than", "less_than")):
        rules = model.model_fields[key].metadata
        limits = {name: getattr(rule, name) for rule in rules for name in LIMITS if hasattr(rule, name)}
        wanted = " and ".join(f"{LIMITS[name]} {limit:g}" for name, limit in limits.items())
        text = f"{shown} is out of range. Give a number that is {wanted}."
        return Message("out-of-range", text, given=given, limits=limits)
    if isinstance(given, list | dict) and kind in ("float_type", "string_type") and len(error["loc"]) == 1:
        text = f"{shown} is not a single value. Several values of a parameter go under [grid], as one flat list."
        return Message("several-values", text)
    text = f"{shown} will not do. Give {_WANTED[kind]}." if kind in _WANTED else f"{shown} will not do: {error['msg']}."
    return Message("wrong-type", text, shown=shown, rule=kind)
