"""ppa: what can the pool promise a buyer, in every weather year?"""

from windpool_shared.studies.ppa.checks import check, complete, conflicts
from windpool_shared.studies.ppa.parameters import PpaParameters
from windpool_shared.studies.ppa.tables import DETAILS, METRICS, PROOF
from windpool_shared.studies.ppa.years import SERIES, choose_years
from windpool_shared.study import Study
from windpool_shared.times import Period

STUDY = Study(
    name="ppa",
    parameters=PpaParameters,
    series=SERIES,
    setup=("pool", "resolution", "period"),
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    complete=complete,
    check=check,
    conflicts=conflicts,
    expected_seconds=lambda one, _: 0.02 + 5e-6 * Period.parse(one.period).steps(one.resolution),
    ordered=True,
    data_as_used=lambda one, dataset: choose_years(dataset, one.period).data(dataset),
    series_used=lambda parameters: (*SERIES, "demand", "price"),
    costs_used=lambda parameters: ("site_price", "battery_cost"),
)
