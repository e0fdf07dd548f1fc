"""The parameter `test`: its costs, its refusals, and the finding that leads with it."""

from pathlib import Path

import numpy as np
import pytest

import windpool
from tests.fleets import fleet
from tests.messages import codes, has, refused
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.microgrid_sweeps import microgrid_study
from tests.studies.microgrids import LAST_DAYS
from tests.studies.solving import answer, dataset, objections
from windpool.outputs import decision_of
from windpool_shared.results import Status
from windpool_worker.solvers import Solver

FIRST_DAYS = "2024-01-01/2024-01-06"


def test_both_mixes_and_the_baselines_are_run_unchanged_on_the_test_days(choice):
    params = {"test": LAST_DAYS, "modules": 0, "inverter_efficiency": 1}
    study = microgrid_study("bilevel", params=params, grid={"risk_slack": [0, 5]})
    sweep, data = run_here(study, solver=choice), study["data"]
    exact, row = (sweep["bilevel"].iloc[place] for place in (0, 1))
    capacities = data["sites"].set_index("site")["capacity_mw"]
    output = (16 * data["actual"] / capacities).clip(lower=0)
    demand = data["demand"] * output[:144].mean(axis=None) / data["demand"][:144].mean()

    def cost(shares):
        lacking = (demand - output[shares.index] @ shares)[144:]
        return np.maximum(191.5 * lacking, 13 * lacking).sum()

    mixes = sweep["bilevel_weights"].query("scenario == @row.scenario").set_index("site")
    joint, two_step = cost(mixes["weight"]), cost(mixes["two_step_weight"])
    alone = [cost(capacities[[site]] / capacities[site]) for site in capacities.index]
    assert row["period"] == FIRST_DAYS
    assert [row["test_cost"], row["two_step_test_cost"]] == pytest.approx([joint, two_step])
    assert row["test_gain"] == pytest.approx(1 - joint / two_step)
    assert row["as_built_test_cost"] == pytest.approx(cost(capacities / capacities.sum()))
    assert row["single_test_cost"] == pytest.approx(np.mean(alone))
    assert exact["risk_limit_share"] == pytest.approx(exact["least_risk"] / demand[:144].mean())
    assert sweep.verify() == []

    finding = finding_of(sweep)
    assert has(finding.sentences, "choosing-together", is_in_sample=False, test_cost=row["test_cost"])
    assert has(finding.sentences, "slack", is_unbound=True, test_gain=exact["test_gain"])
    assert ("as-built-is-cheaper" in codes(finding.alarms)) == (joint > row["as_built_test_cost"])
    listed = mixes.sort_values(["weight", "two_step_weight"], ascending=False).reset_index()
    assert decision_of(sweep._view()).rows == listed[["site", "weight", "two_step_weight"]].to_numpy().tolist()
    first = next(figure for title, figure in figures_of(sweep).items() if "slack" in title)
    assert first.traces[0]["y"] == pytest.approx(sweep["bilevel"]["test_gain"].tolist(), abs=1e-4)


def test_a_limit_that_binds_is_called_loose_only_near_the_risk_of_no_output():
    for level, is_loose in ((1, False), (50, True)):
        sweep = run_here(microgrid_study("bilevel", params={"risk_slack": 1e-5, "demand_level": level}))
        assert has(finding_of(sweep).sentences, "slack", is_unbound=False, is_loose=is_loose)


@pytest.mark.parametrize(
    ("params", "data", "code", "values"),
    [
        ({"period": FIRST_DAYS, "test": "2024-01-06/2024-01-08"}, {}, "test-overlaps-period", {}),
        ({"test": "winter"}, {}, "test-overlaps-period", {"test": "winter"}),
        ({"test": "2025-01-01/2025-01-31"}, {}, "period-outside-data", {"key": "test"}),
        ({"test": "summer"}, {}, "period-outside-data", {"key": "test"}),
        ({"period": LAST_DAYS, "test": FIRST_DAYS}, {"forecast": "persistence:24h"}, "test-feeds-forecast", {}),
    ],
)
def test_test_days_that_cannot_judge_the_mixes_are_refused(params, data, code, values):
    study = microgrid_study("bilevel", params=params)
    study["data"] |= data
    with refused(code, **values):
        run_here(study)
    assert not list(Path().rglob("*.parquet"))


def test_a_site_whose_size_only_the_test_days_tell_is_refused():
    actual, forecast, sites = fleet(days=8)
    actual.iloc[:144, 0] = 0
    study = microgrid_study("bilevel", (actual, forecast, sites), params={"test": LAST_DAYS})
    del study["data"]["sites"]
    with refused("unknown-size", sites=[actual.columns[0]]):
        windpool.plan(study)


def test_a_resale_at_a_profit_on_the_test_days_is_refused():
    study = microgrid_study("bilevel", params={"test": LAST_DAYS, "reserve_price": 100})
    study["data"]["price"] = (0 * study["data"]["demand"] + ([50] * 191 + [150])).rename("price")
    with refused("resale-at-a-profit", earned=150):
        windpool.plan(study)


def test_a_battery_that_fails_only_in_the_longer_test_is_infeasible(engines):
    data = dataset(actual=np.full((2, 120), 0.5), forecast=np.full((2, 120), 0.5), demand=np.ones(120))
    rules = {"period": "1970-01-01/1970-01-01", "self_discharge": 0.05, "power_ratio": 1e-4}
    for test, status in ((None, Status.OPTIMAL), ("1970-01-02/1970-01-05", Status.INFEASIBLE)):
        found = answer("bilevel", data, Solver(engines, "highs", 60), **rules, test=test)
        assert (found.status, objections("bilevel", data, found, **rules, test=test)) == (status, [])


def test_verify_objects_to_test_days_that_the_fit_has_seen(engines):
    data = dataset(actual=np.full((2, 72), 0.5), forecast=np.full((2, 72), 0.5), demand=np.ones(72))
    rules = {"period": "1970-01-01/1970-01-02", "test": "1970-01-02/1970-01-03"}
    found = answer("bilevel", data, Solver(engines, "highs", 60), **rules)
    assert has(objections("bilevel", data, found, **rules), "other-input", input="test days")


def test_init_splits_a_users_days():
    data = microgrid_study("bilevel")["data"]
    for key in ("actual", "demand"):
        data[key].to_csv(f"{key}.csv")
    text = windpool.init("bilevel", actual="actual.csv", demand="demand.csv").read_text(encoding="utf-8")
    assert 'period = "2024-01-01/2024-01-04"' in text
    assert 'test = "2024-01-05/2024-01-08"' in text
