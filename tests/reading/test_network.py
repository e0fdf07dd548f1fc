"""A MATPOWER case gives the grid that MATPOWER would dispatch, or a refusal that names the cause."""

import gzip
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.messages import codes, has, refused
from tests.reading.cases import case_text
from tests.reading.forms import table, zipped
from windpool.reading.generator_costs import cost_pieces
from windpool.reading.guessing import guess_keys
from windpool.reading.load import load_data
from windpool.reading.matpower import read_case
from windpool.reading.network import build_network
from windpool.reading.notes import Notes
from windpool.reading.spec import DataSpec, Options
from windpool_shared.data.sites import Sites
from windpool_shared.errors import DamagedError
from windpool_shared.store import open_store
from windpool_shared.store.datasets import get_dataset, put_dataset

BUSES = [(10, 0), (20, 90.5, 2), (7, -10)]
BRANCHES = [(10, 20, 0.1, 50), (20, 7, 0.2, 0, 1.05, -3), (7, 10, -0.05, 80)]
GENERATORS = [(10, 100), (7, 40, 15)]
COSTS = [12.5, 30]
CLEAN = case_text(BUSES, BRANCHES, GENERATORS, COSTS)
OUTPUT = table(names=("Alta", "Hitra"))


def changed(**tables):
    return case_text(**{"buses": BUSES, "branches": BRANCHES, "generators": GENERATORS, "costs": COSTS} | tables)


def read(content, bus="7", has_demand=False):
    """Return the network of a file's text or bytes, with one site, and the notices."""
    Path("case.m").write_bytes(content.encode() if isinstance(content, str) else content)
    notes, unknown = Notes(), np.full(1, np.nan)
    case = read_case(["case.m"], Path(), Options("network"), notes)
    sites = Sites({"site": ["Alta"], "bus": [bus]}, unknown, unknown, unknown)
    return build_network(case, sites, has_demand, notes), notes.messages()


def assert_same(network, expected):
    np.testing.assert_equal(network.to_arrays(), expected.to_arrays())


def loaded(text=CLEAN, buses=(20, 7)):
    Path("case.m").write_text(text)
    sites = pd.DataFrame({"site": ["Hitra", "Alta"], "capacity_mw": 3_000, "Bus": buses})
    return load_data(DataSpec(actual=OUTPUT, sites=sites, network="case.m"), Path())


def test_a_case_is_read_in_the_units_of_a_dc_flow():
    network, notices = read(CLEAN)
    buses, lines, generators = network.buses, network.lines, network.generators
    assert (network.base_mva, network.site_buses.tolist(), notices) == (100, [2], [])
    np.testing.assert_equal([buses.numbers, buses.load_mw, buses.shunt_mw], [[10, 20, 7], [0, 90.5, -10], [0, 2, 0]])
    assert lines.names == ["10-20", "20-7", "7-10"]
    np.testing.assert_equal([lines.start, lines.end, lines.limit_mw], [[0, 1, 2], [1, 2, 0], [50, np.inf, 80]])
    np.testing.assert_allclose([lines.reactance, lines.shift], [[0.1, 0.21, -0.05], [0, -math.pi / 60, 0]])
    assert generators.names == ["gen 1", "gen 2"]
    np.testing.assert_equal([generators.bus, generators.capacity_mw], [[0, 2], [100, 40]])
    np.testing.assert_equal(list(vars(network.pieces).values()), [[0, 1], [100, 40], [12.5, 30]])


SAME = {
    "commas": CLEAN.replace("\t", ",").replace("\n,", "\n"),
    "commas and spaces": CLEAN.replace("\t", ", ").replace("\n, ", "\n"),
    "one line": CLEAN.replace(";\n", "; "),
    "no semicolons": CLEAN.replace(";", ""),
    "continued": CLEAN.replace("\t230", " ... it's [kV];\n 230").replace("gen = [", "gen = ...\n["),
    "an old table in a block comment": CLEAN + "%{\n %{\n %}\nmpc.bus = [1 1 1 1 1];\n%}\n",
    "an old table in comments": CLEAN.replace("mpc.bus", "% mpc.bus = [\n% 1 1 1 1 1;\n% ];\nmpc.bus"),
    "a bracket in a comment": CLEAN.replace("0.9;", "0.9; % the operator's ]; too"),
    "a table given twice": CLEAN.replace("mpc.bus", "mpc.gen = [1 2 3];\nmpc.bus"),
    "Windows": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "Windows-1252": f"% Smøla, Tromsø\n{CLEAN}".encode("cp1252"),
    "UTF-16": CLEAN.encode("utf-16"),
    "another name for the result": CLEAN.replace("mpc", "grid") + "end\n",
    "a script": CLEAN.partition("\n")[2],
    "statements after return": CLEAN + "return;\nmpc.baseMVA = 1;",
    "Inf": changed(branches=[BRANCHES[0], (20, 7, 0.2, "Inf", 1.05, -3), BRANCHES[2]]).replace("\t360", "\tInf"),
    "exponents": CLEAN.replace("90.5", "9.05E+01"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"README.txt": "A grid.", "small.m": CLEAN}),
    "reactive costs": changed(costs=[*COSTS, (2, 0, 0, 4, 1, 1, 1, 1), 99]),
    "costs of starting, constants and leading zeros": changed(costs=[(2, 500, 9, 4, 0, 0, 12.5, 77), 30]),
    "what is out of service": changed(
        generators=[*GENERATORS, (20, "Inf", 0, 0), (20, 0)], costs=[*COSTS, (2, 0, 0, 4, 1, 1, 1, 1), 5]
    ),
    "extensions that hold nothing": changed(more="mpc.dcline = [10 20 0 5 5];\nmpc.storage = [];"),
    "names of buses": changed(more="mpc.bus_name = {\n'O''Hare 50%';\n'a}; b = [';\n\"c...\"\n};"),
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_give_the_same_grid(form):
    network, notices = read(SAME[form])
    assert_same(network, read(CLEAN)[0])
    assert notices == []


