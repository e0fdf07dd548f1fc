"""Better multipliers for the Lagrangian bound, by the subgradient method with momentum.

A price falls where a unit sells more than the plant buys, and rises where it sells less. Any multipliers give a valid
bound, so nothing here needs to be exact.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from windpool_shared.studies.bidding.multipliers import Multipliers
from windpool_shared.studies.bidding.problem import DayPlan
from windpool_worker.solvers import Solver
from windpool_worker.studies.bidding.lagrangian import Lagrangian

_OFFERS_TRIED = 40
_GOLDEN_SECTION = 0.618034
"""Shifts the offers that are tried in each step, so that the multipliers are not fitted to one grid."""
_MOMENTUM = 0.6
_AVERAGED_SHARE = 0.25
# Step sizes, beside that of the energy prices.
_COMMITMENT_STEP, _WATER_STEP = 0.5, 0.3
_WEIGHT_STEP = 0.02


@dataclass(frozen=True)
class StepSizes:
    """The number and the size of a descent's steps.

    The size falls geometrically. It is a share of what a MWh of imbalance loses.
    """

    steps: int
    first_size: float
    last_size: float


def descend(
    lagrangian: Lagrangian, start: Multipliers, sizes: StepSizes, solver: Solver
) -> tuple[Multipliers, DayPlan]:
    """Move the multipliers so as to lower the bound, and return their mean over the last steps.

    Also return a plan to search from: the mean offers of those steps, with the last schedules that were sold.
    """
    market = lagrangian.market
    lowest, highest = market.offer_limits
    margins = (market.surplus_margins + market.deficit_margins)[market.day] / 2
    max_mw = lagrangian.min_mw + lagrangian.range_mw
    range_mw = np.where(lagrangian.range_mw > 0, lagrangian.range_mw, 1.0)
    power_mw = lagrangian.schedules.battery.power_mw or 1.0

    now = mean = start
    commitment_direction, energy_direction = np.zeros((2, *start.energy_prices.shape))
    water_direction, mean_offers = np.zeros(market.used.shape), np.zeros(market.prices.shape)
    first_averaged = int((1 - _AVERAGED_SHARE) * sizes.steps)
    for number, size in enumerate(np.geomspace(sizes.first_size, sizes.last_size, sizes.steps)):
        places = (np.arange(_OFFERS_TRIED) + number * _GOLDEN_SECTION % 1 - 0.5) / (_OFFERS_TRIED - 1)
        candidates = np.tile(lowest + (highest - lowest) * np.clip(places, 0, 1), (market.steps, 1))
        parts = lagrangian.solve_parts(now, candidates)
        commitment_direction += (1 - _MOMENTUM) * (max_mw * parts.excess_on - commitment_direction)
        energy_direction += (1 - _MOMENTUM) * (parts.excess_mw / range_mw - energy_direction)
        water_direction += (1 - _MOMENTUM) * (parts.excess_inflow_mw / power_mw - water_direction)
        now = Multipliers(
            now.weights + _WEIGHT_STEP * (market.tail_weights(parts.profits) - now.weights),
            now.commitment_prices - _COMMITMENT_STEP * size * margins[..., None] * commitment_direction,
            now.energy_prices - size * margins[..., None] * energy_direction,
            now.water_values - _WATER_STEP * size * margins * water_direction,
        )

        share = 1 / max(number - first_averaged + 1, 1)
        mean = _blend(mean, now, share)
        mean_offers += share * (parts.offers - mean_offers)
        if solver.out_of_time:
            break
    return mean, replace(parts.sold, offers=market.as_curves(mean_offers))


def _blend(old: Multipliers, new: Multipliers, share: float) -> Multipliers:
    """Return multipliers that lie this share of the way from the old to the new."""
    if share == 1:
        return new
    names = [field.name for field in fields(Multipliers)]
    return Multipliers(*((1 - share) * getattr(old, name) + share * getattr(new, name) for name in names))
