"""`verify` against tables and objects that were changed after the sweep."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleets import frame_study
from tests.scheduler.tampering import tamper
from windpool.collect.view import SweepView
from windpool.studies.portfolio.verify import Rechecker
from windpool_shared.store import open_store
from windpool_shared.store.sweeps import get_sweep


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    store = tmp_path_factory.mktemp("store")
    study = frame_study(name="coast", cases=[{"gamma": 0.5}, {"gamma": 0.5, "alpha": 0}, {"max_weight": 0.1}])
    windpool.run(study, store=store, jobs=1, report=False)
    return store


@pytest.fixture
def sweep(original):
    shutil.copytree(original, "windpool-results")
    return windpool.open_sweep("coast")


def swap_weights(rows):
    rows[0]["weight"], rows[1]["weight"] = rows[1]["weight"], rows[0]["weight"]


@pytest.mark.slow
def test_the_command_catches_a_tampered_weight_and_needs_no_solver(sweep, command, monkeypatch):
    Path("absent").mkdir()
    for solver in ("highspy", "gurobipy"):
        Path(f"absent/{solver}.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", "absent")
    assert "3 of 3 scenarios rechecked against the data, and no fault" in command("verify", "coast").stdout
    tamper("portfolio_weights", lambda rows: rows[0].update(weight=rows[0]["weight"] + 1e-6))
    assert (
        f"{sweep['portfolio']['scenario'][0]}, in the tables: the weights sum"
        in command("verify", "coast", code=1).stdout
    )
    command("collect", "coast")
    assert sweep.verify() == []


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("portfolio_weights", swap_weights, "cvar is"),
        ("portfolio_weights", lambda rows: rows.pop(0), "the weights sum"),
        ("portfolio_weights", lambda rows: rows.append(rows[0]), "two weights"),
        ("portfolio_weights", lambda rows: rows[0].update(weight=None), "no number"),
        ("portfolio_weights", lambda rows: rows[0].update(site="Nowhere"), "not in the pool"),
        ("portfolio_weights", lambda rows: rows[0].update(scenario="x"), "no stored answer accounts for"),
        ("portfolio", lambda rows: rows[0].update(error_test=0.01), "error_test is 0.01"),
        ("portfolio", lambda rows: rows[0].update(alpha=0.5), "alpha is 0.5"),
        ("portfolio", lambda rows: rows[0].update(status="infeasible"), "called infeasible"),
        ("portfolio", lambda rows: rows[2].update(status="optimal"), "the weights sum to 0"),
        ("portfolio", lambda rows: rows.append(rows[0]), "no stored answer accounts for"),
        ("portfolio_years", lambda rows: rows[0].update(error=0.01), "portfolio_years, row 1: error"),
        ("pooling_effect", lambda rows: rows[0].update(error_cut=0.99), "pooling_effect, row 1: error_cut"),
    ],
)
def test_tampered_tables(sweep, table, change, words):
    tamper(table, change)
    assert words in "\n".join(sweep.verify())


@pytest.mark.parametrize("pattern", ["batches/*/*/*.parquet", "data/*/forecast.npy", "tables/portfolio/*/*"])
def test_damaged_objects(sweep, pattern):
    path = next(Path("windpool-results").glob(pattern))
    content = bytearray(path.read_bytes())
    content[-1] ^= 1
    path.write_bytes(content)
    assert "damaged" in sweep.verify()[0]


def test_a_mix_that_is_consistent_but_not_optimal_is_caught(sweep):
    """The optimum for alpha 0, with all its own figures, passed off as the optimum for alpha 0.9."""
    store = open_store("windpool-results")
    view = SweepView(store, get_sweep(store, "coast"))
    partition = view.record.partition(store)
    rows = {row["alpha"]: row for key in partition.batches() for row in partition.get(key).to_pylist() if row["proof"]}
    parameters = view.study.parameters.model_validate_json(view.scenarios.column("parameters")[0].as_py())
    recheck = Rechecker(view.dataset)
    assert list(recheck(parameters, rows[0.9])) == []
    errors = pd.DataFrame((view.dataset.series["actual"].values - view.dataset.series["forecast"].values).T[:720])
    cvar = (errors @ [one["weight"] for one in rows[0]["portfolio_weights"]]).abs().nlargest(72).mean()
    [fault] = recheck(parameters, {**rows[0], "cvar": cvar})
    assert fault.code == "gap"
