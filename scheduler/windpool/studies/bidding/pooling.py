"""bidding_pooling_effect: a pool's imbalance cost against that of its sites, when they bid on their own."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.comparison import Comparison, MixColumns
from windpool.analysis.scenarios import scenarios_of, setting_columns
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool_shared.components.pooling import cuts, sites_used
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.kinds import is_pv
from windpool_shared.schema import SITES, SITES_USED, Column, column_named
from windpool_shared.studies.bidding import STUDY
from windpool_shared.studies.bidding.known import has_sites_in_full, known_to
from windpool_shared.studies.bidding.parameters import NO_UNITS, BiddingParameters
from windpool_shared.studies.bidding.plant import KINDS, renewables
from windpool_shared.units import COUNT, MONEY_A_DAY, MONEY_PER_MWH, SHARE, TEXT

IN_SAMPLE = Comparison(
    result=column_named(STUDY.metrics, "balancing_cost"),
    words="the imbalance cost",
    table="bidding_pooling_effect",
    chosen=MixColumns("pool_balancing_cost", "alone_balancing_cost", "netting_cut"),
    average_site="single_balancing_cost",
    selection_cut="selection_cut",
)
"""The study chooses no mix. The one that it compares is that of `weights`, which is by default the pool as built."""
POOLING_EFFECT = (
    *setting_columns(STUDY),
    Column("scenario", "Scenario", TEXT, "The pool's own scenario."),
    SITES,
    SITES_USED,
    Column("sites_compared", "Sites compared", COUNT, "The pool's sites that also bid alone, as from `each:site`."),
    Column(
        "balancing_per_mwh",
        "In-sample imbalance cost over output",
        MONEY_PER_MWH,
        "The pool's `balancing_cost` over its `available_mwh`.",
    ),
    Column(
        "pool_balancing_cost",
        "In-sample imbalance cost, pooled",
        MONEY_A_DAY,
        "The pool's `balancing_cost`: its expected imbalance cost, in-sample.",
    ),
    Column(
        "alone_balancing_cost",
        "In-sample imbalance cost, each site alone",
        MONEY_A_DAY,
        "That of the very same capacities, each on its own: the sites' own costs, weighted by their shares. "
        "Null unless the sites' plants, so weighted, add up to the pool's, with its battery and units.",
    ),
    IN_SAMPLE.cut_column("netting_cut", ", in-sample"),
    IN_SAMPLE.cut_column("selection_cut", ", in-sample"),
    Column(
        "single_balancing_cost",
        "In-sample imbalance cost of the average site",
        MONEY_A_DAY,
        "The unweighted mean of the pool's wind sites alone, plus that of its PV sites alone. "
        "Null unless those two plants add up to the pool's.",
    ),
    Column(
        "balancing_cost_saved",
        "In-sample saving against the average site",
        MONEY_A_DAY,
        "`single_balancing_cost` less `pool_balancing_cost`.",
    ),
    Column(
        "balancing_cut",
        "In-sample cut against the average site",
        SHARE,
        "Netting and selection together: that saving over `single_balancing_cost`.",
    ),
)
_SIZES = [f"plant_{kind}_mw" for kind in KINDS]
_COSTS = ["balancing_cost", "realised_imbalance_cost"]
_SITE_COLUMNS = {"site": str, "own_pool": str, "kind": str, "share": float, "capacity_mw": float, "sites_used": int}


def plant_sites(parameters: BiddingParameters, dataset: Dataset) -> list[Row]:
    """Return a row for each site of the pool, with its `share` of the plant's capacity of its `kind`."""
    dataset = known_to(parameters, dataset)
    plant, sites, rows = renewables(parameters, dataset), dataset.sites, []
    for site in pools.members(parameters.pool, sites).tolist():
        kind = "pv" if is_pv(dataset)[site] else "wind"
        share = float(plant[kind].shares[site])
        names = {"site": sites.names[site], "own_pool": pools.site_pool(sites, site), "kind": kind}
        rows.append(names | {"share": share, "capacity_mw": share * plant[kind].capacity_mw})
    capacities_mw = np.array([row["capacity_mw"] for row in rows])
    used = sites_used(capacities_mw / (capacities_mw.sum() or 1.0))
    return [row | {"sites_used": used} for row in rows]


