"""A sweep's figures in Python and as files, and its finding in a notebook."""

import csv
import html
import os
import re
import shutil
import struct
import sys
import zlib
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

import windpool
from tests.fleets import HOSTILE, fleet, frame_study
from tests.messages import has, refused
from tests.own.models import swept
from tests.scheduler.tampering import SEVEN, stop_before_solving
from tests.studies.findings import finding_of, run_here
from windpool.cli import app
from windpool.present.finding import Finding
from windpool.present.images.browser import headless_browser
from windpool.present.images.paper import Press
from windpool.present.traces import Figure, axis, bars, label, line
from windpool.sweeps import current, finding, provenance
from windpool_shared.messages import Message

NAME = "<i>$a$ & b"
DOCS = Path(__file__).parents[2] / "docs"
SVG = "{http://www.w3.org/2000/svg}"
LABELS_OUTSIDE_OR_TOO_SMALL = """() => {
    const frame = document.querySelector('svg').getBoundingClientRect();
    return [...document.querySelectorAll('svg text')].filter((text) => {
        const box = text.getBoundingClientRect();
        const points = parseFloat(getComputedStyle(text).fontSize) * Math.hypot(text.getCTM().a, text.getCTM().b) * 0.75;
        const outside = Math.max(frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom);
        return box.width && (outside > 0.5 || points < 5.9);
    }).map((text) => text.textContent);
}"""  # noqa: E501


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures") / "store"
    run_here(frame_study(fleet(HOSTILE), name=NAME, grid={"gamma": [0.1, 0.9]}), store=folder)
    return folder


@pytest.fixture
def sweep(store):
    return windpool.open_sweep(NAME, store=store)


@pytest.fixture
def copy(store):
    shutil.copytree(store, "windpool-results")
    return windpool.open_sweep(NAME)


@pytest.fixture
def figures_command(store):
    def invoke(*words):
        return CliRunner().invoke(app, ["figures", NAME, "--store", str(store), *words], catch_exceptions=False).stdout

    return invoke


@pytest.fixture
def needs_browser():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
    if not (os.environ.get("CI") or os.environ.get("BROWSER_PATH") or any(map(shutil.which, names))):
        pytest.skip("no Chromium was found")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_figure_and_its_data_agree_with_the_tables(sweep, monkeypatch):
    import plotly.graph_objects as go

    monkeypatch.setattr(current, "draft_again", lambda *given: pytest.fail("the stored tables would do"))
    figures, effect = sweep.figures(), sweep["pooling_effect"].iloc[0]
    figure, data = figures["netting_and_selection"], figures.data("netting_and_selection")
    assert isinstance(figure, go.Figure)
    assert figures["netting_and_selection"] is figure
    assert data["y"].tolist()[: len(figure.data[0].y)] == list(figure.data[0].y)
    errors = data[data["x"] == "As built"].set_index("series")["y"]
    assert 1 - errors["Pooled"] / errors["Each site on its own"] == pytest.approx(effect["as_built_cut"], rel=1e-5)
    assert set(HOSTILE) <= set(figures.data("error_against_output")["label"])
    assert "netting" in figures.caption("netting_and_selection")
    with pytest.raises(KeyError, match='"netting_and_selection"'):
        figures["netting_and_selektion"]


def test_a_figure_names_its_sweep_and_carries_the_alarms_unless_bare(sweep, monkeypatch):
    alarm = Message("mine", "<b>Look out.", advice="Edit the file.")
    monkeypatch.setattr(provenance, "whole_finding", lambda view: Finding(["So."], alarms=[alarm]))
    [notes] = sweep.figures()["netting_and_selection"].select_annotations({"name": "notes"})
    text = html.unescape(notes.text.replace("<br>", " "))
    assert [part in text for part in (NAME, "gamma = ", alarm, alarm.advice)] == [True, True, True, False]
    assert set(re.findall(r"<\w+|\$", notes.text)) == {"<br"}
    assert list(sweep.figures(bare=True)["netting_and_selection"].select_annotations({"name": "notes"})) == []


@pytest.mark.parametrize("gamma", [0.1, 0.9])
def test_figures_are_drawn_at_the_chosen_settings(sweep, gamma):
    data = sweep.figures(at={"gamma": gamma}).data("netting_and_selection")
    errors = sweep["portfolio"].set_index("gamma")["error_test"]
    assert errors[0.1] != pytest.approx(errors[0.9], rel=1e-4)
    assert data[data["series"] == "Pooled"]["y"].iloc[-1] == pytest.approx(errors[gamma], rel=1e-6)


def test_the_example_in_the_docs_runs(sweep, capsys, monkeypatch):
    [example] = re.findall(r"```python\n(.*?)```", (DOCS / "figures.md").read_text(encoding="utf-8"), re.DOTALL)
    monkeypatch.setattr(windpool, "open_sweep", lambda name: sweep, raising=False)
    exec(example, {})
    assert "Each site on its own" in capsys.readouterr().out


