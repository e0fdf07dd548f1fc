"""Faults put into the decomposition on purpose. `verify` must object to each answer that they make wrong."""

from dataclasses import replace

import numpy as np
import pytest

from tests.messages import has
from tests.studies.microgrids import random_dataset
from tests.studies.solving import answer, objections
from windpool_shared.components.battery_dispatch import Arbitrage
from windpool_shared.results import Status
from windpool_shared.studies.bilevel.problem import Backup, Shortfall
from windpool_worker.solvers import Solver
from windpool_worker.studies import bilevel
from windpool_worker.studies.bilevel import benders

DATA = random_dataset(3, 96, 3_600, sites=5)
SETTINGS = {"module_mwh": 1.0, "risk_slack": 0.05, "self_discharge": 0}


def stops_at_once(patch):
    patch.setattr(benders, "_AIM", 1.0)


def takes_equal_shares_for_the_safest(patch):
    patch.setattr(benders, "least_risk", lambda lower, _: benders.LeastRiskWithCuts(np.full(5, 0.2), np.ones(96), []))


def overrates_risk(patch):
    risk = Shortfall.risk
    patch.setattr(Shortfall, "risk", lambda self, shares: 1.1 * risk(self, shares))


def leaves_the_battery_idle(patch):
    run = Arbitrage.run
    patch.setattr(Arbitrage, "run", lambda self, battery: replace(run(self, battery), flow=np.zeros(96)))


def forgets_to_pay(patch):
    costs = Backup.costs
    patch.setattr(Backup, "costs", lambda self, steps: costs(self, {**steps, "reserve_mw": steps["reserve_mw"] / 2}))


@pytest.mark.parametrize(
    ("fault", "code", "values"),
    [
        (stops_at_once, "gap", {}),
        (takes_equal_shares_for_the_safest, "gap", {}),
        (overrates_risk, "differs", {"column": "risk"}),
        (leaves_the_battery_idle, "dispatch-gap", {}),
        (forgets_to_pay, "differs", {"column": "total_cost"}),
    ],
)
def test_a_broken_fast_path_whose_own_proof_is_broken_too(fault, code, values, engines, monkeypatch):
    monkeypatch.setattr(bilevel, "proved_gap", lambda *_: 0.0)
    fault(monkeypatch)
    found = answer("bilevel", DATA, Solver(engines, "highs", 60), **SETTINGS)
    assert found.status is Status.OPTIMAL
    assert has(objections("bilevel", DATA, found, **SETTINGS), code, **values)
