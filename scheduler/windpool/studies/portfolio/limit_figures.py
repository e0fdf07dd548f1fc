"""The figures of limits: what each swept one costs, chosen sites against any sites, and the error by size."""

from collections.abc import Iterator

import pandas as pd

from windpool.analysis.focus import Subject
from windpool.analysis.scenarios import setting_text
from windpool.present.charts import Trace, each_named_once, panels, thinned
from windpool.present.traces import BLACK, COLOURS, GREY, Figure, axis, line, points
from windpool.studies.portfolio.limit_costs import LimitCost, chosen_sites, limit_costs
from windpool.studies.portfolio.lookups import errors_by_count, errors_by_size, setting_sentence
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status

ERROR_AXIS = axis("Forecast error (% of output)", percent=True, rangemode="tozero")
_SIZE = "Size of the pool, pool_mw (MW)"
_LIMIT_AXES = {
    "max_weight": axis("max_weight (% of the pool)", percent=True),
    "max_sites": axis("max_sites (count)", tickformat=",d"),
    "min_weight": axis("min_weight (% of the pool)", percent=True),
    "pool_mw": axis(_SIZE),
    "max_group_weight": axis("max_group_weight (% of the pool)", percent=True),
    "loss_per_100km": axis("loss_per_100km (%)", percent=True),
}
_FEW_TICKS = 12


def limit_figures(subject: Subject) -> Iterator[Figure]:
    if chosen := chosen_sites(subject):
        yield _chosen_against_any(subject, chosen)
    yield from (_cost_figure(subject, cost) for cost in limit_costs(subject))


def size_figure(subject: Subject) -> Iterator[Figure]:
    """Yield the error against `pool_mw`, between the chosen mix at its own size and the pool as built."""
    effect, sizes = subject.effect, thinned(errors_by_size(subject))
    if len(sizes) < 2:
        return
    texts = [f"output {output:.1%} of capacity" for output in sizes["optimal_output"]]
    traces = [line("Chosen for that size", sizes["pool_mw"], sizes["optimal_error"], COLOURS[0], texts)]
    for name, prefix, symbol in (("The chosen mix", "optimal", "circle-open"), ("As built", "as_built", "square")):
        if (size_mw := effect[f"{prefix}_mw"]) is not None:
            traces.append(points(name, [size_mw], [effect[f"{prefix}_error"]], [""], BLACK, symbol, 12))
    caption = (
        f"Pool {effect['pool']}, on the test period. At each size, the mix of least training error in which no site "
        "gives more than its capacity. The chosen mix stands at the most that its sites can fill."
    )
    layout = {"xaxis": axis(_SIZE, rangemode="tozero"), "yaxis": ERROR_AXIS}
    yield Figure("Error against the size of the pool", caption + setting_sentence(subject), traces, layout)


def any_sites(by_count: pd.DataFrame, name: str = "Mean") -> list[Trace]:
    """Return the mean error of sets of so many sites, within the band that holds eight in ten of them."""
    counts = by_count["sites"]
    edge = {"line": {"width": 0}, "mode": "lines"}
    band = {"fill": "tonexty", "fillcolor": "rgba(0, 114, 178, 0.18)"}
    return [
        line("A tenth do better", counts, by_count["error_low"], GREY, showlegend=False) | edge,
        line("Eight sets in ten", counts, by_count["error_high"], GREY, meta={"name": "A tenth do worse"}, **band)
        | edge,
        line(name, counts, by_count["error_mean"], COLOURS[0], [counted(count, "site") for count in counts]),
    ]


def _chosen_against_any(subject: Subject, chosen: LimitCost) -> Figure:
    rows = thinned(chosen.solved)
    counts = rows[["max_sites", "sites"]].min(axis=1)
    traces = any_sites(thinned(errors_by_count(subject)), "Any sites, at equal shares")
    traces.append(line("Chosen sites, at optimal shares", counts, rows["error_test"], COLOURS[1], _hover_texts(rows)))
    caption = (
        f"Pool {subject.row['pool']}, on the test period. The chosen sites were picked on the training period, and "
        f"must keep the floor on output, which the others need not.{_settings_sentence(subject, chosen)}"
        f"{_unproved_sentence(rows)}"
    )
    layout = {"xaxis": axis("Sites (count)", tickformat=",d"), "yaxis": ERROR_AXIS}
    return Figure("Chosen sites against any sites", caption, traces, layout)


def _cost_figure(subject: Subject, cost: LimitCost) -> Figure:
    rows, loosest = thinned(cost.solved.dropna(subset=cost.limit)), cost.row(0)
    values, traces = rows[cost.limit].tolist(), []
    for y_axis, metric in (("y", "error_test"), ("y2", "mean_test")):
        traces.append(line("With the limit", values, rows[metric], COLOURS[0], _hover_texts(rows), yaxis=y_axis))
        if cost.is_off(loosest[cost.limit]):
            # With one value only, the level still needs a length to be seen.
            ends = [min(values), max(values)] if len(values) > 1 else [0.8 * values[0], 1.2 * values[0]]
            traces.append(line("Without it", ends, [loosest[metric]] * 2, GREY, dash="dash", yaxis=y_axis))
    caption = (
        f"Pool {loosest['pool']}, on the test period. The shares are optimal in training, so a limit can also lower "
        f"the test error.{_settings_sentence(subject, cost)}{_unproved_sentence(rows)}"
    )
    if cost.infeasible:
        caption += f" No mix is feasible at {listed(f'{value:.10g}' for value in cost.infeasible)}."
    x_axes = _LIMIT_AXES | {"max_cost": axis(f"max_cost ({subject.money.unit('per MW')})")}
    x_axis = x_axes[cost.limit] | ({"tickvals": values} if len(values) <= _FEW_TICKS else {})
    y_axes = (
        axis(title, percent=True, tickformat=".2~%") for title in ("Error (% of output)", "Output (% of capacity)")
    )
    return Figure(f"What {cost.limit} costs", caption, each_named_once(traces), panels(x_axis, *y_axes))


def _settings_sentence(subject: Subject, cost: LimitCost) -> str:
    """Return the settings of a limit's run, and say so if they are not those that the reader chose."""
    row = cost.row(-1)
    others = [name for name in subject.scenarios.apart_from(cost.limit) if row[name] != subject.row[name]]
    named = listed(f"{name} = {setting_text(subject.row, name)}" for name in others)
    return cost.other_settings() + (f" Unlike the other figures, it is not at {named}." if others else "")


def _hover_texts(rows: pd.DataFrame) -> list[str]:
    pairs = zip(rows["sites_used"].astype(int), rows["cvar"], strict=True)
    return [f"{counted(used, 'site')}, training CVaR {cvar:.2%}" for used, cvar in pairs]


def _unproved_sentence(rows: pd.DataFrame) -> str:
    gaps = rows.loc[rows["status"] == Status.FEASIBLE, "gap"]
    return f" {len(gaps):,} of these are not proved optimal, with a gap of up to {gaps.max():.2%}." if len(gaps) else ""
