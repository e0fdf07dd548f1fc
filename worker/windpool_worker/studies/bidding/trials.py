"""The offers on days that they were not fitted to: fresh outcomes, a replay of earlier days, or the real day."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.imbalance import ImbalancePrices
from windpool_shared.studies.bidding.outcomes import RealDay, Setup
from windpool_shared.studies.bidding.problem import DayPlan, Market

Plans: TypeAlias = Mapping[str, DayPlan]
"""By their names in the proof."""

SOLD_BY = {
    "fresh_plan": "plan",
    "fresh_mean_plan": "mean_plan",
    "replayed_plan": "plan",
    "realised_plan": "plan",
    "realised_forecast_plan": "forecast_plan",
}
"""The plans that only dispatch, each with the plan whose offers it is bound by."""
CERTAIN = ("forecast_plan", "hindsight_plan")
"""The plans for one outcome that is taken as certain. They offer what they deliver."""
IN_REAL_TIME = ("replayed_plan", "realised_plan", "realised_forecast_plan")
"""The plans whose battery does not know the output of later steps."""
ON_THE_REAL_DAY = ("realised_plan", "realised_forecast_plan", "hindsight_plan")

_FRESH = {"fresh_profit": "fresh_plan", "fresh_mean_plan_profit": "fresh_mean_plan"}
_REPLAYED = ("replayed_days", "replayed_profit", "replayed_imbalance_cost")
_SETTLED = {"realised": "realised_plan", "forecast_plan": "realised_forecast_plan"}
_SETTLED_METRICS = [f"{who}_{what}" for who in _SETTLED for what in ("profit", "imbalance_cost", "imbalance_mwh")]
_HOURS = ("real_price", "cleared_mw", "forecast_plan_mw", "delivered_mw", "realised_profit")


def markets_of(market: Market, setup: Setup) -> dict[str, Market]:
    """Return the market of each plan that a scenario has. A plan comes after the one that SOLD_BY gives it."""
    markets = {"plan": market, "mean_plan": market}
    if setup.fresh:
        markets |= dict.fromkeys(_FRESH.values(), replace(market, outcomes=setup.fresh))
    if setup.replay:
        markets["replayed_plan"] = replace(market, outcomes=setup.replay.outcomes)
    if setup.real:
        markets["forecast_plan"] = replace(market, outcomes=setup.real.forecast)
        markets |= dict.fromkeys(ON_THE_REAL_DAY, replace(market, outcomes=setup.real.outcome))
    return markets


def sold(name: str, markets: Mapping[str, Market], plans: Plans) -> Floats:
    """Return what one of the plans in SOLD_BY has to deliver: the other plan's curves, read at its own prices.

    Where it has finer steps than the auction, a product clears at their mean price, and holds through them.
    """
    auction, prices = markets[SOLD_BY[name]], markets[name].prices
    by_product = prices.reshape(len(prices), auction.steps, -1)
    return np.repeat(auction.cleared(plans[SOLD_BY[name]].offers, by_product.mean(axis=2)), by_product.shape[2], axis=1)


def planned_units_mw(name: str, markets: Mapping[str, Market], plans: Plans) -> Floats:
    """Return what the bid expects of the units in one of those plans: their mean output, read as the offers are."""
    outcomes, bid = markets[SOLD_BY[name]].outcomes, plans[SOLD_BY[name]]
    by_price_day = bid.output.sum(axis=1).reshape(len(bid.offers), -1, bid.offers.shape[1])
    means_mw = np.outer(outcomes.wind.probabilities, outcomes.pv.probabilities).ravel() @ by_price_day
    return sold(name, markets, {SOLD_BY[name]: replace(bid, offers=means_mw)})


@dataclass(frozen=True, eq=False)
class Settlement:
    """What a plan delivers and earns once its sales are fixed. All figures are outcome × step."""

    market: Market
    plan: DayPlan
    prices: ImbalancePrices | None = None
    """The real imbalance prices. Without them, imbalance is paid by the planning spreads."""

    @cached_property
    def delivered_mw(self) -> Floats:
        """What is delivered. At a negative price wind and PV still make up any deficit, and the rest is curtailed."""
        market = self.market
        dispatched = market.delivered(self.plan)
        return np.asarray(dispatched + np.clip(self.plan.offers - dispatched, 0, market.available - market.used))

    @cached_property
    def imbalance_mwh(self) -> Floats:
        return np.asarray(self.market.outcomes.hours * (self.delivered_mw - self.plan.offers))

    @cached_property
    def imbalance_costs(self) -> Floats:
        """What imbalance loses against the day-ahead price."""
        market, prices, is_surplus = self.market, self.prices, self.imbalance_mwh > 0
        if prices is None:
            lost = np.where(is_surplus, market.surplus_margins, -market.deficit_margins)
        else:
            paid = np.where(is_surplus, prices.surplus, prices.deficit)
            lost = market.parameters.price_factor * (prices.day_ahead - paid)
        return np.asarray(lost * self.imbalance_mwh)

    @cached_property
    def profits(self) -> Floats:
        money = self.market.money(self.plan)
        revenue = self.market.outcomes.hours * self.market.prices * self.delivered_mw
        return np.asarray(revenue - self.imbalance_costs - money["fuel_cost"] - money["switching_cost"])


def fresh_metrics(market: Market, setup: Setup, plans: Plans) -> dict[str, float | None]:
    """Return what the curves and the expected-value solution earn on the fresh outcomes, or nulls without any."""
    if setup.fresh is None:
        return dict.fromkeys(_FRESH)
    fresh = replace(market, outcomes=setup.fresh)
    return {metric: float(Settlement(fresh, plans[name]).profits.sum(axis=1).mean()) for metric, name in _FRESH.items()}


def risk_metrics(market: Market, setup: Setup, plans: Plans) -> dict[str, float | None]:
    """Return the risk of the offers. A real day's is from real imbalance prices or a given spread, or else null."""
    if setup.replay:
        replayed = replace(market, outcomes=setup.replay.outcomes)
        settlement = Settlement(replayed, plans["replayed_plan"], setup.replay.imbalance)
        profits, costs = settlement.profits.sum(axis=1), settlement.imbalance_costs.sum(axis=1)
        means = dict(zip(_REPLAYED, (len(profits), float(profits.mean()), float(costs.mean())), strict=True))
        return {**means, **_risks(replayed, profits)}
    planned = _risks(market, market.profits(plans["plan"]))
    is_told = market.parameters.day is None or market.parameters.settle_by_spread
    return {**dict.fromkeys(_REPLAYED), **(planned if is_told else dict.fromkeys(planned))}


