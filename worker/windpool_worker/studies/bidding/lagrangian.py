"""A bound by Lagrangian decomposition, which keeps the commitments integer and needs no solver.

The plant is split in two. In each single step it chooses its offers and buys energy from its units and its battery,
with nothing that ties one step to the next. And each unit, or the battery, sells that energy over the day, within its
ramps, minimum times and state of charge. Whatever the prices between the two, their best profits add up to at least the
plant's. The CVaR is at most any weighting of the outcomes that it could choose itself.

Pricing out the balance row instead would give about the LP relaxation, in which each outcome can meet the offer with a
fractional commitment. Here all outcomes of a price day face one offer with units that are on or off.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from windpool_shared.arrays import Floats, Ints
from windpool_shared.studies.bidding.multipliers import Multipliers
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_worker.studies.bidding.ascent import Ascent
from windpool_worker.studies.bidding.curves import Curves
from windpool_worker.studies.bidding.schedules import Schedules
from windpool_worker.studies.bidding.single_steps import Steps, best_rising, dispatch_steps, values_of_offers

_MOST_EVALUATIONS = 2e9
_TIE_BREAK = 1e-11
_MARGIN_LEFT_TO_THE_PLANT = 0.5
_AT_LIMIT_MW = 1e-6


def has_lagrangian_bound(market: Market) -> bool:
    """Tell whether this bound exists and can be afforded.

    The VaR has none, since it is no weighting of the outcomes. And the work grows sixfold with each unit.
    """
    parameters = market.parameters
    if parameters.beta and parameters.risk == "var":
        return False
    units = len(parameters.thermal_units)
    kinks = len(market.outcomes.available) * 3 ** (units + parameters.has_battery)
    return bool(market.used.size * 2**units * kinks <= _MOST_EVALUATIONS)


@dataclass(frozen=True, eq=False)
class PartSolutions:
    """The two parts' solutions under some multipliers."""

    offers: Floats
    profits: Floats
    """Each outcome's, in both parts together."""
    sold: DayPlan
    """The schedules of the units and the battery."""
    excess_on: Floats
    """Outcome × step × unit: `on` as it is sold, less as it is bought. With the next two, the subgradient."""
    excess_mw: Floats
    excess_inflow_mw: Floats


