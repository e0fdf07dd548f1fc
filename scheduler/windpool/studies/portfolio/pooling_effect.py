"""pooling_effect: each pool as built, at equal shares and at the chosen mix, against its sites on their own."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.comparison import Comparison, MixColumns, with_interval
from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import Scenarios, scenarios_of
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.studies.portfolio.folds import FoldMixes, read_fold_mixes, refitted_weeks, size_in_every_fold
from windpool.studies.portfolio.weeks import Weekly, cut_interval
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.mixes import fillable_mw
from windpool_shared.components.pooling import as_built_shares, cuts
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.sites import Sites
from windpool_shared.data.window import Window
from windpool_shared.schema import DIAMETER, SITES, Column, column_named
from windpool_shared.studies.portfolio import STUDY
from windpool_shared.studies.portfolio.parameters import NEVER, SETTING
from windpool_shared.studies.portfolio.problem import sites_in_test, window_in_test
from windpool_shared.studies.portfolio.tables import ERROR, OUTPUT
from windpool_shared.units import FLAG, MW, SHARE, TEXT

_TIE = 1e-9
"""Errors that differ by a smaller share are equal up to rounding."""
_SIZE = MW.printed_as(",.1f")
POOL = Column("pool", "Pool", TEXT, "The pool.")
SETTING_COLUMNS = tuple(column_named(STUDY.parameter_columns(), name) for name in SETTING)
COMPARISON = Comparison(
    result=Column("error_test", "Forecast error", ERROR, "The relative error in the test period."),
    words="the forecast error",
    table="pooling_effect",
    as_built=MixColumns("as_built_error", "as_built_alone_error", "as_built_cut"),
    equal=MixColumns("equal_error", "equal_alone_error", "equal_cut"),
    chosen=MixColumns("optimal_error", "optimal_alone_error", "netting_cut"),
    chosen_words=lambda row: (
        f"the mix of least training error, at alpha = {row['alpha']:g} and gamma = {row['gamma']:g},"
    ),
    average_site="single_error_mean",
    selection_cut="selection_cut",
    keys=("pool", *SETTING),
)
_TOO_FEW_WEEKS = "Null with under four weeks."
_BOTH_CUTS = Column("error_cut", "Selection and netting", SHARE, "Both: 1 − `optimal_error` / `single_error_mean`.")
POOLING_EFFECT = (
    POOL,
    *SETTING_COLUMNS,
    SITES,
    DIAMETER,
    Column("as_built_mw", "Size as built", _SIZE, "The capacity of the pool's sites. Null if one is unknown."),
    Column("as_built_error", "Error as built", ERROR, "That of the pool's own capacities. Null if one is unknown."),
    Column("as_built_alone_error", "Error as built, each site alone", ERROR, "Those capacities, each settled alone."),
    Column("as_built_output", "Output as built", OUTPUT, "The capacity factor of the pool as built."),
    *with_interval(COMPARISON.cut_column("as_built_cut"), _TOO_FEW_WEEKS),
    Column("single_error_mean", "Error of the average site", ERROR, "The mean over the sites that produce."),
    Column("single_output_mean", "Output of the average site", OUTPUT, "The mean of those sites' capacity factors."),
    Column("single_error_best", "Error of the best site", ERROR, "The lowest relative error of any one site."),
    Column("single_output_best", "Output of the best site", OUTPUT, "That of the site with the lowest error."),
    Column("single_output_max", "Highest output of a site", OUTPUT, "The highest capacity factor of any one site."),
    Column("equal_error", "Error at equal shares", ERROR, "The relative error of equal shares."),
    Column("equal_alone_error", "Error at equal shares, each site alone", ERROR, "Those shares, each settled alone."),
    Column("equal_output", "Output at equal shares", OUTPUT, "The capacity factor of equal shares."),
    *with_interval(COMPARISON.cut_column("equal_cut"), _TOO_FEW_WEEKS),
    Column("optimal_error", "Error of the mix", ERROR, "That of the scenario whose training error is lowest."),
    Column("optimal_alone_error", "Error of the mix, each site alone", ERROR, "That mix, each site settled alone."),
    Column("optimal_output", "Output of the mix", OUTPUT, "The capacity factor of that mix."),
    Column(
        "optimal_mw", "Largest size of the mix", _SIZE, "The most that the sites can fill. Null without capacities."
    ),
    Column("optimal_scenario", "Scenario of the mix", TEXT, "The id of that scenario."),
    Column("optimal_loses_to_equal", "Equal shares do better", FLAG, "Whether equal shares have the lower error."),
    *with_interval(COMPARISON.cut_column("netting_cut"), _TOO_FEW_WEEKS),
    *with_interval(COMPARISON.cut_column("selection_cut"), _TOO_FEW_WEEKS),
    *with_interval(_BOTH_CUTS, _TOO_FEW_WEEKS),
    Column("output_loss", "Output given up", SHARE, "1 − `optimal_output` / `single_output_max`."),
    Column("grid_error_min", "Lowest error", ERROR, "The lowest relative error among the pool's scenarios."),
    Column("grid_error_mean", "Mean error", ERROR, "The mean relative error of the pool's scenarios."),
    Column("grid_error_max", "Highest error", ERROR, "The highest relative error among the pool's scenarios."),
    Column(
        "sites_used_share",
        "Share of sites used",
        SHARE,
        "The share of the pool's sites that its scenarios use, on average.",
    ),
)


def flag_chosen(training_errors: "pd.Series[float]", groups: "pd.Series[int]") -> "pd.Series[bool]":
    """Flag each group's scenario of least training error. Of several that tie, as where gamma is slack, the first."""
    ties = training_errors <= training_errors.groupby(groups).transform("min") * (1 + _TIE)
    return ties & ~groups.where(ties).duplicated()


