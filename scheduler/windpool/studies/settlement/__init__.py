"""What the settlement study shows of a sweep, and how `verify` rechecks it."""

from dataclasses import replace
from typing import Any

import pandas as pd

from windpool.analysis.comparison import Comparison, MixColumns
from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import setting_names
from windpool.analysis.signs import Signed
from windpool.outputs import Outputs
from windpool.studies.settlement.alarms import ALARMS, POOLING
from windpool.studies.settlement.decision import decision
from windpool.studies.settlement.figures import drawings
from windpool.studies.settlement.finding import headline
from windpool.studies.settlement.own_settings import own_settings
from windpool.studies.settlement.points import points
from windpool.studies.settlement.verify import Rechecker
from windpool_shared.schema import column_named
from windpool_shared.studies.settlement import STUDY

_BATTERY_SAVINGS = ("battery_saving", "battery_saving_mwh")


def _preferences(settings: pd.DataFrame) -> "tuple[pd.Series[Any], ...]":
    """Put first a scenario in money, then one with a battery, the largest pool, and one that chooses candidates."""
    has_battery = (settings["battery_mwh"] > 0) & (settings["battery_mw"] > 0)
    return settings["pricing"].notna(), has_battery, settings["sites"], settings["add_sites"] > 0


OUTPUTS = Outputs(
    metric="saving",
    printed=(
        *setting_names(STUDY),
        *("sites", "alone_cost", "pooled_cost", "saving", "netting_cut", "saving_mwh", "volume_cut"),
        *_BATTERY_SAVINGS,
        "status",
    ),
    unprinted_if_zero=_BATTERY_SAVINGS,
    recheck=Rechecker,
    comparison=Comparison(
        result=replace(column_named(STUDY.metrics, "pooled_cost"), label="Imbalance cost"),
        words="their imbalance cost",
        table=STUDY.name,
        as_built=MixColumns("pooled_cost", "alone_cost", "netting_cut"),
    ),
    focus=Focus(_preferences),
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(POOLING, Signed("the battery saves money", "loses money", "battery_saving")),
    decision=decision,
    drawings=drawings,
    own_settings=own_settings,
)
