"""`verify` against a worker whose fast paths are broken on purpose."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.messages import has
from tests.studies.frontier.test_model import output
from tests.studies.solving import answer, completed, dataset
from windpool.studies.frontier.verify import Rechecker
from windpool.verify.compare import UnsoundError
from windpool_shared.results import attempt_row
from windpool_shared.schema import OutsideSetupError, Parameters
from windpool_shared.setup_cache import SetupCache
from windpool_shared.studies.frontier import STUDY, least_variance, problem
from windpool_worker.solvers import Solver
from windpool_worker.studies import frontier
from windpool_worker.studies.frontier import cloud, local_search

DATA = dataset(actual=output(7, sites=6))
TARGET = float(DATA.series["actual"].values.mean())
SEARCH = {"risk": "left", "samples": 2_000}


def objections(recheck, parameters, found):
    row = dict.fromkeys(one.name for one in STUDY.metrics) | attempt_row("", parameters, found, "none", 0)
    try:
        return list(recheck(parameters, row))
    except UnsoundError as error:
        return [error.fault]


@pytest.fixture
def verdict(engines):
    def solve_and_verify(data=DATA, choice="highs", **given):
        found = answer("frontier", data, Solver(engines, choice, 60), **given)
        return objections(Rechecker(data), completed("frontier", data, **given), found)

    return solve_and_verify


@settings(max_examples=settings().max_examples // 2)
@given(
    seed=st.integers(0, 10**6),
    sites=st.integers(3, 8),
    oddity=st.sampled_from(["none", "twin", "mirror", "constant"]),
    place=st.sampled_from([None, 0.0, 0.3, 1.0, 1.5]),
    long_only=st.booleans(),
    extended=st.booleans(),
    method=st.sampled_from(["auto", "qp"]),
)
def test_sound_answers_pass(verdict, seed, sites, oddity, place, long_only, extended, method):
    values = output(seed, sites)
    values[-1] = {"none": values[-1], "twin": values[1], "mirror": 1 - values[1], "constant": 0.3}[oddity]
    data = dataset(actual=values)
    data = replace(data, sites=replace(data.sites, capacity_mw=np.full(sites, 10.0)))
    given = {"existing": "site=s0", "new_capacity_mw": 30} if extended else {}
    if place is not None:
        given["target"] = float(values.mean(axis=1).min() + place * np.ptp(values.mean(axis=1)))
    assert verdict(data, long_only=long_only, method=method, **given) == []


@pytest.mark.parametrize("given", [{}, {"target": TARGET}, {"long_only": False, "risk": "skew"}, {"method": "qp"}])
def test_sound_searches_pass(verdict, choice, given):
    assert verdict(choice=choice, **SEARCH | given) == []


def no_least_squares(patch):
    patch(least_variance, "nnls", lambda rows, wanted, maxiter: (np.ones(rows.shape[1]), 0))
    patch(least_variance, "std_gap", lambda *given, **named: 0.0)


def no_correlations(patch):
    patch(problem, "_root", lambda covariance: np.diag(np.sqrt(covariance.diagonal())))


def short_step(patch):
    patch(least_variance, "_NEGLIGIBLE_RISK", 1.2)


def no_target(patch):
    patch(problem.Assets, "offsets", lambda assets, target: np.zeros(len(assets)))


def nothing_in_reach(patch):
    patch(problem.Assets, "reaches", lambda *given: False)


def semideviation_over_all_steps(patch):
    patch(problem, "_rms", lambda values, chosen: float(np.sqrt(np.mean((values * chosen) ** 2))))


def search_that_keeps_the_worst(patch):
    patch(local_search, "min", lambda *mixes, key: max(mixes, key=key), raising=False)


def wide_band(patch):
    patch(cloud, "NEAR_TARGET", 0.05)


@pytest.mark.parametrize(
    ("fault", "given", "expected"),
    [
        (no_least_squares, {}, "gap"),
        (no_least_squares, SEARCH, "rival-gap"),
        (no_correlations, {}, "gap"),
        (no_correlations, {"long_only": False}, "gap"),
        (short_step, {"long_only": False}, "gap"),
        (no_target, {}, "off-target"),
        (nothing_in_reach, {}, "not-infeasible"),
        (semideviation_over_all_steps, {}, "std_left"),
        (search_that_keeps_the_worst, SEARCH, "worse-than-start"),
        (wide_band, SEARCH, "cloud_mixes"),
    ],
)
def test_a_broken_fast_path_is_caught(verdict, monkeypatch, fault, given, expected):
    fault(monkeypatch.setattr)
    # A cell that differs is known by its column, and any other fault by its code.
    assert expected in [found.values.get("column", found.code) for found in verdict(target=TARGET, **given)]


def test_a_set_up_without_period_cannot_give_two_periods_one_answer(engines, monkeypatch):
    first, second = (completed("frontier", DATA, period=f"1970-01-0{day}/1970-01-0{day + 3}") for day in (1, 5))
    without_period = [name for name in STUDY.setup if name != "period"]
    setups = SetupCache(without_period, lambda one: frontier.prepare(one, DATA))
    with pytest.raises(OutsideSetupError, match="period"):
        setups(first)

    # Were the guard gone too, the second period would get the first one's arrays. Then `verify` must object.
    monkeypatch.setattr(Parameters, "only", lambda parameters, names: parameters)
    monkeypatch.setitem(STUDY.__dict__, "setup", tuple(without_period))
    answers = [frontier.solve(one, setups(one), Solver(engines, "highs", 60)) for one in (first, second)]
    assert answers[0].metrics["std"] == answers[1].metrics["std"]
    recheck = Rechecker(DATA)
    assert objections(recheck, first, answers[0]) == []
    assert has(objections(recheck, second, answers[1]), "differs", column="std")
