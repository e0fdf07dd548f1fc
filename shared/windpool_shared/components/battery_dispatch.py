"""The cheapest way to run a battery when each step's cost is convex in its flow: one pass over time.

Start from discharging all that is worth anything. Each step then *offers* more stored energy, in pieces with rising
prices: first by discharging less, then by charging. The least cost of holding a given energy after a step is convex,
and its slopes are the prices of the offers still open. Where even the fullest discharge would break the floor, the
cheapest open offers are taken for good. Where all of them together would break the ceiling, the dearest are struck out.
The end is free and no price is negative, so what is still open then is left. That is dynamic programming with no
rounding of the state, so it is exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.compiling import compiled
from windpool_shared.components.battery import Battery

_NEARLY_FREE = 1e-300


@dataclass(frozen=True, eq=False)
class Pieces:
    """The prices of charging or discharging: a row a step, and a column a stretch of flow, from no flow outwards."""

    mw: Floats
    prices: Floats

    @cached_property
    def _starts_mw(self) -> Floats:
        return np.asarray(np.cumsum(self.mw, axis=1) - self.mw)

    def within(self, power_mw: float) -> Floats:
        """Return how much of each stretch a battery of this power can reach."""
        return np.minimum(np.maximum(power_mw - self._starts_mw, 0), self.mw)


@dataclass(frozen=True, eq=False)
class Run:
    """The cheapest dispatch of one battery."""

    flow: Floats
    values: Floats
    """What one more stored MWh would save, at the end of each step."""
    failed_at: int | None
    """The first step at which the floor cannot be held, whatever is done before."""


class Arbitrage:
    """Finds the cheapest dispatch for any size of one kind of battery.

    The `savings` of discharging must fall with the flow, and the `costs` of charging must rise from above them.
    """

    def __init__(self, battery: Battery, hours: float, savings: Pieces, costs: Pieces) -> None:
        self._hours, self._costs = hours, costs
        self._savings = Pieces(np.where(savings.prices > 0, savings.mw, 0.0), savings.prices)
        prices = np.hstack([savings.prices * battery.discharge_efficiency, costs.prices / battery.charge_efficiency])
        self._prices = np.maximum(prices, 0).ravel()
        # Self-discharge makes all open offers dearer by one factor, so their order is known beforehand.
        self._decay = hours * float(np.log1p(-battery.self_discharge))
        ranks = np.log(np.maximum(prices, _NEARLY_FREE)) + self._decay * np.arange(len(prices))[:, None]
        offers = np.flatnonzero(np.hstack([self._savings.mw, costs.mw]) > 0)[::-1]
        self._offers = offers[np.argsort(ranks.ravel()[offers], kind="stable")]

    def run(self, battery: Battery) -> Run:
        """Return the cheapest dispatch of a battery with the losses of the one that this was made for."""
        out = self._savings.within(battery.power_mw) * (self._hours / battery.discharge_efficiency)
        into = self._costs.within(battery.power_mw) * (self._hours * battery.charge_efficiency)
        inflow, values = -out @ np.ones(out.shape[1]), np.zeros(len(out))
        limits = battery.start_mwh, battery.floor_mwh, battery.ceiling_mwh
        retention = battery.retention(self._hours)
        sizes = np.hstack([out, into]).ravel()
        failed_at = _take_offers(sizes, self._prices, self._offers, self._decay, retention, *limits, inflow, values)
        return Run(battery.flow(inflow, self._hours), values, failed_at if failed_at >= 0 else None)


@compiled
def _take_offers(
    sizes: Floats,
    prices: Floats,
    offers: Ints,
    decay: float,
    retention: float,
    start: float,
    floor: float,
    ceiling: float,
    inflow: Floats,
    values: Floats,
) -> int:
    """Add the offers that are taken to `inflow`, and fill `values`. Return the step that fails, or −1."""
    steps = len(inflow)
    each = len(sizes) // steps
    leaves = 2
    while leaves < len(offers):
        leaves *= 2
    # A binary tree over the offers in order of price, in which a node says whether any offer below it is open.
    tree, leaf_of = np.zeros(2 * leaves, np.bool_), np.zeros(len(sizes), np.int64)
    for rank in range(len(offers)):
        leaf_of[offers[rank]] = leaves + rank
    dearest = np.empty(steps)
    low = high = start
    for step in range(steps):
        low, high = retention * low + inflow[step], retention * high + inflow[step]
        for offer in range(step * each, (step + 1) * each):
            if sizes[offer] > 0:
                high += sizes[offer]
                _mark(tree, leaf_of[offer], True)
        dearest[step] = np.inf
        for side in range(2):
            wanted = high - ceiling if side else floor - low
            while wanted > 0 and tree[1]:
                node = 1
                while node < leaves:
                    node = 2 * node + (side if tree[2 * node + side] else 1 - side)
                offer = offers[node - leaves]
                left = np.exp(decay * (step - offer // each))
                amount = sizes[offer]
                if amount * left <= wanted:
                    wanted -= amount * left
                    _mark(tree, node, False)
                else:
                    amount, wanted = wanted / left, 0.0
                sizes[offer] -= amount
                price = prices[offer] / max(left, _NEARLY_FREE)
                if side:
                    dearest[step] = price
                else:
                    inflow[offer // each] += amount
                    values[step] = price
            if not side and wanted > 1e-9 * floor + 1e-12 * abs(low):
                return step
        low, high = max(low, floor), min(high, ceiling)
    later = 0.0
    for step in range(steps - 1, -1, -1):
        later = values[step] = max(min(retention * later, dearest[step]), values[step])
    return -1


@compiled
def _mark(tree: Flags, node: int, is_open: bool) -> None:
    """Open or close one offer in the tree, and update the nodes above it."""
    tree[node] = is_open
    while node > 1 and not tree[node ^ 1]:
        node //= 2
        tree[node] = is_open
