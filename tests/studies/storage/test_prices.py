"""A price that [data] names is what a microgrid buys and sells at, and none is made up."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.fleets import fleet, frame_study
from tests.messages import codes, refused
from tests.small_sweeps import write_files
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.microgrid_sweeps import microgrid_study
from tests.studies.microgrids import DAY_ONE
from tests.studies.solving import answer, dataset
from windpool_worker.solvers import Solver

ACTUAL, FORECAST, SITES = FRAMES = fleet(days=8)
PRICE = pd.Series(np.tile([-20.0, 30, 400], 64), ACTUAL.index, name="price")
ALL_DAYS = ["2024-01-01", "2024-01-08"]
PLAIN = {"modules": 0, "inverter_efficiency": 1, "demand_level": "as-is", "pool": "site=Alta", "capacity_mw": 20}
PERIODS = {"storage": "test", "bilevel": "period"}


def priced(study, price=PRICE, params=None, **data):
    content = microgrid_study(study, FRAMES, params=PLAIN | {PERIODS[study]: ALL_DAYS} | (params or {}))
    content["data"] |= {"price": price, **data}
    return content


def test_storage_buys_and_sells_at_the_named_price():
    study = priced("storage")
    demand, output = study["data"]["demand"], 2 * ACTUAL["Alta"]
    sold = np.minimum(output - demand, 2 * FORECAST["Alta"] - demand).clip(lower=0)
    cost = PRICE * ((demand - output).clip(lower=0) - sold).where(PRICE > 0, demand)
    row = run_here(study)["storage"].iloc[0]
    assert (row["buy_price_mode"], row["sell_price_mode"]) == ("series", "series")
    assert row["total_cost"] == pytest.approx(cost.sum())
    stated = run_here(priced("storage", params={"buy_price": 191.5}))["storage"].iloc[0]
    assert stated["purchase_cost"] == pytest.approx(191.5 * stated["bought_mwh"])


def test_bilevel_buys_and_sells_at_the_named_price():
    study = priced("bilevel")
    lacking = study["data"]["demand"] - 2 * ACTUAL["Alta"]
    sweep = run_here(study)
    assert sweep["bilevel"]["actual_cost"][0] == pytest.approx((PRICE.clip(lower=0) * lacking).sum())
    assert "default-costs" not in codes(finding_of(sweep).alarms)
    assert sweep.verify() == []


@pytest.mark.parametrize("study", PERIODS)
def test_prices_are_not_averaged_where_the_output_is_as_fine(study, engines):
    """Only the first quarter of each hour lacks output, and only that has a price above zero."""
    first_quarters = np.tile([1.0, 0, 0, 0], 24)
    data = dataset(
        900, actual=1 - first_quarters, forecast=1 - first_quarters, demand=np.ones(96), price=100 * first_quarters
    )
    settings = PLAIN | {"pool": "all", PERIODS[study]: DAY_ONE}
    assert answer(study, data, Solver(engines, "highs", 60), **settings).metrics["total_cost"] == pytest.approx(600)


def test_a_sweep_of_reserve_prices_may_have_the_series_among_them():
    sweep = run_here(priced("bilevel") | {"grid": {"reserve_price": ["series", 500, 900]}})
    assert sweep["bilevel"]["total_cost"].nunique() == 3
    assert figures_of(sweep)


@pytest.mark.parametrize("study", PERIODS)
def test_a_missing_price_is_refused_unless_it_is_to_be_held(study):
    gappy = PRICE.drop(PRICE.index[50])
    with refused("gap-in-prices", lines=[{"gaps": {"price": "hold"}}]):
        windpool.plan(priced(study, gappy))
    with refused("prices-too-short", key=PERIODS[study], days=["2024-01-01", "2024-01-05"]):
        windpool.plan(priced(study, PRICE[:120]))
    held = run_here(priced(study, gappy, gaps={"price": "hold"}))[study]["total_cost"][0]
    assert held == pytest.approx(run_here(priced(study, gappy.reindex(PRICE.index).ffill()))[study]["total_cost"][0])


def test_init_writes_the_fleet_as_built_and_demand_as_it_is():
    write_files(days=4)
    files = {key: f"{key}.csv" for key in ("actual", "forecast", "sites", "demand")}
    content = tomllib.loads(windpool.init("storage", output="own.toml", **files).read_text(encoding="utf-8"))
    content["params"] |= {"compare_alone": False}
    row = run_here(content)["storage"].iloc[0]
    later = [pd.read_csv(files[key], index_col=0)[48:].to_numpy().sum() for key in ("actual", "demand")]
    assert [row["output_mwh"], row["demand_mwh"]] == pytest.approx(later)


def test_a_mix_from_a_sweep_is_no_larger_than_its_sites_can_fill():
    small = (ACTUAL / 10, FORECAST / 10, SITES.assign(capacity_mw=SITES["capacity_mw"] / 10))
    shares = run_here(frame_study(small, name="mix"))["portfolio_weights"].set_index("site")["weight"]
    params = {"weights": "sweep:mix", "compare_alone": False}
    size_mw = run_here(microgrid_study("storage", small, params=params))["storage"]["capacity_mw"][0]
    assert (size_mw * shares / small[2].set_index("site")["capacity_mw"]).max() == pytest.approx(1)
