"""settlement: what is the pool worth in money, and who should pay what?"""

from windpool_shared.data.dataset import IMBALANCE_KEYS
from windpool_shared.studies.settlement.checks import check, complete, expected_seconds
from windpool_shared.studies.settlement.metrics import metrics_of_stored
from windpool_shared.studies.settlement.parameters import FIRST_SPREAD, SettlementParameters
from windpool_shared.studies.settlement.problem import SERIES
from windpool_shared.studies.settlement.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study

STUDY = Study(
    name="settlement",
    revision=1,
    parameters=SettlementParameters,
    series=SERIES,
    series_used=lambda parameters: (*SERIES, "price") if parameters.pricing else SERIES,
    other_data=IMBALANCE_KEYS,
    setup=("resolution", "period", "pool", "candidates", "weights", "capacity_mw", "pricing", "spread"),
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    complete=complete,
    check=check,
    expected_seconds=expected_seconds,
    conflicts=SettlementParameters.conflicts,
    first_defaults={"spread": FIRST_SPREAD},
    metrics_of_stored=metrics_of_stored,
)
