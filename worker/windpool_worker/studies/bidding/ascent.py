"""Good offers with no solver: projected supergradient ascent, with the dispatch by dynamic programming.

Offering one more MWh earns the day-ahead price, and costs each outcome what a MWh is worth to it. Each step moves every
offer by the weighted mean of that difference, and then to the nearest rising curves. This proves nothing by itself. But
the dual values of the later steps, averaged, are good multipliers for the Lagrangian bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.bidding.problem import DayPlan
from windpool_worker.solvers import Solver
from windpool_worker.studies.bidding.curves import Curves
from windpool_worker.studies.bidding.schedules import Schedules

_AVERAGED_SHARE = 2 / 3
_STEPS_A_COMMITMENT = 4
_SMALLEST_STEP_SHARE = 0.01
"""The least uncertainty, as a share of the offers' range, so that offers move even where outcomes do not differ."""


@dataclass(frozen=True)
class Pace:
    """The number and the size of an ascent's steps.

    The size falls geometrically. At a size of 1, a step is as long as the output is uncertain.
    """

    steps: int
    first_size: float
    last_size: float
    weight_step: float
    """How fast the outcomes' weights follow the CVaR's tail. Following it at once would zigzag."""


QUICK = Pace(48, 1.0, 0.02, 0.1)
THOROUGH = Pace(150, 0.5, 0.005, 0.05)


@dataclass(frozen=True, eq=False)
class Ascent:
    """The best plan on the way, and the averages of the outcomes' weights in the objective and of their dual values."""

    plan: DayPlan
    weights: Floats
    energy_values: Floats
    water_values: Floats


def ascend(schedules: Schedules, start: DayPlan, solver: Solver, pace: Pace = QUICK) -> Ascent:
    """Improve the offers of `start`, which need not keep the market's rules, and return the best plan on the way."""
    market, curves = schedules.market, Curves(schedules.market)
    lowest, highest = market.offer_limits
    uncertainty_mw = market.outcomes.available.std(axis=0) + schedules.battery.power_mw / 2
    uncertainty_mw = np.maximum(uncertainty_mw, _SMALLEST_STEP_SHARE * (highest - lowest))
    margins = (market.surplus_margins + market.deficit_margins) / 2
    by_day = (len(market.prices), -1)

    plan = best = start
    best_objective = -np.inf
    weights, weight_sums = np.zeros((2, len(market.day)))
    energy_sums, water_sums = np.zeros((2, *market.used.shape))
    for number, size in enumerate(np.geomspace(pace.first_size, pace.last_size, pace.steps)):
        scheduled = schedules.best_response(plan, commit=number % _STEPS_A_COMMITMENT == 0)
        profits = market.profits(scheduled.plan)
        if (objective := market.objective(profits)) > best_objective:
            best, best_objective = scheduled.plan, objective

        weights += max(pace.weight_step, 1 / (number + 1)) * (market.tail_weights(profits) - weights)
        weighted_values = weights[:, None] * scheduled.energy_values
        if number == round((1 - _AVERAGED_SHARE) * pace.steps):
            weight_sums[:] = energy_sums[:] = water_sums[:] = 0
        weight_sums += weights
        energy_sums += weighted_values
        water_sums += weights[:, None] * scheduled.water_values
        if solver.out_of_time:
            break

        day_weights = weights.reshape(by_day).sum(axis=1, keepdims=True)
        slopes = day_weights * market.prices - weighted_values.reshape(*by_day, market.steps).sum(axis=1)
        scales = day_weights * margins
        moved = plan.offers + size * uncertainty_mw * slopes / np.where(scales > 0, scales, 1.0)
        plan = replace(scheduled.plan, offers=curves.nearest(moved, scales))

    divisors = np.where(weight_sums > 0, weight_sums, 1.0)[:, None]
    mean_weights = weight_sums * weights.sum() / weight_sums.sum()
    best = replace(best, offers=market.as_curves(best.offers))
    return Ascent(best, mean_weights, energy_sums / divisors, water_sums / divisors)
