import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from tests.fleets import fleet, frame_study, study_file
from tests.messages import codes, has, refused
from windpool import InputError, plan
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study


def scenarios(study):
    table = pa.concat_tables(check_study(read_study(study)).scenarios.parts()).to_pydict()
    return dict(zip(table["scenario"], map(json.loads, table["parameters"]), strict=True))


def faults_of(study):
    with pytest.raises(InputError) as refusal:
        plan(study)
    return refusal.value.faults


def test_grid_cases_and_sample_are_crossed():
    rest = """
        [params]
        max_weight = 0.9
        [grid]
        gamma = { from = 0.1, to = 0.9, steps = 9 }
        [[cases]]
        pool = "side=west"
        max_weight = 0.6
        [[cases]]
        pool = "side=east"
        [sample]
        n = 5
        seed = 3
        alpha = { from = 0, to = 0.5 }
    """
    found = list(scenarios(study_file(rest)).values())
    assert len(found) == 9 * 2 * 5
    assert sorted({one["gamma"] for one in found}) == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    assert {(one["pool"], one["max_weight"]) for one in found} == {("side=west", 0.6), ("side=east", 0.9)}
    assert sorted(int(alpha * 10) for alpha in {one["alpha"] for one in found}) == [0, 1, 2, 3, 4]
    assert [one["pool"] for one in found] == ["side=west"] * 45 + ["side=east"] * 45


def test_a_sample_is_a_seeded_latin_hypercube():
    def draw(seed):
        found = scenarios(frame_study(sample={"n": 40, "seed": seed, "alpha": [0, 0.8], "gamma": [0.2, 1]}))
        return np.array([[one["alpha"], one["gamma"] - 0.2] for one in found.values()])

    assert (np.arange(40) == np.sort((draw(1) / 0.02).astype(int), axis=0).T).all()
    assert (draw(1) == draw(1)).all()
    assert (draw(1) != draw(2)).all()


def test_an_id_follows_the_problem_and_not_its_spelling():
    plain = scenarios(frame_study(params={"gamma": 1.0})).keys()
    spelt = {"gamma": 1, "alpha": 0.9, "resolution": "60min", "time_limit": 5, "pool": " ALL"}
    assert scenarios(frame_study(name="other", params=spelt | {"train": "2024-01-01/2024-01-30"})).keys() == plain
    assert scenarios(study_file("[grid]\ngamma = [1]")).keys() == plain
    actual, forecast, sites = fleet()
    assert scenarios(frame_study((actual.iloc[::-1, ::-1], forecast, sites[::-1]), params={"gamma": 1})).keys() == plain
    assert scenarios(frame_study(params={"gamma": 0.999})).keys() != plain
    actual.iloc[3, 0] += 0.001
    assert scenarios(frame_study((actual, forecast, sites), params={"gamma": 1})).keys() != plain


def test_repeats_count_once_with_their_longest_time_limit():
    study = frame_study(grid={"alpha": np.array([0.5, 0.5]), "pool": ("all", "all"), "time_limit": range(1, 4)})
    assert [one["time_limit"] for one in scenarios(study).values()] == [3]
    assert has(plan(study).notices, "repeated-scenarios", combinations=11)


def test_every_fault_is_listed_at_once_with_its_key():
    rest = """
        [params]
        alhpa = 0.5
        max_weight = 0
        test = ["2030-01-01", "2030-02-01"]
        [grid]
        gamma = [0.5, 1.5, "high"]
        pool = ["side=wets", "each:county"]
        [gird]
    """
    expected = [
        ("unknown-key", {"place": "gird", "nearest": "grid"}),
        ("out-of-range", {"place": "[params] max_weight", "limits": {"gt": 0, "le": 1}}),
        ("unknown-key", {"place": "[params] alhpa", "nearest": "alpha"}),
        ("out-of-range", {"place": "[grid] gamma", "given": 1.5}),
        ("wrong-type", {"place": "[grid] gamma", "shown": '"high"'}),
        ("no-such-value", {"place": "[grid] pool", "value": "wets", "known": ["west", "east"]}),
        ("no-such-column", {"place": "[grid] pool", "name": "county"}),
        ("period-outside-data", {"key": "test", "first": "2024-01-01 00:00"}),
    ]
    for fault, (code, values) in zip(faults_of(study_file(rest)), expected, strict=True):
        assert has([fault], code, **values)
        assert fault.startswith(values.get("place") or values["key"])


