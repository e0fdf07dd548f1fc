"""A bidding scenario's metrics and detail tables, recomputed from its stored plans."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import TypeAlias

import numpy as np

from windpool.collect.view import Row
from windpool.studies.bidding.verify.accounts import SLACK_MW, Accounts, Curves, Plan, Terms, as_planned, as_settled
from windpool_shared.arrays import Floats
from windpool_shared.messages import Message
from windpool_shared.results import rows_of
from windpool_shared.studies.bidding.outcomes import Setup

Plans: TypeAlias = Mapping[str, Plan]
"""By their names in the proof."""

_ROUNDED_PROBABILITY = 1e-9
_STEP_AT_ZERO = (-0.01, 0.0)
_OF_THE_REAL_DAY = ("real_price", "cleared_mw", "forecast_plan_mw", "delivered_mw", "realised_profit")


class Results:
    """What a scenario's row must hold."""

    def __init__(self, setup: Setup, plans: Plans) -> None:
        self._setup, self._plans, self._plan = setup, plans, plans["plan"]
        self._terms, self._given = self._plan.terms, self._plan.terms.parameters
        self._curves, self._mean_plan = as_planned(self._plan), as_planned(plans["mean_plan"])
        self._is_priced = bool(setup.real and (setup.real.imbalance or self._given.settle_by_spread))
        self._flows_mw = {
            "available": self._terms.available_mw,
            "curtailed": self._terms.available_mw - self._terms.used_mw,
            "thermal": self._plan.output_mw.sum(axis=1),
            "surplus": self._curves.surplus_mw,
            "deficit": self._curves.deficit_mw,
        }

    def metrics(self) -> Row:
        """Return the metrics that the scenario has a value for. All others must be null."""
        return self._plant() | self._in_sample() | self._on_fresh_outcomes() | self._risk() | self._on_the_real_day()

    def details(self) -> dict[str, list[Row]]:
        """Return the rows of each detail table but bidding_curves, which `curve_faults` checks."""
        is_kept = self._given.keep_dispatch
        return {
            "bidding_offers": list(self._offer_rows()),
            "bidding_outcomes": list(self._outcome_rows()),
            "bidding_hours": rows_of(self._planned_hours() | self._real_hours()),
            "bidding_dispatch": list(self._dispatch_rows()) if is_kept else [],
            "bidding_units": list(self._unit_rows()) if is_kept else [],
        }

    def _plant(self) -> Row:
        outcomes, sizes = self._terms.outcomes, {}
        for name, days in (("wind_mw", outcomes.wind), ("pv_mw", outcomes.pv)):
            sizes[f"plant_{name}"] = days.capacity_mw
            if isinstance(getattr(self._given, name), str):
                sizes[name] = days.capacity_mw
        return sizes | {"surplus_spread": self._terms.surplus_spread, "deficit_spread": self._terms.deficit_spread}

    def _in_sample(self) -> Row:
        terms, given, curves = self._terms, self._given, self._curves

        def expected(by_step: Floats) -> float:
            return float((terms.probabilities[:, None] * by_step).sum())

        risk, mean_plan_risk = (risks_of(one, terms)[given.risk] for one in (curves, self._mean_plan))
        profit, mean_plan_profit = expected(curves.step_profits), expected(self._mean_plan.step_profits)
        return {
            "outcomes": len(terms.probabilities),
            "objective": profit + given.beta * risk,
            "expected_profit": profit,
            "planned_risk": risk,
            "revenue": expected(terms.hours * terms.prices * curves.delivered_mw),
            "balancing_cost": expected(curves.imbalance_costs),
            "fuel_cost": expected(self._plan.fuel_costs.sum(axis=1)),
            "switching_cost": expected(self._plan.switching_costs.sum(axis=1)),
            **{f"{name}_mwh": expected(terms.hours * flow_mw) for name, flow_mw in self._flows_mw.items()},
            "mean_plan_objective": mean_plan_profit + given.beta * mean_plan_risk,
            "mean_plan_profit": mean_plan_profit,
        }

    def _on_fresh_outcomes(self) -> Row:
        names = {"fresh_profit": "fresh_plan", "fresh_mean_plan_profit": "fresh_mean_plan"} if self._setup.fresh else {}
        return {metric: float(as_settled(self._plans[name]).profits.mean()) for metric, name in names.items()}

    def _risk(self) -> Row:
        if replay := self._setup.replay:
            plan = self._plans["replayed_plan"]
            accounts = as_settled(plan, replay.imbalance)
            days = len(accounts.profits)
            return risks_of(accounts, plan.terms) | {
                "replayed_days": days,
                "replayed_profit": float(accounts.profits.sum() / days),
                "replayed_imbalance_cost": float(accounts.imbalance_costs.sum() / days),
            }
        return risks_of(self._curves, self._terms) if self._given.settle_by_spread or not self._given.day else {}

    def _on_the_real_day(self) -> Row:
        if not (real := self._setup.real):
            return {}
        metrics = {}
        if (given := self._given).has_battery:
            given_mwh = real.outcome.hours * float(np.abs(self._plans["realised_plan"].flow_mw.clip(max=0)).sum())
            metrics["realised_cycles"] = given_mwh / given.discharge_efficiency / given.battery_mwh
        for who, name in (("realised", "realised_plan"), ("forecast_plan", "realised_forecast_plan")):
            day = as_settled(self._plans[name], real.imbalance)
            metrics[f"{who}_imbalance_mwh"] = float(real.outcome.hours * (day.surplus_mw + day.deficit_mw).sum())
            if self._is_priced:
                metrics[f"{who}_profit"] = float(day.profits[0])
                metrics[f"{who}_imbalance_cost"] = float(day.imbalance_costs.sum())
        if self._is_priced:
            metrics["hindsight_profit"] = float(as_planned(self._plans["hindsight_plan"]).profits[0])
        return metrics

    def _offer_rows(self) -> Iterator[Row]:
        terms = self._terms
        for step in range(terms.steps):
            points = zip(terms.day_prices[:, step], self._plan.offers[:, step], terms.outcomes.price.names, strict=True)
            for price, offer_mw, name in sorted(points, key=lambda point: point[0]):
                yield {"hour": step * terms.hours, "price": price, "offer_mw": offer_mw, "price_day": name}

    def _outcome_rows(self) -> Iterator[Row]:
        outcomes = self._terms.outcomes
        sources = outcomes.price, outcomes.wind, outcomes.pv
        combinations = product(*(zip(days.names, days.probabilities.tolist(), strict=True) for days in sources))
        for outcome, (price, wind, pv) in enumerate(combinations):
            yield {
                "outcome": outcome + 1,
                "price_day": price[0],
                "wind_day": wind[0],
                "pv_day": pv[0],
                "probability": price[1] * wind[1] * pv[1],
                "profit": self._curves.profits[outcome],
                "mean_plan_profit": self._mean_plan.profits[outcome],
            }

    def _planned_hours(self) -> Row:
        terms, curves = self._terms, self._curves
        return {
            "hour": np.arange(terms.steps) * terms.hours,
            "expected_profit": terms.probabilities @ curves.step_profits,
            "profit_std": _standard_deviation(curves.step_profits, terms.probabilities),
            "price": terms.probabilities @ terms.prices,
            "offer_mw": terms.probabilities @ curves.sold_mw,
            "surplus_mw": terms.probabilities @ curves.surplus_mw,
            "deficit_mw": terms.probabilities @ curves.deficit_mw,
        }

    def _real_hours(self) -> Row:
        steps = self._terms.steps
        columns: Row = {name: [None] * steps for name in _OF_THE_REAL_DAY}
        if real := self._setup.real:
            plan = self._plans["realised_plan"]
            day = as_settled(plan, real.imbalance)
            finer = plan.terms.prices, day.sold_mw, self._plans["realised_forecast_plan"].offers, day.delivered_mw
            for name, values in zip(_OF_THE_REAL_DAY, finer, strict=False):
                columns[name] = values.reshape(steps, -1).mean(axis=1)
            if self._is_priced:
                columns["realised_profit"] = day.step_profits.reshape(steps, -1).sum(axis=1)
        return columns

    def _dispatch_rows(self) -> Iterator[Row]:
        by_step = {
            "price": self._terms.prices,
            "offer_mw": self._curves.sold_mw,
            **{f"{name}_mw": flow_mw for name, flow_mw in self._flows_mw.items()},
            "charge_mw": self._plan.flow_mw.clip(min=0),
            "discharge_mw": -self._plan.flow_mw.clip(max=0),
            "stored_mwh": self._plan.stored_mwh(),
            "profit": self._curves.step_profits,
        }
        for outcome, step in np.ndindex(self._terms.prices.shape):
            cells = {name: values[outcome, step] for name, values in by_step.items()}
            yield {"outcome": outcome + 1, "hour": step * self._terms.hours, **cells}

    def _unit_rows(self) -> Iterator[Row]:
        for outcome, unit, step in np.ndindex(self._plan.on.shape):
            yield {
                "outcome": outcome + 1,
                "hour": step * self._terms.hours,
                "unit": self._terms.units[unit].name,
                "running": bool(self._plan.on[outcome, unit, step]),
                "output_mw": self._plan.output_mw[outcome, unit, step],
            }


