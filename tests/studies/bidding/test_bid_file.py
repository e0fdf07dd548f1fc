"""The bid file: its rules, that it is what a backtest settles, and what it refuses."""

import csv
import logging
import re
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from itertools import groupby, pairwise
from pathlib import Path
from unittest import mock
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windpool
from tests.messages import codes, refused
from tests.studies.bidding.plants import BATTERY, ENGINE, frames, loaded, quarter_hours, run, solved_row, study
from windpool.dispatch import local
from windpool.studies.bidding.ticks import curve_in_ticks
from windpool_shared.studies.bidding.bid_rules import BidRules
from windpool_worker.runtime.task import Worker
from windpool_worker.solvers import Solver
from windpool_worker.studies import bidding

ZONE, DAY = "Europe/Brussels", "2024-01-15"
FEW_DAYS = {"price_days": 4, "wind_days": 4, "beta": 0}
DAYS_UNTIL_KNOWN = {"forecast": 0, "price": 1, "actual": 2, "surplus_price": 2, "deficit_price": 2}
DAYS_BY_HOURS = {23: "2024-03-31", 24: "2024-06-12", 25: "2024-10-27"}
EXCHANGES = [
    {},
    {"price_tick": 1, "volume_tick": 0.25, "price_floor": -150, "price_cap": 3_000},
    {"price_tick": 0.001, "volume_tick": 0.001},
]
OFFERS = Path("offers.csv")


def bid(content, day=DAY, **options):
    """Bid in this process, with no solver process to start."""
    with mock.patch.object(local, "solve_locally", lambda batches, *_: (Worker().run_batch(one) for one in batches)):
        return windpool.bid(content, day, **{"output": OFFERS, "solver": "highs"} | options)


def market(day=DAY, seed=0, zone=ZONE, quarters=False):
    """Twelve days before the day and three after it. A quarter of the prices are negative, and some are 0."""
    start = str((pd.Timestamp(day) - pd.Timedelta(days=12)).date())
    data = frames(days=16, seed=seed, start=start, zone=zone, imbalance=True)
    data.pop("timezone", None)
    data = quarter_hours(data) if quarters else data
    shift = 28 + np.random.default_rng(seed).integers(-3, 4, len(data["price"]))
    shift = np.where((data["price"] - shift).abs() < 3, data["price"], shift)
    data |= {key: data[key] - shift for key in ("price", "surplus_price", "deficit_price")}
    return data | {"currency": "EUR"} | ({"timezone": zone} if zone else {})


def at_the_auction(data, day=DAY):
    last_days = {key: str((pd.Timestamp(day) - pd.Timedelta(days=lag)).date()) for key, lag in DAYS_UNTIL_KNOWN.items()}
    return data | {key: data[key][:last] for key, last in last_days.items()}


def assert_keeps_the_rules(points, floor, cap):
    """`points` are exact pairs of price and MW."""
    assert (points[0][0], points[-1][0]) == (floor, cap)
    assert all(low[0] < high[0] and low[1] <= high[1] for low, high in pairwise(points))
    slopes = [Fraction(high[1] - low[1]) / (high[0] - low[0]) for low, high in pairwise(points)]
    assert all(before != after for before, after in pairwise(slopes))


def checked_curves(day, step, rules):
    """Read the file as an exchange would, hold it to every rule, and return each delivery's prices and MW."""
    header, *rows = csv.reader(OFFERS.read_text(encoding="ascii").splitlines())
    assert header == ["delivery_start", "delivery_end", "price", "mw"]
    for column, tick in ((2, rules.price_tick), (3, rules.volume_tick)):
        places = len(f"{tick:g}".partition(".")[2])
        for text in (row[column] for row in rows):
            assert re.fullmatch(rf"-?\d+\.\d{{{places}}}" if places else r"-?\d+", text)
            assert Fraction(text) % Fraction(str(tick)) == 0
            assert Fraction(text) or not text.startswith("-")
    curves = {
        times: [(Fraction(row[2]), Fraction(row[3])) for row in own]
        for times, own in groupby(rows, key=lambda row: (row[0], row[1]))
    }
    midnight = pd.Timestamp(day, tz=ZONE)
    edges = pd.date_range(midnight, midnight + pd.DateOffset(days=1), freq=step)
    assert list(curves) == list(pairwise(edge.isoformat() for edge in edges))
    for points in curves.values():
        assert_keeps_the_rules(points, rules.price_floor, rules.price_cap)
    return [np.array(points, dtype=float).T for points in curves.values()]


CASES = [(hours, seed) for seed in range(3) for hours in DAYS_BY_HOURS]
CASES += [pytest.param(hours, seed, marks=pytest.mark.slow) for seed in range(3, 12) for hours in DAYS_BY_HOURS]


