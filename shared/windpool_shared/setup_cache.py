"""What scenarios share, made once for a run of them that have the same set-up."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from windpool_shared.schema import P

Setup = TypeVar("Setup")


class SetupCache(Generic[P, Setup]):
    """Holds only the last set-up, or the last few, so that memory stays flat.

    `prepare` is given only the parameters in `names`. So it cannot depend on one that the cache is not keyed by,
    which would hand one scenario the arrays of another.
    """

    def __init__(self, names: Sequence[str], prepare: Callable[[P], Setup], size: int = 1) -> None:
        self._names, self._prepare, self._size = names, prepare, size
        self._recent: list[tuple[object, Setup]] = []

    def __call__(self, parameters: P) -> Setup:
        key = parameters.values_of(self._names)
        for index in range(len(self._recent)):
            if self._recent[index][0] == key:
                return self._recent[index][1]
        # The oldest arrays are freed before the new ones are made.
        del self._recent[self._size - 1 :]
        setup = self._prepare(parameters.only(self._names))
        self._recent.insert(0, (key, setup))
        return setup
