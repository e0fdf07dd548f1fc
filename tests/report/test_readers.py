"""What someone who is sent a report does with it: by mouse, by touch and by keyboard, on a desk and on a phone."""

import contextlib
import re
from pathlib import Path

import pyarrow as pa
import pytest

from tests.fleets import fleet
from tests.own.models import swept
from tests.report.browsing import DESK, PHONE, cells, choose, drawn, row_names, saved_csv, sql, table_box
from tests.studies.bidding import plants
from tests.studies.findings import finding_of, run_here
from windpool.present.paths import without_folders
from windpool.report import packing
from windpool.report.tables import row_keys

OWNER, FORMULA = 'Bodø, "north"', "=1+1"
SITES = ("Alta", OWNER, FORMULA, "Smøla", "Hitra", "Vik")
TITLE = "Q3 <b>board</b>"
FOLDER = "Jo Berg"
POOL, SPREAD = "side=east", 0.3
MEMBERS = "settlement_members"
POOLED = "Cost in the pool, at the marginal price (currency)"
SIDES = (("x", "width"), ("y", "height"))
PRESSES = {
    "mouse": lambda target: target.click(),
    "touch": lambda target: target.tap(),
    "keys": lambda target: target.press("Enter"),
}


@pytest.fixture(scope="module")
def settlement_sweep(tmp_path_factory):
    """A sweep with a title and an alarm, whose files are named by their whole paths."""
    folder = tmp_path_factory.mktemp("report") / FOLDER
    folder.mkdir()
    actual, forecast, sites = fleet(SITES, days=8)
    price = (50 + 20 * actual["Alta"]).rename("price")
    frames = {"actual": actual, "forecast": forecast, "sites": sites.set_index("site"), "price": price}
    for key, frame in frames.items():
        frame.to_csv(folder / f"{key}.csv")
    study = {
        "study": "settlement",
        "name": "coast/Q3",
        "title": TITLE,
        "data": {key: str(folder / f"{key}.csv") for key in frames},
        "grid": {"pool": ["all", "each:side"], "spread": [0.1, SPREAD, 0.5]},
    }
    with contextlib.chdir(folder):
        sweep = run_here(study)
        return folder, Path(sweep.report()).absolute(), finding_of(sweep)


@pytest.fixture
def settlement(settlement_sweep, monkeypatch):
    """Its report and its finding, with its store as the one that SQL reads."""
    monkeypatch.chdir(settlement_sweep[0])
    return settlement_sweep[1:]


def members(where="true"):
    return sql(f"select pool, spread, m.* from {MEMBERS} m join settlement using (sweep, scenario) where {where}")


def is_in_sight(target):
    box, screen = target.bounding_box(), target.page.viewport_size
    return min(box["x"], box["y"]) >= 0 and all(box[at] + box[size] <= screen[size] for at, size in SIDES)


def tab_to(page, selector):
    """Return how many presses of Tab it takes to get to an element."""
    for presses in range(1, 60):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return presses
    pytest.fail(f"Tab does not reach {selector}")


