"""frontier: which mix of sites gives the steadiest output?"""

from windpool_shared.studies.frontier.checks import check, complete, conflicts, expand
from windpool_shared.studies.frontier.metrics import metrics_of_stored
from windpool_shared.studies.frontier.parameters import CLOUD, FrontierParameters
from windpool_shared.studies.frontier.problem import SERIES
from windpool_shared.studies.frontier.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study

STUDY = Study(
    name="frontier",
    revision=1,
    parameters=FrontierParameters,
    series=SERIES,
    series_used=lambda parameters: SERIES,
    other_data=("moments",),
    setup=CLOUD,
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    complete=complete,
    check=check,
    conflicts=conflicts,
    shorthands={"period": ("skip_idle",)},
    expand=expand,
    expected_seconds=lambda one, _: 0.002 if one.risk == "std" else 0.5,
    metrics_of_stored=metrics_of_stored,
)
