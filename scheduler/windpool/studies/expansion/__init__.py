"""The expansion study's tables, finding, figures and checks."""

from windpool.outputs import Outputs
from windpool.studies.expansion.figures import figures
from windpool.studies.expansion.finding import finding
from windpool.studies.expansion.own_settings import own_settings
from windpool.studies.expansion.tables import DERIVED, backfill, derive
from windpool.studies.expansion.verify import Recheck
from windpool.unported.scenarios import setting_names
from windpool_shared.studies.expansion import STUDY

_CAPACITIES = ("wind_mw", "pv_mw", "gas_mw", "battery_mwh")
_RESULTS = ("total_cost", *_CAPACITIES, "replay_renewable_share", "replay_unmet_mwh", "status")
_LARGE = ("_mw", "_mwh", "_tonnes", "starts")

OUTPUTS = Outputs(
    metric="total_cost",
    printed=(*setting_names(STUDY), *_RESULTS),
    finding=finding,
    figures=figures,
    recheck=Recheck,
    derived=DERIVED,
    derive=derive,
    own_settings=own_settings,
)

object.__setattr__(STUDY, "metrics_of_stored", backfill)  # UNPORTED
