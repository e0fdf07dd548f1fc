"""What would alarm the reader of an expansion sweep. Each alarm looks at every scenario, and names the worst."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, in_how_many, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.collect.view import Row
from windpool.studies.expansion.builds import builds_of
from windpool_shared.arrays import Flags
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status
from windpool_shared.studies.expansion.candidates import Candidates
from windpool_shared.studies.expansion.parameters import ALL_DAYS, DEFAULT_SITE_UNITS, ExpansionParameters
from windpool_shared.studies.expansion.problem import TOLERANCE, UNMET_SHARE_TOLERANCE

_NOTABLE_MWH = 0.5
_NOTABLE_MARGIN = 0.005
_USE_ALL_DAYS = ' Set days = "all".'
_OF_FUEL = ("fuel_price", "variable_cost")


@dataclass(frozen=True)
class _Worst:
    """The scenario in which a problem is largest, and in how many it occurs."""

    scenarios: Scenarios
    sizes: "pd.Series[Any]"
    """Of the scenarios that have the problem."""

    @property
    def position(self) -> int:
        return int(self.sizes.index[int(self.sizes.argmax())])

    @property
    def row(self) -> Row:
        return self.scenarios.row(self.position)

    @property
    def where(self) -> str:
        return in_how_many(self.sizes, self.scenarios.solved)

    def message(self, code: str, sentence: str, hint: str = "", **values: Any) -> Message:
        """Return an alarm with the values that an `Alarm` has. The settings of the worst stand before the hint."""
        counts = {"scenarios": len(self.sizes), "among": len(self.scenarios.solved), "size": float(self.sizes.max())}
        text = f"{sentence}{self.scenarios.at(self.row)}{hint}"
        return Message(code, text, **counts, scenario=self.row["scenario"], **values)


def _on_all_days(scenarios: pd.DataFrame) -> "pd.Series[bool]":
    return scenarios["days_mode"] == ALL_DAYS


def _default_costs(subject: Subject) -> Iterator[Message]:
    """Name the illustrative costs that have a part in some scenario's model."""
    builds = builds_of(subject.view)

    def bears_on(name: str, scenarios: pd.DataFrame) -> "pd.Series[bool] | bool":
        if name == "lost_load_price":
            return True
        technology, _, cost = ("gas", "", name) if name in (*_OF_FUEL, "start_cost") else name.partition("_")
        own = builds[builds["technology"] == technology]
        counts = own["max_units"] != 0
        if cost != "capital":
            counts |= own["capacity_mw"] > 0
        elif technology in ("wind", "pv"):
            counts &= ~_has_own_capital(subject.scenarios, own)
        has_part = pd.Series(scenarios.index.isin(own.index[counts]), scenarios.index)
        return has_part & (scenarios["gas_cost_mode"] == "fuel") if name in _OF_FUEL else has_part

    solved = subject.scenarios.solved
    scaled = solved.loc[_has_scaled_start_cost(solved) & bears_on("start_cost", solved), "start_cost"]
    also = [f"start_cost = {cost:,g} (the default, scaled to the turbine's size)" for cost in sorted(scaled.unique())]
    return DefaultCosts(bears_on, also=lambda subject: also)(subject)


def _has_own_capital(scenarios: Scenarios, builds: pd.DataFrame) -> Flags:
    """Flag the rows of builds whose site has a capital cost in the sites table."""
    flags = np.zeros(len(builds), dtype=bool)
    for _, alike in scenarios.solved.groupby(["site_capital", "pool", "period"]):
        parameters = scenarios.parameters(scenarios.row(alike.index[0]), ExpansionParameters)
        sites = Candidates.of(parameters, scenarios.view.dataset)
        priced = np.array(sites.names)[~np.isnan(sites.capital)]
        flags |= builds.index.isin(alike.index) & builds["site"].isin(priced).to_numpy()
    return flags


def _has_scaled_start_cost(scenarios: pd.DataFrame) -> "pd.Series[bool]":
    """Flag the scenarios with the start-up cost that `init` writes for turbines of less than the default size."""
    defaults = ExpansionParameters()
    scale = scenarios["gas_unit_mw"] / defaults.gas_unit_mw
    return (scale < 1) & np.isclose(scenarios["start_cost"], scale * defaults.start_cost, rtol=1e-9, atol=0)


