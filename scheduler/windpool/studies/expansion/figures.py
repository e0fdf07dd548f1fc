"""The expansion study's figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
from windpool.studies.expansion.alarms import on_all_days
from windpool.studies.expansion.finding import focus
from windpool.studies.expansion.mean_day_figures import against_the_mean_day
from windpool.unported.charts import Trace, categories, curve, each_named_once, panels, stacked
from windpool.unported.gallery import Drawing, Gallery, best_first
from windpool.unported.proofs import Proofs
from windpool.unported.scenarios import Scenarios, column
from windpool_shared.arrays import Ints
from windpool_shared.studies.expansion.days import HOURS, Calendar
from windpool_shared.studies.expansion.parameters import ExpansionParameters
from windpool_shared.studies.expansion.problem import BuildPlan, System
from windpool_shared.studies.expansion.proof import Proof, systems

_SOURCES = {"Wind": COLOURS[5], "PV": COLOURS[4], "Gas": GREY, "Battery": COLOURS[2]}
_CURTAILED = "#dfe5ea"
_TARGET = axis("Renewable target (% of demand)", percent=True)
_SHARE = axis("Renewable share<br>(% of demand)", percent=True)
_ALL_DAYS, _TYPICAL_DAYS = "Plan on all days", "Plan on typical days"
_MOST_DAYS = 24
_HARDEST_DAYS = 6


def figures(view: SweepView) -> Gallery | list[Figure]:
    scenarios = Scenarios(view)
    if not scenarios.solved:
        return []
    proofs = Proofs(view, scenarios)
    drawings = [
        Drawing(partial(_along_the_target, scenarios, Money.of(view)), across=["rps"]),
        Drawing(partial(against_the_mean_day, scenarios, Money.of(view), _SOURCES), across=["rps"]),
        Drawing(partial(_builds, scenarios)),
        Drawing(partial(_years, view, scenarios)),
        Drawing(partial(_dispatches, view, scenarios, proofs)),
    ]
    preferred = best_first(scenarios, lambda row: (row["rps"], on_all_days(row)), focus(scenarios))
    return Gallery(drawings, preferred, proofs.expect)


def _along_the_target(scenarios: Scenarios, money: Money, row: Row) -> list[Figure]:
    rows, at = scenarios.like(row, "rps"), scenarios.at(row, "rps")
    return [_costs(rows, money, at), _capacities(rows, at), _on_history(rows, at)] if len(rows) > 1 else []


def _costs(rows: list[Row], money: Money, at: str) -> Figure:
    own, prefix = (_ALL_DAYS, "typical_") if on_all_days(rows[0]) else (_TYPICAL_DAYS, "")
    traces = [
        curve(own, rows, "rps", "total_cost", COLOURS[0]),
        curve("Plan for one mean day, topped up", rows, "rps", "deterministic_cost", COLOURS[1], dash="dash"),
        curve(f"{_TYPICAL_DAYS}, replayed on all", rows, "rps", f"{prefix}replay_cost", BLACK, dash="dot"),
    ]
    caption = (
        "The plan for one mean day includes what must be added to keep every constraint. The replay includes lost "
        f"load, and need not keep the target: where it looks cheaper, see the renewable share below.{at}"
    )
    layout = {"xaxis": _TARGET, "yaxis": axis(f"Whole system's cost ({money.unit('a year')})")}
    return Figure("Cost against the target", caption, traces, layout)


def _capacities(rows: list[Row], at: str) -> Figure:
    plans = {"": "Built on typical<br>days (MW)", "deterministic_": "Built on one mean day,<br>topped up (MW)"}
    if on_all_days(rows[0]):
        plans = {"": "Built on all<br>days (MW)", "typical_": "Built on typical<br>days (MW)"}
    traces = [
        curve(name, rows, "rps", f"{prefix}{name.lower()}_mw", colour, yaxis=panel)
        for panel, prefix in zip(("y", "y2"), plans, strict=True)
        for name, colour in _SOURCES.items()
    ]
    caption = f"What each plan has, new and existing. Batteries count by their power.{at}"
    layout = panels(_TARGET, *map(axis, plans.values()))
    return Figure("Capacity against the target", caption, each_named_once(traces), layout)


def _on_history(rows: list[Row], at: str) -> Figure:
    plans = {"replay": (_TYPICAL_DAYS, COLOURS[1]), "untargeted": ("The same, on its own days", COLOURS[0])}
    if on_all_days(rows[0]):
        plans = {"replay": (_ALL_DAYS, COLOURS[0]), "typical_replay": (_TYPICAL_DAYS, COLOURS[1])}
    traces = []
    for prefix, (name, colour) in plans.items():
        known = [row for row in rows if row[f"{prefix}_renewable_share"] is not None]
        beyond = [{"rps": row["rps"], "beyond": row[f"{prefix}_renewable_share"] - row["rps"]} for row in known]
        traces.append(curve(name, beyond, "rps", "beyond", colour))
        traces.append(curve(name, rows, "rps", f"{prefix}_unmet_mwh", colour, yaxis="y2"))
    caption = f"Each plan's builds, dispatched at least cost. Keeping the target can take a dearer dispatch.{at}"
    share = axis("Renewable share less<br>the target (% of demand)", percent=True)
    layout = panels(_TARGET, share, axis("Lost load<br>(MWh a year)", rangemode="tozero"))
    return Figure("Renewable share and lost load on the whole history", caption, each_named_once(traces), layout)


def _builds(scenarios: Scenarios, row: Row) -> Figure:
    built, traces = scenarios.detail("expansion_builds", row), []
    for name, colour in _SOURCES.items():
        if own := [one for one in built if one["technology"] == name.lower() and one["capacity_mw"]]:
            traces.append(bars(name, [one["site"] or name for one in own], column(own, "capacity_mw"), colour))
    layout = {"xaxis": categories("Site"), "yaxis": axis("Capacity (MW)"), "barmode": "stack"}
    caption = f"New and existing capacity. Sites with none are left out.{scenarios.at(row)}"
    return Figure("What to build, and where", caption, traces, layout)


def _years(view: SweepView, scenarios: Scenarios, row: Row) -> Iterator[Figure]:
    years = view.table("expansion_years", [row["scenario"]]).to_pylist()
    if len(years) < 2:
        return
    names = [f"{year['year']} ({year['days']} d)" for year in years]
    traces = [
        line("Renewable share", names, column(years, "renewable_share"), COLOURS[0], [""] * len(years)),
        line("Target", names, [row["rps"]] * len(years), GREY, dash="dot"),
        bars("Lost load", names, column(years, "unmet_mwh"), COLOURS[1], yaxis="y2"),
    ]
    layout = panels(categories("Year, and its days in the history"), _SHARE, axis("Lost load (MWh)"))
    yield Figure("Year by year", f"The target is on all years together.{scenarios.at(row)}", traces, layout)


def _dispatches(view: SweepView, scenarios: Scenarios, proofs: Proofs, row: Row) -> Iterator[Figure]:
    parameters = scenarios.parameters(row, ExpansionParameters)
    by_name = systems(parameters, Calendar.of(parameters, view.dataset))
    plans = Proof.unpacked(proofs(row), by_name).plans
    note = f" Each day wraps round, and is independent of its neighbours.{scenarios.at(row)}"
    titles = {"plan": "The hardest days", "typical_replay": "The hardest days for the plan on typical days"}
    if not parameters.on_all_days:
        titles = {"replay": "The hardest days of the history"}
        system = by_name["plan"]
        days = np.unique(np.linspace(0, len(system.days) - 1, _MOST_DAYS).round().astype(int))
        caption = f"{len(days)} of the plan's {len(system.days)} days.{note}"
        yield Figure("Daily dispatch by source", caption, *_dispatch(system, plans["plan"], days))
    for name, title in titles.items():
        if name in plans:
            days = _hardest(by_name[name], plans[name])
            caption = f"The days that lose most load, and then those that burn most gas.{note}"
            yield Figure(title, caption, *_dispatch(by_name[name], plans[name], days))


def _hardest(system: System, plan: BuildPlan) -> Ints:
    lost = system.flows(plan)["unmet"].sum(axis=1).round(3)
    return np.lexsort((-plan.gas.sum(axis=1), -lost))[:_HARDEST_DAYS]


def _dispatch(system: System, plan: BuildPlan, days: Ints) -> tuple[list[Trace], Trace]:
    system, plan = system.only(days), plan.only(days)
    flows, used = system.flows(plan), system.used_by_technology(plan)
    supply = {
        "Wind": (used["wind"], _SOURCES["Wind"]),
        "PV": (used["pv"], _SOURCES["PV"]),
        "Gas": (plan.gas, _SOURCES["Gas"]),
        "Battery": (np.maximum(-plan.flow, 0), _SOURCES["Battery"]),
        "Lost load": (flows["unmet"].round(3), COLOURS[1]),
        "Curtailed": (flows["curtailed"], _CURTAILED),
    }
    clock = np.arange(HOURS * len(days)) + 0.5
    traces = [
        *stacked(clock, {name: (values.ravel(), colour) for name, (values, colour) in supply.items()}),
        *stacked(clock, {"Charge": (np.minimum(-plan.flow, 0).ravel(), COLOURS[3])}, "use"),
        line("Demand", clock, system.days.demand.ravel(), BLACK, dash="dot"),
    ]
    ticks = {"tickvals": (HOURS * (np.arange(len(days)) + 0.5)).tolist(), "ticktext": system.days.dates}
    return traces, {"xaxis": axis("Days (24 hours each)") | ticks, "yaxis": axis("Power (MW)"), "height": 520}
