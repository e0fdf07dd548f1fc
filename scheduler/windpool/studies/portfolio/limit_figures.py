"""What each swept limit costs, and chosen sites against any sites."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.present.traces import COLOURS, GREY, Figure, axis, line
from windpool.studies.portfolio.focus import Focus
from windpool.studies.portfolio.limit_costs import LimitCost, limit_costs
from windpool.studies.portfolio.tables import SETTING
from windpool.unported.charts import Trace, each_named_once, panels, thinned
from windpool.unported.scenarios import Scenarios, column, setting_text
from windpool_shared.phrases import counted, listed
from windpool_shared.results import Status

ERROR_AXIS = axis("Forecast error (% of output)", percent=True, rangemode="tozero")
_LIMIT_AXES = {
    "max_weight": axis("max_weight (% of the pool)", percent=True),
    "max_sites": axis("max_sites (count)", tickformat=",d"),
    "min_weight": axis("min_weight (% of the pool)", percent=True),
    "pool_mw": axis("pool_mw (MW)"),
    "max_group_weight": axis("max_group_weight (% of the pool)", percent=True),
    "loss_per_100km": axis("loss_per_100km (%)", percent=True),
}
_FEW_TICKS = 12


def limit_figures(scenarios: Scenarios, found: Focus, money: Money) -> Iterator[Figure]:
    if chosen := chosen_sites(scenarios, found):
        yield _chosen_against_any(scenarios, found, chosen)
    for cost in limit_costs(scenarios, found.scenario):
        yield _cost(scenarios, found, cost, money)


def any_sites(by_count: Sequence[Row], name: str = "Mean") -> list[Trace]:
    """The mean error of sets of so many sites, within the band that holds eight in ten of them."""
    counts, texts = column(by_count, "sites"), [counted(row["sites"], "site") for row in by_count]
    edge = {"line": {"width": 0}, "mode": "lines"}
    band = {"fill": "tonexty", "fillcolor": "rgba(0, 114, 178, 0.18)"}
    return [
        line("A tenth do better", counts, column(by_count, "error_low"), GREY, showlegend=False) | edge,
        line("Eight sets in ten", counts, column(by_count, "error_high"), GREY, **band) | edge,
        line(name, counts, column(by_count, "error_mean"), COLOURS[0], texts),
    ]


def chosen_sites(scenarios: Scenarios, found: Focus) -> LimitCost | None:
    """The scenarios with a `max_sites` that `pooling_by_count` can stand beside, from most sites to fewest."""
    table = scenarios.table
    if not found.by_count or found.by_count[0]["pool"] != found.effect["pool"]:
        return None
    if table["max_sites"].null_count == len(table):
        return None

    def beside(row: Row) -> list[Row]:
        rows = [one for one in scenarios.like(row, "max_sites") if one["max_sites"] and one["error_test"] is not None]
        return sorted(rows, key=lambda one: -one["max_sites"])

    if found.scenario["scenario"] != found.effect["optimal_scenario"] and (rows := beside(found.scenario)):
        return LimitCost("max_sites", rows, [])
    comparable = pc.and_(table["max_sites"].is_valid(), table["error_test"].is_valid())
    for name in ("pool", *SETTING):
        if name in scenarios.swept:
            value = found.scenario[name]
            comparable = pc.and_(comparable, table[name].is_null() if value is None else pc.equal(table[name], value))
    positions = pc.indices_nonzero(comparable)
    if not len(positions):
        return None
    best = positions[int(np.argmin(table["error_train"].take(positions).fill_null(0.0).to_numpy()))].as_py()
    return LimitCost("max_sites", beside(table.slice(best, 1).to_pylist()[0]), [])


def _chosen_against_any(scenarios: Scenarios, found: Focus, chosen: LimitCost) -> Figure:
    rows = thinned(chosen.rows)
    counts = [min(row["max_sites"], row["sites"]) for row in rows]
    traces = any_sites(thinned(found.by_count), "Any sites, at equal shares")
    traces.append(line("Chosen sites, at optimal shares", counts, column(rows, "error_test"), COLOURS[1], _texts(rows)))
    caption = (
        f"Pool {found.effect['pool']}, on the test period. The chosen sites were picked on the training period, and "
        f"must keep the floor on output, which the others need not.{_settings(scenarios, found, chosen)}"
        f"{_unproved(rows)}"
    )
    layout = {"xaxis": axis("Sites (count)", tickformat=",d"), "yaxis": ERROR_AXIS}
    return Figure("Chosen sites against any sites", caption, traces, layout)


def _cost(scenarios: Scenarios, found: Focus, cost: LimitCost, money: Money) -> Figure:
    rows = thinned([row for row in cost.rows if row[cost.limit] is not None])
    values, traces = column(rows, cost.limit), []
    for y_axis, metric in (("y", "error_test"), ("y2", "mean_test")):
        traces.append(line("With the limit", values, column(rows, metric), COLOURS[0], _texts(rows), yaxis=y_axis))
        if cost.is_off(cost.rows[0]):
            # With one value only, the level still needs a length to be seen.
            ends = [min(values), max(values)] if len(values) > 1 else [0.8 * values[0], 1.2 * values[0]]
            traces.append(line("Without it", ends, [cost.rows[0][metric]] * 2, GREY, dash="dash", yaxis=y_axis))
    caption = (
        f"Pool {rows[0]['pool']}, on the test period. The shares are optimal in training, so a limit can also lower "
        f"the test error.{_settings(scenarios, found, cost)}{_unproved(rows)}"
    )
    if cost.infeasible:
        caption += f" No mix is feasible at {listed(f'{row[cost.limit]:.10g}' for row in cost.infeasible)}."
    x_axes = _LIMIT_AXES | {"max_cost": axis(f"max_cost ({money.unit('per MW')})")}
    x_axis = x_axes[cost.limit] | ({"tickvals": values} if len(values) <= _FEW_TICKS else {})
    y_axes = (
        axis(title, percent=True, tickformat=".2~%") for title in ("Error (% of output)", "Output (% of capacity)")
    )
    return Figure(f"What {cost.limit} costs", caption, each_named_once(traces), panels(x_axis, *y_axes))


def _settings(scenarios: Scenarios, found: Focus, cost: LimitCost) -> str:
    """The longest run of a limit need not have the settings that a reader chose, and then says so."""
    row = cost.rows[-1]
    others = [name for name in scenarios.swept if name != cost.limit and row[name] != found.scenario[name]]
    named = listed(f"{name} = {setting_text(found.scenario, name)}" for name in others)
    return cost.other_settings(scenarios) + (f" Unlike the other figures, it is not at {named}." if others else "")


def _texts(rows: Sequence[Row]) -> list[str]:
    return [f"{counted(row['sites_used'], 'site')}, training CVaR {row['cvar']:.2%}" for row in rows]


def _unproved(rows: Sequence[Row]) -> str:
    gaps = [row["gap"] for row in rows if row["status"] == Status.FEASIBLE]
    return f" {len(gaps):,} of these are not proved optimal, with a gap of up to {max(gaps):.2%}." if gaps else ""
