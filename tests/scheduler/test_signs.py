"""A result that changes sign across a sweep leads the headline or, if it is rarely a loss, the alarms."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from tests.fleets import fleet, frame_study
from tests.messages import codes, has
from tests.studies.findings import finding_of, run_here
from windpool.analysis.signs import Signed
from windpool.outputs import sign_changes

PERIODS = ["2024-01-01/2024-01-05", "2024-01-06/2024-01-10", "2024-01-11/2024-01-15", "2024-01-16/2024-01-20"]


def sign_change(sweep):
    """Return the values of the finding's first sentence, which must be a change of sign."""
    first = finding_of(sweep).sentences[0]
    assert first.code == "sign-change"
    return first.values


def test_a_mix_that_wins_one_fold_and_loses_two():
    """The site that is forecast best changes after the second period, and again after the third."""
    actual, _, sites = fleet(names=("Alta", "Bodø"), days=20)
    noise = np.random.default_rng(0).uniform(-1, 1, actual.shape)
    sizes = np.repeat([[0.02, 0.4], [0.02, 0.4], [0.4, 0.02], [0.02, 0.4]], 120, axis=0)
    frames = actual * 0.7, actual * 0.7 * (1 + noise * sizes), sites
    folds = [{"train": train, "test": test} for train, test in pairwise(PERIODS)]
    each_day_of_second = [folds[0] | {"test": f"2024-01-{day:02}/2024-01-{day:02}"} for day in range(6, 11)]
    sweep = run_here(frame_study(frames, params={"gamma": 0}, cases=folds))
    effects = sweep["pooling_effect"]
    excess = effects["optimal_error"] - effects["as_built_error"]
    assert (excess < 0).tolist() == [True, False, False]
    change = sign_change(sweep)
    assert (change["gains"], change["losses"], change["cases"]) == (1, 2, 3)
    assert change["worst"]["test"] == effects["test"][excess.idxmax()]
    finding = finding_of(sweep)
    assert codes([*finding.sentences, finding.alarms[0]]) == ["sign-change", "choosing", "size"]
    assert f"test = {PERIODS[1]}" in finding.sentences[1], "the example must not pass for the worst case"

    mostly_wins = run_here(frame_study(frames, params={"gamma": 0}, cases=[*each_day_of_second, folds[1]]))
    finding = finding_of(mostly_wins)
    assert codes(finding.sentences) == ["choosing", "size"]
    assert has(finding.alarms[:1], "sign-change", gains=5, losses=1)

    for same_sign in (folds[:1], folds[1:]):
        sweep = run_here(frame_study(frames, params={"gamma": 0}, cases=same_sign))
        changes = [one.values["column"] for one in sign_changes(sweep._view())]
        assert change["column"] not in changes


def test_a_mix_that_yields_more_energy_in_one_fold_and_less_in_another():
    """Alta is forecast best throughout. It produces more than Bodø in the second period, and less in the third."""
    actual, _, sites = fleet(names=("Alta", "Bodø"), days=15)
    actual *= np.repeat([[0.7, 0.7], [0.9, 0.2], [0.2, 0.9]], 120, axis=0)
    forecast = actual * (1 + np.random.default_rng(0).uniform(-1, 1, actual.shape) * [0.01, 0.3])
    folds = [{"train": PERIODS[0], "test": test} for test in PERIODS[1:3]]
    sweep = run_here(frame_study((actual, forecast, sites), params={"gamma": 0}, cases=folds))
    change = sign_change(sweep)
    assert (change["column"], change["gains"], change["losses"], change["cases"]) == ("as_built_output", 1, 1, 2)
    assert change["worst"] == {"test": PERIODS[2]}


def test_new_capacity_that_steadies_a_fleet_at_one_size_and_not_at_another():
    actual, forecast, sites = fleet(names=("Alta", "Bodø"), days=8)
    params, grid = {"existing": "site=Alta"}, {"new_capacity_mw": [2, 1_000]}
    sweep = run_here(frame_study((actual, forecast, sites), params=params, grid=grid) | {"study": "frontier"})
    assert (sweep["frontier"]["std"] < actual["Alta"].std(ddof=0) / 10).tolist() == [True, False]
    change = sign_change(sweep)
    assert (change["gains"], change["losses"], change["worst"]) == (1, 1, {"new_capacity_mw": 1_000})


def test_rounding_has_no_sign_and_a_null_is_no_case():
    table = pa.table(
        {"saving": [5.0, -1e-9, None, -2.0], "cost": [4.0, 5.0001, 3.0, 9.0], "built": [5.0, 5.0, None, None]}
    )
    np.testing.assert_array_equal(Signed("", "", "saving").gains(table), [5, 0, np.nan, -2])
    np.testing.assert_array_equal(Signed("", "", "cost", ("built", "saving")).gains(table), [1, 0, np.nan, -11])
