"""The metrics that follow from a scenario's other metrics, and so can be filled in for an older answer."""

from collections.abc import Callable, Mapping
from typing import Any

from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.bidding.parameters import BiddingParameters


def gain_metrics(metrics: Mapping[str, Any]) -> dict[str, float | None]:
    """Return the day's gain over bidding the forecast. It is None unless that earned or lost anything."""
    profit, baseline = metrics["realised_profit"], metrics["forecast_plan_profit"]
    return {"realised_gain": (profit - baseline) / abs(baseline) if baseline else None}


def metrics_of_stored(dataset: Dataset) -> Callable[[BiddingParameters, dict[str, Any]], dict[str, Any]]:
    return lambda parameters, stored: gain_metrics(stored)
