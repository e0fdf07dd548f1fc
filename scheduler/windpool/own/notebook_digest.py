"""A hash of a notebook's function and of all that it uses, which a restart of the kernel leaves as it is.

It follows what pickling follows, but leaves out what differs between sessions: the names and line numbers of cells,
addresses, the order of sets, caches, and which of two equal values are one object.
"""

import dis
import hashlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, GetSetDescriptorType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import pyarrow as pa

_PLAIN = (type(None), bool, int, float, complex, str, type(...))
_OF_GLOBALS = ("LOAD_GLOBAL", "STORE_GLOBAL", "DELETE_GLOBAL", "LOAD_NAME")
_CLASS_CACHES = ("__slotnames__", "__firstlineno__", "_abc_impl", "__signature__")
_PYDANTIC = ("__pydantic_core_schema__", "__pydantic_validator__", "__pydantic_serializer__")
"""They hold addresses, and follow from the fields."""
_LONGEST_PATH = 500


def is_of_session(value: Any) -> bool:
    """Tell whether a function or a class cannot be imported, so that it is pickled whole and not by its name."""
    found: Any = None if value.__module__ == "__main__" else sys.modules.get(value.__module__)
    if isinstance(value, type) and found and "<locals>" not in value.__qualname__:
        return False
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is not value


class SessionDigest:
    def __init__(self) -> None:
        self.modules: set[str] = set()
        """Those that the values are, or come from."""
        self.cells: set[str] = set()
        """The file names that the session gave its code."""
        self.texts: set[str] = set()
        """Those of the code and of plain variables, which may be paths or the names of environment variables."""
        self.variable: str | None = None
        """The session's variable that is being read."""
        self._depth = 0
        self._known: dict[int, tuple[object, bytes]] = {}
        """By identity. The value is kept, so that no other gets its address."""

    def of(self, value: Any) -> bytes:
        """Return a value's hash. Raises what pickling raises, for a value that cannot be pickled."""
        if type(value) in _PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._known:
            # A value that refers to itself, such as a recursive function, meets this mark.
            self._known[id(value)] = value, f"itself, {self._depth} deep".encode()
            self._depth += 1
            digest = hashlib.sha256(type(value).__qualname__.encode())
            for part in self._parts(value):
                digest.update(part)
            self._depth -= 1
            self._known[id(value)] = value, digest.digest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterable[bytes]:
        if type(value) in (bytes, bytearray):
            return [value]
        if type(value) in (set, frozenset):
            return sorted(map(self.of, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [self.of((str(value.dtype), value.shape)), value.tobytes()]
        return map(self.of, self._content(value))

    def _content(self, value: Any) -> Iterable[object]:
        """Return the simpler values that make up this one."""
        if type(value) in (tuple, list):
            return list(value)
        if type(value) is dict:
            return [part for item in value.items() for part in item]
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, CodeType):
            self._note_texts(value.co_consts)
            names = (value.co_names, value.co_varnames, value.co_freevars, value.co_cellvars)
            arguments = (value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount)
            return [value.co_code, value.co_exceptiontable, value.co_consts, value.co_flags, names, arguments]
        if isinstance(value, type | FunctionType):
            if not is_of_session(value):
                self.modules.add(value.__module__)
                return [value.__module__, value.__qualname__]
            return _of_class(value) if isinstance(value, type) else self._of_function(value)
        if isinstance(wrapped := getattr(value, "__dict__", {}).get("__wrapped__"), FunctionType):
            # Such as a cache or a compiler around a function, whose state changes with its use.
            self.modules.add(type(value).__module__)
            return [wrapped]
        return _of_data(value) or _as_pickled(value)

    def _of_function(self, function: FunctionType) -> Iterator[object]:
        code, session = function.__code__, function.__globals__
        if session.get("__name__") in ("__main__", None):
            self.cells.add(code.co_filename)
        self._note_texts(function.__defaults__ or ())
        yield from (function.__qualname__, code, function.__defaults__, function.__kwdefaults__, vars(function))
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                yield cell.cell_contents
        outer = self.variable
        for name in sorted(set(_global_names(code)) & session.keys()):
            self.variable = name
            self._note_texts([session[name]])
            yield from (name, session[name])
        self.variable = outer

    def _note_texts(self, values: Iterable[object]) -> None:
        for value in values:
            if isinstance(value, str | os.PathLike) and len(text := str(value)) <= _LONGEST_PATH:
                self.texts.add(text)


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in _OF_GLOBALS)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _global_names(inner)


def _of_class(value: type) -> list[object]:
    members = {
        name: member
        for name, member in sorted(vars(value).items())
        if name not in (*_CLASS_CACHES, *_PYDANTIC) and not isinstance(member, GetSetDescriptorType)
    }
    return [value.__qualname__, value.__bases__, members]


def _of_data(value: object) -> list[object] | None:
    """Return the labels and cells of a frame or an array, whose layout in memory changes as it is used."""
    if isinstance(value, pd.DataFrame):
        return [value.columns, value.index, value.attrs, [column.array for _, column in value.items()]]
    if isinstance(value, pd.Series):
        return [value.name, value.index, value.attrs, value.array]
    if isinstance(value, pd.MultiIndex):
        return [list(value.names), [value.get_level_values(level) for level in range(value.nlevels)]]
    if isinstance(value, pd.Index):
        return [value.name, getattr(value, "freqstr", None), value.array]
    if isinstance(value, pd.Categorical):
        return [value.categories, value.ordered, value.codes]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return [str(value.dtype), value.asi8 if hasattr(value, "asi8") else np.asarray(value)]
    if isinstance(value, pa.Array | pa.ChunkedArray):
        return [str(value.type), value.to_pylist()]
    return None


def _as_pickled(value: Any) -> list[object]:
    reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
