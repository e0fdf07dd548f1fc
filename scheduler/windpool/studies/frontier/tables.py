"""The tables that are made from a whole frontier sweep."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from windpool.collect.view import Row, SweepView
from windpool.studies.frontier.curves import Curve, Curves, asset_parameters
from windpool.studies.frontier.recomputing import Fleet
from windpool.unported.scenarios import column, setting_columns
from windpool.verify.compare import shares_of
from windpool_shared.arrays import Floats
from windpool_shared.components import pooling
from windpool_shared.data.dataset import Dataset
from windpool_shared.schema import Column
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.frontier import STUDY
from windpool_shared.studies.frontier.least_variance import minimum_variance
from windpool_shared.studies.frontier.metrics import pooling_effect
from windpool_shared.studies.frontier.parameters import ASSETS, MEASURES, FrontierParameters
from windpool_shared.studies.frontier.problem import Assets, Choice, built_shares
from windpool_shared.studies.frontier.tables import STATISTICS
from windpool_shared.times import format_duration
from windpool_shared.units import COUNT, NUMBER, SHARE, TEXT

MOST_CORRELATED = 500
FLEET = ("pool", "resolution", "period", "skip_idle")
"""The parameters that a row of `frontier_as_built` is for."""
_PROVED_GAP = 1e-5
_FLEET = tuple(one for one in STUDY.parameter_columns() if one.name in FLEET)
_FRONTIER = setting_columns(STUDY, "target")
_SITE = Column("site", "Site", TEXT, "A site's name.")
_CORRELATION = Column(
    "correlation", "Correlation", NUMBER.printed_as(".3f"), "Pearson's. Null if one of the two does not vary."
)
_OF_SITES = (
    *STATISTICS,
    Column("weight_mean", "Weight mean", NUMBER, "The mean of the site's share along the frontier."),
    Column("weight_std", "Weight std", NUMBER, "The standard deviation of the site's share along the frontier."),
)
_AS_BUILT = (
    Column("sites", "Sites", COUNT, "Sites in the pool."),
    Column(
        "mean",
        "Mean",
        NUMBER.printed_as(".4f"),
        "The mean capacity factor of the fleet as built. Null if its capacities are unknown.",
    ),
    Column("std", "Std", NUMBER.printed_as(".4f"), "The standard deviation of the fleet as built."),
    Column(
        "alone_std",
        "Alone std",
        NUMBER.printed_as(".4f"),
        "The sites' own standard deviations, weighted by their capacities.",
    ),
    Column("netting_cut", "Netting cut", SHARE, "Netting as built: 1 − `std` / `alone_std`."),
    Column(
        "single_std_mean", "Single std mean", NUMBER.printed_as(".4f"), "The standard deviation of the average site."
    ),
    Column("selection_cut", "Selection cut", SHARE, "Selection as built: 1 − `alone_std` / `single_std_mean`."),
    Column(
        "least_std",
        "Least std",
        NUMBER.printed_as(".4f"),
        "The `std` of the long-only minimum-variance mix with the same mean. In-sample.",
    ),
    Column("excess_share", "Excess share", SHARE, "`std` over `least_std`, less 1."),
    Column(
        "least_alone_std",
        "Least alone std",
        NUMBER.printed_as(".4f"),
        "The sites' own standard deviations, weighted as in the minimum-variance mix.",
    ),
    Column(
        "least_netting_cut",
        "Least netting cut",
        SHARE,
        "Netting in the minimum-variance mix: 1 − `least_std` / `least_alone_std`.",
    ),
    Column(
        "least_selection_cut",
        "Least selection cut",
        SHARE,
        "Selection by the minimum-variance mix: 1 − `least_alone_std` / `single_std_mean`.",
    ),
    Column(
        "least_sites_used", "Least sites used", COUNT, "Sites with a share above 0.0001 in the minimum-variance mix."
    ),
    Column(
        "equal_std",
        "Equal std",
        NUMBER.printed_as(".4f"),
        "The standard deviation at equal shares, which needs no capacities.",
    ),
    Column(
        "equal_netting_cut", "Equal netting cut", SHARE, "Netting at equal shares: 1 − `equal_std` / `single_std_mean`."
    ),
    Column("cloud_mean", "Cloud mean", NUMBER.printed_as(".4f"), "The expected mean of a random mix."),
    Column("cloud_std", "Cloud std", NUMBER.printed_as(".4f"), "The root of the expected variance of a random mix."),
)
TABLES = {
    "frontier_as_built": (*_FLEET, *_AS_BUILT),
    "frontier_sites": (*_FRONTIER, _SITE, *_OF_SITES),
    "frontier_correlations": (*_FLEET, _SITE, Column("other_site", "Other site", TEXT, "Another site."), _CORRELATION),
    "frontier_statistics": (
        *_FRONTIER,
        Column("statistic", "Statistic", TEXT, "A column of `frontier_sites`."),
        Column("other_statistic", "Other statistic", TEXT, "Another column of `frontier_sites`."),
        replace(_CORRELATION, description="Between the two statistics, across the sites."),
    ),
    "frontier_criteria": (
        *_FRONTIER,
        Column("targets", "Targets", COUNT, "The frontier's scenarios."),
        Column(
            "deviation_ratio",
            "Deviation ratio",
            NUMBER,
            "The mean of the least `left` or `right` over the least `std`.",
        ),
        Column("std_ratio", "Std ratio", NUMBER, "The mean of the `std` of this measure's mixes over the least `std`."),
        Column(
            "share_difference",
            "Share difference",
            NUMBER,
            "The mean absolute difference between the two measures' shares.",
        ),
        replace(_CORRELATION, description="Between this measure and the least `std`, along the frontier."),
        Column(
            "std_correlation",
            "Std correlation",
            NUMBER.printed_as(".3f"),
            "Between the `std` of this measure's mixes and the least `std`, along the frontier.",
        ),
    ),
    "frontier_resolution": (
        *setting_columns(STUDY),
        Column("scenario", "Scenario", TEXT, "A solved scenario."),
        Column("std", "Std", NUMBER.printed_as(".4f"), "The mix's standard deviation at `resolution`."),
        Column("data_resolution", "Data resolution", TEXT, "The data's own step."),
        Column("data_std", "Data std", NUMBER.printed_as(".4f"), "The mix's standard deviation at `data_resolution`."),
        Column("understated_share", "Understated share", SHARE, "What `std` lacks of `data_std`, as a share of it."),
    ),
}


def derive(view: SweepView) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}
    dataset, curves = view.dataset, Curves(view)
    for values in dict.fromkeys(tuple(row[one.name] for one in _FLEET) for row in view.rows):
        fleet = {one.name: value for one, value in zip(_FLEET, values, strict=True)}
        choice = curves.choice(dict.fromkeys(ASSETS) | fleet)
        tables["frontier_as_built"].append(fleet | as_built(dataset, fleet, choice.sites))
        tables["frontier_correlations"] += [fleet | row for row in _correlations(choice)]
    own_statistics = lru_cache(maxsize=1)(site_statistics)
    for curve in map(curves.curve, curves.scenarios.groups("target")):
        settings = curves.scenarios.settings(curve.rows[0], "target")
        sites = [
            row | {"weight_mean": float(weights.mean()), "weight_std": float(weights.std())}
            for row, weights in zip(own_statistics(curve.choice), curve.weights.T, strict=True)
        ]
        tables["frontier_sites"] += [settings | row for row in sites]
        tables["frontier_statistics"] += [settings | row for row in _between_statistics(sites)]
        if settings["risk"] != "std":
            tables["frontier_criteria"].append(settings | _criterion(curve.rows))
        if "actual" in dataset.series:
            tables["frontier_resolution"] += _at_own_step(dataset, curves, curve)
    return tables


def backfill(dataset: Dataset) -> Callable[[FrontierParameters, Row], Row]:
    """Netting and selection, for an answer that was stored without them."""
    choices = SetupCache[FrontierParameters, Choice](ASSETS, lambda one: Choice.of(one, dataset))

    def added(parameters: FrontierParameters, stored: Row) -> Row:
        choice = choices(parameters)
        weights = shares_of(stored["frontier_weights"], choice.names, short=not parameters.long_only)
        return pooling_effect(choice.sites, weights, stored["std"])

    return added


def fleet_parameters(row: Row) -> FrontierParameters:
    """Return the parameters of a row's pool by itself, with no existing fleet to extend."""
    return asset_parameters(dict.fromkeys(ASSETS) | {name: row.get(name) for name in FLEET})


