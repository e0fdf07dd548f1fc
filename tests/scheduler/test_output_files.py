"""What `query --output` writes into documents, and the names that each command's --output takes."""

import html
import re
import shutil
import subprocess
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
import python_calamine
from markdown_it import MarkdownIt

import windpool
from tests.fleet.watching import logged
from tests.messages import refused, said
from tests.scheduler.tampering import SEVEN
from windpool.exports import export, workbook

TEXTS = [
    "=1+1",
    "{=A1}",
    "007",
    "#N/A",
    "<r>x</r>",
    "_x0041_ &amp; Ørsted",
    "[a](http://example.org) www.example.org",
    "*a* __b__ `c` ~~d~~ <b>e</b> $f$ ![g]",
    r"a|b \| \\ \input{x} 5% #1 ^~",
    "[1] -- ''a'' \"b\" ?`",
]
HEADING = "=a_b|c & 5%"
ODD = """select null::int a, 'nan'::double b, '-inf'::double c, ['x', 'y'] d, {'k': 1} e, 9007199254740993 f,
    timestamp '2024-03-31 02:30' g, date '1850-01-01' h, 'infinity'::date i, true j, -1.5e-9 k, 'a' || chr(27) k"""
ZONED = "set timezone = 'Europe/Oslo'; select timestamptz '2024-07-01 10:00:00+00' as t"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outputs")
    shutil.unpack_archive(SEVEN, folder)
    return folder / "windpool-results"


@pytest.fixture
def write(store):
    def written(sql, name, form=None, bare=False):
        export(store, sql, form, Path(name), bare)
        return Path(name)

    return written


def selecting(texts):
    items = ", ".join("'" + text.replace("'", "''") + "'" for text in texts)
    return f'select unnest([{items}]) as "{HEADING}"'


def sheet(path):
    return python_calamine.CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


def rendered_cells(path):
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(path.read_text(encoding="utf-8"))
    return re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", page)


@pytest.mark.parametrize("cells_in_memory", [0, 100])
def test_text_stays_text_in_a_workbook(write, monkeypatch, cells_in_memory):
    monkeypatch.setattr(workbook, "_CELLS_IN_MEMORY", cells_in_memory)
    path = write(selecting([*TEXTS, " a\tb\n "]), "t.xlsx")
    assert sheet(path) == [[text] for text in [HEADING, *TEXTS, " a\tb\n "]]
    assert {(cell.data_type, cell.hyperlink) for cell in openpyxl.load_workbook(path).active["A"]} == {("s", None)}
    with zipfile.ZipFile(path) as archive:
        assert b"<f" not in archive.read("xl/worksheets/sheet1.xml")


def test_a_workbook_has_as_text_what_a_cell_would_falsify(write):
    heading, row = sheet(write(ODD, "odd.XLSX"))
    assert heading == list("abcdefghijkk")
    assert row[:6] == ["", "nan", "-inf", '["x","y"]', '{"k":1}', "9007199254740993"]
    assert row[6:] == [datetime(2024, 3, 31, 2, 30), "1850-01-01", "infinity", True, -1.5e-9, "a\x1b"]
    assert sheet(write(ZONED, "zoned.xlsx")) == [["t"], ["2024-07-01 12:00:00+02"]]
    assert sheet(write("select 1 as a where false", "empty.xlsx")) == [["a"]]


def test_documents_follow_the_columns_declarations_and_keep_their_names_and_digits(write, store):
    sql = "select site, capacity_mw, explained, explained * 2 total from sites, sensitivity order by all limit 1"
    [stored] = windpool.query(sql, store=store).to_numpy().tolist()
    book = openpyxl.load_workbook(write(sql, "t.xlsx", bare=True))
    assert book.sheetnames == ["query", "notes"]
    assert [cell.value for cell in book["query"][2]] == pytest.approx(stored)
    assert [cell.number_format for cell in book["query"][2]] == ["General", "#,##0.00", "0.0%", "General"]
    heading, *notes = book["notes"].values
    by_name = {note[0]: dict(zip(heading, note, strict=True)) for note in notes}
    assert list(by_name) == ["site", "capacity_mw", "explained"]
    assert (by_name["capacity_mw"]["label"], by_name["capacity_mw"]["unit"]) == ("Capacity", "MW")
    cells = rendered_cells(write(sql, "t.md", bare=True))
    assert cells[:4] == ["site", "capacity_mw (MW)", "explained", "total"]
    assert cells[6] == f"{stored[2]:.6g}"


def test_a_workbook_does_not_call_an_earlier_releases_interval_95_percent():
    shutil.unpack_archive(SEVEN.with_name("format-2-eight-and-own.zip"))
    windpool.open_sweep("portfolio").collect()
    export("windpool-results", "select total_low from sensitivity", None, Path("t.xlsx"), bare=True)
    _, *notes = openpyxl.load_workbook("t.xlsx")["notes"].values
    assert {(note[3] == "portfolio", "90%" in note[4]) for note in notes} == {(True, False), (False, True)}


