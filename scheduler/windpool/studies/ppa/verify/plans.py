"""A scenario's plans: that each keeps the promise in its own years, and that the proof bounds its cost from below."""

from collections.abc import Sequence

import numpy as np

from windpool.collect.view import Row
from windpool.studies.ppa.verify.dispatch import matched_limit, matched_share
from windpool.studies.ppa.verify.pool import CheckedPool
from windpool.verify.compare import UnsoundError, proved_gap
from windpool.verify.inputs import given_shares
from windpool_shared.arrays import Floats
from windpool_shared.data.sites import Sites
from windpool_shared.studies.ppa.parameters import FREE, PpaParameters
from windpool_shared.studies.ppa.tables import MATCHING_TOLERANCE

_ROUNDING = 1e-9


class Promise:
    """One scenario's problem. A plan is an array: the MW of each site, and then the battery's MWh."""

    def __init__(self, parameters: PpaParameters, pool: CheckedPool, sites: Sites) -> None:
        self.parameters, self.pool = parameters, pool
        volume, price = parameters.volume_mw, parameters.site_price
        self.volume_mw = pool.mean_output_mw() / 2 if isinstance(volume, str) else volume
        self.load_mwh = np.array([self.volume_mw * year.shape.sum() for year in pool.years])
        paid = pool.energy_mwh * (sites.numbers(price)[pool.members] if isinstance(price, str) else price)
        battery = [parameters.battery_cost * year.battery_years for year in pool.years]
        self.payments = np.column_stack([paid, battery])
        """What each part of a plan is paid: a row a year."""
        self.net_costs = self.payments if pool.revenue is None else np.column_stack([paid - pool.revenue, battery])
        traded = 0.0 if pool.revenue is None else np.abs(pool.revenue)
        self.turnover = np.column_stack([np.abs(paid) + traded, battery])
        """All payments, whatever their sign. Where they nearly cancel, a gap is measured against them."""
        self.is_free, self.most_mw = parameters.weights == FREE, pool.capacity_mw
        if not self.is_free:
            shares = given_shares(parameters.weights, sites, pool.members)
            self.most_mw = shares * (pool.capacity_mw[shares > 0] / shares[shares > 0]).min()

    def matched_shares(self, plan: Floats) -> Floats:
        """Return the share of each year's load that a plan matches."""
        return np.array(
            [
                matched_share(self.parameters, year, year.output @ plan[:-1], self.volume_mw, plan[-1])
                for year in self.pool.years
            ]
        )

    def checked_shares(self, plan: Floats, years: Sequence[int], whose: str) -> Floats:
        """Return `matched_shares`. Raises UnsoundError unless the plan is allowed, and keeps the promise in `years`."""
        mw, slack = plan[:-1], _ROUNDING * self.most_mw.sum()
        if not (np.isfinite(plan).all() and plan.min() >= 0 and (mw <= self.most_mw + slack).all()):
            raise UnsoundError(f"{whose} is below zero, or beyond a capacity", "beyond-capacity")
        if not self.is_free and np.abs(mw - self.most_mw * mw.sum() / self.most_mw.sum()).max() > slack:
            raise UnsoundError(f"{whose} does not keep to weights", "other-proportions")
        shares = self.matched_shares(plan)
        worst = min(years, key=shares.__getitem__)
        if shares[worst] < self.parameters.matching - MATCHING_TOLERANCE - _ROUNDING:
            year = self.pool.years[worst].number
            text = f"{whose} breaks matching in {year}, with {shares[worst]:.10g}"
            raise UnsoundError(text, "promise-broken", year=year)
        return shares


class CostBounds:
    """The lower bounds that a proof gives. Only its points and multipliers are taken: each cut is made again."""

    def __init__(self, promise: Promise, proof: Row) -> None:
        self._promise, pool = promise, promise.pool
        places = {year.number: place for place, year in enumerate(pool.years)}
        cut_years = np.array([places[number] for number in proof["cut_years"]], dtype=int)
        points = np.array(proof["cut_points"], dtype=float).reshape(len(cut_years), len(pool.names) + 1)
        self._plans = np.array(proof["multiplier_plans"], dtype=int)
        self._multipliers = np.array(proof["multipliers"], dtype=float)
        if not (self._multipliers >= 0).all():
            raise UnsoundError("its proof has a multiplier below zero", "negative-multiplier")
        cuts, self._rows = np.unique(np.array(proof["multiplier_cuts"], dtype=int), return_inverse=True)
        self._years = cut_years[cuts]
        self._needs, self._slopes = np.empty(len(cuts)), np.empty((len(cuts), points.shape[1]))
        for row, (place, point) in enumerate(zip(self._years, points[cuts], strict=True)):
            year = pool.years[place]
            constant, self._slopes[row] = matched_limit(promise.parameters, year, promise.volume_mw * year.shape, point)
            self._needs[row] = promise.parameters.matching * promise.load_mwh[place] - constant
        self._most_battery_mwh = self._largest_useful_battery()

    def gap(self, number: int, plan: Floats, years: Sequence[int]) -> float:
        """Return how far the proof's plan of this number may be from the least mean cost of its years."""
        promise, is_own = self._promise, self._plans == number
        rows, multipliers = self._rows[is_own], self._multipliers[is_own]
        if not np.isin(self._years[rows], years).all():
            raise UnsoundError(f"the bound of plan {number} rests on a year that it has not seen", "unseen-year")
        costs = promise.net_costs[list(years)].mean(axis=0)
        reduced = costs - multipliers @ self._slopes[rows]
        by_site = reduced[:-1] * promise.most_mw
        of_sites = np.minimum(by_site, 0).sum() if promise.is_free else min(by_site.sum(), 0)
        bound = multipliers @ self._needs[rows] + of_sites + min(reduced[-1], 0) * self._most_battery_mwh
        turnover = promise.turnover[list(years)].mean(axis=0) @ plan
        return proved_gap(float(costs @ plan), float(bound), float(turnover))

    def _largest_useful_battery(self) -> float:
        """Return a size that holds a whole year's load, and whose power never limits it."""
        promise = self._promise
        peak_mw = max(
            max((year.output @ promise.most_mw).max(), promise.volume_mw * year.shape.max()) / year.hours
            for year in promise.pool.years
        )
        return float(max(promise.load_mwh.max(), promise.parameters.battery_hours * peak_mw))
