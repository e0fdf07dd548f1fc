"""What would change the decision of someone who reads an expansion's headline. Most alarms look at every scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windpool.analysis.alarms import Alarm, DefaultCosts, in_how_many, suspect_data
from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.collect.view import Row
from windpool.present.finding import capitalised
from windpool.studies.expansion.builds import builds_of
from windpool.studies.expansion.finding import days_were_optimistic, on_all_days
from windpool_shared.arrays import Flags
from windpool_shared.components.mixes import megawatts
from windpool_shared.messages import Message
from windpool_shared.phrases import listed
from windpool_shared.results import Status
from windpool_shared.studies.expansion.candidates import Candidates
from windpool_shared.studies.expansion.parameters import ALL_DAYS, DEFAULT_SITE_UNITS, ExpansionParameters
from windpool_shared.studies.expansion.problem import TOLERANCE, UNMET_SHARE_TOLERANCE

_NOTABLE_MWH = 0.5
_NOTABLE_MARGIN = 0.005
_USE_ALL_DAYS = 'Set days = "all".'
_UNITS = {"gas": "gas turbines", "battery": "batteries"}
_OF_FUEL = ("fuel_price", "variable_cost")


@dataclass(frozen=True)
class _Worst:
    """The scenario in which a problem is largest, and in how many it occurs."""

    subject: Subject
    sizes: "pd.Series[Any]"
    """Of the scenarios that have the problem."""

    @property
    def position(self) -> int:
        return int(self.sizes.index[int(self.sizes.argmax())])

    @property
    def row(self) -> Row:
        return self.subject.scenarios.row(self.position)

    @property
    def the_plan(self) -> str:
        """The start of a sentence about the worst plan: "The plan" if that is the headline's."""
        if self.row["scenario"] == self.subject.row["scenario"]:
            return "The plan"
        return f"{capitalised(self._where)}, {'the plan' if len(self.sizes) == 1 else 'at worst, the plan'}"

    @property
    def _where(self) -> str:
        return in_how_many(self.sizes, self.subject.scenarios.solved)

    def message(self, code: str, sentence: str, hint: str, **values: Any) -> Message:
        """Return an alarm with the values that an `Alarm` has. Its advice names the worst, and then has `hint`."""
        scenarios = self.subject.scenarios
        counts = {"scenarios": len(self.sizes), "among": len(scenarios.solved), "size": float(self.sizes.max())}
        also = f" It happens {self._where}." if len(self.sizes) > 1 and self.the_plan == "The plan" else ""
        advice = f"{scenarios.at(self.row)}{also} {hint}".strip()
        return Message(code, sentence, **counts, scenario=self.row["scenario"], **values, advice=advice)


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


def _typical_days(subject: Subject) -> Iterator[Message]:
    """Yield an alarm if the headline's plan was made on some days, and is untested on the history or fails there."""
    row = subject.row
    if days_were_optimistic(row):
        cells = {name: row[name] for name in ("replay_cost", "replay_renewable_share", "replay_unmet_mwh")}
        text = (
            f"The plan's days flatter it: on the whole history it costs {subject.money.rounded(row['replay_cost'])} a "
            f"year, and is {row['replay_renewable_share']:.1%} renewable."
        )
        yield Message("replay", text, **cells, advice=_USE_ALL_DAYS)
    elif not on_all_days(row) and row["replay_cost"] is None:
        text = "The plan is untested on the whole history, where it may lose load or miss its target."
        yield Message("not-replayed", text, advice=f"{_USE_ALL_DAYS} Or set replay = true.")


def _lost_load(subject: Subject) -> Iterator[Message]:
    """Tell of load that is lost: on the whole history, where that is known."""
    solved = subject.scenarios.solved
    is_replayed = ~_on_all_days(solved) & solved["replay_unmet_mwh"].notna()
    lost_mwh = solved["replay_unmet_mwh"].where(is_replayed, solved["unmet_mwh"])
    worst = _Worst(subject, lost_mwh[lost_mwh > _NOTABLE_MWH])
    if worst.sizes.empty:
        return
    row, text = worst.row, f"{worst.the_plan} loses {lost_mwh.max():,.0f} MWh of load a year"
    if is_replayed[worst.position]:
        text += f" on the whole history, against {row['unmet_mwh']:,.0f} on its own days."
        hint = _USE_ALL_DAYS
    else:
        text += f", or {100 * row['unmet_mwh'] / row['demand_mwh']:.2g}% of demand."
        hint = "Set max_unmet to limit it." if row["max_unmet"] is None else "That is within max_unmet."
    yield worst.message("lost-load", text, hint, in_replay=bool(is_replayed[worst.position]))


_MISSED_TARGET = Alarm(
    "target-missed",
    lambda scenarios: scenarios["rps"] - scenarios["replay_highest_share"],
    "On the whole history the target is missed {where}: at worst {replay_highest_share:.2%} can be reached, for a "
    "target of {rps:.2%}.",
    above=TOLERANCE,
    advice=_USE_ALL_DAYS,
)


