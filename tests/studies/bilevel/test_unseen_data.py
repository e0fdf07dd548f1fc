"""Days outside the period change neither the mix nor the plan, and nor do the test days."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.microgrid_sweeps import microgrid_study
from tests.studies.solving import answer, objections
from tests.studies.unseen_data import SEEN, both_datasets
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_worker.solvers import Solver


@pytest.mark.parametrize("rated", [True, False])
@settings(max_examples=settings().max_examples // 16)
@given(seed=st.integers(0, 10**6), gamma=st.sampled_from([0.0, "demand"]))
def test_other_days_change_no_plan(rated, seed, gamma, engines):
    datasets = both_datasets("bilevel", seed, rated)
    rules = {"period": SEEN, "gamma": gamma, "risk_slack": 0.05, "keep_dispatch": True, "test": "2024-01-11/2024-01-13"}
    one, other = (answer("bilevel", data, Solver(engines, "highs", 60), **rules) for data in datasets)
    assert len(one.details["bilevel_dispatch"]) == 8 * 24
    assert_only_the_test_differs(one, other)
    assert objections("bilevel", datasets[1], other, **rules) == []


@pytest.mark.parametrize("rated", [True, False])
def test_demand_scaled_on_all_days_leaves_out_the_test_days(rated, engines):
    data, test_hours = microgrid_study("bilevel")["data"], slice(4 * 24, 6 * 24)
    frames = {key: 0.6 * pd.DataFrame(data[key]) for key in ("actual", "forecast", "demand")}
    for frame in frames.values():
        for edge in (test_hours.start, test_hours.stop):
            frame.iloc[edge - 1 : edge + 1, 0] = np.nan
    rules = {"period": "2024-01-01/2024-01-04", "test": "2024-01-05/2024-01-06", "demand_scaled_on": "all"}
    rules |= {"gamma": "demand", "risk_slack": 0.05, "keep_dispatch": True}
    answers = []
    for factor in (1, 1.6):
        for frame in frames.values():
            frame.iloc[test_hours] *= factor
        spec = DataSpec(**frames, **({"sites": data["sites"]} if rated else {}))
        dataset = load_data(spec, Path(), True).dataset
        answers.append(answer("bilevel", dataset, Solver(engines, "highs", 60), **rules))
        assert objections("bilevel", dataset, answers[-1], **rules) == []
    assert_only_the_test_differs(*answers)


def assert_only_the_test_differs(one, other):
    fitted = [{name: value for name, value in found.metrics.items() if "test_" not in name} for found in (one, other)]
    assert (fitted[0], one.details) == (fitted[1], other.details)
    assert one.metrics["test_cost"] != other.metrics["test_cost"]
