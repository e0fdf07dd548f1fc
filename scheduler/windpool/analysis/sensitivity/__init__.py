"""The table `sensitivity`, of any sweep: how much of a metric's variance each swept parameter explains."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from windpool.analysis.sensitivity.indices import LevelIndices
from windpool.analysis.sensitivity.ranked_rows import (
    Derived,
    RankedRows,
    Ranking,
    RowsByMetric,
    is_numeric,
    unknown_metric,
)
from windpool.analysis.sensitivity.saltelli import SaltelliIndices
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Floats
from windpool_shared.errors import RunError
from windpool_shared.messages import Message
from windpool_shared.phrases import counted, listed, quoted
from windpool_shared.schema import Column
from windpool_shared.store.sweeps import SensitivityPlan
from windpool_shared.store.tables import table_head, table_sweeps
from windpool_shared.units import COUNT, NUMBER, SHARE, TEXT

TABLE = "sensitivity"
COLUMNS = (
    Column("metric", "Metric", TEXT, "The study's main metric, or one of `[sensitivity] metrics`."),
    Column("parameter", "Parameter", TEXT, "A parameter that varies among the solved scenarios."),
    Column("importance", "Rank", COUNT, "1 for the parameter that explains most of this metric."),
    Column(
        "explained",
        "Explained alone",
        SHARE,
        "The share of variance that it explains alone: its first-order Sobol index.",
    ),
    Column(
        "explained_low",
        "Explained alone, lower end",
        SHARE,
        "The lower end of its 95% interval. At 0, the effect may be all noise.",
    ),
    Column(
        "explained_high",
        "Explained alone, upper end",
        SHARE,
        "The upper end of that interval. On a full grid the share is exact.",
    ),
    Column(
        "total",
        "With interactions",
        SHARE,
        "Its share alone and with others: its total Sobol index. Null on a Latin hypercube.",
    ),
    Column("total_low", "With interactions, lower end", SHARE, "The lower end of the 95% interval of `total`."),
    Column("total_high", "With interactions, upper end", SHARE, "The upper end of the 95% interval of `total`."),
    Column("levels", "Levels", COUNT, "Its values, or the bins that its sampled values were put into."),
    Column("least_mean", "Least mean", NUMBER, "The metric's mean at the level where that is least."),
    Column("greatest_mean", "Greatest mean", NUMBER, "The metric's mean at the level where that is greatest."),
    Column(
        "scenarios", "Scenarios used", COUNT, "The scenarios, or rows of the pooling table, that the indices rest on."
    ),
    Column("unsolved", "No solution", COUNT, "Scenarios left out for want of a solution. Any at all bias the indices."),
    Column("undefined", "No value", COUNT, "Those left out because they have a solution, but no value of the metric."),
)


def sensitivity_rows(view: SweepView, outputs: Ranking, derived: Derived) -> list[Row]:
    """Return the table's rows: for each metric, the swept parameters in order of importance."""
    plan = view.record.sensitivity
    metrics = plan.metrics or (outputs.metric,)
    rows_by = RowsByMetric(view, outputs, derived, metrics)
    estimator = cache(lambda among: _choose_estimator(among, plan, view.record.scenarios))
    return [row for metric in metrics if (among := rows_by(metric)) for row in _rank(among, metric, estimator)]


def _choose_estimator(among: RankedRows, plan: SensitivityPlan, most_scenarios: float) -> Callable[[Floats], list[Row]]:
    """Return Saltelli's estimator if the table holds his design at each other setting, and else that by levels."""
    if plan.sample and plan.sample.method == "sobol" and plan.sample.spans.keys() <= set(among.table.column_names):
        saltelli = SaltelliIndices(among.table, among.parameters, plan)
        if saltelli.scenarios <= most_scenarios:
            return saltelli
    return LevelIndices(among.table, among.parameters, plan)


def _rank(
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


def ranking_by_metric(view: SweepView) -> dict[str, pd.DataFrame]:
    """Return the stored table's rows of each metric, with the parameter that matters most first."""
    table = view.frame(TABLE).reindex(columns=[column.name for column in COLUMNS])
    return {str(metric): rows for metric, rows in table.groupby("metric", sort=False)}


def ranking_notices(view: SweepView) -> list[Message]:
    """Return the notices about a collected table: the metrics that rank nothing, and the indices that are biased."""
    chosen = view.record.sensitivity.metrics
    try:
        found = ranking_by_metric(view)
        notices = [_why_unranked(view, metric) for metric in chosen if metric not in found]
    except RunError:
        return []
    biased: dict[Message, list[str]] = {}
    for metric, rows in found.items():
        if rows["explained"].isna().all():
            text = f"{metric} does not vary, so no parameter explains any of it."
            notices += [Message("metric-constant", text, metric=metric)] if chosen else []
        elif len(rows) > 1 and (left_out := left_out_clause(rows)):
            biased.setdefault(left_out, []).append(metric)
    for left_out, metrics in biased.items():
        notices.append(
            left_out.reworded(f"{left_out}, which biases the indices of {listed(metrics)}.", metrics=metrics)
        )
    return [notice.under(TABLE) for notice in notices]


def _why_unranked(view: SweepView, metric: str) -> Message:
    sweep = view.record.name
    tables = [table for table, sweeps in table_sweeps(view.store).items() if sweep in sweeps and table != TABLE]
    schemas = {table: table_head(view.store, table, sweep, 1)[0].schema for table in tables}
    main = schemas[view.study.name]
    if metric in main.names and not is_numeric(main.field(metric).type):
        text = f"{quoted(metric)} holds no numbers, so nothing is ranked by it."
        return Message("metric-not-numeric", text, metric=metric)
    if metric in main.names or any("netting_cut" in one.names and metric in one.names for one in schemas.values()):
        text = f"nothing is ranked by {metric}, since no parameter varies among the rows that have a value of it."
        return Message("nothing-to-rank", text, metric=metric)
    results = [one.name for one in main if is_numeric(one.type) and one.name not in view.study.parameters.model_fields]
    return unknown_metric(metric, [view.study.name], results)


def left_out_clause(rows: pd.DataFrame) -> Message | None:
    """Return a clause that counts the scenarios which one metric's ranking leaves out, or None if there are none."""
    used, unsolved, undefined = (int(count) for count in rows[["scenarios", "unsolved", "undefined"]].fillna(0).iloc[0])
    if not unsolved and not undefined:
        return None
    causes = {"a solution": unsolved, "a value": undefined}
    told = " and ".join(f"{count:,} for want of {cause}" for cause, count in causes.items() if count)
    among = used + unsolved + undefined
    text = f"Of {counted(among, 'scenario')}, the ranking leaves out {told}"
    return Message("ranking-biased", text, among=among, unsolved=unsolved, undefined=undefined)
