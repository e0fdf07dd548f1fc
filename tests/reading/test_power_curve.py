from pathlib import Path

import numpy as np
import pytest

from tests.messages import has, refused
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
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
    ("text", "code", "values"),
    [
        (CURVE.replace("12,", "8,"), "speeds-not-rising", {"row": 4, "speed": 8, "before": 8}),
        (CURVE.replace("1500", "-5"), "negative-value", {"row": 3, "cell": "-5"}),
        (CURVE.replace("1500", ""), "missing-value", {"row": 3}),
        (CURVE.replace("3,0", "3,"), "missing-value", {"row": 2}),
        (CURVE.replace("25,", "250,"), "not-a-wind-speed", {"row": 5}),
        ("wind_speed,output\n3,5\n", "one-point", {"row": 2}),
        ("wind_speed,output\n3,0\n9,0\n", "curve-without-output", {"rows": [2, 3]}),
        ("a,b,c\n3,0,1\n9,1,4\n", "curve-columns-unclear", {}),
    ],
    ids=range(8),
)
def test_a_wrong_curve_is_placed(text, code, values):
    with refused(code, file="curve.csv", **values):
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
    assert has(spec.conflicts(("actual",), ("weather",)), "key-of-another-study", key="power_curve")
