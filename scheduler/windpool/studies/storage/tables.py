"""storage_pooling_effect: each pool against its own sites, each run alone with all of the capacity."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.comparison import Comparison, MixColumns, SiteRuns
from windpool.analysis.scenarios import setting_columns
from windpool.analysis.site_runs import compare, pooled_runs
from windpool.collect.view import SweepView
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.components.pooling import cuts
from windpool_shared.schema import SITES, SITES_USED, Column, column_named
from windpool_shared.studies.storage import STUDY
from windpool_shared.units import COUNT, MONEY, MWH, NUMBER, SHARE, TEXT

_MIX_WORDS = {"cvar": "the mix that is easiest to forecast", "equal": "the mix of equal shares", AS_BUILT: None}
COMPARISON = Comparison(
    result=column_named(STUDY.metrics, "total_cost"),
    words="the microgrid's cost",
    table="storage_pooling_effect",
    as_built=MixColumns("as_built_cost", "as_built_alone_cost", "as_built_cut"),
    chosen=MixColumns("pool_cost", "alone_cost", "netting_cut"),
    chosen_words=lambda row: _MIX_WORDS.get(row["weights"], "the given mix"),
    average_site="single_cost",
    selection_cut="selection_cut",
    site_runs=SiteRuns(as_built="as_built_cost", weights="storage_weights"),
)
_AGAINST_AVERAGE_SITE = {
    "modules": Column("modules", "Modules", NUMBER.printed_as(",.0f"), ""),
    "battery_mwh": column_named(STUDY.metrics, "battery_mwh"),
    "cost": COMPARISON.result,
    "unmet_mwh": column_named(STUDY.metrics, "unmet_mwh"),
    "bought_mwh": column_named(STUDY.metrics, "bought_mwh"),
}


def _average_site_columns() -> Iterator[Column]:
    for short, result in _AGAINST_AVERAGE_SITE.items():
        label, unit = result.label, result.unit
        mean = f"The mean `{result.name}` of the sites run alone, each with all of `capacity_mw`."
        yield Column(f"pool_{short}", f"{label}, pooled", unit, f"The pool's `{result.name}`.")
        yield Column(f"single_{short}", f"{label}, average site", unit, mean)
        yield Column(f"{short}_saved", f"{label} saved", unit, f"`single_{short}` less `pool_{short}`.")


POOLING_EFFECT = (
    *setting_columns(STUDY),
    Column("scenario", "Scenario", TEXT, "The pool's own scenario."),
    SITES,
    SITES_USED,
    Column("sites_compared", "Sites compared", COUNT, "Sites of the pool that have a solution when run alone."),
    Column("alone_cost", "Cost, each site alone", MONEY, "The sites' own costs, weighted by the mix's shares."),
    Column("alone_battery_mwh", "Battery, each site alone", MWH, "The sites' own `battery_mwh`, weighted likewise."),
    COMPARISON.cut_column("netting_cut"),
    COMPARISON.cut_column("selection_cut"),
    column_named(STUDY.metrics, "as_built_cost"),
    Column("as_built_alone_cost", "Cost as built, each site alone", MONEY, "Their own costs, weighted by capacity."),
    COMPARISON.cut_column("as_built_cut"),
    *_average_site_columns(),
    Column("cost_cut", "Selection and netting", SHARE, "Both together: `cost_saved` as a share of `single_cost`."),
    Column("best_single_cost", "Cost of the best site", MONEY, "The lowest cost of any one site."),
)


def pooling_effect(view: SweepView) -> pd.DataFrame:
    """Return a row for each solved scenario of a pool with several sites."""
    runs, effects = pooled_runs(view), compare(view, COMPARISON)
    for short, result in _AGAINST_AVERAGE_SITE.items():
        pooled = effects[f"pool_{short}"] = runs.pooled[result.name].astype(float)
        single = effects[f"single_{short}"] = runs.over_sites(result.name, "mean").where(pooled.notna())
        effects[f"{short}_saved"] = single - pooled
    return effects.assign(
        sites_compared=runs.over_sites("total_cost", "count"),
        alone_battery_mwh=runs.weighted(runs.shares("storage_weights"), "battery_mwh"),
        cost_cut=cuts(effects["pool_cost"], effects["single_cost"]),
        best_single_cost=runs.over_sites("total_cost", "min"),
    )
