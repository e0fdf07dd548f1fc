"""A portfolio's limits in storage: on its own `cvar` shares, and on shares from a sweep."""

import pytest

from tests.fleets import fleet, frame_study
from tests.messages import codes, has, refused, told
from tests.studies.findings import finding_of, run_here
from tests.studies.microgrids import random_dataset
from tests.studies.solving import answer, objections
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.components.mixes import Mix, Terms, given_mix, mix_conflicts
from windpool_shared.data.sites import Sites
from windpool_shared.results import Status
from windpool_worker.solvers import Solver

LOSSES = {"hub_latitude": 60.0, "hub_longitude": 10.0, "loss_per_100km": 0.05}
LIMITS = {"gamma": 0.5, "max_sites": 3, "pool_mw": 60.0, "group": "side", "max_group_weight": 0.7, **LOSSES}


def portfolio(**tables):
    return frame_study(fleet(days=8), name="mix", **tables)


def microgrid(name="microgrid", grid=None, **params):
    study = frame_study(fleet(days=8), name=name, params={"modules": 0, **params}, grid=grid or {})
    study["data"]["demand"] = study["data"]["actual"].sum(axis=1).rename("demand").to_frame()
    return study | {"study": "storage"}


def weights(sweep, study):
    rows = sweep[f"{study}_weights"]
    return rows[rows["scenario"] == sweep[study]["scenario"][0]].set_index("site")["weight"].to_dict()


@pytest.mark.slow
def test_own_shares_and_those_of_a_sweep_keep_the_same_limits_and_losses():
    mix = run_here(portfolio(params=LIMITS))
    own, chained = run_here(microgrid("own", **LIMITS)), run_here(microgrid("chained", weights="sweep:mix"))
    for sweep in (own, chained):
        assert weights(sweep, "storage") == pytest.approx(weights(mix, "portfolio"))
        assert sweep["storage"]["output_mwh"][0] == pytest.approx(16 * 96 * mix["portfolio"]["mean_test"][0])
        assert told(finding_of(sweep))["scenario"]["losses"].loss_per_100km == 0.05
        assert sweep.verify() == []
    assert own["storage"]["total_cost"].tolist() == pytest.approx(chained["storage"]["total_cost"].tolist())
    for study, code in (
        (microgrid(weights="sweep:mix", capacity_mw=100), "mix-outgrows-site"),
        (microgrid(weights="sweep:mix", pool="side=east"), "mix-breaks-limits"),
        (microgrid(**LIMITS, capacity_mw=100), "capacity-above-pool-mw"),
    ):
        with refused(code):
            check_study(read_study(study))


def test_mixes_of_different_losses_are_refused_and_one_without_limits_is_spelt_as_released():
    hub = {"hub_latitude": 60.0, "hub_longitude": 10.0, "max_weight": 0.6, "gamma": 0.5}
    run_here(portfolio(params=hub, grid={"loss_per_100km": [0, 0.05]}))
    with refused("different-losses"):
        check_study(read_study(microgrid(grid={"weights": ["each:mix"]})))
    checked = check_study(read_study(microgrid(weights={"sweep": "mix", "loss_per_100km": 0}, pool="side=east")))
    assert given_mix(checked.setups[0].weights).terms is None
    assert has(checked.notices, "pool-may-break-max-weight", max_weight=0.6)


@pytest.mark.parametrize(
    ("pool", "capacity_mw", "code", "values"),
    [
        ("all", 20, None, {}),
        ("all", 21, "mix-outgrows-site", {"site": "a", "largest_mw": 20}),
        ("site=b|c", 1, "mix-breaks-limits", {"limits": {"max_cost": 2}}),
        ("site=a|b", 1, "mix-breaks-limits", {"limits": {"max_weight": 0.5, "max_group_weight": 0.8}}),
        ("site=a", 99, None, {}),
    ],
)
def test_what_a_narrower_pool_or_a_larger_size_breaks(pool, capacity_mw, code, values):
    terms = Terms(0.5, dict.fromkeys("abc", 10), {"a": "x", "b": "x", "c": "y"}, 0.8, {"a": 1, "b": 3, "c": 3}, 2)
    mix = Mix("mix", {"a": 0.5, "b": 0.25, "c": 0.25}, terms)
    found = list(mix_conflicts(mix.text(), pool, Sites.named(["a", "b", "c"]), capacity_mw))
    assert [has([fault], code, **values) for fault in found] == ([True] if code else [])


def test_verify_checks_the_limits_and_their_conflicts(engines):
    data, settings = random_dataset(3, 240, 3_600, sites=4), {"modules": 0, "gamma": 0}
    free = answer("storage", data, Solver(engines, "highs", 60), **settings)
    assert codes(objections("storage", data, free, **settings, max_sites=2))[0] == "limit-broken"
    conflict = settings | {"max_sites": 2, "max_weight": 0.4}
    found = answer("storage", data, Solver(engines, "highs", 60), **conflict)
    assert found.status is Status.INFEASIBLE
    assert all(setting in found.message for setting in ("max_weight = 0.4", "max_sites = 2"))
    assert objections("storage", data, found, **conflict) == []
    assert codes(objections("storage", data, found, **conflict | {"max_sites": 3})) == ["not-infeasible"]
