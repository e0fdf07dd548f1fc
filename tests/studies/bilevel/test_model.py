"""The bilevel study's decomposition against its plain LPs."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.studies.microgrids import BATTERIES, assert_battery_is_real, random_dataset
from tests.studies.solving import answer, columns, objections
from windpool_shared.results import Status
from windpool_shared.studies import find_study
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_worker.solvers import Solver
from windpool_worker.solvers.endings import UnsolvedError
from windpool_worker.studies.bilevel import formulation


@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 96),
    sites=st.integers(1, 6),
    ties=st.booleans(),
    battery=BATTERIES,
    own=st.fixed_dictionaries(
        {
            "modules": st.sampled_from([0, 1, 20]),
            "alpha": st.sampled_from([0.0, 0.5, 0.9, 0.999]),
            "gamma": st.sampled_from([0.0, 0.9, 1.0, "demand"]),
            "risk_slack": st.sampled_from([0.0, 0.01, 0.3]),
            "shortfall_against": st.sampled_from(["mean", "hourly"]),
            "reserve_limit_mw": st.sampled_from([None, 0.0, 3.0]),
            "emergency_price": st.sampled_from([1e6, 1_000.0, 250.0]),
            "reserve_price": st.sampled_from([300.0, 1_454.5]),
            "sell_price_std": st.sampled_from([0.0, 3.0]),
        }
    ),
)
def test_bilevel_equals_the_plain_lps(seed, count, sites, ties, battery, own, engines, choice):
    hours = 1 if battery["resolution"] == "1h" else 0.25
    data, settings = random_dataset(seed, count, int(3_600 * hours), sites, ties), battery | own
    if not data.series["demand"].values.any():
        return
    if battery["sell_price"] == "series" and not own["sell_price_std"] and seed % 2:
        settings["reserve_price"] = "series"
    solver = Solver(engines, choice, 60)
    fast, lps = (answer("bilevel", data, solver, **settings, method=method) for method in ("auto", "lp"))
    assert objections("bilevel", data, fast, **settings) == []
    assert objections("bilevel", data, lps, **settings, method="lp") == []
    parameters = find_study("bilevel").parameters.model_validate(settings)
    supply = parameters.supply(data)
    lower, upper = Shortfall.of(parameters, supply), Backup.of(parameters, supply)
    if fast.status is Status.INFEASIBLE:
        with pytest.raises(UnsolvedError) as unsolved:
            formulation.least_cost(lower, upper, 16, None, 1e9, solver)
        assert unsolved.value.solution.status is Status.INFEASIBLE
        return
    # The plain LP's multipliers prove its optimum too, so the one pass over time is held to the solver's cost.
    assert (fast.status, lps.status, solver.name) == (Status.OPTIMAL, Status.OPTIMAL, choice)
    assert fast.metrics["least_risk"] == pytest.approx(lps.metrics["least_risk"], rel=1e-6, abs=1e-7)
    assert fast.metrics["total_cost"] == pytest.approx(lps.metrics["total_cost"], rel=2e-6, abs=1e-7 * upper.turnover)
    assert fast.metrics["risk"] <= (1 + own["risk_slack"]) * fast.metrics["least_risk"] + 1e-7
    assert fast.metrics["total_cost"] <= fast.metrics["two_step_cost"]
    steps = columns(fast.details["bilevel_dispatch"])
    given = steps["output_mw"] + steps["reserve_mw"] + steps["emergency_mw"] + steps["discharge_mw"]
    taken = steps["demand_mw"] / battery["inverter_efficiency"] + steps["charge_mw"] + steps["sold_mw"]
    assert given == pytest.approx(taken + steps["curtailed_mw"], abs=1e-9)
    assert_battery_is_real(steps, battery, hours, upper.battery.energy_mwh, 0.3)
