"""One year's dispatch of a plan, and a limit on what any plan can match in that year. No code is the worker's."""

from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.compiling import compiled
from windpool_shared.studies.ppa.parameters import PpaParameters


@dataclass(frozen=True)
class CheckedYear:
    """A year's steps, in energy: each array is in MWh a step."""

    number: int
    hours: float
    """The length of a step."""
    months: Ints
    """The month of each step, counted from January of the year 0."""
    output: Floats
    """For each MW taken: a row a step, a column a site."""
    shape: Floats
    """The load for each MW of volume."""
    price: Floats | None
    battery_years: float
    """How many times `battery_cost` is paid."""


@dataclass(frozen=True)
class Dispatch:
    """The MWh of each step that the battery leaves over, under the greedy rule."""

    shortfall: Floats
    surplus: Floats


def dispatch(parameters: PpaParameters, year: CheckedYear, excess: Floats, battery_mwh: float) -> Dispatch:
    """Run the battery through a year, given each step's output less its load."""
    left, _ = _run(excess, battery_mwh, battery_mwh * year.hours / parameters.battery_hours, parameters.efficiency)
    return Dispatch(np.maximum(-left, 0.0), np.maximum(left, 0.0))


def matched_share(parameters: PpaParameters, year: CheckedYear, output: Floats, volume_mw: float, mwh: float) -> float:
    """Return the share of a year's load that this output matches, with a battery of `mwh`."""
    load = volume_mw * year.shape
    return 1 - float(dispatch(parameters, year, output - load, mwh).shortfall.sum() / load.sum())


def matched_limit(parameters: PpaParameters, year: CheckedYear, load: Floats, near: Floats) -> tuple[float, Floats]:
    """Return c and g such that no plan z, however it is dispatched, matches over c + g·z MWh in this year.

    This is weak duality on the plain LP. For any worth p[t] ≥ 0 of a MWh supplied, and w[t] of a MWh stored,

        matched ≤ Σ (1 − p)⁺·load + Σ p·output + power·Σ ((efficiency·w − p)⁺ + (p − w)⁺) + E·Σ (w[t+1] − w[t])⁺

    The worths are those of the dispatch at the plan `near`, where the limit is then tight. It holds for any others too.
    """
    efficiency, rate = parameters.efficiency, year.hours / parameters.battery_hours
    excess, power = year.output @ near[:-1] - load, rate * near[-1]
    _, stored = _run(excess, near[-1], power, efficiency)
    # Beyond the battery's power, a MWh more is lost in a surplus, and is matched in a shortfall.
    supplied = np.where(np.abs(excess) > power, excess < 0, np.where(excess < 0, stored, efficiency * stored))
    by_power = np.maximum(efficiency * stored - supplied, 0) + np.maximum(supplied - stored, 0)
    by_battery = rate * by_power.sum() + np.maximum(np.diff(stored, append=0.0), 0).sum()
    return float(np.maximum(1 - supplied, 0) @ load), np.append(supplied @ year.output, by_battery)


@compiled
def _run(excess: Floats, size: float, most_a_step: float, efficiency: float) -> tuple[Floats, Floats]:
    """Return what is left of each step's excess, and what a further MWh in the battery at its start would match.

    That MWh is matched if the battery next runs empty, and is lost if it first fills up or the year ends.
    """
    left, worth, level, undecided_from = np.empty(len(excess)), np.zeros(len(excess)), 0.0, 0
    for step in range(len(excess)):
        flow = min(max(excess[step], -most_a_step), most_a_step)
        if efficiency * flow > size - level:
            flow, level, undecided_from = (size - level) / efficiency, size, step + 1
        elif -flow > level:
            worth[undecided_from : step + 1] = 1.0
            flow, level, undecided_from = -level, 0.0, step + 1
        else:
            level = min(level + (efficiency * flow if flow > 0 else flow), size)
        left[step] = excess[step] - flow
    return left, worth
