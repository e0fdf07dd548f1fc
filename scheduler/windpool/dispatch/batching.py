"""Scenarios into batches: long enough to dwarf the cost of storing one, short enough to lose little with it."""

import json
import math
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from windpool.dispatch.ordering import neighbours_together
from windpool.study_file.checking import CheckedStudy
from windpool_shared.arrays import Flags, Floats
from windpool_shared.store.scenario_lists import SCHEMA

LOCAL_SECONDS = 1.0
FLEET_SECONDS = 4.0
_MOST_SCENARIOS = 1_000
_MOST_BATCHES = 20_000
_MOST_BATCHES_UNTIMED = 2_000
"""On a fleet, a user's function is dealt into batches before anyone has timed it."""
_BATCHES_A_PROCESS = 4
_GROWTH = 2
_LAST_SECONDS = 0.5
_LAST_SCENARIOS = 8
"""The last batches shrink to no less than either."""
_UNTIMED_BATCHES_A_SHARE = 3
"""An untimed batch takes at most a third of one process's share of what is left: a worker holds two at a time."""
_ESTIMATES_A_PART = 200
_FEWEST_FOR_STRIDES = 5_000


def make_batches(checked: CheckedStudy, pending: Flags, aim_seconds: float, processes: int) -> Iterator[pa.Table]:
    """Yield all the pending scenarios in batches, for a fleet, which queues them before any is timed."""
    batcher = Batcher(checked, aim_seconds, processes, is_untimed=bool(checked.study.own))
    return batcher.batches(checked.scenarios.parts(pending), int(pending.sum()))


class Batcher:
    """Cuts scenarios into batches. `is_untimed` says that nobody knows, or will learn, how long one takes."""

    def __init__(self, checked: CheckedStudy, aim_seconds: float, processes: int, is_untimed: bool = False) -> None:
        self._study, self._dataset = checked.study, checked.data.dataset
        self._aim_seconds, self._processes = aim_seconds, processes
        self._is_untimed = is_untimed
        self._most_batches = max(_MOST_BATCHES_UNTIMED, _BATCHES_A_PROCESS * processes) if is_untimed else _MOST_BATCHES
        self._measured_seconds: float | None = None
        self._most_by_measure = _MOST_SCENARIOS

    def note_time(self, scenarios: int, seconds: float) -> None:
        """Size later batches by this measured time, in place of the study's estimate.

        One measurement may be a fluke, so batches only grow by steps.
        """
        self._measured_seconds, self._most_by_measure = seconds / scenarios, _GROWTH * scenarios

    def batches(self, parts: Iterable[pa.Table], count: int) -> Iterator[pa.Table]:
        """Yield runs of neighbouring scenarios, which mostly share their set-up. `count` is how many are left.

        Towards the end, none takes more than one process's share of what is left, so that all processes end together.
        """
        fewest = math.ceil(count / self._most_batches)
        most = max(min(_MOST_SCENARIOS, math.ceil(count / (_BATCHES_A_PROCESS * self._processes))), fewest)
        waiting, seconds, left = SCHEMA.empty_table(), np.empty(0), count
        for part in filter(len, parts):
            part = neighbours_together(part) if self._study.own else part
            waiting = pa.concat_tables([waiting, part]).combine_chunks()
            seconds = np.append(seconds, self._expected_seconds(part, exactly=count < _FEWEST_FOR_STRIDES))
            while (size := self._bounded_size(seconds[:most], left, fewest, most)) <= len(waiting):
                yield waiting.slice(0, size)
                waiting, seconds, left = waiting.slice(size), seconds[size:], left - size
        if len(waiting):
            yield waiting

    def _bounded_size(self, seconds: Floats, left: int, fewest: int, most: int) -> int:
        """Return the size of the next batch, from `fewest` to `most`.

        The last untimed batches are smaller still, down to one scenario, since each scenario may take hours.
        """
        size = min(max(self._size(seconds, left), fewest), most)
        if not self._is_untimed:
            return size
        return min(size, max(math.ceil(left / (_UNTIMED_BATCHES_A_SHARE * self._processes)), 1))

    def _size(self, seconds: Floats, left: int) -> int:
        """Return the size of the next batch. It is one more than there are, if the waiting scenarios are too few."""
        if self._measured_seconds is not None:
            seconds = np.full(len(seconds), self._measured_seconds)
        filling, least = np.searchsorted(np.cumsum(seconds), [self._aim_seconds, _LAST_SECONDS]) + 1
        share = max(math.ceil(left / self._processes), _LAST_SCENARIOS, int(least))
        return min(int(filling), share, self._most_by_measure)

    def _expected_seconds(self, part: pa.Table, exactly: bool) -> Floats:
        """Estimate each scenario's seconds by the first of its set-up. A large sweep is only sampled."""
        stride = 1 if exactly else math.ceil(len(part) / _ESTIMATES_A_PART)
        estimates, setup, each = [], None, 0.0
        for text in part["parameters"].take(np.arange(0, len(part), stride)).to_pylist():
            settings = json.loads(text)
            if (own_setup := [settings[name] for name in self._study.setup]) != setup:
                setup = own_setup
                each = self._study.expected_seconds(self._study.parameters.model_validate(settings), self._dataset)
            estimates.append(each)
        return np.repeat(estimates, stride)[: len(part)]
