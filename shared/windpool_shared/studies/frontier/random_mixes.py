"""Random mixes, uniform on the simplex. They are never held all at once: a block is drawn again from its seed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats

BLOCK = 4_096
NEAR_TARGET = 0.01
"""A random mix counts for a target if its mean is within this share of it."""


@dataclass(frozen=True)
class RandomMixes:
    assets: int
    samples: int
    seed: int

    @property
    def blocks(self) -> range:
        return range(-(-self.samples // BLOCK))

    def block(self, number: int) -> Floats:
        """Return one block of the mixes, with a row a mix."""
        size = min(BLOCK, self.samples - number * BLOCK)
        draws = np.random.default_rng([self.seed, number]).standard_exponential((size, self.assets))
        return np.asarray(draws / draws.sum(axis=1, keepdims=True))

    def __iter__(self) -> Iterator[Floats]:
        return map(self.block, self.blocks)

    def one(self, sample: int) -> Floats:
        return np.asarray(self.block(sample // BLOCK)[sample % BLOCK])
