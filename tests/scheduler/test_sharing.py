"""What leaves windpool to be read: summaries, and a query's documents. And the notices of a query."""

import asyncio
import html
import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from markdown_it import MarkdownIt
from typer.testing import CliRunner

import windpool
from tests.fleet.watching import logged
from tests.fleets import HOSTILE, fleet, frame_study
from tests.messages import codes, has, refused
from tests.own.models import swept
from tests.scheduler.tampering import SEVEN, stop_before_solving
from tests.scheduler.test_figures import contents, needs_browser  # noqa: F401
from tests.studies.findings import run_here
from windpool.cli import app
from windpool.exports import export, sources
from windpool.present.finding import Finding
from windpool.present.images.browser import headless_browser
from windpool.present.images.summary import lay_out
from windpool.sweeps import provenance, summary
from windpool.sweeps.current import read_current
from windpool_shared.messages import Message
from windpool_shared.store import open_store

TITLE = "<b>Q3</b> & 5% of $x_1$"
ALARM = Message("mine", "<i>50% of a_b is in /home/Jo Doe/secret/x.csv & lost.", advice="Edit the file.")
TOLD = "<i>50% of a_b is in x.csv & lost."
OUTSIDE_ITS_SHEET = """() => [...document.querySelectorAll('.content > *, td, th')].filter((one) => {
    const [box, sheet] = [one, one.closest('.sheet')].map((part) => part.getBoundingClientRect());
    return box.bottom > sheet.bottom - 30 || box.right > sheet.right - 30 || one.scrollWidth > one.clientWidth + 1;
}).map((one) => one.textContent)"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The first release's sweeps, and three more: `done`, `live` with half its answers, and `again`, being rerun."""
    shutil.unpack_archive(SEVEN, folder := tmp_path_factory.mktemp("sharing"))
    folder, frames = folder / "windpool-results", fleet(HOSTILE, days=20)

    def study(name, *gammas, **keys):
        return frame_study(frames, name=name, params={"alpha": 0.5}, grid={"gamma": list(gammas)}, **keys)

    run_here(study("done", 0.5, 0.9, title=TITLE), store=folder)
    run_here(study("again", 0.5), store=folder)
    for name in ("live", "again"):
        stop_before_solving(study(name, 0.5, 0.7), store=folder)
    return folder


@pytest.fixture
def with_alarm(monkeypatch):
    monkeypatch.setattr(provenance, "whole_finding", lambda view: Finding(["So."], [], [ALARM], "gamma = 0.5"))


def report(store, *words):
    return CliRunner().invoke(app, ["report", *words, "--store", str(store)], catch_exceptions=False).stdout


def page_of(store, name):
    return read_current(open_store(store), name, summary.summary_page)


def notes_of(store, sql):
    """Return the workbook's notes on each sweep, as pairs of a label and a text."""
    export(store, sql, None, Path("t.xlsx"))
    book, found = openpyxl.load_workbook("t.xlsx"), {}
    for sweep, *note in list(book["sweeps and alarms"].values)[1:] if "sweeps and alarms" in book else ():
        found.setdefault(sweep, []).append(tuple(note))
    return found


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("from portfolio where sweep = 'done'", []),
        ("from portfolio join portfolio_weights using (sweep, scenario) where sweep in ('done', 'portfolio')", []),
        ("from pooling_effect where sweep like 'do%'", []),
        ("select sites from storage", []),
        ("with sites as (from portfolio where sweep = 'done') from sites", []),
        (None, []),
        ("from portfolio p, portfolio q where p.sweep = 'live' and q.sweep = 'live'", [("answers-so-far", "live")]),
        ("select count(*) from portfolio", [("unfinished", "again"), ("answers-so-far", "live")]),
    ],
)
def test_a_query_tells_once_of_just_the_sweeps_that_it_reads(store, caplog, sql, expected):
    windpool.query(sql, store=store)
    assert [(one.code, one.values["sweep"]) for one in logged(caplog)] == expected


def test_a_sweep_tells_once_that_it_is_unfinished(store, caplog):
    sweep = windpool.open_sweep("again", store=store)
    assert (len(sweep["portfolio"]), len(sweep["pooling_effect"]), codes(logged(caplog))) == (1, 1, ["unfinished"])


