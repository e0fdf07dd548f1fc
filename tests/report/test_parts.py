"""What the report is made of, without a browser: its controls, the studies' galleries and the map."""

import html
import itertools
import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import windpool
from tests.fleets import HOSTILE, fleet, frame_study
from tests.messages import has, refused, told
from tests.own.models import swept
from tests.scheduler.tampering import SEVEN
from tests.studies.findings import finding_of, run_here
from windpool.outputs import all_tables
from windpool.present import outlines
from windpool.present.maps import SiteMap
from windpool.report import precomputed, report_bytes
from windpool.report.controls import choice_of, sweep_controls
from windpool.report.figures import sweep_figures, sweep_gallery
from windpool.report.packing import packed_column
from windpool.report.tables import page_tables
from windpool_shared.data.sites import Sites
from windpool_shared.schema import column_named

NOWHERE = (np.nan, np.nan)


def site_map(*places):
    north, east = np.array(places).T
    every = np.arange(len(places))
    names = [f"S{site}" for site in every]
    area = SiteMap(Sites({"site": names}, np.ones(len(places)), north, east), every)
    return area.figure("Map", "", [area.markers("Sites", every, names, "blue", 8)], every, np.full(len(places), 8.0))


def is_land(trace, east, north):
    """By the number of edges that a ray from the point crosses."""
    x, y = (np.array(trace[side], dtype=float) for side in "xy")
    crossing = np.flatnonzero((y[:-1] - north) * (y[1:] - north) < 0)
    at = x[crossing] + (north - y[crossing]) / np.diff(y)[crossing] * np.diff(x)[crossing]
    return (at > east).sum() % 2 == 1


def test_a_map_has_land_where_there_is_land_and_a_true_aspect():
    figure = site_map((51.67, 2.8), (50.4, 4.1), NOWHERE)
    land, sites, names = figure.traces
    assert is_land(land, 4.35, 50.8501)
    assert not is_land(land, 2.8, 51.6701)
    assert sites["text"] == names["text"] == ["S0", "S1"]
    assert figure.layout["yaxis"]["scaleratio"] == pytest.approx(1 / np.cos(np.radians(51.035)))
    assert "leaves out 1 site without coordinates" in figure.caption
    assert outlines.CREDIT in figure.caption


def test_a_map_across_the_date_line_is_narrow():
    figure = site_map((-17.8, 178.0), (-21.1, -175.2))
    west, east = figure.layout["xaxis"]["range"]
    assert west < 178 < figure.traces[1]["x"][1] < east < west + 15
    assert {"178°E", "180°", "176°W"} <= set(figure.layout["xaxis"]["ticktext"])
    assert is_land(figure.traces[0], 178.0, -17.8001)
    assert is_land(figure.traces[0], 360 - 175.2, -21.1701)


def test_one_site_has_a_map_and_far_inland_it_says_so():
    assert outlines.CREDIT in site_map((55.5, 7.8)).caption
    inland = site_map((38, -99))
    assert "No coast or national border" in inland.caption
    assert is_land(inland.traces[0], -99, 38.001)


def test_without_coordinates_the_shares_are_bars_and_names_stay_text():
    actual, forecast, sites = fleet(HOSTILE, days=8)
    sweep = run_here(frame_study((actual, forecast, sites[["site"]]), params={"gamma": 0}))
    figures = {figure.name: figure for figure in sweep_figures(sweep._view())}
    assert not {"the_sites", "where_the_shares_lie"} & set(figures)
    assert set(figures["the_largest_shares"].traces[0]["x"]) == {html.escape(name, quote=False) for name in HOSTILE}


def test_a_sweep_with_no_solution_still_has_a_report_and_a_map():
    sweep = run_here(frame_study(fleet(days=8), params={"max_weight": 0.1}))
    page = Path(sweep.report()).read_text(encoding="utf-8")
    assert f"<h1>{finding_of(sweep).headline}</h1>" in html.unescape(page)
    assert "<li>1 infeasible: max_weight = 0.1" in page
    assert [figure.name for figure in sweep_figures(sweep._view())] == ["the_sites"]


