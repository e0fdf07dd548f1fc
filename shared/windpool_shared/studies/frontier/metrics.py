"""A frontier scenario's metrics, from its shares."""

from collections.abc import Callable
from typing import Any

import numpy as np

from windpool_shared.arrays import Floats
from windpool_shared.components import pooling
from windpool_shared.components.mixes import stored_shares
from windpool_shared.data.dataset import Dataset
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.frontier.parameters import ASSETS, FrontierParameters
from windpool_shared.studies.frontier.problem import Assets, Choice


def mix_metrics(sites: Assets, weights: Floats, steadiest: Floats | None) -> dict[str, Any]:
    """Return a mix's metrics. `steadiest` is the minimum-variance mix of its mean, or None if it is that mix."""
    metrics: dict[str, Any] = sites.statistics(weights)
    metrics |= pooling_effect(sites, weights, metrics["std"])
    metrics |= {"sites": len(weights), "sites_used": pooling.sites_used(weights)}
    if steadiest is None:
        return metrics | {"least_std": metrics["std"], "share_difference": 0.0}
    return metrics | {
        "least_std": sites.statistics(steadiest)["std"],
        "share_difference": float(np.abs(weights - steadiest).mean()),
    }


def pooling_effect(sites: Assets, weights: Floats, std: float) -> dict[str, float | None]:
    """Return a mix's netting and selection, given its `std`. They are None with a short position."""
    if weights.min() < -pooling.USED_SHARE:
        return dict.fromkeys(("alone_std", "netting_cut", "selection_cut"))
    alone = pooling.each_alone(np.abs(weights), sites.stds)
    return {
        "alone_std": alone,
        "netting_cut": pooling.cut(std, alone),
        "selection_cut": pooling.cut(alone, sites.average_std),
    }


def metrics_of_stored(dataset: Dataset) -> Callable[[FrontierParameters, dict[str, Any]], dict[str, Any]]:
    """Make the function that returns the netting and selection of a stored answer's shares."""
    choices = SetupCache[FrontierParameters, Choice](ASSETS, lambda one: Choice.of(one, dataset))

    def metrics(parameters: FrontierParameters, stored: dict[str, Any]) -> dict[str, Any]:
        choice = choices(parameters)
        return pooling_effect(choice.sites, stored_shares(stored["frontier_weights"], choice.names), stored["std"])

    return metrics