def _prefer_chosen_mixes(seen: pd.DataFrame) -> Sequence["pd.Series[Any]"]:
    """Rank the largest pools first, and then refitted ones.

    Within a pool its chosen mix leads, and the others follow by training error.
    """
    errors, groups = seen["error_train"], seen.groupby(["pool", *SETTING], dropna=False, sort=False).ngroup()
    is_chosen = flag_chosen(errors, groups)
    # Of the test error, the rule sees only whether there is one. A mix without output has nothing to tell.
    has_output = seen["error_test"].notna()
    has_folds = seen["refit"].fillna(NEVER) != NEVER
    return (
        has_output & groups.isin(groups[is_chosen & has_output]),
        seen["sites"],
        has_folds,
        -groups,
        is_chosen,
        -errors,
    )


FOCUS = Focus(_prefer_chosen_mixes, also_sees=("error_train", "error_test"))


def pool_groups(scenarios: Scenarios, *also_by: str) -> "pd.Series[int]":
    """Number all scenarios, alike for those of one pool and setting, in order of first appearance."""
    return scenarios.group_numbers(*scenarios.apart_from("pool", *SETTING, *also_by))


def pool_and_setting(row: Row) -> Row:
    """Return the cells that name a scenario's row of a derived table. Those that an old table lacks are off."""
    off = {"loss_per_100km": row["loss_per_100km"] or 0.0, "refit": row["refit"] or NEVER}
    return {name: row[name] for name in ("pool", *SETTING)} | off


def read_shares(view: SweepView, scenarios: Sequence[str]) -> dict[str, Floats]:
    """Return each scenario's shares over all the sites of the data, from one pass over the weights."""
    weights, names = view.frame("portfolio_weights", scenarios), pd.Index(view.dataset.sites.names)
    weights = weights[weights["site"].isin(names)]
    shares = np.zeros((len(scenarios), len(names)))
    owners = pd.Index(scenarios).get_indexer(pd.Index(weights["scenario"]))
    shares[owners, names.get_indexer(pd.Index(weights["site"]))] = weights["weight"]
    return dict(zip(scenarios, shares, strict=True))


@once_a_sweep
def pooling_effect(view: SweepView) -> pd.DataFrame:
    """Return a row for each pool and setting. All figures are of the test period."""
    scenarios, dataset = scenarios_of(view), view.dataset
    frame, groups = scenarios.frame, pool_groups(scenarios)
    chosen = frame.loc[flag_chosen(frame["error_train"], groups), ["scenario", "error_test", "mean_test"]]
    chosen = chosen.set_axis(["optimal_scenario", "optimal_error", "optimal_output"], axis=1)
    refitted = chosen["optimal_scenario"][frame["refit"][chosen.index].fillna(NEVER) != NEVER].tolist()
    chosen, by_fold = chosen.set_index(groups[chosen.index]), read_fold_mixes(view, refitted)
    shares = dict(zip(chosen.index, read_shares(view, chosen["optimal_scenario"].tolist()).values(), strict=True))

    @lru_cache(maxsize=1)
    def all_sites(*values: Any) -> tuple[Sites, Window, Weekly]:
        setting = dict(zip(SETTING, values, strict=True))
        test = window_in_test(dataset, setting)
        return sites_in_test(dataset, setting["train"]), test, Weekly.of_sites(test)

    rows = {}
    for position, group in groups.drop_duplicates().items():
        key = pool_and_setting(scenarios.row(position))
        pool = _Pool(pools.members(key["pool"], dataset.sites), *all_sites(*(key[name] for name in SETTING)))
        rows[group] = key | pool.without_a_choice()
        if group in shares:
            mixes = by_fold.get(chosen["optimal_scenario"][group])
            rows[group] |= pool.refitted_mix(mixes, dataset) if mixes else pool.chosen_mix(shares[group])
    names = [column.name for column in POOLING_EFFECT if column.name not in chosen]
    effects = COMPARISON.with_cuts(pd.DataFrame(list(rows.values()), list(rows), names).join(chosen))
    errors, optimal = frame["error_test"].groupby(groups), effects["optimal_error"]
    return effects.assign(
        optimal_loses_to_equal=(optimal > effects["equal_error"] * (1 + _TIE)).astype(object).where(optimal.notna()),
        error_cut=cuts(optimal, effects["single_error_mean"]),
        output_loss=cuts(effects["optimal_output"].where(optimal.notna()), effects["single_output_max"]),
        grid_error_min=errors.min(),
        grid_error_mean=errors.mean(),
        grid_error_max=errors.max(),
        sites_used_share=(frame["sites_used"] / frame["sites"]).groupby(groups).mean(),
    )