def test_the_budget_is_of_counts_so_one_store_gives_one_report(monkeypatch):
    sweep = run_here(frame_study(fleet(days=8), grid={"gamma": [0.1, 0.3, 0.5, 0.7], "alpha": [0.5, 0.7, 0.9]}))
    controls = sweep_controls(view := sweep._view())

    def drawn_of_total():
        data = precomputed.precompute(sweep_gallery(view, controls), controls, precomputed.Parts())
        return [(len(one["figures"]), one["total"]) for one in (data["decision"], *data["drawings"])]

    assert all(drawn == total for drawn, total in drawn_of_total())
    monkeypatch.setattr(precomputed, "MOST_COST_OF_ALL", 100)
    monkeypatch.setattr(precomputed, "COST_OF_A_PART", 100)
    decisions, cheap, *_ = drawn_of_total()
    assert 1 < decisions[0] < decisions[1] == 12
    assert cheap == (12, 12)
    first = report_bytes(sweep._view())
    # A machine on which everything takes minutes.
    monkeypatch.setattr(time, "process_time", partial(next, itertools.count(0, 60)))
    assert report_bytes(windpool.open_sweep(sweep.name)._view()) == first


def test_a_share_stands_alone_on_the_map_where_its_name_has_no_room():
    name, every, shares = "A name that is very long", np.arange(4), ["40%", "30%", "20%", "10%"]
    area = SiteMap(Sites({"site": [name] * 4}, np.ones(4), np.full(4, 50.0), 4 + 0.25 * every), every)
    labels = area.figure("Map", "", [], every, np.full(4, 8.0), amounts=shares).traces[-1]
    on_a_phone = [text for text, _ in labels["customdata"]]
    assert on_a_phone[0] == f"{name} 40%"
    assert set(shares) & set(on_a_phone)
    assert all(text in (f"{name} {share}", share, "") for text, share in zip(on_a_phone, shares, strict=True))


def test_a_users_model_is_described_by_its_range_and_its_failures():
    model = """
    def model(case, x: float = 0, y: float = 0):
        return {"z": 6 / x + y}
    """
    sweep = swept(model, grid={"x": [0, 1, 2], "y": [0, 1]})
    found, table = told(finding_of(sweep)), sweep["model"]
    assert found["result-range"] == {
        "metric": "z",
        "least": 3,
        "greatest": 7,
        "scenarios": 4,
        "among": 6,
        "unchecked": 4,
    }
    assert found["result-extreme"] == {"value": 3, "scenario": table["scenario"][table["z"].idxmin()], "ties": 0}
    assert has(finding_of(sweep).alarms, "function-failed", scenarios=2, among=6)
    assert found["ranking"] == {"metric": "z", "explained": pytest.approx({"x": 0.9, "y": 0.1}), "left_out": 2}


def test_means_across_an_uneven_sweep_are_of_the_same_other_settings():
    model = """
    def model(case, x: float = 0, y: float = 0):
        return {"z": x + y}
    """
    cases = [{"x": 1, "y": 0}, {"x": 2, "y": 0}, {"x": 1, "y": 100}]
    figures = {figure.name: figure for figure in sweep_figures(swept(model, cases=cases)._view())}
    assert figures["along_x"].traces[0]["y"] == [1, 2]
    assert figures["along_y"].traces[0]["y"] == [1, 101]
    assert "1 scenario" in figures["along_x"].caption


def test_each_table_shows_a_column_as_it_declares_it():
    view = run_here(frame_study(fleet(days=8), params={"gamma": 0}))._view()
    declared = all_tables(view.study)
    for table in page_tables(view, []):
        for shown in table["columns"]:
            column = column_named(declared[table["name"]], shown["name"])
            assert shown["label"] == column.label
            assert shown["unit"].endswith(column.unit.symbol)
            assert shown["format"] == column.unit.format or column.kind == "count"


