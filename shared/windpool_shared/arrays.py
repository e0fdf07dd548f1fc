"""The arrays that the packages pass around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def distinct(values: Ints) -> Ints:
    """Return the sorted distinct values. np.unique takes many times longer on times that are nearly in order."""
    ordered = np.sort(values, kind="stable")
    return np.compress(np.diff(ordered, prepend=ordered[:1] - 1) != 0, ordered)
