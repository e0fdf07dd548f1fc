"""The storage study's table, finding, figures and checks."""

import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.outputs import Outputs
from windpool.collect.scenarios import Scenarios, setting_names
from windpool.collect.view import Row, SweepView
from windpool.studies.storage.figures import figures
from windpool.studies.storage.finding import finding
from windpool.studies.storage.tables import MIX_ONLY, POOLING_EFFECT, pooling_effect
from windpool.studies.storage.verify import Rechecker
from windpool_shared.components.pooling import sites_used
from windpool_shared.studies.storage import STUDY
from windpool_shared.studies.storage.parameters import StorageParameters


def _backfill(parameters: StorageParameters, row: Row) -> Row:
    return {"sites_used": sites_used([weight["weight"] for weight in row["storage_weights"]])}


def _ranked(view: SweepView) -> pa.Table:
    """Single sites are run for the first mix only. Where mixes are swept, they would pass for that mix's effect."""
    shared = not view.is_superseded and set(Scenarios(view).swept) & set(MIX_ONLY)
    return view.main.filter(pc.greater(view.main["sites"], 1)) if shared else view.main


OUTPUTS = Outputs(
    metric="total_cost",
    ranked=_ranked,
    leading="storage_pooling_effect",
    derived={"storage_pooling_effect": POOLING_EFFECT},
    printed=(
        *setting_names(STUDY),
        *("sites_used", "total_cost", "pool_modules", "pool_cost", "as_built_cut", "selection_cut", "netting_cut"),
    ),
    formats=dict.fromkeys(("renewable_share", "soc_mean", "soc_std", "weight"), ".1%")
    | dict.fromkeys(("pool_modules", "single_modules", "modules_saved"), ",.0f"),
    derive=lambda view: {"storage_pooling_effect": pooling_effect(view)},
    backfill=lambda dataset: _backfill,
    finding=finding,
    figures=figures,
    recheck=Rechecker,
)
