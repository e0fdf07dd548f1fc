"""A plan of builds and dispatch, whether it keeps the constraints, and what it costs a year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints
from windpool_shared.studies.expansion.candidates import Candidates
from windpool_shared.studies.expansion.days import Days
from windpool_shared.studies.expansion.parameters import ExpansionParameters

DAYS_A_YEAR = 365
GAS, BATTERY = -2, -1
"""Places in a vector of units, after the sites."""
TECHNOLOGIES = ("wind", "pv", "gas", "battery")
TOLERANCE = 1e-6
UNMET_SHARE_TOLERANCE = 1e-7
_KW_A_MW = 1_000


@dataclass(frozen=True, eq=False)
class BuildPlan:
    units: Floats
    """At each site, then of GAS and of BATTERY. Those that exist count too."""
    on: Floats
    """The unit commitment: how many gas turbines are on, by day and hour."""
    gas: Floats
    """Gas output in MW, by day and hour."""
    flow: Floats
    """The batteries' charge less their discharge in MW, by day and hour."""

    @classmethod
    def joined(cls, parts: Sequence["BuildPlan"]) -> "BuildPlan":
        """Return the days of several plans with the same builds, one after the other."""
        hourly = (np.vstack([getattr(part, name) for part in parts]) for name in ("on", "gas", "flow"))
        return cls(parts[0].units, *hourly)

    def only(self, days: Ints) -> "BuildPlan":
        return BuildPlan(self.units, self.on[days], self.gas[days], self.flow[days])

    def packed(self) -> list[float]:
        return list(np.concatenate([self.units, self.on.ravel(), self.gas.ravel(), self.flow.ravel()]).tolist())


