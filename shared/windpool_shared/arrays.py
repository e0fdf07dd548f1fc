"""The arrays that the packages pass around."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def distinct(values: Ints) -> Ints:
    """Return the sorted distinct values. np.unique takes many times longer on times that are nearly in order."""
    ordered = np.sort(values, kind="stable")
    return np.compress(np.diff(ordered, prepend=ordered[:1] - 1) != 0, ordered)


def as_floats(column: pa.ChunkedArray) -> Floats:
    """Return an Arrow column as floats, with NaN for null."""
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(), dtype=float)
