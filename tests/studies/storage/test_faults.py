"""Slips in the code that makes storage's numbers. `verify` must find each, although it runs in the same faulty copy."""

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.studies.microgrids import microgrid_file

FAULTS = {
    "demand is scaled by its peak": Fault(
        "shared/windpool_shared/components/microgrid.py",
        "self.fleet_mean / self.given_demand_mw",
        "self.fleet_mean / given.max()",
        "other demand",
    ),
    "modules have the power of their MWh": Fault(
        "shared/windpool_shared/components/battery.py",
        "power_mw=count * self.power_mw",
        "power_mw=count * self.energy_mwh",
        "other battery sizes",
    ),
    "the floor on output goes by the average site": Fault(
        "shared/windpool_shared/studies/storage/output_floor.py", "float(means.max())", "float(means.mean())", "gamma"
    ),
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
