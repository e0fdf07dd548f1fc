"""Random numbers that depend on a scenario's parameters alone, whichever process or batch solves it."""

import hashlib
import random
from collections.abc import Iterable
from operator import attrgetter
from types import ModuleType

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


class KeptGenerators:
    """The generators that a user's modules keep at their top level, as in `rng = np.random.default_rng(0)`.

    Left alone, each would start anew in every process, and two scenarios would share one draw.
    """

    def __init__(self, modules: Iterable[ModuleType]) -> None:
        found = {id(value): value for module in modules for value in vars(module).values() if _can_seed(value)}
        # A first draw stands for the seed that the user gave, so that this still tells generators apart.
        self._generators = [(one, repr(one.random()).encode()) for one in found.values()]

    def seed(self, seed: bytes) -> None:
        for generator, own_seed in self._generators:
            mixed = hashlib.blake2b(seed + own_seed, digest_size=16).digest()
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
