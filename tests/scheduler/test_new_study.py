"""The study of docs/adding-a-study.md, added to a copy of the product as new files, with no other one touched."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.faults import copy_product
from tests.layout_rules import read_source
from tests.test_docs import blocks
from tests.test_layout import FAULTS

pytestmark = pytest.mark.slow
FILES = dict(blocks("adding-a-study.md", "python") + blocks("adding-a-study.md", "toml"))


@pytest.fixture
def calm(command):
    """Runs commands in a copy of the product that has the study."""
    python_path = copy_product()
    for name, text in FILES.items():
        (path := Path("product", name)).parent.mkdir(exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    return lambda *words, code=0: command(*words, code=code, PYTHONPATH=python_path)


def test_a_study_is_a_few_new_files_that_keep_the_rules_and_get_the_rest_from_what_they_declare(calm):
    assert len(FILES) <= 8
    source = read_source(Path("product"))
    assert "windpool.studies.calm.verify" in source
    assert {rule.__name__: broken for rule in FAULTS if (broken := rule(source))} == {}
    printed = calm("demo", "calm", "--jobs", 1).stdout
    calm("verify", "demo-calm")
    rows, effects = (pd.read_parquet(f"windpool-results/tables/{name}") for name in ("calm", "calm_pooling_effect"))
    capacity_mw = pd.read_parquet("windpool-results/tables/sites").set_index("site")["capacity_mw"]
    assert (len(rows), len(effects)) == (3 * (2 + 6), 3 * 2)
    first, own = effects.iloc[0], rows.query("level == 0.05").set_index("pool")["backup"]
    alone = np.average(own["site=" + capacity_mw.index], weights=capacity_mw)
    assert first["as_built_cut"] == pytest.approx(1 - own["all"] / alone)
    assert first["as_built_cut"] > 0
    assert f"{first['as_built_cut']:.1%}." in printed
    assert "netting_and_selection" in calm("figures", "demo-calm", "--list").stdout


@pytest.mark.parametrize(
    ("name", "right", "wrong", "named"),
    [
        (
            "worker/windpool_worker/solvers/certified.py",
            '"duals": solution.duals}\n    return Answer(*',
            '"duals": 0 * solution.duals}\n    return Answer(*',
            "gap",
        ),
        (
            "shared/windpool_shared/studies/calm/problem.py",
            ", weights=dataset.sites.capacity_mw[members]",
            "",
            "calm_share",
        ),
        ("scheduler/windpool/analysis/site_runs.py", 'own["weight"] * own["own"]', 'own["own"]', "alone_backup"),
    ],
    ids=["proof", "model", "comparison"],
)
def test_verify_finds_a_fault_in_it(calm, name, right, wrong, named):
    text = (path := Path("product", name)).read_text("utf-8")
    assert text.count(right) == 1
    path.write_text(text.replace(right, wrong), "utf-8")
    calm("demo", "calm", "--jobs", 1)
    assert named in calm("verify", "demo-calm", code=1).stdout
