"""bidding: what should a virtual power plant offer in tomorrow's market?"""

from windpool_shared.data.dataset import IMBALANCE_KEYS, OUTCOME_KEYS
from windpool_shared.studies.bidding.bid_rules import BidRules
from windpool_shared.studies.bidding.checks import check, conflicts, expected_seconds, scenario_notices
from windpool_shared.studies.bidding.defaults import complete, without_battery
from windpool_shared.studies.bidding.metrics import metrics_of_stored
from windpool_shared.studies.bidding.parameters import DRAWN_BY, OF_THE_BATTERY, QUANTITIES, BiddingParameters
from windpool_shared.studies.bidding.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Baselines, Study
from windpool_shared.weather.parameters import OF_WEATHER

_PROBABILITIES = tuple(f"{quantity}_probabilities" for quantity in QUANTITIES)


STUDY = Study(
    name="bidding",
    revision=2,
    parameters=BiddingParameters,
    series=(),
    other_data=(*OUTCOME_KEYS, *IMBALANCE_KEYS, "weather", "power_curve"),
    also_under_data=_PROBABILITIES,
    setup=(
        *("resolution", "pool", "weights", "sampling", "period", "day_hours", "seed", "wind_mw", "pv_mw"),
        *OF_WEATHER,
        *(f"{quantity}_days" for quantity in QUANTITIES),
        *_PROBABILITIES,
        *(name for names in DRAWN_BY.values() for name in names),
        *("pricing", "errors", "day"),
    ),
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    complete=complete,
    check=check,
    conflicts=conflicts,
    expected_seconds=expected_seconds,
    scenario_notices=scenario_notices,
    ordered=True,
    baselines=Baselines(without_battery, OF_THE_BATTERY, "the same plant without a battery"),
    analysis_parameters=("battery_cost",),
    # A battery was once settled with the whole day's output known.
    correction=lambda parameters: int(bool(parameters.day) and parameters.has_battery),
    metrics_of_stored=metrics_of_stored,
    bid_rules=BidRules,
)
