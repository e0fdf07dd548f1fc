"""`verify` in columns against `verify` row by row."""

import copy
import math
from pathlib import Path

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windpool
from tests.fleets import fleet, frame_study
from tests.messages import codes
from tests.scheduler.tampering import tamper
from tests.studies.findings import run_here
from windpool.collect.answers import Answers
from windpool.collect.assemble import sweep_attempts
from windpool.studies.portfolio.verify import Rechecker
from windpool.studies.portfolio.verify.vectorised import VectorisedRechecker
from windpool.verify import sweep as verify
from windpool.verify.answers import AnswerChecker

GRID = {"pool": ["all", "side=west"], "max_weight": [1, 0.6], "alpha": [0, 0.5, 0.999], "gamma": [0, 0.9, 0.95]}
STUDY = frame_study(fleet(days=8, start="2023-12-26"), name="coast", grid=GRID)


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    view = run_here(STUDY, store=tmp_path_factory.mktemp("vectorised"))._view()
    [(positions, stored)] = Answers(view, sweep_attempts(view)).bundles()
    return view, positions, stored


def test_every_sound_optimum_passes_in_columns(answers):
    view, _, stored = answers
    assert len(stored["portfolio_years"][0]) == 2
    assert VectorisedRechecker(view.dataset)(stored).tolist() == [
        status == "optimal" for status in stored["status"].to_pylist()
    ]


def places_in(value):
    """Every cell of an answer and of its lists, as its holder and its key there."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        yield value, key
        if isinstance(inner, dict | list):
            yield from places_in(inner)


CHANGES = {
    float: [lambda x: x * (1 + 1e-7), lambda x: x + 0.01, lambda x: -x, lambda x: math.nan, lambda x: math.inf],
    int: [lambda x: x + 1, lambda x: -1, lambda x: 10**6],
    str: [lambda x: "Alta", lambda x: "feasible"],
    list: [lambda x: x[1:], lambda x: x + x[:1], lambda x: x[::-1]],
}


def faults_both_ways(view, positions, rows, schema):
    checker = AnswerChecker(view, None)
    stored = pa.Table.from_pylist(rows, schema)
    in_columns = list(checker.faults(positions, stored, lambda count: None))
    assert checker._recheck_columns
    checker._recheck_columns = None
    return in_columns, list(checker.faults(positions, stored, lambda count: None))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.randoms(use_true_random=False))
@settings(max_examples=settings.default.max_examples // 2)
def test_no_damage_passes_in_columns_that_is_a_fault_row_by_row(answers, random):
    view, positions, stored = answers
    rows = copy.deepcopy(stored.slice(0, 9).to_pylist())
    for row in rows:
        holder, key = random.choice([(holder, key) for holder, key in places_in(row) if holder[key] is not None])
        holder[key] = random.choice([*CHANGES.get(type(holder[key]), []), lambda x: None])(holder[key])
    in_columns, by_row = faults_both_ways(view, positions[:9], rows, stored.schema)
    assert in_columns == by_row


def test_a_feasible_mix_that_is_not_the_optimum_does_not_pass(answers):
    view, positions, stored = answers
    rows = stored.slice(0, 9).to_pylist()
    # Every metric is true of these shares, but they were chosen under a higher floor.
    assert rows[2]["cvar"] > rows[0]["cvar"]
    rows[0] = rows[2] | {"scenario": rows[0]["scenario"], "gamma": rows[0]["gamma"]}
    [fault], by_row = faults_both_ways(view, positions[:9], rows, stored.schema)
    assert [fault] == by_row
    assert rows[0]["scenario"] in fault
    parameters = view.study.parameters.model_validate_json(view.scenarios.parameters_at(positions[:1])[0].as_py())
    assert codes(Rechecker(view.dataset)(parameters, rows[0])) == ["gap"]


@pytest.mark.slow
def test_other_processes_find_the_faults_of_their_stretch(monkeypatch):
    sweep = run_here(STUDY)
    tamper("portfolio", lambda rows: [row.update(sites=9) for row in rows[::7]])
    tamper("portfolio_weights", lambda rows: rows[-1].update(weight=2))
    alone = sweep.verify()
    monkeypatch.setattr(verify, "_SECONDS_A_PROCESS", 1e-9)
    monkeypatch.setenv("WINDPOOL_JOBS", "2")
    found_by, replies = verify._found_by, []
    monkeypatch.setattr(verify, "_found_by", lambda process: replies.append(found_by(process)) or replies[-1])
    assert (sweep.verify(), len(alone) >= 6) == (alone, True)
    assert replies[0]


def test_status_takes_the_collectors_tally_only_while_that_is_true():
    run_here(STUDY)
    tamper("portfolio", lambda rows: rows.pop())
    assert windpool.status()["pending"].item() == 0
    (sweep := windpool.open_sweep("coast")).collect()
    batch = next(Path("windpool-results/batches").rglob("*.parquet"))
    content = batch.read_bytes()
    batch.write_bytes(content[:-1] + b"?")
    assert sweep.status()["pending"] > 0
    batch.unlink()
    with pytest.raises(windpool.RunError, match=batch.name):
        sweep.collect()
    batch.write_bytes(content)
    assert sweep.status()["pending"] == 0
