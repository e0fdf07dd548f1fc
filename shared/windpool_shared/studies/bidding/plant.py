"""The plant's wind and PV: how much there is of each kind, and at which of the pool's sites."""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.components.mixes import fillable_mw, given_mix, shares_among
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.kinds import is_pv
from windpool_shared.errors import refusal
from windpool_shared.phrases import listed, quoted
from windpool_shared.studies.bidding.parameters import AS_BUILT_MW, FILLED_MW, BiddingParameters

KINDS = ("wind", "pv")


@dataclass(frozen=True, eq=False)
class Renewable:
    capacity_mw: float
    shares: Floats
    """Of that capacity, at each of the data's sites. All are 0 if no site gives this kind."""


def renewables(parameters: BiddingParameters, dataset: Dataset) -> dict[str, Renewable]:
    """Return the plant's wind and its PV. A given mix also moves capacity between the kinds that the pool holds."""
    sites = dataset.sites
    chosen = pools.members(parameters.pool, sites) if len(sites) else np.empty(0, dtype=np.int64)
    in_pool = np.isin(np.arange(len(sites)), chosen)
    shares = np.zeros(len(sites))
    shares[chosen] = shares_among(parameters.weights, sites, chosen)
    members = {"wind": in_pool & ~is_pv(dataset), "pv": in_pool & is_pv(dataset)}

    sizes = {}
    for kind in KINDS:
        size = getattr(parameters, f"{kind}_mw")
        sizes[kind] = _as_built_mw(kind, dataset, members[kind]) if isinstance(size, str) else float(size)
        if size == FILLED_MW:
            sizes[kind] = fillable_mw(shares, sites.capacity_mw) * float(shares[members[kind]].sum())
    held = [kind for kind in KINDS if members[kind].any()]
    if given_mix(parameters.weights):
        total_mw = sum(sizes[kind] for kind in held)
        sizes |= {kind: total_mw * float(shares[members[kind]].sum()) for kind in held}

    own_shares = {kind: np.where(members[kind], shares, 0.0) for kind in KINDS}
    return {kind: Renewable(sizes[kind], own / (own.sum() or 1.0)) for kind, own in own_shares.items()}


def _as_built_mw(kind: str, dataset: Dataset, members: Flags) -> float:
    sites = dataset.sites
    if not len(sites):
        text = f'{kind}_mw: "{AS_BUILT_MW}" needs sites, and [data] has none. Give the capacity in MW.'
        raise refusal("as-built-without-sites", text, key=f"{kind}_mw")
    if unknown := [sites.names[site] for site in np.flatnonzero(members & np.isnan(sites.capacity_mw)).tolist()]:
        text = (
            f'{kind}_mw: "{AS_BUILT_MW}" needs each site\'s capacity, and there is none for '
            f"{listed(map(quoted, unknown))}. Give capacity_mw in a sites table under [data], or give {kind}_mw in MW."
        )
        raise refusal("unknown-capacity", text, key=f"{kind}_mw", sites=unknown)
    return float(sites.capacity_mw[members].sum())
