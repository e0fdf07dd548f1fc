"""Slips in the code that makes network's numbers. `verify` must find each, although it runs in the same faulty copy."""

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.studies.network.ring import TAP, ring_file

WORKER = "worker/windpool_worker/studies/network"
FAULTS = {
    "the transformer's tap ratio is left out": Fault(
        f"{WORKER}/problem.py",
        "diagonal(lines.reactance)",
        f"diagonal(lines.reactance / [1, {TAP}, 1, 1, 1])",
        "the run dispatch",
    ),
    "the phase shift has the other sign": Fault(
        f"{WORKER}/problem.py", "-network.base_mva * lines.shift", "network.base_mva * lines.shift", "the run dispatch"
    ),
    "the netting overlooks the flows against a line's direction": Fault(
        f"{WORKER}/problem.py",
        "np.clip(scheduled_flows, -self.limit_mw, self.limit_mw)",
        "np.clip(scheduled_flows, 0, self.limit_mw)",
        "the run netting",
    ),
    "curtailment takes away no error": Fault(
        f"{WORKER}/runs.py", "dispatched.scheduled_share, 1.0)", "1.0, 1.0)", "the run netting"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_verify_finds(name):
    assert_verify_finds(FAULTS[name], ring_file(""))
