"""How the solves ended that a user's function has run by itself, through linopy or PyPSA."""

import functools
from collections.abc import Callable
from typing import Any

conditions: list[str | None] = []
"""For each such solve of the current scenario: linopy's termination condition if it failed, and otherwise None."""


def noting_ending(solve: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap linopy's `Model.solve`. When that fails it raises nothing, and a network goes on to give numbers."""

    @functools.wraps(solve)
    def wrapper(*arguments: Any, **options: Any) -> Any:
        status, condition = solve(*arguments, **options)
        conditions.append(None if status == "ok" else str(condition))
        return status, condition

    return wrapper
