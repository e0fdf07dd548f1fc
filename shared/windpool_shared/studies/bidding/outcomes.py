"""The outcomes of the two-stage model, which the literature calls scenarios: possible days of price, wind and PV."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.components.imbalance import ImbalancePrices
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import counted
from windpool_shared.studies.bidding.parameters import BiddingParameters

NO_OUTPUT = "none"


@dataclass(frozen=True, eq=False)
class Days:
    """The possible days of one quantity: price, wind or PV."""

    names: list[str]
    values: Floats
    """A row a day, and a column a step."""
    probabilities: Floats
    capacity_mw: float | None = None
    """The capacity that gives this output. None for prices, and for output from a table."""

    @classmethod
    def certain(cls, name: str, values: Floats, capacity_mw: float | None = None) -> "Days":
        return cls([name], values[None], np.ones(1), capacity_mw)

    @classmethod
    def without_output(cls, steps: int) -> "Days":
        return cls.certain(NO_OUTPUT, np.zeros(steps), 0.0)

    @classmethod
    def equally_likely(cls, names: list[str], values: Floats, capacity_mw: float | None = None) -> "Days":
        return cls(names, values, np.full(len(names), 1 / len(names)), capacity_mw)

    def with_probabilities(self, parameters: BiddingParameters, quantity: str) -> "Days":
        """Return these days with the probabilities that the study file gives, or else with equal ones."""
        key = f"{quantity}_probabilities"
        given = np.array(parameters.numbers(key) or [1.0] * len(self.names))
        if len(given) != len(self.names):
            days = counted(len(self.names), "day")
            text = f"{key}: there are {len(given)}, for {days}. Give one for each."
            raise refusal("probabilities-count", text, key=key, given=len(given), days=len(self.names))
        return replace(self, probabilities=given / given.sum())

    def mean(self) -> "Days":
        return Days.certain("mean", self.probabilities @ self.values)


@dataclass(frozen=True)
class Spreads:
    """What a MWh of imbalance loses, as a share of the day-ahead price's size."""

    surplus: float
    deficit: float


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Every price day with every wind day and every PV day, in that order. Prices are before `price_factor`."""

    price: Days
    wind: Days
    pv: Days
    hours: float
    """The length of a step."""
    past_spreads: Spreads | None = None
    """Of the real imbalance prices, if any are known."""
    paired: bool = False
    """If set, each price day goes only with the wind day and the PV day of its own number."""

    @cached_property
    def available(self) -> Floats:
        """What wind and PV could give: a row for each pair of a wind day and a PV day."""
        if self.paired:
            return self.wind.values + self.pv.values
        return np.asarray(self.wind.values[:, None] + self.pv.values).reshape(-1, self.price.values.shape[1])

    @cached_property
    def day(self) -> Ints:
        """Each outcome's price day."""
        return np.repeat(np.arange(len(self.price.names)), 1 if self.paired else len(self.available))

    @cached_property
    def available_by_outcome(self) -> Floats:
        """Each outcome's row of `available`."""
        return self.available if self.paired else np.tile(self.available, (len(self.price.names), 1))

    @cached_property
    def probabilities(self) -> Floats:
        if self.paired:
            return self.price.probabilities
        of_output = np.outer(self.wind.probabilities, self.pv.probabilities)
        return np.outer(self.price.probabilities, of_output).ravel()

    def mean(self) -> "Outcomes":
        return replace(self, price=self.price.mean(), wind=self.wind.mean(), pv=self.pv.mean())


@dataclass(frozen=True, eq=False)
class RealDay:
    """What came about on the day that was bid for."""

    outcome: Outcomes
    """In the steps that imbalance is settled in, which may be finer than the auction's."""
    forecast: Outcomes
    """The day's forecast, at the mean of the price days."""
    imbalance: ImbalancePrices | None
    """None if the data has no imbalance prices."""


@dataclass(frozen=True, eq=False)
class Replay:
    """The day as it would go with each of some earlier days' forecast errors, and that day's own imbalance prices.

    Errors and imbalance prices move together, which is what makes imbalance dear, so they are never parted.
    """

    outcomes: Outcomes
    imbalance: ImbalancePrices
    """A row an earlier day."""


@dataclass(frozen=True, eq=False)
class Setup:
    """What the scenarios of one set-up share."""

    outcomes: Outcomes | None
    """None for a day that has a gap in its forecast."""
    fresh: Outcomes | None = None
    """Without `day`: outcomes that the offers are not fitted to."""
    replay: Replay | None = None
    """With `day`, if enough days of real imbalance prices are known at the auction."""
    real: RealDay | None = None
    gap: Message | None = None
    """With `day`: why it cannot be bid for, or cannot be settled."""


def in_proportion(probabilities: Floats, count: int) -> Ints:
    """Return `count` days, each as often as its probability says: systematic sampling."""
    return np.searchsorted(np.cumsum(probabilities), (np.arange(count) + 0.5) / count).astype(np.int64)