def proved_least(dataset: Dataset, fleet: Row, sites: Assets, mean: float) -> Floats | None:
    """The pool's long-only minimum-variance mix at a mean, if `verify`'s own bound proves it."""
    shares = minimum_variance(sites, mean, long_only=True).shares
    recomputed = Fleet.of(fleet_parameters(fleet), dataset)
    is_feasible = shares.min() >= 0 and np.allclose([shares.sum(), recomputed.means @ shares], [1, mean], rtol=1e-8)
    return shares if is_feasible and recomputed.gap(shares, mean, long_only=True) <= _PROVED_GAP else None


def as_built(dataset: Dataset, fleet: Row, sites: Assets) -> Row:
    row: Row = dict.fromkeys(one.name for one in _AS_BUILT) | _without_capacities(sites)
    shares = built_shares(fleet_parameters(fleet), dataset)
    if shares is None:
        return row
    built: Row = sites.statistics(shares)
    row |= {"mean": built["mean"], "std": built["std"], **pooling_effect(sites, shares, built["std"])}

    best = proved_least(dataset, fleet, sites, built["mean"])
    if best is None:
        return row
    least = row["least_std"] = sites.statistics(best)["std"]
    row |= {f"least_{name}": value for name, value in pooling_effect(sites, best, row["least_std"]).items()}
    row["least_sites_used"] = pooling.sites_used(best)
    row["excess_share"] = round(row["std"] / least - 1, 12) + 0.0 if least else None
    return row


