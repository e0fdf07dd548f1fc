"""The hybrid study's figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from windpool.analysis.money import Money
from windpool.collect.view import Row, SweepView
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, line, points
from windpool.studies.hybrid.curtailment_figures import curtailment
from windpool.studies.hybrid.stored import dispatches_of, plant_of
from windpool.studies.hybrid.tables import history_and_samples
from windpool.unported.charts import categories, heatmap, histogram, panels
from windpool.unported.gallery import Drawing, Gallery, apart_from, best_first, most_like
from windpool.unported.proofs import Proofs
from windpool.unported.scenarios import Scenarios, column, setting_text
from windpool_shared.phrases import listed
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import FORECASTS, POLICIES, HybridParameters
from windpool_shared.studies.hybrid.problem import Dispatch, Plant
from windpool_shared.weather.sampling import hourly_correlations

_STRETCH_HOURS = 72
_MOST_RULES = 48
_ACROSS = {
    "npv": "NPV<br>(million {currency})",
    "pv_share": "PV share (%)",
    "battery_mwh": "Battery (MWh)",
    "proxy_price": "Proxy price<br>({currency} per MWh)",
}


def figures(view: SweepView) -> Gallery | list[Figure]:
    scenarios, money = Scenarios(view), Money.of(view)
    if not scenarios.solved:
        return []
    proofs = Proofs(view, scenarios)
    outlooks = SetupCache[HybridParameters, Outlook](FORECASTS, lambda one: Outlook(one, view.dataset))

    def operation(row: Row) -> list[Figure]:
        parameters, at = scenarios.parameters(row, HybridParameters), scenarios.at(row)
        if view.is_superseded and parameters.learns_from_history:
            return []  # Its forecaster was trained on later hours, so its dispatch cannot be run again.
        outlook = outlooks(parameters)
        plant = plant_of(parameters, row, outlook)
        dispatches = dispatches_of(plant, {"proof": proofs(row)}, outlook)
        return [
            _stretch(outlook, plant, dispatches[0], at),
            *_histograms(plant, dispatches, at),
            *curtailment(outlook, plant, dispatches, at),
        ]

    def weather(row: Row) -> Iterator[Figure]:
        if row["weather_samples"]:
            outlook = outlooks(scenarios.parameters(row, HybridParameters))
            yield _correlations(outlook, scenarios.at(row, *apart_from(scenarios, *FORECASTS)))

    drawings = [
        *_rule_drawings(scenarios, money),
        Drawing(operation),
        Drawing(lambda row: _progress(scenarios.detail("hybrid_search", row), money, scenarios.at(row))),
        Drawing(weather, across=apart_from(scenarios, *FORECASTS)),
    ]
    return Gallery(drawings, best_first(scenarios, lambda row: row["npv"]), proofs.expect)


def _rule_drawings(scenarios: Scenarios, money: Money) -> Iterator[Drawing]:
    if swept := scenarios.swept:
        along = "ramp_policy" if "ramp_policy" in swept else swept[-1]
        groups = scenarios.groups(along)
        across = swept if len(groups) <= len(COLOURS) else [along]
        yield Drawing(partial(_across_rules, scenarios, money, along, groups), across)


def _across_rules(scenarios: Scenarios, money: Money, along: str, groups: list[list[Row]], focus: Row) -> Figure:
    swept, traces = scenarios.swept, []
    by_first = {group[0]["scenario"]: group for group in groups}
    nearest = most_like(scenarios, focus, [group[0] for group in groups], len(COLOURS), along)
    for colour, group in zip(COLOURS, (by_first[first["scenario"]] for first in nearest), strict=False):
        rows = group[:: (len(group) - 1) // _MOST_RULES + 1]
        name = ", ".join(f"{other} = {setting_text(rows[0], other)}" for other in swept if other != along) or "Design"
        for panel, metric in enumerate(_ACROSS, start=1):
            values = np.array(column(rows, metric)) / (1e6 if metric == "npv" else 1)
            settings = {"yaxis": f"y{panel}", "legendgroup": name, "showlegend": panel == 1}
            traces.append(points(name, [setting_text(row, along) for row in rows], values, [], colour) | settings)
    axes = (
        axis(title.format(currency=money.unit()), percent=metric == "pv_share") for metric, title in _ACROSS.items()
    )
    more = ""
    if len(groups) > len(COLOURS):
        at = scenarios.at(focus, along).replace("This", "That", 1)
        more = f" These are {len(COLOURS)} of {len(groups):,} groups: one, and those most like it.{at}"
    if along == "ramp_policy":
        more += " The hourly limit is slope × output + base × capacity."
        more += f" For policies 1 to 6, those two are {listed(map(str, POLICIES.values()), 6)}."
    caption = f"Net present value, and the design that gives it.{more}"
    return Figure("Design and value across the rules", caption, traces, panels(categories(along), *axes))


def _stretch(outlook: Outlook, plant: Plant, dispatch: Dispatch, at: str) -> Figure:
    first = max(int(np.abs(plant.excess(dispatch)).argmax()) - _STRETCH_HOURS // 2, 0)
    hours = np.arange(len(dispatch.delivered))[first : first + _STRETCH_HOURS]
    before = dispatch.delivered[np.maximum(hours - 1, 0)]
    low = np.maximum(before - plant.ramp_limit(before), 0)
    high = np.minimum(before + plant.ramp_limit(before), plant.parameters.capacity_mw)
    sampled = plant.parameters.weather_samples
    times = hours if sampled else outlook.resource.steps.times(slice(first, first + _STRETCH_HOURS))
    band = {"line": {"width": 0}, "legendgroup": "band"}
    traces = [
        line("The least within the ramp limit", times, low, GREY, showlegend=False) | band,
        line("Within the ramp limit", times, high, GREY, fill="tonexty", fillcolor="#d5e6f2") | band,
        line("Available", times, plant.available(outlook.runs.factors[0, hours]), BLACK, dash="dot"),
        line("Delivered", times, dispatch.delivered[hours], COLOURS[0]),
        line("Stored", times, plant.stored(dispatch)[hours + 1], COLOURS[2], yaxis="y2", showlegend=False),
    ]
    time_axis = axis(f"Time in the sampled {outlook.resource.run_names()[0]} (hours)" if sampled else "Time")
    layout = panels(time_axis, axis("Output (MW)"), axis("Stored (MWh)", rangemode="tozero"))
    return Figure("A stretch of dispatch", f"The three days around the worst ramp.{at}", traces, layout)


def _histograms(plant: Plant, dispatches: list[Dispatch], at: str) -> Iterator[Figure]:
    changes = {
        "Ramp": np.concatenate([np.diff(one.delivered, prepend=one.delivered[0]) for one in dispatches]),
        "Ramp beyond the limit": np.concatenate([plant.excess(one) for one in dispatches]),
        "Deviation from the schedule": np.concatenate([plant.deviation(one) for one in dispatches]),
    }
    changes = {name: values[np.abs(values) > 1e-6 * plant.parameters.capacity_mw] for name, values in changes.items()}
    reach = max(1e-3, *(float(np.abs(values).max(initial=0)) for values in changes.values()))
    traces = [
        histogram(name, values, np.linspace(-reach, reach, 62), colour, yaxis=f"y{panel}")
        for panel, (colour, (name, values)) in enumerate(zip(COLOURS, changes.items(), strict=False), start=1)
    ]
    layout = panels(axis("Size (MW)"), *[axis("Hours (count)", type="log", dtick=1)] * 3)
    yield Figure("Ramps and deviations", f"Over all hours that had any. Downward is negative.{at}", traces, layout)


def _progress(tried: list[Row], money: Money, at: str) -> Iterator[Figure]:
    if tried:
        steps, values = column(tried, "evaluation"), np.array(column(tried, "npv")) / 1e6
        traces = [
            points("Design tried", steps, values, [], GREY, size=5),
            line("Best so far", steps, np.fmax.accumulate(values), COLOURS[0]),
        ]
        layout = {"xaxis": axis("Designs tried (count)"), "yaxis": axis(f"Net present value (million {money.unit()})")}
        yield Figure(
            "The search's progress", f"Each point is one design, run through all the hours.{at}", traces, layout
        )


def _correlations(outlook: Outlook, at: str) -> Figure:
    history, sampled = map(hourly_correlations, history_and_samples(outlook.resource, "summer"))
    varies = np.flatnonzero(np.isfinite(history.diagonal()))
    names = [f"{'sun' if value >= 24 else 'wind'} {value % 24:02}h" for value in varies]
    both = np.where(np.tri(48, dtype=bool), history, sampled)[np.ix_(varies, varies)]
    caption = "Of a summer day's hours: the history below the diagonal, the samples above. The two should mirror."
    return Figure("Weather correlations", caption + at, *heatmap(names, both, "Hour of the day"))
