"""The short hashes that name data sets, scenarios and batches."""

import base64
import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_BYTES = 10
_BITS_A_LETTER = 5
_LETTERS = np.frombuffer(b"abcdefghijklmnopqrstuvwxyz234567", dtype=np.uint8)


def short_digest(content: bytes) -> str:
    """Return 80 bits of SHA-256, in letters and digits that no spreadsheet takes for a number."""
    return base64.b32encode(hashlib.sha256(content).digest()[:_BYTES]).decode().lower()


def short_digests(contents: Iterable[bytes]) -> NDArray[np.bytes_]:
    """Return `short_digest` of each. Python's base 32 is several times slower than the hash, so NumPy encodes."""
    hashes = b"".join([hashlib.sha256(content).digest()[:_BYTES] for content in contents])
    bits = np.unpackbits(np.frombuffer(hashes, dtype=np.uint8)).reshape(-1, _BITS_A_LETTER)
    place_values = 1 << np.arange(_BITS_A_LETTER, dtype=np.uint8)[::-1]
    return _LETTERS[bits @ place_values].view(f"S{_BYTES * 8 // _BITS_A_LETTER}")
