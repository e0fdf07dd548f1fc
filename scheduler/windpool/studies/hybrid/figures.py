"""The hybrid study's figures."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import Scenarios, setting_text
from windpool.collect.view import SweepView, once_a_sweep
from windpool.present.charts import categories, headline_ring, heatmap, histogram, panels, thinned
from windpool.present.gallery import Drawing, data_cost, usual_cost
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, line, points
from windpool.studies.hybrid.finding import FOCUS
from windpool.studies.hybrid.tables import history_and_samples
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import FORECASTS, POLICIES, HybridParameters
from windpool_shared.studies.hybrid.problem import Dispatch, Plant
from windpool_shared.studies.hybrid.tables import LEAST_VIOLATION
from windpool_shared.weather.sampling import hourly_correlations

_CURTAILMENT_BINS = 30
_STRETCH_HOURS = 72
_MOST_RULES = 48
_COST_OF_A_YEAR, _COST_OF_A_STEP = 130, 15
"""Of running the plant again: in milliseconds, and in microseconds."""
_ACROSS = {
    "npv": "NPV<br>(million {currency})",
    "pv_share": "PV share (%)",
    "battery_mwh": "Battery (MWh)",
    "proxy_price": "Proxy price<br>({currency} per MWh)",
}


def drawings(scenarios: Scenarios) -> Iterator[Drawing]:
    if swept := scenarios.swept:
        along = "ramp_policy" if "ramp_policy" in swept else swept[-1]
        groups = scenarios.group_numbers(along)[scenarios.solved.index]
        draw = partial(_across_rules, along, groups, int(FOCUS.order(scenarios)[0]))
        yield Drawing(draw, swept if groups.nunique() <= len(COLOURS) else [along])
    sampled_years = float(scenarios.solved["weather_samples"].max())
    rerun = usual_cost(scenarios) + (_COST_OF_A_YEAR * sampled_years or data_cost(scenarios, _COST_OF_A_STEP))
    yield Drawing(_operation, cost=rerun)
    yield Drawing(_progress, needs="a design that was searched for")
    yield Drawing(_correlations, scenarios.apart_from(*FORECASTS), rerun, "sampled weather")


@once_a_sweep
def _outlooks(view: SweepView) -> SetupCache[HybridParameters, Outlook]:
    return SetupCache(FORECASTS, lambda parameters: Outlook(parameters, view.dataset))


def _across_rules(along: str, groups: "pd.Series[int]", in_headline: int, subject: Subject) -> Figure:
    """Draw value and design along one parameter, with a ring round the scenario at position `in_headline`.

    `groups` numbers the solved scenarios by their other settings.
    """
    scenarios, money, traces = subject.scenarios, subject.money, []
    firsts = scenarios.solved[~groups.duplicated()]
    for colour, first in zip(
        COLOURS, scenarios.most_like(subject.row, firsts, len(COLOURS), along).index, strict=False
    ):
        group = thinned(scenarios.solved[groups == groups[first]], _MOST_RULES)
        rows = list(map(scenarios.row, group.index))
        name = ", ".join(f"{one} = {setting_text(rows[0], one)}" for one in scenarios.apart_from(along)) or "Design"
        for panel, metric in enumerate(_ACROSS, start=1):
            values = group[metric] / (1e6 if metric == "npv" else 1)
            settings = {"yaxis": f"y{panel}", "legendgroup": name, "showlegend": panel == 1}
            traces.append(points(name, [setting_text(row, along) for row in rows], values, [], colour) | settings)
            if in_headline in group.index:
                place = [setting_text(scenarios.row(in_headline), along)]
                traces.append(headline_ring(place, [values[in_headline]]) | settings | {"legendgroup": "headline"})
    axes = (
        axis(title.format(currency=money.unit()), percent=metric == "pv_share") for metric, title in _ACROSS.items()
    )
    more = ""
    if len(firsts) > len(COLOURS):
        at = subject.at(along).replace("This", "That", 1)
        more = f" These are {len(COLOURS)} of {len(firsts):,} groups: one, and those most like it.{at}"
    if along == "ramp_policy":
        limits = (
            f"{policy}: {base:.0%}" + f" less {-slope:.0%}" * bool(slope) for policy, (slope, base) in POLICIES.items()
        )
        more += " A ramp policy limits the change in an hour to a share of capacity, less a share of output"
        more += f" ({'; '.join(limits)})."
    caption = (
        "Each dot is one scenario's design: its net present value (NPV), its PV share and battery, and the proxy "
        f"price at which it values stored energy.{more}"
    )
    return Figure("Design and value across the rules", caption, traces, panels(categories(along), *axes))


def _operation(subject: Subject) -> Iterator[Figure]:
    """Draw how the plant runs, from its dispatch. That is not stored, but run again."""
    parameters, at = subject.parameters(HybridParameters), subject.at()
    if subject.view.is_superseded and parameters.learns_from_history:
        return  # Its forecaster has since been corrected, so the dispatch would be another.
    outlook = _outlooks(subject.view)(parameters)
    plant = outlook.stored_plant(parameters, subject.row)
    dispatches = outlook.dispatches_of(plant, subject.proof())
    yield _stretch(outlook, plant, dispatches[0], at)
    yield _histograms(plant, dispatches, at)
    yield from _curtailment(outlook, plant, dispatches, at)


def _stretch(outlook: Outlook, plant: Plant, dispatch: Dispatch, at: str) -> Figure:
    first = max(int(np.abs(plant.excess(dispatch)).argmax()) - _STRETCH_HOURS // 2, 0)
    hours = np.arange(len(dispatch.delivered))[first : first + _STRETCH_HOURS]
    before = dispatch.delivered[np.maximum(hours - 1, 0)]
    low = np.maximum(before - plant.ramp_limit(before), 0)
    high = np.minimum(before + plant.ramp_limit(before), plant.parameters.capacity_mw)
    sampled = plant.parameters.weather_samples
    times = hours if sampled else outlook.resource.steps.times(slice(first, first + _STRETCH_HOURS))
    most = {"name": "The most within the ramp limit"}
    band = {"line": {"width": 0}, "legendgroup": "band"}
    traces = [
        line("The least within the ramp limit", times, low, GREY, showlegend=False) | band,
        line("Within the ramp limit", times, high, GREY, fill="tonexty", fillcolor="#d5e6f2", meta=most) | band,
        line("Available", times, plant.available(outlook.runs.factors[0, hours]), BLACK, dash="dot"),
        line("Delivered", times, dispatch.delivered[hours], COLOURS[0]),
        line("Stored", times, plant.stored(dispatch)[hours + 1], COLOURS[2], yaxis="y2", showlegend=False),
    ]
    time_axis = axis(f"Time in the sampled {outlook.resource.run_names()[0]} (hours)" if sampled else "Time")
    layout = panels(time_axis, axis("Output (MW)"), axis("Stored (MWh)", rangemode="tozero"))
    return Figure("A stretch of dispatch", f"The three days around the worst ramp.{at}", traces, layout)


def _histograms(plant: Plant, dispatches: list[Dispatch], at: str) -> Figure:
    changes = {
        "Ramp": np.concatenate([np.diff(one.delivered, prepend=one.delivered[0]) for one in dispatches]),
        "Ramp beyond the limit": np.concatenate([plant.excess(one) for one in dispatches]),
        "Deviation from the schedule": np.concatenate([plant.deviation(one) for one in dispatches]),
    }
    least_mw = LEAST_VIOLATION * plant.parameters.capacity_mw
    changes = {name: values[np.abs(values) > least_mw] for name, values in changes.items()}
    reach = max(1e-3, *(float(np.abs(values).max(initial=0)) for values in changes.values()))
    traces = [
        histogram(name, values, np.linspace(-reach, reach, 62), colour, yaxis=f"y{panel}")
        for panel, (colour, (name, values)) in enumerate(zip(COLOURS, changes.items(), strict=False), start=1)
    ]
    layout = panels(axis("Size (MW)"), *[axis("Hours (count)", type="log", dtick=1)] * 3)
    caption = f"Over all hours that had any, counted on a logarithmic scale. Downward is negative.{at}"
    return Figure("Ramps and deviations", caption, traces, layout)


def _curtailment(outlook: Outlook, plant: Plant, dispatches: list[Dispatch], at: str) -> Iterator[Figure]:
    used_mw = np.array([dispatch.delivered + dispatch.flow for dispatch in dispatches])
    unused_mw = (plant.available(outlook.runs.factors) - used_mw).ravel()
    curtailed_mw = unused_mw[unused_mw > LEAST_VIOLATION * plant.parameters.capacity_mw]
    if not len(curtailed_mw):
        return
    traces = [
        histogram("Curtailed", curtailed_mw, np.linspace(0, curtailed_mw.max(), _CURTAILMENT_BINS + 1), COLOURS[0])
    ]
    layout = {"xaxis": axis("Curtailed (MW)"), "yaxis": axis("Hours (count)", type="log", dtick=1)}
    hours = f"{len(curtailed_mw):,} of {len(unused_mw):,} hours"
    caption = f"Over the {hours} that had any, the reserve included, counted on a logarithmic scale.{at}"
    yield Figure("Curtailment", caption, traces, layout)


def _progress(subject: Subject) -> Iterator[Figure]:
    tried, money, at = subject.detail("hybrid_search"), subject.money, subject.at()
    if len(tried):
        steps, values = tried["evaluation"], tried["npv"].to_numpy() / 1e6
        traces = [
            points("Design tried", steps, values, [], GREY, size=5),
            line("Best so far", steps, np.fmax.accumulate(values), COLOURS[0]),
        ]
        layout = {"xaxis": axis("Designs tried (count)"), "yaxis": axis(f"Net present value (million {money.unit()})")}
        yield Figure(
            "The search's progress", f"Each point is one design, run through all the hours.{at}", traces, layout
        )


def _correlations(subject: Subject) -> Iterator[Figure]:
    if not subject.row["weather_samples"]:
        return
    outlook = _outlooks(subject.view)(subject.parameters(HybridParameters))
    at = subject.at(*subject.scenarios.apart_from(*FORECASTS))
    history, sampled = map(hourly_correlations, history_and_samples(outlook.resource, "summer"))
    varies = np.flatnonzero(np.isfinite(history.diagonal()))
    names = [f"{'sun' if value >= 24 else 'wind'} {value % 24:02}h" for value in varies]
    both = np.where(np.tri(48, dtype=bool), history, sampled)[np.ix_(varies, varies)]
    caption = "Of a summer day's hours: the history below the diagonal, the samples above. The two should mirror."
    yield Figure("Weather correlations", caption + at, *heatmap(names, both, "Hour of the day"))
