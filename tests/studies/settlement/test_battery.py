"""The battery against imbalance, set against a plain loop. Every answer here also passes `verify`."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.messages import has, refused, told
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.settlement.markets import Market, faults, stored, verified
from tests.studies.settlement.test_sweeps import ERRORS, IMBALANCE, PRICE, study
from tests.studies.solving import completed
from windpool_shared.studies.settlement import STUDY
from windpool_worker.solvers import Solver
from windpool_worker.studies import settlement
from windpool_worker.studies.settlement import battery
from windpool_worker.studies.settlement.battery import Batteries, battery_flows

SEEDS = st.integers(0, 10**6)
SIZES = st.floats(0.01, 30)
EFFICIENCIES = st.sampled_from([0.5, 0.95, 1.0])
PRICES = st.sampled_from(["dual", "single", "crossed"])
FEW = settings(max_examples=settings().max_examples // 6, deadline=None)
BATTERY = {"battery_mwh": 4, "battery_mw": 2}


@pytest.fixture
def solver(engines):
    return Solver(engines, "highs", 60)


def left_by_battery(errors, energy, power, efficiency):
    level, left = 0.0, []
    for error in errors:
        taken = min(max(error, 0), power, (energy - level) / efficiency)
        given_back = min(max(-error, 0), power, level * efficiency)
        level += taken * efficiency - given_back / efficiency
        left.append(error - taken + given_back)
    return np.array(left)


def saved(market, errors, energy, power, efficiency=0.95):
    def paid(e):
        return market.deficit @ np.maximum(-e, 0) - market.surplus @ np.maximum(e, 0) + market.fee * np.abs(e).sum()

    return paid(errors) - paid(left_by_battery(errors, energy, power, efficiency))


def saved_split(market, energy, power, efficiency=0.95, shares=None):
    errors = 10 * (market.actual - market.forecast)
    shares = np.full(len(errors), 1 / len(errors)) if shares is None else shares
    return sum(
        saved(market, len(errors) * share * error, share * energy, share * power, efficiency)
        for error, share in zip(errors, shares, strict=True)
    )


@settings(deadline=None)
@given(SEEDS, SIZES, SIZES, EFFICIENCIES, st.integers(1, 59))
def test_the_compiled_battery_is_the_plain_one_and_sees_nothing_later(seed, energy, power, efficiency, now):
    errors, later = np.random.default_rng(seed).normal(0, 5, (2, 60)).round()
    flows = battery_flows(errors, energy, power, efficiency)
    assert errors - flows == pytest.approx(left_by_battery(errors, energy, power, efficiency), abs=1e-9)
    changed = battery_flows(np.concatenate([errors[:now], later[now:]]), energy, power, efficiency)
    assert changed[:now].tolist() == flows[:now].tolist()


@FEW
@given(SEEDS, st.integers(1, 29))
def test_no_action_in_a_scenario_changes_with_later_output_forecasts_or_prices(engines, seed, now):
    market, other = Market.drawn(seed, 3), Market.drawn(seed + 1, 3)
    spliced = {
        name: np.concatenate([getattr(market, name)[..., :now], getattr(other, name)[..., now:]], axis=-1)
        for name in ("actual", "forecast", "price", "surplus", "deficit")
    }
    actions = []

    def recorded(*arguments):
        flows = battery_flows(*arguments)
        actions[-1].append(flows[:now].tolist())
        return flows

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(battery, "battery_flows", recorded)
        for one in (market, replace(market, **spliced)):
            actions.append([])
            stored(one.data(), Solver(engines, "highs", 60), **BATTERY)
    assert actions[0][:4] == actions[1][:4], "the pool's battery, and the three sites'"


@FEW
@given(SEEDS, PRICES, st.sampled_from([0.0, 1.5]), SIZES, SIZES, EFFICIENCIES)
def test_the_savings_equal_their_definition(engines, seed, prices, fee, energy, power, efficiency):
    market, shares = Market.drawn(seed, 3, steps=60, prices=prices, fee=fee), np.array([0.5, 0.3, 0.2])
    rules = {"imbalance_fee": fee, "weights": {f"s{site}": share for site, share in enumerate(shares.tolist())}}
    sizes = {"battery_mwh": energy, "battery_mw": power, "battery_efficiency": efficiency}
    row, without = (verified(market.data(), Solver(engines, "highs", 60), **rules, **one) for one in (sizes, {}))
    net = 30 * shares @ (market.actual - market.forecast)
    assert row["battery_saving"] == pytest.approx(saved(market, net, energy, power, efficiency), abs=1e-6)
    split = saved_split(market, energy, power, efficiency, shares)
    assert row["split_battery_saving"] == pytest.approx(split, abs=1e-6)
    if row["matching_battery_mw"]:
        matching = row["matching_battery_mwh"], row["matching_battery_mw"]
        assert saved_split(market, *matching, efficiency, shares) >= row["saving"] - 1e-6
    assert without["battery_saving"] == without["split_battery_saving"] == 0
    same = [*STUDY.details, *(column.name for column in STUDY.metrics if "battery" not in column.name)]
    assert [row[name] for name in same] == [without[name] for name in same]


@FEW
@given(SEEDS, PRICES, st.integers(1, 4), SIZES, SIZES)
def test_one_site_and_its_copies_save_the_same_split_or_pooled(engines, seed, prices, copies, energy, power):
    one = Market.drawn(seed, 1, prices=prices)
    market = replace(one, actual=one.actual.repeat(copies, 0), forecast=one.forecast.repeat(copies, 0))
    row = verified(market.data(), Solver(engines, "highs", 60), battery_mwh=energy, battery_mw=power)
    assert row["split_battery_saving"] == pytest.approx(row["battery_saving"], abs=1e-6)
    assert row["matching_battery_mwh"] == 0


def opposites(errors, surplus, deficit):
    """Two sites whose errors, in MWh, cancel."""
    actual = 0.5 + np.outer([1, -1], errors) / 10
    return Market(actual, np.full(actual.shape, 0.5), np.array(surplus), np.array(surplus), np.array(deficit))


def test_the_matching_battery_is_found_although_a_larger_one_saves_less(solver):
    """Pooling saves 100. The first site's half of a battery saves 100 a MWh up to 2, then loses 500."""
    market = opposites([-1, 2, 2, -2], surplus=[0.0, 0, 500, 100], deficit=[100.0, 0, 500, 100])
    market.actual[1, 1:] = 0.5
    row = verified(market.data(), solver, battery_mwh=8, battery_mw=8, battery_efficiency=1)
    assert (row["saving"], row["split_battery_saving"]) == pytest.approx((100, -800))
    assert row["matching_battery_mwh"] == pytest.approx(2, rel=2e-3)