@pytest.mark.parametrize(("hours", "seed"), CASES)
def test_a_file_keeps_the_rules_and_settles_to_the_backtests_profit(engines, hours, seed):
    day, quarters, exchange = DAYS_BY_HOURS[hours], seed % 2 == 1, EXCHANGES[(seed + hours) % 3]
    battery = {"battery_mwh": 12, "battery_mw": 4.97, "soc_start": seed % 5 / 4} if seed % 3 else {}
    params = FEW_DAYS | battery | {"beta": 0.5 * (seed % 4 == 2), "spread": "history" if quarters else 0.3}
    data, rules, step_hours = (
        market(day, seed + hours, quarters=quarters),
        BidRules(**exchange),
        0.25 if quarters else 1,
    )
    bid(study(at_the_auction(data, day), params | exchange), day)
    curves = checked_curves(day, "15min" if quarters else "1h", rules)
    assert len(curves) == hours / step_hours
    assert max(np.interp(-rules.price_tick, *curve) for curve in curves) <= 0
    assert -battery.get("battery_mw", 0) <= min(mw[0] for _, mw in curves) < (0 if battery else 1)

    backtest = solved_row(loaded(data), Solver(engines, "highs", 60), day=day, **params)[1]
    settled = pd.DataFrame(backtest["bidding_hours"])
    price, surplus, deficit = (data[key][day].to_numpy() for key in ("price", "surplus_price", "deficit_price"))
    sold = np.array([np.interp(one, *curve) for one, curve in zip(price, curves, strict=True)])
    assert np.abs(sold - settled["cleared_mw"]).max() <= rules.volume_tick
    output = data["actual"].loc[day].sum(axis=1).to_numpy()
    # The file does not say how a battery is run once the day has come, so that is the backtest's.
    delivered = settled["delivered_mw"] if battery else np.where(price < 0, np.minimum(output, sold), output)
    imbalance = delivered - sold
    profit = step_hours * (price * sold + np.where(imbalance > 0, surplus, deficit) * imbalance).sum()
    within = step_hours * rules.volume_tick * np.maximum(price - surplus, deficit - price).sum()
    assert profit == pytest.approx(backtest["realised_profit"], abs=within)


@given(
    points=st.dictionaries(st.floats(-40, 40).map(lambda price: round(price, 4)), st.floats(-4.97, 30), min_size=1),
    must_run_mw=st.sampled_from([0, 5.06]),
    price_tick=st.sampled_from([0.005, 0.01, 0.1, 2.5]),
    volume_tick=st.sampled_from([0.001, 0.1, 5]),
    floor=st.sampled_from([-50, 0]),
)
def test_any_curve_is_kept_within_a_tick_at_every_price(points, must_run_mw, price_tick, volume_tick, floor):
    prices = np.unique([*points, -0.01, 0.0])
    offers_mw = np.interp(prices, sorted(points), sorted(points.values()))
    offers_mw = np.where(prices < 0, np.minimum(offers_mw, must_run_mw), offers_mw)
    rules = BidRules(price_tick=price_tick, volume_tick=volume_tick, price_floor=floor, price_cap=50)
    ticks, volumes = curve_in_ticks(prices, offers_mw, rules, most_bought_mw=4.97)
    lowest, highest = round(floor / price_tick), round(50 / price_tick)
    assert_keeps_the_rules(list(zip(ticks.tolist(), volumes.tolist(), strict=True)), lowest, highest)

    every_tick = np.arange(lowest, highest + 1)
    in_file, at = volume_tick * np.interp(every_tick, ticks, volumes), every_tick * price_tick
    assert in_file.min() >= -4.97 - 1e-9
    assert in_file[at < 0].max(initial=0) <= must_run_mw + 1e-9
    outside_the_step = (at >= 0) | (at <= -0.01)
    assert np.abs(in_file - np.interp(at, prices, offers_mw))[outside_the_step].max() <= volume_tick


@pytest.mark.slow
def test_below_zero_only_a_running_unit_sells():
    engine = ENGINE | {"initial_mw": 11.06, "initial_hours": 0.5}
    offers = bid(study(market(), FEW_DAYS | {"price_days": 2, "wind_days": 2, "units": [engine]}))
    below_zero = offers[offers["price"] < 0].groupby("delivery_start")["mw"].max()
    assert below_zero.iloc[0] == 6.0  # It can ramp down by 5, to 6.06.
    assert below_zero.iloc[3:].max() == 0


