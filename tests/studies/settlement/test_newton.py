"""A large pool's search by Newton's method, against the LP's and against every group. All answers pass `verify`."""

from importlib import import_module

import numpy as np
import pytest

from tests.messages import has
from tests.studies.settlement.markets import Market, faults, verified
from tests.studies.solving import columns
from windpool_shared.studies.settlement.proof import LEAF
from windpool_worker.solvers import Solver
from windpool_worker.studies import settlement

branch_and_cut = import_module("windpool_worker.studies.settlement.branch_and_cut")
"""The module, which its function hides in the package."""
LARGE = Market.drawn(1, 41, steps=400)


def rules(row, name):
    return columns(row["settlement_rules"])[name]


@pytest.mark.parametrize("prices", ["dual", "crossed", "single"])
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_worst_of_all_groups(engines, monkeypatch, seed, prices):
    market = Market.drawn(seed, 8, steps=96, prices=prices)
    # One site has no error, two are twins, and no site has an error at night.
    market.actual[0], market.actual[1], market.forecast[1] = market.forecast[0], market.actual[2], market.forecast[2]
    market.actual[:, ::3] = market.forecast[:, ::3]
    listed = verified(market.data(), Solver(engines, "highs", 60))
    monkeypatch.setattr(branch_and_cut, "_MOST_SITES_BY_LP", 0)
    monkeypatch.setattr(
        "windpool_worker.studies.settlement._shapley",
        lambda *given, sound=settlement._shapley: (None, sound(*given)[1]),
    )
    row = verified(market.data(), Solver(engines, "highs", 60))
    assert row["status"] == "optimal"
    assert (row["proof"]["pro_rata_widths"] is None) == (prices == "single")
    assert rules(row, "worst_excess") == pytest.approx(rules(listed, "worst_excess"), rel=1e-5, abs=1e-4)


def test_it_agrees_with_the_lp_and_its_proof_needs_the_widths(engines):
    data = LARGE.data()
    newton, lp = (verified(data, Solver(engines, "highs", 60), method=one, max_cuts=150) for one in ("auto", "cuts"))
    assert lp["proof"]["pro_rata_widths"] is None
    for one, other in ((newton, lp), (lp, newton)):
        assert (rules(one, "worst_excess") <= rules(other, "excess_bound") + 1e-6).all()
    assert rules(newton, "worst_excess")[-1] == pytest.approx(rules(lp, "worst_excess")[-1], rel=1e-3)
    newton["proof"]["pro_rata_widths"] = [1e6 * width for width in newton["proof"]["pro_rata_widths"]]
    assert has(faults(data, newton, max_cuts=150), "bound-not-proved", rule="pro_rata")


@pytest.mark.parametrize(
    ("seconds", "max_cuts", "hint"), [(60, None, "max_cuts"), (60, 100, "max_cuts"), (1e-9, None, "time_limit")]
)
def test_only_a_stated_max_cuts_branches_on_a_hopeless_root(engines, monkeypatch, seconds, max_cuts, hint):
    monkeypatch.setattr(branch_and_cut, "_MOST_UNDECIDED", 0)
    row = verified(LARGE.data(), Solver(engines, "highs", seconds), max_cuts=max_cuts)
    assert row["status"] == "feasible"
    assert hint in row["message"]
    assert (row["proof"]["shapley_branches"] == [LEAF]) == (max_cuts is None)
    assert np.isfinite(rules(row, "excess_bound")).all()
