"""Slips in the code that makes settlement's numbers, which `verify` must find."""

from pathlib import Path

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.small_sweeps import write_files

METRICS = "shared/windpool_shared/studies/settlement/metrics.py"
FAULTS = {
    "VaR for CVaR": Fault(METRICS, "pooled_cvar = risk.cvar(", "pooled_cvar = risk.value_at_risk(", "pooled_cvar"),
    "days resampled for weeks": Fault(METRICS, "days_since_start // 7", "days_since_start", "netting_cut_low"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_verify_finds(name):
    write_files(days=35)
    study = Path("settlement.toml")
    study.write_text(study.read_text("utf-8").partition("[params]")[0] + "[params]\npricing = 'dual'\n", "utf-8")
    assert_verify_finds(FAULTS[name], str(study))


@pytest.mark.slow
def test_verify_finds_a_size_that_is_ignored():
    write_files(days=7)
    study = Path("settlement.toml")
    study.write_text(study.read_text("utf-8").partition("[params]")[0] + "[params]\ncapacity_mw = 7\n", "utf-8")
    path = "shared/windpool_shared/studies/settlement/problem.py"
    fault = Fault(path, "parameters.capacity_mw or capacity_mw.sum()", "capacity_mw.sum()", "pool_mw")
    assert_verify_finds(fault, str(study))


@pytest.mark.slow
def test_verify_finds_a_battery_whose_power_ignores_the_length_of_a_step():
    write_files(days=7)
    study = Path("settlement.toml")
    settings = "[params]\nresolution = '2h'\nbattery_mwh = 8\nbattery_mw = 1\n"
    study.write_text(study.read_text("utf-8").partition("[params]")[0] + settings, "utf-8")
    path = "shared/windpool_shared/studies/settlement/problem.py"
    assert_verify_finds(Fault(path, "            steps.hours,\n", "            1.0,\n", "battery_saving"), str(study))
