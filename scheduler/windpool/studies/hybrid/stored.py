"""A stored answer's plant and dispatch, and the metrics that earlier releases did not store."""

from collections.abc import Callable

import numpy as np

from windpool.collect.view import Row
from windpool_shared.data.dataset import Dataset
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.hybrid.limits import limits_reached
from windpool_shared.studies.hybrid.metrics import ramp_percentiles
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import FORECASTS, HybridParameters
from windpool_shared.studies.hybrid.problem import Dispatch, ImpossibleHourError, Plant


def plant_of(parameters: HybridParameters, row: Row, outlook: Outlook) -> Plant:
    found = {name: float(row[name]) for name in parameters.searched}
    return Plant(parameters, outlook.given_design(parameters)._replace(**found), outlook.runs.top_price)


def stored_dispatches(row: Row, runs: int) -> list[Dispatch]:
    """Where plans tie, a solver may take another than the fast path does, so its decisions are stored. Else none."""
    decisions = (row.get("proof") or {}).get("decisions")
    if decisions is None:
        return []
    by_run = np.reshape(decisions, (runs, 3, -1))
    return [Dispatch(delivered, flow, planned, np.empty(0)) for delivered, flow, planned in by_run]


def dispatches_of(plant: Plant, row: Row, outlook: Outlook) -> list[Dispatch]:
    return stored_dispatches(row, len(outlook.runs.counts)) or outlook.operate(plant, plant.parameters.combine)


def backfill(dataset: Dataset) -> Callable[[HybridParameters, Row], Row]:
    outlooks = SetupCache[HybridParameters, Outlook](FORECASTS, lambda one: Outlook(one, dataset))

    def added(parameters: HybridParameters, stored: Row) -> Row:
        outlook = outlooks(parameters)
        plant = plant_of(parameters, stored, outlook)
        found: Row = {"operating_cost": 0.0, **limits_reached(parameters, plant.design, plant.top_price)}
        if "step_p005_mw" in stored:
            return found
        if parameters.learns_from_history and not stored_dispatches(stored, len(outlook.runs.counts)):
            return found  # Its forecaster was trained on later hours, so its dispatch cannot be run again.
        try:
            return found | ramp_percentiles(outlook.runs, dispatches_of(plant, stored, outlook))
        except ImpossibleHourError:
            return found  # The stored answer is wrong, which is for `verify` to report.

    return added