def with_cost(*row):
    return changed(costs=[12.5, row])


def with_branches(*rows):
    return changed(branches=[*BRANCHES, *rows])


REFUSED = [
    ("case-has-code", {"row": 22}, CLEAN + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;"),
    ("case-has-code", {"row": 23}, CLEAN.replace("gen = [", "gen = ...\n[") + "mpc = scale_load(2, mpc);"),
    ("case-has-code", {"row": 4}, CLEAN.replace("];", "] / 1000;", 1)),
    ("case-has-code", {"row": 4}, CLEAN.replace("];", "]';", 1)),
    ("case-has-code", {"row": 3}, CLEAN.replace("= 100;", "= 100 / 3;")),
    ("case-version", {}, "function [baseMVA, bus, gen, branch] = old\nbaseMVA = 100;"),
    ("case-version", {}, CLEAN.replace("'2'", "'3'")),
    ("case-cut-short", {"row": 18}, CLEAN[:-12]),
    ("case-cut-short", {"row": 4}, CLEAN.replace("];", "", 1)),
    ("case-incomplete", {"missing": ["mpc.gencost"]}, CLEAN.partition("mpc.gencost")[0]),
    ("case-incomplete", {}, ""),
    ("not-a-case", {}, "bus,load\n1,20\n"),
    ("not-a-case", {}, b"MATLAB 5.0 MAT-file\0\0"),
    ("not-one-case", {}, zipped({"a.m": CLEAN, "b.m": CLEAN})),
    ("bad-base", {}, CLEAN.replace("= 100;", "= 0;")),
    ("comma-unclear", {"table": "bus", "row": 1}, CLEAN.replace("1.1\t0.9", "1,1\t0,9")),
    ("not-a-number", {"table": "bus", "row": 2}, CLEAN.replace("90.5", "181/2")),
    ("row-width", {"table": "bus", "row": 2}, CLEAN.replace("\t90.5", "")),
    ("not-finite", {"table": "bus", "row": 2}, CLEAN.replace("90.5", "NaN")),
    ("not-finite", {"table": "gen", "row": 2}, changed(generators=[(10, 100), (7, "Inf")])),
    ("bus-twice", {"row": 4}, changed(buses=[*BUSES, (20, 1)])),
    ("bad-bus-number", {"row": 4}, changed(buses=[*BUSES, (2.5, 0)])),
    ("bad-bus-type", {"row": 4}, changed(buses=[*BUSES, (2, 0, 0, 9)])),
    ("unknown-bus", {"table": "branch", "row": 4}, with_branches((10, 99, 0.1, 0))),
    ("unknown-bus", {"table": "gen", "row": 1}, changed(generators=[(99, 100), (7, 40)])),
    ("bad-limit", {"row": 4}, with_branches((10, 20, 0.1, -5))),
    ("bad-tap", {"row": 4}, with_branches((10, 20, 0.1, 5, -1))),
    ("branch-to-itself", {"row": 4}, with_branches((10, 10, 0.1, 5))),
    ("zero-reactance-loop", {"row": 6}, with_branches((10, 20, 0, 0), (7, 20, 0, 0), (7, 10, 0, 0))),
    ("reactances-cancel", {"row": 3}, changed(branches=[(10, 20, 0.1, 0), (20, 7, 0.2, 0), (7, 10, -0.3, 0)])),
    ("reactances-cancel", {"row": 3}, changed(branches=[(10, 20, -0.1, 0), (20, 7, 0.5, 0), (7, 20, -0.5, 0)])),
    ("several-islands", {"table": "bus", "row": 1}, changed(buses=[(5, 1), *BUSES])),
    ("dc-line", {"row": 2}, changed(more="mpc.dcline = [10 20 0 5 5; 10 7 1 5 5];")),
    ("not-modelled", {"fields": ["mpc.if.map"]}, changed(more="mpc.if.map = [1 2];")),
    ("not-modelled", {"fields": ["mpc.reserves.req"]}, changed(more="mpc.reserves.req = 25;")),
    ("not-modelled", {"fields": ["mpc.storage"]}, changed(more="mpc.storage = [7 0 0 20];")),
    ("dispatchable-load", {"row": 2}, changed(generators=[(10, 100), (7, 0, -30)])),
    ("cost-rows", {"rows": 3}, changed(costs=[1, 2, 3])),
    ("cost-degree", {"table": "gencost", "row": 2}, with_cost(2, 0, 0, 4, 0.1, 0, 1, 0)),
    ("cost-not-convex", {"row": 2}, with_cost(2, 0, 0, 3, -1e-9, 20, 0)),
    ("cost-not-convex", {"row": 2}, with_cost(1, 0, 0, 3, 0, 0, 20, 400, 40, 700)),
    ("cost-malformed", {"row": 2}, with_cost(1, 0, 0, 2, 20, 400, 20, 700)),
    ("cost-malformed", {"row": 2}, with_cost(2, 0, 0, 3, 20, 0)),
    ("cost-malformed", {"row": 2}, with_cost(3, 0, 0, 2, 20, 0)),
]


@pytest.mark.parametrize(("code", "values", "content"), REFUSED, ids=[code for code, _, _ in REFUSED])
def test_what_would_be_misread_is_refused(code, values, content):
    with refused(code, **values):
        read(content)


@pytest.mark.parametrize("bus", ["99", "", "Oslo", "7.5"])
def test_a_site_needs_a_known_bus(bus):
    with refused("site-at-unknown-bus", site="Alta", bus=bus):
        read(CLEAN, bus)


def test_buses_that_are_cut_off_are_left_out_unless_they_have_a_site():
    text = changed(
        buses=[(1, 30, 0, 4), (2, 0), (3, 0), *BUSES],
        branches=[(1, 10, 0.1, 0), (2, 3, 0.1, 0), (3, 10, 0.1, 0, 0, 0, 0), *BRANCHES],
        generators=[*GENERATORS, (1, 50), (3, 50)],
        costs=[*COSTS, 1, 1],
    )
    network, notices = read(text, "7.0")
    assert_same(network, read(CLEAN)[0])
    assert has(notices, "buses-left-out", buses=[1, 2, 3], load_mw=30)
    with refused("site-at-isolated-bus", site="Alta"):
        read(text, "1")
    with refused("several-islands", row=2):
        read(text, "2")


def test_a_branch_may_have_no_reactance():
    assert read(with_branches((10, 20, 0, 5)))[0].lines.reactance[3] == 0


def test_demand_needs_a_load_to_be_shared_by():
    text = changed(buses=[(10, 0), (20, 0), (7, 0)])
    assert not read(text)[0].buses.load_mw.any()
    with refused("no-load-to-share"):
        read(text, has_demand=True)


def test_generators_that_draw_power_and_unknown_fields_are_noted():
    text = changed(generators=[(10, 100, -20), (7, 0, -8), (20, -3, -3)], costs=[5, 0, 0], more="mpc.owner = 'us';")
    network, notices = read(text)
    assert (network.generators.names, network.buses.shunt_mw.tolist()) == (["gen 1"], [0, 5, 0])
    assert has(notices, "negative-pmin", rows=[1, 2])
    assert has(notices, "negative-pmax", rows=[3])
    assert has(notices, "fields-unread", fields=["owner"])


def test_a_quadratic_cost_is_ten_chords():
    widths, prices = cost_pieces([2, 0, 0, 3, 0.02, 11, 300], 50)
    output = np.arange(5, 51, 5)
    np.testing.assert_allclose(np.cumsum(widths), output)
    np.testing.assert_allclose(np.cumsum(widths * prices), 0.02 * output**2 + 11 * output)


@given(
    st.lists(st.integers(-50, 200), min_size=2, max_size=6, unique=True).map(sorted),
    st.lists(st.integers(-20, 90), min_size=5, max_size=5).map(sorted),
    st.integers(1, 250),
)
def test_a_piecewise_cost_is_the_highest_of_its_lines(output, slopes, capacity):
    slopes = np.array(slopes[: len(output) - 1])
    cost = np.cumsum([70, *np.diff(output) * slopes])
    widths, prices = cost_pieces([1, 0, 0, len(output), *np.column_stack([output, cost]).ravel()], capacity)
    edges = np.cumsum([0, *widths])
    highest = (cost[:-1] + slopes * (edges[:, None] - output[:-1])).max(axis=1)
    assert (widths > 0).all()
    assert edges[-1] == capacity
    np.testing.assert_allclose(np.cumsum(widths * prices), highest[1:] - highest[0], atol=1e-9)


def test_lines_are_found_by_their_ends():
    network = read(with_branches((20, 10, 0.1, 5, 0, 0, 0), (20, 10, 0.1, 5)))[0]
    assert network.lines.names == ["10-20#1", "20-7", "7-10", "20-10#3"]
    assert [network.line_named(name) for name in ("7-20", "20 - 7", "10-20#3")] == [1, 1, 3]
    with refused("line-unclear", choices=["10-20#1", "20-10#3"]):
        network.line_named("10-20")
    for name in ("10-21", "north"):
        with refused("no-such-line"):
            network.line_named(name)


@pytest.mark.parametrize(
    "labels",
    [
        "mpc.gen_name = {'Big' 'ST' 'Coal'; 'Old''s' 'WT' 'Wind'};",
        "mpc.gen_name = {'Big', 'Old''s'};\nmpc.genfuel = {\n'coal';\n'wind';\n};",
    ],
)
def test_generators_are_found_by_name_or_fuel(labels):
    network = read(changed(more=labels))[0]
    assert [network.generators_named(name) for name in ("big", "Old's", "wind")] == [[0], [1], [1]]
    with refused("no-such-generator", nearest="Big"):
        network.generators_named("Bigg")


@pytest.mark.parametrize("text", [CLEAN, case_text([(7, 5)], [], [], [])], ids=["three buses", "one bare bus"])
def test_the_grid_travels_through_the_store(text):
    dataset, store = loaded(text, (7, 7)).dataset, open_store("store", create=True)
    put_dataset(store, dataset)
    stored = get_dataset(store, dataset.digest).network
    assert_same(stored, dataset.network)
    assert (stored.lines.names, stored.generators.names) == (
        dataset.network.lines.names,
        dataset.network.generators.names,
    )
    np.save(f"store/data/{dataset.digest}/network.base_mva.npy", [10.0])
    with pytest.raises(DamagedError):
        get_dataset(store, dataset.digest)


def test_the_hash_follows_the_grid_and_not_its_text():
    data = loaded()
    assert data.dataset.network.site_buses.tolist() == [2, 1]
    assert data.summary.network in data.summary.text()
    assert loaded(SAME["commas"]).dataset.digest == data.dataset.digest
    assert loaded(CLEAN.replace("12.5", "12.6")).dataset.digest != data.dataset.digest


def test_sites_need_a_column_of_buses_but_not_for_init():
    Path("case.m").write_text(CLEAN)
    files = {"actual": OUTPUT, "network": "case.m"}
    with refused("no-bus-column"):
        load_data(DataSpec(**files), Path())
    assert guess_keys(files, Path()).dataset.sites.names == ["Alta", "Hitra"]


@pytest.mark.parametrize(
    ("keys", "others", "expected"),
    [
        ({"actual": "a.csv", "network": "case.m"}, (), ["key-of-another-study"]),
        ({"actual": "a.csv"}, ("network",), ["network-missing"]),
        ({"source": "rts-gmlc"}, ("network",), []),
        ({"source": "rts-gmlc", "network": "case.m"}, ("network",), ["keys-exclude-each-other"]),
        ({"source": "rts-gmlc", "demand_area": 1}, ("network",), ["keys-exclude-each-other"]),
    ],
)
def test_only_a_study_of_the_grid_takes_one(keys, others, expected):
    assert codes(DataSpec(**keys).conflicts(("actual",), others)) == expected


def test_rts_gmlc_brings_its_grid_only_when_asked():
    spec = DataSpec(source="rts-gmlc", kinds=["wind"])
    plain, dataset = (load_data(spec, Path(), with_network=asked).dataset for asked in (False, True))
    assert (plain.network, list(plain.series)) == (None, ["actual", "forecast"])
    network = dataset.network
    assert (len(network.buses.numbers), len(network.lines.names), network.buses.load_mw.sum()) == (73, 120, 8_550)
    assert network.buses.numbers[network.site_buses].tolist() == [122, 303, 309, 317]
    np.testing.assert_equal(network.buses.latitude[network.site_buses], dataset.sites.latitude)
    assert dataset.series["demand"].values.max() == pytest.approx(8_191.8, abs=0.1)
    assert network.generators.capacity_mw[network.generators_named("hydro")].sum() == pytest.approx(464.7, abs=0.1)
    # 8 MW at 13,114 BTU/kWh, and 4 MW each at 9,456, 9,476 and 10,352, with oil at 10.3494 a MMBtu.
    assert network.pieces.price[network.generators_named("101_CT_1")] == pytest.approx(11.1024 * 10.3494, abs=1e-4)
