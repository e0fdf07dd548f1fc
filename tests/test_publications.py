"""The publications' study files, and their page. `python -m tests.publications` checks all of its values."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import windpool
from tests import publications
from tests.messages import refused
from tests.publications import CLAIMS, study_of
from tests.studies.findings import run_here
from windpool.publications import publication_names, publication_text
from windpool_shared.studies import study_names

SCENARIOS = {
    "han-2022-bilevel": 90,
    "han-2022-portfolio": 30,
    "han-2022-regions": 900,
    "han-2022-storage": 54,
    "mohandes-2021": 24,
    "mohandes-2021-designs": 24,
    "sabolic-2017": 102,
    "sabolic-2017-measures": 77,
    "tajeddini-2014": 12,
    "zhou-2024": 8,
}
NARROWED = {
    "han-2022-portfolio": {},
    "han-2022-regions": {"pool": ["all"]},
    "han-2022-storage": {"pool": ["all"]},
    "han-2022-bilevel": {"cases": [{}, {"risk_slack": 0.01}]},
    "sabolic-2017-measures": {"cases": [{"long_only": False}, {"long_only": False, "resolution": "1h"}]},
    "tajeddini-2014": {"risk": ["cvar"], "beta": [0, 0.4, 1]},
    "mohandes-2021-designs": {"cases": [{"ramp_penalty": 5, "reserve_share": 0, "ramp_policy": 3}]},
    "zhou-2024": {"rps": [0.2], "rps_scope": ["day"]},
}
"""Values of the grid, and the first of the file's cases that have these settings."""


@pytest.mark.parametrize("name", publication_names())
def test_each_file_is_written_and_planned(name):
    path = windpool.init(name)
    assert path.name == f"{name}.toml"
    assert windpool.plan(path).scenarios == SCENARIOS[name]


def test_the_page_has_each_file_and_a_query_stands_behind_each_of_its_values():
    assert not set(publication_names()) & set(study_names())
    assert [name for name in publication_names() if f"`{name}`" not in publications.page()] == []
    assert sorted(CLAIMS) == publication_names()
    claims = [claim for own in CLAIMS.values() for claim in own]
    shapes = [re.sub(r"\\\{.*?\\\}", r"-?[\\d.,]+%?", re.escape(claim.wording)) for claim in claims]
    values = publications.our_values()
    assert [value for value in values if not any(re.fullmatch(shape, value) for shape in shapes)] == []
    assert len(values) == len(claims)


def test_a_name_that_begins_like_a_publications_lists_its_files():
    with refused("unknown-publication", choices=[name for name in publication_names() if name.startswith("han")]):
        windpool.demo("Han")


def test_a_publications_file_takes_no_files_from_init():
    Path("output.csv").write_text("time,a\n2024-01-01 00:00,1\n")
    with refused("publication-takes-no-files"):
        windpool.init("han-2022-portfolio", actual="output.csv")
    assert not list(Path().glob("*.toml"))


@pytest.mark.slow
def test_the_published_moments_give_the_pages_values():
    sweep = run_here(study_of("sabolic-2017"))
    assert sweep.verify() == []
    assert publications.faults("sabolic-2017") == []


def test_the_papers_optimal_shares_miss_its_target_as_the_page_says():
    rows = tomllib.loads(publication_text("sabolic-2017"))["data"]["moments"][1:]
    means, stds = np.array([row[1:3] for row in rows]).T
    lower = np.array([row[4:] + [0] * (13 - len(row)) for row in rows])
    shares = np.array([0.010, 0.086, 0.147, 0.034, 0.021, 0.007, 0.176, 0.065, 0.454])
    std = np.sqrt((shares * stds) @ (lower + lower.T - np.eye(9)) @ (shares * stds))
    assert f"yield {shares @ means:.2%}, and deviate by {std:.2%}" in publications.page()


@pytest.mark.parametrize(
    ("moments", "code"),
    [
        ([["site", "mean", "std"]], "empty-table"),
        ([["site", "mean"], ["a", 0.3, 0.2]], "long-row"),
        ([["site", "mean", "std", "a"], ["a", 0.3, [0.2], 1]], "not-a-cell"),
        ([["site", "mean", "std", "a"], ["a", 30, 0.2, 1]], "statistic-out-of-range"),
        ([["site", "mean", "std", "a", "b"], ["a", 0.3, 0.2, 1], ["b", 0.3, 0.2]], "wrong-correlation"),
    ],
)
def test_a_wrong_table_in_the_study_file_is_refused(moments, code):
    with refused(code):
        windpool.plan({"study": "frontier", "data": {"moments": moments}})


@pytest.mark.slow
@pytest.mark.parametrize("name", NARROWED)
def test_a_part_of_each_file_gives_the_pages_values(name):
    study, grid = study_of(name), dict(NARROWED[name])
    if wanted := grid.pop("cases", None):
        study["cases"] = [next(case for case in study["cases"] if one.items() <= case.items()) for one in wanted]
    study["grid"] = study.get("grid", {}) | grid
    run_here(study)
    assert publications.faults(name, whole_file=False) == []
