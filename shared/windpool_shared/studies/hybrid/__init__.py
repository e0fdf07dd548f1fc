"""hybrid: how should a wind, PV and battery plant be built and run under a ramp rule?"""

from collections.abc import Callable
from typing import Any

from windpool_shared.data.dataset import Dataset
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.hybrid.checks import check, complete, conflicts
from windpool_shared.studies.hybrid.forecasts import member_forecasts
from windpool_shared.studies.hybrid.parameters import FORECASTS, HybridParameters
from windpool_shared.studies.hybrid.resource import Resource
from windpool_shared.studies.hybrid.tables import DETAILS, METRICS, PROOF
from windpool_shared.study import Study
from windpool_shared.times import HOURS_A_YEAR


def expected_seconds(parameters: HybridParameters, dataset: Dataset) -> float:
    hours = parameters.weather_samples * HOURS_A_YEAR or Resource(parameters, dataset).period.steps("1h")
    runs = parameters.evaluations if parameters.searched else 2
    # The simplex tableau grows with the square of a window's length.
    seconds_a_window = 4e-7 * (parameters.look_ahead_hours + 1) ** 2
    return seconds_a_window * hours * runs


def correction(parameters: HybridParameters) -> int:
    """Count the corrections: forecasters were trained on later hours, and the default search could stall."""
    return int(parameters.learns_from_history or bool(parameters.searched and parameters.search == "auto"))


def metrics_of_stored(dataset: Dataset) -> Callable[[HybridParameters, dict[str, Any]], dict[str, Any]]:
    # These load numba, which takes half a second, and only answers of an earlier release need them here.
    from windpool_shared.studies.hybrid.metrics import accounts
    from windpool_shared.studies.hybrid.operation import Outlook

    outlooks = SetupCache[HybridParameters, Outlook](FORECASTS, lambda one: Outlook(one, dataset))

    def metrics(parameters: HybridParameters, stored: dict[str, Any]) -> dict[str, Any]:
        if parameters.learns_from_history:
            return {}  # Its forecaster has since been corrected, so the dispatch would be another.
        outlook = outlooks(parameters)
        plant = outlook.stored_plant(parameters, stored)
        return accounts(plant, outlook, outlook.dispatches_of(plant, stored.get("proof")))[0]

    return metrics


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
    precompute=member_forecasts,
    ordered=True,
    correction=correction,
    metrics_of_stored=metrics_of_stored,
)
