"""The settlement model against its definition, by brute force. Every answer here also passes `verify`."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.settlement.markets import Market, groups, verified
from tests.studies.solving import columns
from windpool_shared.studies.settlement.problem import Tariff
from windpool_shared.studies.settlement.tables import RULES
from windpool_worker.solvers import Solver
from windpool_worker.studies.settlement.enumeration import exact_shapley, group_costs
from windpool_worker.studies.settlement.sampling import sampled_shapley

SEEDS = st.integers(0, 10**6)
FEES = st.sampled_from([0.0, 1.5])
PRICES = st.sampled_from(["dual", "dual", "crossed"])
SOME = settings(max_examples=settings().max_examples // 4)
FEW = settings(max_examples=settings().max_examples // 12)


def money(value):
    return pytest.approx(value, rel=1e-6, abs=1e-4)


def solved(market, engines, choice="highs", members=None, **more):
    return verified(market.data(members), Solver(engines, choice, 60), imbalance_fee=market.fee, **more)


@SOME
@given(SEEDS, st.integers(1, 5), PRICES, FEES)
def test_costs_and_charges_equal_their_definitions(engines, seed, sites, prices, fee):
    market = Market.drawn(seed, sites, prices=prices, fee=fee)
    row = solved(market, engines)
    members, everyone = columns(row["settlement_members"]), range(sites)
    alone = np.array([market.cost([site]) for site in everyone])
    assert row["status"] == "optimal"
    assert row["pooled_cost"] == money(market.cost(everyone))
    assert row["saving"] == money(alone.sum() - market.cost(everyone))
    assert members["alone_cost"] == money(alone)
    assert members["shapley_cost"] == money(market.shapley())
    others = [market.cost(set(everyone) - {site}) for site in everyone]
    assert members["saving_without"] == money(alone.sum() - alone - others)
    for rule in row["settlement_rules"]:
        charges = members[f"{rule['rule']}_cost"]
        assert charges.sum() == money(row["pooled_cost"])
        assert rule["worst_excess"] == money(market.worst_excess(charges))
        assert rule["sites_worse_off"] == (charges > alone + 1e-6).sum()
    for table in ("settlement_days", "settlement_months"):
        assert columns(row[table])["pooled_cost"].sum() == money(row["pooled_cost"])
    days = columns(row["settlement_days"])
    assert (row["one_owner_cvar"], row["pooled_cvar"]) == money((days["alone_cost"].max(), days["pooled_cost"].max()))
    errors = 10 * (market.actual - market.forecast).sum(axis=0)
    settled = np.where(errors > 0, market.surplus, market.deficit) @ errors - fee * np.abs(errors).sum()
    assert row["revenue"] == money(10 * market.forecast.sum(axis=0) @ market.price + settled)


@SOME
@given(SEEDS, st.integers(2, 7), FEES)
def test_no_group_gains_by_leaving_at_the_marginal_price(engines, seed, sites, fee):
    market = Market.drawn(seed, sites, fee=fee)
    row = solved(market, engines)
    assert market.worst_excess(columns(row["settlement_members"])["marginal_price_cost"]) < 1e-7
    assert row["saving"] >= 0


@SOME
@given(SEEDS, st.integers(2, 24), FEES)
def test_a_single_price_saves_nothing_but_the_fee(engines, seed, sites, fee):
    row = solved(Market.drawn(seed, sites, prices="single", fee=fee), engines, orders=100, max_cuts=5)
    assert row["saving"] == money(fee * (row["alone_mwh"] - row["pooled_mwh"]))
    if not fee:
        members = columns(row["settlement_members"])
        assert (row["saving"], row["netting_cut"], row["status"]) == (0, 0, "optimal")
        assert members["shapley_cost"] == money(members["alone_cost"])


@FEW
@given(SEEDS, st.integers(1, 4), PRICES)
def test_one_site_and_its_copies_net_nothing(engines, seed, copies, prices):
    one = Market.drawn(seed, 1, steps=24 * 28, prices=prices, fee=1.0)
    row = solved(replace(one, actual=one.actual.repeat(copies, 0), forecast=one.forecast.repeat(copies, 0)), engines)
    cuts = ("saving", "netting_cut", "netting_cut_low", "netting_cut_high", "volume_cut", "cvar_cut")
    assert [row[name] for name in cuts] == [0] * len(cuts)
    assert [rule["worst_group"] for rule in row["settlement_rules"]] == [None] * len(RULES)


@pytest.mark.parametrize("method", ["cuts", "milp"])
@FEW
@given(seed=SEEDS, members=st.integers(1, 6), most=st.integers(1, 7), prices=PRICES, fee=FEES)
def test_both_milps_equal_brute_force(engines, choice, method, seed, members, most, prices, fee):
    market = Market.drawn(seed, members + 6, steps=12, prices=prices, fee=fee)
    choosing = {"pool": "kind=member", "candidates": "all", "add_sites": most, "method": method, "mip_gap": 0}
    row = solved(market, engines, choice, members, **choosing)
    outsiders, charges = range(members, members + 6), columns(row["settlement_members"])
    assert row["status"] == "optimal"
    assert row["added_saving"] == money(max(market.added_saving(members, one) for one in groups(outsiders, most)))
    assert row["added_saving"] == money(row["added_saving_first_half"] + row["added_saving_second_half"])
    candidates = columns(row["settlement_candidates"])
    assert row["added_saving"] == money(market.added_saving(members, members + np.flatnonzero(candidates["chosen"])))
    assert candidates["saving"] == money([market.added_saving(members, [site]) for site in outsiders])
    for rule in row["settlement_rules"]:
        assert rule["worst_excess"] == money(market.worst_excess(charges[f"{rule['rule']}_cost"]))


@pytest.mark.slow
def test_beyond_twenty_sites_the_cuts_equal_the_plain_milp(engines, choice):
    market = Market.drawn(3, 22, steps=40)
    fast, plain = (solved(market, engines, choice, method=method, orders=2_000) for method in ("auto", "milp"))
    assert (fast["status"], fast["solver"], plain["status"]) == ("optimal", choice, "optimal")
    excess = columns(fast["settlement_rules"])["worst_excess"]
    assert excess == pytest.approx(columns(plain["settlement_rules"])["worst_excess"], rel=1e-5)
    assert excess[-1] > 0
    assert columns(fast["settlement_members"])["shapley_cost"].sum() == money(fast["pooled_cost"])


def test_the_best_pair_need_not_hold_the_best_single_site(engines, choice):
    errors = np.array([[0.1, 0, 0], [-0.1, 0, 0], [0, 0.5, -0.5], [0, -0.5, 0.5]])
    market = Market(0.5 + errors, np.full((4, 3), 0.5), np.full(3, 50.0), np.full(3, 40.0), np.full(3, 60.0))
    row = solved(market, engines, choice, 1, pool="kind=member", candidates="all", add_sites=2)
    assert [(one["saving"] > 0, one["chosen"]) for one in row["settlement_candidates"]] == [
        (True, False),
        (False, True),
        (False, True),
    ]
    assert (row["added_saving"], row["added_saving_among_chosen"]) == money((200, 200))


def test_the_cuts_fit_gurobis_free_licence_over_any_number_of_steps(engines):
    market = Market.drawn(1, 12, steps=3_000)
    row = solved(market, engines, "gurobi", 2, pool="kind=member", candidates="all", add_sites=3)
    assert (row["status"], row["solver"]) == ("optimal", "gurobi")
    assert row["added_saving"] == money(max(market.added_saving(2, one) for one in groups(range(2, 12), 3)))


@pytest.mark.parametrize(("seconds", "max_cuts", "hint"), [(60, 1, "max_cuts"), (1e-9, None, "time_limit")])
def test_a_stopped_search_keeps_a_true_bound(engines, seconds, max_cuts, hint):
    market = Market.drawn(5, 12, prices="crossed")
    choosing = {"pool": "kind=member", "candidates": "all", "add_sites": 4, "max_cuts": max_cuts}
    row = verified(market.data(2), Solver(engines, "highs", seconds), **choosing)
    assert (row["status"], row["settled"]) == ("feasible", hint == "max_cuts")
    assert hint in row["message"]
    best = max(market.added_saving(2, one) for one in groups(range(2, 12), 4))
    assert 0 < row["added_saving"] <= best + 1e-6 < row["added_saving_bound"]


def test_the_sampled_shapley_value_is_unbiased_and_its_standard_error_honest():
    market = Market.drawn(2, 11, steps=300, prices="crossed")
    errors = market.actual - market.forecast
    tariff = Tariff(market.price - (market.deficit + market.surplus) / 2, (market.deficit - market.surplus) / 2)
    costs = group_costs(errors, tariff)
    assert 10 * costs[0b10100000101] == money(market.cost([0, 2, 8, 10]))
    estimates = [sampled_shapley(errors, tariff, 400, seed) for seed in range(40)]
    scores = np.array([(one.values - exact_shapley(costs)) / one.standard_errors for one in estimates])
    assert np.abs(scores.mean(axis=0)).max() < 0.6
    assert 0.85 < scores.std() < 1.15


def test_the_interval_over_weeks_covers_the_long_run_cut(engines):
    market = Market.drawn(0, 3, steps=24 * 7 * 12 * 30)
    market.surplus, market.deficit = market.price - 10, market.price + 10
    long_run = 1 - market.cost(range(3)) / sum(market.cost([site]) for site in range(3))
    data, solver, covered = market.data(), Solver(engines, "highs", 60), 0
    for first in np.datetime64("1970-01-01") + 84 * np.arange(30):
        row = verified(data, solver, period=[str(first), str(first + 83)])
        assert 0 < row["netting_cut_high"] - row["netting_cut_low"] < 0.05
        covered += row["netting_cut_low"] <= long_run <= row["netting_cut_high"]
    assert covered >= 24
