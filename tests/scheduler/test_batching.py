"""A fleet's batches of a user's function, which nobody has timed, keep every worker busy to the end."""

import heapq
from collections import deque
from pathlib import Path

import numpy as np
import pytest

from windpool.dispatch.batching import FLEET_SECONDS, make_batches
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study

SCENARIOS = 20_000


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    model = Path(tmp_path_factory.mktemp("model"), "model.py")
    model.write_text("def model(case, x: float):\n    return {'y': x}\n")
    grid = {"x": {"from": 0, "to": 1, "steps": SCENARIOS}}
    return check_study(read_study({"study": f"{model}:model", "grid": grid}))


def finishing_time(sizes, workers):
    """Return when the last batch ends, if a scenario takes 1 and each worker reserves a second batch."""
    queue = deque(sizes)
    busy = sorted((queue.popleft(), queue.popleft()) for _ in range(workers))
    while busy:
        now, reserved = heapq.heappop(busy)
        if reserved:
            heapq.heappush(busy, (now + reserved, queue.popleft() if queue else 0))
    return now


@pytest.mark.parametrize(("count", "workers"), [(200, 8), (1_600, 32), (1_999, 32), (20_000, 32), (20_000, 400)])
def test_all_workers_end_within_two_scenarios_of_the_ideal(checked, count, workers):
    pending = np.arange(SCENARIOS) < count
    batches = list(make_batches(checked, pending, FLEET_SECONDS, workers))
    dealt = [one for batch in batches for one in batch["scenario"].to_pylist()]
    assert sorted(dealt) == sorted(checked.scenarios.ids.filter(pending).to_pylist())
    assert finishing_time(map(len, batches), workers) <= count / workers + 2
    assert len(batches) <= min(count / 4, 2_000) + 8 * workers
