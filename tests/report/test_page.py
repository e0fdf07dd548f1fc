"""The report's page in a real browser."""

import html
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import windpool
from tests.fleets import HOSTILE, fleet, frame_study
from tests.report.browsing import PHONE, cells, choose, drawn, figure, row_names, saved_csv, sql, traces
from tests.scheduler.tampering import SEVEN
from tests.small_sweeps import write_files
from tests.studies.findings import finding_of, run_here
from windpool.report import precomputed, tables
from windpool.report.figures import sweep_figures
from windpool_shared.schema import column_named
from windpool_shared.studies import study_names


def assert_heat_map(page, result, across, up, where="true"):
    means = sql(f"select {across} as x, {up} as y, avg({result}) as z from portfolio where {where} group by all")
    expected = means.pivot(index="y", columns="x", values="z").rename(index=as_label, columns=as_label)
    [shown, *_] = traces(page, "heat_map")
    assert (set(shown["x"]), set(shown["y"])) == (set(expected.columns), set(expected.index))
    np.testing.assert_allclose(np.array(shown["z"], dtype=float), expected.loc[shown["y"], shown["x"]], rtol=1e-12)


def as_label(value):
    return value if isinstance(value, str) else f"{value:g}"


@pytest.mark.slow
def test_the_page_compares_like_with_like_where_the_study_added_sizes(opened):
    page = opened(run_here(frame_study(params={"compare_sizes": 2}, grid={"pool": ["all", "each:side"]})))
    assert sql("select * from portfolio where pool_mw is not null").shape[0]
    means = sql("select pool, avg(error_test) as z from portfolio where pool_mw is null group by pool")
    [shown] = traces(page, "along_pool")
    assert dict(zip(shown["x"], shown["y"], strict=True)) == pytest.approx(means.set_index("pool")["z"].to_dict())


