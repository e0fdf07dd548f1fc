"""Slips in the code that makes ppa's numbers. `verify` must find each, although it runs in the same faulty copy."""

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.studies.ppa.lenders import lender_file

WORKER, SHARED = "worker/windpool_worker/studies/ppa", "shared/windpool_shared/studies/ppa"
FAULTS = {
    "the load has the same mean in every year": Fault(
        f"{SHARED}/years.py", "year.shape / mean_demand", "year.shape / year.shape.mean()", "firm_mw"
    ),
    "the battery loses nothing": Fault(
        f"{WORKER}/problem.py",
        "parameters.battery_hours, parameters.efficiency",
        "parameters.battery_hours, 1.0",
        "breaks",
    ),
    "the deviation is that of a population": Fault(f"{WORKER}/metrics.py", "ddof=1", "ddof=0", "p90_mwh"),
    "the plan without a year has seen it": Fault(
        f"{WORKER}/__init__.py", "for other in years if other != year", "for other in years", "has not seen"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_verify_finds(name):
    assert_verify_finds(FAULTS[name], lender_file(price=30, demand=True))
