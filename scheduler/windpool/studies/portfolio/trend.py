"""diameter_trend: how netting, and the optimal error, change with the size of the pool."""

from typing import Any

import numpy as np

from windpool.collect.view import Row
from windpool.studies.portfolio.tables import SETTING, SETTING_COLUMNS
from windpool_shared.arrays import Floats
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.schema import Column
from windpool_shared.units import COUNT, NUMBER, TEXT

_FEWEST_POOLS = 3
_PREFIXES = {"optimal_error": "", "as_built_cut": "as_built_", "equal_cut": "equal_"}
"""The columns of `pooling_effect` that a line is fitted to, and how the line's columns begin."""
DIAMETER_TREND = (
    Column("family", "Family", TEXT, "`all` for the sweep's pools, or the pool whose own regions were swept."),
    *SETTING_COLUMNS,
    Column("pools", "Pools", COUNT, "Pools with a diameter and an optimal error. Those of the same sites count once."),
    *(
        Column(prefix + name, prefix + name, NUMBER, description)
        for fitted, prefix in _PREFIXES.items()
        for name, description in (
            ("slope_per_100km", f"The least-squares change of `{fitted}` with 100 km of diameter."),
            ("intercept", f"That line's `{fitted}` at no distance."),
            ("r", f"The correlation of `{fitted}` with the diameter."),
            ("p_value", f"Two-sided, for no slope of `{fitted}`. Pools overlap, so it overstates the evidence."),
        )
    ),
)


def diameter_trend(sites: Sites, effects: list[Row]) -> list[Row]:
    rows = []
    for (family, *setting), members in families(sites, effects).items():
        diameters = np.array([member["diameter_km"] for member in members])
        if len(members) < _FEWEST_POOLS or np.ptp(diameters) == 0:
            continue
        row = {"family": family, **dict(zip(SETTING, setting, strict=True)), "pools": len(members)}
        for fitted, prefix in _PREFIXES.items():
            values = np.array([member.get(fitted) for member in members], dtype=float)
            if not np.isnan(values).any():
                row |= {prefix + name: value for name, value in _line(diameters / 100, values).items()}
        rows.append(row)
    return rows


def _line(x: Floats, y: Floats) -> Row:
    """As scipy.stats.linregress, whose import alone would take longer than collecting most sweeps."""
    from scipy.special import betainc

    slope = float(np.cov(x, y)[0, 1] / np.var(x, ddof=1))
    line = {"slope_per_100km": slope, "intercept": float(y.mean() - slope * x.mean())}
    if np.ptp(y) == 0:
        return line
    r = float(np.corrcoef(x, y)[0, 1])
    return line | {"r": r, "p_value": float(betainc((len(x) - 2) / 2, 0.5, 1 - r**2))}


def families(sites: Sites, effects: list[Row]) -> dict[tuple[Any, ...], list[Row]]:
    """The located, solved pools, by family and setting. A pool whose regions were swept heads a family of its own.

    Regions of several sizes may hold the very same sites. The first of them stands for all.
    """
    heads = {parent for parent, size in (pools.split_region(row["pool"]) for row in effects) if size}
    found: dict[tuple[Any, ...], dict[bytes, Row]] = {}
    for row in effects:
        if row.get("diameter_km") is not None and row.get("optimal_error") is not None:
            parent = pools.split_region(row["pool"])[0]
            family = (parent if parent in heads else "all", *(row.get(name) for name in SETTING))
            found.setdefault(family, {}).setdefault(pools.members(row["pool"], sites).tobytes(), row)
    return {family: list(by_sites.values()) for family, by_sites in found.items()}
