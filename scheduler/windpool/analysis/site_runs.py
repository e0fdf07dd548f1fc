"""A pool against the scenarios in which each of its sites runs alone, with all of the pool's capacity."""

from dataclasses import replace
from typing import Any

import pandas as pd

from windpool.analysis.comparison import Comparison, MixColumns, SiteRuns
from windpool.analysis.derived import DerivedTable
from windpool.analysis.scenarios import scenarios_of, setting_columns
from windpool.collect.view import SweepView, once_a_sweep
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.data import pools
from windpool_shared.results import SCENARIO
from windpool_shared.schema import SITES, column_named
from windpool_shared.study import Study
from windpool_shared.times import Period


def against_site_runs(study: Study[Any], result: str, words: str) -> Comparison:
    """Declare the comparison of a study that chooses no mix: its result is that of the pool as built."""
    return Comparison(
        result=column_named(study.metrics, result),
        words=words,
        table=f"{study.name}_pooling_effect",
        as_built=MixColumns(result, f"alone_{result}", "as_built_cut"),
        site_runs=SiteRuns(as_built=result),
    )


def comparison_table(study: Study[Any], comparison: Comparison) -> DerivedTable:
    """Declare the table of such a comparison. `verify` rechecks all of it from the comparison's own declaration."""
    result, mix = comparison.result, comparison.as_built
    assert mix
    assert mix.cut
    alone = replace(
        result,
        name=mix.alone,
        label=f"{result.label}, each site alone",
        description=f"The sites' own `{result.name}`, weighted by their capacities.",
    )
    columns = (*setting_columns(study), SCENARIO, SITES, result, alone, comparison.cut_column(mix.cut))
    return DerivedTable(comparison.table, columns, lambda view: compare(view, comparison), lambda view, rows: ())


class PooledRuns:
    """The solved scenarios of pools with several sites, each beside the runs of its sites alone.

    Each method returns a value for each of `pooled`, under the same index.
    """

    def __init__(self, view: SweepView) -> None:
        self._view, scenarios = view, scenarios_of(view)
        solved, sites = scenarios.solved, view.dataset.sites
        self._members = {pool: pools.members(pool, sites) for pool in solved["pool"].unique()}
        sizes = solved["pool"].map({pool: len(members) for pool, members in self._members.items()})
        # The rows of one setting stand together, as a reader compares its pools.
        by_setting = scenarios.group_numbers("pool")[solved.index].sort_values(kind="stable").index
        self.pooled = solved.assign(sites=sizes).loc[by_setting].query("sites > 1")
        self._settings = scenarios.group_numbers("pool", *view.study.mix_only(sites))
        site_of = {pools.site_pool(sites, site): name for site, name in enumerate(sites.names)}
        runs = solved[solved["pool"].isin(site_of)]
        self._runs = runs.assign(site=runs["pool"].map(site_of), setting=self._settings[runs.index])
        self._runs = self._runs.drop_duplicates(["setting", "site"])
        self.capacities = self._capacities()

    def runs_of(self, position: int) -> pd.DataFrame:
        """Return the solved runs of one pooled scenario's sites."""
        sites = self.capacities.loc[self.capacities["position"] == position, "site"]
        return self._runs[(self._runs["setting"] == self._settings[position]) & self._runs["site"].isin(sites)]

    def over_sites(self, result: str, statistic: str) -> "pd.Series[Any]":
        """Return the "mean", "min" or "count" of a result over those of the pool's sites that have one alone."""
        own = self._own_results(self.capacities, result).groupby("position")["own"]
        return own.agg(statistic).reindex(self.pooled.index)

    def weighted(self, shares: pd.DataFrame, result: str) -> "pd.Series[float]":
        """Return the sites' own results weighted by `shares`. NaN unless each of its sites has one."""
        own = self._own_results(shares, result)
        parts = own.assign(part=own["weight"] * own["own"]).groupby("position")
        is_whole = parts["part"].count() == parts.size()
        return (parts["part"].sum() / parts["weight"].sum()).where(is_whole).reindex(self.pooled.index)

    def shares(self, table: str) -> pd.DataFrame:
        """Return the chosen mixes from a table of weights, as rows of `position`, `site` and `weight`."""
        positions = self.pooled[["scenario"]].reset_index(names="position")
        return positions.merge(self._view.frame(table, positions["scenario"].tolist()))[["position", "site", "weight"]]

    def _own_results(self, sites: pd.DataFrame, result: str) -> pd.DataFrame:
        """Add to rows of `position` and `site` that site's `own` result, or NaN."""
        runs = self._runs[["setting", "site"]].assign(own=self._runs[result])
        return sites.assign(setting=self._settings.to_numpy()[sites["position"]]).merge(runs, how="left")

    def _capacities(self) -> pd.DataFrame:
        """Return the pools as built, in the form of `shares`. An unrated site counts with its peak in training."""
        dataset, pooled = self._view.dataset, self.pooled
        keys = ["pool", "train"] if "train" in pooled and dataset.sites.unrated.any() else ["pool"]
        rows = []
        for key in pooled[keys].drop_duplicates().to_dict("records"):
            sites = (dataset.known_during(Period.parse(key["train"])) if "train" in key else dataset).sites
            rows += [(*key.values(), sites.names[site], sites.capacity_mw[site]) for site in self._members[key["pool"]]]
        by_pool = pd.DataFrame(rows, columns=[*keys, "site", "weight"]).astype({"site": str, "weight": float})
        return pooled[keys].reset_index(names="position").merge(by_pool)[["position", "site", "weight"]]


pooled_runs = once_a_sweep(PooledRuns)


def compare(view: SweepView, comparison: Comparison) -> pd.DataFrame:
    """Return a row for each of `PooledRuns.pooled`, with its settings and every column that the comparison names."""
    runs, source, result = pooled_runs(view), comparison.site_runs, comparison.result.name
    assert source
    assert comparison.as_built
    pooled = runs.pooled
    effects = scenarios_of(view).settings(pooled).join(pooled[["scenario", "sites"]])
    effects[comparison.as_built.pooled] = as_built = pooled[source.as_built]
    effects[comparison.as_built.alone] = runs.weighted(runs.capacities, result).where(as_built.notna())
    if comparison.chosen and source.weights:
        shares = runs.shares(source.weights)
        effects[comparison.chosen.pooled] = pooled[result]
        effects[comparison.chosen.alone] = runs.weighted(shares, result)
        effects["sites_used"] = (shares["weight"].abs() > USED_SHARE).groupby(shares["position"]).sum()
    if comparison.average_site:
        effects[comparison.average_site] = runs.over_sites(result, "mean")
    return comparison.with_cuts(effects)
