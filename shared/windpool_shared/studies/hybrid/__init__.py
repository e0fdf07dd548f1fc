"""hybrid: how should a wind, PV and battery plant be built and run under a ramp rule?"""

from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.hybrid.checks import check, complete, conflicts
from windpool_shared.studies.hybrid.parameters import FORECASTS, HybridParameters
from windpool_shared.studies.hybrid.resource import Resource
from windpool_shared.studies.hybrid.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study
from windpool_shared.times import HOURS_A_YEAR


def make_ahead(parameters: HybridParameters, dataset: Dataset) -> None:
    from windpool_shared.studies.hybrid.forecasts import member_forecasts

    member_forecasts(parameters, dataset)


def expected_seconds(parameters: HybridParameters, dataset: Dataset) -> float:
    hours = parameters.weather_samples * HOURS_A_YEAR or Resource(parameters, dataset).period.steps("1h")
    runs = parameters.evaluations if parameters.searched else 2
    # The simplex tableau grows with the square of a window's length.
    seconds_a_window = 4e-7 * (parameters.look_ahead_hours + 1) ** 2
    return seconds_a_window * hours * runs


def correction(parameters: HybridParameters) -> int:
    """Count the corrections: forecasters were trained on later hours, and the default search could stall."""
    return int(parameters.learns_from_history or bool(parameters.searched and parameters.search == "auto"))


STUDY = Study(
    name="hybrid",
    revision=1,
    parameters=HybridParameters,
    series=("actual",),
    series_used=lambda parameters: ("actual", "price"),
    other_data=("weather", "power_curve"),
    setup=FORECASTS,
    shorthands={"ramp_policy": ("ramp_slope", "ramp_base")},
    metrics=METRICS,
    details=DETAILS,
    proof=PROOF,
    complete=complete,
    check=check,
    conflicts=conflicts,
    expected_seconds=expected_seconds,
    make_ahead=make_ahead,
    ordered=True,
    correction=correction,
)
