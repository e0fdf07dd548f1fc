"""Arrays that cost much to make, cached beside a data set. A model asks for them by name, and never learns where."""

import json
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from windpool_shared.digests import short_digest

Arrays: TypeAlias = dict[str, NDArray[Any]]


class ArrayCache(Protocol):
    def get(self, name: str) -> Arrays | None: ...

    def put(self, name: str, arrays: Arrays) -> None: ...


class MemoryCache:
    def __init__(self) -> None:
        self._arrays: dict[str, Arrays] = {}

    def get(self, name: str) -> Arrays | None:
        return self._arrays.get(name)

    def put(self, name: str, arrays: Arrays) -> None:
        self._arrays[name] = arrays


def cache_key(kind: str, settings: object) -> str:
    """Return the name of some arrays. `settings` is all that they depend on, apart from the data."""
    return f"{kind}-{short_digest(json.dumps(settings, sort_keys=True).encode())}"


def cached(cache: ArrayCache, name: str, make: Callable[[], Arrays]) -> Arrays:
    """Return the named arrays, which are made and kept if the cache lacks them."""
    if (arrays := cache.get(name)) is None:
        cache.put(name, arrays := make())
    return arrays
