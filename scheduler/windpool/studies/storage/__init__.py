"""What the storage study shows of a sweep, and how `verify` rechecks it."""

import pyarrow as pa
import pyarrow.compute as pc

from windpool.analysis.derived import DerivedTable
from windpool.analysis.scenarios import scenarios_of, setting_names
from windpool.analysis.signs import Signed
from windpool.collect.view import SweepView
from windpool.outputs import Outputs
from windpool.studies.storage.decision import decision
from windpool.studies.storage.figures import drawings
from windpool.studies.storage.finding import ALARMS, MIX_AGAINST_AS_BUILT, headline, points
from windpool.studies.storage.own_settings import own_settings
from windpool.studies.storage.tables import COMPARISON, POOLING_EFFECT, pooling_effect
from windpool.studies.storage.verify import Rechecker, pooling_effect_faults
from windpool_shared.studies.storage import STUDY

_EFFECT = COMPARISON.table


def _ranked_scenarios(view: SweepView) -> pa.Table:
    """Leave out single sites where mixes are swept. They ran for the first mix only, and would pass for its effect."""
    sweeps_mixes = set(scenarios_of(view).swept) & set(STUDY.mix_only(view.dataset.sites))
    return view.main.filter(pc.greater(view.main["sites"], 1)) if sweeps_mixes and not view.is_superseded else view.main


OUTPUTS = Outputs(
    metric="total_cost",
    printed=(
        *setting_names(STUDY),
        *("total_cost", "as_built_cut", "netting_cut", "alone_battery_mwh", "pool_battery_mwh", "pool_cost"),
    ),
    recheck=Rechecker,
    comparison=COMPARISON,
    tables=(DerivedTable(_EFFECT, POOLING_EFFECT, pooling_effect, pooling_effect_faults),),
    leading=_EFFECT,
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(
        Signed("pooling as built saves money", "loses money", "as_built_cost", ("as_built_alone_cost",), _EFFECT),
        MIX_AGAINST_AS_BUILT,
    ),
    decision=decision,
    drawings=drawings,
    ranked=_ranked_scenarios,
    own_settings=own_settings,
)
