"""The table `sensitivity`, of any sweep: how much of a metric's variance each swept parameter explains."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pyarrow as pa

from windpool.analysis.sensitivity.indices import LevelIndices
from windpool.analysis.sensitivity.ranked_rows import Derived, RankedRows, Ranking, RowsByMetric, is_numeric
from windpool.analysis.sensitivity.saltelli import SaltelliIndices
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Floats
from windpool_shared.errors import RunError
from windpool_shared.phrases import counted, listed, quoted, suggestion
from windpool_shared.schema import Column
from windpool_shared.store.sensitivity import SensitivityPlan
from windpool_shared.store.tables import table_head, table_sweeps
from windpool_shared.units import COUNT, NUMBER, SHARE, TEXT

TABLE = "sensitivity"
COLUMNS = (
    Column("metric", "Metric", TEXT, "The study's main metric, or one of `[sensitivity] metrics`."),
    Column("parameter", "Parameter", TEXT, "A parameter that varies among the solved scenarios."),
    Column("importance", "Importance", COUNT, "1 for the parameter that explains most of this metric."),
    Column(
        "explained",
        "Explained",
        SHARE,
        "The share of the variance that it explains alone: its first-order Sobol index.",
    ),
    Column(
        "explained_low", "Explained low", SHARE, "The lower end of its 90% interval. At 0, the effect may be all noise."
    ),
    Column(
        "explained_high", "Explained high", SHARE, "The upper end of that interval. On a full grid the share is exact."
    ),
    Column(
        "total", "Total", SHARE, "Its share alone and with others: its total Sobol index. Null on a Latin hypercube."
    ),
    Column("total_low", "Total low", SHARE, "The lower end of the 90% interval of `total`."),
    Column("total_high", "Total high", SHARE, "The upper end of the 90% interval of `total`."),
    Column("levels", "Levels", COUNT, "Its values, or the bins that its sampled values were put into."),
    Column("least_mean", "Least mean", NUMBER, "The metric's mean at the level where that is least."),
    Column("greatest_mean", "Greatest mean", NUMBER, "The metric's mean at the level where that is greatest."),
    Column("scenarios", "Scenarios", COUNT, "The scenarios, or rows of the pooling table, that the indices rest on."),
    Column("unsolved", "Unsolved", COUNT, "Scenarios left out for want of a solution. Any at all bias the indices."),
    Column("undefined", "Undefined", COUNT, "Those left out because they have a solution, but no value of the metric."),
)


def sensitivity_rows(view: SweepView, outputs: Ranking, derived: Derived) -> list[Row]:
    plan = view.record.sensitivity
    metrics = plan.metrics or (outputs.metric,)
    rows_by = RowsByMetric(view, outputs, derived, metrics)
    estimator = cache(lambda among: _estimator(among, plan, view.record.scenarios))
    return [row for metric in metrics if (among := rows_by(metric)) for row in _ranked(among, metric, estimator)]


def ranked_parameters(table: pa.Table, parameters: list[str], metric: str, plan: SensitivityPlan) -> list[Row]:
    """The same for any table, all of whose rows count as solved."""
    among = RankedRows(table, parameters, np.ones(len(table), dtype=bool))
    return _ranked(among, metric, lambda among: _estimator(among, plan, np.inf))


def _estimator(among: RankedRows, plan: SensitivityPlan, most_scenarios: float) -> Callable[[Floats], list[Row]]:
    """A table that does not hold the whole design for each of its other settings is ranked like any other sample."""
    if plan.sample and plan.sample.method == "sobol" and plan.sample.spans.keys() <= set(among.table.column_names):
        saltelli = SaltelliIndices(among.table, among.parameters, plan)
        if saltelli.scenarios <= most_scenarios:
            return saltelli
    return LevelIndices(among.table, among.parameters, plan)


def _ranked(
    among: RankedRows, metric: str, estimator: Callable[[RankedRows], Callable[[Floats], list[Row]]]
) -> list[Row]:
    values = among.values(metric)
    if np.isnan(values).all():
        return []
    # So that no square overflows. A power of two changes no digit.
    scale = float(np.ldexp(0.5, np.frexp(np.nanmax(np.abs(values)))[1]))
    rows = sorted(estimator(among)(values / scale), key=lambda row: -round(row.get("explained", 0), 12))
    common = dict.fromkeys(column.name for column in COLUMNS) | {"metric": metric} | among.counts(values)
    return [
        common | row | {"importance": place} | {name: row[name] * scale for name in ("least_mean", "greatest_mean")}
        for place, row in enumerate(rows, start=1)
    ]


def ranking_by_metric(view: SweepView) -> dict[str, list[Row]]:
    """A column that an earlier release did not write comes out null."""
    found: dict[str, list[Row]] = {}
    for row in view.table(TABLE).to_pylist():
        found.setdefault(row["metric"], []).append({one.name: row.get(one.name) for one in COLUMNS})
    return found


def ranking_notices(view: SweepView) -> list[str]:
    """What to tell of the table once it is collected."""
    chosen = view.record.sensitivity.metrics
    try:
        found = ranking_by_metric(view)
        notices = [_why_unranked(view, metric) for metric in chosen if metric not in found]
    except RunError:
        return []
    biased: dict[str, list[str]] = {}
    for metric, rows in found.items():
        if rows[0]["explained"] is None:
            notices += [f"{metric} does not vary, so no parameter explains any of it."] if chosen else []
        elif len(rows) > 1 and (left_out := left_out_text(rows[0])):
            biased.setdefault(left_out, []).append(metric)
    notices += [f"{left_out}, which biases the indices of {listed(metrics)}." for left_out, metrics in biased.items()]
    return [f"{TABLE}: {notice}" for notice in notices]


def _why_unranked(view: SweepView, metric: str) -> str:
    sweep = view.record.name
    tables = [table for table, sweeps in table_sweeps(view.store).items() if sweep in sweeps and table != TABLE]
    schemas = {table: table_head(view.store, table, sweep, 1)[0].schema for table in tables}
    main = schemas[view.study.name]
    if metric in main.names and not is_numeric(main.field(metric).type):
        return f"{quoted(metric)} holds no numbers, so nothing is ranked by it."
    if metric in main.names or any("netting_cut" in one.names and metric in one.names for one in schemas.values()):
        return f"nothing is ranked by {metric}, since no parameter varies among the rows that have a value of it."
    results = [one.name for one in main if is_numeric(one.type) and one.name not in view.study.parameters.model_fields]
    return f"there is no column {quoted(metric)} in {view.study.name}. {suggestion(metric, results)}"


def left_out_text(row: Row) -> str | None:
    unsolved, undefined = row["unsolved"] or 0, row["undefined"] or 0
    if not unsolved and not undefined:
        return None
    causes = {"a solution": unsolved, "a value": undefined}
    told = " and ".join(f"{count:,} for want of {cause}" for cause, count in causes.items() if count)
    everything = counted(row["scenarios"] + unsolved + undefined, "scenario")
    return f"Of {everything}, the ranking leaves out {told}"