def _lost_load(subject: Subject) -> Iterator[Message]:
    """Tell of load that is lost: on the whole history, where that is known."""
    solved = subject.scenarios.solved
    is_replayed = ~_on_all_days(solved) & solved["replay_unmet_mwh"].notna()
    lost_mwh = solved["replay_unmet_mwh"].where(is_replayed, solved["unmet_mwh"])
    worst = _Worst(subject.scenarios, lost_mwh[lost_mwh > _NOTABLE_MWH])
    if worst.sizes.empty:
        return
    row, text = worst.row, f"Load is lost {worst.where}: at worst {lost_mwh.max():,.0f} MWh a year"
    if is_replayed[worst.position]:
        text += f" in the replay on the whole history, where the plan's own days show {row['unmet_mwh']:,.0f}."
        hint = _USE_ALL_DAYS
    else:
        text += f", or {100 * row['unmet_mwh'] / row['demand_mwh']:.2g}% of demand."
        hint = " Set max_unmet to limit it." if row["max_unmet"] is None else " That is within max_unmet."
    yield worst.message("lost-load", text, hint, in_replay=bool(is_replayed[worst.position]))


_MISSED_TARGET = Alarm(
    "target-missed",
    lambda scenarios: scenarios["rps"] - scenarios["replay_highest_share"],
    "On the whole history the target is missed {where}. At worst the builds reach {replay_highest_share:.2%} for a "
    "target of {rps:.2%}, however they are dispatched.",
    above=TOLERANCE,
)


def _missed_target(subject: Subject) -> Iterator[Message]:
    return (alarm.reworded(alarm + _USE_ALL_DAYS) for alarm in _MISSED_TARGET(subject))


def _binding_limits(subject: Subject) -> Iterator[Message]:
    """Name the limits that a plan builds right up to."""
    builds = builds_of(subject.view)
    builds = builds.assign(most=builds["max_units"].fillna(builds["units_setting"]))
    full = builds[(builds["units"] > 0) & (builds["units"] == builds["most"])]
    if full.empty:
        return
    worst = _Worst(subject.scenarios, full.groupby("position").size())
    limits: dict[str, list[str]] = {}
    for built in full.loc[[worst.position]].to_dict("records"):
        limits.setdefault(_limit_text(built), []).extend([built["site"]] if pd.notna(built["site"]) else [])
    named = "; ".join(f"{limit} at {listed(sites, 4)}" if sites else limit for limit, sites in limits.items())
    text = f"The plan rests on a limit {worst.where}. It builds all that is allowed by {named}."
    yield worst.message("rests-on-limit", text, limits=limits)


def _limit_text(built: dict[Any, Any]) -> str:
    """Return the name of the setting that caps one row of builds."""
    name, most, is_site = f"{built['technology']}_max_units", int(built["most"]), pd.notna(built["site"])
    if is_site and built["has_site_limit"] and most < built["units_setting"]:
        return "site_limit"
    if is_site and built["has_site_limit"] and most > DEFAULT_SITE_UNITS:
        return f"site_limit or {name}"
    return f"{'the default ' if is_site and most == DEFAULT_SITE_UNITS else ''}{name} = {most}"


def _sites_without_room(subject: Subject) -> Iterator[Message]:
    """Name the empty sites whose limit is less than one unit. A site at which something exists may simply be full."""
    builds = builds_of(subject.view)
    empty = builds[builds["site"].notna() & (builds["capacity_mw"] == 0)]
    closed = empty.loc[empty["has_site_limit"] & (empty["units_setting"] > 0) & (empty["max_units"] == 0), "site"]
    if closed.empty:
        return
    worst = _Worst(subject.scenarios, closed.groupby("position").size())
    sites = closed.loc[[worst.position]].tolist()
    text = (
        f"site_limit is less than one unit at {counted(len(sites), 'site')} {worst.where}, so nothing is built at "
        f"{listed(sites, 4)}."
    )
    yield worst.message("no-room-for-a-unit", text, " To open them, lower wind_unit_mw or pv_unit_mw.", sites=sites)