def test_sampled_numbers_get_bins_and_a_grid_keeps_its_values(monkeypatch):
    model = """
    def model(case, x: float = 0, y: float = 0, cap: float | None = None):
        return {"z": x + y}
    """
    sample = {"n": 40, "x": {"from": 0, "to": 1}, "y": {"from": -5, "to": 5}}
    view = swept(model, sample=sample, cases=[{}, {"cap": 10}, {"cap": 2}])._view()
    x, y, cap = controls = sweep_controls(view)
    assert cap.labels == ["2", "10", "none"]
    assert y.labels == ["-5 to -4", "-4 to -2", "-2 to 0", "0 to 2", "2 to 4", "4 to 5"]
    for control in (x, y):
        values, edges = view.main[control.name].to_numpy(), np.array(control.edges)
        assert ((edges[control.codes] <= values) & (values < edges[control.codes + 1])).all()
    assert choice_of(controls, {"cap": "none", "y": "0.1"}) == {"cap": 2, "y": y.edges.index(0)}
    with refused("value-not-swept", parameter="cap", value=3):
        choice_of(controls, {"cap": 3})

    monkeypatch.setattr("windpool.report.tables.MOST_SCENARIOS", 50)
    main = page_tables(view, controls)[0]
    assert (main["rows"], main["total"]) == (50, 120)


def test_a_long_column_of_large_numbers_keeps_its_digits():
    small, large = (pa.chunked_array([scale * np.linspace(1, 2, 30_000)]) for scale in (1, 1e8))
    assert (packed_column(small)["type"], packed_column(large)["type"]) == ("float32", "float64")


@pytest.mark.slow
@pytest.mark.parametrize("study", ["portfolio", "frontier", "storage", "bilevel", "bidding", "hybrid", "expansion"])
def test_a_drawing_is_the_same_across_what_it_says_and_names_the_rest(study):
    """The page shows one figure for all scenarios that differ only in what a drawing is across."""
    shutil.unpack_archive(SEVEN)
    (sweep := windpool.open_sweep(study)).report()
    controls = sweep_controls(view := sweep._view())
    gallery = sweep_gallery(view, controls)
    for drawing in gallery.drawings:
        by_settings = {}
        for position in gallery.preferred:
            settings = tuple(one.codes[position] for one in controls if one.name not in drawing.across)
            figures = drawing.figures(gallery.subject(position))
            assert by_settings.setdefault(settings, figures) == figures
        by_caption = {}
        for figure in (figure for figures in by_settings.values() for figure in figures):
            assert by_caption.setdefault((figure.title, figure.caption), figure.traces) == figure.traces


@pytest.mark.slow
def test_a_hybrid_plants_figures_mark_the_findings_design_and_its_own_two_sites():
    design = {"pv_share": 0.3, "battery_mwh": 10, "proxy_price": 150, "forecaster": "persistence"}
    plant = {"wind_site": "317_WIND_1", "pv_site": "313_PV_1", "period": "2020-07-01/2020-07-03"}
    grid = {"ramp_policy": [1, 3, 6]}
    sweep = run_here({"study": "hybrid", "data": {"source": "rts-gmlc"}, "params": design | plant, "grid": grid})
    figures = sweep_figures(sweep._view())
    ring = next(trace for trace in figures[0].traces if trace["marker"]["symbol"] == "circle-open")
    assert ring["y"] == pytest.approx([told(finding_of(sweep))["plant-value"]["npv"] / 1e6], rel=1e-5)
    [sites] = next(figure for figure in figures if figure.name == "the_sites").values
    at = list(sites.headings).index("In the plant")
    assert {row[0] for row in sites.rows if row[at] == "yes"} == {"317_WIND_1", "313_PV_1"}
