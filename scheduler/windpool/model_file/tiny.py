"""Recovers the coefficients that HiGHS's reader drops, from a second reading in which they are magnified."""

import re
from dataclasses import replace

from scipy import sparse

from windpool.model_file.text import damaged
from windpool_shared.linear_model import NOISE, Matrices, without_noise
from windpool_shared.messages import Message
from windpool_shared.phrases import counted

SMALLEST_ENTRY = 1e-12
"""HiGHS drops a coefficient up to this size, and cannot be set to keep it."""
_FACTOR = 2.0**80
"""A power of two rounds nothing, and with this one no tiny number counts as infinite."""
_SMALL_NUMBER = re.compile(r"(?i)(?<![\w.])(?:(?:\d+\.?\d*|\.\d+)[ed]-\d+|0?\.0{11}\d+(?:e[-+]?\d+)?)")


def magnified(text: str) -> str:
    """Return a model's text with each number that HiGHS would drop made large enough."""

    def larger(found: re.Match[str]) -> str:
        number = float(found[0].lower().replace("d", "e"))
        return repr(number * _FACTOR) if 0 < number <= SMALLEST_ENTRY else found[0]

    return _SMALL_NUMBER.sub(larger, text)


def with_tiny_coefficients(problem: Matrices, larger: sparse.csr_array) -> tuple[Matrices, list[Message]]:
    """Return the problem with the entries that only its magnified matrix has, and a notice of those that are noise."""
    if larger.shape != problem.matrix.shape:
        raise damaged(f"HiGHS cannot read its coefficients of {SMALLEST_ENTRY:g} or less. Change their units.")
    tiny = (larger - larger.multiply(problem.matrix.astype(bool))) / _FACTOR
    whole = sparse.csr_array(problem.matrix + tiny)
    problem = without_noise(replace(problem, matrix=whole))
    count = int(whole.nnz - problem.matrix.nnz)
    text = f"Taken for rounding errors, and so for 0: {counted(count, 'coefficient')} below {NOISE:g}."
    return problem, [Message("rounding-errors", text, coefficients=count)] if count else []