def _beyond_present_capacity(subject: Subject) -> Iterator[Message]:
    """Name the site that grows most beyond its capacity. Its output says little of a plant many times its size."""
    sites, builds = subject.view.dataset.sites, builds_of(subject.view)
    present_mw = builds["site"].map(dict(zip(sites.names, sites.capacity_mw.tolist(), strict=True)))
    builds = builds.assign(present_mw=present_mw, growth=builds["capacity_mw"] / present_mw.where(present_mw > 0))
    grown = builds[(builds["units"] > 0) & ~builds["has_site_limit"] & (builds["growth"] > 1 + TOLERANCE)]
    if grown.empty:
        return
    worst = _Worst(subject.scenarios, grown["growth"].groupby("position").max())
    site, built_mw, has_mw = grown.iloc[grown["growth"].argmax()][["site", "capacity_mw", "present_mw"]]
    text = (
        f"A site gets more than its present capacity {worst.where}: at most {built_mw:,.0f} MW at {site}, which has "
        f"{has_mw:,.0f}."
    )
    hint = " If there is no room for that, set site_limit."
    yield worst.message("beyond-capacity", text, hint, site=site, capacity_mw=built_mw, present_mw=has_mw)


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    """Of the plans that use a site with suspect data, tell of the one with most wind and PV."""
    scenarios, builds = subject.scenarios, builds_of(subject.view)
    used = builds[builds["site"].notna() & (builds["capacity_mw"] > 0)]
    suspect = {site for suspicion in subject.view.suspicions for site in suspicion.sites}
    if len(positions := used.index[used["site"].isin(suspect)].unique()):
        position = used.loc[positions, "capacity_mw"].groupby("position").sum().idxmax()
        for alarm in suspect_data(subject, used.loc[[position]].set_index("site")["capacity_mw"]):
            yield alarm.reworded(alarm + scenarios.at(scenarios.row(position)))


def _unused_fuel_prices(subject: Subject) -> Iterator[Message]:
    every = subject.scenarios.frame
    is_used = (every["fuel_price_mode"] == "series") & (every["gas_cost_mode"] == "fuel")
    if "fuel_price" in subject.view.dataset.series and not is_used.any():
        yield Message(
            "fuel-price-unused",
            "[data] fuel_price is read but not used, since fuel_price or gas_cost is given as a number.",
        )


ALARMS = (
    _default_costs,
    _lost_load,
    _missed_target,
    Alarm(
        "reserve-short",
        lambda scenarios: scenarios["reserve_margin"] - scenarios["replay_reserve_margin"],
        "On the whole history the reserve is short {where}. At worst the margin over peak demand is "
        "{replay_reserve_margin:.1%}, where {reserve_margin:.1%} was asked.",
        above=_NOTABLE_MARGIN,
    ),
    # A plan on all days keeps its constraints over all years together.
    Alarm(
        "target-missed-in-a-year",
        lambda scenarios: (scenarios["rps"] - scenarios["worst_year_renewable_share"]).where(_on_all_days(scenarios)),
        "The target holds over all years together, but not in each, {where}. The worst year reaches "
        "{worst_year_renewable_share:.2%} for a target of {rps:.2%}.",
        above=TOLERANCE,
    ),
    Alarm(
        "standard-missed-in-a-year",
        lambda scenarios: (scenarios["worst_year_unmet_share"] - scenarios["max_unmet"]).where(_on_all_days(scenarios)),
        "max_unmet holds over all years together, but not in each, {where}. The worst year loses "
        "{worst_year_unmet_share:.2g} of its demand, for a standard of {max_unmet:g}.",
        above=UNMET_SHARE_TOLERANCE,
    ),
    Alarm(
        "not-proved",
        lambda scenarios: (scenarios["gap"] - scenarios["mip_gap"]).where(scenarios["status"] == Status.FEASIBLE),
        "The plan is not proved to mip_gap {where}. The widest gap is {gap:.2%}.",
        above=TOLERANCE,
    ),
    _binding_limits,
    _sites_without_room,
    _beyond_present_capacity,
    _suspect_sites,
    _unused_fuel_prices,
)
