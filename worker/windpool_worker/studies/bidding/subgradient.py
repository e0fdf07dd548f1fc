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
class Schedule:
    """The step size falls geometrically. It is a share of what a MWh of imbalance loses."""

    steps: int
    first_size: float
    last_size: float


def descend(
    lagrangian: Lagrangian, start: Multipliers, schedule: Schedule, solver: Solver
) -> tuple[Multipliers, DayPlan]:
    """The mean multipliers of the last steps; and their mean offers, with the last schedules that were sold."""
    market = lagrangian.market
    lowest, highest = market.offer_limits
    margins = (market.surplus_margins + market.deficit_margins)[market.day] / 2
    max_mw = lagrangian.min_mw + lagrangian.range_mw
    range_mw = np.where(lagrangian.range_mw > 0, lagrangian.range_mw, 1.0)
    power_mw = lagrangian.schedules.battery.power_mw or 1.0

    now = mean = start
    of_commitment, of_energy = np.zeros((2, *start.energy_prices.shape))
    of_water, mean_offers = np.zeros(market.used.shape), np.zeros(market.prices.shape)
    first_averaged = int((1 - _AVERAGED_SHARE) * schedule.steps)
    for number, size in enumerate(np.geomspace(schedule.first_size, schedule.last_size, schedule.steps)):
        places = (np.arange(_OFFERS_TRIED) + number * _GOLDEN_SECTION % 1 - 0.5) / (_OFFERS_TRIED - 1)
        candidates = np.tile(lowest + (highest - lowest) * np.clip(places, 0, 1), (market.steps, 1))
        relaxed = lagrangian.relaxed(now, candidates)
        of_commitment += (1 - _MOMENTUM) * (max_mw * relaxed.excess_on - of_commitment)
        of_energy += (1 - _MOMENTUM) * (relaxed.excess_mw / range_mw - of_energy)
        of_water += (1 - _MOMENTUM) * (relaxed.excess_inflow_mw / power_mw - of_water)
        now = Multipliers(
            now.weights + _WEIGHT_STEP * (market.tail_weights(relaxed.profits) - now.weights),
            now.commitment_prices - _COMMITMENT_STEP * size * margins[..., None] * of_commitment,
            now.energy_prices - size * margins[..., None] * of_energy,
            now.water_values - _WATER_STEP * size * margins * of_water,
        )

        share = 1 / max(number - first_averaged + 1, 1)
        mean = _blended(mean, now, share)
        mean_offers += share * (relaxed.offers - mean_offers)
        if solver.out_of_time:
            break
    return mean, replace(relaxed.sold, offers=market.as_curves(mean_offers))


def _blended(old: Multipliers, new: Multipliers, share: float) -> Multipliers:
    if share == 1:
        return new
    names = [field.name for field in fields(Multipliers)]
    return Multipliers(*((1 - share) * getattr(old, name) + share * getattr(new, name) for name in names))