def test_each_document_names_its_sweep_and_carries_the_alarms_as_text(store, with_alarm):
    sql = "select avg(cvar) as risk from portfolio where sweep = 'done'"
    [(name, notes)] = notes_of(store, sql).items()
    notes = dict(notes)
    assert (name, notes["Title"], notes["Alarm"]) == ("done", TITLE, TOLD)
    assert re.search(r"alpha = 0\.5.*gamma", notes["Settings"])
    assert "gamma = 0.5" in notes["Finding"]
    sheet = openpyxl.load_workbook("t.xlsx").active
    [pointer] = sheet.data_validations.dataValidation
    assert (sheet["A1"].value, sheet.max_row, str(pointer.sqref), pointer.promptTitle) == ("risk", 2, "A1", "1 alarm")

    for ending in ("md", "tex", "csv", "json"):
        export(store, sql, None, Path(f"t.{ending}"))
        export(store, sql, None, Path(f"bare.{ending}"), bare=True)
        whole, bare = (Path(f"{stem}.{ending}").read_text(encoding="utf-8") for stem in ("t", "bare"))
        assert (whole.startswith(bare), "done" in whole, "done" in bare) == (True, ending in ("md", "tex"), False)
        assert ALARM.advice not in whole
    page = MarkdownIt().enable("table").render(Path("t.md").read_text(encoding="utf-8"))
    assert [text for text in notes.values() if text not in html.unescape(page)] == []
    assert not re.search("<[bi]>", page)
    assert r"\textless{}i\textgreater{}50\% of a\_b is in x.csv \& lost.\par" in Path("t.tex").read_text()


@pytest.mark.slow
def test_a_document_names_the_sweeps_that_may_be_in_it(store, with_alarm, monkeypatch, caplog):
    assert list(notes_of(store, "from portfolio where sweep in ('done', 'live') and gamma = 0.9")) == ["done"]
    shutil.copytree(store / "tables/storage", "recordless/tables/storage")
    shutil.copy(store / "windpool-store.json", "recordless")
    assert list(dict(notes_of("recordless", "from storage")["storage"])) == ["Sweep", "Alarm"]
    assert notes_of(store, "select 1") == {}
    monkeypatch.setattr(sources, "_MOST_SWEEPS", 1)
    found = notes_of(store, "select max(gamma) from portfolio")
    assert list(found) == ["again", "done", "live", "portfolio"]
    assert [name for name, notes in found.items() if ("Alarm", TOLD) in notes] == ["again"]
    assert all("Alarm" in dict(notes) for notes in found.values())
    assert has(logged(caplog), "alarms-left-out", sweeps=["done", "live", "portfolio"])


@pytest.mark.slow
def test_a_document_says_which_sweeps_are_unfinished_or_superseded(store):
    found = notes_of(store, "select count(*) from portfolio, storage where portfolio.sweep in ('live', 'again')")
    alarms = {name: " ".join(text for label, text in notes if label == "Alarm") for name, notes in found.items()}
    states = {name: re.findall("unfinished|superseded|study file", text) for name, text in alarms.items()}
    assert states == {"again": ["unfinished"], "live": ["unfinished"], "storage": ["superseded"]}


def test_a_files_column_called_sweep_names_no_sweep(store):
    Path("mine.csv").write_text("sweep,x\n1,2\n")
    assert notes_of(store, "from 'mine.csv'") == {}


def test_a_document_is_written_although_its_alarms_cannot_be_read(store, monkeypatch, caplog):
    def lacks_a_library(view):
        raise ImportError("No module named 'torch'")

    monkeypatch.setattr(provenance, "whole_finding", lacks_a_library)
    assert "Alarm" in dict(notes_of(store, "from portfolio where sweep = 'done'")["done"])
    assert codes(logged(caplog)) == ["alarms-unreadable"]


def test_the_settings_have_no_secret_and_no_folder():
    params = {
        "api_key": "open sesame",
        "address": f"postgres://jo:{'sesame' * 9}@db/prices",
        "prices": "/home/jo/clients/a client with a long name/2024/prices.csv",
        "cost_per_token": 2,
    }
    model = """
    def model(case, api_key: str = "", address: str = "", prices: str = "", cost_per_token: int = 1):
        return {"cost": 1.0}
    """
    name = swept(model, params=params).name
    notes = dict(notes_of("windpool-results", "from model")[name])
    assert notes["Settings"] == "api_key = ***, address = ***, prices = prices.csv, cost_per_token = 2."


