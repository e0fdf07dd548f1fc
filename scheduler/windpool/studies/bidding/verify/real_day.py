"""A backtest's day, read from the data again: what came about, what was forecast, and that no outcome looks ahead."""

import math
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from windpool.verify.compare import UnsoundError
from windpool.verify.inputs import check_input, given_shares
from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.mixes import given_mix
from windpool_shared.data import pools
from windpool_shared.data.dataset import Dataset
from windpool_shared.data.kinds import is_pv
from windpool_shared.data.window import resample
from windpool_shared.studies.bidding.known import known_at_auction, on_known_capacities
from windpool_shared.studies.bidding.outcomes import NO_OUTPUT, Outcomes, RealDay, Setup
from windpool_shared.studies.bidding.parameters import AS_BUILT_MW, BiddingParameters
from windpool_shared.studies.bidding.sources import make_setup
from windpool_shared.times import HOUR, midnight

_DAYS_UNTIL_KNOWN = {"price": 1, "wind": 2, "pv": 2}


def checked_setup(parameters: BiddingParameters, dataset: Dataset) -> Setup:
    """Return a scenario's set-up. Raises UnsoundError if its real day is not that of the data."""
    setup = make_setup(parameters, dataset)
    if parameters.day and setup.outcomes:
        _check_known(parameters.day, setup.outcomes)
        if setup.replay:
            _check_known(parameters.day, setup.replay.outcomes, ("wind", "pv") if _has_output(setup.outcomes) else ())
        if setup.real:
            day = _Day(parameters, dataset, parameters.day)
            day.check_prices(setup.real)
            day.check_output(setup.real, setup.outcomes)
    return setup


def _has_output(outcomes: Outcomes) -> bool:
    return {*outcomes.wind.names, *outcomes.pv.names} != {NO_OUTPUT}


def _check_known(day: str, outcomes: Outcomes, quantities: tuple[str, ...] = tuple(_DAYS_UNTIL_KNOWN)) -> None:
    for quantity in quantities:
        last_known = str(date.fromisoformat(day) - timedelta(days=_DAYS_UNTIL_KNOWN[quantity]))
        if late := [name for name in getattr(outcomes, quantity).names if name != NO_OUTPUT and name > last_known]:
            text = f"its outcomes take the {quantity} of {late[0]}, which the auction does not know"
            raise UnsoundError(text, "looks-ahead", quantity=quantity)


class _Day:
    """Reads one day. Prices and output are taken in slots of at most an hour, and then averaged over each step."""

    def __init__(self, parameters: BiddingParameters, dataset: Dataset, day: str) -> None:
        self._parameters = parameters
        self._at_auction, self._afterwards = known_at_auction(dataset, day), on_known_capacities(dataset, day)
        first = date.fromisoformat(day)
        self._start, self._end = midnight(first, dataset.zone), midnight(first + timedelta(days=1), dataset.zone)

    def check_prices(self, real: RealDay) -> None:
        if self._parameters.price_mean is not None:
            return
        data, hours = self._afterwards, real.outcome.hours
        price = self._slots(data, "price", hours)[0]
        check_input("price", real.outcome.price.values, [price.mean(axis=1)])
        if "surplus_price" in data.series:
            surplus, deficit = (self._slots(data, name, hours)[0] for name in ("surplus_price", "deficit_price"))
        elif "imbalance_price" in data.series:
            surplus = deficit = self._slots(data, "imbalance_price", hours)[0]
            if self._parameters.pricing == "dual":
                surplus, deficit = surplus.clip(max=price), deficit.clip(min=price)
        else:
            return
        found = (real.imbalance.day_ahead, real.imbalance.surplus, real.imbalance.deficit) if real.imbalance else ()
        check_input("imbalance prices", found, [[one.mean(axis=1)] for one in (price, surplus, deficit)])

    def check_output(self, real: RealDay, planned: Outcomes) -> None:
        for name, data, outcomes in (
            ("actual", self._afterwards, real.outcome),
            ("forecast", self._at_auction, real.forecast),
        ):
            for kind, sites, shares in self._kinds():
                found, capacity_mw = getattr(outcomes, kind).values, getattr(planned, kind).capacity_mw
                self._check_capacity(kind, sites, shares, capacity_mw)
                if not (capacity_mw and shares.any()):
                    check_input(name, found, 0)
                    continue
                used, shares = sites[shares > 0], shares[shares > 0]
                most = 1 if name == "forecast" and not data.sites.unrated[used].any() else np.inf
                factors = shares @ self._slots(data, name, outcomes.hours)[used].mean(axis=2) / shares.sum()
                check_input(name, found, [capacity_mw * factors.clip(0, most)])

    def _kinds(self) -> Iterator[tuple[str, Ints, Floats]]:
        """Yield wind and then PV, each with its sites and their shares of the pool."""
        data = self._at_auction
        chosen = pools.members(self._parameters.pool, data.sites)
        shares, pv = given_shares(self._parameters.weights, data.sites, chosen), is_pv(data)[chosen]
        yield from (("wind", chosen[~pv], shares[~pv]), ("pv", chosen[pv], shares[pv]))

    def _check_capacity(self, kind: str, sites: Ints, shares: Floats, found_mw: float) -> None:
        """Check a kind's size, unless a given mix has a part in it."""
        size = getattr(self._parameters, f"{kind}_mw")
        size = self._at_auction.sites.capacity_mw[sites].sum() if size == AS_BUILT_MW else size
        if not (given_mix(self._parameters.weights) or isinstance(size, str)):
            check_input(f"{kind}_mw", found_mw, size if shares.any() else 0)

    def _slots(self, data: Dataset, name: str, hours: float) -> Floats:
        """Return a series on the day: site × step × slot."""
        step = round(hours * HOUR)
        slot = math.gcd(step, HOUR)
        values = resample(data.series[name], self._start, slot, (self._end - self._start) // slot)
        return values.reshape(len(values), -1, step // slot)
