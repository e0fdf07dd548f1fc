"""What builds can reach at best, without a solver. More units harm no constraint, so the limits decide feasibility."""

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components.battery import Battery
from windpool_shared.phrases import counted, listed
from windpool_shared.studies.expansion.days import HOURS
from windpool_shared.studies.expansion.problem import BATTERY, GAS, TOLERANCE, BuildPlan, System

_AS_GOOD_AS_UNLIMITED = 1e8
_SLOWEST_RAMP = 0.01


def why_infeasible(system: System) -> str | None:
    """Return the reason why no plan exists, or None. Without `max_unmet`, None proves that there is a plan."""
    parameters = system.parameters
    units = np.minimum(system.most_units, _AS_GOOD_AS_UNLIMITED)
    if (firm_mw := float(system.firm_mw(units).min())) < system.required_mw:
        limits = [
            "gas_max_units",
            "battery_max_units" if parameters.battery_max_units is not None else "battery_credit",
        ]
        return (
            f"reserve_margin asks for {system.required_mw:,.6g} MW in every hour, but with all that may be built the "
            f"worst hour has {firm_mw:,.6g}. Raise {_either(limits)}."
        )
    if (reach := highest_share(system, units)) < parameters.rps - 1e-9:
        return (
            f"rps is out of reach: these sites can give from 0 to {np.floor(1e6 * reach) / 1e6:g} of demand"
            f"{' on the worst day' if parameters.rps_scope == 'day' else ''}. Lower rps, widen the pool, or raise "
            f"{_either(_limits(system))}.{_too_small_for_a_unit(system)}"
        )
    if parameters.max_unmet is not None and system.breaks_standard(unmet := _least_unmet(system, units)):
        return (
            f"max_unmet is out of reach: with all that may be built, at least {system.share_of_demand(unmet):.3g} of "
            f"demand is lost. Raise {_either(['max_unmet', 'gas_max_units', *_limits(system)])}."
        )
    return None


def out_of_reach(system: System, units: Floats) -> bool:
    """Whether no dispatch of these builds keeps the target, or none the reliability standard."""
    missed = highest_share(system, units) < system.parameters.rps - TOLERANCE
    return missed or system.breaks_standard(_least_unmet(system, units))


def operating_conflict(system: System) -> str:
    """Return the message for a problem that only the solver shows to be infeasible."""
    limits = ["gas_max_units"] if system.parameters.gas_max_units is not None else []
    return (
        "max_unmet cannot be kept together with rps and the turbines' min_load and ramp. "
        f"Lower rps, min_load or gas_unit_mw, or raise {_either(['max_unmet', 'ramp', *limits, *_limits(system)])}."
    )


def _limits(system: System) -> list[str]:
    """Return the parameters that cap wind, PV and batteries."""
    capped = system.each("{}_max_units") < system.units_within_site_limit
    names = [
        f"{kind}_max_units" for kind, own in zip(system.technologies, capped, strict=True) if own and kind != "gas"
    ]
    if not capped[:GAS].all():
        names.insert(0, "site_limit")
    return list(dict.fromkeys(names))


def _either(names: list[str]) -> str:
    return listed(names).replace(" and ", " or ")


def _too_small_for_a_unit(system: System) -> str:
    """Return a sentence on the sites whose limit leaves some room, but less than one unit. Empty if there are none."""
    has_room = system.sites.limit_mw > system.capacity_mw(system.existing)[:GAS]
    if count := int((has_room & (system.units_within_site_limit[:GAS] == 0)).sum()):
        return (
            f" At {counted(count, 'site')}, site_limit has room for less than a unit: lower wind_unit_mw or pv_unit_mw."
        )
    return ""


def highest_share(system: System, units: Floats) -> float:
    """Return the highest renewable share of any dispatch of these builds. Gas counts as lost load, so none runs."""
    surplus = system.available(units) - system.days.demand
    return system.target_share(np.maximum(_greedy_flow(system, units, surplus) - surplus, 0))


