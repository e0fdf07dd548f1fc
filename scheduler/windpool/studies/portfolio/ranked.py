"""The main table with each scenario's own netting, so that every swept parameter can be ranked by it.

`pooling_effect` has that of one scenario a pool only: the one with the least training error.
"""

import numpy as np
import pyarrow as pa

from windpool.collect.view import SweepView

_ROUNDING = 1e-9


def with_netting(view: SweepView) -> pa.Table:
    if "netting_cut" not in view.record.sensitivity.metrics:
        return view.main
    pooled, alone = (view.main[name].to_numpy() for name in ("error_test", "alone_error_test"))
    netting = 1 - pooled / np.where(alone > 0, alone, np.nan)
    return view.main.append_column("netting_cut", pa.array(np.where(np.abs(netting) < _ROUNDING, 0.0, netting)))
