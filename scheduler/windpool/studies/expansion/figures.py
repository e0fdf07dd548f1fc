"""The expansion study's figures."""

from collections.abc import Iterator

import numpy as np

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.present.charts import axis_of, categories, curve, each_named_once, panels, stacked, thinned
from windpool.present.gallery import Drawing, data_cost, usual_cost
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, Listing, axis, bars, line
from windpool.studies.expansion.finding import on_all_days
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
_NEW_UNITS = {"units": "New, for the plan's<br>days (MW)", "mean_day_units": "New, for one<br>mean day (MW)"}
_MOST_TARGETS = 24
_MOST_DAYS = 24
_HARDEST_DAYS = 6


def drawings(scenarios: Scenarios) -> Iterator[Drawing]:
    yield Drawing(_along_the_target, across=["rps"], needs="solutions at several targets")
    yield Drawing(_against_the_mean_day, across=["rps"], needs="plans for one mean day at several targets")
    yield Drawing(_builds)
    yield Drawing(_years, needs="several years of history")
    yield Drawing(_dispatches, cost=3 * usual_cost(scenarios) + data_cost(scenarios, per_value=0.05))


def _along_the_target(subject: Subject) -> list[Figure]:
    return [_costs(subject), _capacities(subject), _on_history(subject)] if len(subject.like("rps")) > 1 else []


def _costs(subject: Subject) -> Figure:
    rows = subject.like("rps")
    own, prefix = (_ALL_DAYS, "typical_") if on_all_days(subject.row) else (_TYPICAL_DAYS, "")
    traces = [
        curve(own, rows, "rps", "total_cost", COLOURS[0]),
        curve("Plan for one mean day, topped up", rows, "rps", "deterministic_cost", COLOURS[1], dash="dash"),
        curve(f"{_TYPICAL_DAYS}, replayed on all", rows, "rps", f"{prefix}replay_cost", BLACK, dash="dot"),
    ]
    caption = (
        "The solid line is the plan's cost at each target. Dashed is a plan for one mean day, with what must be added "
        "to keep every constraint. Dotted is the plan on typical days, run through all days: it pays for lost load, "
        f"and can look cheaper by missing the target.{subject.at('rps')}"
    )
    layout = {"xaxis": _TARGET, "yaxis": axis_of(subject, "total_cost")}
    return Figure("Cost against the target", caption, traces, layout)


def _capacities(subject: Subject) -> Figure:
    rows = subject.like("rps")
    plans = {"": "Built on typical<br>days (MW)", "deterministic_": "Built on one mean day,<br>topped up (MW)"}
    if on_all_days(subject.row):
        plans = {"": "Built on all<br>days (MW)", "typical_": "Built on typical<br>days (MW)"}
    traces = [
        curve(name, rows, "rps", f"{prefix}{name.lower()}_mw", colour, yaxis=panel)
        for panel, prefix in zip(("y", "y2"), plans, strict=True)
        for name, colour in _SOURCES.items()
    ]
    caption = f"What each plan has, new and existing. Batteries count by their power.{subject.at('rps')}"
    layout = panels(_TARGET, *map(axis, plans.values()))
    return Figure("Capacity against the target", caption, each_named_once(traces), layout)


def _on_history(subject: Subject) -> Figure:
    rows, at = subject.like("rps"), subject.at("rps")
    plans = {"replay": (_TYPICAL_DAYS, COLOURS[1]), "untargeted": ("The same, on its own days", COLOURS[0])}
    if on_all_days(subject.row):
        plans = {"replay": (_ALL_DAYS, COLOURS[0]), "typical_replay": (_TYPICAL_DAYS, COLOURS[1])}
    traces = []
    for prefix, (name, colour) in plans.items():
        beyond = rows[["rps"]].assign(beyond=rows[f"{prefix}_renewable_share"] - rows["rps"]).dropna()
        traces.append(curve(name, beyond, "rps", "beyond", colour))
        traces.append(curve(name, rows, "rps", f"{prefix}_unmet_mwh", colour, yaxis="y2"))
    caption = f"Each plan's builds, dispatched at least cost. Keeping the target can take a dearer dispatch.{at}"
    share = axis("Renewable share less<br>the target (% of demand)", percent=True)
    layout = panels(_TARGET, share, axis("Lost load<br>(MWh a year)", rangemode="tozero"))
    return Figure("Renewable share and lost load on the whole history", caption, each_named_once(traces), layout)