def test_the_data_is_tidy_whatever_the_kind_of_trace():
    traces = [
        bars("a<b", ["x&y"], [2], "red", base=[1], error_y={"array": [0.5], "arrayminus": [0.25]}),
        line("Output", ["2024-01-01 12:00"], [0.3], "red", yaxis="y2"),
        line("Land", [1], [1], "red", meta="backdrop"),
        {"type": "heatmap", "x": ["p", "q"], "y": ["r"], "z": [[1, None]], "colorbar": {"title": {"text": "r"}}},
    ]
    layout = {"yaxis": axis("Cost"), "yaxis2": axis("Output<br>(% of capacity)", percent=True)}
    data = windpool.Figures([Figure("T", "", traces, layout)]).data("t")
    rows = [row.dropna().to_dict() for _, row in data.iterrows()]
    assert rows == [
        {"series": "a<b", "x": "x&y", "y": 2, "base": 1, "y_low": 1.75, "y_high": 2.5, "y_axis": "Cost"},
        {"series": "Output", "x": datetime(2024, 1, 1, 12), "y": 0.3, "y_axis": "Output (fraction of capacity)"},
        {"x": "p", "y": "r", "z": 1, "y_axis": "Cost", "z_axis": "r"},
        {"x": "q", "y": "r", "y_axis": "Cost", "z_axis": "r"},
    ]


@pytest.mark.parametrize(
    "studies",
    [
        ["portfolio"],
        pytest.param(["bidding", "bilevel", "expansion", "frontier", "hybrid", "storage"], marks=pytest.mark.slow),
    ],
)
def test_a_store_of_the_release_gives_its_figures_and_is_left_as_it_is(studies):
    shutil.unpack_archive(SEVEN)
    before = contents("windpool-results")
    for study in studies:
        figures = windpool.open_sweep(study).figures()
        assert len(figures) >= 3
        assert [name for name in figures if not figures[name].data or figures.data(name).empty] == []
    assert contents("windpool-results") == before


def test_a_notebook_shows_the_finding_with_its_alarms_as_text(sweep, monkeypatch):
    shown = sweep._repr_html_()
    assert "&lt;i&gt;$a$ &amp; b · portfolio study · 2 optimal" in shown
    assert html.escape(finding_of(sweep).headline) in shown
    said = Finding(["<script>a"], [("<b>q", "<b>a")], [Message("mine", "<img alarm>")])
    monkeypatch.setattr(finding, "whole_finding", lambda view: said)
    shown = sweep._repr_html_()
    assert set(re.findall(r"<(\w+)", shown)) == {"div", "p", "strong"}
    assert shown.index("&lt;script") < shown.index("&lt;img alarm") < shown.index("&lt;b&gt;q")


def test_an_unfinished_sweep_shows_what_there_is(copy, monkeypatch):
    stop_before_solving(frame_study(fleet(HOSTILE), name=NAME, grid={"gamma": [0.1, 0.5]}))
    assert "no answer to 1 of 2 scenarios" in copy._repr_html_()
    assert "gamma 0.9" not in " ".join(copy.figures().data("error_against_output")["label"].dropna())
    monkeypatch.setattr(finding, "MOST_COLLECTED_FOR_A_LOOK", 1)
    assert "call report()" in copy._repr_html_()
    shutil.rmtree("windpool-results/batches")
    assert "No scenario has an answer yet" in copy._repr_html_()
    with pytest.raises(windpool.RunError, match="is missing"):
        copy.figures()
    shutil.rmtree("windpool-results")
    assert "cannot be read" in copy._repr_html_()


def test_a_users_model_gives_its_figures_and_finding_without_its_file_or_tables():
    sweep = swept("def model(case, size: float = 1.0):\n    return {'area': size**2}", grid={"size": [1, 2, 3]})
    Path("model.py").unlink()
    shutil.rmtree("windpool-results/tables")
    assert sweep.figures().data("along_size")[["x", "y"]].to_numpy().tolist() == [[1, 1], [2, 4], [3, 9]]
    assert "area" in sweep._repr_html_()


def test_the_command_lists_the_figures(figures_command, sweep):
    assert [text.split()[0] for text in figures_command("--list").splitlines()[2:]] == list(sweep.figures())
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("words", "code", "values"),
    [
        (["netting"], "unknown-figure", {"figure": "netting"}),
        (["--width", "nan"], "bad-width", {"given": "nan"}),
        (["--at", "gamma"], "not-a-setting", {"given": "gamma"}),
        (["--at", "gamma=0.1", "--at", "gamma=0.9"], "setting-given-twice", {"parameter": "gamma"}),
        (["--at", "alpha=0.3"], "not-swept", {"parameter": "alpha", "known": ["gamma"]}),
        (["--at", "gamma=0.3"], "value-not-swept", {"parameter": "gamma", "value": "0.3", "known": ["0.1", "0.9"]}),
        (["--output", "all.pdf"], "one-file-for-many-figures", {"path": "all.pdf"}),
        (["netting_and_selection", "--output", "a.eps"], "not-a-folder", {}),
        (["netting_and_selection", "--output", "a.png", "--format", "svg"], "format-against-ending", {"ending": "png"}),
    ],
)
def test_wrong_words_are_refused_and_nothing_is_written(figures_command, words, code, values):
    with refused(code, **values):
        figures_command(*words)
    assert list(Path().iterdir()) == []


