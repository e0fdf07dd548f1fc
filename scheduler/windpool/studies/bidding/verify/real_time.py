"""That a real day's battery made each move from what was known then. docs/bidding.md states the rule."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from windpool.studies.bidding.verify.accounts import Curves, Plan, Terms
from windpool.studies.bidding.verify.best_schedules import Polyline, Sales
from windpool_shared.arrays import Floats
from windpool_shared.messages import Message

_SLICES, _LEVELS = 8, 33
_ROUNDING = 1e-9
"""As a share of the day's turnover."""


def real_time_faults(plan: Plan, bid: Plan, at_auction: Terms) -> Iterator[Message]:
    """Yield the first step in which the battery's move was not the best by the rule, which reads no later output.

    `bid` is the plan whose curves were sold. A move that rests on foresight is, by that rule, a worse one.
    """
    terms, given = plan.terms, plan.terms.parameters
    owed_mw = (plan.offers - _planned_units_mw(bid, terms))[0]
    outputs_mw = np.repeat(_slice_means(at_auction), terms.steps // at_auction.steps, axis=1) * (terms.prices >= 0)
    lacking_mw, real_mw = owed_mw - outputs_mw, owed_mw - terms.used_mw[0]
    levels = _levels(terms, lacking_mw.mean(axis=0))
    stored_mwh = np.append(given.soc_start * given.battery_mwh, plan.stored_mwh())
    worth, losses = Polyline(levels[-1], np.zeros(len(levels[-1]))), np.zeros(terms.steps)
    for step in reversed(range(terms.steps)):
        sales = Sales(terms.hours, real_mw, terms.surplus_prices[0], terms.deficit_prices[0])
        earned = sales.of(step, -plan.flow_mw[0, step]) + np.interp(stored_mwh[step + 1], worth.levels, worth.values)
        losses[step] = _most(terms, step, stored_mwh[step : step + 1], real_mw[step : step + 1], worth).item() - earned
        if step:
            most = _most(terms, step, levels[step - 1], lacking_mw[:, step], worth)
            worth = Polyline(levels[step - 1], most.mean(axis=0))
    if len(wrong := np.flatnonzero(losses > _ROUNDING * max(terms.turnover, 1.0))):
        hour, loss = float(wrong[0] * terms.hours), float(losses[wrong[0]])
        text = f"at hour {hour:g} the battery's move is not the best by what was known then: it gives up {loss:.6g}"
        yield Message("not-real-time", text, hour=hour, loss=loss)


def _planned_units_mw(bid: Plan, real: Terms) -> Floats:
    """Return the units' mean output on each price day of the bid, read at the real prices as its offers are."""
    terms, of_units = bid.terms, copy(bid)
    days = [terms.price_day == day for day in range(len(terms.day_prices))]
    weights = np.outer(terms.outcomes.wind.probabilities, terms.outcomes.pv.probabilities).ravel()
    of_units.offers = np.array([np.average(bid.output_mw[day].sum(axis=1), axis=0, weights=weights) for day in days])
    return Curves(of_units).sold_mw(real.day_prices)


def _slice_means(terms: Terms) -> Floats:
    """Return, as slice × step, the mean output within each equally likely slice of the sorted outcomes."""
    probabilities = np.outer(terms.outcomes.wind.probabilities, terms.outcomes.pv.probabilities).ravel()
    means, starts = np.empty((_SLICES, terms.steps)), np.arange(_SLICES)[:, None]
    for step, output_mw in enumerate(terms.available_mw[terms.price_day == 0].T):
        order = output_mw.argsort()
        ends = _SLICES * probabilities[order].cumsum()
        overlaps = ends.clip(starts, starts + 1) - (ends - _SLICES * probabilities[order]).clip(starts, starts + 1)
        means[:, step] = overlaps @ output_mw[order]
    return means


def _change_mwh(terms: Terms, flow_mw: Floats) -> Floats:
    given = terms.parameters
    stored_mw = given.charge_efficiency * flow_mw.clip(min=0) + flow_mw.clip(max=0) / given.discharge_efficiency
    return np.asarray(terms.hours * stored_mw)


def _levels(terms: Terms, lacking_mw: Floats) -> list[Floats]:
    """Return the levels that have a worth at the end of each step: even ones, and that of the expected day."""
    given, found = terms.parameters, []
    fall_mwh, rise_mwh = _change_mwh(terms, np.array([-given.battery_mw, given.battery_mw]))
    start_mwh = planned_mwh = given.soc_start * given.battery_mwh
    for done, change_mwh in enumerate(_change_mwh(terms, -lacking_mw.clip(-given.battery_mw, given.battery_mw)), 1):
        refillable_mwh = start_mwh - (terms.steps - done) * rise_mwh
        lowest = max(given.soc_min * given.battery_mwh, start_mwh + done * fall_mwh, refillable_mwh)
        highest, planned_mwh = min(given.battery_mwh, start_mwh + done * rise_mwh), planned_mwh + change_mwh
        found.append(np.union1d(np.linspace(lowest, highest, _LEVELS), min(max(planned_mwh, lowest), highest)))
    return found


def _most(terms: Terms, step: int, levels_mwh: Floats, lacking_mw: Floats, worth: Polyline) -> Floats:
    """Return, as shortfall × level, the most that a step and the rest of the day can earn.

    That is piecewise linear in the flow, so it is greatest at rest, in balance, or on the way to one of the levels.
    """
    given, held_mwh, lacking_mw = terms.parameters, levels_mwh[:, None], lacking_mw[:, None, None]
    wanted_mwh = worth.levels - held_mwh
    factors = np.where(wanted_mwh > 0, 1 / given.charge_efficiency, given.discharge_efficiency)
    to_levels = wanted_mwh * factors / terms.hours
    flows_mw = np.zeros((len(lacking_mw), len(held_mwh), len(worth.levels) + 2))
    flows_mw[..., :1], flows_mw[..., 2:] = -lacking_mw, to_levels
    flows_mw = flows_mw.clip(to_levels[:, :1], to_levels[:, -1:]).clip(-given.battery_mw, given.battery_mw)
    imbalance_mw = -flows_mw - lacking_mw
    prices = np.where(imbalance_mw > 0, terms.surplus_prices[0, step], terms.deficit_prices[0, step])
    later = np.interp(held_mwh + _change_mwh(terms, flows_mw), worth.levels, worth.values)
    return np.asarray((terms.hours * prices * imbalance_mw + later).max(axis=2))
