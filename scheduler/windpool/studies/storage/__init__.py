"""The storage study's table, finding, figures and checks."""

import pyarrow as pa
import pyarrow.compute as pc

from windpool.collect.outputs import Outputs
from windpool.collect.scenarios import Scenarios, setting_names
from windpool.collect.signs import Signed
from windpool.collect.view import Row, SweepView
from windpool.studies.storage.figures import figures
from windpool.studies.storage.finding import finding
from windpool.studies.storage.own_settings import own_settings
from windpool.studies.storage.tables import POOLING_EFFECT, mix_only, pooling_effect
from windpool.studies.storage.verify import Rechecker
from windpool_shared.components.pooling import sites_used
from windpool_shared.studies.storage import STUDY
from windpool_shared.studies.storage.parameters import StorageParameters

_EFFECT = "storage_pooling_effect"


def _backfill(parameters: StorageParameters, row: Row) -> Row:
    return {"sites_used": sites_used([weight["weight"] for weight in row["storage_weights"]])}


def _ranked(view: SweepView) -> pa.Table:
    """Single sites are run for the first mix only. Where mixes are swept, they would pass for that mix's effect."""
    shared = not view.is_superseded and set(Scenarios(view).swept) & set(mix_only(view))
    return view.main.filter(pc.greater(view.main["sites"], 1)) if shared else view.main


OUTPUTS = Outputs(
    metric="total_cost",
    ranked=_ranked,
    leading=_EFFECT,
    derived={_EFFECT: POOLING_EFFECT},
    printed=(
        *setting_names(STUDY),
        *("sites_used", "total_cost", "pool_modules", "pool_cost", "as_built_cut", "selection_cut", "netting_cut"),
    ),
    formats=dict.fromkeys(("renewable_share", "soc_mean", "soc_std", "weight"), ".1%")
    | dict.fromkeys(("pool_modules", "single_modules", "modules_saved"), ",.0f"),
    derive=lambda view: {_EFFECT: pooling_effect(view)},
    backfill=lambda dataset: _backfill,
    signed=(
        Signed("pooling as built saves money", "loses money", "as_built_cost", ("as_built_alone_cost",), _EFFECT),
        Signed("the mix costs less than the pool as built", "more", "pool_cost", ("as_built_cost",), _EFFECT),
    ),
    own_settings=own_settings,
    finding=finding,
    figures=figures,
    recheck=Rechecker,
)
