"""One scenario's promise as arrays. Plans and costs are for each MW of volume, so that cuts serve every volume."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.mixes import fillable_mw
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.ppa.parameters import PpaParameters
from windpool_shared.studies.ppa.years import Year, choose_years, pool_years
from windpool_worker.studies.ppa.dispatch import BatteryKind, Dispatch

ROUNDING = 1e-12
"""What floating point may leave of a matched share."""


class Pool:
    """A pool's sites through the years. Each table has a row a year and a column a site, and is for one MW."""

    def __init__(self, parameters: PpaParameters, dataset: Dataset) -> None:
        self.sites, self.zone = dataset.sites, dataset.zone
        self.chosen = pools.members(parameters.pool, dataset.sites)
        self.names = [dataset.sites.names[site] for site in self.chosen]
        self.capacity_mw: Floats = dataset.sites.capacity_mw[self.chosen]
        self.years = years = pool_years(dataset, self.chosen, parameters.period, parameters.resolution)
        self.whole_years = len(choose_years(dataset, parameters.period).whole)
        self.load_mwh = np.array([year.hours * year.shape.sum() for year in years])
        self.energy_mwh = np.array([year.hours * year.output.sum(axis=1) for year in years])
        self.prices = [year.price for year in years if year.price is not None]
        """Empty without `[data] price`. Then revenue is zero."""
        self.revenue = np.zeros_like(self.energy_mwh)
        for row, price in enumerate(self.prices):
            self.revenue[row] = years[row].hours * (years[row].output @ price)

    @property
    def mean_output_mw(self) -> float:
        hours = sum(year.hours * len(year.starts) for year in self.years)
        return float(self.energy_mwh.sum(axis=0) @ self.capacity_mw) / hours


@dataclass(frozen=True, eq=False)
class Promise:
    """A volume to match from a pool. The *choices* are the sites' MW, or their total if held to shares, and the MWh."""

    pool: Pool
    volume_mw: float
    matching: float
    battery: BatteryKind
    shares: Floats | None
    payments: Floats
    """What the sites and the battery are paid: a row a year, and a column for each part of a plan."""

    @classmethod
    def of(cls, parameters: PpaParameters, pool: Pool) -> "Promise":
        to_sites = pool.energy_mwh * parameters.site_prices(pool.sites, pool.chosen)
        to_battery = [parameters.battery_cost * year.length for year in pool.years]
        return cls(
            pool,
            pool.mean_output_mw / 2 if isinstance(parameters.volume_mw, str) else parameters.volume_mw,
            parameters.matching,
            BatteryKind(parameters.battery_hours, parameters.efficiency),
            parameters.fixed_shares(pool.sites, pool.chosen),
            np.column_stack([to_sites, to_battery]),
        )

    def costs(self, years: Sequence[int]) -> Floats:
        """Return the net cost of each part of a plan, in the mean of these years. They are counted from 0."""
        rows = list(years)
        return np.asarray(self.payments[rows].mean(axis=0) - np.append(self.pool.revenue[rows].mean(axis=0), 0.0))

    @cached_property
    def most_mw(self) -> Floats:
        """The most that can be taken of each site."""
        capacity_mw = self.pool.capacity_mw
        return capacity_mw if self.shares is None else self.shares * fillable_mw(self.shares, capacity_mw)

    @cached_property
    def most_choices(self) -> Floats:
        """The upper bound of each choice. A larger battery would never reach its power, nor use all that it holds."""
        sites = self.most_mw / self.volume_mw
        peak = max(max(year.shape.max(), (sites @ year.output).max()) for year in self.pool.years)
        battery = max(self.pool.load_mwh.max(), self.battery.hours * peak)
        return np.append(sites if self.shares is None else sites.sum(), battery)

    def plan_of(self, choices: Floats) -> Floats:
        return choices if self.shares is None else np.append(choices[0] * self.shares, choices[1])

    def per_choice(self, per_part: Floats) -> Floats:
        """Turn costs or slopes, whose last axis has the parts of a plan, into those of the choices."""
        if self.shares is None:
            return per_part
        return np.stack([per_part[..., :-1] @ self.shares, per_part[..., -1]], axis=-1)

    def dispatch(self, year: int, plan: Floats) -> Dispatch:
        return Dispatch(self.pool.years[year], plan, self.battery)


def largest_volume_mw(years: Sequence[Year], matching: float, battery: BatteryKind, battery_mwh: float) -> float:
    """Return the largest volume that each year's one row of output, in MW, matches. The battery is 0 or endless.

    The matched share is concave and piecewise linear in 1 / volume. So Newton's method, from below, never overshoots
    and ends on the exact value. Each year goes on from where the years before have left it.
    """
    scale = 0.0
    for year in years:
        while True:
            dispatch = Dispatch(year, np.array([scale, battery_mwh]), battery)
            if (lacking := matching - dispatch.matched_share) <= ROUNDING and scale:
                break
            if (slope := float(dispatch.slope()[0])) <= 0:
                return 0.0
            scale += lacking / slope
    return 1 / scale
