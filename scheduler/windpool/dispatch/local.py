"""A sweep on the processes of this machine."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing

import pyarrow as pa

from windpool.dispatch.batching import LOCAL_SECONDS, Batcher
from windpool.dispatch.workers import solve_locally
from windpool.progress import Stage, stage
from windpool.study_file.checking import CheckedStudy
from windpool_shared.orders import Batch, Order

Stretch = tuple[Iterable[pa.Table], int]
"""Parts of the list of scenarios, and how many the whole run has to solve, as far as that is known by then."""


def solve_here(
    order: Order,
    checked: CheckedStudy,
    stretches: Iterable[Stretch],
    processes: int,
    tell: Callable[[str], None],
    check: Callable[[], None],
) -> Counter[str]:
    """Returns how the scenarios ended. `tell` gets the workers' notices, and `check`, called often, may raise."""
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
        closing(solve_locally(batches(progress), processes, checked.own_models)) as receipts,
    ):
        for receipt in receipts:
            statuses.update(receipt.statuses)
            progress(statuses.total())
            if checked.study.own and receipt.seconds:
                batcher.measured(sum(receipt.statuses.values()), receipt.seconds)
            for notice in receipt.notices:
                tell(notice)
            if checked.tracker and receipt.basis:
                checked.tracker.absorb(receipt.basis)
            check()
    if checked.tracker:
        checked.tracker.finish()
    return statuses
