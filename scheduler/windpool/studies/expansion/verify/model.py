"""The model of docs/expansion.md, written a second time for `verify`: its constraints and its costs.

It takes the days and the sites as they were read, and none of the formulas by which a worker judges a plan.
"""

import math
from collections.abc import Iterator

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.messages import Message
from windpool_shared.studies.expansion.candidates import Candidates
from windpool_shared.studies.expansion.days import Calendar, Days
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import BuildPlan

DAYS_A_YEAR = 365
GAS, BATTERY = -2, -1
"""Places in a vector of units, after the sites."""
SLACK = 1e-6
_SLACK_OF_STANDARD = 1e-7
_HALVINGS = 55


class Model:
    """One planning problem. Its vectors have an entry for each site, then for gas turbines and for batteries."""

    def __init__(self, parameters: ExpansionParameters, sites: Candidates, days: Days, peak_mw: float) -> None:
        self.parameters, self.sites, self.days, self.peak_mw = parameters, sites, days, peak_mw
        self.kinds = np.array([*("pv" if is_pv else "wind" for is_pv in sites.is_pv), "gas", "battery"])
        limit_mw, listed_mw, capital = (
            np.append(column, [np.nan, np.nan]) for column in (sites.limit_mw, sites.existing_mw, sites.capital)
        )
        self.unit_mw = self._setting("{}_unit_mw")
        self.listed_mw = np.nan_to_num(listed_mw)
        self.existing = np.where(np.isnan(listed_mw), self._setting("existing_{}_units"), 0.0)
        room = np.floor(np.maximum(limit_mw - self.capacity_mw(self.existing), 0) / self.unit_mw + SLACK)
        self.most_units = self.existing + np.fmin(np.fmin(self._setting("{}_max_units"), room), np.inf)

        # Batteries are priced by the kWh, and all else by the kW.
        priced_size = 1_000 * np.where(self.kinds == "battery", parameters.battery_unit_mwh, self.unit_mw)
        rate, life = parameters.r, self._setting("{}_life")
        growth = life * math.log1p(rate)
        recovery = rate * np.exp(growth) / np.expm1(growth) if rate else 1 / life
        self.annuities = priced_size * np.where(np.isnan(capital), self._setting("{}_capital"), capital) * recovery
        self.fixed_costs = priced_size * self._setting("{}_fixed")
        fuel_price = days.fuel_price if isinstance(parameters.fuel_price, str) else parameters.fuel_price
        by_fuel = parameters.heat_rate * fuel_price + parameters.variable_cost
        self.gas_costs = np.zeros(len(days)) + (
            by_fuel if isinstance(parameters.gas_cost, str) else parameters.gas_cost
        )

    def _setting(self, pattern: str) -> Floats:
        """Return a parameter such as `{}_life` for each entry, with NaN where it is not set."""
        return np.array([getattr(self.parameters, pattern.format(kind)) for kind in self.kinds], dtype=float)

    def yearly(self, hourly: Floats) -> float:
        return DAYS_A_YEAR * float(np.average(hourly.sum(axis=1), weights=self.days.probabilities))

    def share_of_demand(self, hourly_mw: Floats) -> float:
        return self.yearly(hourly_mw) / (self.yearly(self.days.demand) or 1)

    def capacity_mw(self, units: Floats) -> Floats:
        return np.asarray(self.listed_mw + units * self.unit_mw)

    def available_mw(self, units: Floats) -> Floats:
        return np.asarray(self.days.output @ self.capacity_mw(units)[:GAS])

    def left_mw(self, plan: BuildPlan) -> Floats:
        """Return the demand and charging that gas and discharging leave for wind and PV."""
        return np.asarray(self.days.demand + plan.flow - plan.gas)

    def lost_mw(self, plan: BuildPlan) -> Floats:
        return np.asarray(np.maximum(self.left_mw(plan) - self.available_mw(plan.units), 0))

    def stored_mwh(self, plan: BuildPlan) -> Floats:
        """Return what the batteries hold at the end of each hour, if they are empty once a day."""
        held = self._inflow_mwh(plan.flow).cumsum(axis=1)
        return np.asarray(held - held.min(axis=1, keepdims=True))

    def starts(self, plan: BuildPlan) -> float:
        return self.yearly(np.maximum(_rise(plan.on), 0))

    def costs(self, plan: BuildPlan) -> dict[str, float]:
        """Return the parts of a plan's cost a year, under the names of their columns."""
        parameters = self.parameters
        return {
            "annuity_cost": float((self.annuities * (plan.units - self.existing)).sum()),
            "fixed_cost": float((self.fixed_costs * self.capacity_mw(plan.units) / self.unit_mw).sum()),
            "fuel_cost": self.yearly(plan.gas * self.gas_costs[:, None]),
            "switching_cost": parameters.start_cost * self.starts(plan),
            "unmet_cost": parameters.lost_load_price * self.yearly(self.lost_mw(plan)),
            "carbon_cost": parameters.carbon_price * parameters.gas_co2 * self.yearly(plan.gas),
        }

    def cost(self, plan: BuildPlan) -> float:
        return sum(self.costs(plan).values())

    def least_firm_mw(self, units: Floats) -> float:
        """Return what counts toward the reserve in the worst hour."""
        gas_mw, battery_mw = self.capacity_mw(units)[GAS:]
        return float(self.available_mw(units).min() + gas_mw + self.parameters.battery_credit * battery_mw)

    def target_share(self, other_mw: Floats) -> float:
        """Return the renewable share by `rps_scope`, if so much of demand is met by gas or lost."""
        if self.parameters.rps_scope == "year":
            return 1 - self.share_of_demand(other_mw)
        return float((1 - other_mw.sum(axis=1) / np.maximum(self.days.demand.sum(axis=1), 1e-9)).min())

    def highest_share(self, units: Floats) -> float:
        """Return the most that `target_share` can be: the batteries store all that is spare, and give what is lacking.

        A day must end as it began. The fullest start that it can return to is found by bisection.
        """
        surplus_mw = self.available_mw(units) - self.days.demand
        power_mw, efficiency = self.capacity_mw(units)[BATTERY], self.parameters.discharge_efficiency
        wanted_mwh = self._inflow_mwh(np.clip(surplus_mw, -power_mw, power_mw))
        # Room beyond what a day can draw is of no use, and would cost digits.
        room_mwh = np.minimum(units[BATTERY] * self.parameters.battery_unit_mwh, -wanted_mwh.clip(max=0).sum(axis=1))

        def levels_mwh(start_mwh: Floats) -> list[Floats]:
            levels = [start_mwh]
            for inflow_mwh in wanted_mwh.T:
                levels.append(np.minimum(np.maximum(levels[-1] + inflow_mwh, 0), room_mwh))
            return levels

        low, high = np.zeros(len(self.days)), room_mwh
        for _ in range(_HALVINGS if room_mwh.any() else 0):
            middle = (low + high) / 2
            returns = levels_mwh(middle)[-1] >= middle
            low, high = np.where(returns, middle, low), np.where(returns, high, middle)
        given_mw = efficiency * np.maximum(-np.diff(levels_mwh(low), axis=0).T, 0)
        return self.target_share(np.maximum(-surplus_mw, 0) - given_mw)

    def broken_operating_rules(self, plan: BuildPlan) -> Iterator[Message]:
        """Yield each limit of the builds, the turbines and the batteries that a plan breaks, on any day."""
        parameters, units, slack_mw = self.parameters, plan.units, self._slack_mw
        gas_mw, battery_mw = self.capacity_mw(units)[GAS:]
        battery_mwh, running_mw = units[BATTERY] * parameters.battery_unit_mwh, plan.on * parameters.gas_unit_mw
        slack_mwh = SLACK * max(battery_mwh, 1)
        if not _within(units, self.existing, self.most_units) or (units % 1).any():
            yield Message("breaks-unit-limits", "the units are not integer, or beyond their limits")
        if not _within(plan.on, 0, units[GAS]) or (plan.on % 1).any():
            text = "the unit commitment is not integer, or has more turbines on than there are"
            yield Message("breaks-commitment", text)
        if not _within(plan.gas, parameters.min_load * running_mw - slack_mw, running_mw + slack_mw):
            yield Message("breaks-gas-limits", "gas runs beyond its limits")
        if not _within(np.abs(_rise(plan.gas)), 0, parameters.ramp * gas_mw + slack_mw):
            yield Message("breaks-ramp", "gas ramps too fast")
        if not _within(self._inflow_mwh(plan.flow).sum(axis=1), -slack_mw, slack_mw):
            yield Message("breaks-daily-cycle", "the battery does not end a day as it began")
        if not _within(np.abs(plan.flow), 0, battery_mw + slack_mwh):
            text = f"the battery's flow reaches {np.abs(plan.flow).max():.8g} MW, beyond its {battery_mw:.8g}"
            yield Message("breaks-battery-power", text)
        if not _within(stored := self.stored_mwh(plan), 0, battery_mwh + slack_mwh):
            text = f"the battery holds {stored.max():.8g} MWh, beyond its {battery_mwh:.8g}"
            yield Message("breaks-battery-energy", text)
        if not _within(self.left_mw(plan), -slack_mw, np.inf):
            yield Message("oversupply", "supply exceeds demand")

    def broken_policies(self, plan: BuildPlan) -> Iterator[Message]:
        """Yield which of the reserve margin, the renewable target and the reliability standard a plan misses."""
        parameters, lost_mw = self.parameters, self.lost_mw(plan)
        if self.least_firm_mw(plan.units) < (1 + parameters.reserve_margin) * self.peak_mw - self._slack_mw:
            yield Message("breaks-reserve", "the reserve margin is not kept")
        if self.target_share(plan.gas + lost_mw) < parameters.rps - SLACK:
            yield Message("breaks-target", "the renewable target is missed")
        if (most := parameters.max_unmet) is not None and self.share_of_demand(lost_mw) > most + _SLACK_OF_STANDARD:
            yield Message("breaks-standard", "lost load exceeds max_unmet")

    @property
    def _slack_mw(self) -> float:
        return SLACK * max(float(self.days.demand.max()), 1)

    def _inflow_mwh(self, flow_mw: Floats) -> Floats:
        charged_mwh = self.parameters.charge_efficiency * np.maximum(flow_mw, 0)
        return np.asarray(charged_mwh + np.minimum(flow_mw, 0) / self.parameters.discharge_efficiency)