def risks_of(accounts: Accounts, terms: Terms) -> dict[str, float]:
    """Return the CVaR, the VaR and the standard deviation of profit, by filling the tail from the worst outcome up."""
    tail = 1 - terms.parameters.alpha
    below = in_tail = level = 0.0
    for profit, probability in sorted(zip(accounts.profits.tolist(), terms.probabilities.tolist(), strict=True)):
        if below > tail + _ROUNDED_PROBABILITY:
            break
        in_tail += profit * min(probability, max(tail - below, 0.0))
        below, level = below + probability, profit
    deviation = float(_standard_deviation(accounts.profits, terms.probabilities))
    return {"cvar": in_tail / tail, "var": level, "profit_std": deviation}


def _standard_deviation(by_outcome: Floats, probabilities: Floats) -> Floats:
    mean = np.average(by_outcome, axis=0, weights=probabilities)
    return np.asarray(np.sqrt(np.average(np.square(by_outcome - mean), axis=0, weights=probabilities)))


def curve_faults(plan: Plan, rows: Sequence[Row]) -> Iterator[Message]:
    """Yield a fault if the lines between the points of bidding_curves are not the curves that are settled."""
    curves, by_hour = Curves(plan), dict[float, list[tuple[float, float]]]()
    for row in rows:
        by_hour.setdefault(row["hour"], []).append((row["price"], row["offer_mw"]))
    if list(by_hour) != [step * plan.terms.hours for step in range(plan.terms.steps)]:
        yield Message("rows", "bidding_curves does not have one curve for each step", table="bidding_curves")
        return
    for step, (hour, points) in enumerate(by_hour.items()):
        prices, offers_mw = np.array(points, dtype=float).T
        has_its_points = {*curves.points[step], *_STEP_AT_ZERO} <= set(prices) and (np.diff(prices) > 0).all()
        # A missing kink shows between two points. No price lies within the step at zero, which is one tick wide.
        middles = (prices[1:] + prices[:-1]) / 2
        tried = np.append(prices, middles[(middles < _STEP_AT_ZERO[0]) | (middles > 0)])
        misses_mw = np.abs(np.interp(tried, prices, offers_mw) - curves.read(step, tried))
        if not (has_its_points and misses_mw.max() <= SLACK_MW):
            text = f"bidding_curves, hour {hour:g}: price and offer_mw are not those of the curve that is settled"
            yield Message("curve", text, table="bidding_curves", hour=hour)