def _without_capacities(sites: Assets) -> Row:
    count, covariance = len(sites), sites.covariance
    equal_std = sites.std(np.full(count, 1 / count))
    # Shares that are uniform on the simplex have E[x_i·x_j] = (1 + δ_ij) / (n·(n + 1)).
    cloud_variance = max(float(covariance.sum() + covariance.trace()), 0.0) / (count * (count + 1))
    return {
        "sites": count,
        "single_std_mean": sites.average_std,
        "equal_std": equal_std,
        "equal_netting_cut": pooling.netting_cut(equal_std, sites.average_std),
        "cloud_mean": float(sites.means.mean()),
        "cloud_std": cloud_variance**0.5,
    }


def site_statistics(choice: Choice) -> list[Row]:
    return [{"site": name, **choice.sites.alone(site).statistics(np.ones(1))} for site, name in enumerate(choice.names)]


def correlation_matrix(sites: Assets) -> Floats:
    """NaN for a site that does not vary."""
    stds = np.where(sites.stds > 1e-12, sites.stds, np.nan)
    return np.asarray(np.clip(sites.covariance / np.outer(stds, stds), -1, 1))


def _correlations(choice: Choice) -> Iterator[Row]:
    if len(choice.names) <= MOST_CORRELATED:
        for site, values in zip(choice.names, correlation_matrix(choice.sites).tolist(), strict=True):
            for other, value in zip(choice.names, values, strict=True):
                yield {"site": site, "other_site": other, "correlation": None if np.isnan(value) else value}


def _between_statistics(sites: list[Row]) -> Iterator[Row]:
    known = {one.name: values for one in _OF_SITES if np.isfinite(values := column(sites, one.name)).any()}
    for first, second in combinations(known, 2):
        yield {"statistic": first, "other_statistic": second, "correlation": _pearson(known[first], known[second])}


def _criterion(rows: list[Row]) -> Row:
    risk = rows[0]["risk"]
    own, std, least = (np.array(column(rows, name)) for name in (MEASURES[risk], "std", "least_std"))
    varies = least > 1e-12
    return {
        "targets": len(rows),
        "deviation_ratio": float(np.mean(own[varies] / least[varies])) if varies.any() and risk != "skew" else None,
        "std_ratio": float(np.mean(std[varies] / least[varies])) if varies.any() else None,
        "share_difference": float(np.mean(column(rows, "share_difference"))),
        "correlation": _pearson(own.tolist(), least.tolist()),
        "std_correlation": _pearson(std.tolist(), least.tolist()),
    }


def _at_own_step(dataset: Dataset, curves: Curves, curve: Curve) -> Iterator[Row]:
    step = format_duration(dataset.series["actual"].step)
    sites = curves.choice(curve.rows[0] | {"resolution": step}).sites
    stds = np.linalg.norm(curve.weights @ sites.root.T, axis=1)
    for row, std in zip(curve.rows, stds.tolist(), strict=True):
        yield curves.scenarios.settings(row) | {
            "scenario": row["scenario"],
            "std": row["std"],
            "data_resolution": step,
            "data_std": std,
            "understated_share": round(1 - row["std"] / std, 10) + 0.0 if std > 1e-9 else None,
        }


def _pearson(first: list[float], second: list[float]) -> float | None:
    both = np.array([first, second])
    both = both[:, np.isfinite(both).all(axis=0)]
    return float(np.corrcoef(both)[0, 1]) if both.size and np.ptp(both, axis=1).min() > 1e-9 else None
