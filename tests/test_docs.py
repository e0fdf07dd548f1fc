"""The docs' examples run, and their references are whole."""

import re
import shlex
from pathlib import Path

import pytest

import windpool
from tests.shared.reading.forms import assert_same, read
from windpool.collect.outputs import all_tables
from windpool_shared.data.reading.notes import Notes
from windpool_shared.data.reading.sites_table import read_sites
from windpool_shared.data.spec import DataSpec, Options
from windpool_shared.studies import find_study, study_names

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language} ?(\S*)\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)


def test_the_layouts_all_say_the_same():
    Path("output").mkdir()
    for name, text in blocks("data.md", "csv"):
        assert len(text.splitlines()) == 5
        Path(name).write_text(text, encoding="utf-8")
    wide = read("wide.csv")[0]
    assert wide.shape == (4, 2)
    assert_same(read("parts.csv")[0], wide)
    assert_same(read("long.csv")[0], wide[:2])
    assert_same(read("export.csv")[0], wide[:2])
    assert_same(read("output/{site}.csv")[0], wide[["Hitra"]])
    assert len(read_sites(["sites.csv"], Path(), Options("sites"), Notes())) == 4


def test_the_study_file_is_sound():
    Path("study.toml").write_text(blocks("study-file.md", "toml")[0][1], encoding="utf-8")
    assert windpool.plan("study.toml").scenarios % (9 * 2 * 4) == 0


def test_the_python_example_and_the_queries_run(capsys, command):
    exec(blocks("commands.md", "python")[0][1], {})
    assert "error_cut" in capsys.readouterr().out
    for line in re.findall(r"^windpool (query .*)", page("results.md"), re.MULTILINE):
        command(*shlex.split(line))
    assert Path("effect.csv").read_text().startswith("sweep,pool")


@pytest.mark.parametrize("study", study_names())
def test_every_column_is_documented(study):
    text = page(f"{study}.md") + page("results.md")
    tables = all_tables(find_study(study))
    assert [name for name in (*tables, *(c.name for t in tables.values() for c in t)) if f"`{name}`" not in text] == []


def test_every_data_key_and_public_name_is_documented():
    assert [key for key in DataSpec.model_fields if f"`{key}`" not in page("data.md")] == []
    assert [name for name in windpool.__all__ if not re.search(rf"[`.]{name}[`(]", page("commands.md"))] == []


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
            linked = path.parent / target if target else path
            assert linked.exists(), f"{path.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], path.name