def _binding_limits(subject: Subject) -> Iterator[Message]:
    """Name the limits that a plan builds right up to."""
    builds = builds_of(subject.view)
    builds = builds.assign(most=builds["max_units"].fillna(builds["units_setting"]))
    full = builds[(builds["units"] > 0) & (builds["units"] == builds["most"])]
    if full.empty:
        return
    worst = _Worst(subject, full.groupby("position").size())
    limits: dict[str, list[str]] = {}
    for built in full.loc[[worst.position]].to_dict("records"):
        limits.setdefault(_limit_text(built), []).extend([built["site"]] if pd.notna(built["site"]) else [])
    named = "; ".join(f"{limit} at {listed(sites, 4)}" if sites else limit for limit, sites in limits.items())
    at_limit = full.loc[[worst.position]]
    places = [f"at {listed(at_limit['site'].dropna(), 3)}"] if at_limit["site"].notna().any() else []
    places += [f"on {_UNITS[technology]}" for technology in at_limit["technology"] if technology in _UNITS]
    text = f"{worst.the_plan} reaches a build limit {listed(places)}, and may cost less without it."
    yield worst.message("rests-on-limit", text, f"The limit is {named}.", limits=limits)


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
    worst = _Worst(subject, closed.groupby("position").size())
    sites = closed.loc[[worst.position]].tolist()
    text = f"{worst.the_plan} cannot use {listed(sites, 4)}, where not one unit fits."
    hint = "There, site_limit is less than a unit: lower wind_unit_mw or pv_unit_mw."
    yield worst.message("no-room-for-a-unit", text, hint, sites=sites)


def _beyond_present_capacity(subject: Subject) -> Iterator[Message]:
    """Name the site that grows most beyond its capacity. Its output says little of a plant many times its size."""
    sites, builds = subject.view.dataset.sites, builds_of(subject.view)
    present_mw = builds["site"].map(dict(zip(sites.names, sites.capacity_mw.tolist(), strict=True)))
    builds = builds.assign(present_mw=present_mw, growth=builds["capacity_mw"] / present_mw.where(present_mw > 0))
    grown = builds[(builds["units"] > 0) & ~builds["has_site_limit"] & (builds["growth"] > 1 + TOLERANCE)]
    if grown.empty:
        return
    worst = _Worst(subject, grown["growth"].groupby("position").max())
    site, built_mw, has_mw = grown.iloc[grown["growth"].argmax()][["site", "capacity_mw", "present_mw"]]
    text = f"{worst.the_plan} puts {megawatts(built_mw)} at {site}, which has {megawatts(has_mw)} today."
    hint = "If there is no room for that, set site_limit."
    yield worst.message("beyond-capacity", text, hint, site=site, capacity_mw=built_mw, present_mw=has_mw)


def _suspect_sites(subject: Subject) -> Iterator[Message]:
    """Of the plans that use a site with suspect data, tell of the one with most wind and PV."""
    scenarios, builds = subject.scenarios, builds_of(subject.view)
    used = builds[builds["site"].notna() & (builds["capacity_mw"] > 0)]
    suspect = {site for suspicion in subject.view.suspicions for site in suspicion.sites}
    if len(positions := used.index[used["site"].isin(suspect)].unique()):
        position = used.loc[positions, "capacity_mw"].groupby("position").sum().idxmax()
        whose = "the plan's" if scenarios.row(position)["scenario"] == subject.row["scenario"] else "one plan's"
        capacities = used.loc[[position]].set_index("site")["capacity_mw"]
        for alarm in suspect_data(subject, capacities, f"{whose} wind and PV"):
            yield alarm.reworded(alarm, advice=scenarios.at(scenarios.row(position)).strip())


def _unused_fuel_prices(subject: Subject) -> Iterator[Message]:
    every = subject.scenarios.frame
    is_used = (every["fuel_price_mode"] == "series") & (every["gas_cost_mode"] == "fuel")
    if "fuel_price" in subject.view.dataset.series and not is_used.any():
        yield Message(
            "fuel-price-unused",
            "The costs rest on one fixed price of fuel, and not on the daily prices in the data.",
            advice="To use [data] fuel_price, give neither fuel_price nor gas_cost as a number under [params].",
        )


ALARMS = (
    _lost_load,
    _MISSED_TARGET,
    _typical_days,
    Alarm(
        "reserve-short",
        lambda scenarios: scenarios["reserve_margin"] - scenarios["replay_reserve_margin"],
        "On the whole history the reserve is short {where}: at worst its margin is {replay_reserve_margin:.1%}, "
        "where {reserve_margin:.1%} was asked.",
        above=_NOTABLE_MARGIN,
        advice=_USE_ALL_DAYS,
    ),
    # A plan on all days keeps its constraints over all years together.
    Alarm(
        "target-missed-in-a-year",
        lambda scenarios: (scenarios["rps"] - scenarios["worst_year_renewable_share"]).where(_on_all_days(scenarios)),
        "Some year misses the target {where}: at worst {worst_year_renewable_share:.2%}, for a target of {rps:.2%}.",
        advice="The target holds over all years together. To keep it in a bad year, plan on that year as period.",
        above=TOLERANCE,
    ),
    Alarm(
        "standard-missed-in-a-year",
        lambda scenarios: (scenarios["worst_year_unmet_share"] - scenarios["max_unmet"]).where(_on_all_days(scenarios)),
        "Some year misses the reliability standard {where}: at worst it loses {worst_year_unmet_share:.2g} of its "
        "demand, where {max_unmet:g} is allowed.",
        advice="max_unmet holds over all years together. To keep it in a bad year, plan on that year as period.",
        above=UNMET_SHARE_TOLERANCE,
    ),
    _suspect_sites,
    _default_costs,
    _unused_fuel_prices,
    _beyond_present_capacity,
    _binding_limits,
    _sites_without_room,
    Alarm(
        "not-proved",
        lambda scenarios: (scenarios["gap"] - scenarios["mip_gap"]).where(scenarios["status"] == Status.FEASIBLE),
        "The plan is not proved optimal {where}: one that is up to {gap:.2%} cheaper may exist.",
        above=TOLERANCE,
        advice="Raise time_limit.",
    ),
)