def test_no_size_may_suffice(solver):
    market = opposites([1, 1, 1], surplus=[10.0] * 3, deficit=[30.0] * 3)
    row = verified(market.data(), solver, **BATTERY)
    assert (row["saving"], row["matching_battery_mwh"]) == (pytest.approx(60), None)


def test_it_rests_in_a_step_that_is_left_out(solver):
    market = opposites([1, -1, -1], surplus=[10.0, 10, 10], deficit=[30.0, np.nan, 70])
    row = verified(market.data(), solver, pool="site=s0", **BATTERY)
    assert row["battery_saving"] == pytest.approx(70 * 0.95**2 - 10)


@pytest.mark.parametrize(
    ("owner", "name", "broken", "column"),
    [
        (battery, "battery_flows", lambda f: lambda e, *size: f(e, *size[:2], 1.0), "battery_saving"),
        (battery, "battery_flows", lambda f: lambda e, *size: f(e[::-1].copy(), *size)[::-1], "split_battery_saving"),
        (battery, "interval_of_sum", lambda f: lambda days: f(days[1:]), "battery_saving_low"),
        (Batteries, "_matching_power", lambda f: lambda *given: 1.01 * f(*given), "matching_battery_mw"),
        (Batteries, "_matching_power", lambda f: lambda *given: 0.99 * f(*given), "matching_battery_mw"),
        (Batteries, "_matching_power", lambda f: lambda *given: None, "matching_battery_mw"),
    ],
)
def test_verify_finds_a_broken_battery(solver, monkeypatch, owner, name, broken, column):
    data = Market.drawn(4, 3, steps=240).data()
    assert verified(data, solver, **BATTERY)["matching_battery_mw"] > 0
    monkeypatch.setattr(owner, name, broken(getattr(owner, name)))
    assert has(faults(data, stored(data, solver, **BATTERY), **BATTERY), "differs", column=column)


