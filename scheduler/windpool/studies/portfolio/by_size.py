"""pooling_by_size: the least error at each `pool_mw`. A larger pool must take sites that a small one can leave out."""

import numpy as np
import pandas as pd
import pyarrow as pa

from windpool.analysis.scenarios import scenarios_of
from windpool.collect.view import SweepView
from windpool.studies.portfolio.pooling_effect import POOL, SETTING_COLUMNS, flag_chosen, pool_groups
from windpool_shared.components.pooling import cuts
from windpool_shared.schema import Column
from windpool_shared.studies.portfolio.parameters import NEVER
from windpool_shared.studies.portfolio.tables import ERROR, OUTPUT
from windpool_shared.units import MW, TEXT

POOLING_BY_SIZE = (
    POOL,
    *SETTING_COLUMNS,
    Column("pool_mw", "Size of the pool", MW.printed_as(None), "A size at which some scenario of the pool has a mix."),
    Column(
        "optimal_error",
        "Error of the mix of this size",
        ERROR,
        "That of the size's scenario whose training error is lowest.",
    ),
    Column("optimal_output", "Output of the mix", OUTPUT, "The capacity factor of that mix."),
    Column("optimal_scenario", "Scenario of the mix", TEXT, "The id of that scenario."),
)


def pooling_by_size(view: SweepView) -> pd.DataFrame:
    """Return a row for each pool, setting and `pool_mw`, from the smallest size. All figures are of the test period."""
    scenarios = scenarios_of(view)
    frame = scenarios.frame
    sized = frame[frame["pool_mw"].notna() & frame["error_train"].notna()].sort_values("pool_mw", kind="stable")
    groups = pd.Series(pool_groups(scenarios, "pool_mw")[sized.index].factorize()[0], sized.index)
    chosen = sized.loc[groups[flag_chosen(sized["error_train"], groups)].sort_values().index]
    names = {"error_test": "optimal_error", "mean_test": "optimal_output", "scenario": "optimal_scenario"}
    return chosen.rename(columns=names).fillna({"loss_per_100km": 0.0, "refit": NEVER})


def sizes_were_added(view: SweepView) -> bool:
    """Whether every `pool_mw` of the sweep comes from `compare_sizes`, and none from the study file itself."""
    stated = {*view.record.set_parameters, *view.record.sensitivity.crossed}
    return "compare_sizes" in stated and "pool_mw" not in stated


def ranked_scenarios(view: SweepView) -> pa.Table:
    """Return the scenarios among which parameters are ranked: all but those that `compare_sizes` added.

    To rank by netting, each gets its own. `pooling_effect` has that of one scenario a pool only.
    """
    main = view.main.filter(view.main["pool_mw"].is_null()) if sizes_were_added(view) else view.main
    if "netting_cut" not in view.record.sensitivity.metrics:
        return main
    netting = cuts(np.asarray(main["error_test"]), np.asarray(main["alone_error_test"]))
    return main.append_column("netting_cut", pa.array(netting))