class Lagrangian:
    """The two parts of one market's plant, solved for any multipliers."""

    def __init__(self, schedules: Schedules) -> None:
        self.schedules, self.market = schedules, schedules.market
        self._curves = Curves(self.market)
        self.min_mw = np.array([unit.min_mw for unit in schedules.units], dtype=float)
        self.range_mw = np.array([unit.max_mw for unit in schedules.units], dtype=float) - self.min_mw
        self._kinks = self._offers_at_kinks()

    def at_weights(self, weights: Floats) -> Multipliers:
        """Return the multipliers of a plant with nothing to dispatch, which are the outcomes' weights alone."""
        of_units = np.empty((*self.market.used.shape, 0))
        return Multipliers(weights, of_units, of_units, np.zeros(self.market.used.shape))

    def multipliers_from(self, ascent: Ascent) -> Multipliers:
        """Return multipliers from the mean dual values of an ascent.

        Units are paid what a MWh is worth. At full output they get less, which keeps the plant buying all of it.
        """
        prices = np.empty((*self.market.used.shape, len(self.min_mw)))
        for number, unit in enumerate(self.schedules.units):
            average_cost = unit.c / unit.max_mw + unit.b + 2 * unit.a * unit.max_mw
            is_full = ascent.plan.output[:, number] > unit.max_mw - _AT_LIMIT_MW
            margins = is_full * np.maximum(ascent.energy_values - average_cost, 0)
            prices[..., number] = ascent.energy_values - _MARGIN_LEFT_TO_THE_PLANT * margins
        return Multipliers(ascent.weights, prices * self.min_mw, prices, ascent.water_values)

    def bound(self, multipliers: Multipliers, near: Floats) -> tuple[float, Floats]:
        """Return the bound that these multipliers prove, and the offers that reach it.

        Of equally good offers, it takes those nearest to `near`.
        """
        steps = self._steps(multipliers)
        candidates = np.sort(np.hstack([self._kinks, near.T]), axis=1)
        totals = values_of_offers(steps, multipliers.weights, candidates, len(near))
        best = np.take_along_axis(totals, self._best_offers(totals)[..., None], axis=2).sum()
        distances = np.abs(candidates[:, None] - near.T[..., None]) / (np.ptp(candidates) or 1.0)
        chosen = self._best_offers(totals - _TIE_BREAK * np.abs(totals).max() * distances)
        bound = self.schedules.hours * best + multipliers.weights @ self._schedule_sellers(multipliers)[0]
        return float(bound), np.take_along_axis(candidates, chosen, axis=1).T

    def solve_parts(self, multipliers: Multipliers, candidates: Floats) -> PartSolutions:
        """Solve both parts, with each step's offers among some candidates. That gives a subgradient, but no bound."""
        steps, battery, units = self._steps(multipliers), self.schedules.battery, len(self.min_mw)
        totals = values_of_offers(steps, multipliers.weights, candidates, len(self.market.prices))
        offers = np.ascontiguousarray(np.take_along_axis(candidates, self._best_offers(totals), axis=1).T)
        earnings, on, taken_mw = dispatch_steps(steps, offers)
        rewards, sold_on, sold_mw, inflows = self._schedule_sellers(multipliers)
        profits = self.schedules.hours * earnings.sum(axis=1) + rewards

        bought_inflow_mw = np.zeros(inflows.shape)
        if battery.power_mw:
            charge_mw, discharge_mw = battery.power_mw - taken_mw[..., units], taken_mw[..., units + 1]
            bought_inflow_mw = battery.charge_efficiency * charge_mw - discharge_mw / battery.discharge_efficiency
        flow = self.market.parameters.battery.flow(inflows, self.schedules.hours)
        return PartSolutions(
            offers,
            profits,
            DayPlan(offers, sold_on.transpose(0, 2, 1), sold_mw.transpose(0, 2, 1), flow),
            sold_on - on,
            sold_mw - self.min_mw * sold_on - taken_mw[..., :units],
            bought_inflow_mw - inflows / self.schedules.hours,
        )

    def _best_offers(self, totals: Floats) -> Ints:
        """Return, as step × price day, the candidates that earn most together and keep the rule for curves."""
        if self.market.parameters.monotone:
            return best_rising(totals, self._curves.by_price, self._curves.is_tied)
        return np.asarray(totals.argmax(axis=2))

    def _steps(self, multipliers: Multipliers) -> Steps:
        """Return the single steps' problem at these multipliers.

        The battery starts from full charging. Its first block leaves that charging out, and its second discharges.
        """
        schedules, battery = self.schedules, self.schedules.battery
        block_prices, widths_mw = multipliers.energy_prices, self.range_mw
        if battery.power_mw:
            charging = battery.charge_efficiency * multipliers.water_values
            discharging = multipliers.water_values / battery.discharge_efficiency
            # At a negative value these two cross. Then only the extremes count, so no simultaneous flows do.
            middle = (charging + discharging) / 2
            block_prices = np.dstack([block_prices, np.minimum(charging, middle), np.maximum(discharging, middle)])
            widths_mw = np.append(widths_mw, [battery.power_mw] * 2)
        return Steps(
            self.market.day,
            schedules.prices,
            schedules.surplus_prices,
            schedules.deficit_prices,
            self.market.used - battery.power_mw,
            np.ascontiguousarray(multipliers.commitment_prices),
            np.ascontiguousarray(block_prices),
            self.min_mw,
            widths_mw,
        )

    def _schedule_sellers(self, multipliers: Multipliers) -> tuple[Floats, Floats, Floats, Floats]:
        """Schedule the units and the battery over the day, against these multipliers.

        Return each outcome's profit beyond that of the single steps, the units' `on` and output, and the battery's
        inflows.
        """
        schedules, battery = self.schedules, self.schedules.battery
        rewards, inflows = schedules.battery_against(multipliers.water_values)
        of_full_charging = schedules.hours * battery.power_mw * battery.charge_efficiency
        rewards = rewards + of_full_charging * multipliers.water_values.sum(axis=1)
        on, output = np.empty((2, *multipliers.energy_prices.shape))
        for number, unit in enumerate(schedules.units):
            prices = multipliers.commitment_prices[..., number], multipliers.energy_prices[..., number]
            schedule = schedules.unit_against(unit, *prices)
            rewards += schedule.reward
            on[..., number], output[..., number] = schedule.on, schedule.output
        return rewards, on, output, inflows

    def _offers_at_kinks(self) -> Floats:
        """Return, as step × offer, the only offers that need be tried.

        They are the limits, and what some outcome delivers with each unit and the battery at a limit or idle.

        Between two of these every outcome's earnings are convex in the offer, so the best offers are among them.
        """
        power_mw = self.schedules.battery.power_mw
        levels = [(0, unit.min_mw, unit.max_mw) for unit in self.schedules.units] + [(-power_mw, 0, power_mw)]
        offsets = np.unique([sum(combination) for combination in product(*levels)])
        lowest, highest = self.market.offer_limits
        by_step = [np.unique(np.append(np.unique(used)[:, None] + offsets, lowest)) for used in self.market.used.T]
        kinks = np.full((self.market.steps, max(map(len, by_step)) + 1), highest)
        for step, own in enumerate(by_step):
            kinks[step, : len(own)] = own
        return np.asarray(np.clip(kinks, lowest, highest))
