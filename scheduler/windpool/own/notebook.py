"""A function from a notebook or an interactive session, packed up for this machine's solver processes.

It has no file to load. So it is pickled with all that it uses of the session: helpers, classes, variables and imports.
A pickle's bytes vary from one session to the next, so `notebook_digest.py` works out what the version rests on.
"""

import base64
import functools
import inspect
import io
import linecache
import marshal
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from windpool.own.notebook_digest import SessionDigest, is_of_session
from windpool_shared.errors import InputError, refusal
from windpool_shared.own.description import ModelSource
from windpool_shared.own.failures import CELL
from windpool_shared.own.libraries import counts_as_input

ORIGIN = "the notebook"
"""It stands for the name of a file, in the current folder."""
_CACHED = type(functools.cache(len))


def is_from_notebook(study: object) -> bool:
    """Tell whether this is a named function that was typed into a session, and stands in no file."""
    function = inspect.unwrap(study) if callable(study) else None
    if not inspect.isfunction(function) or not function.__name__.isidentifier():
        return False
    is_in_script = function.__code__.co_filename == function.__globals__.get("__file__")
    return function.__module__ in ("__main__", None) and not is_in_script


def notebook_source(function: Callable[..., object], search_path: Sequence[str]) -> ModelSource:
    """Return what a solver process loads in place of a file. Raises InputError for what cannot be copied there."""
    digest, pickled = SessionDigest(), io.BytesIO()
    variables = _named_in_annotations(function)
    try:
        version = digest.of([function, variables]).hex()
        pickler = _CellPickler(pickled, digest.cells)
        pickler.dump((function, variables))
    except Exception as error:
        raise _cannot_copy(function.__name__, digest.variable, error) from None
    # The cells' lines follow, which are known only once all their code is pickled.
    pickled.write(marshal.dumps(pickler.lines))
    # The imports are made again where they are watched, and the texts may name paths and environment variables.
    imports = (f"import {module}" for module in sorted(digest.modules) if counts_as_input(module.partition(".")[0]))
    text = "\n".join([f"# {version}", *imports, *(f"# {text!r}" for text in sorted(digest.texts))])
    return ModelSource(
        path=str(Path.cwd() / ORIGIN),
        text=text,
        module=None,
        search_path=tuple(search_path),
        pickled=base64.b64encode(pickled.getbuffer()).decode(),
    )


def _named_in_annotations(function: Callable[..., object]) -> dict[str, object]:
    """Return the variables that the parameters' annotations need, where those are texts."""
    texts = [one.annotation for one in list(inspect.signature(function).parameters.values())[1:]]
    names = re.findall(r"\w+", " ".join(text for text in texts if isinstance(text, str)))
    session = inspect.unwrap(function).__globals__
    return {name: session[name] for name in names if name in session}


def _cannot_copy(function: str, variable: str | None, error: Exception) -> InputError:
    what = f"the notebook's variable {variable}, which" if variable else "something of the notebook that"
    text = (
        f"{function} uses {what} cannot be copied to a solver process ({type(error).__name__}: {error}). "
        "Make it within the function."
    )
    return refusal("variable-cannot-be-copied", text, variable=variable)


class _CellPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Names each cell's code after its function. The session's own names for cells mean nothing in another process."""

    def __init__(self, file: io.BytesIO, cells: set[str]) -> None:
        super().__init__(file)
        self._cells = cells
        self.lines: dict[str, list[str]] = {}
        """The text of each cell by its new name, for tracebacks. A plain Python prompt keeps none."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType) and value.co_filename in self._cells:
            name = CELL + value.co_qualname.partition(".")[0]
            self.lines[name] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(_with_file_name(value, name)),)
        if isinstance(value, _CACHED) and is_of_session(value):
            # Pickle would only name it.
            cache = functools.lru_cache if value.cache_parameters()["maxsize"] else functools.cache
            return cache, (value.__wrapped__,)
        return super().reducer_override(value)


def _with_file_name(code: CodeType, name: str) -> CodeType:
    inner = tuple(_with_file_name(one, name) if isinstance(one, CodeType) else one for one in code.co_consts)
    return code.replace(co_filename=name, co_consts=inner)