class Pools:
    """The solved scenarios of pools with several sites, each beside the runs of its sites at the same settings.

    Each method returns a value for each of `pooled`, under the same index.
    """

    def __init__(self, view: SweepView) -> None:
        self._dataset, self._scenarios = view.dataset, scenarios_of(view)
        sites = view.dataset.sites
        # The rows of one setting stand together, as a reader compares its pools.
        solved = self._scenarios.solved
        solved = solved.assign(setting=self._scenarios.group_numbers("pool")[solved.index])
        self._solved = solved.iloc[np.argsort(pd.factorize(solved["setting"])[0], kind="stable")]
        several = [pool for pool in solved["pool"].unique() if len(sites) and len(pools.members(pool, sites)) > 1]
        self.pooled = self._solved[self._solved["pool"].isin(several)]

    @cached_property
    def sites(self) -> pd.DataFrame:
        """A row for each pooled scenario's `position` and site, with the `own_…` results of that site's run, or NaN."""
        scenarios, deciding = self._scenarios, ["pool", "weights", "wind_mw", "pv_mw", "period"]
        # A blank capacity or kind is told anew at each day's auction.
        deciding += [] if has_sites_in_full(self._dataset) else ["day"]
        plants = scenarios.group_numbers(*scenarios.apart_from(*deciding))[self.pooled.index]
        rows = [
            site | {"plant": plant}
            for position, plant in plants.drop_duplicates().items()
            for site in plant_sites(scenarios.parameters(scenarios.row(position), BiddingParameters), self._dataset)
        ]
        by_plant = pd.DataFrame(rows, columns=["plant", *_SITE_COLUMNS]).astype({"plant": int, **_SITE_COLUMNS})
        pooled = self.pooled[["setting", *_SIZES]].assign(plant=plants).reset_index(names="position")
        runs = self._solved.set_index("setting")[["pool", *_SIZES, *_COSTS]].add_prefix("own_").reset_index()
        return pooled.merge(by_plant).merge(runs, how="left")

    def over_sites(self, column: str, statistic: str) -> "pd.Series[Any]":
        """Return a statistic of one of the columns of `sites`."""
        return self.sites.groupby("position")[column].agg(statistic).reindex(self.pooled.index)

    def alone(self, cost: str) -> "pd.Series[float]":
        """Return the cost of the very same capacities, each on its own: the sites' costs, scaled to their parts.

        It is NaN unless the scaled plants add up to the pool's, so that like is compared with like.
        """
        pooled, sites = self.pooled, self.sites
        size, own_size = (_size_of_own_kind(sites, whose) for whose in ("", "own_"))
        scales = (sites["share"] * size / own_size).where(own_size != 0, 0.0)
        used = sites.assign(scale=scales)[(sites["share"] != 0) & (size != 0)]

        def scaled_sum(values: "pd.Series[float] | float") -> "pd.Series[float]":
            parts = (used["scale"] * values).groupby(used["position"])
            return parts.sum().where(parts.count() == parts.size()).reindex(pooled.index)

        adds_up = [_are_close(scaled_sum(used[f"own_{size}"].fillna(1)), pooled[size].fillna(1)) for size in _SIZES]
        # Each site's own scenario has the whole battery and all units.
        is_dispatchable = (pooled["units"] != NO_UNITS) | ((pooled["battery_mwh"] > 0) & (pooled["battery_mw"] > 0))
        adds_up.append(~is_dispatchable | _are_close(scaled_sum(1.0), 1.0))
        return scaled_sum(used[f"own_{cost}"]).where(np.all(adds_up, axis=0))

    def average_site(self) -> "pd.Series[float]":
        """Return the mean cost of the wind sites plus that of the PV sites, if together they make the pool's plant."""
        pooled, columns = self.pooled, [f"own_{name}" for name in ("balancing_cost", *_SIZES)]
        by_kind = self.sites.groupby(["position", "kind"])[columns].mean().groupby("position")
        sums, kinds = by_kind.sum().reindex(pooled.index), by_kind.size().reindex(pooled.index)
        adds_up = [by_kind["own_balancing_cost"].count().reindex(pooled.index) == kinds]
        for size in _SIZES:
            adds_up.append(_are_close(sums[f"own_{size}"], pooled[size]) | (pooled[size].isna() & (kinds == 1)))
        return sums["own_balancing_cost"].where(np.all(adds_up, axis=0))


pools_of = once_a_sweep(Pools)


def _size_of_own_kind(sites: pd.DataFrame, whose: str) -> "pd.Series[float]":
    """Return the pool's, or the site's own, capacity of the site's kind. A table of output counts as one plant."""
    return sites[f"{whose}plant_pv_mw"].where(sites["kind"] == "pv", sites[f"{whose}plant_wind_mw"]).fillna(1.0)


def _are_close(values: "pd.Series[float]", others: "pd.Series[float] | float") -> "pd.Series[bool]":
    return pd.Series(np.isclose(values, others, rtol=1e-9, atol=0), values.index)


def pooling_effect(view: SweepView) -> pd.DataFrame:
    """Return a row for each solved scenario of a pool with several sites."""
    found = pools_of(view)
    pooled, single = found.pooled, found.average_site()
    cost, output_mwh = pooled["balancing_cost"], pooled["available_mwh"]
    effects = scenarios_of(view).settings(pooled)
    effects = effects.assign(
        scenario=pooled["scenario"],
        sites=found.over_sites("site", "count"),
        sites_used=found.over_sites("sites_used", "first"),
        sites_compared=found.over_sites("own_balancing_cost", "count"),
        balancing_per_mwh=cost / output_mwh.where(output_mwh != 0),
        pool_balancing_cost=cost,
        alone_balancing_cost=found.alone("balancing_cost"),
        single_balancing_cost=single,
        balancing_cost_saved=single - cost,
        balancing_cut=cuts(cost, single),
    )
    return IN_SAMPLE.with_cuts(effects)
