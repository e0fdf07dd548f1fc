"""`verify` of the ppa study finds a change to any stored number, and a proof that does not hold."""

import copy
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.messages import codes
from tests.studies.findings import run_here
from tests.studies.ppa.lenders import lender_file
from windpool.collect.assemble import sweep_attempts
from windpool.studies.ppa.verify import Rechecker
from windpool.studies.ppa.verify.dispatch import CheckedYear, dispatch, matched_limit
from windpool.verify.compare import UnsoundError
from windpool_shared.studies.ppa import STUDY
from windpool_shared.studies.ppa.parameters import PpaParameters


@cache
def solved():
    """A stored answer with every column filled, and the function that returns the faults in a version of it."""
    view = run_here(lender_file("volume_mw = 'half'", price=30, demand=True))._view()
    [(_, batch)] = sweep_attempts(view).by_batch(None)
    parameters = PpaParameters.model_validate_json(view.scenarios.parameters_at(np.array([0]))[0].as_py())
    recheck = Rechecker(view.dataset)

    def faults(row):
        try:
            return list(recheck(parameters, row))
        except UnsoundError as error:
            return [error.fault]

    [row] = batch.to_pylist()
    assert faults(row) == []
    return row, faults


def changed(value):
    return not value if isinstance(value, bool) else value + 1 if isinstance(value, int) else value * 1.0001 + 1e-4


def test_a_change_to_any_stored_number_is_found():
    row, faults = solved()
    for name in ("volume_mw", *(column.name for column in STUDY.metrics)):
        assert faults(row | {name: changed(row[name])}), name
    for table, columns in STUDY.details.items():
        for name in (column.name for column in columns if column.kind != "text"):
            rows = copy.deepcopy(row[table])
            rows[-1][name] = changed(rows[-1][name])
            assert faults(row | {table: rows}), name


@pytest.mark.parametrize(
    ("field", "change", "code"),
    [
        ("multipliers", lambda values: 0.9 * values, "gap"),
        ("multipliers", lambda values: -values, "negative-multiplier"),
        ("cut_points", lambda values: 1.2 * values, "gap"),
        ("cut_years", lambda years: 2011 + years % 5, "unseen-year"),
        ("side_plans", lambda values: 0.999 * values, "promise-broken"),
        ("side_plans", lambda values: values * np.resize([1, 1, 1, 1.1], len(values)), "gap"),
    ],
)
def test_a_proof_that_does_not_hold_is_found(field, change, code):
    row, faults = solved()
    proof = row["proof"] | {field: change(np.array(row["proof"][field])).tolist()}
    assert code in codes(faults(row | {"proof": proof}))


def test_a_scenario_that_has_a_plan_cannot_be_called_infeasible():
    row, faults = solved()
    assert "not-infeasible" in codes(faults(row | {"status": "infeasible"}))


@given(st.integers(0, 10**6), st.sampled_from([0.25, 1.0, 6.0]), st.sampled_from([0.5, 1.0, 4.0]))
def test_a_cut_is_tight_at_its_plan_and_holds_for_any_other(seed, hours, battery_hours):
    random = np.random.default_rng(seed)
    output, load = (hours * random.uniform(-0.3, 1, shape).clip(0) for shape in ((60, 2), 60))
    year = CheckedYear(2020, hours, np.zeros(60, int), output, load, None, 1.0)
    parameters = PpaParameters(battery_hours=battery_hours, efficiency=random.uniform(0.5, 1))
    plans = random.uniform(-0.2, 2, (6, 3)).clip(0)
    matched = [(load - dispatch(parameters, year, output @ one[:-1] - load, one[-1]).shortfall).sum() for one in plans]
    constant, slope = matched_limit(parameters, year, load, plans[0])
    slack = constant + plans @ slope - matched
    assert slack.min() > -1e-9
    assert slack[0] == pytest.approx(0, abs=1e-9)
