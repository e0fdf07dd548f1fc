"""A mix of sites as a reader gets it: each site's share and MW, and the size at which the mix can be had."""

import numpy as np
import pandas as pd

from windpool.present.decision import Decision
from windpool_shared.components.mixes import fillable_mw, megawatts
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.schema import Column
from windpool_shared.units import MW, SHARE, TEXT

SITE = Column("site", "Site", TEXT, "A site of the mix.")
WEIGHT = Column("weight", "Share", SHARE, "The site's share of the mix's capacity.")
SIZE = MW.printed_as(",.1f")
_TAKEN = Column("taken_mw", "In the mix", SIZE, "The capacity that the mix takes of the site.")
_CAPACITY = Column("capacity_mw", "Site's capacity", SIZE, "All the capacity that the site has.")


def mix_decision(sites: pd.DataFrame, pool_mw: float | None = None, title: str = "The sites in the mix") -> Decision:
    """List the sites of a mix, the largest share first. `sites` has the columns `site`, `weight` and `capacity_mw`.

    The MW are those of a pool of `pool_mw`, or else of the largest pool that the sites can fill at these shares.
    """
    used = sites[sites["weight"].abs() > USED_SHARE].sort_values("weight", ascending=False, kind="stable")
    if (used["weight"] < 0).any():
        return Decision.of(title, used, (SITE, WEIGHT), "A negative share is a short position, which cannot be built.")
    if pool_mw is not None:
        caption = f"The MW are for a pool of {megawatts(pool_mw)}."
    elif np.isnan(used["capacity_mw"]).any():
        return Decision.of(title, used, (SITE, WEIGHT), "The sites' capacities are unknown, so no MW are given.")
    else:
        pool_mw = fillable_mw(sites["weight"].to_numpy(), sites["capacity_mw"].to_numpy())
        caption = f"The MW are for {megawatts(pool_mw)}, the largest pool that the sites can fill at these shares."
    return Decision.of(
        title, used.assign(taken_mw=used["weight"] * pool_mw), (SITE, WEIGHT, _TAKEN, _CAPACITY), caption
    )


def size_clause(largest_mw: float | None, whole_mw: float | None, mix: str = "it") -> str:
    """Return a clause that says at what size a mix can be had. `whole_mw` is all the capacity of the pool's sites."""
    if largest_mw is None or whole_mw is None:
        return f"how far the sites can fill {mix} is unknown, since a capacity is missing"
    largest, whole = megawatts(largest_mw), megawatts(whole_mw)
    if largest == whole:
        return f"the sites can fill {mix} with all their {whole}"
    return f"the sites can fill {mix} only up to {largest} of their {whole}"
