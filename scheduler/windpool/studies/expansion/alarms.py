"""What would alarm the reader of an expansion sweep. Each looks at every row, and names the worst."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from windpool.collect.view import Row, SweepView
from windpool.unported.alarms import in_how_many, infeasible_scenarios, suspect_data
from windpool.unported.illustrative import default_costs
from windpool.unported.scenarios import Scenarios
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.studies.expansion.candidates import Candidates
from windpool_shared.studies.expansion.parameters import ALL_DAYS, DEFAULT_SITE_UNITS, ExpansionParameters
from windpool_shared.studies.expansion.problem import TOLERANCE, UNMET_SHARE_TOLERANCE

_NOTABLE_MWH = 0.5
_NOTABLE_MARGIN = 0.005
_USE_ALL_DAYS = ' Set days = "all".'
_OF_FUEL = ("fuel_price", "variable_cost")
Builds = Mapping[str, Sequence[Row]]


def on_all_days(row: Row) -> bool:
    return bool(row["days_mode"] == ALL_DAYS)


def lost_load(row: Row) -> float:
    """On the whole history, where that is known."""
    replayed = not on_all_days(row) and row["replay_unmet_mwh"] is not None
    return float(row["replay_unmet_mwh" if replayed else "unmet_mwh"])


def alarms(view: SweepView, scenarios: Scenarios) -> list[str]:
    builds = scenarios.details("expansion_builds", scenarios.solved)
    return [
        *_default_costs(view, scenarios, builds),
        *_lost_load(scenarios),
        *_missed_target(scenarios),
        *_missed_reserve(scenarios),
        *_bad_years(scenarios),
        *infeasible_scenarios(scenarios),
        *_unproved(scenarios),
        *_on_limits(scenarios, builds),
        *_without_room(scenarios, builds),
        *_beyond_capacity(view, scenarios, builds),
        *_on_suspect_data(view, scenarios, builds),
        *_unused_fuel_prices(view, scenarios),
    ]


def _default_costs(view: SweepView, scenarios: Scenarios, builds: Builds) -> list[str]:
    def without_own_capital(row: Row) -> set[str]:
        sites = Candidates.of(scenarios.parameters(row, ExpansionParameters), view.dataset)
        return {name for name, capital in zip(sites.names, sites.capital, strict=True) if math.isnan(capital)}

    def bears_on(name: str, row: Row) -> bool:
        if name == "lost_load_price":
            return True
        if name in _OF_FUEL and row["gas_cost_mode"] != "fuel":
            return False
        technology, _, cost = ("gas", "", name) if name in (*_OF_FUEL, "start_cost") else name.partition("_")
        own = [built for built in builds[row["scenario"]] if built["technology"] == technology]
        buildable = [built for built in own if built["max_units"] != 0]
        if cost != "capital":
            return bool(buildable) or any(built["capacity_mw"] for built in own)
        if row["site_capital"] and technology in ("wind", "pv"):
            return not without_own_capital(row).isdisjoint(built["site"] for built in buildable)
        return bool(buildable)

    scaled = {row["start_cost"] for row in scenarios.solved if _is_scaled_default(row) and bears_on("start_cost", row)}
    also = [f"start_cost = {cost:,g} (the default, scaled to the turbine's size)" for cost in sorted(scaled)]
    return default_costs(view, scenarios.solved, bears_on, also)


def _is_scaled_default(row: Row) -> bool:
    """Whether the start-up cost is the one that `init` writes for turbines of less than the default size."""
    defaults = ExpansionParameters.model_fields
    scale = row["gas_unit_mw"] / defaults["gas_unit_mw"].default
    return scale < 1 and math.isclose(row["start_cost"], scale * defaults["start_cost"].default)


def _worst(scenarios: Scenarios, excess: Callable[[Row], float], above: float) -> Iterator[tuple[Row, str]]:
    """The row with the greatest excess, if any is above the threshold, and in how many scenarios that is."""
    if rows := [row for row in scenarios.solved if excess(row) > above]:
        yield max(rows, key=excess), in_how_many(scenarios, rows)


def _lost_load(scenarios: Scenarios) -> Iterator[str]:
    for row, how_many in _worst(scenarios, lost_load, _NOTABLE_MWH):
        text = f"Load is lost {how_many}: at worst {lost_load(row):,.0f} MWh a year"
        if on_all_days(row) or row["replay_unmet_mwh"] is None:
            text += f", or {100 * row['unmet_mwh'] / row['demand_mwh']:.2g}% of demand."
            cure = " Set max_unmet to limit it." if row["max_unmet"] is None else " That is within max_unmet."
        else:
            text += f" in the replay on the whole history, where the plan's own days show {row['unmet_mwh']:,.0f}."
            cure = _USE_ALL_DAYS
        yield f"{text}{scenarios.at(row)}{cure}"


def _missed_target(scenarios: Scenarios) -> Iterator[str]:
    def shortfall(row: Row) -> float:
        return float(row["rps"] - row["replay_highest_share"]) if row["replay_highest_share"] is not None else 0.0

    for row, how_many in _worst(scenarios, shortfall, TOLERANCE):
        yield (
            f"On the whole history the target is missed {how_many}. At worst the builds reach "
            f"{row['replay_highest_share']:.2%} for a target of {row['rps']:.2%}, however they are dispatched."
            f"{scenarios.at(row, 'rps')}{_USE_ALL_DAYS}"
        )


def _missed_reserve(scenarios: Scenarios) -> Iterator[str]:
    def shortfall(row: Row) -> float:
        kept = row["replay_reserve_margin"]
        return float(row["reserve_margin"] - kept) if kept is not None else 0.0

    for row, how_many in _worst(scenarios, shortfall, _NOTABLE_MARGIN):
        yield (
            f"On the whole history the reserve is short {how_many}. At worst the margin over peak demand is "
            f"{row['replay_reserve_margin']:.1%}, where {row['reserve_margin']:.1%} was asked.{scenarios.at(row)}"
        )


def _bad_years(scenarios: Scenarios) -> Iterator[str]:
    """A plan on all days keeps its constraints over all years together."""

    def shortfall(row: Row) -> float:
        worst = row["worst_year_renewable_share"]
        return float(row["rps"] - worst) if on_all_days(row) and worst is not None else 0.0

    def excess(row: Row) -> float:
        worst, standard = row["worst_year_unmet_share"], row["max_unmet"]
        return float(worst - standard) if on_all_days(row) and None not in (worst, standard) else 0.0

    for row, how_many in _worst(scenarios, shortfall, TOLERANCE):
        yield (
            f"The target holds over all years together, but not in each, {how_many}. The worst year reaches "
            f"{row['worst_year_renewable_share']:.2%} for a target of {row['rps']:.2%}.{scenarios.at(row, 'rps')}"
        )
    for row, how_many in _worst(scenarios, excess, UNMET_SHARE_TOLERANCE):
        yield (
            f"max_unmet holds over all years together, but not in each, {how_many}. The worst year loses "
            f"{row['worst_year_unmet_share']:.2g} of its demand, for a standard of {row['max_unmet']:g}."
            f"{scenarios.at(row)}"
        )


def _unproved(scenarios: Scenarios) -> Iterator[str]:
    def excess(row: Row) -> float:
        return float(row["gap"] - row["mip_gap"]) if row["status"] == Status.FEASIBLE else 0.0

    for row, how_many in _worst(scenarios, excess, TOLERANCE):
        yield f"The plan is not proved to mip_gap {how_many}. The widest gap is {row['gap']:.2%}.{scenarios.at(row)}"


def _binding_limits(row: Row, builds: Sequence[Row]) -> dict[str, list[str]]:
    """Each limit that the plan builds right up to, with the sites at which it does."""
    limits: dict[str, list[str]] = {}
    for built in builds:
        name = f"{built['technology']}_max_units"
        most = row[name] if built["max_units"] is None else built["max_units"]
        if not 0 < built["units"] == most:
            continue
        if built["site"] and row["site_limit"] and (most < row[name] or most > DEFAULT_SITE_UNITS):
            limit = "site_limit" if most < row[name] else f"site_limit or {name}"
        else:
            limit = f"{'the default ' if built['site'] and most == DEFAULT_SITE_UNITS else ''}{name} = {most}"
        limits.setdefault(limit, []).extend(filter(None, [built["site"]]))
    return limits


def _on_limits(scenarios: Scenarios, builds: Builds) -> Iterator[str]:
    limits = {row["scenario"]: _binding_limits(row, builds[row["scenario"]]) for row in scenarios.solved}

    def count(row: Row) -> float:
        return sum(max(len(sites), 1) for sites in limits[row["scenario"]].values())

    for row, how_many in _worst(scenarios, count, 0):
        named = [
            f"{limit} at {listed(sites, 4)}" if sites else limit for limit, sites in limits[row["scenario"]].items()
        ]
        allowed = f"It builds all that is allowed by {'; '.join(named)}."
        yield f"The plan rests on a limit {how_many}. {allowed}{scenarios.at(row)}"


def _without_room(scenarios: Scenarios, builds: Builds) -> Iterator[str]:
    def closed(row: Row) -> list[str]:
        """Sites at which something exists may simply be full."""
        empty = [built for built in builds[row["scenario"]] if built["site"] and not built["capacity_mw"]]
        allowed = [built for built in empty if row["site_limit"] and row[f"{built['technology']}_max_units"]]
        return [built["site"] for built in allowed if built["max_units"] == 0]

    for row, how_many in _worst(scenarios, lambda row: len(closed(row)), 0):
        yield (
            f"site_limit is less than one unit at {counted(len(closed(row)), 'site')} {how_many}, so nothing is built "
            f"at {listed(closed(row), 4)}.{scenarios.at(row)} To open them, lower wind_unit_mw or pv_unit_mw."
        )


def _beyond_capacity(view: SweepView, scenarios: Scenarios, builds: Builds) -> Iterator[str]:
    """A site's output says little of a plant many times its size."""
    capacities = dict(zip(view.dataset.sites.names, view.dataset.sites.capacity_mw.tolist(), strict=True))

    def ratio(built: Row) -> float:
        capacity = capacities.get(built["site"], 0)
        return float(built["capacity_mw"] / capacity) if built["units"] and capacity > 0 else 0.0

    def largest(row: Row) -> float:
        return 0.0 if row["site_limit"] else max(map(ratio, builds[row["scenario"]]))

    for row, how_many in _worst(scenarios, largest, 1 + TOLERANCE):
        built = max(builds[row["scenario"]], key=ratio)
        yield (
            f"A site gets more than its present capacity {how_many}: at most {built['capacity_mw']:,.0f} MW at "
            f"{built['site']}, which has {capacities[built['site']]:,.0f}.{scenarios.at(row)} "
            "If there is no room for that, set site_limit."
        )


def _on_suspect_data(view: SweepView, scenarios: Scenarios, builds: Builds) -> Iterator[str]:
    def capacities(row: Row) -> dict[str, float]:
        return {built["site"]: built["capacity_mw"] for built in builds[row["scenario"]] if built["site"]}

    # Each set of sites is looked at once, in the row that builds most on it.
    by_sites = {
        frozenset(site for site, mw in capacities(row).items() if mw): row
        for row in sorted(scenarios.solved, key=lambda row: row["wind_mw"] + row["pv_mw"])
    }
    if not suspect_data(view, dict.fromkeys(frozenset().union(*by_sites), 1.0)):
        return
    for row in reversed(by_sites.values()):
        if found := suspect_data(view, capacities(row)):
            yield from (f"{alarm}{scenarios.at(row)}" for alarm in found)
            return


def _unused_fuel_prices(view: SweepView, scenarios: Scenarios) -> Iterator[str]:
    used = any(row["fuel_price_mode"] == "series" and row["gas_cost_mode"] == "fuel" for row in scenarios.rows)
    if "fuel_price" in view.dataset.series and not used:
        yield "[data] fuel_price is read but not used, since fuel_price or gas_cost is given as a number."
