"""Days outside the period change no plan."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.solving import answer, completed, dataset
from tests.studies.unseen_data import SEEN, both_datasets
from windpool_shared.studies.expansion.candidates import Candidates
from windpool_worker.solvers import Solver


@pytest.mark.parametrize("rated", [True, False])
@settings(max_examples=settings().max_examples // 25)
@given(seed=st.integers(0, 10**6))
def test_other_days_change_no_plan(rated, seed, engines):
    rules = {"period": SEEN, "days": 1, "replay": False, "rps": 0.1, "mip_gap": 0.05, "site_limit": "capacity_mw"}
    rules |= {"wind_unit_mw": 2, "gas_unit_mw": 20, "battery_max_units": 0}
    datasets = both_datasets("expansion", seed, rated)
    one, other = (answer("expansion", data, Solver(engines, "highs", 60), **rules) for data in datasets)
    assert one.metrics["wind_mw"] > 0
    assert (one.metrics, one.details) == (other.metrics, other.details)


def test_other_days_do_not_turn_pv_into_wind():
    sun = np.tile(np.sin(np.pi * (np.arange(24) - 6) / 12).clip(0), 8)
    data = dataset(actual=np.append(sun, np.full(48, 0.5)), demand=np.ones(240))
    assert Candidates.of(completed("expansion", data, period="1970-01-01/1970-01-08"), data).is_pv.tolist() == [True]
