"""The fast path against the plain LP."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windpool.reading import rts_gmlc
from windpool.reading.synthetic import make_fleet
from windpool_shared.components import risk
from windpool_shared.results import Status
from windpool_shared.studies.portfolio.proof import unpack_stress
from windpool_worker.solvers import SolveOptions, Solver
from windpool_worker.studies.portfolio import aggregation, floorless, small_lp
from windpool_worker.studies.portfolio.conflicts import simple_conflict
from windpool_worker.studies.portfolio.floorless import FloorlessFirst
from windpool_worker.studies.portfolio.formulation import plain_model
from windpool_worker.studies.portfolio.limits import Limits
from windpool_worker.studies.portfolio.problem import Errors, Problem
from windpool_worker.studies.portfolio.region import find_region
from windpool_worker.studies.portfolio.warm_start import WarmStart

QUIRKS = ["ties", "nights", "duplicate", "dead", "perfect", "mirrored", "heavy tails", "tiny", "same means"]


def make_errors(seed, steps, sites, quirks=()):
    random = np.random.default_rng(seed)
    errors = random.normal(0, 0.1, (steps, 1)) + random.normal(0, random.uniform(0.02, 0.3, sites), (steps, sites))
    means = random.uniform(0.1, 0.5, sites)
    if "heavy tails" in quirks:
        errors *= random.lognormal(0, 1.5, errors.shape) / 10
    if "ties" in quirks:
        errors = errors.round(1)
    if "nights" in quirks:
        errors[np.arange(steps) % 24 < 12, random.integers(2) :] = 0
    if "same means" in quirks:
        means[:] = 0.3
    if "mirrored" in quirks:
        errors[:, sites // 2] = -errors[:, 0]
    if "duplicate" in quirks:
        errors[:, -1], means[-1] = errors[:, 0], means[0]
    if "perfect" in quirks:
        errors[:, random.integers(sites)] = 0
    if "dead" in quirks:
        errors[:, sites // 3], means[sites // 3] = 0, 0
    return Errors(errors * (1e-3 if "tiny" in quirks else 1), means)


class Case(NamedTuple):
    errors: Errors
    alpha: float
    gamma: float
    max_weight: float

    @property
    def limits(self):
        return Limits(np.full(len(self.errors.means), float(self.max_weight)), key=self.max_weight)

    @property
    def floor(self):
        return self.gamma * self.errors.means.max()

    def conflict(self):
        return simple_conflict(self.errors.means, self.gamma, self.max_weight)

    def solved(self, solver, remembering=None):
        return (remembering or FloorlessFirst(self.errors)).least_cvar(self.alpha, self.floor, self.limits, solver)

    def solved_directly(self, solver):
        region = find_region(self.limits, self.errors.means, self.floor, solver)
        return aggregation.least_cvar(Problem(self.errors, self.alpha, region), solver)


def assert_equals_plain(problem, engines, choice, plain_choice=None):
    data = problem.errors
    model, _ = plain_model(data.by_step / data.typical, data.means, problem.alpha, problem.gamma, problem.limits)
    plain = Solver(engines, plain_choice or choice, 60).solve(model, SolveOptions(tolerance=1e-9))
    if problem.conflict():
        assert plain.status is Status.INFEASIBLE
        return
    solver = Solver(engines, choice, 60)
    found = problem.solved(solver)
    shares, optimum = found.mix.shares, plain.objective * data.typical
    if len(data.by_step) <= small_lp.MOST_STEPS:
        assert problem.solved_directly(solver).mix.cvar == pytest.approx(optimum, rel=1e-6, abs=1e-9 * data.typical)
    assert (plain.status, solver.name) == (Status.OPTIMAL, choice)
    assert found.gap <= risk.OPTIMALITY_TOLERANCE
    assert (found.mix.cvar, found.proof.bound) == pytest.approx((optimum, optimum), rel=1e-6, abs=1e-9 * data.typical)
    assert shares.sum() == pytest.approx(1, abs=1e-12)
    assert 0 <= shares.min() <= shares.max() <= problem.max_weight + 1e-9
    assert data.means @ shares >= problem.floor - 1e-9
    packed = found.packed_proof(problem.limits.price_count)
    assert unpack_stress(found.mix.errors, packed) == pytest.approx(found.proof.stress, abs=1e-12)


@given(
    seed=st.integers(0, 10**6),
    steps=st.sampled_from([1, 2, 7, 60, 300, 800]),
    sites=st.sampled_from([1, 2, 3, 5, 12, 30]),
    quirks=st.sets(st.sampled_from(QUIRKS), max_size=3),
    alpha=st.sampled_from([0, 0.1, 0.5, 0.9, 0.99]) | st.floats(0, 0.999),
    gamma=st.sampled_from([0, 0.5, 0.9, 0.99, 1]),
    max_weight=st.sampled_from([1, 1, 0.5, 1 / 3, 0.2, 0.1]),
)
def test_fast_equals_plain(engines, choice, seed, steps, sites, quirks, alpha, gamma, max_weight):
    assert_equals_plain(Case(make_errors(seed, steps, sites, quirks), alpha, gamma, max_weight), engines, choice)


@pytest.mark.parametrize("alpha", [0, 0.5, 0.99])
@pytest.mark.parametrize("quirk", QUIRKS)
@pytest.mark.parametrize(("steps", "sites"), [(small_lp.MOST_STEPS + 1, 1), (small_lp.MOST_STEPS + 1, 8), (100, 8)])
def test_every_quirk_at_the_ends_of_alpha(engines, choice, steps, sites, quirk, alpha):
    assert_equals_plain(Case(make_errors(1, steps, sites, [quirk]), alpha, 0.7, 1), engines, choice)


def test_a_small_problem_needs_no_aggregation_and_gets_the_same_answer(engines, choice, monkeypatch):
    problem = Case(make_errors(5, 168, 6), 0.8, 0.7, 0.5)
    monkeypatch.setattr(floorless, "least_cvar", None)
    small, aggregated = (solve(Solver(engines, choice, 60)) for solve in (problem.solved, problem.solved_directly))
    assert small.mix.shares == pytest.approx(aggregated.mix.shares, abs=1e-9)


@pytest.mark.parametrize("quirks", [(), ("nights", "ties")])
@pytest.mark.parametrize("max_weight", [1, 0.1])
def test_the_answer_does_not_rest_on_the_warm_start(engines, choice, quirks, max_weight, monkeypatch):
    monkeypatch.setattr(
        aggregation, "warm_start", lambda problem, *_: WarmStart(problem.region.inside, problem.errors.means)
    )
    assert_equals_plain(Case(make_errors(2, 900, 40, quirks), 0.5, 0.5, max_weight), engines, choice)


@pytest.fixture(scope="module")
def wind_and_sun():
    series = rts_gmlc.read_fleet(["wind", "pv"], None)[1]
    actual = series["actual"].values.reshape(29, -1, 12).mean(axis=2)[:, :2_000]
    return Errors(np.ascontiguousarray((actual - series["forecast"].values[:, :2_000]).T), actual.mean(axis=1))


@pytest.mark.parametrize(("alpha", "gamma"), [(0, 0.1), (0.1, 0.5), (0.5, 0.3), (0.99, 0.9)])
def test_real_solar_data_where_half_the_errors_tie_at_zero(engines, choice, wind_and_sun, alpha, gamma):
    assert_equals_plain(Case(wind_and_sun, alpha, gamma, 1), engines, choice, plain_choice="highs")


def test_years_of_many_sites_still_fit_the_free_licence(engines):
    series = make_fleet(300, 2, 0)[1]
    actual, forecast = series["actual"].values, series["forecast"].values
    problem = Case(Errors(np.ascontiguousarray((actual - forecast).T), actual.mean(axis=1)), 0.9, 0.5, 1)
    one, other = (problem.solved_directly(Solver(engines, name, 60)) for name in ("gurobi", "highs"))
    assert max(one.gap, other.gap) <= 1e-9
    assert one.mix.cvar == pytest.approx(other.mix.cvar, rel=1e-9)


def test_floors_that_do_not_bind_share_one_solve_and_change_no_answer(engines, choice):
    errors = make_errors(4, 500, 10)
    problems = [Case(errors, a, gamma, cap) for a in (0.1, 0.9) for cap in (1, 0.3) for gamma in np.arange(17) / 20]
    remembering = FloorlessFirst(errors)
    outcomes = [problem.solved(Solver(engines, choice, 60), remembering) for problem in problems]
    assert 4 < len({id(outcome) for outcome in outcomes}) < len(problems) / 2
    for problem, outcome in zip(problems, outcomes, strict=True):
        alone = problem.solved(Solver(engines, choice, 60))
        assert (alone.mix.shares == outcome.mix.shares).all()
        assert outcome.mix.cvar == pytest.approx(
            problem.solved_directly(Solver(engines, choice, 60)).mix.cvar, rel=1e-9
        )


def test_out_of_time_keeps_feasible_shares_and_their_true_gap(engines, choice):
    problem = Case(make_errors(3, 500, 10), 0.9, 0.9, 0.5)
    stopped, best = (problem.solved_directly(Solver(engines, choice, seconds)) for seconds in (1e-9, 60))
    assert stopped.proof.bound <= best.mix.cvar < stopped.mix.cvar
    assert stopped.gap > 1e-6
    assert problem.errors.means @ stopped.mix.shares >= problem.floor - 1e-12


def test_conflicts_name_their_parameters():
    errors = Errors(np.zeros((5, 3)), np.array([0.1, 0.2, 0.4]))
    assert "max_weight = 0.3" in Case(errors, 0.9, 0, 0.3).conflict()
    assert "Lower gamma to 0.75" in Case(errors, 0.9, 0.8, 0.5).conflict()
    assert Case(errors, 0.9, 0.75, 0.5).conflict() is None
    assert Case(errors, 0.9, 0, 0.333333333333).conflict() is None
