"""Days outside the period change neither the choice of candidates nor any share."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.solving import answer, objections
from tests.studies.unseen_data import SEEN, both_datasets
from windpool_worker.solvers import Solver


@pytest.mark.parametrize("rated", [True, False])
@settings(max_examples=settings().max_examples // 16)
@given(seed=st.integers(0, 10**6), spread=st.sampled_from([None, 0.3]), gaps=st.sampled_from(["interpolate", "auto"]))
def test_other_days_change_no_choice(rated, seed, spread, gaps, engines):
    datasets = both_datasets("settlement", seed, rated, gaps)
    rules = {"period": SEEN, "spread": spread, "weights": "equal"}
    rules |= {"pool": "site=Alta|Bodø", "candidates": "all", "add_sites": 1}
    one, other = (answer("settlement", data, Solver(engines, "highs", 60), **rules) for data in datasets)
    assert one.metrics["chosen_sites"] == 1
    assert (one.metrics, one.details) == (other.metrics, other.details)
    assert objections("settlement", datasets[1], other, **rules) == []