@pytest.mark.parametrize(
    ("change", "code", "values"),
    [
        ({"study": "portfolo"}, "unknown-study", {"nearest": "portfolio"}),
        ({"name": ""}, "bad-name", {}),
        ({"name": "x" * 300}, "bad-name", {"longest": 200}),
        ({"title": 2030}, "bad-title", {}),
        ({"title": "a\0b"}, "bad-title", {}),
        ({"title": "x" * 201}, "bad-title", {"longest": 200}),
        ({"name": "null"}, "reserved-name", {"name": "null"}),
        ({"alpha": 0.5}, "misplaced-key", {"place": "alpha", "belongs_under": "[params]"}),
        ({"params": 3}, "not-a-table", {"place": "params"}),
        ({"params": {"alpha": [0.1, 0.2]}}, "several-values", {"key": "alpha"}),
        ({"params": {"alpha": 1}}, "out-of-range", {"limits": {"ge": 0, "lt": 1}}),
        ({"params": {"alpha": True}}, "wrong-type", {"rule": "float_type"}),
        ({"params": {"gamma": float("nan")}}, "wrong-type", {"rule": "finite_number"}),
        ({"params": {"pool": "regions"}}, "several-pools", {"lines": [{"pool": ["regions"]}]}),
        ({"params": {"resolution": "hourly"}}, "not-a-duration", {"key": "resolution"}),
        ({"params": {"resolution": "15min"}}, "resolution-too-fine", {"lines": [{"resolution": "1h"}]}),
        ({"params": {"train": ["2024-02-01", "2024-01-01"]}}, "period-reversed", {"key": "train"}),
        ({"params": {"train": ["1/2/2024", "2024-02-01"]}}, "not-a-day", {"value": "1/2/2024"}),
        ({"params": {"alpha": 0.5}, "grid": {"alpha": [0.1]}}, "stated-twice", {"also_under": "[params]"}),
        ({"grid": {"alpha": 0.5}}, "not-a-list", {"line": "alpha = [0.5]"}),
        ({"grid": {"alpha": []}}, "empty-list", {"place": "[grid] alpha"}),
        ({"grid": {"gama": [0.1, 0.2]}}, "unknown-key", {"nearest": "gamma"}),
        ({"grid": {"train": ["2024-01-01", "2024-01-31"]}}, "not-a-period", {"value": "2024-01-01"}),
        ({"grid": {"alpha": {"from": 0, "to": 0.5}}}, "bad-steps", {"place": "[grid] alpha"}),
        ({"grid": {"alpha": {"from": 0, "to": 0.5, "step": 0.1}}}, "unknown-key", {"nearest": "steps"}),
        ({"grid": {"alpha": {"from": 0, "to": 0.5, "steps": 10**12}}}, "too-many-scenarios", {"limit": 10**7}),
        ({"cases": {"alpha": 0.5}}, "bad-cases", {}),
        ({"cases": [{"alpha": 0.5}, {"alpha": -1}]}, "out-of-range", {"place": "[[cases]] case 2, alpha"}),
        ({"sample": {"alpha": [0, 0.5]}}, "bad-value", {"key": "n"}),
        ({"sample": {"n": 3}}, "nothing-to-draw", {}),
        ({"sample": {"n": 3, "alpha": [0, 2]}}, "out-of-range", {"place": "[sample] alpha", "given": 2}),
        ({"data": {}}, "actual-missing", {}),
        ({"data": {"actual": "a.csv"}}, "forecast-missing", {"lines": [{"forecast": "persistence:24h"}]}),
        ({"data": {"source": "rts"}}, "unknown-choice", {"choices": ["rts-gmlc", "synthetic"]}),
        ({"data": {"source": "rts-gmlc", "count": 3}}, "key-of-another-source", {"lines": [{"source": "synthetic"}]}),
        ({"data": {"source": "rts-gmlc", "actual": "a.csv"}}, "keys-exclude-each-other", {"key": "actual"}),
        ({"data": {"source": "synthetic", "count": 10_001}}, "out-of-range", {"limits": {"ge": 1, "le": 10_000}}),
        ({"data": {"source": "synthetic", "count": 10_000, "years": 50}}, "too-many-values", {"limit": 2 * 10**9}),
        ({"data": {"source": "synthetic", "timezone": "Europe/Brussel"}}, "not-a-zone", {"nearest": "Europe/Brussels"}),
        ({"data": {"source": "synthetic", "forecast": "persistence:90min"}}, "lag-between-steps", {"step": "1h"}),
    ],
)
def test_a_wrong_study_is_refused(change, code, values):
    with refused(code, **values):
        plan(frame_study() | change)


def test_a_list_with_a_wrong_item_is_not_called_empty_too():
    [fault] = faults_of(frame_study() | {"data": {"source": "rts-gmlc", "kinds": ["solar"]}})
    assert has([fault], "unknown-choice", key="kinds", choices=["wind", "pv", "rtpv"])


@pytest.mark.parametrize("data", [{"actual": "https://me:hunter2@x.test/a"}, {"password": "hunter2"}])
def test_a_fault_does_not_repeat_a_secret(data):
    faults = faults_of({"study": "portfolio", "data": data})
    assert "hunter2" not in str([(fault, fault.values) for fault in faults])


def test_files_that_are_no_study():
    Path("coast.toml").write_text("study = portfolio")
    [fault] = faults_of("coast.toml")
    assert (fault.code, "line 1" in fault.values["reason"]) == ("not-toml", True)
    assert has(faults_of("cost.toml"), "no-study-file", nearest="coast.toml")
    assert codes(faults_of(".")) == ["unreadable-study-file"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "path", [r'"new\actual.csv"', r'"new\\actual.csv"', r"'new\actual.csv'", r'".\NEW\Actual.csv"']
)
def test_a_study_file_from_windows(encoding, path):
    file = study_file('[params]\npool = "site=Bodø|Smøla"\ntrain = ["2024-01-01", "2024-01-20"]')
    expected = scenarios(file)
    Path("new").mkdir()
    Path("actual.csv").rename("new/actual.csv")
    text = file.read_text(encoding="utf-8").replace('"actual.csv"', path).replace('"2024-01-01"', "2024-01-01")
    file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert scenarios(file) == expected
    assert has(plan(file).notices, "windows-1252") == (encoding == "cp1252")


def test_overlapping_periods_are_allowed_with_a_warning():
    study = frame_study(params={"train": "2024-01-01/2024-02-10", "test": "2024-02-01/2024-02-29"})
    assert codes(plan(study).notices) == ["train-overlaps-test"]
