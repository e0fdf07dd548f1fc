"""The limits of a real contract: the fast paths against the plain LP and MILP, and conflicts by name."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.portfolio.fleets import random_fleet
from tests.studies.solving import answer, completed, objections
from windpool_shared.components.contract import OFF
from windpool_shared.results import Status
from windpool_shared.studies.portfolio import proof
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies import portfolio
from windpool_worker.studies.portfolio.formulation import plain_model
from windpool_worker.studies.portfolio.limits import Limits

DATA = random_fleet(steps=96)
COLUMNS = {"group": "node", "site_cost": "cost"}
HUB = {"hub_latitude": 60.0, "hub_longitude": 10.0}
LINEAR = {
    "max_weight": st.sampled_from([0.5, 1 / 3, 0.25]),
    "pool_mw": st.sampled_from([60.0, 100.0, 200.0]),
    "max_group_weight": st.sampled_from([0.6, 0.4, 1 / 3]),
    "max_cost": st.sampled_from([1.3e6, 1.5e6, 1.7e6]),
    "loss_per_100km": st.sampled_from([0.01, 0.1]),
}
INTEGER = {"max_sites": st.integers(1, 5), "min_weight": st.sampled_from([0.05, 0.2, 0.25, 1 / 3, 0.6])}
FLEETS = st.builds(random_fleet, st.integers(0, 10**6), st.sampled_from([3, 6, 9]), st.just(96), st.booleans())
OBJECTIVE = {"alpha": st.sampled_from([0, 0.5, 0.9]), "gamma": st.sampled_from([0, 0.6, 0.8])}


def plain(data, solver, **given):
    parameters = completed("portfolio", data, **given)
    setup = portfolio.prepare(parameters, data)
    limits = Limits.of(parameters, setup.history)
    model, _ = plain_model(setup.errors.by_step, setup.errors.means, parameters.alpha, parameters.gamma, limits)
    return solver.solve(model, SolveOptions(mip_gap=1e-8, tolerance=1e-9, lean=True))


def assert_equals_plain(data, engines, choice, given):
    given = COLUMNS | HUB | given
    found = answer("portfolio", data, Solver(engines, choice, 60), **given)
    expected = plain(data, Solver(engines, choice, 60), **given)
    assert found.status is expected.status
    assert objections("portfolio", data, found, **given) == []
    if found.status is Status.OPTIMAL:
        assert found.metrics["cvar"] == pytest.approx(expected.objective, rel=1e-5)
        return
    named = {name: value for name, value in given.items() if f"{name} = " in found.message}
    rest = {name: value for name, value in given.items() if name not in OFF} | {"gamma": 0}
    assert plain(data, Solver(engines, choice, 60), **rest | named).status is Status.INFEASIBLE


@settings(max_examples=settings().max_examples // 4)
@given(data=FLEETS, limits=st.fixed_dictionaries(OBJECTIVE, optional=LINEAR))
def test_linear_limits_equal_the_plain_lp(engines, choice, data, limits):
    assert_equals_plain(data, engines, choice, limits)


@settings(max_examples=settings().max_examples // 10)
@given(data=FLEETS, limits=st.fixed_dictionaries(OBJECTIVE, optional=LINEAR), choosing=st.data())
@pytest.mark.parametrize(
    "integer", [["max_sites"], pytest.param(["min_weight"], marks=pytest.mark.slow), list(INTEGER)], ids="+".join
)
def test_a_choice_of_sites_equals_the_plain_milp(engines, choice, integer, data, limits, choosing):
    assert_equals_plain(data, engines, choice, limits | {name: choosing.draw(INTEGER[name]) for name in integer})


def solved(engines, data=DATA, seconds=60, **given):
    return answer("portfolio", data, Solver(engines, "highs", seconds), **{"gamma": 0.5} | given)


def test_all_five_kinds_together(engines, choice):
    limits = {"max_sites": 5, "min_weight": 0.1, "pool_mw": 150.0, "max_group_weight": 0.4, "max_cost": 1.55e6}
    limits |= {"gamma": 0.6, "loss_per_100km": 0.02}
    assert solved(engines, **COLUMNS | HUB | limits).status is Status.OPTIMAL
    assert_equals_plain(DATA, engines, choice, limits)


def test_the_best_two_sites_are_the_best_of_all_pairs(engines):
    pools = [f"site={one}|{other}" for one, other in itertools.combinations(DATA.sites.names, 2)]
    best = min(solved(engines, pool=pool, gamma=0).metrics["cvar"] for pool in pools)
    assert solved(engines, max_sites=2, gamma=0).metrics["cvar"] == pytest.approx(best, rel=1e-9)


def test_losses_go_by_great_circle_and_come_before_gamma_finds_its_best_site(engines):
    north, east, hub = np.radians(DATA.sites.latitude), np.radians(DATA.sites.longitude), np.radians([60, 10])
    cosines = np.sin(north) * np.sin(hub[0]) + np.cos(north) * np.cos(hub[0]) * np.cos(east - hub[1])
    delivered = DATA.series["actual"].values[:, :48].mean(axis=1) * 0.7 ** (6371 * np.arccos(cosines) / 100)
    found = solved(engines, gamma=1, loss_per_100km=0.3, **HUB)
    assert found.details["portfolio_weights"] != solved(engines, gamma=1).details["portfolio_weights"]
    assert found.metrics["mean_train"] == pytest.approx(delivered.max(), rel=1e-9)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"pool_mw": 9_000.0, "max_sites": 3}, "pool_mw = 9000 cannot be met: the pool's sites have only"),
        ({"max_group_weight": 0.3}, "max_group_weight = 0.3 by node cannot be met: the pool has only 3 groups"),
        ({"max_cost": 5.0, "max_weight": 0.5}, "max_cost = 5 cannot be met: the cheapest site costs 1,"),
        ({"max_sites": 2, "max_weight": 0.4, "max_cost": 1.9e6}, "max_weight = 0.4 and max_sites = 2 conflict"),
        ({"min_weight": 0.4, "max_weight": 0.45}, "max_weight = 0.45 and min_weight = 0.4 conflict"),
        ({"gamma": 1, "max_group_weight": 0.5}, "max_group_weight = 0.5 by node and gamma = 1 conflict"),
    ],
)
def test_a_conflict_names_the_limits_that_make_it_and_no_others(engines, limits, words):
    found = solved(engines, **COLUMNS | limits)
    assert (found.status, found.message[: len(words)]) == (Status.INFEASIBLE, words)
    assert objections("portfolio", DATA, found, **{"gamma": 0.5} | COLUMNS | limits) == []


def test_limits_that_are_met_only_up_to_rounding(engines):
    thirds = {"max_weight": 0.3333333333, "min_weight": 0.3333333334, "max_group_weight": 0.3333333333}
    for limits in (thirds, {"pool_mw": float(DATA.sites.capacity_mw.sum())}):
        found = solved(engines, **COLUMNS | limits)
        assert found.status is Status.OPTIMAL
        assert objections("portfolio", DATA, found, **{"gamma": 0.5} | COLUMNS | limits) == []


@pytest.mark.parametrize("checks", [1, 12, 40, 90])
def test_a_search_that_is_stopped_has_its_true_gap(engines, monkeypatch, checks):
    best = solved(engines, max_sites=3).metrics["cvar"]
    clock = itertools.count()
    monkeypatch.setattr(Solver, "seconds_left", property(lambda _: 60.0 if next(clock) < checks else 0.0))
    found = solved(engines, max_sites=3)
    assert "time_limit" in found.message
    assert objections("portfolio", DATA, found, gamma=0.5, max_sites=3) == []
    if found.status is not Status.NO_SOLUTION:
        assert found.metrics["cvar"] * (1 - found.gap) <= best <= found.metrics["cvar"] * (1 + 1e-9)


def test_mip_gap_ends_the_search_sooner(engines):
    loose, tight = (solved(engines, max_sites=3, mip_gap=gap) for gap in (0.2, 0.0))
    assert (loose.status, tight.status) == (Status.OPTIMAL, Status.OPTIMAL)
    assert tight.gap < 1e-8 < loose.gap <= 0.2
    assert objections("portfolio", DATA, loose, gamma=0.5, max_sites=3, mip_gap=0.2) == []


def test_a_search_that_outgrows_its_stored_tree_says_so(engines, monkeypatch):
    best = solved(engines, max_sites=3)
    with monkeypatch.context() as patched:
        patched.setattr(proof, "MOST_CUTS", 4)
        found = solved(engines, max_sites=3)
        assert (found.status, found.metrics) == (Status.OPTIMAL, best.metrics)
        assert found.message.code == "proof-outgrown"
        assert 0 < found.proof["partial_bound"] < best.metrics["cvar"]
        assert objections("portfolio", DATA, found, gamma=0.5, max_sites=3) == []
    assert "leaves a gap" in objections("portfolio", DATA, found, gamma=0.5, max_sites=3)[0]
