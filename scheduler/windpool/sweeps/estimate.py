"""The cost of a sweep, from timing a few of its scenarios on this machine."""

import logging

import numpy as np
import pyarrow as pa

from windpool.dispatch.trial import try_out
from windpool.study_file.checking import CheckedStudy
from windpool_shared.arrays import Flags
from windpool_shared.errors import RunError
from windpool_shared.orders import SolverChoice
from windpool_shared.phrases import counted
from windpool_shared.results import Status
from windpool_shared.times import HOUR

_log = logging.getLogger("windpool")
_RUNS = 12
_RUN_SECONDS = 0.5
_LONGEST_RUN = 30
_BUDGET_SECONDS = 20


def core_hours(checked: CheckedStudy, pending: Flags, solver: SolverChoice) -> float:
    """Times runs of neighbours from all over the sweep: alone, a scenario would pay for a set-up that many share."""
    if not pending.any():
        return 0.0
    runs = _runs(checked, pending)
    # The first scenario to be solved also pays for starting the solver, so it counts only if there is no other.
    rows, notices = try_out(checked, [runs[0][:1], *filter(len, [runs[0][1:], *runs[1:]])], solver, _BUDGET_SECONDS)
    for notice in notices:
        _log.warning(notice)
    if not (seconds := [row["seconds"] for row in rows[1:] or rows if row["status"] != Status.ERROR]):
        raise RunError(f"No estimate can be made, as every scenario that was tried failed: {rows[-1]['message']}")
    _log.info(f"Timed {counted(len(seconds), 'scenario')}, at {np.mean(seconds):.2g} s each.")
    return float(np.mean(seconds)) * int(pending.sum()) / HOUR


def _runs(checked: CheckedStudy, pending: Flags) -> list[pa.Table]:
    study, positions = checked.study, np.flatnonzero(pending)
    first = next(part for part in checked.scenarios.parts(pending) if len(part))["parameters"][0].as_py()
    each = study.expected_seconds(study.parameters.model_validate_json(first), checked.data.dataset)
    length = int(np.clip(_RUN_SECONDS / each, 1, _LONGEST_RUN))
    random, picked = np.random.RandomState(0), np.zeros(len(pending), dtype=bool)
    for stretch in np.array_split(positions, _RUNS):
        start = random.randint(max(len(stretch) - length, 0) + 1)
        picked[stretch[start : start + length]] = True
    sample = pa.concat_tables(checked.scenarios.parts(picked))
    runs = [sample.slice(start, length) for start in range(0, len(sample), length)]
    # In random order, so that running out of time leaves a fair sample.
    return [runs[number] for number in random.permutation(len(runs))]
