"""Saltelli's design: two samples A and B of a scrambled Sobol sequence, and for each parameter A with its value from B.

Scenario ids rest on the points, so they must never change. The plain sequence is fixed by Joe and Kuo's direction
numbers. SciPy's own scrambling follows its random generator, which may change, so Owen's is done here with a hash.
"""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats
from windpool_shared.store.sweeps import Sample

_Words: TypeAlias = NDArray[np.uint64]
_Value = TypeVar("_Value", np.float64, np.int64)
_LEADING_BITS = 24
"""Enough to tell 16 million points apart."""
_TRAILING_BITS = 53 - _LEADING_BITS


def points_a_draw(dimensions: int) -> int:
    """Return how many scenarios one draw makes. With one parameter, A with its value from B is B itself."""
    return dimensions + 2 if dimensions > 1 else 2


def saltelli_design(sample: Sample) -> dict[str, Floats]:
    """Return each parameter's values, draw after draw."""
    pairs = a_and_b(sample)
    return {
        name: points_of_draws(pair, number, len(pairs)).T.ravel() for number, (name, pair) in enumerate(pairs.items())
    }


def a_and_b(sample: Sample) -> dict[str, Floats]:
    """Return the samples by parameter, in the order of their names: a row for A, one for B, and a column a draw."""
    unit = scrambled_sobol(sample.n, 2 * len(sample.spans), sample.seed).reshape(-1, 2, sample.n)
    pairs = {}
    for (name, (first, last)), shares in zip(sorted(sample.even_spans.items()), unit, strict=True):
        pairs[name] = sample.values_of(name, first + (last - first) * shares)
    return pairs


def points_of_draws(pair: NDArray[_Value], number: int, dimensions: int) -> NDArray[_Value]:
    """Return one parameter's rows for the points of a draw: A, then A with each parameter from B in turn, then B."""
    is_from_b = np.zeros(points_a_draw(dimensions), dtype=np.int64)
    is_from_b[[1 + number, -1]] = 1
    return pair[is_from_b]


def scrambled_sobol(count: int, dimensions: int, seed: int) -> Floats:
    """Return points of the sequence, with a row for each dimension. More points begin with the same ones."""
    # scipy.stats is slow to import, and only a Sobol sample needs it.
    from scipy.stats import qmc

    plain = qmc.Sobol(dimensions, scramble=False).random_base2((count - 1).bit_length())[:count]
    keys = hash_words((np.uint64(seed) << np.uint64(32)) + np.arange(1, dimensions + 1, dtype=np.uint64))
    return np.array([_scramble(values, key) for values, key in zip(plain.T, keys, strict=True)])


def _scramble(values: Floats, key: np.uint64) -> Floats:
    """Apply Owen's nested scrambling: each bit is flipped, or not, by a hash of the bits before it."""
    bits = (values * 2**_LEADING_BITS).astype(np.uint64)
    # The 1 in front tells prefixes of different lengths apart.
    marked = bits | 1 << _LEADING_BITS
    for place in range(_LEADING_BITS):
        bits ^= hash_words(key + (marked >> place + 1)) >> 63 << place
    trailing = hash_words(key + marked) >> 64 - _TRAILING_BITS
    return np.asarray((bits << _TRAILING_BITS | trailing) / 2.0**53)


def hash_words(words: _Words) -> _Words:
    """Return the SplitMix64 hash of each word."""
    words = words * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ words >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ words >> 27) * np.uint64(0x94D049BB133111EB)
    return np.asarray(words ^ words >> 31, dtype=np.uint64)
