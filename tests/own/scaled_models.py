"""Random well-scaled models, the same models in wild units, and models with a big M whose optimum is enumerated.

`python -m tests.own.scaled_models FIRST COUNT` prints how those of COUNT seeds fare, by kind and solver.
"""

import itertools
import sys
from collections import Counter
from contextlib import closing, contextmanager

import numpy as np
import pytest
from gurobipy import GRB

from tests.messages import has
from windpool_worker.own.solves import NoSolutionError, Solves
from windpool_worker.solvers import Engines, Solver

KINDS = ("LP", "QP", "MILP")


def random_model(model, seed, kind, decades=0):
    """Fill the model with one that has an optimum, and return its variables.

    Each row and each continuous variable gets a unit within `decades` powers of ten, and so does the objective, whose
    factor is returned too. A seed gives the same model in any units.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    width, height = random.integers(4, 25), random.integers(3, 18)
    whole = (random.random(width) < 0.4) & (kind == "MILP")
    whole[0] = kind == "MILP"

    def numbers(*shape):
        return random.uniform(0.5, 2, shape) * random.choice([-1, 1], shape)

    matrix = numbers(height, width) * (random.random((height, width)) < random.uniform(0.2, 0.9))
    inside = np.where(whole, random.integers(0, 4, width), random.uniform(0, 4, width))
    senses = random.choice(list("<>="), height, p=[0.45, 0.4, 0.15])
    limits = matrix @ inside + np.select([senses == "<", senses == ">"], [1, -1]) * random.uniform(0, 3, height)
    cost = numbers(width) * (random.random(width) < 0.85)
    lower = np.where(random.random(width) < 0.8, 0.0, -3.0)
    upper = np.where((cost > 0) & ~whole & (random.random(width) < 0.6), np.inf, 5.0)
    factors = numbers(width, random.integers(1, width + 1)) * (random.random((width, 1)) < 0.7)
    sense, constant = random.choice([GRB.MINIMIZE, GRB.MAXIMIZE]), random.normal() * 10

    rows, columns, factor = (10 ** (decades * random.uniform(-1, 1, count)) for count in (height, width, 1))
    columns[whole] = 1
    x = model.addMVar(width, lower / columns, upper / columns, vtype=np.where(whole, "I", "C"))
    model.addMConstr(rows[:, None] * matrix * columns, x, senses, rows * limits)
    products = None
    if kind == "QP":
        # Gurobi drops a quadratic coefficient below 1e-13, so this objective keeps its unit.
        factor[0], squares = 1, factors @ factors.T / len(factors.T)
        squares = np.where(abs(squares) < 0.01, 0, squares) + 0.01 * width * np.diag(squares.diagonal() > 0) * (
            seed % 2
        )
        products = sense * columns[:, None] * (squares if seed % 2 else np.diag(squares.diagonal())) * columns
    model.setMObjective(products, sense * factor * columns * cost, factor[0] * constant, x, x, x, sense)
    model.Params.MIPGap = 0
    return x, factor[0]


def plants_model(model, seed, big_m=None, built=None):
    """Fill the model with plants that cost something to build and then meet demands, and return their variables.

    With `big_m` the solver chooses what is built. With `built` that is given, and the model is an LP with no M.
    """
    random = np.random.default_rng(seed)
    plants, places = random.integers(2, 5), random.integers(1, 4)
    fixed, demand = random.uniform(5, 60, plants), random.uniform(1, 9, places)
    running = random.uniform(1, 6, (plants, places)) * (random.random((plants, places)) < 0.85)
    flow = model.addMVar((plants, places))
    model.addMConstr(np.tile(np.eye(places), plants), flow.reshape(-1), random.choice(list(">=")), demand)
    form = random.integers(3)
    if big_m:
        built = model.addMVar(plants, vtype=GRB.BINARY)
        built = 1 - built if form == 0 else built
        model.addConstr(flow <= big_m * built[:, None] if form == 1 else flow.sum(axis=1) <= big_m * built)
    else:
        flow.UB = np.where(built, np.inf, 0)[:, None] * np.ones(places)
    model.setObjective((running * flow).sum() + fixed @ built)
    model.Params.MIPGap = 0
    return flow, built


def solved(engines, choice, fill):
    """Return the status and the objective of the model that `fill` makes, and what `fill` returned."""
    with closing(Solves(Solver(engines, choice, 20))) as solves:
        made = fill(model := solves.new_model(""))
        try:
            solution = solves.solve(model)
        except NoSolutionError as error:
            return error.status, np.nan, made
        return solution.status, solution.objective, made


def plain_optimum(engines, fill):
    """Return the optimum of a well-scaled model from Gurobi itself, with none of the code under test."""
    with engines.gurobi().new_model("") as model:
        fill(model)
        model.Params.FeasibilityTol = model.Params.IntFeasTol = model.Params.BarConvTol = 1e-9
        model.optimize()
        return model.ObjVal if model.Status == GRB.OPTIMAL else np.inf


def outcome(engines, choice, kind, seed):
    """Return the status of a model in wild units or with a big M, or `wrong` if it is optimal at another value."""
    if kind == "big M":
        count = np.random.default_rng(seed).integers(2, 5)
        choices = np.array(list(itertools.product([0, 1], repeat=count)))
        right = min(plain_optimum(engines, lambda model, on=on: plants_model(model, seed, built=on)) for on in choices)
        status, found, _ = solved(engines, choice, lambda model: plants_model(model, seed, 10.0 ** (5 + seed % 8)))
    else:
        right = plain_optimum(engines, lambda model: random_model(model, seed, kind))
        status, found, (_, factor) = solved(engines, choice, lambda model: random_model(model, seed, kind, decades=5))
        found /= factor
    is_off = status == "optimal" and not abs(found - right) <= 2e-6 * max(abs(right), 1)
    return "wrong" if is_off or status == "infeasible" else status


def outcomes(engines, choice, kind, seeds):
    return Counter(outcome(engines, choice, kind, seed) for seed in seeds)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    with closing(Engines()) as started:
        for kind, choice in itertools.product((*KINDS, "big M"), ("highs", "gurobi")):
            print(kind, choice, dict(outcomes(started, choice, kind, range(first, first + count))), flush=True)


@contextmanager
def unsolved(code, /, **values):
    """Insist that the block raises a NoSolutionError with this code and these values."""
    with pytest.raises(NoSolutionError) as raised:
        yield raised
    assert has([raised.value.message], code, **values), raised.value
