"""Random numbers that depend on a scenario's parameters alone, whichever process or batch solves it."""

import hashlib
import random
from collections.abc import Mapping

import numpy as np

from windpool_shared.study import NOT_IN_IDS


def scenario_seed(parameters: Mapping[str, object]) -> bytes:
    """Return 48 bytes: a third each for Python's generator, NumPy's and `case.rng`, so that their draws differ."""
    named = sorted(item for item in parameters.items() if item[0] != NOT_IN_IDS)
    return hashlib.blake2b(repr(named).encode(), digest_size=48).digest()


def seed_global_generators(seed: bytes) -> None:
    random.seed(int.from_bytes(seed[:16], "little"))
    # NumPy takes 32 bits, which two of 100,000 scenarios are likely to share, so eight more say where to start.
    # Seeding it with an array would take as long as all the rest of a quick scenario.
    np.random.seed(int.from_bytes(seed[16:20], "little"))
    np.random.random(seed[20])


def own_generator(seed: bytes) -> np.random.Generator:
    return np.random.default_rng(int.from_bytes(seed[32:], "little"))
