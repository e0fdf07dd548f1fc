"""The best number of modules, by bisection on a convex cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.battery_dispatch import Arbitrage
from windpool_shared.components.microgrid import MOST_MODULES
from windpool_shared.studies.storage.problem import Microgrid


@dataclass(frozen=True, eq=False)
class SizedBattery:
    """The best dispatch of one number of modules, and a line below the total cost of any number."""

    modules: int
    flow: Floats
    bound: float
    """No dispatch of so many modules has a lower total cost."""
    slope: float
    """What that bound rises by for each further module. The line holds for every number, more or fewer."""
    failed_at: int | None
    """The first step in which the battery cannot hold its least state of charge, if there is one."""


def dispatch_modules(microgrid: Microgrid, arbitrage: Arbitrage, modules: int) -> SizedBattery:
    """Dispatch so many modules, and return that with the bound that it proves."""
    run = arbitrage.run(battery := microgrid.module.times(modules))
    bound, growing = microgrid.bound(battery, run.values)
    slope = microgrid.module_cost + growing / modules if modules else -math.inf
    return SizedBattery(modules, run.flow, bound + microgrid.module_cost * modules, slope, run.failed_at)


def best_size(microgrid: Microgrid, out_of_time: Callable[[], bool] = lambda: False) -> tuple[SizedBattery, float]:
    """Return the best integer number of modules, and a lower bound on the total cost of any number.

    Why it is exact: total cost is convex in the number, and the numbers that can hold their floor start at 0 and have
    no hole. So it is enough to find two neighbours, of which the first has a falling bound, and the second a rising one
    or no dispatch.
    """
    arbitrage = microgrid.arbitrage()
    low, high = dispatch_modules(microgrid, arbitrage, 0), None
    guess = max(math.ceil(float(microgrid.need.mean()) / microgrid.module.energy_mwh), 1)
    while not out_of_time():
        tried = dispatch_modules(microgrid, arbitrage, guess)
        falling = tried.failed_at is None and tried.slope < 0 and guess < MOST_MODULES
        low, high = (tried, high) if falling else (low, tried)
        if high and high.modules - low.modules == 1:
            best = high if high.failed_at is None and high.bound < low.bound else low
            return best, best.bound
        guess = _next_guess(low, high) if high else min(4 * guess, MOST_MODULES)
    return low, _bound_for_any_size(microgrid)


def _bound_for_any_size(microgrid: Microgrid) -> float:
    """Return the cost if stored energy were free and endless, which is a bound for any size."""
    return microgrid.bound(microgrid.unlimited(), np.zeros(len(microgrid.output)))[0]


def _next_guess(low: SizedBattery, high: SizedBattery) -> int:
    """Return the next number to try: where the two bounds cross.

    It is kept well inside the range, so that the range shrinks whatever rounding does to the slopes.
    """
    width = high.modules - low.modules
    if high.failed_at is not None or not -math.inf < low.slope < high.slope:
        return low.modules + max(width // (2 if low.modules else 8), 1)
    crossing = (low.bound - high.bound + high.slope * width) / (high.slope - low.slope)
    return low.modules + min(max(round(crossing), width // 8, 1), width - max(width // 8, 1))