def _risks(market: Market, profits: Floats) -> dict[str, float]:
    probabilities = market.outcomes.probabilities
    variance = probabilities @ (profits - probabilities @ profits) ** 2
    return {**market.risks(profits), "profit_std": float(np.sqrt(variance))}


def is_priced(market: Market, real: RealDay) -> bool:
    """Whether the real day's imbalance has a price: a real one, or a spread that the study file gives."""
    return real.imbalance is not None or bool(market.parameters.settle_by_spread)


def settled_metrics(market: Market, setup: Setup, plans: Plans) -> dict[str, float | None]:
    """Return the real day's profits and imbalances. They are null as far as the day is not settled."""
    metrics: dict[str, float | None] = dict.fromkeys([*_SETTLED_METRICS, "hindsight_profit", "realised_cycles"])
    if setup.real is None:
        return metrics
    day = replace(market, outcomes=setup.real.outcome)
    if market.parameters.has_battery:
        battery = market.parameters.battery
        inflows_mwh = battery.inflow_mwh(plans["realised_plan"].flow, day.outcomes.hours)
        metrics["realised_cycles"] = float(np.maximum(-inflows_mwh, 0).sum() / battery.energy_mwh)
    for who, name in _SETTLED.items():
        settlement = Settlement(day, plans[name], setup.real.imbalance)
        metrics[f"{who}_imbalance_mwh"] = float(np.abs(settlement.imbalance_mwh).sum())
        if is_priced(market, setup.real):
            metrics[f"{who}_profit"] = float(settlement.profits.sum())
            metrics[f"{who}_imbalance_cost"] = float(settlement.imbalance_costs.sum())
            metrics["hindsight_profit"] = float(day.profits(plans["hindsight_plan"])[0])
    return metrics


def settled_hours(market: Market, setup: Setup, plans: Plans) -> dict[str, Any]:
    """Return the real day's columns of bidding_hours, which has a row for each step of the auction."""
    columns: dict[str, Any] = {name: [None] * market.steps for name in _HOURS}
    if setup.real is None:
        return columns
    day = Settlement(replace(market, outcomes=setup.real.outcome), plans["realised_plan"], setup.real.imbalance)
    means = {
        "real_price": day.market.prices,
        "cleared_mw": day.plan.offers,
        "forecast_plan_mw": plans["realised_forecast_plan"].offers,
        "delivered_mw": day.delivered_mw,
    }
    columns |= {name: values.reshape(market.steps, -1).mean(axis=1) for name, values in means.items()}
    if is_priced(market, setup.real):
        columns["realised_profit"] = day.profits.reshape(market.steps, -1).sum(axis=1)
    return columns