def test_text_stays_text_in_markdown(write):
    cells = rendered_cells(write(selecting([*TEXTS, " a "]), "t.md"))
    assert [html.unescape(cell) for cell in cells] == [HEADING, *TEXTS, " a "]
    assert "<" not in "".join(cells)
    assert not re.search(r"http://|www\.|[^\\]\$", Path("t.md").read_text(encoding="utf-8"))
    assert rendered_cells(write(selecting(["a\nb"]), "t.md"))[1] == "a<br>b"
    odd = [html.unescape(cell) for cell in rendered_cells(write(ODD, "odd.md"))[12:]]
    assert odd[:4] + odd[-3:] == ["", "nan", "-inf", '["x","y"]', "true", "-1.5e-09", r"a\x1b"]


def test_text_stays_text_in_latex(write, caplog):
    lines = write(selecting(TEXTS[-2:]), "t.tex").read_text().splitlines()
    assert lines[2] == r"=a\_b\textbar{}c \& 5\% \\"
    assert lines[4].endswith(r"\textbackslash{}input\{x\} 5\% \#1 \textasciicircum{}\textasciitilde{} \\")
    assert lines[5].startswith("{[}1{]} -{}- '{}'a")
    odd = write(ODD, "odd.tex").read_text().splitlines()
    assert odd[0] == r"\begin{tabular}{rrrllrllllrl}"
    assert odd[4].startswith(r" & NaN & $-\infty$ & ")
    assert odd[4].endswith(r" & true & $-1.5 \times 10^{-9}$ & a\textbackslash{}x1b \\")
    assert logged(caplog) == []
    assert r"\endhead" in write("select '风' from range(50)", "long.tex").read_text(encoding="utf-8")
    assert said(logged(caplog)) == {"needs-longtable": {"rows": 50}, "letters-beyond-pdflatex": {"letters": ["风"]}}


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(write):
    queries = [selecting(TEXTS), ODD, "select repeat('W', 1000), range from range(50)"]
    queries.append("select sweep from sites where sweep = 'storage' limit 1")
    tables = "\n\n".join(rf"\input{{{write(sql, f't{number}.tex')}}}" for number, sql in enumerate(queries))
    start = r"\documentclass{article}\usepackage{longtable}\begin{document}"
    Path("paper.tex").write_text(rf"{start}{tables}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("sql", "name", "code", "values"),
    [
        ("from range(1048576)", "t.xlsx", "too-many-rows", {"most": 1_048_575}),
        ("select repeat('😀', 16384) as t", "t.xlsx", "text-too-long", {"row": 1, "column": "t", "most": 32_767}),
        ("select repeat('a', 1001) as t", "t.tex", "text-too-long", {"most": 1_000}),
        ("select 'infinity'::date", "t.csv", "date-out-of-range", {}),
        ("select 1 as a, 2 as a", "t.json", "columns-of-one-name", {}),
        ("no SQL at all", "t.xls", "wrong-ending", {}),
        ("no SQL at all", "t.csv.gz", "wrong-ending", {}),
    ],
)
def test_a_refusal_leaves_the_file_as_it_was(write, sql, name, code, values):
    Path(name).write_text("mine")
    with refused(code, **values):
        write(sql, name)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_names_that_promise_no_other_format_are_written(write, caplog):
    for name in ("result", "result.txt", "result.log", "gamma-0.5"):
        assert write("select 1 as a", name).read_text() == "a\n-\n1\n"
    assert write("select 1 as a", "result.dat", "csv").read_text() == "a\n1\n"
    assert logged(caplog) == []
    assert write("select 1 as a", "result.json", "csv").read_text() == "a\n1\n"
    assert said(logged(caplog)) == {"format-against-ending": {"format": "csv"}}


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and /dev/fd")
def test_links_and_streams_are_written_through(write):
    Path("private.csv").touch(mode=0o600)
    Path("link.csv").symlink_to("private.csv")
    assert write("select 1 as a", "link.csv").is_symlink()
    assert (Path("private.csv").read_text(), Path("private.csv").stat().st_mode & 0o777) == ("a\n1\n", 0o600)
    with Path("private.csv").open("a") as file:
        write("select 2 as b", f"/dev/fd/{file.fileno()}", "csv")
    assert Path("private.csv").read_text() == "a\n1\nb\n2\n"


def test_init_writes_toml_under_no_other_formats_name():
    with refused("wrong-ending", ending=".yaml", endings=[".toml"]):
        windpool.init(output="study.yaml")
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("call", "name", "code"),
    [
        ("report", "r.docx", "wrong-ending"),
        ("report", "nowhere/r.pdf", "cannot-write"),
        ("report", "nowhere/r.html", "cannot-write"),
        ("collect", "tables.xlsx", "not-a-folder"),
    ],
)
def test_a_sweep_refuses_an_output_before_any_work(store, monkeypatch, call, name, code):
    monkeypatch.setattr(windpool.Sweep, "_draft", lambda *_: pytest.fail("it began to work"))
    with refused(code):
        getattr(windpool.open_sweep("portfolio", store=store), call)(output=name)
    assert list(Path().iterdir()) == []
