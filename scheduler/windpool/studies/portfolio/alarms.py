"""What would alarm the reader of a portfolio sweep, in any of its scenarios."""

from collections.abc import Iterator

import pyarrow.compute as pc

from windpool.collect.view import Row, SweepView
from windpool.studies.portfolio.focus import Focus
from windpool.studies.portfolio.limit_costs import idle_settings
from windpool.studies.portfolio.tables import judged_sites, scenario_shares
from windpool.unported.alarms import in_how_many, suspect_data
from windpool.unported.scenarios import Scenarios
from windpool_shared.components.pooling import as_built_shares
from windpool_shared.data import pools
from windpool_shared.phrases import counted
from windpool_shared.results import Status
from windpool_shared.times import Period


def alarms(view: SweepView, scenarios: Scenarios, found: Focus) -> list[str]:
    effects = view.table("pooling_effect").to_pylist()
    return [
        *_in_sample(found, effects),
        *_suspect_sites(view, found),
        *_infeasible(scenarios),
        *_unproved(scenarios),
        *_one_site(scenarios, found, effects),
    ]


def overlapping(effect: Row) -> bool:
    return Period.parse(effect["train"]).overlaps(Period.parse(effect["test"]))


def _in_sample(found: Focus, effects: list[Row]) -> Iterator[str]:
    if overlapping(found.effect):
        yield "The figures of the chosen mix are in-sample: train and test overlap, which flatters it."
    elif other := next(filter(overlapping, effects), None):
        yield f"Some other scenarios are in-sample: train ({other['train']}) and test ({other['test']}) overlap."


def _suspect_sites(view: SweepView, found: Focus) -> Iterator[str]:
    sites, scenario = view.dataset.sites, found.effect["optimal_scenario"]
    optimal = dict(zip(sites.names, scenario_shares(view, [scenario])[scenario].tolist(), strict=True))
    yield from suspect_data(view, optimal, "the chosen mix")
    chosen = pools.members(found.effect["pool"], sites)
    built = as_built_shares(judged_sites(view.dataset, found.effect), chosen)
    fleet = {sites.names[site]: 1.0 if built is None else built[place] for place, site in enumerate(chosen)}
    yield from suspect_data(view, fleet, f"the pool {found.fleet_words}")


def _infeasible(scenarios: Scenarios) -> Iterator[str]:
    if len(rows := scenarios.having(Status.INFEASIBLE)):
        first = scenarios.row(rows[0])
        where = scenarios.at(first, *idle_settings(scenarios, first))
        yield f"There is no solution {in_how_many(scenarios, rows)}. {first['message']}{where}"


def _unproved(scenarios: Scenarios) -> Iterator[str]:
    if len(rows := scenarios.having(Status.FEASIBLE)):
        gap = pc.max(scenarios.table["gap"].take(rows)).as_py()
        yield f"The mix is not proved optimal {in_how_many(scenarios, rows)}. A CVaR up to {gap:.2%} lower may exist."


def _one_site(scenarios: Scenarios, found: Focus, effects: list[Row]) -> Iterator[str]:
    table = scenarios.table.select(["sites", "sites_used", "max_sites", "gamma"])
    several = table.filter(pc.greater(table["sites"], 1))
    narrowed = several.filter(pc.equal(several["sites_used"], 1))
    # One site is no surprise where no more were allowed.
    narrowed = narrowed.filter(pc.not_equal(narrowed["max_sites"].fill_null(0), 1))
    sentences = []
    if found.scenario["sites"] > 1 and found.scenario["sites_used"] == 1:
        sentences.append("The chosen mix is one site, so it nets nothing.")
    elif len(narrowed):
        least = pc.min(narrowed["gamma"]).as_py()
        sentences.append(
            f"The optimal mix is one site, and nets nothing, {in_how_many(scenarios, narrowed)} "
            f"(the lowest gamma among them is {least:g})."
        )
    lone = {effect["pool"] for effect in effects if effect["sites"] == 1}
    if lone and len(several):
        verb = "holds" if len(lone) == 1 else "hold"
        sentences.append(f"{counted(len(lone), 'pool')} of the sweep {verb} only one site, with nothing to net.")
    if sentences:
        yield " ".join(sentences)
