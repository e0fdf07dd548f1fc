"""The dual solution that proves a mix optimal, in the short form that is stored."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from windpool_shared.arrays import Floats, Ints

FLOOR, COST, SITE_COUNT, FIRST_GROUP = range(4)
"""The place of each limit's price. The groups follow in the order of their names."""
MOST_CUTS, MOST_NUMBERS = 20_000, 1_000_000
_CLEARLY_ABOVE = 1e-10


def pack_proof(mix_errors: Floats, threshold: float, stress: Floats, prices: Floats) -> dict[str, Any]:
    """Return a bound's proof, with the stress of only those few steps that the shares and threshold do not tell."""
    level = max(threshold, 0.0) + _CLEARLY_ABOVE
    borderline = np.abs(np.abs(mix_errors) - level) < _CLEARLY_ABOVE / 2
    steps = np.flatnonzero((np.abs(stress - _plain_stress(mix_errors, level)) > 1e-12) | borderline)
    return {
        "level": level,
        "floor_price": float(prices[FLOOR]),
        "steps": steps.tolist(),
        "stress": stress[steps].tolist(),
        "limit_prices": prices[COST:].tolist() if prices[COST:].any() else None,
    }


def unpack_stress(mix_errors: Floats, proof: Mapping[str, Any]) -> Floats:
    """Return the stress of every step, from what `pack_proof` kept."""
    stress = _plain_stress(mix_errors, proof["level"])
    stress[proof["steps"]] = proof["stress"]
    return stress


def _plain_stress(mix_errors: Floats, level: float) -> Floats:
    return np.where(np.abs(mix_errors) > level, np.sign(mix_errors), 0.0)


class Cut(NamedTuple):
    """A dual solution of one node of branch and bound. It gives a lower bound in every other node too.

    Its stress is stored as for an LP, against a mix of its own. With no mix and no steps it is a Farkas certificate.
    """

    sites: Ints
    shares: Floats
    level: float
    steps: Ints
    stress: Floats
    priced: Ints
    """The places, as under FLOOR, of the limits that have a price."""
    prices: Floats


def pack_tree(tree: list[int], cuts: Sequence[Cut]) -> dict[str, Any]:
    """Return the proof of a branch-and-bound tree, with its cuts flattened into two lists."""
    counts: list[int] = []
    numbers: list[float] = []
    for cut in cuts:
        counts += [len(cut.sites), len(cut.steps), len(cut.priced)]
        counts += np.concatenate([cut.sites, cut.steps, cut.priced]).tolist()
        numbers += [cut.level, *np.concatenate([cut.shares, cut.stress, cut.prices]).tolist()]
    return {"tree": tree, "cut_counts": counts, "cut_numbers": numbers}


def unpack_cuts(proof: Mapping[str, Any]) -> list[Cut]:
    counts, numbers = np.array(proof["cut_counts"], dtype=np.int64), np.array(proof["cut_numbers"], dtype=float)
    cuts = []
    while len(counts):
        lengths, counts = counts[:3], counts[3:]
        level, numbers = float(numbers[0]), numbers[1:]
        sites, steps, priced, counts = np.split(counts, np.cumsum(lengths))
        shares, stress, prices, numbers = np.split(numbers, np.cumsum(lengths))
        cuts.append(Cut(sites, shares, level, steps, stress, priced, prices))
    return cuts


def is_full(cuts: int, numbers: int) -> bool:
    """Whether a stored tree may grow no further. A search goes on beyond that, but `verify` cannot follow it."""
    return cuts >= MOST_CUTS or numbers >= MOST_NUMBERS
