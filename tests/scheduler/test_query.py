import csv
import io
import json
import re
import shutil
from functools import partial
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import windpool
from tests.fleet.watching import logged
from tests.fleets import HOSTILE, fleet, frame_study
from tests.messages import has, refused
from tests.studies.findings import run_here
from windpool.exports import export

NAMES = ["2024", "../../it's [a] *= ø%20"]
SITES = "select distinct site from portfolio_weights order by site"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("query") / "o'dd [store]"
    for name in NAMES:
        windpool.run(frame_study(fleet(HOSTILE), name=name, grid={"pool": ["each:site"]}), store=folder, report=False)
    return folder


def test_names_stay_text_in_sql_and_in_paths(store):
    assert windpool.query(SITES, store=store)["site"].tolist() == sorted(HOSTILE)
    counts = windpool.query("select sweep, count(*) n from portfolio group by all order by 1", store=store)
    assert counts.to_numpy().tolist() == [[name, 4] for name in sorted(NAMES)]
    joined = "select pool, site from portfolio join portfolio_weights using (sweep, scenario) where sweep = '2024'"
    assert windpool.query(joined, store=store).to_numpy().tolist() == [[f"site={s}", s] for s in sorted(HOSTILE)]
    assert list(store.parent.iterdir()) == [store]


def test_names_stay_text_in_a_spreadsheet(store, command):
    sql = f"select site as \"@site\", -1.5 as n, 'a;=1' as t from ({SITES})"
    rows = list(csv.reader(io.StringIO(command("query", sql, "--store", store, "--format", "csv").stdout)))
    assert rows[0] == ["'@site", "n", "t"]
    assert rows[3] == ["'=1+1", "-1.5", "a;'=1"]
    assert rows[1][0] == HOSTILE[3]


@pytest.mark.slow
def test_formats_and_output_files(store, command):
    sql = f"select site, 'nan'::double odd, sum(1) over () total from ({SITES})"
    found = json.loads(command("query", sql, "--format", "json", WINDPOOL_STORE=str(store)).stdout)
    assert found == [{"site": site, "odd": None, "total": 4} for site in sorted(HOSTILE)]
    assert command("query", SITES, "--store", store, "--output", "sites.parquet").stdout == ""
    assert pq.read_table("sites.parquet")["site"].to_pylist() == sorted(HOSTILE)
    failing = "select error('no') from portfolio"
    assert "SQL:" in command("query", failing, "--store", store, "--output", "sites.parquet", code=2).stderr
    assert [(path.name, len(pq.read_table(path))) for path in Path().iterdir()] == [("sites.parquet", 4)]
    shown = command("query", f"select site, chr(27) || '[2J' c from ({SITES})", "--store", store).stdout
    assert all(site in shown for site in HOSTILE)
    assert "\x1b" not in shown


def test_without_sql_it_lists_columns_and_only_group_needs_quoting(store):
    listing = windpool.query(store=store).groupby("table_name")["column_name"].agg(list)
    assert set(listing.index) == {
        "portfolio",
        "portfolio_weights",
        "portfolio_years",
        "portfolio_folds",
        "portfolio_fold_weights",
        "pooling_effect",
        "pooling_by_count",
        "pooling_by_size",
        "diameter_trend",
        "sensitivity",
        "sites",
    }
    for table, columns in listing.items():
        named = ", ".join('"group"' if column == "group" else column for column in columns)
        assert windpool.query(f"select {named} from {table}", store=store).columns.tolist() == columns
        assert windpool.open_sweep("2024", store=store)[table].columns.tolist() == columns


def test_tables_are_plain_hive_parquet(store, monkeypatch):
    monkeypatch.chdir(store)
    assert sorted(pd.read_parquet("tables/portfolio")["sweep"].unique()) == sorted(NAMES)
    with duckdb.connect() as connection:
        found = connection.sql("select distinct sweep from 'tables/portfolio/*/*.parquet' order by 1").fetchall()
    assert found == [(name,) for name in sorted(NAMES)]


@pytest.mark.parametrize(
    ("sql", "code", "named"),
    [
        ("select * from portfolo", "no-such-table", "portfolio"),
        ("select cvr from portfolio", "bad-sql", "cvar"),
        ("selec 1", "bad-sql", "selec"),
        ("delete from portfolio", "bad-sql", ""),
    ],
)
def test_wrong_sql_is_explained_and_changes_nothing(store, sql, code, named):
    with refused(code) as raised:
        windpool.query(sql, store=store)
    assert named in str(raised.value.faults[0].values)
    assert len(windpool.query("from portfolio", store=store)) == 8


@pytest.fixture
def earlier_store():
    """A store in which each sweep's `sensitivity` has 90% intervals, and `pooling_effect` has none."""
    shutil.unpack_archive(Path(__file__).parents[1] / "stores/format-2-eight-and-own.zip")


def told_of_intervals(caplog, read):
    caplog.clear()
    read()
    return [(one.values["sweeps"], one.values["tables"]) for one in logged(caplog) if one.code == "earlier-intervals"]


def test_intervals_of_an_earlier_release_get_one_notice_where_they_are_read(earlier_store, caplog):
    everyone = [(sorted(windpool.status()["sweep"]), ["sensitivity"])]
    for sql, expected in {
        None: [],
        "from portfolio": [],
        "from pooling_effect, pooling_by_count": [],
        "from sensitivity": everyone,
        "select * from sensitivity where total > 0 and sweep = 'storage'": [(["storage"], ["sensitivity"])],
    }.items():
        assert told_of_intervals(caplog, partial(windpool.query, sql)) == expected, sql
    assert has(logged(caplog), "earlier-intervals", command="windpool collect storage")
    exporting = partial(export, "windpool-results", "from sensitivity", None, Path("out.csv"))
    assert told_of_intervals(caplog, exporting) == everyone
    export("windpool-results", "from sensitivity where sweep = 'plant'", None, Path("out.md"))
    assert re.search("Alarm.* 90%", Path("out.md").read_text(encoding="utf-8"))
    sweep = windpool.open_sweep("storage")
    assert told_of_intervals(caplog, lambda: (sweep["storage"], "sensitivity" in sweep.tables)) == []
    twice = told_of_intervals(caplog, lambda: (sweep["sensitivity"], sweep.tables["sensitivity"]))
    assert twice == [(["storage"], ["sensitivity"])]


@pytest.mark.parametrize("by_rerun", [False, True])
def test_collecting_or_a_rerun_makes_earlier_intervals_again(earlier_store, caplog, by_rerun):
    before = windpool.open_sweep("portfolio")["sensitivity"]
    if by_rerun:
        assert run_here("portfolio.toml").solved == 0
    else:
        windpool.open_sweep("portfolio").collect()
    sweep = windpool.open_sweep("portfolio")
    assert told_of_intervals(caplog, lambda: sweep["sensitivity"]) == []
    assert told_of_intervals(caplog, lambda: windpool.query("from sensitivity where sweep = 'portfolio'")) == []
    assert sweep["sensitivity"]["explained"].tolist() == pytest.approx(before["explained"].tolist())
