"""`verify` of the network study finds a change to any stored value, and a proof that does not hold."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.messages import codes
from tests.studies.findings import run_here
from tests.studies.network.ring import BRANCHES, BUSES, TAP, ring_file
from windpool.collect.assemble import sweep_attempts
from windpool.studies.network import verify
from windpool.verify.compare import UnsoundError
from windpool_shared.studies.network import STUDY
from windpool_shared.studies.network.parameters import NetworkParameters
from windpool_shared.studies.network.tables import RUNS


def answer_of(study_file):
    """Return the data, the parameters and the stored answer of a study's one scenario."""
    view = run_here(study_file)._view()
    [(_, batch)] = sweep_attempts(view).by_batch(None)
    [row] = batch.to_pylist()
    row |= {table: row[table] or [] for table in STUDY.details}
    answer = (
        view.dataset,
        NetworkParameters.model_validate_json(view.scenarios.parameters_at(np.array([0]))[0].as_py()),
        row,
    )
    assert faults(*answer) == []
    return answer


@cache
def solved():
    return answer_of(ring_file())


def faults(dataset, parameters, row):
    try:
        return list(verify.Rechecker(dataset)(parameters, row))
    except UnsoundError as error:
        return [error.fault]


def changed(value):
    return value + "x" if isinstance(value, str) else value + 1 if isinstance(value, int) else value * 1.0001 + 1e-2


def test_the_ring_has_something_of_every_result():
    *_, row = solved()
    assert all(row[column.name] for column in STUDY.metrics)
    assert row["uncongested_mwh"] < row["pooled_mwh"] < row["alone_mwh"]
    assert min(row["proof"]["multipliers"]) < 0 < max(row["proof"]["multipliers"])


def test_a_change_to_any_stored_value_is_found():
    *scenario, row = solved()
    for name in (column.name for column in STUDY.metrics):
        assert faults(*scenario, row | {name: changed(row[name])}), name
    for table, columns in STUDY.details.items():
        for name in (column.name for column in columns):
            rows = copy.deepcopy(row[table])
            rows[-1][name] = changed(rows[-1][name])
            assert faults(*scenario, row | {table: rows}), name


@pytest.mark.parametrize("run", RUNS)
def test_wrong_prices_are_found_in_every_run(run):
    *scenario, row = solved()
    prices = np.reshape(row["proof"]["energy_prices"], (len(RUNS), -1))
    prices[RUNS.index(run), -4:] += 50
    found = faults(*scenario, row | {"proof": row["proof"] | {"energy_prices": prices.ravel().tolist()}})
    assert set(codes(found)) & {"gap", "breaks-balance"}


@pytest.mark.parametrize(
    ("field", "change", "expected"),
    [
        ("multipliers", lambda values: 0.99 * values, {"gap", "breaks-balance"}),
        ("multipliers", lambda values: -values, {"gap", "breaks-balance"}),
        ("multipliers", lambda values: np.nan * values, {"gap", "breaks-balance"}),
        ("supplied_mw", lambda values: 0.999 * values, {"breaks-balance"}),
        ("supplied_mw", lambda values: values + 1000, {"breaks-offer"}),
    ],
)
def test_a_proof_that_does_not_hold_is_found(field, change, expected):
    *scenario, row = solved()
    proof = row["proof"] | {field: change(np.array(row["proof"][field])).tolist()}
    assert expected & set(codes(faults(*scenario, row | {"proof": proof})))


@pytest.mark.parametrize(("line_scale", "code"), [(0.999, "breaks-line"), (1.001, "gap")])
def test_the_answer_for_other_limits_is_infeasible_or_too_dear(line_scale, code):
    dataset, parameters, row = solved()
    assert code in codes(faults(dataset, parameters.model_copy(update={"line_scale": line_scale}), row))


@pytest.mark.parametrize(("field", "factors"), [("reactance", [1, 1 / TAP, 1, 1, 1]), ("shift", -1)])
def test_the_answer_for_another_tap_ratio_or_phase_shift_is_found(field, factors):
    dataset, parameters, row = solved()
    lines = replace(dataset.network.lines, **{field: getattr(dataset.network.lines, field) * factors})
    other = replace(dataset, network=replace(dataset.network, lines=lines))
    assert set(codes(faults(other, parameters, row))) & {"gap", "breaks-line", "breaks-balance"}


def test_steps_in_small_groups_give_the_same_results(monkeypatch):
    monkeypatch.setattr(verify, "_CELLS_AT_ONCE", 1000)
    assert faults(*solved()) == []


def test_an_upgrade_and_a_line_without_reactance_raise_no_alarm():
    answer_of(ring_file("upgrade = { '3-4' = 5 }", branches=[(1, 2, 0, 45), *BRANCHES[1:]]))


def test_only_a_scenario_with_no_dispatch_can_be_called_infeasible():
    # A negative shunt feeds in more than the lines of its bus can carry away.
    dataset, parameters, row = answer_of(ring_file("", buses=[BUSES[0], (2, 60, -140), *BUSES[2:]]))
    assert row["status"] == "infeasible"
    lower = replace(dataset.network.buses, shunt_mw=np.zeros(4))
    assert "not-infeasible" in codes(
        faults(replace(dataset, network=replace(dataset.network, buses=lower)), parameters, row)
    )
