"""Plans on all days: Benders decomposition against the plain MILP, and the limits, standards and prices."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.messages import has, refused, told
from tests.studies.expansion.utilities import objections, system_of, utility, write_utility
from tests.studies.findings import finding_of
from tests.studies.solving import columns, completed, dataset
from windpool_shared.results import Status
from windpool_shared.studies.expansion.problem import DAYS_A_YEAR
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies.expansion import benders, subproblems
from windpool_worker.studies.expansion.formulation import ExtensiveForm
from windpool_worker.studies.expansion.planner import planner_of

ALL = {"days": "all"}
RULES = st.fixed_dictionaries(
    {
        "rps": st.sampled_from([0.6, 0.3, 0.0]),
        "rps_scope": st.sampled_from(["year", "day"]),
        "max_unmet": st.sampled_from([1e-3, None, 0.0]),
        "lost_load_price": st.sampled_from([10_000, 100]),
        "reserve_margin": st.sampled_from([0.15, -0.5]),
        "min_load": st.sampled_from([0.4, 0.7]),
        "battery_credit": st.sampled_from([1, 0.2]),
        "carbon_price": st.sampled_from([0, 80]),
        "fuel_price": st.sampled_from(["series", 3.5]),
        "site_existing": st.sampled_from([None, "standing"]),
        "site_capital": st.sampled_from([None, "price"]),
    }
)


def with_columns(data, **columns):
    data.sites.labels.update(columns)
    return data


def varied(seed, days):
    fuel = np.repeat(np.random.default_rng(seed).uniform(2, 8, days), 24)
    return with_columns(utility(seed, days, fuel_price=fuel), standing=["37.5", ""], price=["", "700"])


def decomposed(engines, choice, data, **given):
    """The plan, its bound, and the bound of the LP relaxation."""
    system, typical = (system_of(data, name, **ALL | given) for name in ("plan", "typical"))
    # One day is a poor start, which leaves the decomposition all the work.
    with planner_of(system, Solver(engines, choice, 120), typical.only(np.array([0]))) as planner:
        return *planner.best(), planner.lp_proof()[0]


def assert_as_the_plain_milp(engines, choice, data, mip_gap, **rules):
    system, solver = system_of(data, **ALL | rules), Solver(engines, choice, 120)
    form = ExtensiveForm(system, system.existing, system.most_units)
    relaxed = DAYS_A_YEAR * solver.solve(form.model, SolveOptions(relaxed=True)).objective
    plain = form.solve(solver, SolveOptions(mip_gap))
    plan, bound, lp_bound = decomposed(engines, choice, data, mip_gap=mip_gap, **rules)
    assert system.is_feasible(plan)
    assert (1 - mip_gap) * system.cost(plan) <= bound <= system.cost(plain.plan) * (1 + 1e-7)
    assert system.cost(plan) >= plain.bound * (1 - 1e-7)
    assert lp_bound <= relaxed * (1 + 1e-7)
    assert lp_bound == pytest.approx(relaxed, rel=mip_gap)


@settings(max_examples=settings().max_examples // 50)
@given(seed=st.integers(0, 10**6), rules=RULES)
def test_the_decomposition_agrees_with_the_plain_milp(engines, choice, seed, rules):
    assert_as_the_plain_milp(engines, choice, varied(seed, 3), 0.01, wind_max_units=30, pv_max_units=30, **rules)


@pytest.mark.slow
def test_so_does_its_branch_and_bound_for_many_days(engines, choice, monkeypatch):
    leaves, leaf_bound = [], benders.Benders._leaf_bound
    monkeypatch.setattr(benders, "FEW_DAYS", 0)
    monkeypatch.setattr(benders.Benders, "_leaf_bound", lambda *given: leaves.append(1) or leaf_bound(*given))
    assert_as_the_plain_milp(engines, choice, utility(1, 3), 1e-3, rps=0.6)
    assert leaves


def test_days_that_keep_only_their_basis_give_the_same_cuts(engines, monkeypatch):
    system, found = system_of(utility(0, 20), **ALL), []
    for loaded in (400, 0):
        monkeypatch.setattr(subproblems, "_DAYS_KEPT_LOADED", loaded)
        with planner_of(system, Solver(engines, "highs", 60)) as planner:
            rounds = [planner._subproblems.relaxed(np.array([n, 3, 4, n / 2]), np.array([n, 0])) for n in (2.0, 7.0)]
        found.append(rounds[-1].values)
    assert found[0] == pytest.approx(found[1])


@pytest.mark.parametrize("method", ["auto", "milp"])
def test_the_standard_buys_a_turbine_that_the_price_of_lost_load_does_not(solved, choice, method):
    """One hour of two days needs 10 MW beyond three turbines. That is 10 of 14,410 MWh."""
    data = dataset(kinds=["wind"], actual=np.zeros(48), demand=[310] + [300] * 47)
    rules = ALL | {"rps": 0, "reserve_margin": -1, "lost_load_price": 1_000, "battery_max_units": 0, "method": method}
    for standard, gas_mw, share in ((None, 300, 10 / 14_410), (7e-4, 300, 10 / 14_410), (6.9e-4, 400, 0)):
        found = solved(data, choice, max_unmet=standard, **rules)
        assert (found.metrics["gas_mw"], found.metrics["unmet_share"]) == pytest.approx((gas_mw, share))
        assert objections(found, data, max_unmet=standard, **rules) == []
    found = solved(data, choice, max_unmet=1e-4, gas_max_units=3, **rules)
    assert found.status is Status.INFEASIBLE
    assert all(word in found.message for word in ("0.000694", "max_unmet", "gas_max_units"))


def test_a_standard_that_only_the_minimum_load_defeats_is_infeasible(solved):
    data = dataset(kinds=["wind"], actual=np.zeros(48), demand=np.full(48, 30))
    rules = ALL | {"rps": 0, "max_unmet": 0.1, "battery_max_units": 0, "gas_max_units": 3, "wind_max_units": 0}
    found = solved(data, **rules)
    assert (found.status, "min_load" in found.message) == (Status.INFEASIBLE, True)
    assert objections(found, data, **rules) == []


def test_each_sites_limit_existing_capacity_and_cost_by_hand(solved):
    """Three sites give half of their capacity. 300 MW of demand at 50% take 300 MW of wind, of which 30 exist."""
    data = dataset(kinds=["wind"] * 3, actual=np.full((3, 48), 0.5), demand=np.full(48, 300))
    with_columns(data, most=["149", "", "20"], has=["30", "", ""], price=["3000", "4000,5", "1"])
    rules = ALL | {"site_limit": "Most", "site_existing": "has", "site_capital": "price", "keep_dispatch": True}
    found = solved(data, mip_gap=1e-4, battery_max_units=0, **rules)
    assert columns(found.details["expansion_builds"])["capacity_mw"].tolist() == [130, 200, 0, 200, 0]
    wind, gas = (0.07 / (1 - 1.07**-life) for life in (25, 30))
    assert found.metrics["annuity_cost"] == pytest.approx(
        1e3 * (wind * (100 * 3_000 + 200 * 4_000.5) + gas * 200 * 900)
    )
    assert found.metrics["fixed_cost"] == pytest.approx(1e3 * (330 * 40 + 200 * 20))
    assert columns(found.details["expansion_dispatch"])["wind_mw"] == pytest.approx(165)
    assert objections(found, data, mip_gap=1e-4, battery_max_units=0, **rules) == []
    message = solved(data, rps=0.95, **rules).message
    assert all(word in message for word in ("0.883333", "site_limit", "wind_max_units", "1 site", "wind_unit_mw"))


def test_the_default_number_of_units_gives_way_to_a_limit():
    data = with_columns(utility(0), most=["500", "20"])
    rules = {"site_limit": "most", "wind_unit_mw": 2}
    assert completed("expansion", data, **rules).wind_max_units == 250
    assert completed("expansion", data, wind_max_units=40, **rules).wind_max_units == 40


def test_carbon_and_the_batteries_credit_by_hand(solved):
    data = dataset(kinds=["wind"], actual=np.zeros(48), demand=np.full(48, 280))
    rules = ALL | {"rps": 0, "mip_gap": 1e-4, "gas_co2": 0.4}
    free, priced = (solved(data, carbon_price=price, **rules).metrics for price in (0, 50))
    assert priced["emissions_tonnes"] == pytest.approx(0.4 * 280 * 8_760)
    assert priced["total_cost"] - free["total_cost"] == pytest.approx(50 * 0.4 * 280 * 8_760)
    assert priced["cost_per_mwh"] == pytest.approx(priced["total_cost"] / 280 / 8_760)
    # The reserve asks for 322 MW. One battery is cheaper than a fourth turbine, but not at half its power.
    assert (free["gas_mw"], free["battery_mw"]) == (300, 25)
    halved = solved(data, battery_credit=0.5, **rules).metrics
    assert (halved["gas_mw"], halved["battery_mw"]) == (400, 0)


@pytest.mark.parametrize("seconds", [1e-6, 0.3])
def test_at_the_time_limit_there_is_a_plan_with_its_true_gap(solved, seconds):
    data, rules = utility(4, days=20), ALL | {"mip_gap": 0.0, "max_unmet": 1e-4}
    found = solved(data, seconds=seconds, **rules)
    assert found.status is Status.FEASIBLE
    assert "time_limit" in found.message
    assert found.gap == pytest.approx(1 - found.proof["bound"] / found.metrics["total_cost"])
    assert objections(found, data, **rules) == []


def test_verify_checks_every_day(solved):
    data, rules = utility(4, days=9), ALL | {"mip_gap": 0.2}
    found = solved(data, **rules)
    plan = system_of(data, **rules).unpacked(found.proof["plan"])
    plan.gas[-1, -1] = 100 * plan.on[-1, -1] + 1
    said = objections(replace(found, proof=found.proof | {"plan": plan.packed()}), data, **rules)
    assert has(said, "breaks-gas-limits", place="plan")


@pytest.mark.parametrize(
    ("params", "code", "values"),
    [
        ({"site_limit": "max_mv"}, "unknown-column", {"parameter": "site_limit", "nearest": "max_mw"}),
        ({"site_capital": "kind"}, "bad-site-number", {"parameter": "site_capital", "site": "Alta", "cell": "wind"}),
        ({"site_existing": "max_mw"}, "bad-site-number", {"parameter": "site_existing", "site": "Alta", "cell": "-5"}),
        ({"days": "every"}, "bad-value", {"key": "days"}),
    ],
)
def test_bad_input_is_named_before_any_work(params, code, values):
    data = write_utility([250, 250])
    Path("sites.csv").write_text("site,capacity_mw,kind,max_mw\nAlta,20,wind,-5\n")
    with refused(code, **values):
        windpool.plan({"study": "expansion", "data": data, "params": params})


@pytest.mark.slow
def test_two_years_with_a_gap_from_the_study_file_to_the_report():
    """2024 has more wind than 2025, and a day of it lacks demand."""
    demand = np.full(731, 250.0)
    demand[40] = np.nan
    data = write_utility(demand, wind=[0.5] * 366 + [0.3] * 365)
    params = ALL | {"wind_capital": 4_000, "mip_gap": 0.02, "max_unmet": 0}
    study = {"study": "expansion", "data": data, "params": params, "grid": {"rps": [0, 0.6]}}
    assert has(windpool.plan(study).notices, "days-left-out", days=1, period="2024-01-01/2025-12-31")
    sweep = windpool.run(study, jobs=1, solver="highs")
    row, years = sweep["expansion"].iloc[1], sweep["expansion_years"].iloc[2:]
    assert (row["days"], row["days_left_out"], row["wind_mw"], row["typical_wind_mw"]) == (730, 1, 400, 400)
    assert years["days"].tolist() == [365, 365]
    assert years["renewable_share"].tolist() == pytest.approx([0.8, 0.48], rel=1e-3)
    assert told(finding_of(sweep))["target-missed-in-a-year"]["size"] == pytest.approx(0.6 - 0.4802, abs=1e-4)
    assert sweep.verify() == []
    page = (Path(__file__).parents[3] / "docs/expansion.md").read_text(encoding="utf-8")
    [query] = re.findall(r"^```sql targets\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    assert windpool.query(query)["worst_year"].tolist() == pytest.approx([0.48], rel=1e-3)


def test_init_plans_on_all_days_with_units_that_suit_the_demand():
    text = windpool.init("expansion", **write_utility([30, 28])).read_text(encoding="utf-8")
    assert 'days = "all"' in text
    assert "gas_unit_mw = 1\n" in text