@pytest.mark.parametrize(
    ("origin", "shown"),
    [
        ("/home/Jo Doe/a.csv and in/b.csv", "a.csv and b.csv"),
        (r"C:\Users\jo\{site}.csv", "{site}.csv"),
        ("../acme/output/", "output"),
    ],
)
def test_the_data_is_named_without_its_folders(store, origin, shown):
    record = windpool.open_sweep("done", store=store)._view().record
    record = record.model_copy(update={"summary": record.summary.model_copy(update={"origin": origin})})
    assert provenance.Provenance(record, Finding([])).data.startswith(f"{shown}, 20")


@pytest.mark.parametrize(
    ("words", "code"),
    [
        (["done", "don", "--output", "s.pdf"], "no-such-sweep"),
        (["done", "don"], "no-such-sweep"),
        (["done", "live", "--output", "s.html"], "one-file-for-many-reports"),
        (["done", "--output", "nowhere/s.pdf"], "cannot-write"),
    ],
)
def test_a_wrong_report_is_refused_before_any_work(store, monkeypatch, words, code):
    monkeypatch.setattr(summary, "read_current", lambda *_: pytest.fail("it began to work"))
    monkeypatch.setattr(windpool.Sweep, "report", lambda *_, **__: pytest.fail("it began to work"))
    with refused(code):
        report(store, *words)
    assert list(Path().iterdir()) == []


@pytest.mark.slow
def test_without_a_browser_a_summary_leaves_the_file_as_it_was(store, monkeypatch):
    monkeypatch.setitem(sys.modules, "playwright.sync_api", None)
    Path("s.pdf").write_text("mine")
    with refused("extra-missing"):
        windpool.open_sweep("done", store=store).report(output="s.pdf")
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.slow
def test_several_sweeps_without_an_output_each_get_their_report(store):
    shutil.copytree(store, "copy")
    written = report("copy", "done", "live", "done").splitlines()
    assert [(Path(path).name, Path(path).is_file()) for path in written] == [("done.html", True), ("live.html", True)]


@pytest.mark.slow
@pytest.mark.usefixtures("needs_browser")
def test_a_summary_has_an_a4_page_a_sweep_also_from_a_notebook(store):
    async def cell():
        return windpool.summary(["done", "live", "storage"], store=store)

    before = contents(store)
    pdf = Path(asyncio.run(cell())).read_bytes()
    sizes = [tuple(round(float(side)) for side in box.split()) for box in re.findall(rb"/MediaBox \[0 0 (.*?)\]", pdf)]
    assert sizes == [(595, 842)] * 3
    assert (b"/FontFile" in pdf, b"/Subtype /Image" in pdf, contents(store) == before) == (True, False, True)


@pytest.mark.slow
@pytest.mark.usefixtures("needs_browser")
def test_a_page_holds_all_that_it_must_however_long(store):
    done = page_of(store, "done")
    alarms = [f"Alarm {number} on {'W' * 150} and on much else." for number in range(40)]
    rows = [["W" * 200, *done.decision.rows[0][1:]]] * 1_500
    crowded = replace(
        done,
        title="W" * 200,
        finding=replace(done.finding, alarms=alarms),
        decision=replace(done.decision, rows=rows),
    )
    failing = swept("def model(case, size: float = 1.0):\n    open('/no/such/folder/x.csv')", grid={"size": [1, 2]})
    stop_before_solving(frame_study(fleet(days=20), name="begun"))
    own = [page_of("windpool-results", name) for name in (failing.name, "begun")]
    pages = [done, crowded, page_of(store, "live"), page_of(store, "storage"), *own]
    with headless_browser() as browser:
        tab = lay_out(browser, pages)
        assert tab.evaluate(OUTSIDE_ITS_SHEET) == []
        assert tab.pdf(prefer_css_page_size=True).count(b"/MediaBox") == len(pages)
        assert tab.locator("b, i, a").count() == 0
        sheets = tab.locator(".sheet").all()
        states = [sheet.locator(".state").all_text_contents() for sheet in sheets]
        assert states == [[], [], ["Unfinished"], ["Superseded"], ["Unfinished"], ["Unfinished"]]
        for page, sheet in zip(pages, sheets, strict=True):
            assert sheet.locator(".alarm").all_text_contents() == list(page.finding.alarms)
            assert not re.search("study file|/no/such", sheet.inner_text())
        assert sheets[0].locator("h1").inner_text() == TITLE
        assert sheets[0].locator("tbody td").all_text_contents() == [
            cell for row in done.decision.texts() for cell in row
        ]
        assert sheets[1].locator("tfoot").inner_text().split() == ["and", "1,497", "more"]
        assert [sheet.locator("figure").count() for sheet in sheets[:4]] == [1] * 4
