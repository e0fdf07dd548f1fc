"""The bidding decomposition against the plain MILP, and what must hold of any offers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.bidding.plants import ENGINE, broken_rules, days, outcomes
from windpool_shared.components.risk import worst_profits
from windpool_shared.results import Status
from windpool_shared.studies.bidding.outcomes import Outcomes, Setup
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.problem import Market
from windpool_worker.solvers import Solver
from windpool_worker.studies import bidding
from windpool_worker.studies.bidding import benders

SMALL = {"units": [ENGINE], "alpha": 0.7, "mip_gap": 5e-6}


@pytest.fixture
def solved(engines):
    def solve(given, choice="highs", seconds=60, **changes):
        return bidding.solve(BiddingParameters(**SMALL | changes), Setup(given), Solver(engines, choice, seconds))

    return solve


@settings(max_examples=settings().max_examples // 20)
@given(
    seed=st.integers(0, 10**6),
    hours=st.sampled_from([1.0, 0.25]),
    rules=st.fixed_dictionaries(
        {
            "risk": st.sampled_from(["cvar", "var"]),
            "beta": st.sampled_from([0.4, 0.0, 3.0]),
            "monotone": st.booleans(),
            "battery_mwh": st.sampled_from([8.0, 0.0]),
            "units": st.sampled_from([[ENGINE], [ENGINE | {"initial_mw": 11, "initial_hours": 0}]]),
            "spread": st.sampled_from([0.3, 1.0, 0.0]),
        }
    ),
)
def test_the_plain_optimum_lies_between_the_decompositions_plan_and_bound(choice, solved, seed, hours, rules):
    given = outcomes(seed, hours=hours)
    with pytest.MonkeyPatch.context() as patch:
        # Or else a case this small would end in the plain MILP.
        patch.setattr(benders, "MOST_STEPS_OF_EXTENSIVE_FORM", 0)
        split = solved(given, choice, **rules)
    plain = solved(given, choice, method="milp", **rules)
    best, slack = plain.metrics["objective"], 1e-5 * abs(plain.metrics["objective"]) + 1e-6
    assert plain.status is Status.OPTIMAL
    assert split.metrics["objective"] - slack <= best <= split.proof["bound"] + slack
    assert split.metrics["objective"] >= max(best - 0.05 * abs(best) - slack, split.metrics["mean_plan_objective"])
    market = Market(BiddingParameters(**SMALL | rules), given)
    for found in (split, plain):
        assert broken_rules(market, found.proof["plan"]) == []
    assert solved(given, choice, **rules).metrics["objective"] == pytest.approx(best, abs=slack)


@pytest.mark.parametrize("seed", [0, 1])
def test_caution_trades_expected_profit_for_cvar(solved, seed):
    found = [solved(outcomes(seed), beta=beta).metrics for beta in (0, 0.2, 1, 5)]
    profits, cvars = (np.array([one[name] for one in found]) for name in ("expected_profit", "cvar"))
    assert found[0]["objective"] == profits[0]
    assert solved(outcomes(seed), beta=0, risk="var", alpha=0.1).metrics["objective"] == pytest.approx(profits[0], 1e-5)
    assert np.diff(profits).max() <= 0.05
    assert np.diff(cvars).min() >= -0.05
    assert cvars[-1] > cvars[0] + 1
    assert min(one["gain"] for one in found) > 0


def test_wind_alone_is_offered_at_its_median(solved):
    """A surplus loses as much as a deficit. At a negative price, nothing is offered."""
    given = Outcomes(days([50, -10]), days([[2, 2], [5, 5], [11, 11]]), days([0, 0]), 1.0)
    found = solved(given, units=[], battery_mwh=0, battery_mw=0, beta=0)
    assert [row["offer_mw"] for row in found.details["bidding_offers"]] == pytest.approx([5, 0], abs=1e-6)
    assert found.metrics["balancing_cost"] == pytest.approx(0.3 * 50 * (3 + 6) / 3)
    assert found.metrics["expected_profit"] == pytest.approx(50 * 6 - 45)


def test_a_full_battery_burns_no_energy_at_negative_prices(solved, choice):
    given = Outcomes(days([-100]), days([0]), days([0]), 1.0)
    for method in ("auto", "milp"):
        assert solved(given, choice, units=[], soc_start=1, method=method).metrics["objective"] == pytest.approx(0)


def test_the_tail_by_hand():
    profits, probabilities = np.array([30.0, 10, 20, 40]), np.array([0.4, 0.1, 0.2, 0.3])
    assert worst_profits(profits, probabilities, 0.8) == pytest.approx((20, 15))
    assert worst_profits(profits, probabilities, 0.7) == pytest.approx((30, 50 / 3))


def test_when_time_runs_out_a_real_plan_is_kept_with_its_true_gap(engines, solved):
    class Hurried(Solver):
        """Its clock stops after so many looks."""

        looks = 30

        @property
        def seconds_left(self):
            self.looks -= 1
            return 60.0 * (self.looks > 0)

    parameters, given = BiddingParameters(**SMALL), outcomes(0)
    found, best = (
        bidding.solve(parameters, Setup(given), Hurried(engines, "highs", 60)),
        solved(given).metrics["objective"],
    )
    assert found.status is Status.FEASIBLE
    assert "time_limit" in found.message
    assert found.gap >= (best - found.metrics["objective"]) / found.proof["bound"] > 0
    market = Market(parameters, given)
    assert broken_rules(market, found.proof["plan"]) == []
