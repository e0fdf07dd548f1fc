"""A few scenarios solved on one process, in a store of their own that is then thrown away."""

import math
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import pyarrow as pa

from windpool.collect.attempts import best_attempts
from windpool.dispatch.workers import solve_locally
from windpool.study_file.checking import CheckedStudy
from windpool_shared.orders import SolverChoice
from windpool_shared.results import OUTCOME, arrow_schema
from windpool_shared.store import open_store
from windpool_shared.store.batches import Partition
from windpool_shared.store.datasets import put_dataset


def try_out(
    checked: CheckedStudy, batches: Sequence[pa.Table], solver: SolverChoice, seconds: float = math.inf
) -> tuple[list[dict[str, Any]], list[str]]:
    """How each scenario ended, and the workers' notices. After two batches, it stops once the time is up."""
    study, dataset, notices = checked.study, checked.data.dataset, []
    with tempfile.TemporaryDirectory() as folder:
        put_dataset(store := open_store(folder, create=True), dataset)
        order = checked.order(folder, solver)
        deadline = time.monotonic() + seconds
        with closing(solve_locally(map(order.batch, batches), 1, checked.own_models)) as receipts:
            for number, receipt in enumerate(one for one in receipts if one.statuses):
                notices += receipt.notices
                if number and time.monotonic() > deadline:
                    break
        partition = Partition(store, study.name, study.revision, dataset.digest)
        attempts = best_attempts(partition, pa.concat_tables(batches)["scenario"], arrow_schema(OUTCOME))
    return attempts.table.to_pylist(), list(dict.fromkeys(notices))
