"""Random numbers that depend on a scenario's parameters alone, whichever process or batch solves it."""

import hashlib
import random
from collections.abc import Iterable
from operator import attrgetter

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


def seed_global_generators(seed: bytes) -> None:
    random.seed(int.from_bytes(seed[:16], "little"))
    # NumPy takes 32 bits, which two of 100,000 scenarios are likely to share, so eight more say where to start.
    # Seeding it with an array would take as long as all the rest of a quick scenario.
    np.random.seed(int.from_bytes(seed[16:20], "little"))
    np.random.random(seed[20])


def own_generator(seed: bytes) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(seed[32:], "little"))
