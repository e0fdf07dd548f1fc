"""An LP's default proof: what `solve_certified` stores, against what `verify` accepts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.messages import codes
from windpool.verify.certificate import certificate_faults, dual_bound
from windpool_shared.linear_model import Model
from windpool_shared.results import Status
from windpool_worker.solvers import Solver
from windpool_worker.solvers.certified import solve_certified


def random_lp(seed):
    """Return a model with rows of all three senses and a free variable, and SciPy's answer to it."""
    random = np.random.default_rng(seed)
    model, matrix, limits = Model(), random.normal(size=(7, 5)), random.normal(size=7)
    cost, lower = random.uniform(0, 3, 5), np.array([0, 0, -1, -2, -np.inf])
    matrix[6], cost[4] = [1, 1, 0, 0, -1], 0.5
    x = model.variables("x", 5, cost=cost, lower=lower, upper=[np.inf, 4, 4, np.inf, np.inf])
    model.at_most("below", {x: matrix[:3]}, limits[:3])
    model.at_least("above", {x: matrix[3:6]}, limits[3:6])
    model.equal("tied", {x: matrix[6:]}, limits[6:])
    signs = np.array([1, 1, 1, -1, -1, -1])
    bounds = list(zip(lower, [None, 4, 4, None, None], strict=True))
    return model, linprog(cost, signs[:, None] * matrix[:6], signs * limits[:6], matrix[6:], limits[6:], bounds)


def solved(model, engines, choice):
    answer = solve_certified(model, Solver(engines, choice, 60), lambda solution: {"cost": solution.objective})
    return {"status": answer.status, "gap": answer.gap, "proof": answer.proof, **answer.metrics}


@given(seed=st.integers(0, 10**6))
def test_a_sound_answer_is_proved_and_no_multipliers_bound_the_cost_too_high(seed, engines, choice):
    model, plain = random_lp(seed)
    row = solved(model, engines, choice)
    assert row["status"] == (Status.OPTIMAL if plain.success else Status.INFEASIBLE)
    assert list(certificate_faults(model.matrices(), row, "cost")) == []
    if plain.success:
        assert row["cost"] == pytest.approx(plain.fun)
        duals = row["proof"]["duals"] * np.random.default_rng(seed).uniform(0.5, 1.5, 7)
        duals[6] = 0.0
        duals[6] = (model.matrices().matrix.T @ duals)[4] - 0.5
        assert dual_bound(model.matrices(), duals, plain.x) <= plain.fun + 1e-9


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"proof": {"values": [0.0, 0.0], "duals": [1.0]}, "cost": 0.0}, "breaks-row"),
        ({"proof": {"values": [5.0, -2.0], "duals": [1.0]}, "cost": 1.0}, "breaks-bound"),
        ({"proof": {"values": [np.nan, 0.0], "duals": [1.0]}}, "breaks-bound"),
        ({"proof": {"values": [0.0, 3.0], "duals": [1.0]}, "cost": 6.0}, "gap"),
        ({"proof": {"values": [0.0, 3.0], "duals": [2.0]}, "cost": 6.0}, "gap"),
        ({"cost": 2.9}, "differs"),
        ({"status": Status.INFEASIBLE}, "not-infeasible"),
    ],
)
def test_a_wrong_answer_is_found(change, code, engines):
    model = Model()
    model.at_least("need", {model.variables("x", 2, cost=[1, 2]): np.ones(2)}, 3)
    row = solved(model, engines, "highs")
    assert row["cost"] == 3
    assert code in codes(certificate_faults(model.matrices(), row | change, "cost"))


def test_a_milp_has_no_such_certificate(engines):
    (model := Model()).variables("x", 1, integer=True)
    with pytest.raises(ValueError, match="MILP"):
        solved(model, engines, "highs")
