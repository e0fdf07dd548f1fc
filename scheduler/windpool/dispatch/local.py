"""Solving on the processes of this machine: a whole sweep, or a few scenarios as a trial."""

import math
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any

import pyarrow as pa

from windpool.collect.attempts import best_attempts
from windpool.dispatch.batching import LOCAL_SECONDS, Batcher
from windpool.dispatch.workers import solve_locally
from windpool.progress import Stage, stage
from windpool.study_file.checking import CheckedStudy
from windpool_shared.messages import Message
from windpool_shared.orders import Batch, Order, SolverChoice
from windpool_shared.results import OUTCOME, arrow_schema
from windpool_shared.store import open_store
from windpool_shared.store.batches import Partition
from windpool_shared.store.datasets import put_dataset

Stretch = tuple[Iterable[pa.Table], int]
"""Parts of the list of scenarios, and how many the whole run has to solve, as far as that is known by then."""


def solve_here(
    order: Order,
    checked: CheckedStudy,
    stretches: Iterable[Stretch],
    processes: int,
    tell: Callable[[Message], None],
    check: Callable[[], None],
    threads: int = 1,
) -> Counter[str]:
    """Solve scenarios on local processes, and return their number by status.

    `tell` gets the workers' notices. `check` is called often, and may raise to stop the run.
    """
    statuses: Counter[str] = Counter()
    batcher = Batcher(checked, LOCAL_SECONDS, processes)

    def batches(progress: Stage) -> Iterator[Batch]:
        dealt = 0
        for parts, progress.total in stretches:
            for batch in batcher.batches(parts, progress.total - dealt):
                dealt += len(batch)
                yield order.batch(batch)

    with (
        stage("solving", did="Solved") as progress,
        closing(solve_locally(batches(progress), processes, checked.own_models, threads)) as receipts,
    ):
        for receipt in receipts:
            statuses.update(receipt.statuses)
            progress(statuses.total())
            if checked.study.own and receipt.seconds:
                batcher.note_time(sum(receipt.statuses.values()), receipt.seconds)
            for notice in receipt.notices:
                tell(notice)
            if checked.tracker and receipt.basis:
                checked.tracker.absorb(receipt.basis)
            check()
    if checked.tracker:
        checked.tracker.finish()
    return statuses


def try_out(
    checked: CheckedStudy,
    batches: Sequence[pa.Table],
    solver: SolverChoice,
    seconds: float = math.inf,
    columns: pa.Schema | None = None,
) -> tuple[list[dict[str, Any]], list[Message]]:
    """Solve batches on one process, in a temporary store. Returns each scenario's outcome, and the notices.

    After two batches, it stops once the time is up. `columns` names others to return in place of the outcome's.
    """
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
        attempts = best_attempts(partition, pa.concat_tables(batches)["scenario"], columns or arrow_schema(OUTCOME))
    return attempts.table.to_pylist(), list(dict.fromkeys(notices))
