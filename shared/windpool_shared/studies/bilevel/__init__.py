"""bilevel: what is gained by choosing the pool and its operation together?"""

from windpool_shared.components.microgrid import SERIES
from windpool_shared.studies.bilevel.checks import check, clamp_notices, complete
from windpool_shared.studies.bilevel.metrics import metrics_of_stored
from windpool_shared.studies.bilevel.parameters import SUPPLY, BilevelParameters
from windpool_shared.studies.bilevel.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study

STUDY = Study(
    name="bilevel",
    revision=1,
    parameters=BilevelParameters,
    series=SERIES,
    setup=(*SUPPLY, "demand_level"),
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    aliases={"buy_price": "reserve_price", "battery_unit_mwh": "module_mwh"}
    | dict.fromkeys(("unmet_price", "lost_load_price"), "emergency_price"),
    complete=complete,
    check=check,
    series_used=BilevelParameters.series_used,
    costs_used=BilevelParameters.costs_used,
    scenario_notices=clamp_notices,
    expected_seconds=lambda one, dataset: 0.02 + 5e-5 * one.days(dataset).steps(one.resolution),
    conflicts=BilevelParameters.conflicts,
    ordered=True,
    metrics_of_stored=metrics_of_stored,
)
