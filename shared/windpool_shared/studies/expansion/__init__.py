"""expansion: what should a utility build to meet a renewable target?"""

from windpool_shared.studies.expansion.candidates import SERIES
from windpool_shared.studies.expansion.checks import check, complete, conflicts
from windpool_shared.studies.expansion.metrics import metrics_of_stored
from windpool_shared.studies.expansion.parameters import SETUP, TYPICAL_DAYS, ExpansionParameters
from windpool_shared.studies.expansion.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study

STUDY = Study(
    name="expansion",
    revision=2,
    parameters=ExpansionParameters,
    series=SERIES,
    series_used=lambda parameters: SERIES,
    other_data=("fuel_price",),
    setup=SETUP,
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    aliases={"unmet_price": "lost_load_price", "module_mwh": "battery_unit_mwh"},
    complete=complete,
    check=check,
    conflicts=conflicts,
    expected_seconds=lambda one, _: 20.0 if one.on_all_days else 5.0,
    ordered=True,
    costs_used=ExpansionParameters.costs_used,
    correction=lambda one: int(one.fuel_price == "series"),
    first_defaults={"days": TYPICAL_DAYS},
    metrics_of_stored=metrics_of_stored,
)
