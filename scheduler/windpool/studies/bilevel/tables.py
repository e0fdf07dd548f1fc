"""bilevel_pooling_effect: each mix against its own sites alone, and each pool against the smaller ones within it."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.comparison import Comparison, MixColumns
from windpool.analysis.scenarios import scenarios_of, setting_columns
from windpool.collect.view import SweepView
from windpool_shared.components.pooling import cuts
from windpool_shared.data import pools
from windpool_shared.schema import DIAMETER, Column, column_named
from windpool_shared.studies.bilevel import STUDY
from windpool_shared.units import COUNT, SHARE, TEXT

TABLE = "bilevel_pooling_effect"
AS_PLANNED = Comparison(
    result=column_named(STUDY.metrics, "total_cost"),
    words="the planned cost",
    table=TABLE,
    as_built=MixColumns("as_built_cost", "as_built_alone_cost", "as_built_cut"),
    chosen=MixColumns("total_cost", "alone_cost", "netting_cut"),
    average_site="single_cost",
    selection_cut="selection_cut",
)
ON_ACTUAL_OUTPUT = Comparison(
    result=column_named(STUDY.metrics, "actual_cost"),
    words="the in-sample cost",
    table=TABLE,
    as_built=MixColumns("as_built_actual_cost", "as_built_alone_actual_cost", "actual_as_built_cut"),
    chosen=MixColumns("actual_cost", "alone_actual_cost", "actual_netting_cut"),
    average_site="single_actual_cost",
    selection_cut="actual_selection_cut",
)
ON_TEST_DAYS = Comparison(
    result=column_named(STUDY.metrics, "test_cost"),
    words="the cost on the test days",
    table=TABLE,
    as_built=MixColumns("as_built_test_cost", "as_built_alone_test_cost", "test_as_built_cut"),
    chosen=MixColumns("test_cost", "alone_test_cost", "test_netting_cut"),
    average_site="single_test_cost",
    selection_cut="test_selection_cut",
)
_BASELINES = ("alone", "single", "as_built", "as_built_alone")
_COPIED = [
    *(
        "sites",
        "sites_used",
        "least_risk",
        "total_cost",
        "gain",
        "actual_cost",
        "actual_gain",
        "test_cost",
        "test_gain",
    ),
    *(f"{mix}_{cost}" for cost in ("cost", "actual_cost", "test_cost") for mix in _BASELINES),
]
_AGAINST_PARTS = {"risk": "least_risk", "cost": "total_cost", "actual_cost": "actual_cost"}
_CUTS = ("netting_cut", "selection_cut", "as_built_cut")


def _parts_columns() -> Iterator[Column]:
    for short, name in _AGAINST_PARTS.items():
        result = column_named(STUDY.metrics, name)
        saved = f"What the pool saves, as a share of `parts_{short}`: selection and netting together."
        yield Column(f"parts_{short}", f"{result.label}, smaller pools", result.unit, f"Those pools' mean `{name}`.")
        yield Column(f"{short}_cut", f"{result.label}, cut against smaller pools", SHARE, saved)


POOLING_EFFECT = (
    *setting_columns(STUDY),
    Column("scenario", "Scenario", TEXT, "The pool's own scenario."),
    DIAMETER,
    *(column for column in STUDY.metrics if column.name in _COPIED),
    *(AS_PLANNED.cut_column(name, ", as planned") for name in _CUTS),
    *(ON_ACTUAL_OUTPUT.cut_column(f"actual_{name}", ", in-sample actual") for name in _CUTS),
    *(ON_TEST_DAYS.cut_column(f"test_{name}", ", on the test days") for name in _CUTS),
    Column("parts", "Smaller pools", COUNT, "The sweep's pools that lie within this one, at the same settings."),
    *_parts_columns(),
)


def pooling_effect(view: SweepView) -> pd.DataFrame:
    """Return a row for each solved scenario. Those that differ only in their pool stand together."""
    scenarios, sites = scenarios_of(view), view.dataset.sites
    solved = scenarios.solved.assign(setting=scenarios.group_numbers("pool")).sort_values("setting", kind="stable")
    members = {pool: pools.members(pool, sites) for pool in solved["pool"].unique()}
    effects = scenarios.settings(solved).join(solved[["scenario", *_COPIED]])
    effects["diameter_km"] = solved["pool"].map({pool: pools.diameter_km(sites, own) for pool, own in members.items()})
    parts = _smaller_pools(solved, {pool: frozenset(own.tolist()) for pool, own in members.items()}).groupby("position")
    effects["parts"] = parts.size().reindex(solved.index, fill_value=0)
    for short, name in _AGAINST_PARTS.items():
        effects[f"parts_{short}"] = parts[name].mean()
        effects[f"{short}_cut"] = cuts(effects[name], effects[f"parts_{short}"])
    return ON_TEST_DAYS.with_cuts(ON_ACTUAL_OUTPUT.with_cuts(AS_PLANNED.with_cuts(effects)))


def _smaller_pools(solved: pd.DataFrame, members: dict[str, frozenset[int]]) -> pd.DataFrame:
    """Return for each scenario's `position` the results of the pools that lie within its own, at the same settings."""
    pairs = [(pool, part) for pool, own in members.items() for part, other in members.items() if other < own]
    nested = pd.DataFrame(pairs, columns=["pool", "part"]).astype(str)
    # Regions of several sizes may hold the very same sites, and those count once.
    distinct = solved.assign(members=solved["pool"].map(members)).drop_duplicates(["setting", "members"], keep="last")
    results = distinct[["setting", "pool", *_AGAINST_PARTS.values()]].rename(columns={"pool": "part"})
    return solved[["setting", "pool"]].reset_index(names="position").merge(nested).merge(results)
