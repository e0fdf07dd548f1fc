"""The battery through a real day, step by step, with no foresight.

After the auction the day-ahead prices and the sales are known, and the output is not. A stochastic dynamic programme
over the auction's outcomes says what each level of the battery is worth at the end of each step. In a step the battery
sees that step's output, and moves to the level at which the imbalance, at the planning spreads, and that worth sum to
the most. It never sees later output, nor any imbalance price.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.studies.bidding.outcomes import Outcomes
from windpool_shared.studies.bidding.problem import Market

_OUTPUTS = 8
"""The equally likely outputs that stand for a later step."""
_LEVELS = 33
"""The evenly spaced levels whose worth is worked out. Between them it runs in straight lines."""
_TIE = 1e-10
"""A move must be better by this share of the battery's turnover to be preferred to balancing, or to resting."""


def real_time_flows(market: Market, at_auction: Outcomes, owed_mw: Floats) -> Floats:
    """Return the battery's flow in each outcome and step of `market`, which has one outcome for each price day.

    `owed_mw` is what wind, PV and the battery have to deliver together.
    """
    outputs_mw = _possible_outputs(at_auction)
    outputs_mw = np.repeat(outputs_mw, market.steps // outputs_mw.shape[1], axis=1)
    # Replayed days that share a price day also share their sales, and so the worth of each level.
    _, firsts, kinds = np.unique(np.hstack([market.prices, owed_mw]), axis=0, return_index=True, return_inverse=True)
    flows = np.empty(owed_mw.shape)
    for kind, first in enumerate(firsts.tolist()):
        expected_mw = np.where(market.prices[first] >= 0, outputs_mw, 0.0) - owed_mw[first]
        days = kinds == kind
        flows[days] = _Operator(market, first, expected_mw).run(market.used[days] - owed_mw[days])
    return flows


def _possible_outputs(outcomes: Outcomes) -> Floats:
    """Return, as output × step, the means of equally likely slices of each step's outcomes, from low to high."""
    probabilities = np.outer(outcomes.wind.probabilities, outcomes.pv.probabilities).ravel()
    edges, means = np.linspace(0, 1, _OUTPUTS + 1), []
    for output_mw in outcomes.available.T:
        order = np.argsort(output_mw)
        below, summed = (np.append(0, one[order].cumsum()) for one in (probabilities, probabilities * output_mw))
        means.append(_OUTPUTS * np.diff(np.interp(edges, below, summed)))
    return np.column_stack(means)


@dataclass(frozen=True, eq=False)
class _Worth:
    """What the rest of the day is expected to earn, by the level at the end of a step."""

    levels_mwh: Floats
    values: Floats


@dataclass(frozen=True, eq=False)
class _Operator:
    """Runs the battery under the prices and sales of one price day."""

    market: Market
    day: int
    expected_mw: Floats
    """Output × step: the surpluses that there may be while the battery rests."""

    def run(self, surplus_mw: Floats) -> Floats:
        """Return the flows, given the surpluses that come about while the battery rests. Both are day × step."""
        battery, hours = self.market.parameters.battery, self.market.outcomes.hours
        levels_mwh, flows = np.full(len(surplus_mw), battery.start_mwh), np.empty(surplus_mw.shape)
        tie = _TIE * hours * battery.power_mw * np.abs(self.market.prices[self.day]).sum()
        for step, worth in enumerate(self._worths):
            now, surplus = levels_mwh[:, None], surplus_mw[:, step, None]
            balancing = now + battery.inflow_mwh(surplus, hours)
            targets = np.hstack([balancing, now, np.tile(worth.levels_mwh, (len(now), 1))])
            reached, earned = self._moves(step, worth, now, surplus, targets)
            is_best = earned >= earned.max(axis=1, keepdims=True) - tie
            following = reached[np.arange(len(now)), is_best.argmax(axis=1)]
            flows[:, step], levels_mwh = battery.flow(following - levels_mwh, hours), following
        return flows

    @cached_property
    def _worths(self) -> list[_Worth]:
        """By step, from the last one backward. What is left above the starting level at midnight is worth nothing."""
        battery, hours = self.market.parameters.battery, self.market.outcomes.hours
        levels = self._levels()
        worths = [_Worth(levels[-1], np.zeros(len(levels[-1])))]
        for step in range(self.market.steps - 1, 0, -1):
            # The axes are output × level × target.
            worth, now, surplus = worths[-1], levels[step - 1][:, None], self.expected_mw[:, step, None, None]
            fixed = np.hstack([now, np.tile(worth.levels_mwh, (len(now), 1))])
            balancing = now + battery.inflow_mwh(surplus, hours)
            best = [self._moves(step, worth, now, surplus, targets)[1].max(axis=2) for targets in (fixed, balancing)]
            worths.append(_Worth(levels[step - 1], np.maximum(*best).mean(axis=0)))
        return worths[::-1]

    def _levels(self) -> list[Floats]:
        """Return levels for the end of each step: those that it can reach, and that leave time to refill by midnight.

        One is the level at which the sales are met if the output is as expected, so a sure plan is followed exactly.
        """
        battery, steps, (fall_mwh, rise_mwh) = self.market.parameters.battery, self.market.steps, self._reach_mwh
        done = np.arange(1, steps + 1)
        lowest = np.maximum(
            battery.start_mwh - np.minimum(done * fall_mwh, (steps - done) * rise_mwh), battery.floor_mwh
        )
        highest = np.minimum(battery.start_mwh + done * rise_mwh, battery.ceiling_mwh)
        inflows = battery.inflow_mwh(self.expected_mw.mean(axis=0), self.market.outcomes.hours)
        planned = (battery.start_mwh + inflows.clip(-fall_mwh, rise_mwh).cumsum()).clip(lowest, highest)
        return list(np.sort(np.column_stack([np.linspace(lowest, highest, _LEVELS, axis=1), planned])))

    @cached_property
    def _reach_mwh(self) -> tuple[float, float]:
        """By how much the level can fall, and rise, in one step."""
        battery = self.market.parameters.battery
        most_mwh = self.market.outcomes.hours * battery.power_mw
        return most_mwh / battery.discharge_efficiency, most_mwh * battery.charge_efficiency

    def _moves(self, step: int, worth: _Worth, now: Floats, surplus: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Return the level nearest to each target that the step allows, and what it earns now and later."""
        market, (fall_mwh, rise_mwh) = self.market, self._reach_mwh
        reached = targets.clip(worth.levels_mwh[0], worth.levels_mwh[-1]).clip(now - fall_mwh, now + rise_mwh)
        hours, price = market.outcomes.hours, market.prices[self.day, step]
        left_mw = surplus - market.parameters.battery.flow(reached - now, hours)
        as_surplus = hours * (price - market.surplus_margins[self.day, step]) * left_mw
        as_deficit = hours * (price + market.deficit_margins[self.day, step]) * left_mw
        return reached, np.minimum(as_surplus, as_deficit) + np.interp(reached, worth.levels_mwh, worth.values)