def test_without_the_extra_the_message_says_how_to_get_it(figures_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "playwright.sync_api", None)
    with refused("extra-missing", extra="figures"):
        figures_command()
    assert list(Path().iterdir()) == []


@pytest.mark.slow
def test_a_browser_that_does_not_start_is_explained(figures_command, monkeypatch):
    monkeypatch.setenv("BROWSER_PATH", sys.executable)
    with refused("browser-did-not-start", program=sys.executable) as raised:
        figures_command()
    assert has(raised.value.faults, "no-browser")
    assert list(Path().iterdir()) == []


@pytest.mark.slow
def test_the_command_writes_a_figure_at_its_printed_size(figures_command, sweep, needs_browser):
    formats = ["--format", "pdf", "--format", "svg", "--format", "png"]
    figures_command("error_against_output", *formats, "--width", "column", "--dpi", "300", "--output", "paper/v1.2")
    written = {path.name.removeprefix("error_against_output"): content for path, content in contents("paper").items()}
    assert sorted(written) == [".csv", ".pdf", ".png", ".svg", ".txt", "finding.txt"]

    svg = ElementTree.fromstring(written[".svg"])
    assert svg.get("width") == "88mm"
    assert "Single sites" in ["".join(text.itertext()) for text in svg.iter(f"{SVG}text")]

    [box] = re.findall(rb"/MediaBox \[0 0 ([\d.]+)", written[".pdf"])
    assert float(box) == pytest.approx(88 / 25.4 * 72, abs=1)
    assert b"/FontFile" in written[".pdf"]
    assert b"/Subtype /Image" not in written[".pdf"]

    png, at = written[".png"], written[".png"].index(b"pHYs")
    assert struct.unpack(">I", png[16:20])[0] == pytest.approx(88 / 25.4 * 300, abs=3)
    assert struct.unpack(">II?I", png[at + 4 : at + 17]) == (11811, 11811, True, zlib.crc32(png[at : at + 13]))

    labels = {row["label"] for row in csv.DictReader(written[".csv"].decode().splitlines())}
    assert {"'=1+1", HOSTILE[3]} <= labels
    assert finding_of(sweep).headline in written["finding.txt"].decode()
    printed = "".join("".join(svg.itertext()).split())
    assert all("".join(text.split()) in printed for text in (NAME, *finding_of(sweep).alarms))
    figures_command("error_against_output", "--bare", "--output", "bare.svg")
    assert NAME not in "".join(ElementTree.parse("bare.svg").getroot().itertext())


@pytest.mark.slow
def test_no_label_is_clipped_tiny_misplaced_or_made_a_link(needs_browser):
    long = [f"Wind farm on the ridge above the long valley, stage {number}" for number in range(14)]
    names = [*HOSTILE, '<a href="https://example.org">x</a>', "W" * 70, *long]
    title = axis("Imbalance cost of the whole pool before and after netting (currency per MWh of output)")
    across = {"xaxis": axis("Site", type="category"), "yaxis": title}
    figures = [
        Figure("<b>Bars", "", [bars("a", names, range(len(names)), "red")], across),
        Figure("Curves", "", [line(name, [0, 1e6], [0, 1], "red") for name in names], {"xaxis": title, "yaxis": title}),
        Figure(
            "Rows",
            "",
            [bars("a", [1] * len(names), names, "red", orientation="h")],
            {"xaxis": axis("Share", percent=True, range=[0, 1]), "yaxis": axis("Site", type="category")},
        ),
    ]
    cells = {"x": list("abcdefghijkl"), "z": [[1] * 12] * len(names), "texttemplate": "%{text}"}
    cells |= {"type": "heatmap", "y": list(map(label, names)), "text": [["1,234,567*"] * 12] * len(names)}
    figures.append(Figure("Cells", "", [cells], {"xaxis": across["xaxis"], "yaxis": across["xaxis"]}))
    with headless_browser() as browser:
        press, page = Press(browser, 88, 96), browser.new_page()
        for figure in figures:
            press.draw(figure, [" ".join(names), "W" * 300])
            page.set_content(press.svg().decode())
            assert page.locator("svg text").count() >= len(names)
            assert page.evaluate(LABELS_OUTSIDE_OR_TOO_SMALL) == []
            assert page.locator("a, script, b").count() == 0
        press.draw(Figure("Numbers as names", "", [bars("a", ["2", "1", "3"], [1, 2, 3], "red")], across))
        page.set_content(press.svg().decode())
        ticks = page.locator(".xtick text").all()
        assert [tick.text_content() for tick in sorted(ticks, key=lambda one: one.bounding_box()["x"])] == list("213")
