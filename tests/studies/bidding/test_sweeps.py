"""Bidding, from a study file to its tables."""

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.messages import has
from tests.small_sweeps import NAMES
from tests.studies.findings import run_here
from tests.studies.sweeps import FILES


def test_a_mix_keeps_the_size_of_the_bidding_plant_and_pools_are_compared_with_equal_plants(seven_store):
    small = {"price_days": 1, "wind_days": 3, "pv_days": 2, "beta": 0, "wind_mw": 25, "pv_mw": 12}
    cases = [{"weights": "equal"}, {"weights": dict.fromkeys(NAMES, 0.25)}, {"sampling": "draws", "weights": "equal"}]
    grid = {"pool": ["all", "side=west", "site=Alta", "site=Sol"]}
    study = {"study": "bidding", "name": "sizes", "data": FILES, "params": small, "cases": cases, "grid": grid}
    sweep = run_here(study)
    plants = sweep["bidding"].groupby("pool")[["plant_wind_mw", "plant_pv_mw", "expected_profit"]].agg(list)
    assert plants["plant_wind_mw"]["side=west"] == [25, 25, 25]
    assert plants["expected_profit"]["side=west"][0] == pytest.approx(plants["expected_profit"]["side=west"][1])
    assert plants["plant_pv_mw"]["all"] == [12, 37 / 4, 12]
    cuts = sweep["bidding_pooling_effect"].groupby("pool")["balancing_cut"].agg(list)
    assert np.isnan(cuts["all"]).tolist() == [False, True, True]
    assert cuts["side=west"][2] == 0
    assert sweep.verify() == []


def test_bidding_heeds_the_policy_on_gaps(seven_store):
    pd.read_csv("actual.csv").drop(range(100, 110)).to_csv("actual.csv", index=False)
    assert has(windpool.plan("bidding.toml").notices, "days-not-taken", series=["actual"], days=1)
    with pytest.raises(windpool.InputError, match=r"\b10\b.*\b384\b"):
        windpool.plan({"study": "bidding", "data": FILES | {"gaps": "refuse"}})


def test_a_power_curve_sets_the_output_of_drawn_wind_speeds():
    pd.DataFrame({"wind_speed": [0, 0.001, 99], "output": [0, 1, 1]}).to_csv("curve.csv", index=False)
    params = {"units": [], "battery_mwh": 0, "battery_mw": 0, "pv_mw": 0, "wind_mw": 10, "price_days": 1}
    params |= {"sampling": "draws", "price_mean": 30, "price_std": 0, "wind_shape": 2, "wind_scale": 8}
    rows = run_here({"study": "bidding", "data": {"power_curve": "curve.csv"}, "params": params})["bidding"]
    assert rows["expected_profit"].tolist() == pytest.approx([24 * 10 * 30], rel=1e-3)