def test_a_battery_sells_what_it_starts_with_and_buys_it_back():
    data = market()
    data["price"][:] = np.where(data["price"].index.hour == 0, 100.0, 10.0)
    alone = FEW_DAYS | BATTERY | {"wind_mw": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    for soc_start, first_mw in ((0, 0), (0.1, 2), (1, 5)):
        offers = bid(study(data, alone), params={"soc_start": soc_start}).query("price == 4000")["mw"]
        assert offers.iloc[0] == first_mw
        assert offers.sum() == pytest.approx(0, abs=0.05 * 24)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))])
def test_no_bid_changes_with_the_data_after_its_auction(seed):
    day = DAYS_BY_HOURS[23 + seed % 3]
    data, other = market(day, seed), market(day, seed + 100)
    data |= {key: 0.7 * data[key] for key in ("actual", "forecast")}
    if seed % 2:
        del data["sites"]
        last_known = len(at_the_auction(data, day)["actual"]) - 1
        data["actual"].iloc[last_known - 1 : last_known + 2, 0] = np.nan
    deleted = at_the_auction(data, day)
    changed = data | {key: pd.concat([deleted[key], other[key].iloc[len(deleted[key]) :]]) for key in DAYS_UNTIL_KNOWN}
    known_changed = data | {"forecast": data["forecast"].copy()}
    known_changed["forecast"].loc[deleted["forecast"].index[-1]] *= 0.5
    params = FEW_DAYS | {"spread": "history"} | (BATTERY if seed % 4 < 2 else {})
    files = []
    for one in (data, deleted, changed, known_changed):
        bid(study(one, params), day)
        files.append(OFFERS.read_bytes())
    assert files[0] == files[1] == files[2] != files[3]


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_tomorrow_is_in_the_studys_zone(zone):
    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime(2024, 1, 14, 10, 30, tzinfo=UTC).astimezone(tz)

    with mock.patch.dict(windpool.bid.__globals__, datetime=Clock):
        offers = bid(study(market(zone=zone), FEW_DAYS), "tomorrow")
    first = datetime(2024, 1, 16 if "Kiritimati" in zone else 14, tzinfo=ZoneInfo(zone))
    assert (offers["delivery_start"].min(), offers["delivery_end"].max()) == (first, first + timedelta(days=1))


def test_a_backtests_study_file_gives_its_one_scenario_for_the_day():
    data, days = market(), {"from": "2030-01-01", "to": "2030-03-01"}
    plain = bid(study(data, FEW_DAYS | BATTERY | {"soc_start": 0.2}))
    grid = {"day": days, "pool": ["all", "each:site"], "soc_start": [0.5, 1], "time_limit": [60, 600]}
    swept = study(data, FEW_DAYS | BATTERY, grid=grid)
    with refused("several-scenarios", parameters=["pool", "soc_start"]):
        bid(swept)
    pd.testing.assert_frame_equal(bid(swept, params={"pool": "all", "soc_start": 0.2}), plain)
    cases = [{"day": "2024-01-14", "soc_start": 0.9}, {"day": DAY, "soc_start": 0.2}]
    pd.testing.assert_frame_equal(bid(study(data, FEW_DAYS | BATTERY, cases=cases)), plain)


def test_ticks_and_limits_are_in_no_scenario():
    data, params = market(), FEW_DAYS | {"day": DAY}
    run(data, params)
    assert windpool.plan(study(data, params | EXCHANGES[1])).new == 0
    with refused("misplaced-key"):
        windpool.plan(study(data, params, grid={"price_cap": [3_000, 4_000]}))


def ending(key, last):
    return lambda data: data | {key: data[key][:last]}


def blank(key, first, last=None, site=None):
    def change(data):
        values = data[key].copy()
        values.loc[(slice(first, last), site) if site else slice(first, last)] = np.nan
        return data | {key: values}

    return change


