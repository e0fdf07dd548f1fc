"""The hybrid study's table, finding, figures and checks."""

from windpool.collect.outputs import Outputs
from windpool.collect.scenarios import setting_names
from windpool.collect.signs import Signed
from windpool.studies.hybrid.figures import figures
from windpool.studies.hybrid.finding import finding
from windpool.studies.hybrid.own_settings import own_settings
from windpool.studies.hybrid.stored import backfill
from windpool.studies.hybrid.tables import WEATHER_TABLE, weather_table
from windpool.studies.hybrid.verify import Rechecker
from windpool_shared.studies.hybrid import STUDY

OUTPUTS = Outputs(
    metric="npv",
    printed=(*setting_names(STUDY, "pool", "ramp_slope", "ramp_base"), "npv", "penalties", "curtailed_share", "status"),
    formats=dict.fromkeys(("npv", "penalties"), ",.0f")
    | dict.fromkeys(("battery_oversize", "battery_damage", "combine_gain", "gain"), ".2%")
    | {"pv_share": ".1%", "battery_mwh": ",.1f", "proxy_price": ",.0f"},
    derived={"hybrid_weather": WEATHER_TABLE},
    derive=lambda view: {"hybrid_weather": weather_table(view)},
    backfill=backfill,
    finding=finding,
    figures=figures,
    recheck=Rechecker,
    own_settings=own_settings,
    signed=(Signed("the plant pays off", "loses money", "npv"),),
)
