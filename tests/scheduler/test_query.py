import csv
import io
import json
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import windpool
from tests.fleets import HOSTILE, fleet, frame_study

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
    ("sql", "words"),
    [
        ("select * from portfolo", 'Did you mean "portfolio"'),
        ("select cvr from portfolio", "cvar"),
        ("selec 1", "syntax error"),
        ("delete from portfolio", "SQL:"),
    ],
)
def test_wrong_sql_is_explained_and_changes_nothing(store, sql, words):
    with pytest.raises(windpool.InputError, match=words):
        windpool.query(sql, store=store)
    assert len(windpool.query("from portfolio", store=store)) == 8
