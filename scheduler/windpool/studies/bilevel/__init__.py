"""What the bilevel study shows of a sweep, and how `verify` rechecks it."""

from windpool.analysis.derived import DerivedTable
from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import setting_names
from windpool.analysis.signs import Signed
from windpool.outputs import Outputs
from windpool.studies.bilevel.figures import drawings
from windpool.studies.bilevel.finding import ALARMS, headline, points
from windpool.studies.bilevel.tables import ON_ACTUAL_OUTPUT, POOLING_EFFECT, TABLE, pooling_effect
from windpool.studies.bilevel.verify import Rechecker, pooling_effect_faults
from windpool_shared.studies.bilevel import STUDY

OUTPUTS = Outputs(
    metric="total_cost",
    printed=(*setting_names(STUDY), "total_cost", "gain", "actual_cost", "actual_gain", "actual_netting_cut"),
    recheck=Rechecker,
    comparison=ON_ACTUAL_OUTPUT,
    tables=(DerivedTable(TABLE, POOLING_EFFECT, pooling_effect, pooling_effect_faults),),
    leading=TABLE,
    focus=Focus(lambda settings: (settings["sites"], settings["risk_slack"])),
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(
        Signed("pooling as built saves money", "loses money", "as_built_actual_cost", ("as_built_alone_actual_cost",)),
        Signed("the chosen mix costs less than the pool as built", "more", "actual_cost", ("as_built_actual_cost",)),
        Signed(
            "choosing together saves money on actual output", "loses money", "actual_cost", ("two_step_actual_cost",)
        ),
    ),
    drawings=drawings,
)
