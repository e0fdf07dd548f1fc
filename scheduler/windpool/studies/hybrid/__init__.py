"""The hybrid study's table, finding, figures and checks."""

from windpool.analysis.signs import Signed
from windpool.outputs import Outputs
from windpool.studies.hybrid.figures import figures
from windpool.studies.hybrid.finding import finding
from windpool.studies.hybrid.own_settings import own_settings
from windpool.studies.hybrid.stored import backfill
from windpool.studies.hybrid.tables import WEATHER_TABLE, weather_table
from windpool.studies.hybrid.verify import Rechecker
from windpool.unported.scenarios import setting_names
from windpool_shared.studies.hybrid import STUDY

OUTPUTS = Outputs(
    metric="npv",
    printed=(*setting_names(STUDY, "pool", "ramp_slope", "ramp_base"), "npv", "penalties", "curtailed_share", "status"),
    derived={"hybrid_weather": WEATHER_TABLE},
    derive=lambda view: {"hybrid_weather": weather_table(view)},
    finding=finding,
    figures=figures,
    recheck=Rechecker,
    own_settings=own_settings,
    signed=(Signed("the plant pays off", "loses money", "npv"),),
)

object.__setattr__(STUDY, "metrics_of_stored", backfill)  # UNPORTED
