"""The pooling effect, as every study defines it. Three comparisons are kept apart.

- Netting, the pooling effect proper: a mix, pooled, against the very same capacities, each on its own.
- Selection: that mix's sites, each on its own, against the average site.
- As built: the netting of the fleet's own capacities.

Each is a cut in a metric of which less is better, such as an error or a cost.
"""

import numpy as np
from numpy.typing import ArrayLike

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data.sites import Sites

USED_SHARE = 1e-4
"""A site with less is not counted as part of a mix."""
_ROUNDING = 1e-9
"""A smaller cut is what floating point leaves of no cut at all."""


def cut(value: float | None, reference: float | None) -> float | None:
    """How far a value lies below a reference, as a share of the reference's size. None if there is none to cut.

    A cost can be negative, where it is a revenue. A lower one is then still a positive cut.
    """
    if value is None or not reference:
        return None
    share = float((reference - value) / abs(reference))
    return 0.0 if abs(share) < _ROUNDING else share


def cuts(values: ArrayLike, references: ArrayLike) -> Floats:
    """Return `cut` of each value, with NaN for None."""
    value, reference = np.asarray(values, dtype=float), np.asarray(references, dtype=float)
    shares = (reference - value) / np.where(reference != 0, np.abs(reference), np.nan)
    return np.where(np.abs(shares) < _ROUNDING, 0.0, shares)


def each_alone(shares: ArrayLike, own_results: ArrayLike) -> float:
    """Σ_i x_i · result_i, where each site's own result is for the capacity of the whole mix."""
    return float(np.dot(np.asarray(shares, dtype=float), np.asarray(own_results, dtype=float)))


def sites_used(shares: ArrayLike) -> int:
    return int((np.abs(shares) > USED_SHARE).sum())


def as_built_shares(sites: Sites, chosen: Ints) -> Floats | None:
    """The chosen sites' shares of their own capacity. None if any capacity is unknown."""
    capacity_mw = sites.capacity_mw[chosen]
    if not np.isfinite(capacity_mw).all() or capacity_mw.sum() <= 0:
        return None
    return np.asarray(capacity_mw / capacity_mw.sum())
