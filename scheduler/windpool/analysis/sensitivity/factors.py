"""Parameters as the factors of an experiment: for each row a level, which is a number from 0 with none left out."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from windpool.analysis.scenarios import levels
from windpool_shared.arrays import Ints

_LARGEST_CODE = 2**62
_CODES_A_ROW = 4
"""Up to this many, marking the codes that occur is quicker than sorting them."""


def level_count(own: Ints) -> int:
    return int(own.max()) + 1


def renumber(codes: Ints) -> Ints:
    """Return levels from 0 with none left out, in the order of the codes."""
    if level_count(codes) > _CODES_A_ROW * len(codes):
        return np.asarray(np.unique(codes, return_inverse=True)[1])
    return np.asarray((np.cumsum(np.bincount(codes) > 0) - 1)[codes])


def joint(factors: Iterable[Ints], rows: int) -> Ints:
    """Return a level for each combination of the factors' levels."""
    codes, room = np.zeros(rows, dtype=np.int64), 1
    for own in factors:
        count = level_count(own)
        if room * count > _LARGEST_CODE:
            codes = renumber(codes)
            room = level_count(codes)
        codes, room = codes * count + own, room * count
        if room == count == rows:
            break
    return renumber(codes)


def joint_of_others(factors: Mapping[str, Ints], name: str) -> Ints:
    """Return the joint levels of all factors but this one."""
    return joint((own for other, own in factors.items() if other != name), len(factors[name]))


def is_crossed(own: Ints, others: Ints) -> bool:
    """Return whether each of a factor's levels occurs with each of the others' joint levels."""
    return level_count(own) * level_count(others) == len(own)


def varied_factors(table: pa.Table, parameters: Iterable[str], beside: Ints | None = None) -> dict[str, Ints]:
    """Return the levels of each parameter that varies. `beside` is a further factor of the rows."""
    varied = {name: own for name in parameters if (own := levels(table, name)).any()}
    factors = varied if beside is None else {"": beside, **varied}
    return {name: _levels_by_place(table, name, factors) for name in varied}


def _levels_by_place(table: pa.Table, name: str, factors: Mapping[str, Ints]) -> Ints:
    """Return a parameter's levels. If each pool has its own values, as from `span:N`, these are places among those."""
    if len(factors) == 1 or not pa.types.is_floating(table[name].type) or table[name].null_count:
        return factors[name]
    others = joint_of_others(factors, name)
    sizes = np.bincount(others)
    if not 1 < sizes.min() == sizes.max() < level_count(factors[name]):
        return factors[name]
    return np.asarray(np.lexsort([table[name].to_numpy(), others]).argsort() % sizes[0])
