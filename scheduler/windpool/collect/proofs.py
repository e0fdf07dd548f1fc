"""Reading the stored proofs that figures are drawn from. They are in the batches, and in no table."""

import pyarrow as pa

from windpool.collect.attempts import best_attempts
from windpool.collect.view import Row, SweepView
from windpool_shared.arrays import Ints
from windpool_shared.errors import RunError

_AT_ONCE = 128


class Proofs:
    """Reads proofs by scenario. Finding one takes a pass over the batches, which also reads those expected next."""

    def __init__(self, view: SweepView) -> None:
        self._view = view
        self.expected: list[str] = []
        """The ids of the scenarios that may be drawn, in that order."""
        self._read: dict[str, pa.Scalar] = {}

    def expect(self, positions: Ints) -> None:
        """Note which rows of the main table may be asked for, in that order."""
        self.expected = self._view.main["scenario"].take(positions).to_pylist()

    def of(self, scenario: str) -> Row:
        if scenario not in self._read:
            coming = self.expected[self.expected.index(scenario) :] if scenario in self.expected else [scenario]
            self._read = self._read_many(coming[:_AT_ONCE])
        if scenario not in self._read:
            raise RunError(f"The answer of scenario {scenario} is missing or damaged. Run the study file again.")
        return dict(self._read[scenario].as_py() or {})

    def _read_many(self, scenarios: list[str]) -> dict[str, pa.Scalar]:
        attempts = best_attempts(self._view.record.partition(self._view.store), pa.chunked_array([scenarios]))
        return {
            scenario: proof
            for _, batch in attempts.by_batch(["scenario", "proof"])
            for scenario, proof in zip(batch["scenario"].to_pylist(), batch["proof"], strict=True)
        }