def _least_unmet(system: System, units: Floats) -> Floats:
    """Return the lost load if turbines had no minimum output and no ramp limit."""
    surplus = system.available(units) + system.capacity_mw(units)[GAS] - system.days.demand
    return np.asarray(np.maximum(_greedy_flow(system, units, np.minimum(surplus, _AS_GOOD_AS_UNLIMITED)) - surplus, 0))


def ample_units(system: System) -> Floats:
    """Return all that may be built. Turbines and batteries without a limit stop where more would add nothing."""
    parameters, units = system.parameters, system.most_units.copy()
    needed_mw = max(system.required_mw, system.days.peak_mw)
    turbines = needed_mw / parameters.gas_unit_mw / max(parameters.ramp, _SLOWEST_RAMP)
    batteries = _batteries_enough(parameters.battery, system.available(units) - system.days.demand)
    if parameters.battery_credit:
        batteries = max(batteries, needed_mw / system.firm_unit_mw[BATTERY])
    units[GAS:] = np.clip(np.ceil([turbines, batteries]), system.existing[GAS:], units[GAS:])
    return units


def merit_order_plan(system: System, units: Floats) -> BuildPlan:
    """Return the dispatch of renewables first, then batteries, then gas. It may break constraints, so check it."""
    parameters, size = system.parameters, system.parameters.gas_unit_mw
    surplus = system.available(units) - system.days.demand
    flow = _greedy_flow(system, units, surplus)
    gas = np.maximum(flow - surplus, 0)
    gas[gas < 1e-9 * system.days.peak_mw] = 0
    ramp_mw = parameters.ramp * size * units[GAS]
    for _ in range(HOURS // 2):
        gas = np.maximum(gas, np.maximum(np.roll(gas, 1, axis=1), np.roll(gas, -1, axis=1)) - ramp_mw)
    on = np.minimum(np.ceil(gas / size), units[GAS])
    if parameters.min_load:
        on = np.minimum(on, np.floor(np.maximum(system.days.demand + flow, 0) / (parameters.min_load * size)))
    return BuildPlan(units, on, np.clip(gas, parameters.min_load * size * on, size * on), flow)


def _batteries_enough(battery: Battery, surplus: Floats) -> float:
    """Return how many batteries can cover the whole shortfall of any day, and store for it within one hour."""
    shortfall_mwh = float(np.maximum(-surplus, 0).sum(axis=1).max())
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    return shortfall_mwh / round_trip / min(battery.energy_mwh, battery.power_mw)


def _greedy_flow(system: System, units: Floats, surplus: Floats) -> Floats:
    """Return the batteries' flow that leaves the least shortfall on each day, and ends the day as it began.

    A day's end is its start plus a constant, within two limits. So the fullest state that recurs is one of those.
    """
    one = system.parameters.battery
    battery = one.times(min(units[BATTERY], _batteries_enough(one, surplus)))

    def change(start_mwh: Floats) -> Floats:
        return np.asarray(_greedy_inflows(battery, surplus, start_mwh).sum(axis=1))

    full, empty = np.full(len(surplus), battery.energy_mwh), np.zeros(len(surplus))
    high, low = full + change(full), empty + change(empty)
    recurs = change(high) >= -1e-12 * max(battery.energy_mwh, 1)
    return battery.flow(_greedy_inflows(battery, surplus, np.where(recurs, high, low)), 1)


def _greedy_inflows(battery: Battery, surplus: Floats, stored: Floats) -> Floats:
    """Return each hour's change of stored energy, if all that is spare is stored and all that is lacking is given."""
    inflows = battery.inflow_mwh(np.clip(surplus, -battery.power_mw, battery.power_mw), 1)
    for hour in range(HOURS):
        inflows[:, hour] = np.clip(inflows[:, hour], -stored, battery.energy_mwh - stored)
        stored = stored + inflows[:, hour]
    return inflows
