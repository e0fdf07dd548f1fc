"""The report's decision and figures in a real browser: by mouse, by touch on a phone, and by keyboard."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.fleets import HOSTILE, fleet, frame_study
from tests.report.browsing import DESK, PHONE, choose, drawn, figure, sql, traces
from tests.small_sweeps import write_files
from tests.studies.findings import finding_of, run_here
from windpool.present.charts import histogram
from windpool.present.traces import axis
from windpool.report import precomputed

pytestmark = pytest.mark.slow
SITES = [HOSTILE[0], "=1+1", *(f"S{number}" for number in range(10))]
# Notes each text that is drawn on a canvas.
SPY = """() => {
  const { fillText } = CanvasRenderingContext2D.prototype;
  window.written = [];
  CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
    written.push(text);
    fillText.call(this, text, ...place);
  };
}"""


def by_keyboard(button):
    """Press a button, from the one stop that Tab has in its toolbar."""
    bar = button.locator("xpath=ancestor::*[@role='toolbar']")
    (bar.locator("button[tabindex='0']") if bar.count() else button).focus()
    if not button.evaluate("(one) => one === document.activeElement"):
        button.page.keyboard.press("ArrowRight")
    button.page.keyboard.press("Enter")


HANDS = {
    "touch": (PHONE, lambda button: button.tap()),
    "keyboard": (DESK, by_keyboard),
}


def listed(box, number=0):
    """Return a table's texts, with its first column as the index."""
    script = "(table) => [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent))"
    headings, *rows = box.locator("table").nth(number).evaluate(script)
    return pd.DataFrame(rows, columns=headings).set_index(headings[0])


def values(page, name, press=lambda button: button.click()):
    press(figure(page, name).get_by_role("button", name="Values"))
    return listed(figure(page, name))


def assert_shown(texts, numbers):
    """Each text is its number, to the digits that it has. It has at least three, unless it is exact."""
    for text, number in zip(texts, numbers, strict=True):
        scale, digits = 100 if text.endswith("%") else 1, text.rstrip("%").replace(",", "")
        assert float(digits) == pytest.approx(scale * number, abs=0.5001 / 10 ** len(digits.partition(".")[2]))
    assert max(len(text.strip("-0.%")) for text in texts) > 1


def saved(page, press, button):
    with page.expect_download() as download:
        press(button)
    return download.value.suggested_filename, Path(download.value.path())


@pytest.mark.parametrize("hands", HANDS)
def test_a_reader_finds_the_mix_reads_its_figures_and_saves_them(opened, hands):
    width, press = HANDS[hands]
    grid = {"pool": ["all", "site=S0"], "max_weight": [0.085, 1]}
    sweep = run_here(frame_study(fleet(SITES, days=8), name="coast", params={"gamma": 0}, grid=grid))
    page = opened(sweep, width, "pool=all&max_weight=0.085")
    decision, where = page.locator("#decision"), "pool = 'all' and max_weight = 0.085"
    row = sql(f"select * from portfolio where {where}").iloc[0]
    weights = sql(f"select site, weight from portfolio_weights where scenario = '{row['scenario']}'")
    weights = weights.set_index("site")["weight"]

    assert "pool = all, max_weight = 0.085" in decision.inner_text()
    assert (len(listed(decision)), len(weights)) == (8, 12)
    press(decision.get_by_role("button", name="Show all 12"))
    assert listed(decision)["Share"].to_dict() == {site: f"{weight:.1%}" for site, weight in weights.items()}
    assert decision.locator("td").first.evaluate("(cell) => getComputedStyle(cell).position") == "sticky"
    name, path = saved(page, press, decision.get_by_role("button", name="Save as CSV"))
    table = pd.read_csv(path, index_col="Site").rename(index={"'=1+1": "=1+1"}, errors="raise")
    assert name == "coast-decision.csv"
    assert table["Share (fraction)"].to_dict() == pytest.approx(weights.to_dict(), abs=1e-9)
    assert set(table["Settings"]) == {"pool = all, max_weight = 0.085"}

    assert page.locator("figure:visible").nth(1).get_attribute("data-name") == "where_the_shares_lie"
    on_the_map = [text.split()[-1] for text in traces(page, "where_the_shares_lie")[-1]["text"] if text]
    assert on_the_map
    assert set(on_the_map) <= {f"{weight:.1%}" for weight in weights}
    shares = values(page, "where_the_shares_lie", press)["Share (% of capacity)"]
    assert_shown(shares, weights[shares.index])
    errors = values(page, "netting_and_selection", press)
    assert [heading.endswith("Forecast error (% of output)") for heading in errors] == [True, True]
    assert_shown(errors.iloc[-1], row[["alone_error_test", "error_test"]])
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("figure:visible button[tabindex='0']").count() == page.locator("figure:visible").count()

    page.evaluate(SPY)
    box = figure(page, "netting_and_selection")
    name, path = saved(page, press, box.get_by_role("button", name="Save as PNG"))
    written, alarms = " ".join(page.evaluate("written")), finding_of(sweep).alarms
    assert (name, struct.unpack(">4x3s9xI", path.read_bytes()[:20])) == (
        "coast-netting_and_selection.png",
        (b"\r\n\x1a", 1920),
    )
    assert any(alarm.advice for alarm in alarms)
    for text in (
        *box.locator("h3, figcaption p").all_inner_texts(),
        "sweep coast",
        "pool = all, max_weight = 0.085",
        *alarms,
    ):
        assert str(text) in written
    assert [alarm for alarm in alarms if alarm.advice and alarm.advice in written] == []

    # One site cannot keep to the cap. Without the cap it has a mix, and no limit to draw the cost of.
    page.evaluate("location.hash = 'pool=site%3DS0&max_weight=0.085'")
    decision.get_by_text("has a solution to list").wait_for()
    assert decision.locator("table").count() == figure(page, "netting_and_selection").count() == 0
    page.evaluate("location.hash = 'pool=site%3DS0&max_weight=1'")
    decision.locator("table").wait_for()
    assert listed(decision)["Share"].to_dict() == {"S0": "100.0%"}
    assert "choice of pool and max_weight does not" in figure(drawn(page), "how_many_sites_are_enough").inner_text()
    absent = page.locator(".absence:visible").all_inner_texts()
    assert any("What max_weight costs” does not apply at pool = site=S0" in text for text in absent)
    assert page.evaluate("window.broken") is None


