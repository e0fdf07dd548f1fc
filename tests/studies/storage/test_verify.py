"""Faults put into the fast path on purpose. `verify` must object to each answer that they make wrong."""

from dataclasses import replace

import numpy as np
import pytest

from tests.messages import codes, has
from tests.studies.microgrids import random_dataset
from tests.studies.solving import answer, objections
from windpool_shared.components.battery_dispatch import Arbitrage
from windpool_shared.results import Status
from windpool_shared.studies.storage.problem import Microgrid
from windpool_worker.solvers import Solver
from windpool_worker.studies import storage
from windpool_worker.studies.storage import size_search

DATA = random_dataset(3, 240, 3_600, sites=3)
SETTINGS = {"module_mwh": 0.05, "module_cost": 1_500, "test": "1970-01-06/1970-01-10"}
SETTINGS |= {"buy_price": 191.5, "sell_price": 13}


def solved(engines, data=DATA, **settings):
    return answer("storage", data, Solver(engines, "highs", 60), **SETTINGS | settings)


def stops_at(modules):
    """A size search whose stopping test is broken: it takes some number for the best, and its cost for the bound."""

    def best_size(microgrid, out_of_time=None):
        sized = size_search.dispatch_modules(microgrid, microgrid.arbitrage(), modules)
        return sized, sized.bound

    return best_size


@pytest.mark.parametrize("wrong", [lambda best: 0, lambda best: best - 1, lambda best: best + 1, lambda best: 9 * best])
def test_a_size_search_that_stops_too_soon(wrong, engines, monkeypatch):
    best = solved(engines)
    assert best.metrics["modules"] > 50
    assert objections("storage", DATA, best, **SETTINGS) == []
    monkeypatch.setattr(storage, "best_size", stops_at(wrong(best.metrics["modules"])))
    found = solved(engines)
    assert found.status is Status.OPTIMAL
    [fault] = objections("storage", DATA, found, **SETTINGS)
    true_gap = 1 - best.metrics["total_cost"] / found.metrics["total_cost"]
    assert (fault.code, fault.values["proved_gap"]) == ("gap", pytest.approx(true_gap, rel=1e-3))


def test_a_size_that_is_not_the_best_passes_with_its_true_gap(engines, monkeypatch):
    least = solved(engines).metrics["total_cost"]
    monkeypatch.setattr(storage, "best_size", lambda microgrid, _: (stops_at(7)(microgrid)[0], least))
    found = solved(engines)
    assert found.status is Status.FEASIBLE
    assert objections("storage", DATA, found, **SETTINGS) == []


def test_the_size_of_the_pool_as_built_is_proved_too(engines):
    data = replace(DATA, sites=replace(DATA.sites, capacity_mw=np.array([1.0, 2.0, 5.0])))
    found, built = solved(engines, data), solved(engines, data, weights="capacity").metrics
    assert found.metrics["as_built_cost"] == built["total_cost"] != found.metrics["total_cost"]
    worse = solved(engines, data, weights="capacity", modules=built["modules"] // 2).metrics
    found.metrics.update(as_built_cost=worse["total_cost"], as_built_modules=worse["modules"])
    assert has(objections("storage", data, found, **SETTINGS)[:1], "gap", column="as_built_cost")


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda run: replace(run, flow=0 * run.flow + 1e-3), "gap"),
        (lambda run: replace(run, flow=1.2 * run.flow), "breaks-battery"),
        (lambda run: replace(run, failed_at=0), "not-infeasible"),
    ],
    ids=["idles", "overdraws", "gives up"],
)
def test_a_broken_dispatch_kernel_that_verify_runs_too(change, code, engines, monkeypatch):
    run = Arbitrage.run
    monkeypatch.setattr(Arbitrage, "run", lambda self, battery: change(run(self, battery)))
    monkeypatch.setattr(Microgrid, "bound", lambda *_: (np.inf, 0.0))
    settings = {"modules": 100, "self_discharge": 0}
    assert code in codes(objections("storage", DATA, solved(engines, **settings), **SETTINGS | settings))


def test_energy_that_the_dispatch_makes_from_nothing(engines, monkeypatch):
    dispatch = Microgrid.dispatch
    monkeypatch.setattr(
        Microgrid,
        "dispatch",
        lambda self, flow: (steps := dispatch(self, flow)) | {"bought_mw": steps["bought_mw"] / 2},
    )
    assert has(objections("storage", DATA, solved(engines), **SETTINGS), "breaks-row", row="demand")
