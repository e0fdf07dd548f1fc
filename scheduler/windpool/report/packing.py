"""Columns as the page holds them: deflated, in base 64. assets/packing.js reads them."""

import base64
import zlib
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from windpool.analysis.cells import cell_text
from windpool_shared.arrays import Floats, as_floats

Packed: TypeAlias = dict[str, Any]
_QUICKEST = 1
_MANY_ROWS, _VERY_MANY_ROWS = 20_000, 200_000
_LARGEST_SINGLE = 1e4
"""In a long column of numbers below this, single precision keeps every digit that the page shows."""


def packed_bytes(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, _QUICKEST)).decode()


def packed_array(values: NDArray[Any]) -> Packed:
    """Return an array, packed with all first bytes first, and so on, which deflates far better."""
    little = np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<"))
    planes = little.view(np.uint8).reshape(len(values), values.itemsize).T
    return {"type": values.dtype.name, "bytes": packed_bytes(planes.tobytes())}


def packed_column(
    column: pa.ChunkedArray, number_format: str | None = None, rows: int | None = None, *, exact: bool = False
) -> Packed:
    """Return a column packed: numbers with NaN for null, and anything else as `texts` and each row's place in them.

    With `rows`, this is a part of a column of so many rows. A long column is rounded, unless it must be `exact`.
    """
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        numbers = as_floats(column)
        ends = pc.min_max(column).as_py()
        is_single = (rows or len(column)) > _MANY_ROWS and all(abs(end or 0) < _LARGEST_SINGLE for end in ends.values())
        if exact or not is_single:
            return packed_array(numbers)
        is_share = (number_format or "").endswith("%") and (rows or len(column)) > _VERY_MANY_ROWS
        return packed_array(_to_five_digits(numbers) if is_share else numbers.astype(np.float32))
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    values = encoded.dictionary.to_pylist()
    texts = [value if isinstance(value, str) and value.isprintable() else cell_text(value) for value in values]
    codes = encoded.indices.to_numpy().astype(np.min_scalar_type(len(texts)))
    return packed_array(codes) | {"texts": texts}


def _to_five_digits(numbers: Floats) -> NDArray[np.float32]:
    """Round numbers to five digits. The last byte of each is then zero, and takes no room."""
    fractions, exponents = np.frexp(numbers)
    return np.asarray(np.ldexp(np.rint(fractions * 2**16) / 2**16, exponents), dtype=np.float32)


def size_of(packed: Packed) -> int:
    return len(packed["bytes"]) + sum(map(len, packed.get("texts", ())))
