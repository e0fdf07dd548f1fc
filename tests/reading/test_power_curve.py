from pathlib import Path

import numpy as np
import pytest

from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.errors import InputError
from windpool_shared.weather.power import PowerCurve, wind_factor

CURVE = "wind_speed,output\n3,0\n8,1500\n12,3000\n25,2400\n"


def curve(text, **keys):
    Path("curve.csv").write_text(text, encoding="utf-8")
    return load_data(DataSpec(power_curve="curve.csv", **keys), Path()).dataset.tables["power_curve"]


@pytest.mark.parametrize(
    "text",
    [
        CURVE,
        CURVE.partition("\n")[2],
        "Our turbine\nP (MW);v (m/s)\n0;3\n1,5;8\n3,0;12\n2,4;25\n",
        ",Wind Speed [m/s],Power [kW],Cp [-]\n0,3,0,0\n1,8,1500,0.4\n2,12,3000,0.3\n3,25,2400,0.1\n",
        "speed (km/h),pu\n10.8,0\n28.8,0.5\n43.2,1\n90,0.8\n",
    ],
    ids=range(5),
)
def test_a_curve_is_speeds_and_shares_of_the_highest_output(text):
    found = curve(text)
    assert tuple(found.names) == ("wind_speed", "output")
    np.testing.assert_allclose(found.values, [[3, 8, 12, 25], [0, 0.5, 1, 0.8]])


def test_a_first_point_that_looks_like_numbers_of_columns():
    assert curve("speed,power\n0,1\n9,4\n").values.tolist() == [[0, 9, 25], [0.25, 1, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CURVE.replace("12,", "8,"), "row 4.*8 m/s follows 8 m/s. Give each speed once"),
        (CURVE.replace("1500", "-5"), "row 3.*-5 is negative. Give 0 or more"),
        (CURVE.replace("1500", ""), "row 3.*missing. Give one"),
        (CURVE.replace("3,0", "3,"), "row 2.*missing. Give one"),
        (CURVE.replace("25,", "250,"), "row 5.*no wind speed"),
        ("wind_speed,output\n3,5\n", "row 2.*at least two"),
        ("wind_speed,output\n3,0\n9,0\n", "rows 2 to 3.*0 at every speed"),
        ("a,b,c\n3,0,1\n9,1,4\n", "one column of wind speed"),
    ],
    ids=range(8),
)
def test_a_wrong_curve_is_placed(text, message):
    with pytest.raises(InputError, match=f"curve.csv.*{message}"):
        curve(text)


@pytest.mark.parametrize(
    ("rows", "speeds", "outputs"),
    [
        ("3,0\n8,800\n12,2000\n24,2000\n24,0\n", [10, 24, 24.001], [0.7, 1, 0]),
        ("3,0\n12,2000\n24,2000\n24,0\n30,0\n", [23.9, 24, 24.001, 27], [1, 1, 0, 0]),
        ("0,0\n3,0\n3,200\n12,2000\n12,2000\n25,2000\n", [2.999, 3, 12, 25], [0, 0.1, 1, 1]),
        ("3,0\n13,2000\n", [13, 25, 25.1], [1, 1, 0]),
        ("3,0\n13,2000\n18,2000\n18,0\n", [18, 18.1], [1, 0]),
    ],
)
def test_a_curve_may_name_a_speed_twice_and_runs_on_if_it_is_cut_short(rows, speeds, outputs):
    found = PowerCurve(*curve(f"wind speed (m/s),power (kW)\n{rows}").values)
    assert wind_factor(np.array(speeds), found) == pytest.approx(outputs)


def test_only_studies_that_list_it_read_it():
    spec = DataSpec(weather="w.csv", power_curve="curve.csv")
    assert spec.conflicts(("actual",), ("weather", "power_curve")) == []
    assert "power_curve: this study does not read it" in spec.conflicts(("actual",), ("weather",))[0]
