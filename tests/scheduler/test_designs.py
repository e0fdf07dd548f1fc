"""Cases from a file or a frame, and ranges that are spaced by equal factors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.messages import refused
from tests.own import projects
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study

STUDY = {"study": "portfolio", "data": {"source": "synthetic", "count": 3}}
CASES = [{"gamma": 0.25, "resolution": "24h"}, {"gamma": 0.5, "alpha": 0.75}, {"alpha": 0.875, "resolution": "6h"}]
FILES = {
    "plain": "gamma,alpha,resolution\n0.25,,24h\n0.5,0.75,\n,0.875,6h\n",
    "from Excel in Germany": "\ufeffGamma;Alpha;Resolution;\r\n0,25;;24h;\r\n0,5;0,75;;\r\n;0,875;6h;\r\n;;;\r\n",
    "from pandas": pd.DataFrame(CASES).to_csv(),
    "from R": '"","gamma","alpha","resolution"\n"1",0.25,NA,"24h"\n"2",0.5,0.75,""\n"3",NA,0.875,"6h"\n',
}


def ids(**keys):
    return sorted(check_study(read_study(STUDY | keys)).scenarios.ids.to_pylist())


def test_a_design_as_people_save_it_is_the_same_scenarios_as_its_cases():
    wanted = ids(cases=CASES)
    for name, text in FILES.items():
        Path("design.csv").write_bytes(text.encode())
        assert ids(cases="design.csv") == wanted, name
    pd.DataFrame(CASES).to_excel("design.xlsx")
    assert ids(cases=Path("design.xlsx")) == ids(cases=pd.DataFrame(CASES)) == wanted


@pytest.mark.parametrize(
    ("text", "code", "values"),
    [
        ("gamma,alhpa\n0.5,0.9\n", "unknown-column", {"column": "alhpa", "nearest": "alpha"}),
        ("gamma,Gamma\n0.5,0.9\n", "header-twice", {"header": "gamma"}),
        ("gamma,alpha\n0.5,0.9\n0.4,#DIV/0!\n0.3,0.8\n", "not-a-number", {"row": 3}),
        ("gamma,alpha\n0.5,0.9\n0.3,0.8\n0.4", "short-row", {"row": 4}),
        ("gamma,alpha\n0.5,7\n", "out-of-range", {"key": "alpha"}),
        ("gamma;pool_mw\n1;1.250\n", "decimal-or-thousands", {"row": 2}),
    ],
)
def test_a_faulty_design_is_refused(text, code, values):
    Path("design.csv").write_text(text)
    with refused(code, **values):
        ids(cases="design.csv")


def test_a_users_own_sample_ranks_by_effect_and_not_by_number_of_values():
    projects.write({"model.py": "def model(case, x: float, on: bool):\n    return {'y': 0.1 * x + on}\n"})
    random = np.random.default_rng(0)
    pd.DataFrame({"x": random.random(200), "on": random.random(200) < 0.5}).to_csv("design.csv", index=False)
    ranking = projects.run({"study": "model.py:model", "cases": "design.csv"})["sensitivity"].set_index("parameter")
    assert ranking.loc["on", "explained"] > 0.95
    assert ranking.loc["x", "explained"] < 0.1


def test_a_log_range_of_a_grid_has_round_values():
    assert ids(grid={"gamma": {"from": 0.001, "to": 1, "steps": 4, "log": True}}) == ids(
        grid={"gamma": [0.001, 0.01, 0.1, 1]}
    )
    with refused("log-of-zero"):
        ids(grid={"gamma": {"from": 0, "to": 1, "steps": 4, "log": True}})


@pytest.mark.parametrize("method", ["lhs", "sobol"])
def test_a_log_range_of_a_sample_fills_each_decade_alike(method):
    text = "import math\ndef model(case, x: float, z: float):\n    return {'y': math.log10(x) + z}\n"
    projects.write({"model.py": text})
    sample = {"method": method, "n": 256, "x": {"from": 1, "to": 10_000, "log": True}, "z": [0, 2]}
    sweep = projects.run({"study": "model.py:model", "sample": sample})
    counts = np.histogram(np.log10(sweep["model"]["x"]), bins=4, range=(0, 4))[0]
    assert (counts == len(sweep["model"]) // 4).all()
    assert sweep["sensitivity"].set_index("parameter").loc["x", "explained"] == pytest.approx(0.8, abs=0.08)