@dataclass(frozen=True, eq=False)
class System:
    """One planning problem: the sites and the days that a plan is for."""

    parameters: ExpansionParameters
    sites: Candidates
    days: Days
    peak_mw: float
    """The demand that the reserve margin is on. It need not occur in `days`."""
    constrained: bool = True
    """Whether the renewable target, the reliability standard and the reserve margin hold."""

    def only(self, days: Ints) -> "System":
        return replace(self, days=self.days.only(days))

    @cached_property
    def technologies(self) -> list[str]:
        return [*("pv" if pv else "wind" for pv in self.sites.is_pv), "gas", "battery"]

    def each(self, pattern: str) -> Floats:
        """Return a parameter such as `{}_life` for each entry of `units`. One that is not set is unlimited."""
        values = (getattr(self.parameters, pattern.format(technology)) for technology in self.technologies)
        return np.array([np.inf if value is None else value for value in values], dtype=float)

    @cached_property
    def unit_mw(self) -> Floats:
        return self.each("{}_unit_mw")

    @cached_property
    def existing(self) -> Floats:
        """The units that exist, at sites for which the sites table gives no MW."""
        return _by_site(0 * self.sites.existing_mw, self.each("existing_{}_units"))

    @cached_property
    def listed_mw(self) -> Floats:
        """What exists by the sites table. It need not be a number of units, so it is no part of a plan's `units`."""
        return _by_site(self.sites.existing_mw, np.zeros(len(self.unit_mw)))

    @cached_property
    def units_within_site_limit(self) -> Floats:
        """The new units that `site_limit` has room for."""
        limit_mw = _by_site(self.sites.limit_mw, np.full(len(self.unit_mw), np.inf))
        room_mw = np.maximum(limit_mw - self.capacity_mw(self.existing), 0)
        return np.asarray(np.floor(room_mw / self.unit_mw + TOLERANCE))

    @cached_property
    def most_units(self) -> Floats:
        return np.asarray(self.existing + np.minimum(self.each("{}_max_units"), self.units_within_site_limit))

    @cached_property
    def annuities(self) -> Floats:
        """The capital cost of a new unit, a year."""
        recovery = np.array([self.parameters.annuity(life) for life in self.each("{}_life")])
        return np.asarray(self._priced_size * _by_site(self.sites.capital, self.each("{}_capital")) * recovery)

    @cached_property
    def fixed_costs(self) -> Floats:
        """The operation and maintenance of any unit, a year."""
        return np.asarray(self._priced_size * self.each("{}_fixed"))

    @property
    def _priced_size(self) -> Floats:
        """A unit's kW, or a battery's kWh."""
        return np.asarray(_KW_A_MW * np.append(self.unit_mw[:BATTERY], self.parameters.battery_unit_mwh))

    @property
    def unit_costs(self) -> Floats:
        """What one more new unit costs a year."""
        return np.asarray(self.annuities + self.fixed_costs)

    @property
    def constant_cost(self) -> float:
        """The part of the cost that no build changes. What exists pays its fixed costs, and no annuity."""
        return float(self.fixed_costs @ (self.listed_mw / self.unit_mw) - self.annuities @ self.existing)

    def first_stage_cost(self, units: Floats) -> float:
        return float(self.unit_costs @ units) + self.constant_cost

    @cached_property
    def gas_costs(self) -> Floats:
        """The cost of gas output per MWh on each day, before carbon."""
        parameters = self.parameters
        if not isinstance(parameters.gas_cost, str):
            return np.full(len(self.days), parameters.gas_cost)
        price = parameters.fuel_price
        prices = self.days.fuel_price if isinstance(price, str) else np.full(len(self.days), price)
        return parameters.heat_rate * prices + parameters.variable_cost

    @property
    def marginal_costs(self) -> Floats:
        """The cost of gas output per MWh on each day, with carbon."""
        return self.gas_costs + self.parameters.gas_co2 * self.parameters.carbon_price

    @property
    def required_mw(self) -> float:
        """The capacity that the reserve margin asks for in every hour."""
        return (1 + self.parameters.reserve_margin) * self.peak_mw

    @property
    def firm_unit_mw(self) -> Floats:
        """What a gas turbine and a battery count toward the reserve."""
        return np.asarray(self.unit_mw[GAS:] * [1, self.parameters.battery_credit])

    @property
    def mean_demand_mwh(self) -> float:
        """The mean demand of a day."""
        return float(self.days.probabilities @ self.days.demand.sum(axis=1))

    def capacity_mw(self, units: Floats) -> Floats:
        return np.asarray(self.unit_mw * units + self.listed_mw)

    def available(self, units: Floats) -> Floats:
        """Return what wind and PV could give, by day and hour."""
        return np.asarray(self.days.output @ self.capacity_mw(units)[:GAS])

    def firm_mw(self, units: Floats) -> Floats:
        """Return what counts toward the reserve, by day and hour."""
        return self.available(units) + float(self.firm_unit_mw @ units[GAS:])

    def reserve_rows(self, hours: Ints) -> tuple[Floats, Floats]:
        """Return the reserve constraint `rows @ units ≥ limits` of some hours, which are counted through all days."""
        output = self.days.output[np.unravel_index(hours, self.days.demand.shape)]
        rows = np.hstack([output * self.unit_mw[:GAS], np.tile(self.firm_unit_mw, (len(hours), 1))])
        return rows, self.required_mw - output @ self.listed_mw[:GAS]

    def share_of_demand(self, hourly_mw: Floats) -> float:
        return self.yearly(hourly_mw) / (self.yearly(self.days.demand) or 1)

    def target_share(self, other_mw: Floats) -> float:
        """Return the renewable share that the target is on, if so much of demand is met by gas or lost."""
        if self.parameters.rps_scope == "year":
            return 1 - self.share_of_demand(other_mw)
        return 1 - float((other_mw.sum(axis=1) / np.maximum(self.days.demand.sum(axis=1), 1e-9)).max())

    def yearly(self, hourly: Floats) -> float:
        return DAYS_A_YEAR * float(self.days.probabilities @ hourly.sum(axis=1))

    def flows(self, plan: BuildPlan) -> dict[str, Floats]:
        """Return the hourly MW of wind and PV that are available, used and curtailed, and the demand left unmet."""
        available = self.available(plan.units)
        left = self.days.demand - plan.gas + plan.flow
        used = np.minimum(left, available)
        return {"available": available, "used": used, "curtailed": available - used, "unmet": left - used}

    def used_by_technology(self, plan: BuildPlan) -> dict[str, Floats]:
        """Return the hourly MW that wind and PV each give. They are curtailed in proportion to what each could."""
        flows = self.flows(plan)
        available_pv = self.days.output @ (self.sites.is_pv * self.capacity_mw(plan.units)[:GAS])
        pv = flows["used"] * available_pv / np.maximum(flows["available"], 1e-9)
        return {"wind": flows["used"] - pv, "pv": pv}

    def starts(self, plan: BuildPlan) -> Floats:
        return np.asarray(np.maximum(plan.on - np.roll(plan.on, 1, axis=1), 0))

    def stored(self, plan: BuildPlan) -> Floats:
        """Return the MWh stored at the end of each hour. A day starts with the least that lets it wrap round."""
        change = np.cumsum(self.parameters.battery.inflow_mwh(plan.flow, 1), axis=1)
        return np.asarray(change - change.min(axis=1, keepdims=True))

    def costs(self, plan: BuildPlan) -> dict[str, float]:
        parameters = self.parameters
        return {
            "annuity_cost": float(self.annuities @ (plan.units - self.existing)),
            "fixed_cost": float(self.fixed_costs @ (plan.units + self.listed_mw / self.unit_mw)),
            "fuel_cost": self.yearly(self.gas_costs[:, None] * plan.gas),
            "switching_cost": parameters.start_cost * self.yearly(self.starts(plan)),
            "unmet_cost": parameters.lost_load_price * self.yearly(self.flows(plan)["unmet"]),
            "carbon_cost": parameters.carbon_price * parameters.gas_co2 * self.yearly(plan.gas),
        }

    def cost(self, plan: BuildPlan) -> float:
        return sum(self.costs(plan).values())

    def oversupplied(self, plan: BuildPlan) -> Flags:
        """Return the hours in which gas and the battery alone give more than demand."""
        return np.asarray(self.flows(plan)["used"] < -TOLERANCE * self.days.peak_mw)

    def unpacked(self, packed: list[float]) -> BuildPlan:
        values, count = np.array(packed, dtype=float), len(self.technologies)
        return BuildPlan(values[:count], *values[count:].reshape(3, *self.days.demand.shape))

    def is_feasible(self, plan: BuildPlan) -> bool:
        """Whether the plan keeps every constraint, on all of the days."""
        units, slack_mw = plan.units, TOLERANCE * max(self.days.peak_mw, 1)
        return bool(
            ((units == units.round()) & (self.existing <= units) & (units <= self.most_units)).all()
            and self._keeps_gas_limits(plan, slack_mw)
            and self._keeps_battery_limits(plan, slack_mw)
            and not self.oversupplied(plan).any()
            and (not self.constrained or self._keeps_policies(plan, slack_mw))
        )

    def _keeps_gas_limits(self, plan: BuildPlan, slack_mw: float) -> bool:
        parameters = self.parameters
        running_mw = parameters.gas_unit_mw * plan.on
        ramp_mw = parameters.ramp * parameters.gas_unit_mw * plan.units[GAS]
        is_committed = (plan.on == plan.on.round()) & (plan.on >= 0) & (plan.on <= plan.units[GAS])
        is_in_range = (parameters.min_load * running_mw - slack_mw <= plan.gas) & (plan.gas <= running_mw + slack_mw)
        keeps_ramp = np.abs(plan.gas - np.roll(plan.gas, 1, axis=1)) <= ramp_mw + slack_mw
        return bool((is_committed & is_in_range & keeps_ramp).all())

    def _keeps_battery_limits(self, plan: BuildPlan, slack_mw: float) -> bool:
        battery = self.parameters.battery.times(plan.units[BATTERY])
        ends_as_it_began = np.abs(battery.inflow_mwh(plan.flow, 1).sum(axis=1)).max() <= slack_mw
        return bool(ends_as_it_began) and not any(battery.faults(plan.flow, self.stored(plan)))

    def _keeps_policies(self, plan: BuildPlan, slack_mw: float) -> bool:
        unmet = self.flows(plan)["unmet"]
        return bool(
            self.firm_mw(plan.units).min() >= self.required_mw - slack_mw
            and self.target_share(plan.gas + unmet) >= self.parameters.rps - TOLERANCE
            and not self.breaks_standard(unmet)
        )

    def breaks_standard(self, unmet_mw: Floats) -> bool:
        standard = self.parameters.max_unmet
        return standard is not None and self.share_of_demand(unmet_mw) > standard + UNMET_SHARE_TOLERANCE


def _by_site(given: Floats, otherwise: Floats) -> Floats:
    """Return a value for each entry of `units`: the sites table's, where it has one."""
    padded = np.append(given, [np.nan, np.nan])
    return np.where(np.isnan(padded), otherwise, padded)
