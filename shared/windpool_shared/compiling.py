"""Loops that must be compiled. Importing this takes half a second, so only modules with such loops do."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile a function on its first call, and keep the result on disk if any folder may be written.

    What is kept is renewed only when the function's own file changes, so it calls no compiled function of another.
    """
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, numba.njit(error_model="numpy")(function))
