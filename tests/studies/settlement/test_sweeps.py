"""Settlement from study files: prices, calendars, bad input, and what the finding says."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.fleets import fleet
from tests.messages import codes, has, refused, said, told
from tests.small_sweeps import write_files
from tests.studies import solving
from tests.studies.findings import decision_frame, figures_of, finding_of, run_here
from tests.studies.settlement.markets import verified
from tests.studies.solving import columns
from tests.studies.sweeps import scenarios
from tests.test_docs import blocks
from windpool.outputs import decision_of
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.components.mixes import given_mix
from windpool_shared.data.sites import Sites
from windpool_shared.studies.settlement import STUDY
from windpool_worker.solvers import Solver

ACTUAL, FORECAST, SITES = fleet(days=35)
ERRORS = ACTUAL - FORECAST
PRICE = pd.Series(np.tile([-20.0, 30, 80], 280), ACTUAL.index, name="price")
IMBALANCE = PRICE - 15 * ERRORS.sum(axis=1).round()
ASSUMING = {"spread": 0.3}
FLEET = {"actual": ACTUAL, "forecast": FORECAST, "sites": SITES}


def study(params=None, **data):
    frames = {key: value.to_frame("value") if isinstance(value, pd.Series) else value for key, value in data.items()}
    return {"study": "settlement", "data": FLEET | frames, "params": params or {}}


@pytest.fixture
def settle(engines):
    def run(params=None, **data):
        dataset = load_data(DataSpec(**study(**data)["data"]), Path()).dataset
        return verified(dataset, Solver(engines, "highs", 60), **params or {})

    return run


def cost(errors, price, surplus, deficit):
    return ((deficit - price) * (-errors).clip(lower=0) + (price - surplus) * errors.clip(lower=0)).sum()


def test_each_kind_of_price(settle):
    net = ERRORS.sum(axis=1)
    dual = np.minimum(PRICE, IMBALANCE), np.maximum(PRICE, IMBALANCE)
    for row, basis, surplus, deficit in [
        (settle(price=PRICE, imbalance_price=IMBALANCE), "single", IMBALANCE, IMBALANCE),
        (settle({"pricing": "dual"}, price=PRICE, imbalance_price=IMBALANCE), "dual", *dual),
        (settle(price=PRICE, surplus_price=PRICE - 3, deficit_price=PRICE + 7), "given", PRICE - 3, PRICE + 7),
        (settle({"spread": 0.5}, price=PRICE), "assumed", PRICE - PRICE.abs() / 2, PRICE + PRICE.abs() / 2),
    ]:
        assert (row["price_basis"], row["pooled_cost"]) == (basis, pytest.approx(cost(net, PRICE, surplus, deficit)))
    assert row["capture_price"] == pytest.approx(np.average(PRICE, weights=ACTUAL.sum(axis=1)))
    assert settle(ASSUMING)["price_basis"] == "made up"


def test_only_one_price_for_both_directions_is_labelled_single(settle):
    given = settle(price=PRICE, surplus_price=PRICE - 3, deficit_price=PRICE + 7)
    rows = [settle(price=PRICE, imbalance_price=IMBALANCE), given, settle(ASSUMING, price=PRICE), settle(ASSUMING)]
    assert [row["pricing"] for row in rows] == ["single", "dual", "dual", "dual"]


@pytest.mark.parametrize(
    ("step", "price_step", "resolution"),
    [
        ("15min", None, "15min"),
        ("15min", "1h", "15min"),
        ("5min", None, "15min"),
        ("5min", "5min", "5min"),
        ("30min", None, "30min"),
    ],
)
def test_by_default_no_imbalance_is_averaged_away(settle, step, price_step, resolution):
    """The error changes its sign each half-hour, so in hours there would be none."""
    times = pd.date_range("2024-01-01", "2024-01-03", freq=step, inclusive="left", name="time")
    actual = pd.DataFrame({"Alta": np.where(times.minute < 30, 6.0, 4.0)}, times)
    prices = {"price": pd.Series(10.0, times).asfreq(price_step)} if price_step else {}
    row = settle(ASSUMING if prices else {}, actual=actual, forecast=0 * actual + 5, sites=SITES[:1], **prices)
    assert (row["resolution"], row["pooled_mwh"]) == (resolution, pytest.approx(48))


def quarters(hourly):
    times = pd.date_range(hourly.index[0], periods=4 * len(hourly), freq="15min", name="time")
    return hourly.reindex(times, method="ffill")


def test_prices_finer_than_the_output_set_the_settlement_period(settle):
    price = quarters(PRICE)
    imbalance = price + np.tile([-30, 10, 0, 40], len(PRICE))
    row = settle({"pricing": "dual"}, price=PRICE, imbalance_price=imbalance)
    dual = np.minimum(price, imbalance), np.maximum(price, imbalance)
    assert row["resolution"] == "15min"
    assert row["pooled_cost"] == pytest.approx(cost(quarters(ERRORS).sum(axis=1) / 4, price, *dual))
    notices = windpool.plan(study({"resolution": "1h"}, price=PRICE, imbalance_price=imbalance)).notices
    assert has(notices, "imbalance-prices-averaged", step="15min", resolution="1h")


def test_hours_repeated_as_quarters_give_the_same_energy_and_cost(settle):
    hourly = {"actual": ACTUAL, "forecast": FORECAST, "price": PRICE, "imbalance_price": IMBALANCE}
    one, other = (
        settle({"pricing": "dual"}, **data)
        for data in (hourly, {key: quarters(values) for key, values in hourly.items()})
    )
    assert (one["resolution"], other["resolution"]) == ("1h", "15min")
    for name in ("output_mwh", "alone_mwh", "pooled_mwh", "alone_cost", "pooled_cost", "pooled_cvar"):
        assert other[name] == pytest.approx(one[name])


def test_output_finer_than_the_prices_nets_within_the_settlement_period(settle):
    wobbling = quarters(ACTUAL).add(np.tile([0.5, -0.5], 2 * len(ACTUAL)), axis=0)
    prices = {"price": PRICE, "surplus_price": PRICE - 3, "deficit_price": PRICE + 7}
    row = settle(actual=wobbling, **prices)
    assert (row["resolution"], row["alone_cost"]) == ("1h", pytest.approx(settle(**prices)["alone_cost"]))
    assert settle({"resolution": "15min"}, actual=wobbling, **prices)["alone_cost"] > 1.01 * row["alone_cost"]


@pytest.mark.parametrize(("first", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_days_follow_the_clock_and_the_last_of_the_worst_counts_by_its_fraction(settle, first, hours):
    times = pd.date_range(first, periods=24 + hours + 24 + 24 + 5, freq="h", tz="Europe/Brussels", name="time")
    actual = pd.DataFrame({"Alta": 2.0}, times)
    actual.iloc[24 + hours : 48 + hours] = np.nan
    price = pd.Series(10.0, times)
    data = {"actual": actual, "forecast": 0 * actual + 1, "sites": SITES[:1], "timezone": "Europe/Brussels"}
    row = settle({"spread": 0.1, "alpha": 0.375}, price=price, **data)
    assert columns(row["settlement_days"])["pooled_cost"] == pytest.approx([24, hours, 24, 5])
    worst = sorted([24, hours, 24], reverse=True)
    assert row["pooled_cvar"] == pytest.approx((worst[0] + worst[1] + worst[2] / 2) / 2.5)


def test_a_step_without_a_price_is_dropped(settle):
    row = settle(price=PRICE, imbalance_price=IMBALANCE.drop(IMBALANCE.index[[50, 51]]))
    assert (row["steps"], row["steps_left_out"]) == (len(PRICE) - 2, 2)
    settled = ERRORS.drop(ERRORS.index[[50, 51]]).sum(axis=1)
    assert row["pooled_cost"] == pytest.approx((settled * (PRICE - IMBALANCE)).sum())
    assert row["alone_mwh"] == pytest.approx(ERRORS.drop(ERRORS.index[[50, 51]]).abs().sum().sum())


def test_any_mix_can_be_priced(settle):
    row = settle({"weights": {"Alta": 0.25, "Hitra": 0.75}, "capacity_mw": 80} | ASSUMING, price=PRICE)
    as_built = settle({"pool": "site=Alta|Hitra"} | ASSUMING, price=PRICE)
    assert [(one["site"], one["capacity_mw"]) for one in row["settlement_members"]] == [("Alta", 20), ("Hitra", 60)]
    assert row["saving"] == pytest.approx(2 * as_built["saving"])
    assert columns(settle({"weights": "equal"})["settlement_members"])["capacity_mw"].tolist() == [25] * 4


def test_a_mix_comes_from_a_portfolio_sweep(seven_store):
    [scenario] = scenarios("settlement", params={"weights": {"sweep": "portfolio", "gamma": 0.9, "alpha": 0.5}})
    shares, capacities = given_mix(scenario.weights).shares, pd.read_csv("sites.csv", index_col="site")["capacity_mw"]
    assert sum(shares.values()) == pytest.approx(1)
    assert (scenario.capacity_mw * pd.Series(shares) / capacities).max() == pytest.approx(1), "one site is just full"


PER_UNIT = {"actual": ACTUAL / 40, "forecast": FORECAST / 40, "sites": SITES[["site"]], "unit": "pu"}


@pytest.mark.parametrize(
    ("params", "data", "code", "values"),
    [
        (ASSUMING, {"price": PRICE[:240]}, "prices-too-short", {"line": 'period = ["2024-01-01", "2024-01-10"]'}),
        (
            {"period": ["2024-01-01", "2024-02-04"]},
            {"price": PRICE, "imbalance_price": PRICE[48:]},
            "prices-too-short",
            {"series": "imbalance_price"},
        ),
        (ASSUMING, {"price": PRICE.shift(400, freq="D")}, "prices-outside-period", {"series": "price"}),
        (ASSUMING, {"price": PRICE.drop(PRICE.index[100:300])}, "many-gaps-in-prices", {"dropped": 200}),
        ({}, {"price": PRICE, "surplus_price": PRICE}, "price-missing", {"key": "deficit_price"}),
        ({"period": "summer"}, {"price": PRICE}, "period-outside-data", {"period": "summer"}),
        ({"resolution": "15min"}, {"price": PRICE}, "resolution-too-fine", {"lines": [{"resolution": "1h"}]}),
        ({"candidates": "side=eastt"}, {}, "no-such-value", {"value": "eastt", "place": "candidates"}),
        ({"candidates": "each:side"}, {}, "several-pools", {"place": "candidates"}),
        (ASSUMING | {"pricing": "single"}, {"price": PRICE}, "single-price-missing", {"line": 'pricing = "dual"'}),
        ({"imbalance_fee": 1}, {"price": PRICE}, "fee-without-prices", {"line": "spread = 0"}),
        ({"add_sites": 2}, {}, "no-candidates", {"add_sites": 2}),
        ({}, PER_UNIT, "no-capacity", {"sites": SITES["site"].tolist()}),
        ({"weights": "equal"}, PER_UNIT, "pool-size-unknown", {}),
        (
            {"pool": "site=Alta", "weights": "equal", "capacity_mw": 5, "candidates": "all"},
            PER_UNIT,
            "candidates-without-capacity",
            {"sites": SITES["site"].tolist()[1:]},
        ),
    ],
)
def test_bad_input_is_refused(params, data, code, values):
    with refused(code, **values):
        windpool.plan(study(params, **data))


def test_over_a_thousand_sites_are_refused():
    names = [f"s{number}" for number in range(1_002)]
    dataset = replace(
        solving.dataset(actual=np.ones((1_002, 2)), forecast=np.ones((1_002, 2))), sites=Sites.named(names)
    )
    for params, count in (({}, 1_002), ({"pool": "site=s0", "candidates": "all"}, 1_001)):
        setup = solving.completed("settlement", dataset, weights="equal", capacity_mw=1, **params)
        with refused("too-many-sites", sites=count, most=1_000):
            STUDY.check([setup], dataset, "auto")


@pytest.mark.parametrize(
    ("params", "data", "code", "values"),
    [
        (ASSUMING, {}, "made-up-price", {}),
        ({"pricing": "dual"}, {"price": PRICE}, "only-volumes", {}),
        ({"spread": 0.1}, {"price": PRICE, "imbalance_price": PRICE}, "spread-not-used", {}),
        ({}, {"demand": PRICE.abs()}, "series-unused", {"series": "demand"}),
        ({"candidates": "side=east"}, {}, "candidates-not-used", {"pool": "all"}),
        (ASSUMING, {"price": PRICE[24:]}, "days-without-prices", {"priced": "2024-01-02/2024-02-04"}),
        (
            {"period": "winter"} | ASSUMING,
            {"price": PRICE[24:]},
            "days-without-prices",
            {"priced": "2024-01-02/2024-02-04"},
        ),
        (ASSUMING, {"price": PRICE[:-2]}, "steps-without-prices", {"series": "price"}),
        ({}, {"price": PRICE, "surplus_price": PRICE.abs(), "deficit_price": PRICE}, "prices-crossed", {"steps": 280}),
    ],
)
def test_notices(params, data, code, values):
    assert has(windpool.plan(study(params, **data)).notices, code, **values)


def test_the_finding_tells_a_single_price_from_a_dual_one_and_the_pages_queries_run():
    write_files(days=35)
    keys = ("actual", "forecast", "sites", "price", "imbalance_price")
    Path("settlement.toml").rename("signing.toml")
    single = run_here(windpool.init("settlement", **{key: f"{key}.csv" for key in keys}))
    row, values = single["settlement"].iloc[0], told(finding_of(single))
    assert values["saves-only-fees"] == {
        "sites": 4,
        "volume_cut": row["volume_cut"],
        "saving": 0,
        "price_basis": "single",
    }
    own = single["settlement_members"].set_index("scenario").loc[row["scenario"]]
    assert values["pro-rata-overcharges"]["members"] == (own["pro_rata_cost"] > own["alone_cost"] + 1e-6).sum()
    assert {"linear-cost", "worst-days-only-differ"} <= values.keys()
    assert f"{single['settlement']['saving'][1]:,.0f}" in dict(finding_of(single).points)["At other settings?"]

    dual = run_here("signing.toml")
    row, finding = dual["settlement"].iloc[0], finding_of(dual)
    quoted = ["saving", "netting_cut", "netting_cut_low", "netting_cut_high"]
    assert has(finding.sentences, "netting", **row[quoted])
    assert all(
        text in finding.headline for text in [f"{row['saving']:,.0f}", *(f"{row[one]:.1%}" for one in quoted[1:])]
    )
    assert has(finding.alarms[:1], "pooling-saves-nothing", scenarios=2, among=4)
    assert has(finding.sentences, "signing", chosen_sites=1, added_saving=row["added_saving"])
    members = dual["settlement_members"].set_index("scenario").loc[row["scenario"]].set_index("site")
    charges = decision_frame(dual).set_index("site")
    [signed] = dual["settlement_candidates"].query("chosen and scenario == @row.scenario")["site"]
    assert signed in decision_of(dual._view()).caption
    assert charges["alone_cost"].is_monotonic_decreasing
    for name in ("alone_cost", "marginal_price_cost"):
        assert charges[name].to_dict() == members[name].to_dict()
    assert charges["saved"].sum() == pytest.approx(row["saving"])
    assert told(finding)["whom-to-sign"] == {"chosen_sites": 1, "added_saving": row["added_saving"]}
    assert [figure.name for figure in figures_of(dual).values()][3:7] == [
        "whom_to_sign_next",
        "what_to_quote",
        "what_pooling_cuts_by_scenario",
        "the_sites",
    ]
    assert single.verify() == dual.verify() == []
    queries = [text for name, text in blocks("settlement.md", "sql") if name == "settlement"]
    assert len(queries) >= 3
    assert [text for text in queries if windpool.query(text).empty] == []


def test_what_would_alarm_comes_first():
    swapped = study(price=PRICE, surplus_price=PRICE + 5, deficit_price=PRICE - 5, forecast="persistence:24h")
    sweep = run_here(swapped | {"grid": {"pool": ["site=Alta", "all"]}})
    finding, loss = finding_of(sweep), -sweep["settlement"]["saving"].min()
    assert loss > 0
    assert has(finding.sentences, "netting", sites=4, saving=-loss)
    assert codes(finding.alarms) == ["persistence-forecast", "cost-not-convex"]
    assert sweep.verify() == []


def test_a_loss_that_the_headline_does_not_tell_is_an_alarm():
    prices = {"price": PRICE, "surplus_price": PRICE + 5, "deficit_price": PRICE - 5}
    cases = [{"imbalance_fee": 5}, {}]
    sweep = run_here(study({"weights": {"Alta": 0.25, "Hitra": 0.75}}, **prices) | {"cases": cases})
    alarms, (none, loss) = said(finding_of(sweep).alarms), sweep["settlement"]["saving"]
    assert (none, alarms["pooling-loses"]["size"]) == (0, -loss)
    assert "shares-may-be-fitted" in alarms


@pytest.mark.slow
def test_the_demo_says_that_its_prices_are_assumed(command):
    command("demo", "settlement", "--jobs", 1)
    sweep = windpool.open_sweep("demo-settlement")
    finding = finding_of(sweep)
    assert has(finding.sentences, "netting", sites=17, price_basis="made up")
    assert has(finding.alarms, "assumed-prices", price_basis="made up", spread=0.3)
    assert sweep["settlement"]["status"].eq("optimal").all()