class _Pool:
    """One pool in one test period. Its methods return cells of `pooling_effect`."""

    def __init__(self, members: Ints, sites: Sites, test: Window, weeks: Weekly) -> None:
        """`sites`, `test` and `weeks` are of all the data's sites."""
        self._members, self._sites, self._test, self._singles = members, sites, test, weeks.among(members)

    def without_a_choice(self) -> Row:
        """Return what needs no scenario: the pool's extent, its single sites, equal shares and the pool as built."""
        count = len(self._members)
        row = {"sites": count, "diameter_km": pools.diameter_km(self._sites, self._members)} | self._single_sites()
        row |= self._given_mix("equal", np.full(count, 1 / count))
        if (as_built := as_built_shares(self._sites, self._members)) is not None:
            row |= self._given_mix("as_built", as_built) | {"as_built_mw": self._sites.capacity_mw[self._members].sum()}
        return row

    def chosen_mix(self, among_all: Floats) -> Row:
        """Return what the scenario's own row does not hold of a mix, whose shares are over all the data's sites."""
        shares, capacity_mw = among_all[self._members], self._sites.capacity_mw[self._members]
        pooled, alone = self._pooled(shares), self._singles.alone(shares)
        has_size = shares.any() and not np.isnan(capacity_mw[shares > 0]).any()
        return self._mix_cells(pooled, alone, fillable_mw(shares, capacity_mw) if has_size else None)

    def refitted_mix(self, mixes: FoldMixes, dataset: Dataset) -> Row:
        """Return the same for a mix that has other shares in each fold."""
        pooled, alone = refitted_weeks(mixes, dataset, self._sites, self._test)
        return self._mix_cells(pooled, alone, size_in_every_fold(mixes, dataset))

    def _mix_cells(self, pooled: Weekly, alone: Weekly, size_mw: float | None) -> Row:
        return {
            "optimal_mw": size_mw,
            "optimal_alone_error": alone.relative_errors()[0],
            **_interval_cells("netting_cut", alone, pooled),
            **_interval_cells("selection_cut", self._singles, alone),
            **_interval_cells("error_cut", self._singles, pooled),
        }

    def _single_sites(self) -> Row:
        errors, means = self._singles.relative_errors(), self._singles.means
        row = {"single_output_max": means.max()}
        if (producing := ~np.isnan(errors)).any():
            best = int(np.nanargmin(errors))
            row |= {"single_error_mean": errors[producing].mean(), "single_output_mean": means[producing].mean()}
            row |= {"single_error_best": errors[best], "single_output_best": means[best]}
        return row

    def _given_mix(self, prefix: str, shares: Floats) -> Row:
        pooled, alone = self._pooled(shares), self._singles.alone(shares)
        return {
            f"{prefix}_error": pooled.relative_errors()[0],
            f"{prefix}_alone_error": alone.relative_errors()[0],
            f"{prefix}_output": pooled.means[0],
            **_interval_cells(f"{prefix}_cut", alone, pooled),
        }

    def _pooled(self, shares: Floats) -> Weekly:
        among_all = np.zeros(len(self._sites))
        among_all[self._members] = shares
        return Weekly.of_mix(self._test, among_all)


def _interval_cells(cut: str, reference: Weekly, mix: Weekly) -> Row:
    interval = cut_interval(reference, mix)
    return {f"{cut}_low": interval[0], f"{cut}_high": interval[1]} if interval else {}
