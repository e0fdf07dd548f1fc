"""A bidding scenario's metrics and tables, from its plans."""

from typing import Any, TypeAlias

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.risk import saving
from windpool_shared.studies.bidding.metrics import gain_metrics
from windpool_shared.studies.bidding.outcomes import Setup
from windpool_shared.studies.bidding.problem import DayPlan, Market
from windpool_worker.studies.bidding.trials import Plans, fresh_metrics, risk_metrics, settled_hours, settled_metrics

Columns: TypeAlias = dict[str, Any]


def metrics_of(market: Market, setup: Setup, plans: Plans) -> dict[str, Any]:
    """Return a scenario's cells of the main table."""
    plan, outcomes = plans["plan"], market.outcomes
    probabilities = outcomes.probabilities
    profits, mean_plan_profits = market.profits(plan), market.profits(plans["mean_plan"])
    objective, mean_plan_objective = market.objective(profits), market.objective(mean_plan_profits)

    def expected(by_step: Floats) -> float:
        return float(probabilities @ by_step.sum(axis=1))

    capacities = {"wind_mw": outcomes.wind.capacity_mw, "pv_mw": outcomes.pv.capacity_mw}
    settled = settled_metrics(market, setup, plans)
    return {
        "outcomes": len(probabilities),
        **{f"plant_{name}": capacity for name, capacity in capacities.items()},
        **{name: mw for name, mw in capacities.items() if isinstance(getattr(market.parameters, name), str)},
        "surplus_spread": market.spreads.surplus,
        "deficit_spread": market.spreads.deficit,
        "objective": objective,
        "expected_profit": float(probabilities @ profits),
        "planned_risk": market.risks(profits)[market.parameters.risk],
        **risk_metrics(market, setup, plans),
        **{name: expected(values) for name, values in market.money(plan).items()},
        **{f"{name}_mwh": outcomes.hours * expected(values) for name, values in _flows(market, plan).items()},
        "mean_plan_objective": mean_plan_objective,
        "mean_plan_profit": float(probabilities @ mean_plan_profits),
        "gain": saving(-objective, -mean_plan_objective),
        **fresh_metrics(market, setup, plans),
        **settled,
        **gain_metrics(settled),
    }


def details_of(market: Market, setup: Setup, plans: Plans) -> dict[str, Columns]:
    """Return the columns of each of a scenario's detail tables."""
    plan, keep_dispatch = plans["plan"], market.parameters.keep_dispatch
    return {
        "bidding_offers": _offers(market, plan),
        "bidding_curves": _curves(market, plan),
        "bidding_outcomes": _outcomes(market, plan, plans["mean_plan"]),
        "bidding_hours": _hours(market, plan) | settled_hours(market, setup, plans),
        "bidding_dispatch": _dispatch(market, plan) if keep_dispatch else {},
        "bidding_units": _units(market, plan) if keep_dispatch else {},
    }


def _flows(market: Market, plan: DayPlan) -> dict[str, Floats]:
    """Return each flow of power by outcome and step, in MW."""
    imbalance = market.delivered(plan) - plan.offers[market.day]
    return {
        "available": market.available,
        "curtailed": market.available - market.used,
        "thermal": plan.output.sum(axis=1),
        "surplus": np.maximum(imbalance, 0),
        "deficit": np.maximum(-imbalance, 0),
    }


def _clock(market: Market) -> Floats:
    return market.outcomes.hours * np.arange(market.steps, dtype=float)


def _offers(market: Market, plan: DayPlan) -> Columns:
    order = np.argsort(market.prices, axis=0, kind="stable")
    return {
        "hour": np.repeat(_clock(market), len(order)),
        "price": np.take_along_axis(market.prices, order, 0).T.ravel(),
        "offer_mw": np.take_along_axis(plan.offers, order, 0).T.ravel(),
        "price_day": np.array(market.outcomes.price.names)[order.T.ravel()],
    }


def _curves(market: Market, plan: DayPlan) -> Columns:
    prices, offers = zip(*(market.curve(plan.offers, step) for step in range(market.steps)), strict=True)
    return {
        "hour": np.repeat(_clock(market), [len(own) for own in prices]),
        "price": np.concatenate(prices),
        "offer_mw": np.concatenate(offers),
    }


def _outcomes(market: Market, plan: DayPlan, mean_plan: DayPlan) -> Columns:
    outcomes = market.outcomes
    names = {"price_day": outcomes.price.names, "wind_day": outcomes.wind.names, "pv_day": outcomes.pv.names}
    numbers = np.arange(len(market.day))
    days = np.unravel_index(numbers, [len(own) for own in names.values()])
    return {
        "outcome": numbers + 1,
        **{column: np.array(own)[day] for (column, own), day in zip(names.items(), days, strict=True)},
        "probability": outcomes.probabilities,
        "profit": market.profits(plan),
        "mean_plan_profit": market.profits(mean_plan),
    }


def _hours(market: Market, plan: DayPlan) -> Columns:
    probabilities, of_prices = market.outcomes.probabilities, market.outcomes.price.probabilities
    profits, flows = market.step_profits(plan), _flows(market, plan)
    return {
        "hour": _clock(market),
        "expected_profit": probabilities @ profits,
        "profit_std": np.sqrt(probabilities @ (profits - probabilities @ profits) ** 2),
        "price": of_prices @ market.prices,
        "offer_mw": of_prices @ plan.offers,
        "surplus_mw": probabilities @ flows["surplus"],
        "deficit_mw": probabilities @ flows["deficit"],
    }


def _dispatch(market: Market, plan: DayPlan) -> Columns:
    outcome, step = np.indices(plan.flow.shape)
    columns = {
        "outcome": outcome + 1,
        "hour": _clock(market)[step],
        "price": market.prices[market.day],
        "offer_mw": plan.offers[market.day],
        **{f"{name}_mw": values for name, values in _flows(market, plan).items()},
        "charge_mw": np.maximum(plan.flow, 0),
        "discharge_mw": np.maximum(-plan.flow, 0),
        "stored_mwh": market.stored(plan),
        "profit": market.step_profits(plan),
    }
    return {name: values.ravel() for name, values in columns.items()}


def _units(market: Market, plan: DayPlan) -> Columns:
    outcome, unit, step = np.indices(plan.on.shape).reshape(3, -1)
    return {
        "outcome": outcome + 1,
        "hour": _clock(market)[step],
        "unit": np.array([one.name for one in market.parameters.thermal_units])[unit],
        "running": plan.on.ravel() > 0,
        "output_mw": plan.output.ravel(),
    }
