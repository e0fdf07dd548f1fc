"""Slips in the code that makes hybrid's numbers, which `verify` must find."""

from pathlib import Path

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.small_sweeps import write_files

STUDY = """\
study = "hybrid"
data = { actual = "actual.csv", sites = "sites.csv" }
params = { pv_share = 0.3, battery_mwh = 10, proxy_price = 150, forecaster = "persistence", weather_samples = 2 }
"""
FAULTS = {
    "the first year is not discounted": Fault(
        "shared/windpool_shared/studies/hybrid/metrics.py", "np.arange(1, life + 1)", "np.arange(life)", "npv"
    ),
    "only the first sample is compared": Fault(
        "scheduler/windpool/studies/hybrid/tables.py",
        "resource.samples[season].reshape",
        "resource.samples[season][0].reshape",
        "sample_mean",
    ),
}

IN_THE_HISTORY = {
    "wind and PV change places": Fault(
        "shared/windpool_shared/studies/hybrid/resource.py",
        "np.column_stack(mixes)",
        "np.column_stack(mixes[::-1])",
        "other output",
    ),
    "the tariff has twelve hours": Fault(
        "shared/windpool_shared/studies/hybrid/resource.py", "TARIFF[clock % 24]", "TARIFF[clock % 12]", "other price"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_verify_finds(name):
    write_files(days=366)
    Path("sampled.toml").write_text(STUDY, "utf-8")
    assert_verify_finds(FAULTS[name], "sampled.toml")


@pytest.mark.thorough
@pytest.mark.slow
@pytest.mark.parametrize("name", IN_THE_HISTORY)
def test_verify_finds_a_slip_in_the_history(name):
    write_files(days=14)
    Path("history.toml").write_text(STUDY.replace("weather_samples = 2", "weather_samples = 0"), "utf-8")
    assert_verify_finds(IN_THE_HISTORY[name], "history.toml")
