"""diameter_trend: how the optimal error changes with the size of the pool."""

import numpy as np

from windpool.collect.outputs import Row
from windpool.collect.portfolio.effect import SETTING, SETTING_COLUMNS
from windpool_shared import pools
from windpool_shared.schema import Column

_FEWEST_POOLS = 3
DIAMETER_TREND = (
    Column("family", "text", "`all` for the sweep's pools, or the pool whose own regions were swept."),
    *SETTING_COLUMNS,
    Column("pools", "count", "Pools with a diameter and an optimal error."),
    Column("slope_per_100km", "number", "The least-squares change of `optimal_error` with 100 km of diameter."),
    Column("intercept", "number", "The line's error at no distance."),
    Column("r", "number", "The correlation of the two."),
    Column("p_value", "number", "Two-sided, for no slope. Pools overlap, so it overstates the evidence."),
)


def diameter_trend(effects: list[Row]) -> list[Row]:
    rows = []
    for (family, *setting), members in families(effects).items():
        diameters, errors = (np.array([row[name] for row in members]) for name in ("diameter_km", "optimal_error"))
        if len(members) >= _FEWEST_POOLS and np.ptp(diameters) > 0:
            from scipy.stats import linregress

            line = linregress(diameters / 100, errors)
            found = {"family": family, **dict(zip(SETTING, setting, strict=True)), "pools": len(members)}
            found |= {"slope_per_100km": line.slope, "intercept": line.intercept}
            rows.append(found | ({"r": line.rvalue, "p_value": line.pvalue} if np.ptp(errors) > 0 else {}))
    return rows


def families(effects: list[Row]) -> dict[tuple[str, ...], list[Row]]:
    """The located, solved pools, by family and setting. A pool whose regions were swept heads a family of its own."""
    heads = {parent for parent, size in (pools.split_region(row["pool"]) for row in effects) if size}
    found: dict[tuple[str, ...], list[Row]] = {}
    for row in effects:
        if row.get("diameter_km") is not None and row.get("optimal_error") is not None:
            parent = pools.split_region(row["pool"])[0]
            found.setdefault((parent if parent in heads else "all", *(row[name] for name in SETTING)), []).append(row)
    return found
