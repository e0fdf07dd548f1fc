"""Scenarios into batches: long enough to dwarf the cost of storing one, short enough to lose little with it."""

import json
import math
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from windpool_shared.data.dataset import Dataset
from windpool_shared.messages import Batch
from windpool_shared.schema import Study

_BATCH_SECONDS = 1.0
_MOST_SCENARIOS = 250
_BATCHES_A_WORKER = 4


def make_batches(
    envelope: Batch, scenarios: pa.Table, study: Study[Any], dataset: Dataset, workers: int
) -> Iterator[Batch]:
    """Runs of neighbouring scenarios, which mostly share their set-up. `envelope` holds all else of a batch."""
    most = min(_MOST_SCENARIOS, math.ceil(len(scenarios) / (_BATCHES_A_WORKER * workers)))
    batch: dict[str, dict[str, Any]] = {}
    seconds, setup, each = 0.0, None, 0.0
    for chunk in scenarios.to_batches(max_chunksize=10_000):
        for row in chunk.to_pylist():
            batch[row["scenario"]] = settings = json.loads(row["parameters"])
            if (own_setup := [settings[name] for name in study.setup]) != setup:
                setup, each = own_setup, study.expected_seconds(study.parameters.model_validate(settings), dataset)
            seconds += each
            if seconds >= _BATCH_SECONDS or len(batch) >= most:
                yield envelope.model_copy(update={"scenarios": batch})
                batch, seconds = {}, 0.0
    if batch:
        yield envelope.model_copy(update={"scenarios": batch})
