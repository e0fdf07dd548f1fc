"""What the bilevel study shows of a sweep, and how `verify` rechecks it."""

from windpool.analysis.derived import DerivedTable
from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import setting_names
from windpool.outputs import Outputs
from windpool.studies.bilevel.figures import drawings
from windpool.studies.bilevel.finding import ALARMS, decision, gain_changes_sign, headline, points
from windpool.studies.bilevel.own_settings import own_settings
from windpool.studies.bilevel.tables import ON_ACTUAL_OUTPUT, POOLING_EFFECT, TABLE, pooling_effect
from windpool.studies.bilevel.verify import Rechecker, pooling_effect_faults
from windpool_shared.studies.bilevel import STUDY

OUTPUTS = Outputs(
    metric="total_cost",
    printed=(*setting_names(STUDY), "total_cost", "gain", "actual_cost", "actual_gain", "test_cost", "test_gain"),
    recheck=Rechecker,
    comparison=ON_ACTUAL_OUTPUT,
    tables=(DerivedTable(TABLE, POOLING_EFFECT, pooling_effect, pooling_effect_faults),),
    leading=TABLE,
    focus=Focus(lambda settings: (settings["test"].notna(), settings["sites"], settings["risk_slack"])),
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(gain_changes_sign,),
    decision=decision,
    own_settings=own_settings,
    drawings=drawings,
)
