"""Periods, resolutions and gaps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.fleets import fleet, frame_study
from tests.messages import codes, has, refused
from windpool import plan
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.data.split import train_and_test
from windpool_shared.data.window import window
from windpool_shared.times import Period

BOTH = ("actual", "forecast")


def dataset(**keys):
    return load_data(DataSpec(**keys), Path()).dataset


def ramp(start, step, count, **zone):
    return pd.DataFrame({"A": np.arange(count) / count}, pd.date_range(start, periods=count, freq=step, **zone))


@pytest.mark.parametrize(
    ("data", "train", "test", "expected"),
    [
        ("2020-01-01/2020-12-31", None, None, "2020-01-01/2020-07-01 2020-07-02/2020-12-31"),
        ("2021-03-01/2023-02-28", None, None, "2021-03-01/2022-02-28 2022-03-01/2023-02-28"),
        ("2021-01-01/2022-12-30", None, None, "2021-01-01/2021-12-30 2021-12-31/2022-12-30"),
        ("2020-02-29/2024-01-01", None, None, "2020-02-29/2021-02-28 2021-03-01/2024-01-01"),
        ("2020-01-01/2020-01-01", None, None, "2020-01-01/2020-01-01 2020-01-01/2020-01-01"),
        ("2020-01-01/2020-12-31", "2020-02-01/2020-02-29", None, "2020-02-01/2020-02-29 2020-03-01/2020-12-31"),
        ("2020-01-01/2020-12-31", "2020-10-01/2020-12-31", None, "2020-10-01/2020-12-31 2020-01-01/2020-09-30"),
        ("2020-01-01/2020-12-31", None, "2020-10-01/2020-10-31", "2020-01-01/2020-09-30 2020-10-01/2020-10-31"),
    ],
)
def test_default_periods(data, train, test, expected):
    assert " ".join(train_and_test(Period.parse(data), train, test)) == expected


def test_finer_data_is_averaged_and_coarser_forecasts_hold():
    data = dataset(actual=ramp("2024-01-01", "15min", 192), forecast=ramp("2024-01-01", "h", 48), unit="pu")
    day = Period.parse("2024-01-02/2024-01-02")
    hourly, fine = window(data, BOTH, day, "1h"), window(data, BOTH, day, "15min")
    assert hourly.actual[:, 0] == pytest.approx((97.5 + 4 * np.arange(24)) / 192)
    assert fine.forecast[:, 0] == pytest.approx(np.repeat(np.arange(24, 48), 4) / 48)
    assert window(data, BOTH, day, "24h").forecast[:, 0] == pytest.approx([35.5 / 48])


def test_persistence_is_the_output_of_that_long_before():
    data = dataset(actual=ramp("2024-01-01", "h", 72), forecast="persistence:24h", unit="pu")
    steps = window(data, BOTH, Period.parse("2024-01-01/2024-01-03"), "1h")
    assert steps.actual[:, 0] == pytest.approx(np.arange(24, 72) / 72)
    assert steps.forecast[:, 0] == pytest.approx(np.arange(48) / 72)


def test_days_and_years_are_those_of_the_time_zone():
    series = ramp("2024-12-30", "h", 24 * 100, tz="UTC").map(lambda rising: rising * 701 % 1)
    data = dataset(actual=series, forecast=series * 0.9, unit="pu", timezone="Europe/Brussels")
    assert len(window(data, BOTH, Period.parse("2025-03-30/2025-03-30"), "1h").starts) == 23
    turn = window(data, BOTH, Period.parse("2024-12-31/2025-01-02"), "1h")
    assert turn.actual[0, 0] == series.loc["2024-12-30 23:00", "A"]
    assert turn.years == {2024: slice(0, 24), 2025: slice(24, 72)}


def with_gap(hours, **keys):
    actual, forecast, sites = fleet(days=10)
    actual.iloc[5 : 5 + hours, 2] = np.nan
    study = frame_study((actual, forecast, sites))
    study["data"] |= keys
    return study


def test_a_tenth_of_the_steps_may_be_dropped_and_no_more():
    assert has(plan(with_gap(24)).notices, "steps-dropped", dropped=24, steps=240, lacking={("actual", "Hitra"): 24})
    with refused("many-gaps", lacking={("actual", "Hitra"): 25}):
        plan(with_gap(25))


def test_gap_policies():
    assert has(plan(with_gap(60, gaps="drop")).notices, "steps-dropped", dropped=60, steps=240)
    with refused("gaps-refused", dropped=1, steps=240, first="2024-01-01 05:00"):
        plan(with_gap(1, gaps="refuse"))
    hitra = dataset(**with_gap(3, gaps="interpolate")["data"]).series["actual"].values[2]
    assert hitra[4:9] == pytest.approx(np.linspace(hitra[4], hitra[8], 5))


def test_a_gap_outside_the_periods_does_no_harm():
    study = with_gap(60) | {"params": {"train": ["2024-01-05", "2024-01-07"]}}
    assert not plan(study).notices


def test_an_incomplete_step_is_dropped_for_every_site():
    data = dataset(**with_gap(3)["data"])
    steps = window(data, BOTH, Period.parse("2024-01-01/2024-01-01"), "1h")
    assert steps.actual[:, 0] == pytest.approx(np.delete(data.series["actual"].values[0, :24], [5, 6, 7]))


def test_the_synthetic_fleet_is_seeded_correlated_and_labelled():
    loaded = load_data(DataSpec(source="synthetic", count=30, years=1), Path())
    sites, actual = loaded.dataset.sites, loaded.dataset.series["actual"].values
    assert actual.shape == (30, 8_760)
    assert loaded.summary.made_up
    assert codes(loaded.notices) == ["made-up-data"]
    same, other = (dataset(source="synthetic", count=30, years=1, seed=seed).digest for seed in (0, 1))
    assert loaded.dataset.digest == same != other
    distance = np.hypot(sites.latitude[:, None] - sites.latitude, sites.longitude[:, None] - sites.longitude)
    pairs = np.triu_indices(30, 1)
    assert np.corrcoef(distance[pairs], np.corrcoef(actual)[pairs])[0, 1] < -0.7
    assert np.corrcoef(actual[0, 1:], actual[0, :-1])[0, 1] > 0.8


def test_rts_gmlc_has_its_published_sites():
    data = dataset(source="rts-gmlc", kinds=["wind", "rtpv"], demand_area=1)
    site = data.sites.names.index("309_WIND_1")
    assert (len(data.sites), data.sites.capacity_mw[site], data.sites.labels["area"][site]) == (35, 148.3, "3")
    assert data.series["actual"].values[site, 0] == pytest.approx(146 / 148.3)
    assert data.series["forecast"].values[site, 0] == pytest.approx(142.8 / 148.3)
    assert data.series["demand"].values[0, 0] == pytest.approx(985.0197922)
    assert {name: (one.step, one.steps) for name, one in data.series.items()} == {
        "actual": (300, 105_408),
        "forecast": (3_600, 8_784),
        "demand": (3_600, 8_784),
    }