def models_of(parameters: ExpansionParameters, calendar: Calendar) -> dict[str, Model]:
    """Return the problem that each of a scenario's plans is for, by the plan's name in the proof."""
    days = calendar.history if parameters.on_all_days else calendar.typical
    output, demand, fuel_price = (
        np.average(one, 0, days.probabilities, keepdims=True) for one in (days.output, days.demand, days.fuel_price)
    )
    peak_mw = float((calendar.typical if parameters.dates else calendar.history).demand.max())
    planned, mean_day, history, typical = (
        Model(parameters, calendar.sites, own, peak_mw)
        for own in (days, Days(["mean"], output, demand, fuel_price, np.ones(1)), calendar.history, calendar.typical)
    )
    return {
        **dict.fromkeys(("plan", "unmended", "deterministic", "untargeted"), planned),
        **dict.fromkeys(("replay", "typical_replay"), history),
        "mean_day": mean_day,
        "typical": typical,
    }


def _rise(hourly: Floats) -> Floats:
    """Return each hour's value less that of the hour before, in a day that wraps round."""
    return np.diff(hourly, axis=1, prepend=hourly[:, -1:])


def _within(values: Floats, least: Floats | float, most: Floats | float) -> bool:
    """Whether all values lie within their limits. NaN does not."""
    return bool(((least <= values) & (values <= most)).all())
