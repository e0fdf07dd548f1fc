"""Published moments, tables of outcomes, weather and fuel prices."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.messages import refused
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.errors import InputError
from windpool_shared.studies.bidding.parameters import BiddingParameters
from windpool_shared.studies.bidding.sources import Sources

# From Sabolić's tables of nine sites: mean, deviation, share as built, and the correlation with each site before.
CROATIA = [
    (0.327804, 0.338036, 0.139),
    (0.198216, 0.244705, 0.038, 0.6755),
    (0.301873, 0.348772, 0.113, 0.587, 0.7097),
    (0.141026, 0.216247, 0.066, 0.6575, 0.6459, 0.673),
    (0.210105, 0.294103, 0.129, 0.4849, 0.586, 0.7161, 0.6733),
    (0.287657, 0.330175, 0.042, 0.7234, 0.8632, 0.7735, 0.6823, 0.6623),
    (0.211031, 0.276059, 0.163, 0.5422, 0.7601, 0.7475, 0.5937, 0.6248, 0.7964),
    (0.285285, 0.311503, 0.151, 0.7529, 0.6077, 0.6569, 0.7064, 0.6178, 0.6644, 0.5481),
    (0.268451, 0.296501, 0.159, 0.3849, 0.1714, 0.0775, 0.1436, 0.0965, 0.1892, 0.0582, 0.2654),
]
MOMENTS = "site,mean,std,A,B,C\nA,0.3,0.2,1,0.5,0.1\nB,0.2,0.1,0.5,1,0.2\nC,0.4,0.3,0.1,0.2,1\n"


def loaded(**texts):
    for key, text in texts.items():
        Path(f"{key}.csv").write_text(text, encoding="utf-8")
    return load_data(DataSpec(**{key: f"{key}.csv" for key in texts}), Path()).dataset


def day(rows, label=str):
    return "hour,a,b\n" + "".join(f"{label(row)},{row + 1},{-row}\n" for row in range(rows))


def test_the_published_croatian_figures():
    """Sabolić gives 22.8% as built and 20.7% at best. The rounded tables give 22.73% and 20.78%."""
    table = pd.DataFrame(
        [dict(zip(["mean", "std", "share", *"ABCDEFGH"], row, strict=False)) for row in CROATIA]
    ).assign(I=None, site=list("ABCDEFGHI"))
    data = {"moments": table}
    built = windpool.run({"study": "frontier", "data": data}, jobs=1, report=False)["frontier_as_built"].iloc[0]
    assert (built["mean"], built["std"], built["least_std"]) == pytest.approx((0.256, 0.2273, 0.2078), abs=3e-4)


@pytest.mark.parametrize(
    "text",
    [
        MOMENTS.replace(",", ";").replace(".", ","),
        "site,mean,std,A,B,C\nA,0.3,0.2,1,,\nB,0.2,0.1,0.5,1,\nC,0.4,0.3,0.1,0.2,1\n",
        "Site,C,B,A,Mean,STD\nA,0.1,0.5,1,0.3,0.2\nB,0.2,1,0.5,0.2,0.1\nC,1,0.2,0.1,0.4,0.3\n",
    ],
)
def test_moments_in_other_forms(text):
    assert loaded(moments=text).digest == loaded(moments=MOMENTS).digest


@pytest.mark.parametrize(
    ("text", "code", "values"),
    [
        (
            MOMENTS.replace("1,0.5,0.1", "1,0.6,0.1"),
            "wrong-correlation",
            {"sites": ("A", "B"), "both_ways": (0.6, 0.5)},
        ),
        (MOMENTS.replace("0.5", "1.5"), "wrong-correlation", {"sites": ("A", "B"), "both_ways": (1.5, 1.5)}),
        (MOMENTS.replace("0.5,1,", "0.5,0.9,"), "wrong-correlation", {"sites": ("B", "B"), "both_ways": (0.9, 0.9)}),
        ("site,mean,std,A,B,C\nA,.3,.2,1,.9,.9\nB,.2,.1,.9,1,-.9\nC,.4,.3,.9,-.9,1\n", "no-correlation-matrix", {}),
        (MOMENTS.replace("A,0.3", "A,30"), "statistic-out-of-range", {"name": "mean", "value": 30}),
    ],
)
def test_what_is_no_correlation_matrix_is_named(text, code, values):
    with refused(code, **values):
        loaded(moments=text)


@pytest.mark.parametrize(("rows", "resolution"), [(23, "1h"), (25, "1h"), (96, "15min"), (92, "15min"), (100, "15min")])
def test_days_of_any_length(rows, resolution):
    found = Sources(BiddingParameters(resolution=resolution), loaded(price_scenarios=day(rows))).outcomes()
    assert found.price.values.tolist() == [list(range(1, rows + 1)), list(range(0, -rows, -1))]
    assert found.available.shape == (100, rows)
    assert found.hours * rows in (23, 24, 25)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c,hour\n5,6,7,0\n8,9,4,1\n",
        "hour,a,b,c\n-,$,$,$\n0,5,6,7\n1,8,9,4\n",
        "hour,a,b,c,remark\n0,5,6,7,checked\n1,8,9,4,\n",
    ],
)
def test_what_stands_beside_the_days_is_no_day(text):
    days = loaded(price_scenarios=text).tables["price_scenarios"]
    assert (list(days.names), days.values.tolist()) == (["a", "b", "c"], [[5, 8], [6, 9], [7, 4]])


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("form", ["%H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("stamps", ["left", "right"])
@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("date", ["2024-01-01", "2024-03-31", "2024-10-27"])
def test_a_days_rows_keep_their_order_however_they_are_stamped(date, step, stamps, form, newest_first):
    times = pd.date_range(date, pd.Timestamp(date) + pd.Timedelta("1D"), freq=step, tz="Europe/Oslo", inclusive=stamps)
    rows = [f"{time.strftime(form)},{number}.5\n" for number, time in enumerate(times)]
    days = loaded(price_scenarios="time,a\n" + "".join(rows[:: -1 if newest_first else 1])).tables["price_scenarios"]
    assert days.values.tolist() == [[number + 0.5 for number in range(len(times))]]
    assert days.step == pd.Timedelta(step).total_seconds()


@pytest.mark.parametrize("label", [str, "{:02}:00".format])
def test_shuffled_and_repeated_rows_are_put_right_and_a_missing_one_is_refused(label):
    header, *rows = day(24, label).splitlines(keepends=True)
    shuffled = np.random.default_rng(0).permutation([*rows, rows[9]])
    assert loaded(price_scenarios="".join([header, *shuffled])).digest == loaded(price_scenarios=day(24, label)).digest
    with refused("missing-step-of-day", label=label(15), before=label(13)):
        loaded(price_scenarios="".join([header, *rows[:14], *rows[15:]]))


def test_quarter_hours_are_averaged_for_hourly_offers():
    data = loaded(price_scenarios=day(96, lambda row: f"{row // 4:02}:{row % 4 * 15:02}"))
    assert Sources(BiddingParameters(), data).outcomes().price.values[0, :2].tolist() == [2.5, 6.5]


def test_outcome_tables_of_different_lengths_are_named():
    with pytest.raises(InputError, match=r"price_scenarios\D+24.*wind_scenarios\D+23"):
        Sources(BiddingParameters(), loaded(price_scenarios=day(24), wind_scenarios=day(23))).outcomes()


def test_a_missing_outcome_is_placed():
    with refused("missing-value", row=5):
        loaded(wind_scenarios=day(24).replace("3,4,-3", "3,,-3"))


def test_a_table_of_weather_is_converted():
    rows = "".join(f"2024-01-01 {hour:02}:00,36,18,500,50\n" for hour in range(24))
    series = loaded(weather=f"time,wind speed 100m (km/h),wind gust,GHI,temperature (°F)\n{rows}").series
    assert {name: one.values[0, 0] for name, one in series.items()} == pytest.approx(
        {"wind_speed_100m": 10, "irradiance": 500, "temperature": 10}
    )


def test_nrels_two_formats_meet_in_the_same_hours_of_a_leap_year():
    hours = pd.date_range("2012-01-01", "2012-12-31 23:00", freq="h")
    hours = hours[hours.strftime("%m-%d") != "02-29"]
    head = "1,town,TX,US,2012,35,-101,0,1,8760\nA note\n"
    head += "Temperature,Speed,Direction,Speed\nC,m/s,Degrees,m/s\n80,80,80,100\n"
    Path("wind.srw").write_text(head + "".join(f"-5,{time.day}.{time.hour:02},180,1\n" for time in hours))
    head = "Source,Latitude,Time Zone,Local Time Zone\nNSRDB,35,-6,-6\nYear,Month,Day,Hour,Minute,GHI,Temperature\n"
    rows = (f"2012,{time.month},{time.day},{time.hour},30,{time.day}.{time.hour:02},20\n" for time in hours)
    Path("sun.csv").write_text(head + "".join(rows))
    series = load_data(DataSpec(weather=["wind.srw", "sun.csv"]), Path()).dataset.series
    assert series["wind_speed_80m"].start == series["irradiance"].start
    np.testing.assert_array_equal(series["wind_speed_80m"].values, series["irradiance"].values)
    assert series["irradiance"].values[0, 24 * 60 + 5] == 1.05
    assert np.nanmin(series["temperature"].values) == 20


def test_weather_without_sun_says_so():
    with refused("weather-lacking", quantities=["irradiance"]):
        loaded(weather="time,wind_speed,temperature\n2024-01-01 00:00,5,1\n2024-01-01 01:00,6,2\n")
