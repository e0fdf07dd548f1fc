"""Typical days, and the search over builds against the plain MILP."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.benchmarks.expansion import UTILITY
from tests.studies.expansion.utilities import GAP, SMALL, objections, utility
from tests.studies.solving import columns, completed, dataset
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.results import Status
from windpool_shared.studies.expansion import sampling
from windpool_shared.studies.expansion.days import Calendar
from windpool_shared.studies.expansion.feasibility import highest_share
from windpool_shared.studies.expansion.proof import systems
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies.expansion.formulation import ExtensiveForm


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 50)
@given(
    seed=st.integers(0, 10**6),
    rules=st.fixed_dictionaries(
        {
            "rps": st.sampled_from([0.3, 0.0, 0.5]),
            "rps_scope": st.sampled_from(["year", "day"]),
            "min_load": st.sampled_from([0.4, 0.6]),
            "ramp": st.sampled_from([0.6, 0.1]),
            "battery_capital": st.sampled_from([350, 40]),
            "existing_gas_units": st.sampled_from([0, 2]),
        }
    ),
)
def test_the_search_agrees_with_the_plain_milp(choice, engines, solved, seed, rules):
    data = utility(seed)
    found, parameters = solved(data, choice, keep_dispatch=True, **rules), completed("expansion", data, **SMALL | rules)
    system = systems(parameters, Calendar.of(parameters, data))["plan"]
    form = ExtensiveForm(system, system.existing, system.most_units)
    outcome = form.solve(Solver(engines, choice, 60), SolveOptions(GAP))
    plain, bound = outcome.plan, outcome.bound
    if plain is None:
        assert found.status is Status.INFEASIBLE
        return
    metrics, steps = found.metrics, columns(found.details["expansion_dispatch"])
    assert found.status is Status.OPTIMAL
    assert found.proof["bound"] <= system.cost(plain) * (1 + 1e-7)
    assert bound * (1 - 1e-7) <= metrics["total_cost"] <= system.cost(plain) / (1 - GAP)
    assert metrics["total_cost"] <= metrics["deterministic_cost"]
    assert metrics["renewable_share"] >= rules["rps"] - 1e-6
    assert objections(found, data, keep_dispatch=True, **rules) == []
    given = steps["used_mw"] + steps["gas_mw"] + steps["discharge_mw"] + steps["unmet_mw"]
    assert given == pytest.approx(steps["demand_mw"] + steps["charge_mw"])
    assert not (steps["charge_mw"] * steps["discharge_mw"]).any()


@pytest.mark.parametrize("days", [2, "all"])
def test_the_battery_does_not_burn_what_a_turbine_cannot_turn_down(solved, choice, days):
    """Simultaneous charge and discharge could waste 1 MW in each hour, and spare the calm day its one start."""
    data = dataset(kinds=["wind"], actual=np.repeat([0, 1], 24), demand=np.full(48, 39))
    rules = {"days": days, "rps": 0, "existing_battery_units": 1, "start_cost": 1e4, "mip_gap": 0.5}
    rules |= {"battery_max_units": 0, "wind_max_units": 0, "existing_wind_units": 1}
    found = solved(data, choice, **rules)
    assert found.metrics["starts"] >= 365 / 2
    assert objections(found, data, **rules) == []


def test_cost_never_falls_as_the_target_rises(solved):
    found = [solved(utility(1), rps=rps).metrics for rps in (0, 0.4, 0.6, 0.7)]
    costs = np.array([one["total_cost"] for one in found])
    assert (costs[1:] >= (1 - GAP) * costs[:-1]).all()
    assert costs[-1] > 1.005 * costs[0]
    assert min(one["gain"] for one in found) >= 0 < max(one["gain"] for one in found)


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_gas_alone_costs_what_it_does_by_hand(solved, choice, method):
    """250 MW and 15% take three turbines, of which 900 a kW is repaid over 30 years at 7%."""
    data = dataset(kinds=["wind"], actual=np.zeros(48), demand=np.full(48, 250))
    found = solved(data, choice, rps=0, replay=True, method=method).metrics
    capacity = 300_000 * (900 * 0.07 * 1.07**30 / (1.07**30 - 1) + 20)
    assert found["total_cost"] == pytest.approx(capacity + 8_760 * 250 * (10 * 3.5 + 5))
    assert found["replay_cost"] == pytest.approx(found["total_cost"])
    assert solved(data, choice, rps=0, existing_gas_units=3).metrics["annuity_cost"] == 0


def test_the_fuel_price_varies_by_day(solved):
    data = dataset(kinds=["wind"], actual=np.zeros(48), demand=np.full(48, 250), fuel_price=np.repeat([2, 6], 24))
    assert columns(solved(data, rps=0).details["expansion_days"])["gas_cost"].tolist() == [25, 65]


def test_the_replay_shows_a_peak_that_the_days_missed(solved):
    data = dataset(kinds=["wind"], actual=np.zeros(48), demand=np.repeat([250, 400], 24))
    found = solved(data, rps=0, days=["1970-01-01"], replay=True).metrics
    assert (found["unmet_mwh"], found["replay_unmet_mwh"]) == pytest.approx((0, 100 * 8_760 / 2))


@pytest.mark.parametrize("batteries", [0, 1, None])
def test_the_reachable_share_is_the_milps(solved, engines, batteries):
    data, limits = utility(3), {"wind_max_units": 2, "pv_max_units": 9, "battery_max_units": batteries}
    parameters = completed("expansion", data, **SMALL | limits)
    calendar = Calendar.of(parameters, data)
    system = systems(parameters, calendar)["plan"]
    reach = highest_share(system, system.most_units)
    for rps, reached in ((reach - 1e-4, True), (reach + 1e-4, False)):
        system = systems(parameters.model_copy(update={"rps": rps}), calendar)["plan"]
        form = ExtensiveForm(system, system.existing, system.most_units)
        relaxed = Solver(engines, "highs", 60).solve(form.model, SolveOptions(relaxed=True))
        assert (relaxed.status is Status.OPTIMAL) == reached
    found = solved(data, rps=reach + 1e-4, **limits)
    assert found.status is Status.INFEASIBLE
    assert str(reach)[:5] in found.message


@settings(max_examples=settings().max_examples // 4)
@given(seed=st.integers(0, 10**6), count=st.integers(8, 40), variables=st.integers(3, 12), aim_at_none=st.booleans())
def test_the_hypercube_has_one_sample_a_stratum_and_reordering_nears_the_aim(seed, count, variables, aim_at_none):
    random = np.random.default_rng(seed)
    history = np.exp(random.normal(size=(300, 1)) / 2 + random.normal(size=(300, variables)) / 3)
    aim = np.eye(variables) if aim_at_none else np.corrcoef(history.T)
    drawn = sampling.latin_hypercube(history, count, seed)
    edges, ordered = np.quantile(history, np.linspace(0, 1, count + 1), axis=0), sampling.reordered(drawn, aim)
    for samples in (drawn, ordered):
        assert ((edges[:-1] <= np.sort(samples, axis=0)) & (np.sort(samples, axis=0) <= edges[1:])).all()
    assert sampling.correlation_error(ordered, aim) < sampling.correlation_error(drawn, aim)


def test_typical_days_are_possible_ones():
    data = utility(0, days=60)
    real, made_up = (Calendar.of(completed("expansion", data, sampling=way), data) for way in ("medoids", "lhs"))
    assert real.typical.demand.max() == data.series["demand"].values.max()
    assert 60 * real.typical.probabilities == pytest.approx((60 * real.typical.probabilities).round())
    assert 0 <= made_up.typical.output.min() <= made_up.typical.output.max() <= 1
    assert not made_up.typical.output[:, :6, 1].any()
    assert made_up.typical.daily_means().mean(axis=0) == pytest.approx(made_up.history.daily_means().mean(axis=0), 0.05)


@pytest.mark.slow
def test_a_node_that_highs_loses_its_way_in_is_solved_afresh(solved):
    data = load_data(DataSpec(source="rts-gmlc", kinds=["wind", "pv"], demand_area="1"), Path()).dataset
    given = UTILITY["params"] | {"wind_max_units": 40, "pv_max_units": 40, "mip_gap": 0.001}
    assert solved(data, rps=0.1, **given).status is Status.OPTIMAL


def test_on_the_very_same_days_the_replay_finds_nothing_missed(solved):
    found = solved(utility(2, days=2), rps=0.5, replay=True).metrics
    assert found["replay_cost"] == pytest.approx(found["untargeted_cost"])


def test_a_day_of_23_hours_may_end_the_period():
    data = replace(
        utility(0, days=100),
        timezone="Europe/Dublin",
        given={name: replace(one, start=1_704_067_200) for name, one in utility(0, days=100).given.items()},
    )
    parameters = completed("expansion", data, days=["2024-03-31"], period="2024-03-29/2024-03-31")
    assert Calendar.of(parameters, data).typical.demand.shape == (1, 24)


def test_hours_repeated_as_quarters_give_the_same_energy_and_cost(solved):
    hourly = utility(1, days=2, fuel_price=np.repeat([2.0, 6.0], 24))
    repeated = {name: one.values.repeat(4, axis=1) for name, one in hourly.series.items()}
    one, other = (solved(data, rps=0.3, days=1).metrics for data in (hourly, dataset(900, ["wind", "pv"], **repeated)))
    assert [other["demand_mwh"], other["total_cost"]] == pytest.approx([one["demand_mwh"], one["total_cost"]])
