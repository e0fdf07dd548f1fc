"""What a pool is like before any scenario: its netting as built, the best mix of that mean, and its correlations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from windpool.analysis.comparison import Comparison, MixColumns
from windpool.analysis.scenarios import scenarios_of
from windpool.collect.view import Row, SweepView, once_a_sweep
from windpool.studies.frontier.curves import curves_of
from windpool_shared.arrays import Floats
from windpool_shared.components import pooling
from windpool_shared.components.mixes import fillable_mw
from windpool_shared.data.dataset import Dataset
from windpool_shared.schema import SITES, Column
from windpool_shared.studies.frontier import STUDY
from windpool_shared.studies.frontier.least_variance import minimum_variance, std_gap
from windpool_shared.studies.frontier.metrics import pooling_effect
from windpool_shared.studies.frontier.parameters import ASSETS, FLEET, asset_parameters
from windpool_shared.studies.frontier.problem import Assets, Choice, built_shares, known_data, pool_sites
from windpool_shared.studies.frontier.tables import OF_CAPACITY
from windpool_shared.units import COUNT, NUMBER, SHARE, TEXT, Unit

_MOST_CORRELATED = 500
_PROVED_GAP = 1e-5
COMPARISON = Comparison(
    result=Column("std", "Standard deviation", Unit("% of capacity", ".1%"), "That of the capacity factor."),
    words="the standard deviation of output",
    table="frontier_as_built",
    as_built=MixColumns("std", "alone_std", "netting_cut"),
    equal=MixColumns("equal_std", "single_std_mean", "equal_netting_cut"),
    chosen=MixColumns("least_std", "least_alone_std", "least_netting_cut"),
    chosen_words=lambda row: "the best mix of the same mean, judged in-sample,",
    average_site="single_std_mean",
    selection_cut="least_selection_cut",
    keys=FLEET,
)
SITE = Column("site", "Site", TEXT, "A site's name.")
CORRELATION = Column("correlation", "Correlation", NUMBER.printed_as(".3f"), "Pearson's. Null if one does not vary.")
_FLEET = tuple(column for column in STUDY.parameter_columns() if column.name in FLEET)
_OF_THE_BEST = "the long-only minimum-variance mix with the same mean"
AS_BUILT = (
    *_FLEET,
    SITES,
    Column("mean", "Mean as built", OF_CAPACITY, "The fleet's mean capacity factor. Null if a capacity is unknown."),
    Column("std", "Deviation as built", OF_CAPACITY, "The standard deviation of the fleet as built."),
    Column("alone_std", "Deviation as built, each site alone", OF_CAPACITY, "Their own `std`, weighted by capacity."),
    COMPARISON.cut_column("netting_cut"),
    Column("single_std_mean", "Deviation of the average site", OF_CAPACITY, "The mean of the sites' own `std`."),
    Column("selection_cut", "Selection as built", SHARE, "Selection as built: 1 − `alone_std` / `single_std_mean`."),
    Column("least_std", "Deviation of the best mix", OF_CAPACITY, f"The `std` of {_OF_THE_BEST}. In-sample."),
    Column("excess_share", "Excess over the best mix", SHARE, "`std` over `least_std`, less 1."),
    Column("least_alone_std", "Deviation of the best mix, each site alone", OF_CAPACITY, "Weighted as in that mix."),
    COMPARISON.cut_column("least_netting_cut"),
    COMPARISON.cut_column("least_selection_cut", " by the mix"),
    Column("least_sites_used", "Sites in the best mix", COUNT, f"Sites with a share above 0.0001 in {_OF_THE_BEST}."),
    Column("equal_std", "Deviation at equal shares", OF_CAPACITY, "The `std` at equal shares. It needs no capacities."),
    COMPARISON.cut_column("equal_netting_cut"),
    Column("cloud_mean", "Mean of a random mix", OF_CAPACITY, "The expected mean of a random mix."),
    Column("cloud_std", "Deviation of a random mix", OF_CAPACITY, "The root of the expected variance of a random mix."),
)
CORRELATIONS = (*_FLEET, SITE, replace(SITE, name="other_site", label="Other site"), CORRELATION)


def as_built_table(view: SweepView) -> pd.DataFrame:
    return pd.DataFrame(built_pools(view))


@once_a_sweep
def built_pools(view: SweepView) -> list[Row]:
    """Return `describe_pool` for each pool, period and resolution of the sweep."""
    curves = curves_of(view)
    return [describe_pool(view.dataset, fleet, curves.choice(fleet).sites) for fleet in _distinct(view, FLEET)]


def describe_pool(dataset: Dataset, fleet: Row, sites: Assets) -> Row:
    """Return a pool's row of `frontier_as_built`, whose `FLEET` is given, and what only the finding tells.

    That is the `shares` and `as_built_mw` of the pool as built, and the `least_shares` of the best mix with the
    `least_mw` that the sites can fill at those. What cannot be told is left out.
    """
    parameters, row = asset_parameters(fleet), fleet | _without_capacities(sites)
    shares = built_shares(parameters, dataset)
    if shares is None:
        return row
    built: Row = sites.statistics(shares)
    row |= {"shares": shares, "mean": built["mean"], "std": built["std"], **pooling_effect(sites, shares, built["std"])}
    capacity_mw = known_data(dataset, parameters.period).sites.capacity_mw[pool_sites(parameters, dataset)]
    if not np.isnan(capacity_mw).any():
        row["as_built_mw"] = float(capacity_mw.sum())
    best = minimum_variance(sites, built["mean"], long_only=True).shares
    if not std_gap(sites, built["mean"], best, long_only=True) <= _PROVED_GAP:
        return row
    row |= {"least_shares": best, "least_std": sites.statistics(best)["std"]}
    row |= {f"least_{name}": value for name, value in pooling_effect(sites, best, row["least_std"]).items()}
    row["least_sites_used"] = pooling.sites_used(best)
    row["excess_share"] = round(row["std"] / row["least_std"] - 1, 12) + 0.0 if row["least_std"] else None
    if "as_built_mw" in row:
        row["least_mw"] = fillable_mw(best, capacity_mw)
    return row


def existing_fleets(view: SweepView) -> list[Row]:
    """Return the settings and `describe_existing` of each set-up that extends an existing fleet."""
    curves, setups = curves_of(view), _distinct(view, ASSETS)
    return [setup | describe_existing(curves.choice(setup)) for setup in setups if setup["existing"] is not None]


def describe_existing(choice: Choice) -> Row:
    """Return the figures of the existing sites by themselves, as the headline of an extension quotes them."""
    shares = choice.fixed / choice.fixed.sum()
    return {
        "existing_sites": int((shares > 0).sum()),
        "existing_mean": float(choice.sites.means @ shares),
        "existing_std": choice.sites.std(shares),
        "existing_alone_std": pooling.each_alone(shares, choice.sites.stds),
    }


def correlation_table(view: SweepView) -> pd.DataFrame:
    """Return a row for each pair of sites, for the pools that are small enough."""
    curves, parts = curves_of(view), []
    for pool in built_pools(view):
        if pool["sites"] <= _MOST_CORRELATED:
            fleet = {name: pool[name] for name in FLEET}
            choice = curves.choice(fleet)
            pairs = pd.MultiIndex.from_product([choice.names] * 2, names=["site", "other_site"]).to_frame(index=False)
            parts.append(pairs.assign(correlation=correlation_matrix(choice.sites).ravel(), **fleet))
    return pd.concat(parts) if parts else pd.DataFrame()


def correlation_matrix(sites: Assets) -> Floats:
    """Return the correlations between the sites, with NaN for a site that does not vary."""
    stds = np.where(sites.stds > 1e-12, sites.stds, np.nan)
    return np.asarray(np.clip(sites.covariance / np.outer(stds, stds), -1, 1))


def _distinct(view: SweepView, names: tuple[str, ...]) -> Iterator[Row]:
    """Yield each combination of these parameters that the sweep has, in order of first appearance."""
    scenarios = scenarios_of(view)
    for row in map(scenarios.row, scenarios.frame.drop_duplicates(list(names)).index):
        yield {name: row[name] for name in names}


def _without_capacities(sites: Assets) -> Row:
    count, covariance = len(sites), sites.covariance
    equal_std = sites.std(np.full(count, 1 / count))
    # Shares that are uniform on the simplex have E[x_i·x_j] = (1 + δ_ij) / (n·(n + 1)).
    cloud_variance = max(float(covariance.sum() + covariance.trace()), 0.0) / (count * (count + 1))
    return {
        "sites": count,
        "single_std_mean": sites.average_std,
        "equal_std": equal_std,
        "equal_netting_cut": pooling.cut(equal_std, sites.average_std),
        "cloud_mean": float(sites.means.mean()),
        "cloud_std": cloud_variance**0.5,
    }
