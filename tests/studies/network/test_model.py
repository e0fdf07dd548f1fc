"""The fast path of `network` against its plain LPs, and what must hold of its results."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tests.studies.network.grids import on_grid, random_grid
from tests.studies.solving import answer, columns, completed, objections
from windpool_shared.results import Status
from windpool_shared.studies.network import STUDY
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies import network
from windpool_worker.studies.network import clearing, problem, simplex

SEEDS = st.integers(0, 2**32)
GRIDS = st.builds(
    random_grid, SEEDS, st.integers(1, 12), st.integers(1, 6), st.integers(1, 10), st.booleans(), st.booleans()
)
SETTINGS = st.fixed_dictionaries(
    {
        "site_offer": st.sampled_from([0, "offer"]),
        "line_scale": st.sampled_from([0.2, 1, 2]),
        "output_scale": st.sampled_from([0, 1, 3]),
        "lost_load_price": st.sampled_from([40, 10_000]),
        "pool": st.sampled_from(["all", "all", "site=s0"]),
    }
)
FEWER = settings(max_examples=settings().max_examples // 3)


@pytest.fixture
def solver(engines):
    return Solver(engines, "highs", 600)


def two_buses(limit_mw=50, load_mw=(0, 200), lines=None, **changes):
    """A site and cheap power at bus 1; a site, dear power and the load at bus 2."""
    series = {"forecast": [[0.8, 0.2], [0.5, 0.5]], "actual": [[1.0, 0.3], [0.3, 0.4]]} | changes
    lines = lines or [(0, 1, 0.1, limit_mw, 0)]
    return on_grid(load_mw, lines, [(0, 10, 10), (1, 120, 30)], series.pop("site_buses", [0, 1]), **series)


def plain_optima(data, solver, found, **chosen):
    parameters = completed("network", data, **chosen)
    models = network.plain_models(parameters, network.prepare(parameters, data), solver, found)
    return [solver.solve(one.model, SolveOptions(tolerance=1e-9)) for one in models]


def assert_equals_the_plain_lps(data, solver, chosen):
    fast = answer("network", data, solver, **chosen)
    plain = plain_optima(data, solver, fast, **chosen)
    assert fast.status == plain[0].status
    assert objections("network", data, fast, **chosen) == []
    if fast.status is Status.OPTIMAL:
        found = fast.metrics["dispatch_cost"], fast.metrics["pooled_mwh"]
        assert found == pytest.approx([one.objective for one in plain], rel=1e-6, abs=1e-5)
    return fast


@given(GRIDS, SETTINGS)
def test_the_fast_path_equals_the_plain_lps(engines, choice, data, chosen):
    assert_equals_the_plain_lps(data, Solver(engines, choice, 600), chosen)


@pytest.mark.slow
@FEWER
@given(GRIDS, SETTINGS, st.sampled_from([1, 100, 5_000]))
def test_siting_equals_the_plain_lp_and_ends_alike_on_both_solvers(engines, data, chosen, add_mw):
    chosen = chosen | {"add_mw": add_mw}
    one, other = (assert_equals_the_plain_lps(data, Solver(engines, name, 600), chosen) for name in ("highs", "gurobi"))
    if one.status is Status.OPTIMAL:
        sites, others = (columns(found.details["network_sites"]) for found in (one, other))
        for name in ("added_mw", "blind_added_mw"):
            assert sites[name] == pytest.approx(others[name], abs=1e-4 * add_mw)


@pytest.mark.slow
@FEWER
@given(SEEDS, st.booleans(), SETTINGS)
def test_the_solver_takes_over_the_steps_that_stall_and_breaks_ties_alike(engines, choice, seed, ties, chosen):
    def stalling(*arguments):
        cleared = simplex.clear_steps(*arguments)
        cleared.ending[0] = simplex.STALLED
        cleared.taken[0] = cleared.prices[0] = cleared.flows[0] = cleared.multipliers[0] = np.nan
        cleared.prices[-1] += 1e3
        return cleared

    data, solver = random_grid(seed, steps=3, ties=ties), Solver(engines, choice, 600)
    fast = answer("network", data, solver, **chosen)
    assert solver.name == "none"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clearing, "clear_steps", stalling)
        helped = answer("network", data, solver, **chosen)
    assert (solver.name, helped.status, objections("network", data, helped, **chosen)) == (choice, Status.OPTIMAL, [])
    assert helped.metrics == pytest.approx(fast.metrics, abs=1e-5)


@given(SEEDS, st.integers(2, 25), SETTINGS)
def test_ties_end_alike_in_any_order_and_any_subset_of_the_steps(engines, seed, buses, chosen):
    def totals(steps):
        given = {name: replace(one, values=one.values[:, steps]) for name, one in data.given.items()}
        found = answer("network", replace(data, given=given), Solver(engines, "highs", 600), **chosen)
        sites, lines = columns(found.details["network_sites"]), columns(found.details["network_lines"])
        by_line = (lines[name] for name in ("binding_steps", "worth_per_mw", "blocked_mwh"))
        return np.hstack([sites["curtailed_mwh"], sites["revenue"], *by_line, found.metrics["pooled_mwh"]])

    data, order = random_grid(seed, buses, 6, 20, ties=True), np.random.default_rng(seed).permutation(20)
    assert totals(order[:7]) + totals(order[7:]) == pytest.approx(totals(np.arange(20)), rel=1e-7, abs=1e-5)


@pytest.mark.slow
@FEWER
@given(SEEDS, st.booleans())
def test_with_no_limits_and_no_curtailment_the_volumes_are_those_of_settlement(engines, seed, ties):
    data, solver = random_grid(seed, steps=8, ties=ties, step=900), Solver(engines, "highs", 600)
    given = {name: replace(one, values=np.maximum(one.values, 0)) for name, one in data.given.items()}
    data = replace(data, given=given | {"demand": replace(given["demand"], values=given["demand"].values + 400)})
    ours = answer("network", data, solver, line_scale=1e6, site_offer=-10, resolution="15min").metrics
    theirs = answer("settlement", data, solver, resolution="15min").metrics
    assert ours["curtailed_mwh"] == 0
    assert (ours["alone_mwh"], ours["pooled_mwh"]) == pytest.approx((theirs["alone_mwh"], theirs["pooled_mwh"]))


def test_chunks_change_nothing(solver, monkeypatch):
    data = random_grid(2, steps=30, step=86_400)
    chosen = {"resolution": "24h", "output_scale": 0.5, "line_scale": 2, "add_mw": 50}
    whole = answer("network", data, solver, **chosen)
    monkeypatch.setattr(problem, "_VALUES_A_CHUNK", 250)
    found = answer("network", data, solver, **chosen)
    assert objections("network", data, found, **chosen) == []
    assert found.metrics == pytest.approx(whole.metrics)
    assert found.metrics["netting_cut_low"] < found.metrics["netting_cut"] < found.metrics["netting_cut_high"]


def test_a_full_line_curtails_blocks_netting_and_splits_the_price(solver):
    found = answer("network", two_buses(), solver)
    # First hour: 50 of 80 MW get through, so the errors are 12.5 and −20, and none nets. Second: 10 and −10 net.
    expected = {"curtailed_mwh": 30, "alone_mwh": 52.5, "pooled_mwh": 32.5, "uncongested_mwh": 7.5}
    expected |= {"dispatch_cost": 3_000 + 3_700, "copper_plate_cost": 1_900 + 3_700, "congested_share": 0.5}
    assert {name: found.metrics[name] for name in expected} == pytest.approx(expected)
    assert columns(found.details["network_sites"])["revenue"] == pytest.approx([600, 3_000])
    [line] = found.details["network_lines"]
    assert (line["binding_steps"], line["worth_per_mw"], line["blocked_mwh"]) == pytest.approx((1, 30, 25))


def test_an_upgrade_comes_after_line_scale_and_saves_the_worth_of_its_mw(solver):
    found = answer("network", two_buses(100), solver, line_scale=0.5, upgrade={"2-1": 10})
    assert (found.details["network_lines"][0]["limit_mw"], found.metrics["dispatch_cost"]) == pytest.approx((60, 6_400))


def test_a_line_that_is_just_large_enough_has_no_worth(solver):
    [line] = answer("network", two_buses(90), solver).details["network_lines"]
    assert (line["binding_steps"], line["worth_per_mw"]) == (1, 0)


@pytest.mark.parametrize("shift", [0, 0.01])
@pytest.mark.parametrize("is_reversed", [False, True])
def test_twin_circuits_share_their_worth(solver, is_reversed, shift):
    line = (0, 1, 0.1, 25, shift)
    data = two_buses(lines=[line, (1, 0, 0.1, 25, -shift) if is_reversed else line])
    found = answer("network", data, solver)
    assert objections("network", data, found) == []
    lines = columns(found.details["network_lines"])
    assert [*lines["worth_per_mw"], *lines["blocked_mwh"]] == pytest.approx([30, 30, 12.5, 12.5])


def test_equal_offers_at_one_bus_are_curtailed_pro_rata_and_after_generators(solver):
    found = answer("network", two_buses(65, site_buses=[0, 0]), solver, site_offer=10)
    assert columns(found.details["network_sites"])["curtailed_mwh"] == pytest.approx([40 + 10 / 7, 25 + 25 / 7])


def test_load_is_lost_without_a_generator(solver):
    found = answer("network", two_buses(), solver, without_generators=[2], lost_load_price=1_000).metrics
    assert (found["lost_load_mwh"], found["copper_plate_lost_load_mwh"]) == pytest.approx((220, 180))
    assert (found["lost_load_steps"], found["dispatch_cost"]) == pytest.approx((2, 220_100))


def test_new_capacity_goes_where_it_can_be_delivered(solver):
    found = answer("network", two_buses(forecast=[[0.8, 0.8], [0.5, 0.5]]), solver, add_mw=20)
    sites = columns(found.details["network_sites"])
    assert [*sites["added_mw"], *sites["blind_added_mw"]] == pytest.approx([0, 20, 20, 0])
    costs = [found.metrics[name] for name in ("dispatch_cost", "blind_cost", "nothing_added_cost")]
    assert costs == pytest.approx([5_400, 6_000, 6_000])


@pytest.mark.parametrize(
    ("changes", "overloaded", "buses", "names_shifts"),
    [
        ({"load_mw": (-60, 200)}, ["1-2"], [1], False),
        ({"shunt_mw": (-60, 0)}, ["1-2"], [1], False),
        ({"load_mw": (-30, 20)}, [], [1], False),
        ({"lines": [(0, 1, 0.1, 50, 0.2), (0, 1, 0.1, 50, 0)]}, ["1-2#2"], [], True),
    ],
)
def test_a_step_with_no_dispatch_names_its_cause(solver, changes, overloaded, buses, names_shifts):
    found = assert_equals_the_plain_lps(two_buses(**changes), solver, {})
    assert (found.status, found.message.code) == (Status.INFEASIBLE, "no-dispatch")
    assert (found.message.values["overloaded"], found.message.values["buses"]) == (overloaded, buses)
    assert ("phase shifts" in found.message) == names_shifts


def test_out_of_time_there_is_no_solution(engines):
    assert answer("network", two_buses(), Solver(engines, "highs", 0)).status is Status.NO_SOLUTION


def test_siting_that_runs_out_of_time_keeps_its_best_sharing(solver, monkeypatch):
    solve_master = network.Siting._solve_master

    def only_once(siting, costs):
        if siting._bound[1]:
            raise network.UnsolvedError
        return solve_master(siting, costs)

    data = random_grid(3, 8, 6, 24)
    best = answer("network", data, solver, add_mw=300).metrics["dispatch_cost"]
    monkeypatch.setattr(network.Siting, "_solve_master", only_once)
    found = answer("network", data, solver, add_mw=300)
    assert (found.status, found.message.code) == (Status.FEASIBLE, "out-of-time")
    assert best < found.metrics["dispatch_cost"] <= found.metrics["blind_cost"]
    assert objections("network", data, found, add_mw=300) == []


@pytest.mark.parametrize(
    ("chosen", "code"),
    [
        ({"upgrade": {"1-3": 5}}, "no-such-line"),
        ({"without_generators": "gen 9"}, "no-such-generator"),
        ({"site_offer": "bid"}, "no-such-column"),
    ],
)
def test_unknown_names_are_refused(chosen, code):
    assert [fault.code for fault in STUDY.conflicts(STUDY.parameters(**chosen), two_buses())] == [code]


@pytest.mark.parametrize("upgrade", [{"1-2": -1}, {"1-2": "5"}, {"1-2": float("nan")}, "1-2", 5])
def test_an_upgrade_needs_lines_and_their_mw(upgrade):
    with pytest.raises(ValidationError):
        STUDY.parameters(upgrade=upgrade)


def test_the_stored_texts_of_settings_are_read_back():
    chosen = STUDY.parameters(upgrade={"2-3#1": 0.5, "1-2": 5}, without_generators=["wind, old", 3])
    assert STUDY.parameters.model_validate_json(chosen.model_dump_json()) == chosen
    assert (chosen.upgrades, chosen.generators_left_out) == ([("1-2", 5), ("2-3#1", 0.5)], ["gen 3", "wind, old"])


def test_a_wind_generator_at_a_sites_bus_is_noticed_unless_it_is_left_out():
    data = two_buses()
    data.network.generators.kinds[0] = "Wind"
    notices = STUDY.scenario_notices(data)
    assert [notice.values["generators"] for notice in notices(STUDY.parameters())] == [["gen 1"]]
    assert list(notices(STUDY.parameters(without_generators="wind"))) == []
