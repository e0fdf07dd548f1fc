"""How much of the available output goes unused, hour by hour."""

from collections.abc import Iterator

import numpy as np

from windpool.present.traces import COLOURS, Figure, axis
from windpool.unported.charts import histogram
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.problem import Dispatch, Plant

_BINS = 30
_ROUNDING = 1e-6
"""As a share of capacity."""


def curtailment(outlook: Outlook, plant: Plant, dispatches: list[Dispatch], at: str) -> Iterator[Figure]:
    used_mw = np.array([dispatch.delivered + dispatch.flow for dispatch in dispatches])
    unused_mw = (plant.available(outlook.runs.factors) - used_mw).ravel()
    curtailed_mw = unused_mw[unused_mw > _ROUNDING * plant.parameters.capacity_mw]
    if not len(curtailed_mw):
        return
    traces = [histogram("Curtailed", curtailed_mw, np.linspace(0, curtailed_mw.max(), _BINS + 1), COLOURS[0])]
    layout = {"xaxis": axis("Curtailed (MW)"), "yaxis": axis("Hours (count)", type="log", dtick=1)}
    caption = f"Over the {len(curtailed_mw):,} of {len(unused_mw):,} hours that had any, the reserve included.{at}"
    yield Figure("Curtailment", caption, traces, layout)
