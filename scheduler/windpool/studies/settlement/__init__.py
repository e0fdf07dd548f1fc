"""What the settlement study shows of a sweep, and how `verify` rechecks it."""

from dataclasses import replace

from windpool.analysis.comparison import Comparison, MixColumns
from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import setting_names
from windpool.analysis.signs import Signed
from windpool.outputs import Outputs
from windpool.studies.settlement.alarms import ALARMS
from windpool.studies.settlement.figures import drawings
from windpool.studies.settlement.finding import headline, points
from windpool.studies.settlement.own_settings import own_settings
from windpool.studies.settlement.verify import Rechecker
from windpool_shared.schema import column_named
from windpool_shared.studies.settlement import STUDY

OUTPUTS = Outputs(
    metric="saving",
    printed=(
        *setting_names(STUDY),
        *("sites", "alone_cost", "pooled_cost", "saving", "netting_cut", "saving_mwh", "volume_cut", "cvar_cut"),
        "status",
    ),
    recheck=Rechecker,
    comparison=Comparison(
        result=replace(column_named(STUDY.metrics, "pooled_cost"), label="Imbalance cost"),
        words="their imbalance cost",
        table=STUDY.name,
        as_built=MixColumns("pooled_cost", "alone_cost", "netting_cut"),
    ),
    # A scenario in money comes first, then the largest pool, then one that chooses among candidates.
    focus=Focus(lambda settings: (settings["pricing"].notna(), settings["sites"], settings["add_sites"] > 0)),
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(Signed("pooling saves money", "loses money", "saving"),),
    drawings=drawings,
    own_settings=own_settings,
)
