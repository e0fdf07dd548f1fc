"""The absolute error of the first and the last 1, 2, 3… sites of each of many orders, in a compiled loop.

Errors are rounded to 16-bit integers, which keeps some four digits of the largest. That quarters the memory that the
loop reads, and makes its sums the same on every processor, which `verify` needs. The rounding is far below the noise of
sampling the orders.
"""

import math

import numpy as np
from numpy.typing import NDArray

from windpool_shared.arrays import Floats, Ints
from windpool_shared.compiling import compiled
from windpool_shared.data.window import Window

_STEPS_A_BLOCK = 1_024
_LARGEST_ERROR = 2**15 - 1
_LARGEST_SUM = 2**30
"""Half of what a 32-bit integer holds, which leaves room for the rounding."""


def absolute_errors(test: Window, orders: Ints) -> Floats:
    """Return Σ_t |Σ_i error| over k sites: a column for each k, a row for each order's first k, then for its last k."""
    sites = orders.shape[1]
    # The loop takes two sites a pass. An odd number gets one more place, whose columns are dropped.
    padded = np.ascontiguousarray(np.pad(orders, ((0, 0), (0, sites % 2))), dtype=np.int32)
    of_first, of_rest = np.zeros(padded.shape), np.zeros(padded.shape)
    for first in range(0, len(test.starts), _STEPS_A_BLOCK):
        steps = slice(first, first + _STEPS_A_BLOCK)
        errors = (test.actual[steps] - test.forecast[steps]).T
        sizes = np.abs(errors)
        if (largest := sizes.max()) > 0:
            # No set's sum can pass that of all the sites' own absolute errors.
            most = min(_LARGEST_ERROR / largest, _LARGEST_SUM / sizes.sum())
            scale = 2.0 ** math.floor(math.log2(most))
            errors *= scale
            rounded = np.ascontiguousarray(np.rint(errors, out=errors), dtype=np.int16)
            _add_block(rounded, rounded.sum(axis=0, dtype=np.int32), padded, 1 / scale, of_first, of_rest)
    of_last = np.column_stack([of_rest[:, : sites - 1][:, ::-1], of_first[:, sites - 1]])
    return np.vstack([of_first[:, :sites], of_last])


@compiled
def _add_block(
    errors: NDArray[np.int16],
    of_all: NDArray[np.int32],
    orders: NDArray[np.int32],
    unit: float,
    of_first: Floats,
    of_rest: Floats,
) -> None:
    """Add a block of steps to the sums. The error of the remaining sites is that of all, less that of the first."""
    running = np.empty(errors.shape[1], np.int32)
    for number in range(len(orders)):
        running[:] = 0
        for place in range(0, orders.shape[1], 2):
            one, another = errors[orders[number, place]], errors[orders[number, place + 1]]
            first_1 = first_2 = rest_1 = rest_2 = np.int32(0)
            for step in range(len(running)):
                with_1 = np.int32(running[step] + one[step])
                with_2 = np.int32(with_1 + another[step])
                running[step] = with_2
                first_1 = np.int32(first_1 + abs(with_1))
                first_2 = np.int32(first_2 + abs(with_2))
                rest_1 = np.int32(rest_1 + abs(np.int32(of_all[step] - with_1)))
                rest_2 = np.int32(rest_2 + abs(np.int32(of_all[step] - with_2)))
            of_first[number, place] += unit * first_1
            of_first[number, place + 1] += unit * first_2
            of_rest[number, place] += unit * rest_1
            of_rest[number, place + 1] += unit * rest_2
