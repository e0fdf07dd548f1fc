"""The docs' examples run, and their references are whole."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import windpool
from tests import reference
from tests.reading.forms import assert_same, read
from tests.scheduler.tampering import SEVEN
from tests.small_sweeps import write_files
from tests.studies.findings import run_here
from windpool.reading.load import load_data
from windpool.reading.notes import Notes
from windpool.reading.sites_table import read_sites
from windpool.reading.spec import DataSpec, Options
from windpool_shared.studies import study_names

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language} ?(\S*)\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)


def test_the_layouts_all_say_the_same():
    Path("output").mkdir()
    for name, text in [block for doc in ("data.md", "sites.md", "weather.md") for block in blocks(doc, "csv")]:
        Path(name).write_text(text, encoding="utf-8")
    wide = read("wide.csv")[0]
    assert wide.shape == (4, 2)
    assert_same(read("parts.csv")[0], wide)
    assert_same(read("long.csv")[0], wide[:2])
    assert_same(read("export.csv")[0], wide[:2])
    assert_same(read("output/{site}.csv")[0], wide[["Hitra"]])
    assert len(read_sites(["sites.csv"], Path(), Options("sites"), Notes())) == 4
    data = load_data(DataSpec(moments="moments.csv", price_scenarios="price-days.csv", weather="weather.csv"), Path())
    assert {name: one.values.shape for name, one in data.dataset.tables.items()} == {
        "moments": (3, 6),
        "price_scenarios": (2, 4),
    }
    assert "wind_speed_100m" in data.dataset.series


def test_the_study_file_is_sound():
    Path("study.toml").write_text(blocks("study-file.md", "toml")[0][1], encoding="utf-8")
    assert windpool.plan("study.toml").scenarios % (9 * 2 * 4) == 0


@pytest.mark.slow
def test_the_python_example_and_the_queries_run(capsys, command):
    exec(blocks("commands.md", "python")[0][1], {})
    assert "as_built_cut" in capsys.readouterr().out
    for line in re.findall(r"^windpool (query .*)", page("results.md"), re.MULTILINE):
        command(*shlex.split(line))
    assert Path("effect.csv").read_text().startswith("sweep,pool")


@pytest.mark.parametrize("study", study_names())
def test_the_reference_is_fresh(study):
    assert page(f"reference/{study}.md") == reference.page(study), "Run: python -m tests.reference"


@pytest.mark.parametrize("study", study_names())
def test_every_row_of_the_plain_model_stands_on_the_studys_page(study):
    sources = [
        path.read_text()
        for path in (ROOT / "worker/windpool_worker/studies" / study).glob("*.py")
        if path.stem in ("formulation", "stages")
    ]
    names = set(re.findall(r'\.(?:equal|at_most|at_least)\(\s*"(\w+)"', "".join(sources)))
    assert names
    assert [name for name in names if f"`{name}`" not in page(f"{study}.md")] == []


@pytest.mark.slow
def test_the_readmes_commands_run(command):
    write_files(days=40)
    Path("portfolio.toml").unlink()
    Path("actual.csv").rename("output.csv")
    Path("forecast.csv").rename("day-ahead.csv")
    lines = re.findall(r"^python3 run.py (?!test)(.*)", page("../README.md"), re.MULTILINE)
    printed = [command(*shlex.split(line)).stdout for line in lines]
    headline = re.search(r"^> (.*)", page("../README.md"), re.MULTILINE)[1]
    assert headline in " ".join(printed[0].split())
    assert re.search(r"^all +29 +439 ", printed[0], re.MULTILINE)
    assert "as_built_cut" in printed[-1]


def test_ci_runs_the_readmes_first_two_commands():
    first_block = blocks("../README.md", "")[0][1].splitlines()
    assert first_block == ["python3 run.py demo", "python3 run.py test"]
    assert [line for line in first_block if f"\nwithout_uv {line}" not in page("../.ci/run")] == []


@pytest.mark.slow
def test_the_examples_of_the_public_names_run():
    run_here({"study": "portfolio", "name": "coast", "data": {"source": "synthetic", "count": 4}})
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for name in windpool.__all__:
        for examples in doctest.DocTestFinder().find(getattr(windpool, name), name, globs={"windpool": windpool}):
            runner.run(examples)
    assert (runner.failures, runner.tries > 10) == (0, True)


def test_the_chained_study_runs():
    data = {"source": "rts-gmlc", "kinds": ["wind"]}
    windpool.run({"study": "frontier", "name": "steady", "data": data}, jobs=1, report=False)
    Path("chained.toml").write_text(dict(blocks("study-file.md", "toml"))["chained.toml"], encoding="utf-8")
    assert windpool.plan("chained.toml").scenarios == 2 + 4


@pytest.mark.slow
def test_the_queries_of_the_studies_pages_run():
    shutil.unpack_archive(SEVEN)
    for sweep in windpool.status()["sweep"]:
        windpool.open_sweep(sweep).collect()
    # A block with a name needs a sweep of its own, and is run by its study's tests.
    queries = [text for study in study_names() for name, text in blocks(f"{study}.md", "sql") if not name]
    assert len(queries) >= 6
    assert [text for text in queries if windpool.query(text).empty] == []


def test_every_data_key_and_public_name_is_documented():
    assert [key for key in DataSpec.model_fields if f"`{key}`" not in page("data.md")] == []
    assert [name for name in windpool.__all__ if not re.search(rf"[`.]{name}[`(]", page("commands.md"))] == []


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
            linked = path.parent / target if target else path
            assert linked.exists(), f"{path.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], path.name
