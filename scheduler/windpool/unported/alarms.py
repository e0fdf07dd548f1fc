"""What would alarm the reader of any study's finding, and the words for an interval."""

from collections.abc import Mapping, Sized

import pyarrow.compute as pc

from windpool.collect.view import SweepView
from windpool.unported.scenarios import Scenarios
from windpool_shared.components.pooling import USED_SHARE
from windpool_shared.phrases import listed
from windpool_shared.results import Status

NO_CLEAR_EFFECT = "no clear effect"


def suspect_data(view: SweepView, shares: Mapping[str, float], whose: str = "this mix") -> list[str]:
    """If a decision rests on sites whose data looks wrong. `shares` has each site's part in the decision."""
    reasons: dict[str, list[str]] = {}
    for suspicion in view.suspicions:
        if used := [site for site in suspicion.sites if abs(shares.get(site, 0.0)) > USED_SHARE]:
            reasons.setdefault(suspicion.reason, []).extend(used)
    if not reasons:
        return []
    suspect = {site for sites in reasons.values() for site in sites}
    share = sum(abs(shares[site]) for site in suspect) / sum(map(abs, shares.values()))
    percent = f"{share:.0%}" if share >= 0.01 else "Under 1%"
    told = "; ".join(f"{reason} at {listed(sites, 3)}" for reason, sites in reasons.items())
    return [f"{percent} of {whose} rests on suspect data: {told}."]


def infeasible_scenarios(scenarios: Scenarios) -> list[str]:
    rows = scenarios.table.filter(pc.equal(scenarios.table["status"], Status.INFEASIBLE.value))
    if not len(rows):
        return []
    [first] = rows.slice(0, 1).to_pylist()
    return [f"There is no solution {in_how_many(scenarios, rows)}. {first['message']}{scenarios.at(first)}"]


def in_how_many(scenarios: Scenarios, rows: Sized, among: Sized | None = None) -> str:
    """As in "in 6 of 48 scenarios". `among` leaves out scenarios that the reader did not ask for."""
    total = len(scenarios.table if among is None else among)
    if total == 1:
        return "in this scenario"
    return f"in all {total:,} scenarios" if len(rows) == total else f"in {len(rows):,} of {total:,} scenarios"


def spans_zero(low: float | None, high: float | None) -> bool:
    return low is not None and high is not None and low <= 0 <= high


def interval_text(low: float | None, high: float | None, number_format: str = ".0%", level: float = 0.95) -> str:
    """To follow a figure: its interval in brackets, or nothing if it has none."""
    if low is None or high is None:
        return ""
    verdict = f": {NO_CLEAR_EFFECT}" if spans_zero(low, high) else ""
    # What rounds to nothing gets no minus sign.
    form = f"z{number_format}" if number_format.startswith(".") else number_format
    return f" ({level:.0%} interval {low:{form}} to {high:{form}}{verdict})"
