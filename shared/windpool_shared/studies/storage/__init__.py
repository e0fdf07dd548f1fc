"""storage: how much battery does a pool save a microgrid?"""

from windpool_shared.components.contract import COLUMNS, LIMITS
from windpool_shared.components.microgrid import SERIES
from windpool_shared.components.transmission import TRANSMISSION
from windpool_shared.studies.storage.checks import check, complete, scenario_notices
from windpool_shared.studies.storage.parameters import StorageParameters
from windpool_shared.studies.storage.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study
from windpool_shared.times import Period

STUDY = Study(
    name="storage",
    revision=2,
    parameters=StorageParameters,
    series=SERIES,
    setup=("resolution", "train", "test", "weights", "pool", *TRANSMISSION),
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    aliases={"period": "test", "lost_load_price": "unmet_price", "battery_unit_mwh": "module_mwh"},
    complete=complete,
    check=check,
    expected_seconds=lambda one, _: 0.005 + 5e-6 * Period.parse(one.test).steps(one.resolution),
    conflicts=StorageParameters.conflicts,
    ordered=True,
    sites_alone=lambda parameters: parameters.compare_alone,
    mix_parameters=("weights", "alpha", "gamma", "train", "skip_idle", "compare_alone", *LIMITS, *COLUMNS),
    series_used=StorageParameters.series_used,
    costs_used=StorageParameters.costs_used,
    scenario_notices=scenario_notices,
)
