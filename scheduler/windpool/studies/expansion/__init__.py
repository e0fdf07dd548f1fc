"""What the expansion study shows of a sweep, and how `verify` rechecks it."""

from windpool.analysis.derived import DerivedTable
from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import setting_names
from windpool.outputs import Outputs
from windpool.studies.expansion.alarms import ALARMS
from windpool.studies.expansion.decision import decision
from windpool.studies.expansion.figures import drawings
from windpool.studies.expansion.finding import CAPACITIES, headline, points
from windpool.studies.expansion.own_settings import own_settings
from windpool.studies.expansion.tables import TARGET_COST, YEARS, target_costs, years
from windpool.studies.expansion.verify import Rechecker
from windpool.studies.expansion.verify.tables import target_cost_faults, year_faults
from windpool_shared.studies.expansion import STUDY
from windpool_shared.studies.expansion.parameters import ALL_DAYS

OUTPUTS = Outputs(
    metric="total_cost",
    printed=(*setting_names(STUDY), "total_cost", *CAPACITIES, "replay_renewable_share", "replay_unmet_mwh", "status"),
    recheck=Rechecker,
    tables=(
        DerivedTable("expansion_target_cost", TARGET_COST, target_costs, target_cost_faults),
        DerivedTable("expansion_years", YEARS, years, year_faults),
    ),
    focus=Focus(lambda settings: (settings["rps"], settings["days_mode"] == ALL_DAYS)),
    headline=headline,
    points=points,
    alarms=ALARMS,
    decision=decision,
    drawings=drawings,
    own_settings=own_settings,
)
