"""What the bidding study shows of a sweep, and how `verify` rechecks it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from windpool.analysis.derived import DerivedTable
from windpool.analysis.focus import Focus
from windpool.analysis.scenarios import setting_names
from windpool.outputs import Outputs
from windpool.studies.bidding import backtest, battery
from windpool.studies.bidding.alarms import ALARMS
from windpool.studies.bidding.decision import decision
from windpool.studies.bidding.figures import drawings
from windpool.studies.bidding.finding import change_of_sign, headline
from windpool.studies.bidding.own_settings import own_settings
from windpool.studies.bidding.points import points
from windpool.studies.bidding.pooling import IN_SAMPLE, POOLING_EFFECT, pooling_effect
from windpool.studies.bidding.verify import Rechecker
from windpool.studies.bidding.verify.battery import battery_faults
from windpool.studies.bidding.verify.tables import backtest_faults, pooling_effect_faults
from windpool_shared.components.mixes import AS_BUILT
from windpool_shared.studies.bidding import STUDY


def _preferred(settings: pd.DataFrame) -> Sequence["pd.Series[Any]"]:
    """Prefer a real day, the largest pool, shares as built, the last day and a battery. For one bid, weighing risk."""
    days = settings["day"]
    weighs_risk = (settings["beta"] > 0) & (days.nunique() < 2)
    has_battery = battery.has_battery(settings) & days.notna()
    return days.notna(), settings["sites"], settings["weights"] == AS_BUILT, days.fillna(""), has_battery, weighs_risk


OUTPUTS = Outputs(
    metric="expected_profit",
    printed=(
        *setting_names(STUDY, "units"),
        # What a day really brought stands before the in-sample figures, which are easily taken for it.
        *("days", "realised_gain", "realised_profit", "forecast_plan_profit"),
        *("expected_profit", "fresh_profit", "replayed_profit", "cvar", "balancing_cost"),
        *("gain", "gain_low", "gain_high", "imbalance_mwh_cut", "gap", "status"),
        *("added", "added_low", "added_high", "added_per_mw_year", "cycles", "net_per_year"),
    ),
    recheck=Rechecker,
    comparison=IN_SAMPLE,
    tables=(
        DerivedTable(IN_SAMPLE.table, POOLING_EFFECT, pooling_effect, pooling_effect_faults),
        DerivedTable(
            backtest.TABLE, backtest.COLUMNS, lambda view: backtest.backtests_of(view).totals, backtest_faults
        ),
        DerivedTable(battery.TABLE, battery.COLUMNS, lambda view: battery.batteries_of(view).totals, battery_faults),
    ),
    leading=backtest.TABLE,
    printed_first=battery.TABLE,
    focus=Focus(_preferred),
    headline=headline,
    points=points,
    alarms=ALARMS,
    signed=(change_of_sign,),
    decision=decision,
    drawings=drawings,
    own_settings=own_settings,
)
