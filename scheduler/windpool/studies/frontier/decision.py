"""What a frontier scenario decides: the sites of its mix, or where an existing fleet gets its new capacity."""

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.present.decision import Decision
from windpool.present.mix import SITE, SIZE, WEIGHT, mix_decision
from windpool.studies.frontier.curves import curves_of
from windpool_shared.components.mixes import megawatts
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data import pools
from windpool_shared.schema import Column
from windpool_shared.studies.frontier.problem import known_data

_NEW = Column("new_mw", "New", SIZE, "The site's part of `new_capacity_mw`.")
_EXISTING = Column("existing_mw", "Existing", SIZE, "The capacity that a site of the existing fleet keeps.")


def decision(subject: Subject) -> Decision:
    sites = mix_sites(subject)
    return mix_decision(sites) if subject.row["existing"] is None else _extension(subject, sites)


def mix_sites(subject: Subject) -> pd.DataFrame:
    """Return all the data's sites, with the columns `site`, `weight` and `capacity_mw`."""
    known = known_data(subject.view.dataset, subject.row["period"]).sites
    shares = curves_of(subject.view).shares(subject.row["scenario"]).reindex(list(known.names), fill_value=0.0)
    return pd.DataFrame({"site": list(known.names), "weight": shares.to_numpy(), "capacity_mw": known.capacity_mw})


def _extension(subject: Subject, sites: pd.DataFrame) -> Decision:
    """List the sites that get new capacity, and then those of the existing fleet."""
    is_existing = sites.index.isin(pools.members(subject.row["existing"], subject.view.dataset.sites))
    existing_mw, new_mw = sites["capacity_mw"].where(is_existing), subject.row["new_capacity_mw"]
    added_mw = np.where(is_existing, np.nan, sites["weight"] * (existing_mw.sum() + new_mw))
    sites = sites.assign(existing_mw=existing_mw, new_mw=added_mw)
    used = sites[is_existing | (sites["weight"].abs() > USED_SHARE)]
    caption = f"{megawatts(new_mw)} are added to {megawatts(existing_mw.sum())}. The shares are of both together."
    if (used["new_mw"] < 0).any():
        caption += " A negative share is a short position, which cannot be built."
    rows = used.sort_values(["new_mw", "existing_mw"], ascending=False)
    return Decision.of("Where to add capacity", rows, (SITE, WEIGHT, _NEW, _EXISTING), caption)
