"""The dynamic programs by which `verify` proves a day's dispatch, against the plain MILP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.bidding.plants import ENGINE, days, terms_of
from windpool.studies.bidding.verify.best_schedules import Sales, most_of_battery, most_of_unit
from windpool_shared.studies.bidding.outcomes import Outcomes
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.problem import Market
from windpool_worker.solvers import Solver
from windpool_worker.studies.bidding.recourse import Recourse

BATTERIES = st.fixed_dictionaries(
    {
        "units": st.just([]),
        "battery_mwh": st.sampled_from([7.0, 1.0, 20.0]),
        "charge_efficiency": st.sampled_from([0.8, 1.0]),
        "discharge_efficiency": st.sampled_from([0.9, 1.0]),
        "soc_start": st.sampled_from([0.5, 0.2, 1.0]),
        "soc_min": st.sampled_from([0.0, 0.2]),
    }
)
UNITS = st.fixed_dictionaries(
    {
        "a": st.sampled_from([0.5, 0.0]),
        "min_mw": st.sampled_from([4, 0]),
        "ramp_up": st.sampled_from([6, None]),
        "min_on": st.sampled_from([3, 0]),
        "min_off": st.sampled_from([2, 0]),
        "initial_mw": st.sampled_from([0, 11]),
        "initial_hours": st.sampled_from([None, 0.5]),
    }
).map(lambda changes: {"units": [ENGINE | changes], "battery_mwh": 0, "battery_mw": 0})


@settings(max_examples=settings().max_examples // 5)
@given(
    seed=st.integers(0, 10**6),
    plant=BATTERIES | UNITS,
    hours=st.sampled_from([1.0, 0.25]),
    spread=st.sampled_from([0.3, 0.0, 1.0]),
)
def test_the_most_that_one_part_can_earn_is_the_optimum_of_the_milp(engines, seed, plant, hours, spread):
    random, steps = np.random.default_rng(seed), 12
    outcomes = Outcomes(
        days(8 * random.integers(-4, 9, steps)), days(random.uniform(0, 9, steps)), days([0] * steps), hours
    )
    market, sold = Market(BiddingParameters(**plant, spread=spread), outcomes), random.uniform(-4, 16, (1, steps))
    terms = terms_of(market)
    sales = Sales(hours, (sold - terms.used_mw)[0], terms.surplus_prices[0], terms.deficit_prices[0])
    most = most_of_unit(terms, terms.units[0], sales) if terms.units else most_of_battery(terms, sales)
    optimum = Recourse(market, Solver(engines, "highs", 60)).solve_outcome(sold, 0).profit
    assert most + hours * (terms.prices * sold).sum() == pytest.approx(optimum, rel=1e-6, abs=1e-4)
