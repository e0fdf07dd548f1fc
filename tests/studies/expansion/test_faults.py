"""Slips in the code that makes the numbers. `verify` must find each."""

from pathlib import Path

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.studies.expansion.utilities import write_utility

METRICS = "shared/windpool_shared/studies/expansion/metrics.py"
FAULTS = {
    "lost load counts as renewable": Fault(
        METRICS, "share_of_demand(plan.gas + unmet)", "share_of_demand(plan.gas)", "replay_renewable_share"
    ),
    "a target's cost is a share of the wrong cost": Fault(
        "scheduler/windpool/studies/expansion/tables.py",
        '_if_positive(pairs["base_total_cost"])',
        '_if_positive(pairs["total_cost"])',
        "target_cost_share",
    ),
    "a year's lost load counts as renewable": Fault(
        METRICS, "1 - (gas + unmet) / np", "1 - gas / np", "expansion_years, row 2: renewable_share"
    ),
}
STUDY = """
study = "expansion"
data = { actual = "actual.csv", demand = "demand.csv", sites = "sites.csv" }
params = { days = ["2024-01-01"], wind_capital = 4000, wind_max_units = 8, battery_max_units = 0 }
grid = { rps = [0, 0.8] }
"""


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_verify_finds(fault):
    write_utility([250, 250], wind=[0.5, 0])
    Path("study.toml").write_text(STUDY)
    assert_verify_finds(fault, "study.toml")


@pytest.mark.slow
def test_verify_finds_typical_days_that_count_alike():
    write_utility([250, 100, 101, 102])
    Path("study.toml").write_text(STUDY.replace('["2024-01-01"]', "2"))
    path = "shared/windpool_shared/studies/expansion/days.py"
    fault = Fault(path, "weights / weights.sum())", "np.full(len(dates), 1 / len(dates)))", "not weighted")
    assert_verify_finds(fault, "study.toml")
