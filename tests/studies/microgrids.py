"""Random microgrids, for the tests of storage and bilevel."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from tests.studies.microgrid_sweeps import microgrid_study
from tests.studies.solving import dataset

DAY_ONE = "1970-01-01/1970-01-01"
LAST_DAYS = "2024-01-07/2024-01-08"


def random_dataset(seed, steps, step, sites=2, ties=False):
    random = np.random.default_rng(seed)
    actual = (random.uniform(-0.4, 1, (sites, steps)) + random.normal(0, 0.2, steps)).clip(-0.01, 1)
    series = {
        "actual": actual,
        "forecast": (actual + random.normal(0, 0.2, actual.shape)).clip(0, 1),
        "demand": random.uniform(0.5, 9, steps),
        "price": random.normal(40, 60, steps).clip(max=190),
    }
    if ties:
        series = {name: values.round(-2 if name == "price" else 0) for name, values in series.items()}
    return dataset(step, **series)


def assert_battery_is_real(steps, settings, hours, size, soc_start):
    assert not (steps["charge_mw"] * steps["discharge_mw"]).any()
    before = np.append(soc_start * size, steps["stored_mwh"][:-1]) * (1 - settings["self_discharge"]) ** hours
    inflow = hours * (settings["charge_efficiency"] * steps["charge_mw"] - steps["discharge_mw"])
    assert steps["stored_mwh"] == pytest.approx(before + inflow, abs=1e-9)
    assert min(values.min() for name, values in steps.items() if name != "time") >= -1e-6


BATTERIES = st.fixed_dictionaries(
    {
        "resolution": st.sampled_from(["1h", "15min"]),
        "module_mwh": st.sampled_from([0.05, 1.0, 7.0]),
        "soc_min": st.sampled_from([0.0, 0.05, 0.3]),
        "soc_max": st.sampled_from([0.3, 0.95, 1.0]),
        "charge_efficiency": st.sampled_from([0.7, 0.99, 1.0]),
        "self_discharge": st.sampled_from([0.0, 0.00139, 0.2]),
        "power_ratio": st.sampled_from([0.02, 0.51, 4.0]),
        "inverter_efficiency": st.sampled_from([0.8, 1.0]),
        "demand_level": st.sampled_from([0.3, 1.0, 2.0, "as-is"]),
        "sell_price": st.sampled_from([0.0, 13.0, -5.0, "series"]),
        "keep_dispatch": st.just(True),
    }
)


def microgrid_file(study):
    """Write a small study file of storage or bilevel with its data, and return its name."""
    data = microgrid_study(study)["data"]
    for key, frame in data.items():
        frame.to_csv(f"{key}.csv", index=key != "sites")
    files = "".join(f'{key} = "{key}.csv"\n' for key in data)
    params = "module_cost = 20" if study == "storage" else f"modules = 500\nrisk_slack = 0.1\ntest = '{LAST_DAYS}'"
    Path("small.toml").write_text(f'study = "{study}"\n[data]\n{files}[params]\n{params}\n', encoding="utf-8")
    return "small.toml"