def _against_the_mean_day(subject: Subject) -> Iterator[Figure]:
    """Draw what is built for the plan's days, beside what would be built for one mean day."""
    planned = subject.like("rps").dropna(subset="mean_day_cost")
    rows = thinned(planned.sort_values("rps"), _MOST_TARGETS).set_index("scenario")
    if len(rows) < 2:
        return
    builds = subject.view.frame("expansion_builds", rows.index.tolist())
    targets = [f"{100 * rps:.4g}%" for rps in rows["rps"]]
    traces = []
    for panel, units in zip(("y", "y2"), _NEW_UNITS, strict=True):
        for name, colour in _SOURCES.items():
            new_units = builds[builds["technology"] == name.lower()].groupby("scenario")[units].sum()
            new_mw = new_units.reindex(rows.index, fill_value=0) * rows[f"{name.lower()}_unit_mw"]
            traces.append(bars(name, targets, new_mw, colour, yaxis=panel))
    traces += [
        line("The plan", targets, rows["total_cost"], COLOURS[0], [""] * len(rows), yaxis="y3"),
        line("One mean day", targets, rows["mean_day_cost"], BLACK, [""] * len(rows), "dash", yaxis="y3"),
    ]
    own_days, mean_day = map(axis, _NEW_UNITS.values())
    cost = axis(f"Whole system's cost<br>({subject.money.unit('a year')})")
    layout = panels(categories("Renewable target"), own_days, mean_day | {"matches": "y"}, cost) | {"barmode": "stack"}
    caption = (
        "Each as planned, and at its cost on its own days. One mean day has no calm or dull days, so its plan may only "
        f"look cheaper. Batteries count by their power.{subject.at('rps')}"
    )
    if len(rows) < len(planned):
        caption += f" These are {len(rows)} of {len(planned):,} targets."
    yield Figure("New capacity, against planning for one mean day", caption, each_named_once(traces), layout)


def _builds(subject: Subject) -> Figure:
    builds, traces = subject.detail("expansion_builds"), []
    for name, colour in _SOURCES.items():
        if len(own := builds[(builds["technology"] == name.lower()) & (builds["capacity_mw"] > 0)]):
            traces.append(bars(name, own["site"].fillna(name), own["capacity_mw"], colour))
    layout = {"xaxis": categories("Site"), "yaxis": axis_of(subject, "capacity_mw"), "barmode": "stack"}
    caption = f"New and existing capacity. Sites with none are left out.{subject.at()}"
    return Figure("What to build, and where", caption, traces, layout)


def _years(subject: Subject) -> Iterator[Figure]:
    years = subject.detail("expansion_years")
    if len(years) < 2:
        return
    names = [f"{year} ({days} d)" for year, days in zip(years["year"], years["days"], strict=True)]
    traces = [
        line("Renewable share", names, years["renewable_share"], COLOURS[0], [""] * len(years)),
        line("Target", names, [subject.row["rps"]] * len(years), GREY, dash="dot"),
        bars("Lost load", names, years["unmet_mwh"], COLOURS[1], yaxis="y2"),
    ]
    layout = panels(categories("Year, and its days in the history"), _SHARE, axis("Lost load (MWh)"))
    yield Figure("Year by year", f"The target is on all years together.{subject.at()}", traces, layout)


def _dispatches(subject: Subject) -> Iterator[Figure]:
    parameters = subject.parameters(ExpansionParameters)
    by_name = systems(parameters, Calendar.of(parameters, subject.view.dataset))
    plans = Proof.unpacked(subject.proof(), by_name).plans
    note = f" Each day wraps round, and is independent of its neighbours.{subject.at()}"
    titles = {"plan": "The hardest days", "typical_replay": "The hardest days for the plan on typical days"}
    if not parameters.on_all_days:
        titles = {"replay": "The hardest days of the history"}
        system = by_name["plan"]
        days = np.unique(np.linspace(0, len(system.days) - 1, _MOST_DAYS).round().astype(int))
        caption = f"{len(days)} of the plan's {len(system.days)} days.{note}"
        yield _dispatch_figure("Daily dispatch by source", caption, system, plans["plan"], days)
    for name, title in titles.items():
        if name in plans:
            days = _hardest_days(by_name[name], plans[name])
            caption = f"The days that lose most load, and then those that burn most gas.{note}"
            yield _dispatch_figure(title, caption, by_name[name], plans[name], days)


def _hardest_days(system: System, plan: BuildPlan) -> Ints:
    lost = system.flows(plan)["unmet"].sum(axis=1).round(3)
    return np.lexsort((-plan.gas.sum(axis=1), -lost))[:_HARDEST_DAYS]


def _dispatch_figure(title: str, caption: str, system: System, plan: BuildPlan, days: Ints) -> Figure:
    """Draw some days' hourly dispatch, side by side."""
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
    layout = {"xaxis": axis("Days (24 hours each)") | ticks, "yaxis": axis("Power (MW)"), "height": 520}
    hours = [f"{day} {hour:02}:00" for day in system.days.dates for hour in range(HOURS)]
    headings = ["Hour", *(f"{trace['name']} (MW)" for trace in traces)]
    rows = list(zip(hours, *(trace["y"] for trace in traces), strict=True))
    return Figure(title, caption, traces, layout, values=[Listing(headings, rows, [None] * len(headings))])
