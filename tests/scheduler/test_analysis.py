"""What every study gets from its declarations: the focus, alarms, the comparison, and current derived tables."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.messages import codes, has
from tests.scheduler.tampering import tamper
from tests.studies.findings import finding_of, run_here
from tests.studies.microgrid_sweeps import microgrid_study
from windpool.analysis.alarms import Alarm
from windpool.analysis.derived import to_table
from windpool.analysis.focus import Focus, Subject
from windpool.analysis.money import Money
from windpool.analysis.scenarios import scenarios_of
from windpool.present.charts import axis_of
from windpool.present.comparison import change_text
from windpool_shared.components.intervals import interval_of_sum, percentile_interval, resample_weeks
from windpool_shared.messages import Message
from windpool_shared.schema import Column
from windpool_shared.units import COUNT, MONEY, MWH, SHARE, TEXT

GRID = {"pool": ["site=Alta", "side=west", "all"], "modules": [0, "optimal", 400], "grid": ["connected", "islanded"]}


@pytest.fixture
def scenarios():
    params = {"compare_alone": False, "weights": "equal", "module_cost": 20}
    return scenarios_of(run_here(microgrid_study("storage", params=params, grid=GRID))._view())


def test_the_focus_goes_by_settings_and_can_see_no_result(scenarios):
    def first(focus):
        row = scenarios.row(focus.order(scenarios)[0])
        return row["pool"], row["modules_mode"], row["grid"]

    assert first(Focus()) == ("all", "given", "connected")
    assert first(Focus(lambda seen: (seen["grid"] == "islanded", -seen["sites"]))) == ("site=Alta", "given", "islanded")
    # The number that "optimal" stood for is a result, however large it is.
    assert scenarios.solved["modules"].max() > 400
    assert scenarios.row(Focus(lambda seen: (seen["modules"],)).order(scenarios)[0])["modules"] == 400
    with pytest.raises(KeyError, match="total_cost"):
        Focus(lambda seen: (seen["total_cost"],)).order(scenarios)


def test_scenarios_are_alike_by_the_word_that_was_given_and_not_the_number_found(scenarios):
    sized = scenarios.solved.query("modules_mode == 'optimal' and grid == 'connected'")
    assert sized["modules"].nunique() == 3
    assert scenarios.like(scenarios.row(sized.index[0]), "pool").index.tolist() == sized.index.tolist()
    assert [len(group) for group in scenarios.groups("pool", "grid")] == [6, 6, 6]


def test_an_alarm_counts_its_scenarios_and_names_the_worst(scenarios):
    subject, unmet = Subject(scenarios, 0), scenarios.solved["unmet_mwh"]
    [alarm] = Alarm("unmet", lambda frame: frame["unmet_mwh"], "{where}, {size:.0f}, {pool}.", above=1.0)(subject)
    worst = scenarios.row(unmet.idxmax())
    assert has([alarm], "unmet", scenarios=9, among=18, scenario=worst["scenario"], size=unmet.max())
    assert alarm.startswith(f"in 9 of 18 scenarios, {unmet.max():.0f}, {worst['pool']}.")
    [alarm] = Alarm("unmet", lambda frame: frame["unmet_mwh"] > 1, "")(subject)
    assert ("grid = islanded" in alarm.advice, "pool =" in alarm.advice) == (True, False)
    assert list(Alarm("never", lambda frame: frame["mix_cost"], "")(subject)) == []


def test_an_axis_follows_from_its_column(scenarios):
    axes = [axis_of(Subject(scenarios, 0), name) for name in ("total_cost", "renewable_share", "stored_mwh")]
    assert [axis["title"]["text"].rpartition(" ")[2] for axis in axes] == ["(currency)", "(%)", "(MWh)"]
    assert ["tickformat" in axis for axis in axes] == [False, True, False]


@pytest.mark.parametrize(
    ("value", "reference", "unit", "verb", "amount"),
    [
        (75, 100, MONEY, "cuts", "25.0%"),
        (100, 80, MONEY, "raises", "25.0%"),
        (-500, -100, MONEY, "cuts", "400 EUR"),
        (3, 0, MWH, "raises", "3.00 MWh"),
        (0, 0.2, SHARE, "cuts", "100.0%"),
        (100.01, 100, MONEY, "leaves", "is"),
    ],
)
def test_a_change_is_a_share_only_where_that_has_a_meaning(value, reference, unit, verb, amount):
    text = change_text(value, reference, "it", Column("x", "X", unit, ""), Money("EUR"))
    assert (text.split()[0], text.endswith(amount)) == (verb, True)


def test_a_frame_becomes_a_table_of_the_declared_columns():
    columns = [Column(name, name, unit, "") for name, unit in {"a": COUNT, "b": TEXT, "c": SHARE, "d": TEXT}.items()]
    frame = pd.DataFrame({"c": [0.5, np.nan], "a": [np.nan, 2.0], "b": np.nan, "other": 1})
    assert to_table(frame, columns).to_pydict() == {"a": [None, 2], "b": [None] * 2, "c": [0.5, None], "d": [None] * 2}


@pytest.mark.slow
def test_derived_tables_of_an_earlier_release_are_told_of_and_made_again_by_collect(caplog):
    sweep = run_here(microgrid_study("storage", name="old"))
    right = finding_of(sweep).sentences[0].values["as_built_cut"]
    for path in Path("windpool-results").rglob("*.json"):
        if '"analysis"' in (text := path.read_text()):
            record = json.loads(text)
            del record["version"]["analysis"]
            path.write_text(json.dumps(record))
    sweep = windpool.open_sweep("old")
    assert (sweep._view().has_earlier_analysis, sweep.verify()) == (True, [])
    assert "earlier-analysis" in [getattr(record.msg, "code", None) for record in caplog.records]
    sweep.collect()
    assert not sweep._view().has_earlier_analysis
    assert has(finding_of(sweep).sentences, "netting", as_built_cut=right)
    tamper("storage_pooling_effect", lambda rows: rows[0].update(as_built_cut=0.5), "old")
    assert "as_built_cut" in sweep.verify()[0]


def test_both_kinds_of_interval_hold_the_truth_95_times_in_100():
    random, held = np.random.default_rng(0), []
    for weeks in random.normal(1, 1, (600, 60)):
        intervals = percentile_interval(resample_weeks(60) @ weeks), interval_of_sum(np.repeat(weeks / 7, 7))
        held.append([low <= 60 <= high for low, high in intervals])
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.025)


def test_a_message_keeps_its_code_and_values_under_a_place_and_in_another_process():
    message = Message("gap", "Steps are missing.", steps=3).under("demand").under("[data]")
    [back] = pickle.loads(pickle.dumps(windpool.InputError(message))).faults
    assert (back, codes([back])) == ("[data]: demand: Steps are missing.", ["gap"])
    assert back.values == {"steps": 3, "place": "[data]: demand"}