REFUSALS = [
    (ending("actual", "2024-01-12"), {}, "stale-data", {"series": "actual", "last_step": "2024-01-12 23:00"}),
    (ending("price", "2024-01-14 11:00"), {}, "stale-data", {"series": "price", "last_step": "2024-01-14 11:00"}),
    (ending("deficit_price", "2024-01-10"), {"spread": "history"}, "stale-data", {"series": "deficit_price"}),
    (blank("price", "2024-01-14"), {}, "stale-data", {"last_step": "2024-01-13 23:00"}),
    (blank("actual", "2024-01-11", site="s1"), {}, "stale-data", {"sites": ["s1"], "last_step": "2024-01-10 23:00"}),
    (ending("forecast", "2024-01-14"), {}, "no-forecast", {"last_step": "2024-01-14 23:00"}),
    (ending("forecast", "2024-01-15 22:00"), {}, "no-forecast", {}),
    (blank("forecast", "2024-01-15 06:00", "2024-01-15 14:00"), {}, "gap-in-forecast", {}),
    (dict, {"price_cap": 30}, "prices-pass-limit", {"key": "price_cap"}),
    (dict, {"price_floor": 0}, "prices-pass-limit", {"key": "price_floor"}),
    (dict, {"price_factor": 100}, "prices-pass-limit", {"key": "price_cap"}),
    (dict, {"price_floor": 4_000}, "floor-not-below-cap", {}),
    (dict, {"price_tick": 0.3}, "limit-between-ticks", {"key": "price_floor"}),
    (dict, {"volume_tick": 0}, "out-of-range", {"key": "volume_tick"}),
    (dict, {"monotone": False}, "bid-not-monotone", {}),
    (dict, {"wind_days": 30}, "too-few-days-before", {}),
    (lambda data: data | {"currency": "TRY"}, {"price_cap": 3_000}, "limits-needed", {"keys": ["price_floor"]}),
    (lambda data: data | {"currency": None}, {}, "limits-needed", {"currency": None}),
    (lambda data: market(zone=None), {}, "bid-needs-zone", {}),
    (lambda data: market("2024-06-12"), {}, "beyond-forecast", {"first": "2024-06-05"}),
]


@pytest.mark.parametrize(("change", "params", "code", "values"), REFUSALS, ids=[one[2] for one in REFUSALS])
def test_a_refusal_writes_nothing(change, params, code, values):
    data = {key: one for key, one in change(market()).items() if one is not None}
    with refused(code, **values):
        bid(study(data, FEW_DAYS | params))
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("change", "params"),
    [
        (blank("actual", "2024-01-13 10:00", "2024-01-13 23:00"), {}),
        (blank("actual", "2024-01-11", site="s1"), {"pool": "site=s0"}),
        (ending("actual", "2024-01-10"), {"period": "2024-01-03/2024-01-10"}),
        (ending("deficit_price", "2024-01-10"), {}),
        (lambda data: at_the_auction(data) | {"forecast": "persistence:48h"}, {}),
    ],
    ids=["gap", "other site", "period", "unused series", "persistence"],
)
def test_what_a_bid_does_not_need_is_not_stale(change, params):
    assert bid(study(change(market()), FEW_DAYS | params))["delivery_start"].nunique() == 24


def test_a_day_in_utc_is_told_and_nothing_about_settling(caplog):
    data = at_the_auction(market(zone="UTC"))
    bid(study({key: data[key] for key in ("actual", "forecast", "sites", "price", "currency")}, FEW_DAYS))
    assert codes(record.msg for record in caplog.records if record.levelno == logging.WARNING) == ["bid-day-in-utc"]


def test_a_failed_solve_leaves_the_last_file():
    OFFERS.write_text("yesterday's")
    with mock.patch.object(bidding, "solve", side_effect=ZeroDivisionError), pytest.raises(windpool.RunError):
        bid(study(market(), FEW_DAYS))
    assert [path.read_text() for path in Path().iterdir()] == ["yesterday's"]


def test_wrong_arguments_are_refused():
    plant = study(market(), FEW_DAYS)
    for code, content, options in (
        ("not-a-day", plant, {"day": "friday"}),
        ("wrong-ending", plant, {"output": "offers.xlsx"}),
        ("cannot-write", plant, {"output": "nowhere/offers.csv"}),
        ("overwrites-data", study({"price": "offers.csv"}, {}), {}),
        ("unknown-key", plant, {"params": {"price_cup": 100}}),
        ("study-without-bids", {"study": "portfolio", "data": {"source": "synthetic", "count": 2}}, {}),
    ):
        with refused(code):
            bid(content, **options)


@pytest.mark.slow
def test_the_command(command):
    data = at_the_auction(market())
    for key in ("actual", "forecast", "price"):
        data[key].to_csv(f"{key}.csv")
    Path("bidding.toml").write_text(
        'study = "bidding"\n[data]\nactual = "actual.csv"\nforecast = "forecast.csv"\nprice = "price.csv"\n'
        f'timezone = "{ZONE}"\ncurrency = "EUR"\n[params]\nwind_days = 5\n[grid]\npool = ["all", "each:site"]\n'
    )
    assert "--set pool=all" in command("bid", "bidding.toml", "--day", DAY, code=2).stderr
    assert not OFFERS.exists()
    done = command("bid", "bidding.toml", "--day", DAY, "--set", "pool=all", "--set", "price_cap=3000")
    assert done.stdout == "offers.csv\n"
    assert len(checked_curves(DAY, "1h", BidRules(price_cap=3_000))) == 24
    assert not Path("windpool-results").exists()
