"""Slips in the code that makes storage's numbers. `verify` must find each, although it runs in the same faulty copy."""

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.studies.microgrids import microgrid_file

FAULTS = {
    "metrics": Fault(
        "shared/windpool_shared/studies/storage/metrics.py",
        "1 - float(lacking.sum()) / demand",
        'float(steps["direct_mw"].sum()) / demand',
        "renewable_share",
    ),
    "as built": Fault(
        "shared/windpool_shared/components/pooling.py",
        "capacity_mw / capacity_mw.sum()",
        "np.full(len(chosen), 1 / len(chosen))",
        "as_built_cost",
    ),
    "storage_pooling_effect": Fault(
        "scheduler/windpool/analysis/site_runs.py",
        "runs.weighted(runs.capacities, result)",
        'runs.over_sites(result, "mean")',
        "as_built_alone_cost",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_verify_finds(name):
    assert_verify_finds(FAULTS[name], microgrid_file("storage"))
