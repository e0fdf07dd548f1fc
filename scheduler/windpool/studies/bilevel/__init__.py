"""The bilevel study's table, finding, figures and checks."""

from windpool.collect.outputs import Outputs
from windpool.collect.scenarios import setting_columns
from windpool.collect.signs import Signed
from windpool.studies.bilevel.figures import figures
from windpool.studies.bilevel.finding import finding
from windpool.studies.bilevel.tables import POOLING_EFFECT, pooling_effect
from windpool.studies.bilevel.verify import Rechecker, backfill
from windpool_shared.studies.bilevel import STUDY

_SHARES = ("gain", "actual_gain", "risk_cut", "cost_cut", "actual_cost_cut", "share_distance", "weight")

OUTPUTS = Outputs(
    metric="total_cost",
    leading="bilevel_pooling_effect",
    derived={"bilevel_pooling_effect": POOLING_EFFECT},
    printed=(
        *(column.name for column in setting_columns(STUDY)),
        "total_cost",
        "gain",
        "actual_cost",
        "actual_gain",
        "actual_netting_cut",
    ),
    formats=dict.fromkeys((*_SHARES, "two_step_weight"), ".1%"),
    derive=lambda view: {"bilevel_pooling_effect": pooling_effect(view)},
    signed=(
        Signed("pooling as built saves money", "loses money", "as_built_actual_cost", ("as_built_alone_actual_cost",)),
        Signed("the chosen mix costs less than the pool as built", "more", "actual_cost", ("as_built_actual_cost",)),
        Signed(
            "choosing together saves money on actual output", "loses money", "actual_cost", ("two_step_actual_cost",)
        ),
    ),
    finding=finding,
    figures=figures,
    backfill=backfill,
    recheck=Rechecker,
)