def follow_a_link(page, finding):
    """The page was opened with a pool, and another spelling of a number."""
    assert page.evaluate("scrollY") == 0
    assert (page.title(), page.inner_text("#title")) == (f"{TITLE} · windpool", TITLE)
    assert f"holds pool = {POOL}, spread = {SPREAD}. The" in page.inner_text("#linked")
    assert finding.settings in page.inner_text("#headline-settings")
    assert page.locator(".warning").count() == len(finding.alarms) > 0
    assert all(map(is_in_sight, page.locator("#linked, h1, .warning").all()))
    parts = page.locator("h1, #headline-settings, .warning, #decision:visible, #details, #controls, #figures").all()
    tops = [part.bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    assert page.locator("#finding:visible, .warning p:visible").count() == 0


def use_the_settings(page, press, is_by_keys):
    bar = page.locator("#controls")
    was_open = bar.evaluate("(bar) => bar.open")
    assert was_open == (page.viewport_size["width"] == DESK)
    for _ in range(1 + was_open):
        press(bar.locator("summary" if is_by_keys else "summary span"))
    assert bar.evaluate("(bar) => bar.open")
    listed = page.inner_text("#pool-sites")
    assert {site for site in SITES if site in listed} == set(members(f"pool = '{POOL}'")["site"])

    link = f"{page.url.partition('#')[0]}#pool=side%3Deast&spread={SPREAD}"
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(page.locator("#copy-link"))
    page.get_by_text("Copied.").wait_for()
    assert page.evaluate("navigator.clipboard.readText()") == link
    page.evaluate("() => { navigator.clipboard.writeText = () => Promise.reject(new Error()); }")
    press(page.locator("#copy-link"))
    page.get_by_text("Copy this address.").wait_for()
    assert page.evaluate("getSelection().toString()") == link


def take_the_table_away(page, press):
    name, rows = saved_csv(page, MEMBERS, press)
    expected = members(f"pool = '{POOL}' and spread = {SPREAD}")
    assert name == f"coast_Q3-{MEMBERS}.csv"
    assert dict(rows[["Site", POOLED]].to_numpy()) == dict(expected[["site", "marginal_price_cost"]].to_numpy())

    press(page.locator("#clear"))
    rows, expected = saved_csv(drawn(page), MEMBERS, press)[1], members()
    assert len(rows) == len(expected) > len(row_names(page, MEMBERS))
    expected["site"] = expected["site"].replace({FORMULA: f"'{FORMULA}"})
    saved = rows[["Site", "pool", "spread (share)", POOLED]].itertuples(index=False, name=None)
    stored = expected[["site", "pool", "spread", "marginal_price_cost"]].itertuples(index=False, name=None)
    assert sorted(saved) == sorted(stored)

    table = table_box(page, MEMBERS).locator("table")
    copied = table.evaluate("(table) => (getSelection().selectAllChildren(table), getSelection().toString())")
    heading, *lines = [line.split("\t") for line in copied.strip("\n").split("\n")]
    assert heading == table.locator("th").all_text_contents()
    assert [len(line) for line in lines] == [len(heading)] * len(row_names(page, MEMBERS))


def find_an_owners_cost(page, press, is_by_keys):
    box = table_box(page, MEMBERS)
    names = row_names(page, MEMBERS)
    assert len(set(names)) == len(names)
    box.get_by_label("Find site").press_sequentially("bod")
    assert len(row_names(page, MEMBERS)) == len(members(f"site = '{OWNER}'"))
    choose(page, pool="all", spread=str(SPREAD))
    press(page.locator("#controls summary"))
    [cost] = members(f"site = '{OWNER}' and pool = 'all' and spread = {SPREAD}")["marginal_price_cost"]
    assert (row_names(page, MEMBERS), cells(page, MEMBERS, "marginal_price_cost")) == ([OWNER], [f"{cost:,.0f}"])
    box.evaluate("(box) => box.scrollIntoView()")
    site = box.locator("td").first
    assert is_in_sight(site)
    assert is_in_sight(box.get_by_role("cell", name=f"{cost:,.0f}", exact=True).first)
    if is_by_keys:
        box.locator("th button").first.focus()
        for key in ("ArrowRight", "ArrowRight", "Enter"):
            page.keyboard.press(key)
        assert box.locator("th[aria-sort]").all_text_contents() == [POOLED]
    box.locator(".scroll").evaluate("(frame) => frame.scrollTo(9999, 0)")
    assert is_in_sight(site)
    press(box.locator(".values summary"))
    assert box.locator("dt", has_text=POOLED).locator("code").inner_text() == "marginal_price_cost"
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


@pytest.mark.slow
@pytest.mark.parametrize(("width", "hands"), [(DESK, "mouse"), (PHONE, "touch"), (DESK, "keys"), (PHONE, "keys")])
def test_a_reader_follows_a_link_finds_their_cost_and_takes_the_table_away(opened, settlement, width, hands):
    report, finding = settlement
    page, press = opened(report, width, f"pool={POOL}&spread={SPREAD:.2f}"), PRESSES[hands]
    follow_a_link(page, finding)
    if hands == "keys":
        presses = tab_to(page, "a[href='#tables']")
        page.keyboard.press("Enter")
        assert presses + tab_to(page, "#table-settlement > summary") <= 5
        assert tab_to(page, f"#table-{MEMBERS} > summary") <= 5
        assert is_in_sight(page.locator(":focus"))
    use_the_settings(page, press, hands == "keys")
    take_the_table_away(page, press)
    find_an_owners_cost(page, press, hands == "keys")


@pytest.mark.slow
def test_one_store_gives_one_report_with_no_local_path(settlement, command):
    text = settlement[0].read_text(encoding="utf-8")
    command("report", "coast/Q3", "--output", "again.html", PYTHONHASHSEED="1")
    assert Path("again.html").read_text(encoding="utf-8") == text
    shown, folded = re.subn(r"(?s)<summary>The study file</summary>.*?</pre>", "", text)
    assert (folded, "Data: actual.csv." in shown, FOLDER in shown) == (1, True, False)


@pytest.mark.slow
def test_a_trader_reads_the_days_own_gain_apart_from_the_in_sample_one(opened):
    params = {"price_days": 3, "wind_days": 5, "alpha": 0.7, "spread": 0.3, **plants.WIND_ONLY, **plants.AS_BUILT}
    page = opened(
        plants.run(plants.frames(), params, grid={"pool": ["all", "site=s0"], "day": ["2024-01-15", "2024-01-16"]})
    )
    for width, day in ((DESK, "2024-01-15"), (PHONE, "2024-01-16")):
        page.set_viewport_size({"width": width, "height": 800})
        choose(page, pool="all", day=day)
        [row] = sql(f"select realised_gain, gain from bidding where pool = 'all' and day = '{day}'").to_dict("records")
        assert f"{row['realised_gain']:.2%}" != f"{row['gain']:.2%}"
        saved = saved_csv(page, "bidding", PRESSES["keys"])[1]
        for name, word in (("realised_gain", "Realised"), ("gain", "In-sample")):
            heading = page.inner_text(f"#table-bidding th[data-name={name}]")
            assert heading.startswith(word)
            assert cells(page, "bidding", name) == [f"{row[name]:.2%}"]
            assert saved[heading.replace("(%)", "(fraction)")].tolist() == [row[name]]
        page.locator("#table-bidding").evaluate("(box) => box.scrollIntoView()")
        assert is_in_sight(page.locator("#table-bidding th[data-name=realised_gain]"))


@pytest.mark.slow
def test_a_users_model_has_named_rows_no_paths_and_says_when_its_csv_is_rounded(opened, monkeypatch):
    model = """
    from pathlib import Path
    import pandas as pd

    def model(case, x: float = 0):
        if x == 3:
            Path("absent.csv").absolute().read_text()
        return {"z": x / 3, "plants": pd.DataFrame({"plant": ["a", "-b"], "mw": [x / 7, -x / 9]})}
    """
    monkeypatch.setattr(packing, "_MANY_ROWS", 1)
    page = opened(swept(model, grid={"x": [1, 2, 3]}), PHONE)
    assert page.locator("#decision tbody tr").last.locator("td").all_inner_texts() == ["x", "1", "2"]
    assert row_names(page, "model_plants")[0].startswith("a ")
    assert len(set(row_names(page, "model_plants"))) == 4
    assert sorted(saved_csv(page, "model_plants")[1]["mw"]) == sorted(sql("select mw from model_plants")["mw"])
    assert "rounded" in page.inner_text("#table-model .save")
    rows = saved_csv(page, "model")[1].sort_values("x")
    assert rows["z"][:2].tolist() == [0.3333333, 0.6666667]
    assert "'absent.csv'" in rows["Message"].iloc[2]
    assert Path.cwd().name not in page.text_content("main")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("/home/jo/my data/a.csv and /srv/b.parquet, column 'x/y'", "a.csv and b.parquet, column 'x/y'"),
        (r"C:\Users\Jo Berg\a.xlsx: 3 days", "a.xlsx: 3 days"),
        ("failed with path=/home/jo/a.csv, dir:/srv/in/b", "failed with path=a.csv, dir:b"),
        ("No such file: '~/in/{site}.csv'", "No such file: '{site}.csv'"),
        ("../acme/out/{site}.csv, clients/acme/b.csv", "{site}.csv, b.csv"),
        ("pool = state=CA/half-1, 2024-01-01/2024-02-01, Europe/Oslo, 1 / 2, m/s, https://x.test/a/b.html", None),
    ],
)
def test_a_path_is_cut_to_its_file_and_nothing_else_is(text, expected):
    assert without_folders(text) == (expected or text)


def test_a_notice_that_an_alarm_repeats_is_not_listed():
    sweep = run_here({"study": "portfolio", "data": {"source": "synthetic", "count": 3, "years": 1}})
    [notice] = sweep.notices
    page = Path(sweep.report()).read_text(encoding="utf-8")
    assert (page.count(">The data is made up."), notice in page) == (1, False)


def test_a_row_is_named_by_the_first_columns_that_tell_it_apart():
    table = pa.table({"pool": list("aaaa"), "unit": list("uuuu"), "day": [1, 1, 2, 2], "hour": [0, 1, 0, 1]})
    assert row_keys(table.append_column("mw", [[1.0, 2.0, 3.0, 4.0]]), ["pool"]) == ["day", "hour"]
    assert row_keys(pa.table({"scenario": ["s", "t"], "site": ["a", "a"], "mw": [1.0, 2.0]}), []) == ["site"]