@pytest.mark.slow
def test_the_controls_change_figures_and_tables_as_sql_says(opened):
    # Two sites cannot keep to 0.4 each, nor can four at the higher floor.
    grid = {"pool": ["all", "each:side"], "gamma": [0.5, 0.8, 0.93], "max_weight": [0.4, 1]}
    sweep = run_here(frame_study(grid=grid))
    page, whole = opened(sweep), sweep["pooling_effect"].iloc[0]
    headline = page.inner_text("h1")
    assert headline == finding_of(sweep).headline
    assert "are of the whole sweep" in page.inner_text("header")
    parts = ("h1", "#details", "#controls", "#figures", "#overview", "#tables", "#data")
    tops = [page.locator(part).bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    assert traces(page, "netting_and_selection")[1]["y"][2] == pytest.approx(whole["optimal_error"])

    choose(page, Across="gamma", Up="pool")
    assert_heat_map(page, "error_test", "gamma", "pool")
    assert re.search(r"mean over 1 to 2 scenarios.*\* marks", figure(page, "heat_map").inner_text())

    # By keyboard: past "any" and "all", to the first of the two sides.
    for key in ("ArrowDown", "ArrowDown"):
        page.locator("select[aria-label=pool]").press(key)
    pool = sweep["pooling_effect"]["pool"][1]
    choose(page, gamma="0.93", max_weight="1", Result="mean_test")
    where = f"pool = '{pool}' and gamma = 0.93 and max_weight = 1"
    row = sql(f"select * from portfolio where {where}").iloc[0]
    weights = sql(f"select site, weight from portfolio_weights where scenario = '{row['scenario']}' order by site")
    assert row["scenario"] not in set(sweep["pooling_effect"]["optimal_scenario"])
    alone, pooled = traces(page, "netting_and_selection")
    assert (alone["y"][2], pooled["y"][2]) == pytest.approx((row["alone_error_test"], row["error_test"]))
    ring = traces(page, "error_against_output")[-1]
    assert [*ring["x"], *ring["y"]] == pytest.approx([row["mean_test"], row["error_test"]])
    [mix] = [trace for trace in traces(page, "where_the_shares_lie") if trace["name"] == "In the mix"]
    assert sorted(mix["text"]) == [f"{site}: {weight:.1%}" for site, weight in weights.to_numpy()]
    assert cells(page, "portfolio", "scenario") == [row["scenario"]]
    share = column_named(sweep._view().study.details["portfolio_weights"], "weight").unit.format
    assert sorted(cells(page, "portfolio_weights", "weight")) == sorted(f"{one:{share}}" for one in weights["weight"])
    assert cells(page, "pooling_effect", "pool") == [pool]
    assert "choice of gamma and max_weight does not change this table" in page.inner_text("#table-pooling_effect")
    assert "does not change this figure" in figure(page, "how_many_sites_are_enough").inner_text()
    assert_heat_map(page, "mean_test", "gamma", "pool", "max_weight = 1")
    assert "Each cell is one scenario" in figure(page, "heat_map").inner_text()
    along = sql(f"select mean_test from portfolio where pool = '{pool}' and max_weight = 1 order by gamma")
    assert traces(page, "along_gamma")[0]["y"] == pytest.approx(along["mean_test"].tolist())
    assert page.inner_text("h1") == headline

    # A result is shown by its label and unit, with the name that SQL needs close by.
    column = column_named(sweep._view().study.metrics, "mean_test")
    title = f"{column.label} ({column.unit.symbol})"
    assert page.locator("select[aria-label=Result] option:checked").inner_text() == title
    assert figure(page, "along_gamma").locator(".plot").evaluate("(plot) => plot.layout.yaxis.title.text") == title
    assert page.locator("#overview .result code").all_inner_texts() == ["mean_test", "portfolio"]
    assert page.inner_text("#table-portfolio th[data-name=mean_test]") == title

    forwarded = page.url.partition("#")[2]
    choose(page, max_weight="0.4")
    assert figure(page, "netting_and_selection").count() == 0
    assert "has a solution to draw" in page.inner_text("#figures .notice")
    assert_heat_map(page, "mean_test", "gamma", "pool", "max_weight = 0.4")
    unsolved = sql("select count(*) as n from portfolio where max_weight = 0.4 and status = 'infeasible'")["n"][0]
    assert sum(line.count(0) for line in traces(page, "heat_map")[1]["z"]) == unsolved > 0

    page.locator("#clear").press("Enter")
    for ascending in (True, False):
        drawn(page).locator("#table-portfolio th[data-name=cvar] button").press("Enter")
        order = sweep["portfolio"].sort_values("cvar", ascending=ascending, kind="stable")
        assert cells(page, "portfolio", "scenario") == order["scenario"].tolist()

    phone = page
    phone.set_viewport_size({"width": PHONE, "height": 800})
    phone.evaluate("(fragment) => (location.hash = fragment)", forwarded)
    phone.locator("#controls summary", has_text="1 of 18").wait_for()
    drawn(phone)
    assert f"pool = {pool}, gamma = 0.93, max_weight = 1: 1 of 18" in phone.inner_text("#controls summary")
    assert traces(phone, "netting_and_selection")[1]["y"] == pooled["y"]
    assert_heat_map(phone, "mean_test", "gamma", "pool", "max_weight = 1")
    assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE

    # Python draws what the page does.
    phone.evaluate("location.hash = 'gamma=0.8&alpha=0.3'")
    phone.locator("#linked", has_text="asks for alpha = 0.3, which this report does not have").wait_for()
    drawn(phone)
    in_python = sweep_figures(sweep._view(), {"gamma": 0.8})
    assert phone.locator("figure:visible h3").all_inner_texts() == [one.title for one in in_python]
    for one in in_python:
        shown, values = traces(phone, one.name)[0], "z" if one.name == "heat_map" else "y"
        assert np.ravel(shown[values]).tolist() == pytest.approx(np.ravel(one.traces[0][values]).tolist())
        assert (
            re.sub(r" The chosen values? \w+ \w+\.", "", figure(phone, one.name).locator("p").first.inner_text())
            == one.caption
        )


@pytest.mark.slow
def test_a_report_beyond_its_budget_says_what_it_left_out(opened, monkeypatch):
    for module, name, value in (
        (precomputed, "MOST_BYTES", 0),
        (tables, "MOST_BYTES", 0),
        (tables, "MOST_OTHER_CELLS", 198),
    ):
        monkeypatch.setattr(module, name, value)
    sample = {"n": 60, "alpha": {"from": 0.1, "to": 0.9}, "gamma": {"from": 0.5, "to": 0.9}}
    sweep = run_here(frame_study(fleet(days=8), sample=sample))
    first = sweep["portfolio"].set_index("scenario").loc[sweep["pooling_effect"]["optimal_scenario"][0]]
    low, high = (0.2, 0.4) if first["alpha"] > 0.4 else (0.6, 0.8)
    page = opened(sweep, fragment=f"alpha={low + 0.13}")
    assert f"holds alpha = {low} to {high}." in page.inner_text("#linked")
    assert "drawn for 1 of" in page.inner_text("#left-out")
    assert "portfolio_weights: all but the first 10 of" in page.inner_text("#left-out")
    assert "error_train" in page.inner_text("#left-out")
    assert figure(page, "netting_and_selection").count() == 0
    assert re.search("the file lacks.*Netting", page.inner_text("#figures .notice"))
    where = f"alpha >= {low} and alpha < {high}"
    means = sql(
        f"select avg(error_test) as mean from portfolio where {where} group by floor(gamma * 10) order by min(gamma)"
    )
    assert [y for y in traces(page, "along_gamma")[0]["y"] if y] == pytest.approx(means["mean"].tolist())
    name, rows = saved_csv(page, "portfolio_weights")
    assert name.endswith("-portfolio_weights-part.csv")
    assert f"only in part: {len(rows)} row" in page.inner_text("#table-portfolio_weights .save")
    offered = sql(page.locator("#table-portfolio_weights p code").text_content())
    assert set(offered["scenario"]) == set(sql(f"select scenario from portfolio where {where}")["scenario"])


@pytest.mark.slow
def test_hostile_names_stay_text(opened):
    actual, forecast, sites = fleet(HOSTILE, days=8)
    pools = [f"site={'|'.join(HOSTILE)}", "each:site"]
    frames, name = (actual, forecast, sites.assign(kind=HOSTILE)), "</title></script><img src=x>"
    page = opened(run_here(frame_study(frames, name=name, grid={"pool": pools, "gamma": [0, 0.1]})))
    assert page.title() == f"{name} · windpool"
    assert HOSTILE[0] in page.inner_text("h1")
    assert set(HOSTILE) <= set(cells(page, "portfolio_weights", "site"))
    [names] = [trace["text"] for trace in traces(page, "where_the_shares_lie") if trace["name"] == "Names"]
    [shown] = [name for name in map(html.unescape, names) if name.startswith("<script>window.broken=1…")]
    assert shown in page.locator(".textpoint").all_text_contents()
    choose(page, pool=f"site={HOSTILE[0]}")
    assert set(cells(page, "portfolio_weights", "site")) == {HOSTILE[0]}
    figure(page, "where_the_shares_lie").get_by_text("Values").click()
    figure(page, "where_the_shares_lie").get_by_role("cell", name=HOSTILE[0]).wait_for()
    assert page.evaluate("window.broken") is None
    assert page.locator("img, .plot a[href], .plot text a, td :not(span), td span *").count() == 0


@pytest.mark.slow
@pytest.mark.parametrize("study", study_names())
def test_every_studys_report_leads_with_its_finding_and_fits_a_phone_and_paper(opened, study):
    """On the first release's store, or for a later study on a sweep of its own."""
    shutil.unpack_archive(SEVEN)
    if not Path(f"{study}.toml").exists():
        write_files()
        run_here(f"{study}.toml")
    page = opened(windpool.open_sweep(study), PHONE)
    assert re.search(r"\d", page.inner_text("h1"))
    assert page.locator("#details").bounding_box()["y"] < page.locator("#figures").bounding_box()["y"]
    assert "Natural Earth" in page.inner_text("#figures")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert page.evaluate("window.broken") is None
    for table in page.locator("#table-list > details > summary code").all_text_contents():
        names = row_names(page, table)
        assert len(set(names)) == len(names) > 0, table
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    titles = page.evaluate(
        """[...document.querySelectorAll('#figures figure:not([hidden]) .plot')]
            .flatMap((plot) => Object.entries(plot._fullLayout))
            .filter(([name, axis]) => /^[xy]axis\\d*$/.test(name) && ['linear', 'log'].includes(axis.type))
            .map(([, axis]) => axis.title.text)"""
    )
    assert len(titles) >= 4
    assert [title for title in titles if "(" not in title] == []
    if study == "portfolio":
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert figure(page, "heat_map").locator("svg").first.get_attribute("width") == "680"
