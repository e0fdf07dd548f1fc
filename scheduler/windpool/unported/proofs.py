"""The stored proofs that figures are drawn from. Finding one takes a pass over the batches, so it reads many."""

import pyarrow as pa

from windpool.collect.attempts import best_attempts
from windpool.collect.view import Row, SweepView
from windpool.unported.scenarios import Scenarios
from windpool_shared.arrays import Ints

_AT_ONCE = 128


class Proofs:
    def __init__(self, view: SweepView, scenarios: Scenarios) -> None:
        self._view, self._scenarios = view, scenarios
        self._expected: list[str] = []
        self._read: dict[str, pa.Scalar] = {}

    def expect(self, positions: Ints) -> None:
        self._expected = self._view.main["scenario"].take(positions).to_pylist()

    def __call__(self, row: Row) -> Row:
        scenario = row["scenario"]
        if scenario not in self._read and scenario in self._expected:
            first = self._expected.index(scenario)
            ids = pa.chunked_array([self._expected[first : first + _AT_ONCE]])
            batches = best_attempts(self._view.record.partition(self._view.store), ids).by_batch(["scenario", "proof"])
            self._read = {}
            for _, batch in batches:
                self._read |= zip(batch["scenario"].to_pylist(), batch["proof"], strict=True)
        return dict(self._read[scenario].as_py() or {}) if scenario in self._read else self._scenarios.proof(row)
