"""diameter_trend: how netting, and the chosen mix's error, change with the diameter of the pool."""

import numpy as np
import pandas as pd

from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.pooling_effect import SETTING_COLUMNS, pooling_effect
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.schema import Column
from windpool_shared.studies.portfolio.parameters import SETTING
from windpool_shared.units import COUNT, NUMBER, TEXT, Unit

_FEWEST_POOLS = 3
_FITTED = (
    ("optimal_error", "", "Error of the mix"),
    ("as_built_cut", "as_built_", "Netting as built"),
    ("equal_cut", "equal_", "Netting at equal shares"),
)
"""The columns of `pooling_effect` that a line is fitted to, and how the line's columns and their labels begin."""
_PARTS = (
    ("slope_per_100km", "slope", Unit("per 100 km"), "The least-squares change of `{}` with 100 km of diameter."),
    ("intercept", "intercept", NUMBER, "That line's `{}` at no distance."),
    ("r", "correlation", NUMBER, "The correlation of `{}` with the diameter."),
    ("p_value", "p-value", NUMBER, "Two-sided, for no slope of `{}`. Pools overlap, so it overstates the evidence."),
)
DIAMETER_TREND = (
    Column("family", "Family", TEXT, "`all` for the sweep's pools, or the pool whose own regions were swept."),
    *SETTING_COLUMNS,
    Column("pools", "Pools", COUNT, "Pools with a diameter and an optimal error. Those of the same sites count once."),
    *(
        Column(prefix + name, f"{fitted_label}, {label}", unit, description.format(fitted))
        for fitted, prefix, fitted_label in _FITTED
        for name, label, unit, description in _PARTS
    ),
)


def diameter_trend(view: SweepView) -> pd.DataFrame:
    """Return a row for each family and setting that has enough pools, not all of one diameter."""
    rows, located = [], distinct_pools(view.dataset.sites, pooling_effect(view))
    for _, family in located.groupby(located.groupby(["family", *SETTING], dropna=False, sort=False).ngroup()):
        if len(family) < _FEWEST_POOLS or family["diameter_km"].nunique() == 1:
            continue
        row = family.iloc[0][["family", *SETTING]].to_dict() | {"pools": len(family)}
        for fitted, prefix, _ in _FITTED:
            if family[fitted].notna().all():
                line = _fit_line(family["diameter_km"] / 100, family[fitted])
                row |= {prefix + name: value for name, value in line.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def distinct_pools(sites: Sites, effects: pd.DataFrame) -> pd.DataFrame:
    """Return the located, solved rows of `pooling_effect`, each with its `family`.

    A pool whose regions were swept heads a family of its own. Regions of several sizes may hold the very same sites,
    and then the first of them stands for all.
    """
    regions = {pool: pools.split_region(pool) for pool in effects["pool"].unique()}
    heads = {parent for parent, size in regions.values() if size}
    families = {pool: parent if parent in heads else "all" for pool, (parent, _) in regions.items()}
    members = {pool: pools.members(pool, sites).tobytes() for pool in regions}
    located = effects.dropna(subset=["diameter_km", "optimal_error"])
    located = located.assign(family=located["pool"].map(families), members=located["pool"].map(members))
    return located.drop_duplicates(["family", *SETTING, "members"])


def _fit_line(x: "pd.Series[float]", y: "pd.Series[float]") -> Row:
    """Return the least-squares line. Where `y` does not vary, it has no correlation and no p-value."""
    # Deferred, since this import takes half a second and only sweeps of three or more located pools need it.
    from scipy.stats import linregress

    fit = linregress(x.to_numpy(float), y.to_numpy(float))
    line = {"slope_per_100km": fit.slope, "intercept": fit.intercept}
    return line | {"r": fit.rvalue, "p_value": fit.pvalue} if np.ptp(y) else line
