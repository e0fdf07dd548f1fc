"""What differs between two sweeps."""

import pytest
from typer.testing import CliRunner

import windpool
from tests.fleets import fleet, frame_study
from tests.messages import refused
from tests.studies.findings import run_here
from windpool.cli import app


def frames():
    return fleet(("Alta", "Bodø", "Hitra"), days=8)


def rows(frame):
    return {what: (a, b) for what, a, b in frame.to_numpy().tolist()}


def test_results_are_compared_across_data_and_equal_a_plain_join():
    actual, forecast, sites = frames()
    a = run_here(frame_study((actual, forecast, sites), name="a", grid={"gamma": [0.5, 0.6, 0.7]}))
    actual, halved = actual.copy(), (actual.iloc[:30, 1] > 0).sum()
    actual.iloc[:30, 1] /= 2
    b = run_here(frame_study((actual, forecast, sites), name="b", grid={"gamma": [0.9, 0.7, 0.6]}))
    found = windpool.diff("a", "b")
    assert rows(found.settings) == {"gamma": ("0.5, 0.6 and 0.7", "0.6, 0.7 and 0.9")}
    assert [what.partition(",")[0] for what in rows(found.data)] == ["data set", f"{halved} values of actual"]
    assert found.code.empty
    assert (found.scenarios["gamma"].tolist(), found.only_a, found.only_b) == ([0.6, 0.7], 1, 1)

    first, second = (sweep["portfolio"].set_index("gamma").loc[[0.6, 0.7]].select_dtypes("number") for sweep in (a, b))
    change = (second - first).drop(columns=["seconds", "gap"])
    plain = {name: change[name][change[name].abs().idxmax()] for name in change if change[name].abs().max() > 1e-7}
    main = found.results[found.results["table"] == "portfolio"]
    assert dict(zip(main["result"], main["largest_change"], strict=True)) == pytest.approx(plain)
    assert "error_test" in plain
    assert "portfolio_weights" in set(found.results["table"])
    assert windpool.diff("a", "a").results.empty
    assert "2 of them differ" in CliRunner().invoke(app, ["diff", "a", "b"]).stdout


def test_a_setting_that_keeps_all_scenarios_apart_can_be_ignored(caplog):
    for name, alpha in (("a", 0.5), ("b", 0.9)):
        run_here(frame_study(frames(), name=name, params={"alpha": alpha}, grid={"gamma": [0.5, 0.6]}))
    assert windpool.diff("a", "b").scenarios.empty
    assert caplog.records[-1].msg.values == {"parameters": ["alpha"]}
    assert windpool.diff("a", "b", ignore=["alpha"]).scenarios["differs"].tolist() == [True, True]
    with refused("ignored-parameter-is-swept"):
        windpool.diff("a", "b", ignore=["gamma"])
    with refused("unknown-parameter"):
        windpool.diff("a", "b", ignore=["alfa"])


@pytest.mark.slow
def test_two_revisions_of_a_model_are_paired_at_the_default_of_a_new_parameter(tmp_path):
    model, study = tmp_path / "plant.py", {"study": "plant.py:plant"}
    model.write_text("def plant(case, size: int = 1):\n    return {'cost': size, 'same': 1}\n")
    windpool.run(study | {"name": "a", "grid": {"size": [1, 2]}}, jobs=1, report=False)
    model.write_text("def plant(case, size=1.0, tax=0.0):\n    return {'cost': size**2 + tax, 'same': 1.0, 'new': 0}\n")
    windpool.run(study | {"name": "b", "grid": {"size": [1, 2], "tax": [5, 0]}}, jobs=1, report=False)
    found = windpool.diff("a", "b")
    assert list(rows(found.code)) == ["model", "new"]
    assert found.changes[["result", "a", "b"]].to_numpy().tolist() == [["cost", 2, 4]]
    assert (found.scenarios["differs"].tolist(), found.only_b) == ([False, True], 2)
