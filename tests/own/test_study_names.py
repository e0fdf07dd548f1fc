"""A user's function or model file that has the name of a built-in study, in one store with that study."""

from pathlib import Path

import pytest

import windpool
from tests.messages import said
from tests.own.models import model_file
from tests.studies.findings import run_here

FUNCTION = """
import pandas as pd

def frontier(case, size: float = 1.0):
    return {"std": f"text {size}", "value": 2 * size, "weights": pd.Series({"a": size}, name="mw")}
"""
LP = "Minimize\n cost: x\nSubject To\n need: x >= 1\nEnd\n"
STUDY = {"study": "frontier", "name": "it's built in", "data": {"source": "synthetic", "count": 3, "years": 1}}
ASKED = "'it''s built in'"


def own_study(kind):
    if kind == "function":
        return {"study": model_file(FUNCTION, "frontier"), "name": "mine", "grid": {"size": [1.0, 2.0]}}
    Path("frontier.lp").write_text(LP)
    return {"study": "frontier.lp", "name": "mine", "vary": {"size": {"rhs": "need"}}, "grid": {"size": [1.0, 2.0]}}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["function", "file"])
def test_the_two_share_no_table_and_no_answer(kind, caplog):
    def sweeps(sql):
        caplog.clear()
        return set(windpool.query(sql)["sweep"]), said(record.msg for record in caplog.records)

    mine = run_here(study := own_study(kind))
    before = windpool.query("select * from frontier order by size")
    built_in = run_here(STUDY)

    assert windpool.query("select * from frontier order by size").equals(before)
    notice = {"shared-table-name": {"table": "frontier", "sweeps": [built_in.name]}}
    assert sweeps("select * from frontier") == ({"mine"}, notice)
    assert sweeps("select * from frontier where sweep = 'mine'") == ({"mine"}, {})
    assert sweeps("select * from builtin_frontier") == ({built_in.name}, {})
    joined = "select sweep, std * weight from frontier f join frontier_weights using (sweep, scenario)"
    assert sweeps(f"{joined} where f.sweep in ('absent', {ASKED})") == ({built_in.name}, {})
    assert sweeps(f"select * from frontier where sweep <> {ASKED}")[0] == {"mine"}
    listed = windpool.query().groupby("table_name")["column_name"].agg(set)
    assert "size" in listed["frontier"] - listed["builtin_frontier"]

    assert (mine.verify(), built_in.verify()) == ([], [])
    assert (windpool.plan(study).new, windpool.plan(STUDY).new) == (0, 0)
