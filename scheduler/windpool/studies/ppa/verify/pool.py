"""What follows from a pool's data with no plan: its years, its firm volumes and its P-values."""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from windpool.collect.view import Row
from windpool.studies.ppa.verify.dispatch import CheckedYear, matched_share
from windpool_shared.arrays import Floats, Ints
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import Window
from windpool_shared.studies.ppa.parameters import PpaParameters
from windpool_shared.studies.ppa.tables import FEWEST_YEARS_FOR_P_VALUES, HORIZONS, P_LEVELS
from windpool_shared.studies.ppa.years import choose_years, counted_steps
from windpool_shared.times import HOURS_A_YEAR

_HALVINGS = 44
_ROUNDING = 1e-13
"""Of a matched share."""


def _months(steps: Window) -> Ints:
    times = pd.to_datetime(steps.starts, unit="s", utc=True).tz_convert(steps.zone)
    return np.asarray(12 * times.year + times.month - 1, dtype=np.int64)


class CheckedPool:
    """A set-up's sites and years."""

    def __init__(self, parameters: PpaParameters, dataset: Dataset) -> None:
        self.members = pools.members(parameters.pool, dataset.sites)
        self.names = [dataset.sites.names[site] for site in self.members]
        self.capacity_mw = dataset.sites.capacity_mw[self.members]
        self.whole_years = len(choose_years(dataset, parameters.period).whole)
        windows = list(counted_steps(dataset, parameters.period, parameters.resolution))
        demands = [steps.series.get("demand", np.ones(len(steps.starts))).ravel() for _, steps in windows]
        mean_demand = sum(demand.sum() for demand in demands) / sum(map(len, demands))
        self.years = [
            CheckedYear(
                number=days.first.year,
                hours=steps.hours,
                months=_months(steps),
                output=steps.hours * steps.actual[:, self.members].clip(min=0),
                shape=steps.hours * demand / mean_demand,
                price=steps.series["price"].ravel() if "price" in steps.series else None,
                battery_years=1.0 if self.whole_years else len(demand) * steps.hours / HOURS_A_YEAR,
            )
            for (days, steps), demand in zip(windows, demands, strict=True)
        ]
        self.energy_mwh = np.array([year.output.sum(axis=0) for year in self.years])
        """For each MW taken: a row a year, a column a site."""
        priced = [year.price @ year.output for year in self.years if year.price is not None]
        self.revenue = np.array(priced) if priced else None
        """Likewise."""
        self.yields = list(self._yield_rows())
        self._firm_mw: dict[float, Row] = {}

    def mean_output_mw(self) -> float:
        hours = sum(len(year.shape) * year.hours for year in self.years)
        return float((self.energy_mwh @ self.capacity_mw).sum() / hours)

    def firm_volumes(self, parameters: PpaParameters) -> Row:
        """Return `firm_mw` and `alone_firm_mw`."""
        if parameters.matching not in self._firm_mw:
            alone = ([mw * year.output[:, site] for year in self.years] for site, mw in enumerate(self.capacity_mw))
            self._firm_mw[parameters.matching] = {
                "firm_mw": self.largest_volume(parameters, [year.output @ self.capacity_mw for year in self.years], 0),
                "alone_firm_mw": sum(self.largest_volume(parameters, outputs, 0) for outputs in alone),
            }
        return self._firm_mw[parameters.matching]

    def largest_volume(self, parameters: PpaParameters, outputs: Sequence[Floats], battery_mwh: float) -> float:
        """Return the largest volume that each year's output matches to the target, by bisection.

        The matched share falls as the volume grows, so a year can only lower what the years before it allow.
        """

        def holds(year: CheckedYear, output: Floats, volume_mw: float) -> bool:
            share = matched_share(parameters, year, output, volume_mw, float(battery_mwh))
            return share >= parameters.matching - _ROUNDING

        volume_mw = float(outputs[0].sum() / self.years[0].shape.sum()) / parameters.matching
        for year, output in zip(self.years, outputs, strict=True):
            if volume_mw > 0 and not holds(year, output, volume_mw):
                low, high = 0.0, volume_mw
                for _ in range(_HALVINGS):
                    middle = (low + high) / 2
                    low, high = (middle, high) if holds(year, output, middle) else (low, middle)
                volume_mw = low
        return volume_mw

    def lender_metrics(self) -> Row:
        """Return `p50_mwh`, `p90_mwh` and `alone_p90_mwh`."""
        pool, *sites = (row for row in self.yields if row["horizon_years"] == 1)
        alone = None if pool["p90_mwh"] is None else sum(site["p90_mwh"] for site in sites)
        return {"p50_mwh": pool["p50_mwh"], "p90_mwh": pool["p90_mwh"], "alone_p90_mwh": alone}

    def _yield_rows(self) -> Iterator[Row]:
        """Yield the rows of ppa_yield, with the pool's first."""
        prices = [year.price for year in self.years if year.price is not None]
        mean_price = float(np.concatenate(prices).mean()) if prices else 0.0
        for site, mw in zip([None, *self.names], [self.capacity_mw, *np.diag(self.capacity_mw)], strict=True):
            energy, revenue = self.energy_mwh @ mw, None if self.revenue is None else self.revenue @ mw
            capture = float(revenue.sum() / energy.sum()) if revenue is not None and energy.any() else None
            factor = capture / mean_price if capture is not None and mean_price > 0 else None
            for horizon in HORIZONS:
                row: Row = {"site": site, "horizon_years": horizon, "capture_price": capture, "value_factor": factor}
                for name, yearly in (("mwh", energy), ("revenue", revenue)):
                    row |= {f"p{level}_{name}": self._exceeded(yearly, level, horizon) for level in P_LEVELS}
                yield row

    def _exceeded(self, yearly: Floats | None, percent: int, horizon: int) -> float | None:
        """Return what the mean of `horizon` years exceeds with this probability. None without enough years."""
        if yearly is None or self.whole_years < FEWEST_YEARS_FOR_P_VALUES:
            return None
        deviation = math.sqrt(((yearly - yearly.mean()) ** 2).sum() / (len(yearly) - 1) / horizon)
        return float(yearly.mean()) + NormalDist().inv_cdf(1 - percent / 100) * deviation