def test_values_are_the_figures_own_for_every_kind_of_mark(opened):
    write_files()
    page = opened(run_here("settlement.toml"), fragment="pricing=dual&method=auto")
    of_it = "scenario = (select scenario from settlement where pricing = 'dual' and method = 'auto')"

    floating = values(page, "whom_to_sign_next").drop(columns="Series", errors="ignore")
    candidates = sql(f"select * from settlement_candidates where {of_it}").set_index("site").loc[floating.index]
    assert [heading.partition(" Imbalance cost")[0] for heading in floating] == [
        "Added to the pool",
        "On its own",
        "Saving",
    ]
    assert candidates["saving_per_mwh"].is_monotonic_decreasing
    alone = candidates["alone_cost"] / candidates["output_mwh"]
    for texts, numbers in zip(
        floating.T.to_numpy(), (candidates["added_cost_per_mwh"], alone, candidates["saving_per_mwh"]), strict=True
    ):
        assert_shown(texts, numbers)

    days = values(page, "the_days_costs")
    costs = sql(f"select day, pooled_cost from settlement_days where {of_it} order by pooled_cost desc")
    assert_shown(days.iloc[:, 2], costs["pooled_cost"])
    assert days.iloc[:, 3].tolist() == costs["day"].tolist()
    levels = sql(f"select alone_cvar, pooled_cvar from settlement where {of_it}").iloc[0]
    assert_shown(listed(figure(page, "the_days_costs"), 1).iloc[:, 0], levels)

    choose(page, pricing="(any of 2)", Result="netting_cut", Across="method", Up="pricing")
    cuts = sql("select pricing, method, netting_cut from settlement").pivot(index="pricing", columns="method")[
        "netting_cut"
    ]
    cells = values(page, "heat_map")
    assert all(text.endswith("%") for text in cells.to_numpy().ravel())
    assert_shown(cells.to_numpy().ravel(), cuts.loc[cells.index, cells.columns].to_numpy().ravel())
    assert_shown(values(page, "along_method").loc["auto"], cuts["auto"].agg(["mean", "min", "max"]))

    ranking = values(page, "which_parameters_matter")
    explained = sql("select parameter, explained from sensitivity").set_index("parameter")["explained"]
    assert ranking.iloc[:, 0].to_dict() == {name: f"{share:.0%}" for name, share in explained.items()}


def test_values_of_panels_scattered_points_and_bins(opened):
    caps = [0.3, 0.4, 1]
    page = opened(run_here(frame_study(fleet(days=8), params={"gamma": 0}, grid={"max_weight": caps})))
    shown = values(page, "what_max_weight_costs")
    rows = sql("select max_weight, error_test, mean_test from portfolio order by max_weight").head(len(shown))
    assert list(shown.index) == [f"{cap:.0%}" for cap in rows["max_weight"]]
    assert_shown(shown["With the limit Error (% of output)"], rows["error_test"])
    assert_shown(shown["With the limit Output (% of capacity)"], rows["mean_test"])

    sites = values(page, "error_against_output").loc["Single sites"].set_index("Label")
    actual, _, known = fleet(days=8)
    first, last = sql("select test from portfolio")["test"][0].split("/")
    means = actual[first:last].mean() / known.set_index("site")["capacity_mw"]
    assert_shown(sites["Mean output (% of capacity)"], means[sites.index])

    trace = histogram("Ramps", np.array([1.0, 1.5, 5.0]), np.array([0.0, 2, 4, 6]), "blue")
    bins = {"traces": [trace], "layout": {"xaxis": axis("Size (MW)"), "yaxis": axis("Hours (count)")}}
    assert page.evaluate("(figure) => figureListings(figure)[0].rows", bins) == [[0, 2, 2], [4, 6, 1]]


@pytest.mark.parametrize("hands", HANDS)
def test_beyond_the_budget_a_reader_is_led_to_the_nearest_setting(opened, monkeypatch, hands):
    width, press = HANDS[hands]
    monkeypatch.setattr(precomputed, "MOST_BYTES", 0)
    sweep = run_here(frame_study(fleet(days=8), grid={"gamma": [0.5, 0.9]}))
    first = sql("select gamma, error_test from portfolio order by error_train, gamma")
    page = opened(sweep, width, f"gamma={first['gamma'][1]}")
    assert "The decision: drawn for 1 of 2" in page.inner_text("#left-out")
    assert "Netting and selection" in page.inner_text("#figures .notice")
    assert page.locator("#decision table").count() == figure(page, "netting_and_selection").count() == 0
    press(page.locator("#figures .notice").get_by_role("button", name=f"gamma = {first['gamma'][0]}"))
    assert traces(drawn(page), "netting_and_selection")[1]["y"][-1] == pytest.approx(first["error_test"][0])
    assert page.locator("#decision table").count() == 1
    assert page.locator("#figures .notice").is_hidden()
    assert page.url.endswith(f"#gamma={first['gamma'][0]}")
