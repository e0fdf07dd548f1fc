"""The storage study's figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios
from windpool.analysis.site_runs import pooled_runs
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present.charts import axis_of, categories, curve, panels, stacked
from windpool.present.comparison import COMPARISON_DRAWING
from windpool.present.gallery import Drawing, data_cost, usual_cost
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, bars, line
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


def drawings(scenarios: Scenarios) -> Iterator[Drawing]:
    yield COMPARISON_DRAWING
    yield Drawing(_energy_by_source, across=["pool"])
    yield from (Drawing(partial(_battery_and_cost, name), across=[name]) for name in _ALONG if name in scenarios.swept)
    yield Drawing(_week_of_dispatch, cost=usual_cost(scenarios) + data_cost(scenarios, per_step=1, per_value=0.01))


def _energy_by_source(subject: Subject) -> Figure:
    every = subject.like("pool")
    pooled = every[every["sites"] > 1].sort_values("sites", ascending=False, kind="stable")
    if len(pooled):
        alone = pooled_runs(subject.view).runs_of(pooled.index[0])
        every = pd.concat([pooled, alone.sort_values("total_cost", kind="stable")])
    rows, efficiency = every.head(_MOST_BARS), subject.row["inverter_efficiency"]
    parts = [
        ("Direct", efficiency * rows["direct_mwh"], COLOURS[0]),
        ("From the battery", efficiency * rows["discharged_mwh"], COLOURS[2]),
        ("Bought", rows["bought_mwh"], GREY),
        ("Unmet", rows["unmet_mwh"], COLOURS[1]),
    ]
    names = rows["pool"].str.removeprefix("site=")
    traces = [bars(name, names, energy_mwh, colour) for name, energy_mwh, colour in parts if energy_mwh.any()]
    layout = {"xaxis": categories("Pool"), "yaxis": axis_of(subject, "demand_mwh"), "barmode": "stack"}
    caption = f"How the same demand is met.{subject.at('pool')}"
    if len(rows) < len(every):
        caption += f" Only {len(rows)} of {len(every):,} are shown: the largest pools, and then the cheapest sites."
    return Figure("Energy by source", caption, traces, layout)


@once_a_sweep
def _results_alone(view: SweepView) -> pd.DataFrame:
    effects = view.frame("storage_pooling_effect").set_index("scenario")
    return effects[["alone_battery_mwh", "alone_cost"]].dropna(subset="alone_cost")


def _battery_and_cost(parameter: str, subject: Subject) -> Iterator[Figure]:
    rows = subject.like(parameter).dropna(subset=parameter)
    if len(rows) < 2:
        return
    compared = rows.join(_results_alone(subject.view), on="scenario", how="inner")
    traces = []
    for legend, battery, cost, colour, own in (
        (f"Pool {subject.row['pool']}", "battery_mwh", "total_cost", COLOURS[0], rows),
        ("Its capacities, each alone", "alone_battery_mwh", "alone_cost", GREY, compared),
    ):
        traces.append(curve(legend, own, parameter, battery, colour, legendgroup=legend))
        traces.append(curve(legend, own, parameter, cost, colour, legendgroup=legend, yaxis="y2", showlegend=False))
    words, title = _ALONG[parameter]
    x_axis = axis(title.format(currency=subject.money.unit()))
    layout = panels(x_axis, axis_of(subject, "battery_mwh", rangemode="tozero"), axis_of(subject, "total_cost"))
    caption = f"The battery above, and the cost of the whole test period below.{subject.at(parameter)}"
    yield Figure(f"Battery and cost against {words}", caption, traces, layout)


def _week_of_dispatch(subject: Subject) -> Figure:
    parameters, modules = subject.parameters(StorageParameters), subject.row["modules"]
    supply = parameters.supply(subject.view.dataset)
    shares = np.asarray(subject.shares("storage_weights").reindex(supply.names, fill_value=0.0), dtype=np.float64)
    microgrid = Microgrid.of(parameters, supply, shares)
    flow = microgrid.arbitrage().run(battery_of(microgrid, modules)).flow
    _, steps = accounts(parameters, microgrid, modules, flow)
    length = max(WEEK // supply.steps.step, 1)
    weekly = np.add.reduceat(steps["discharge_mw"], np.arange(0, max(len(flow) - length + 1, 1), length))
    first = length * int(np.argsort(weekly, kind="stable")[len(weekly) // 2])
    week = slice(first, first + length)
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
    layout = panels(axis("Time"), axis("Demand and output (MW)"), axis_of(subject, "stored_mwh", rangemode="tozero"))
    caption = (
        f"Pool {subject.row['pool']}, in the week of median battery use. The areas add up to demand. The battery "
        "leaks, so it fills as late as it can, and it may serve demand so that more output can be sold."
        f"{subject.at('pool')}"
    )
    return Figure("A week of dispatch", caption, traces, layout)
