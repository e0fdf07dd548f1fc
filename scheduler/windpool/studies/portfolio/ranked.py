"""The main table with each scenario's own netting, so that every swept parameter can be ranked by it.

`pooling_effect` has that of one scenario a pool only: the one with the least training error.
"""

import numpy as np
import pyarrow as pa

from windpool.collect.view import SweepView
from windpool.studies.portfolio.by_size import sizes_were_added

_ROUNDING = 1e-9


def ranked_scenarios(view: SweepView) -> pa.Table:
    """Return the scenarios that the study file lists, without those that `compare_sizes` added."""
    main = view.main.filter(view.main["pool_mw"].is_null()) if sizes_were_added(view) else view.main
    if "netting_cut" not in view.record.sensitivity.metrics:
        return main
    pooled, alone = (main[name].to_numpy() for name in ("error_test", "alone_error_test"))
    netting = 1 - pooled / np.where(alone > 0, alone, np.nan)
    return main.append_column("netting_cut", pa.array(np.where(np.abs(netting) < _ROUNDING, 0.0, netting)))
