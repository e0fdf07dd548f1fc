"""The limits within which a design is searched for, and whether a design has ended on one."""

from typing import NamedTuple

from windpool_shared.studies.hybrid.parameters import DESIGN, HybridParameters
from windpool_shared.studies.hybrid.problem import Design

MIN, MAX = "min", "max"
_BATTERY_MWH_A_MW = (0.001, 0.5)
_MOST_TOP_PRICES = 5
_NEAR_MAX = 0.01
_NEAR_MIN = {"pv_share": 0.01, "battery_mwh": 0.001, "proxy_price": 0.001}
"""As shares of the range. The search tells small batteries and low proxy prices apart more finely than the rest."""


class Range(NamedTuple):
    low: float
    high: float


def battery_range(parameters: HybridParameters) -> Range:
    low, high = (ratio * parameters.capacity_mw for ratio in _BATTERY_MWH_A_MW)
    return Range(_given_or(parameters.battery_mwh_min, low), _given_or(parameters.battery_mwh_max, high))


def search_ranges(parameters: HybridParameters, top_price: float) -> dict[str, Range]:
    highest_proxy = _given_or(parameters.proxy_price_max, _MOST_TOP_PRICES * top_price)
    return {
        "pv_share": Range(parameters.pv_share_min, parameters.pv_share_max),
        "battery_mwh": battery_range(parameters),
        "proxy_price": Range(parameters.proxy_price_min, highest_proxy),
    }


def limits_reached(parameters: HybridParameters, design: Design, top_price: float) -> dict[str, str | None]:
    """Return the columns NAME_limit: `min` or `max` for a searched value that ended at or next to that limit."""
    reached: dict[str, str | None] = {f"{name}_limit": None for name in DESIGN}
    ranges = search_ranges(parameters, top_price)
    for name in parameters.searched:
        value, (low, high) = getattr(design, name), ranges[name]
        if value <= low + _NEAR_MIN[name] * (high - low):
            reached[f"{name}_limit"] = MIN
        elif value >= high - _NEAR_MAX * (high - low):
            reached[f"{name}_limit"] = MAX
    return reached


def _given_or(value: float | None, default: float) -> float:
    return default if value is None else value
