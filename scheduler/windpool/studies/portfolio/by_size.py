"""pooling_by_size: the least error at each `pool_mw`. A larger pool must take sites that a small one can leave out."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from windpool.collect.view import Row, SweepView
from windpool.present.traces import BLACK, COLOURS, Figure, axis, line, points
from windpool.studies.portfolio.focus import Focus
from windpool.studies.portfolio.limit_figures import ERROR_AXIS
from windpool.studies.portfolio.tables import SETTING, SETTING_COLUMNS, grouped, least_training_error
from windpool.unported.charts import thinned
from windpool.unported.scenarios import column
from windpool_shared.schema import Column
from windpool_shared.units import MW, SHARE, TEXT

POOLING_BY_SIZE = (
    Column("pool", "Pool", TEXT, "The pool."),
    *SETTING_COLUMNS,
    Column("pool_mw", "Pool", MW, "A size at which some scenario of the pool has a mix."),
    Column(
        "optimal_error",
        "Optimal error",
        SHARE,
        "The relative error of that size's scenario whose training error is lowest.",
    ),
    Column("optimal_output", "Optimal output", SHARE, "The capacity factor of that mix."),
    Column("optimal_scenario", "Optimal scenario", TEXT, "The id of that scenario."),
)


def pooling_by_size(view: SweepView) -> list[Row]:
    """Return a row for each pool, setting and `pool_mw`, from the smallest size. All figures are of the test period."""
    keys = ("pool", *SETTING, "pool_mw")
    sized = view.main.select(["scenario", *keys, "error_train", "error_test", "mean_test"])
    sized = sized.filter(pc.and_(sized["pool_mw"].is_valid(), sized["error_train"].is_valid())).sort_by("pool_mw")
    picks = [pick for group in grouped(sized, keys) if (pick := least_training_error(group))]
    results = {"optimal_error": "error_test", "optimal_output": "mean_test", "optimal_scenario": "scenario"}
    return [{name: pick[name] for name in keys} | {name: pick[own] for name, own in results.items()} for pick in picks]


def sizes_were_added(view: SweepView) -> bool:
    """Whether every `pool_mw` of the sweep comes from `compare_sizes`, and none from the study file itself."""
    stated = {*view.record.set_parameters, *view.record.sensitivity.crossed}
    return "compare_sizes" in stated and "pool_mw" not in stated


def size_figure(found: Focus, at_setting: str) -> Iterator[Figure]:
    """Draw the error against `pool_mw`, between the chosen mix at its own size and the pool as built."""
    effect, rows = found.effect, thinned(found.by_size)
    if len(rows) < 2:
        return
    texts = [f"output {row['optimal_output']:.1%} of capacity" for row in rows]
    traces = [line("Chosen for that size", column(rows, "pool_mw"), column(rows, "optimal_error"), COLOURS[0], texts)]
    for name, prefix, symbol in (("The chosen mix", "optimal", "circle-open"), ("As built", "as_built", "square")):
        if (size_mw := effect.get(f"{prefix}_mw")) is not None and np.isfinite(size_mw):
            traces.append(points(name, [size_mw], [effect[f"{prefix}_error"]], [""], BLACK, symbol, 12))
    caption = (
        f"Pool {effect['pool']}, on the test period. At each size, the mix of least training error in which no site "
        f"gives more than its capacity. The chosen mix stands at the most that its sites can fill.{at_setting}"
    )
    layout = {"xaxis": axis("pool_mw (MW)", rangemode="tozero"), "yaxis": ERROR_AXIS}
    yield Figure("Error against the size of the pool", caption, traces, layout)
