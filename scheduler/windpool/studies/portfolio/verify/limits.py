"""`verify`'s own reading of a scenario's limits: whether shares keep them, and their Lagrangian relaxation."""

import math
from collections.abc import Iterator

import numpy as np

from windpool.verify.compare import SLACK
from windpool_shared.arrays import Flags, Floats
from windpool_shared.messages import Message
from windpool_shared.phrases import quoted
from windpool_shared.studies.portfolio.parameters import PortfolioParameters
from windpool_shared.studies.portfolio.problem import PoolHistory
from windpool_shared.studies.portfolio.proof import COST, FIRST_GROUP, FLOOR, SITE_COUNT

_ROUNDING = 1e-9


class Contract:
    """The limits of one scenario, over the sites of its pool."""

    def __init__(self, parameters: PortfolioParameters, history: PoolHistory, means: Floats) -> None:
        self.parameters, self.history, self.means = parameters, history, means
        sites = len(means)
        self.floor = parameters.gamma * float(means.max())
        self.own_caps = history.capacity_mw / parameters.pool_mw if parameters.pool_mw else np.full(sites, np.inf)
        self.costs = history.costs(parameters.site_cost) if parameters.site_cost else np.zeros(sites)
        self.group_names, self.groups = [""], np.zeros(sites, dtype=np.int64)
        if parameters.group:
            self.group_names, self.groups = history.groups(parameters.group)
        # What follows from the limits: no site has more than its group may, and only so many can have min_weight.
        caps = np.minimum(self.own_caps, min(parameters.max_weight, parameters.max_group_weight))
        self._barred = history.idle & bool(parameters.skip_idle)
        self._caps = caps * ~self._barred * (caps >= parameters.min_weight - _ROUNDING)
        room_for = 1 / parameters.min_weight + _ROUNDING if parameters.min_weight else sites
        self._most_sites = math.floor(min(parameters.max_sites or sites, sites, room_for))

    def broken(self, shares: Floats) -> Iterator[Message]:
        """Yield a fault for each limit that these shares break."""
        return (Message("limit-broken", text, limit=limit) for limit, text in self._breaches(shares))

    def _breaches(self, shares: Floats) -> Iterator[tuple[str, str]]:
        given, used = self.parameters, shares[shares > 0]
        if shares.max() > given.max_weight + SLACK:
            yield "max_weight", f"a weight is {shares.max():.10g}, above max_weight"
        if self.means @ shares < self.floor - SLACK:
            yield "gamma", f"the weights give a mean output of {self.means @ shares:.10g}, less than gamma demands"
        if given.max_sites is not None and len(used) > given.max_sites:
            yield "max_sites", f"{len(used)} sites have a weight, more than max_sites"
        if used.min() < given.min_weight - SLACK:
            yield "min_weight", f"a weight is {used.min():.10g}, below min_weight"
        if shares[self._barred].any():
            yield "skip_idle", "a site that has no output in train has a weight"
        site = int((shares - self.own_caps).argmax())
        if shares[site] > self.own_caps[site] + SLACK:
            name = quoted(self.history.names[site])
            yield "pool_mw", f"{name} has {shares[site]:.10g} of pool_mw, more than its capacity"
        by_group = np.bincount(self.groups, shares)
        if given.group and by_group.max() > given.max_group_weight + SLACK:
            name = quoted(self.group_names[by_group.argmax()])
            yield "max_group_weight", f"{name} has {by_group.max():.10g}, above max_group_weight"
        if given.max_cost is not None and self.costs @ shares > given.max_cost + SLACK * np.abs(self.costs).max():
            yield "max_cost", f"the weights cost {self.costs @ shares:.10g}, more than max_cost"

    def box(self, taken: Flags, dropped: Flags) -> tuple[Floats, Floats]:
        """Return the bounds of the shares of every mix that uses all `taken` sites and no `dropped` one."""
        upper = np.where(dropped, 0.0, self._caps)
        if taken.sum() >= self._most_sites:
            upper[~taken] = 0.0
        return np.where(taken, np.minimum(self.parameters.min_weight, upper), 0.0), upper

    def penalty(self, prices: Floats, taken: Flags, upper: Floats) -> tuple[Floats, float]:
        """Return the slope and constant of Σ price × (what a limit is broken by), which is ≤ 0 if a mix keeps them.

        A site that is neither taken nor dropped counts towards `max_sites` by at least share / upper.
        """
        given = self.parameters
        held = np.zeros(FIRST_GROUP + len(self.group_names))
        held[: len(prices)] = np.maximum(prices, 0)
        slope = held[FIRST_GROUP:][self.groups] - held[FLOOR] * self.means
        constant = held[FLOOR] * self.floor - held[FIRST_GROUP:].sum() * given.max_group_weight
        if given.max_cost is not None:
            slope += held[COST] * self.costs
            constant -= held[COST] * given.max_cost
        if held[SITE_COUNT]:
            undecided = ~taken & (upper > 0)
            slope[undecided] += held[SITE_COUNT] / upper[undecided]
            constant -= held[SITE_COUNT] * (self._most_sites - taken.sum())
        return slope, float(constant)
