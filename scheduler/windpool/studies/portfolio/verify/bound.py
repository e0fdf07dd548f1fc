"""`verify`'s own CVaR, and its own lower bound from the stored dual solution. No worker runs any of this."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from windpool.studies.portfolio.verify.limits import Contract
from windpool.verify.compare import UnsoundError, cvar_by_sorting
from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.portfolio.proof import Cut, unpack_stress

_CLEARLY = 1e-10
"""By how much of its size a limit must be out of reach, for that to be no rounding error."""


def cvar(errors: Floats, alpha: float) -> float:
    """Return the CVaR of the absolute errors."""
    return cvar_by_sorting(np.abs(errors), alpha)


def least_over_shares(costs: Floats, lower: Floats, upper: Floats) -> float:
    """Return the least of costs @ x, with Σ x = 1 and lower ≤ x ≤ upper, by the dual of that LP.

    For any λ it is at least λ + Σ min((cost − λ)·lower, (cost − λ)·upper). The best λ is the cost of the last site
    needed.
    """
    order = np.argsort(costs)
    filled = lower.sum() + np.cumsum((upper - lower)[order])
    last_needed = int(np.searchsorted(filled, min(1.0, filled[-1])))
    marginal = float(costs[order[last_needed]])
    reduced = costs - marginal
    return marginal + float(reduced @ np.where(reduced < 0, upper, lower))


def tail_slopes(errors: Floats, alpha: float, stress: Floats) -> Floats:
    """Return the slopes of a linear function of the shares that never passes their CVaR, whatever `stress` is.

    The CVaR is at least any weighted sum of the errors in which no weight passes 1 / the tail's size, and all
    together do not pass 1.
    """
    weights = np.clip(stress, -1, 1) / max((1 - alpha) * len(errors), 1.0)
    weights /= max(float(np.abs(weights).sum()), 1.0)
    return weights @ errors


def lp_bound(contract: Contract, slopes: Floats, prices: Floats) -> float:
    """Return a lower bound on the CVaR of every mix that keeps the limits. It holds whatever the prices are."""
    nothing = np.zeros(len(slopes), dtype=bool)
    lower, upper = contract.box(nothing, nothing)
    penalty, constant = contract.penalty(prices, nothing, upper)
    return max(least_over_shares(slopes + penalty, lower, upper) + constant, 0.0)


def tree_bound(contract: Contract, errors: Floats, tree: Sequence[int], cuts: Sequence[Cut]) -> float:
    """Return the least bound of any leaf of a branch-and-bound tree. It is infinite if no leaf has a mix."""

    @cache
    def dual(number: int) -> tuple[Floats, Floats]:
        cut = cuts[number]
        shares, prices = np.zeros(errors.shape[1]), np.zeros(cut.priced.max(initial=0) + 1)
        shares[cut.sites], prices[cut.priced] = cut.shares, cut.prices
        stress = unpack_stress(errors @ shares, cut._asdict())
        return tail_slopes(errors, contract.parameters.alpha, stress), prices

    leaves = _leaves(tree, errors.shape[1])
    return float(np.min([_leaf_bound(contract, taken, dropped, *dual(cut)) for taken, dropped, cut in leaves]))


def _leaves(tree: Sequence[int], sites: int) -> Iterator[tuple[Flags, Flags, int]]:
    """Yield the sites that each leaf takes and drops, and its cut. Every mix lies in some leaf, or this raises."""
    nothing = np.zeros(sites, dtype=bool)
    waiting = [(nothing, nothing)]
    for entry in tree:
        taken, dropped = waiting.pop()
        if entry < 0:
            yield taken, dropped, -1 - entry
        else:
            site = np.arange(sites) == entry
            waiting += [(taken | site, dropped), (taken, dropped | site)]
    if waiting:
        raise UnsoundError("its proof leaves some choices of sites out", "incomplete-tree")


def _leaf_bound(contract: Contract, taken: Flags, dropped: Flags, slopes: Floats, prices: Floats) -> float:
    lower, upper = contract.box(taken, dropped)
    if upper.sum() < 1 - _CLEARLY or lower.sum() > 1 + _CLEARLY:
        return math.inf
    penalty, constant = contract.penalty(prices, taken, upper)
    # Farkas's lemma: if every mix within the bounds pays a penalty, none keeps the limits.
    if least_over_shares(penalty, lower, upper) + constant > _CLEARLY * (np.abs(penalty).max() + abs(constant)):
        return math.inf
    return max(least_over_shares(slopes + penalty, lower, upper) + constant, 0.0)
