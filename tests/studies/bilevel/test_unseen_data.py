"""Days outside the period change neither the mix nor the plan."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.solving import answer, objections
from tests.studies.unseen_data import SEEN, both_datasets
from windpool_worker.solvers import Solver


@pytest.mark.parametrize("rated", [True, False])
@settings(max_examples=settings().max_examples // 16)
@given(seed=st.integers(0, 10**6), gamma=st.sampled_from([0.0, "demand"]))
def test_other_days_change_no_plan(rated, seed, gamma, engines):
    datasets = both_datasets("bilevel", seed, rated)
    rules = {"period": SEEN, "gamma": gamma, "risk_slack": 0.05, "keep_dispatch": True}
    one, other = (answer("bilevel", data, Solver(engines, "highs", 60), **rules) for data in datasets)
    assert len(one.details["bilevel_dispatch"]) == 8 * 24
    assert (one.metrics, one.details) == (other.metrics, other.details)
    assert objections("bilevel", datasets[1], other, **rules) == []
