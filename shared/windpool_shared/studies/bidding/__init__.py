"""bidding: what should a virtual power plant offer in tomorrow's market?"""

from windpool_shared.data.dataset import IMBALANCE_KEYS, OUTCOME_KEYS
from windpool_shared.studies.bidding.bid_rules import BidRules
from windpool_shared.studies.bidding.checks import check, conflicts, expected_seconds, scenario_notices
from windpool_shared.studies.bidding.defaults import complete
from windpool_shared.studies.bidding.parameters import DRAWN_BY, QUANTITIES, BiddingParameters
from windpool_shared.studies.bidding.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study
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
    bid_rules=BidRules,
)
