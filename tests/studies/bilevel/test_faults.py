"""Slips in the code that makes bilevel's numbers. `verify` must find each, although it runs in the same faulty copy."""

from pathlib import Path

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.studies.microgrids import microgrid_file

FAULTS = {
    "the inverter gains energy": Fault(
        "shared/windpool_shared/studies/bilevel/problem.py",
        "/ parameters.inverter_efficiency",
        "* parameters.inverter_efficiency",
        "other demand",
    ),
    "the battery is one module": Fault(
        "shared/windpool_shared/studies/bilevel/parameters.py",
        "self.module.times(self.modules)",
        "self.module",
        "other battery sizes",
    ),
    "actual_gain from the planned cost": Fault(
        "shared/windpool_shared/studies/bilevel/metrics.py",
        "risk.saving(actual, two_step_actual)",
        'risk.saving(costs["total_cost"], two_step_actual)',
        "actual_gain",
    ),
    "the test is run on forecasts": Fault(
        "shared/windpool_shared/studies/bilevel/metrics.py",
        "parameters.capacity_mw * supply.actual\n",
        "parameters.capacity_mw * supply.forecast\n",
        "test_cost",
    ),
    "demand is scaled anew on the test days": Fault(
        "shared/windpool_shared/studies/bilevel/parameters.py",
        "fleet_mean=fitted.fleet_mean",
        "fleet_mean=supply.fleet_mean",
        "other demand",
    ),
    "metrics": Fault(
        "shared/windpool_shared/studies/bilevel/metrics.py",
        "each_alone(self.supply.as_built, of_sites)",
        "each_alone(shares, of_sites)",
        "as_built_alone_actual_cost",
    ),
    "bilevel_pooling_effect": Fault(
        "shared/windpool_shared/components/pooling.py",
        "np.where(reference != 0, np.abs(reference), np.nan)",
        "np.where(value != 0, np.abs(value), np.nan)",
        "actual_as_built_cut",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_verify_finds(name):
    assert_verify_finds(FAULTS[name], microgrid_file("bilevel"))


@pytest.mark.slow
def test_verify_counts_the_gains_and_losses_that_lead_a_headline():
    Path(name := microgrid_file("bilevel")).write_text(
        Path(name).read_text() + "[grid]\nalpha = [0.1, 0.99]\npool = ['all', 'each:side']\n"
    )
    fault = Fault(
        "scheduler/windpool/analysis/signs.py", "(gains > 0, gains < 0, ~", "(gains < 0, gains > 0, ~", "the count of"
    )
    assert_verify_finds(fault, name)
