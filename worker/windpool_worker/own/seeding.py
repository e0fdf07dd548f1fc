"""Random numbers that depend on a scenario's parameters alone, whichever process or batch solves it."""

import hashlib
import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from operator import attrgetter
from types import ModuleType
from typing import Any

import numpy as np

from windpool_shared.schema import Parameters
from windpool_shared.study import NOT_IN_IDS

LOADING_SEED = bytes(48)
"""For what a model's file draws as it loads, which must be the same in every process."""


class Seeds:
    """Makes each scenario's seed: 48 bytes, a third each for Python's generator, NumPy's and `case.rng`."""

    def __init__(self, parameters: Iterable[str]) -> None:
        self._values = attrgetter(*sorted(set(parameters) - {NOT_IN_IDS}))

    def of(self, parameters: Parameters) -> bytes:
        return hashlib.blake2b(repr(self._values(parameters)).encode(), digest_size=len(LOADING_SEED)).digest()


class Generators:
    """The global generators, and those that a user's modules keep at their top level, as in `rng = default_rng(0)`.

    Left alone, each would start anew in every process, and two scenarios would share one draw.
    """

    def __init__(self) -> None:
        self._kept: dict[Any, bytes] = {}
        """Each with a first draw, which stands for the seed that the user gave it."""
        self._loaded: list[ModuleType] = []
        self._seed: bytes | None = None
        """The scenario's. None while modules load."""

    def adopt(self, module: ModuleType) -> None:
        """Take in the generators of a module that has loaded, and of those that it has imported."""
        loaded, self._loaded = [*self._loaded, module], []
        for value in [value for one in loaded for value in vars(one).values() if _can_seed(value)]:
            if value not in self._kept:
                self._kept[value] = repr(value.random()).encode()
                if self._seed:
                    _seed_kept(value, self._seed + self._kept[value])

    def seed(self, seed: bytes) -> None:
        self._seed = seed
        seed_global_generators(seed)
        for generator, own_seed in self._kept.items():
            _seed_kept(generator, seed + own_seed)

    @contextmanager
    def loading(self, module: ModuleType) -> Iterator[None]:
        """Load a module so that a scenario draws the same whether or not it is the first to import it."""
        if not (seed := self._seed):
            yield
            self._loaded.append(module)
            return
        python_state, numpy_state, self._seed = random.getstate(), np.random.get_state(), None
        seed_global_generators(LOADING_SEED)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)
            self._seed = seed
        self.adopt(module)


def _seed_kept(generator: np.random.Generator | np.random.RandomState | random.Random, seed: bytes) -> None:
    mixed = hashlib.blake2b(seed, digest_size=16).digest()
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        bits.state = type(bits)(int.from_bytes(mixed, "little")).state
    elif isinstance(generator, np.random.RandomState):
        generator.seed(list(mixed))
    else:
        generator.seed(mixed)


def _can_seed(value: object) -> bool:
    if type(value) is np.random.RandomState:
        return bool(value.get_state(legacy=False)["bit_generator"] == "MT19937")
    return type(value) in (np.random.Generator, random.Random)


def seed_global_generators(seed: bytes) -> None:
    random.seed(int.from_bytes(seed[:16], "little"))
    # NumPy takes 32 bits, which two of 100,000 scenarios are likely to share, so eight more say where to start.
    # Seeding it with an array would take as long as all the rest of a quick scenario.
    np.random.seed(int.from_bytes(seed[16:20], "little"))
    np.random.random(seed[20])


def own_generator(seed: bytes) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(seed[32:], "little"))
