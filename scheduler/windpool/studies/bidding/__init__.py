"""The bidding study's table, finding, figures and checks."""

from windpool.analysis.signs import Signed
from windpool.outputs import Outputs
from windpool.studies.bidding.figures import figures
from windpool.studies.bidding.finding import finding
from windpool.studies.bidding.own_settings import own_settings
from windpool.studies.bidding.tables import DERIVED, derive
from windpool.studies.bidding.verify import rechecker
from windpool.unported.scenarios import setting_names
from windpool_shared.studies.bidding import STUDY

_MONEY = ("objective", "mean_plan_objective", "cvar", "var", "profit_std", "planned_risk")
_MONEY_GAINED = ("profit_gained", "profit_gained_low", "profit_gained_high")

OUTPUTS = Outputs(
    metric="expected_profit",
    leading="bidding_backtest",
    printed=(
        *setting_names(STUDY, "units"),
        *("days", "expected_profit", "fresh_profit", "replayed_profit", "realised_profit", "forecast_plan_profit"),
        *("cvar", "balancing_cost", "gain", "gain_low", "gain_high", "imbalance_mwh_cut", "gap", "status"),
    ),
    derived=DERIVED,
    derive=derive,
    finding=finding,
    figures=figures,
    recheck=rechecker,
    own_settings=own_settings,
    signed=(
        Signed("the offer curves earned more than bidding the forecast", "less", "gain", table="bidding_backtest"),
    ),
)
