"""network: how much of the pooling gain survives the grid?"""

from windpool_shared.studies.network.checks import check, complete, conflicts, expected_seconds, scenario_notices
from windpool_shared.studies.network.parameters import SERIES, NetworkParameters
from windpool_shared.studies.network.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study

STUDY = Study(
    name="network",
    parameters=NetworkParameters,
    series=SERIES,
    other_data=("network",),
    also_under_data=("without_generators",),
    setup=("resolution", "period"),
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    complete=complete,
    check=check,
    conflicts=conflicts,
    scenario_notices=scenario_notices,
    expected_seconds=expected_seconds,
    series_used=lambda parameters: (*SERIES, "demand"),
    costs_used=lambda parameters: ("lost_load_price",),
)
