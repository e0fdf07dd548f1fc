"""The storage study's figures. They are first of the first scenario of the largest pool."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from windpool.collect.charts import categories, curve, netting_and_selection, panels, stacked
from windpool.collect.gallery import Drawing, Gallery, best_first
from windpool.collect.money import Money
from windpool.collect.scenarios import Scenarios, column
from windpool.collect.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
from windpool.collect.view import Row, SweepView
from windpool.studies.storage.finding import compared, focus_of
from windpool.studies.storage.tables import SitesAlone
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.studies.storage.metrics import accounts, battery_of
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.studies.storage.problem import Microgrid
from windpool_shared.times import WEEK

_MOST_BARS = 20
_ALONG = {
    "module_cost": ("the cost of a module", "Cost of a module ({currency} a year)"),
    "demand_level": ("demand", "Mean demand (times mean output)"),
    "buy_price": ("the price of buying", "Price of buying ({currency} per MWh)"),
    "modules": ("the number of modules", "Battery (modules)"),
}


def figures(view: SweepView) -> Gallery | list[Figure]:
    scenarios, effects, money = Scenarios(view), compared(view), Money.of(view)
    if not scenarios.solved:
        return []
    by_id, alone = {effect["scenario"]: effect for effect in effects}, SitesAlone(view, scenarios)
    drawings = [
        Drawing(partial(_netting_and_selection, scenarios, by_id, money)),
        Drawing(partial(_sources, scenarios, alone), across=["pool"]),
        *(
            Drawing(partial(_along, scenarios, by_id, money, name), [name])
            for name in _ALONG
            if name in scenarios.swept
        ),
        Drawing(partial(_week, view, scenarios)),
    ]
    first, _ = focus_of(scenarios, effects)
    return Gallery(drawings, best_first(scenarios, lambda row: (row["scenario"] in by_id, row["sites"]), first))


def _netting_and_selection(scenarios: Scenarios, effects: dict[str, Row], money: Money, row: Row) -> Iterator[Figure]:
    if (effect := effects.get(row["scenario"])) is None:
        return
    mixes = {"As built": (effect["as_built_alone_cost"], effect["as_built_cost"])}
    if row["weights"] != AS_BUILT or effect["as_built_cost"] is None:
        mixes["The mix"] = effect["alone_cost"], effect["pool_cost"]
    about = f"Pool {row['pool']}.{scenarios.at(row, 'pool')}"
    yield netting_and_selection(mixes, effect["single_cost"], axis(f"Total cost ({money.unit()})"), ",.0f", about)


def _sources(scenarios: Scenarios, sites_alone: SitesAlone, focus: Row) -> Figure:
    pooled = sorted((row for row in scenarios.like(focus, "pool") if row["sites"] > 1), key=lambda row: -row["sites"])
    alone = sites_alone(pooled[0]).values() if pooled else []
    every = [*pooled, *sorted(alone, key=lambda row: row["total_cost"])] if pooled else scenarios.like(focus, "pool")
    rows = every[:_MOST_BARS]
    names, efficiency = [row["pool"].removeprefix("site=") for row in rows], focus["inverter_efficiency"]
    parts = [
        ("Direct", "direct_mwh", efficiency, COLOURS[0]),
        ("From the battery", "discharged_mwh", efficiency, COLOURS[2]),
        ("Bought", "bought_mwh", 1, GREY),
        ("Unmet", "unmet_mwh", 1, COLOURS[1]),
    ]
    traces = [
        bars(name, names, factor * np.array(column(rows, metric)), colour)
        for name, metric, factor, colour in parts
        if any(column(rows, metric))
    ]
    layout = {"xaxis": categories("Pool"), "yaxis": axis("Demand (MWh)"), "barmode": "stack"}
    caption = f"How the same demand is met.{scenarios.at(focus, 'pool')}"
    if len(rows) < len(every):
        caption += f" Only {len(rows)} of {len(every):,} are shown: the largest pools, and then the cheapest sites."
    return Figure("Energy by source", caption, traces, layout)


def _along(scenarios: Scenarios, effects: dict[str, Row], money: Money, name: str, focus: Row) -> Iterator[Figure]:
    rows = [effects.get(row["scenario"], {}) | row for row in scenarios.like(focus, name) if row[name] is not None]
    if len(rows) < 2:
        return
    traces, compared_rows = [], [row for row in rows if "alone_cost" in row]
    for legend, battery, cost, colour, own in (
        (f"Pool {focus['pool']}", "battery_mwh", "total_cost", COLOURS[0], rows),
        ("Its capacities, each alone", "alone_battery_mwh", "alone_cost", GREY, compared_rows),
    ):
        traces.append(curve(legend, own, name, battery, colour, legendgroup=legend))
        traces.append(curve(legend, own, name, cost, colour, legendgroup=legend, yaxis="y2", showlegend=False))
    words, title = _ALONG[name]
    x_axis = axis(title.format(currency=money.unit()))
    layout = panels(x_axis, axis("Battery (MWh)", rangemode="tozero"), axis(f"Total cost ({money.unit()})"))
    caption = f"The battery above, and the cost of the whole test period below.{scenarios.at(focus, name)}"
    yield Figure(f"Battery and cost against {words}", caption, traces, layout)


def _week(view: SweepView, scenarios: Scenarios, row: Row) -> Figure:
    parameters = scenarios.parameters(row, StorageParameters)
    supply = parameters.supply(view.dataset)
    weights = {one["site"]: one["weight"] for one in scenarios.detail("storage_weights", row)}
    microgrid = Microgrid.of(parameters, supply, np.array([weights.get(site, 0.0) for site in supply.names]))
    flow = microgrid.arbitrage().run(battery_of(microgrid, row["modules"])).flow
    steps, length = accounts(parameters, microgrid, row["modules"], flow)[1], max(WEEK // supply.steps.step, 1)
    weekly = np.add.reduceat(steps["discharge_mw"], np.arange(0, max(len(flow) - length + 1, 1), length))
    week = slice(first := length * int(np.argsort(weekly, kind="stable")[len(weekly) // 2]), first + length)
    times, steps = supply.steps.times(week), {name: values[week] for name, values in steps.items()}
    efficiency = parameters.inverter_efficiency
    parts = {
        "Direct": (efficiency * steps["direct_mw"], COLOURS[0]),
        "From the battery": (efficiency * steps["discharge_mw"], COLOURS[2]),
        "Bought": (steps["bought_mw"], GREY),
        "Unmet": (steps["unmet_mw"], COLOURS[1]),
    }
    traces = [
        *stacked(times, parts),
        line("Output", times, steps["output_mw"], BLACK, dash="dot"),
        line("Stored", times, steps["stored_mwh"], COLOURS[2], yaxis="y2", showlegend=False),
    ]
    layout = panels(axis("Time"), axis("Demand and output (MW)"), axis("Stored (MWh)", rangemode="tozero"))
    caption = (
        f"Pool {row['pool']}, in the week of median battery use. The areas add up to demand. The battery leaks, so it "
        f"fills as late as it can, and it may serve demand so that more output can be sold.{scenarios.at(row, 'pool')}"
    )
    return Figure("A week of dispatch", caption, traces, layout)
