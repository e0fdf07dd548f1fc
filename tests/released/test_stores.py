"""Stores that earlier releases wrote. Each archive holds a store, and the study files and data that made it."""

import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleets import answers
from tests.scheduler.tampering import tamper
from tests.studies.findings import finding_of, run_here
from windpool.outputs import find_outputs
from windpool_shared.results import answer_tables
from windpool_shared.studies import study_names

ARCHIVES = sorted((Path(__file__).parents[1] / "stores").glob("*.zip"))
SUPERSEDED = {
    "format-1-seven": {"storage", "expansion", "bidding", "hybrid"},
    "format-1-eight-and-own": {"bidding", "hybrid"},
}
# Its chained mix is now no larger than its sites can fill. A user's model's answers did not record their inputs.
NEW_BY_DEFAULT = {("format-1-eight-and-own", "storage"): 14, ("format-1-eight-and-own", "plant"): 32}
# No table has these under that name. The sizes are rechecked with frontier_as_built, and the other is a `total_cost`.
RECOMPUTED_APART = {"least_mw", "as_built_mw", "base_total_cost"}
OF_ANOTHER_ROW = {"against": "npv"}


def sweeps_of(archive):
    with zipfile.ZipFile(archive) as opened:
        names = [Path(name).stem for name in opened.namelist() if name.endswith(".toml")]
    marks = [] if archive.stem == "format-1-portfolio" else [pytest.mark.slow]
    return [pytest.param(archive, name, id=f"{archive.stem}-{name}", marks=marks) for name in sorted(names)]


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.stem)
def test_an_old_store_has_every_sweep_whole(archive):
    shutil.unpack_archive(archive)
    sweeps = windpool.status()
    assert sweeps["sweep"].tolist() == sorted(path.stem for path in Path().glob("*.toml")) != []
    assert set(sweeps["state"]) == {"finished"}
    for sweep in sweeps.itertuples():
        assert len(windpool.open_sweep(sweep.sweep)[sweep.study]) == sweep.scenarios


@pytest.mark.parametrize(("archive", "name"), [one for archive in ARCHIVES for one in sweeps_of(archive)])
def test_an_old_sweep_verifies_reports_and_is_not_solved_again(archive, name):
    shutil.unpack_archive(archive)
    sweep = windpool.open_sweep(name)
    view, before = sweep._view(), dict(sweep.tables)
    assert sweep.verify() == []
    plan = windpool.plan(f"{name}.toml")
    assert view.is_superseded == (name in SUPERSEDED.get(archive.stem, ()))
    assert plan.new == (plan.scenarios if view.is_superseded else NEW_BY_DEFAULT.get((archive.stem, name), 0))
    assert Path(sweep.report()).exists()
    assert sweep.verify() == []
    for table in before.keys() - {"diameter_trend"}:
        # Derived tables are made again. Their intervals were of 90%, and the first release's trend counted pools twice.
        is_derived = table not in answer_tables(view.study)
        kept = [name for name in before[table] if not (is_derived and name.endswith(("_low", "_high")))]
        pd.testing.assert_frame_equal(sweep[table][kept], before[table][kept])


@pytest.mark.slow
@pytest.mark.parametrize("study", ["portfolio", "bilevel"])
def test_collect_gives_old_answers_the_columns_that_new_ones_have(seven_store, study):
    old = windpool.open_sweep(study)
    old.collect()
    new = run_here(f"{study}.toml", store="new")
    assert sorted(old.tables) == sorted(new.tables)
    for table in (study, find_outputs(study).leading):
        frames = (answers(sweep, table).drop(columns="gap", errors="ignore") for sweep in (old, new))
        pd.testing.assert_frame_equal(*frames, rtol=1e-5, atol=1e-5)
    assert old[study][["machine", "threads"]].isna().all(axis=None)


def test_a_derived_column_of_an_old_answer_is_verified(seven_store):
    (sweep := windpool.open_sweep("portfolio")).collect()
    tamper("portfolio", lambda rows: rows[0].update(alone_error_test=0.9), "portfolio")
    assert sweep.verify()[0].values["columns"] == ["alone_error_test"]


@pytest.mark.slow
@pytest.mark.parametrize("study", study_names())
def test_a_headline_quotes_only_cells_of_the_tables(study):
    shutil.unpack_archive(ARCHIVES[-1])
    (sweep := windpool.open_sweep(study)).collect()
    quoted = [item for sentence in finding_of(sweep).sentences for item in sentence.values.items()]
    numbers = [(name, value) for name, value in quoted if isinstance(value, float) and name not in RECOMPUTED_APART]
    assert numbers != []
    for name, value in numbers:
        column = OF_ANOTHER_ROW.get(name, name)
        cells = [cell for table in sweep.tables.values() if column in table for cell in table[column]]
        assert pytest.approx(value, rel=1e-12) in cells, name