def test_sizes_share_one_allocation_and_other_settings_do_not(solver):
    data = Market.drawn(4, 3).data()
    setup = settlement.prepare(completed("settlement", data).only(STUDY.setup), data)
    first, other_fee, larger, none = (
        settlement.solve(completed("settlement", data, **one), setup, solver)
        for one in (BATTERY, BATTERY | {"imbalance_fee": 1}, BATTERY | {"battery_mwh": 9}, {})
    )
    assert first.details is larger.details is none.details
    assert other_fee.details != first.details
    assert len({one.metrics["battery_saving"] for one in (first, other_fee, larger, none)}) == 4


@pytest.mark.parametrize(("name", "line"), [("battery_mwh", "battery_mw = 20"), ("battery_mw", "battery_mwh = 80")])
def test_half_a_battery_is_refused(name, line):
    with refused("half-a-battery", line=line):
        windpool.plan(study({name: 40}))


def test_a_grid_of_sizes_is_told_and_drawn():
    content = study({"pricing": "dual", "battery_mw": 2}, price=PRICE, imbalance_price=IMBALANCE)
    sweep = run_here(content | {"grid": {"battery_mwh": [0, 4, 8]}})
    table, finding, figures = sweep["settlement"], finding_of(sweep), figures_of(sweep)
    row = table.iloc[1]
    assert has(finding.sentences, "battery", **row[["battery_saving", "battery_saving_low", "battery_saving_high"]])
    costs = ["alone_cost", "pooled_cost", "alone_cost_with_battery", "pooled_cost_with_battery"]
    assert [told(finding)["four-ways"][name] for name in costs] == row[costs].tolist()
    assert has(finding.alarms, "battery-without-pooling", **row[[*costs[2:], "matching_battery_mwh"]])
    assert "other-settings" not in told(finding), "pooling saves the same at every size"
    assert [y for trace in figures["Pooling and a battery"].traces for y in trace["y"]] == pytest.approx(
        list(row[costs])
    )
    assert figures["What a battery saves, by size"].traces[0]["y"] == pytest.approx(list(table["battery_saving"][1:]))
    assert sweep.verify() == []


def test_a_loss_under_a_single_price_is_called_one():
    dear_when_long = 50 + 40 * np.sign(ERRORS.sum(axis=1))
    sweep = run_here(study(BATTERY, price=PRICE, imbalance_price=dear_when_long))
    saving = sweep["settlement"]["battery_saving"][0]
    assert saving < 0
    assert f"loses {-saving:,.0f}" in finding_of(sweep).headline


def test_without_prices_a_battery_is_told_in_volumes():
    sweep = run_here(study(BATTERY))
    row, net = sweep["settlement"].iloc[0], ERRORS.sum(axis=1)
    left = np.abs(left_by_battery(net, 4, 2, 0.95)).sum()
    assert row[["battery_saving", "split_battery_saving", "pooled_cost_with_battery"]].isna().all()
    assert row["pooled_mwh_with_battery"] == pytest.approx(left)
    assert has(finding_of(sweep).sentences, "battery", battery_saving_mwh=pytest.approx(net.abs().sum() - left))
    assert figures_of(sweep)["Pooling and a battery"].traces[1]["y"][1] == pytest.approx(left)
    assert sweep.verify() == []
