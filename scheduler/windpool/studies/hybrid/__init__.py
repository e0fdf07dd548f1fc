"""What the hybrid study shows of a sweep, and how `verify` rechecks it."""

from windpool.analysis.derived import DerivedTable
from windpool.analysis.scenarios import setting_names
from windpool.analysis.signs import Signed
from windpool.outputs import Outputs
from windpool.studies.hybrid.alarms import ALARMS
from windpool.studies.hybrid.decision import decision
from windpool.studies.hybrid.figures import drawings
from windpool.studies.hybrid.finding import FOCUS, headline, points
from windpool.studies.hybrid.own_settings import own_settings
from windpool.studies.hybrid.tables import WEATHER_TABLE, weather_table
from windpool.studies.hybrid.verify import Rechecker
from windpool.studies.hybrid.verify.weather import weather_faults
from windpool_shared.studies.hybrid import STUDY
from windpool_shared.studies.hybrid.parameters import DESIGN

OUTPUTS = Outputs(
    metric="npv",
    printed=(
        *setting_names(STUDY, "pool", "ramp_slope", "ramp_base", *DESIGN),
        *DESIGN,
        "npv",
        "curtailed_share",
        "status",
    ),
    recheck=Rechecker,
    tables=(DerivedTable("hybrid_weather", WEATHER_TABLE, weather_table, weather_faults),),
    focus=FOCUS,
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(Signed("the plant pays off", "loses money", "npv"),),
    decision=decision,
    drawings=drawings,
    own_settings=own_settings,
)
