"""The frontier's fast path against the QP and the closed form, and its searches against the cloud."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies.solving import answer, dataset
from windpool_shared.results import Status
from windpool_shared.studies.frontier.least_variance import frontier_stds, minimum_variance, std_gap
from windpool_shared.studies.frontier.problem import Assets
from windpool_worker.solvers import Solver
from windpool_worker.studies.frontier.cloud import Cloud


def output(seed, sites=5, steps=240):
    random = np.random.default_rng(seed)
    weather = random.normal(size=(sites, 3)) @ random.normal(size=(3, steps)) + random.normal(size=(sites, steps))
    return 1 / (1 + np.exp(random.uniform(0, 2, (sites, 1)) - weather))


def assets(values):
    return Assets.of_sites(dataset(actual=values), np.arange(len(values)), None, "1h")


@pytest.fixture
def solved(engines):
    def solve(values, choice="highs", data=None, **given):
        found = answer("frontier", data or dataset(actual=values), Solver(engines, choice, 60), **given)
        weights = {row["site"]: row["weight"] for row in found.details.get("frontier_weights", [])}
        return found, np.array([weights.get(f"s{site}", 0) for site in range(len(values))])

    return solve


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    sites=st.integers(2, 12),
    place=st.sampled_from([None, 0.0, 0.1, 0.5, 0.8, 1.0]),
    long_only=st.booleans(),
    twins=st.booleans(),
)
def test_the_fast_path_equals_the_qp(choice, solved, seed, sites, place, long_only, twins):
    values = np.vstack([output(seed, sites), output(seed, sites)[: 2 * twins]])
    means = values.mean(axis=1)
    aim = {} if place is None else {"target": float(means.min() + place * np.ptp(means))}
    (fast, shares), (plain, _) = (solved(values, choice, long_only=long_only, method=m, **aim) for m in ("auto", "qp"))
    assert fast.status is plain.status is Status.OPTIMAL
    assert fast.metrics["std"] == pytest.approx(plain.metrics["std"], rel=1e-6)
    assert (shares.sum(), (shares @ values).std()) == pytest.approx((1, fast.metrics["std"]))
    assert shares @ means == pytest.approx(aim.get("target", fast.metrics["mean"]), abs=1e-10)
    assert shares.min() >= 0 or not long_only


@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize(
    ("sites", "steps", "twins"), [(1, 240, 0), (1, 240, 1), (2, 240, 0), (70, 240, 3), (70, 48, 0)]
)
def test_a_traced_frontier_equals_its_points_solved_alone(sites, steps, twins, long_only):
    values = output(sites, sites, steps)
    own = assets(np.vstack([values, values[:twins]]))
    targets = np.linspace(own.means.min(), own.means.max(), 9)
    alone = [own.std(minimum_variance(own, target, long_only).shares) for target in targets]
    assert frontier_stds(own, targets, long_only) == pytest.approx(alone, rel=1e-6, abs=1e-8)


def test_with_short_positions_it_is_mertons_hyperbola(solved):
    values = output(1)
    means, inverse = values.mean(axis=1), np.linalg.inv(np.cov(values, bias=True))
    a, b, c = inverse.sum(), inverse.sum(axis=0) @ means, means @ inverse @ means
    for target in (0.0, 0.3, 0.9):
        variance = (a * target**2 - 2 * b * target + c) / (a * c - b**2)
        assert solved(values, target=target, long_only=False)[0].metrics["std"] ** 2 == pytest.approx(variance)


def test_a_target_out_of_reach_gives_the_range(solved):
    values = output(1)
    found, means = solved(values, target=0.99)[0], values.mean(axis=1)
    assert found.status is Status.INFEASIBLE
    assert found.message.code == "target-out-of-reach"
    assert found.message.values == pytest.approx({"target": 0.99, "lowest": means.min(), "highest": means.max()})


def test_the_proof_leaves_a_gap_for_a_worse_mix(solved):
    values, equal = output(2), np.full(5, 0.2)
    excess = 1 - solved(values)[0].metrics["std"] / values.mean(axis=0).std()
    assert std_gap(assets(values), None, equal, long_only=True) >= excess > 0.01


def test_the_measures_by_hand(solved):
    """The deviations are −0.1 three times, and 0.3."""
    found = solved(np.array([[0.1, 0.1, 0.1, 0.5] * 6]))[0].metrics
    assert [found[name] for name in ("std", "std_left", "std_right", "skew")] == pytest.approx([0.03**0.5, 0.1, 0.3, 9])


@pytest.mark.parametrize("long_only", [True, False])
@pytest.mark.parametrize(("risk", "column"), [("left", "std_left"), ("right", "std_right"), ("skew", "skew")])
def test_a_search_beats_the_std_optimum_and_random_mixes_on_target(solved, risk, column, long_only):
    values = output(3)
    given = {"target": float(values.mean()), "long_only": long_only}
    (found, shares), steadiest = solved(values, risk=risk, samples=20_000, **given), solved(values, **given)[0]
    assert (found.status, found.gap) == (Status.FEASIBLE, None)
    assert shares @ values.mean(axis=1) == pytest.approx(given["target"], abs=1e-10)
    assert found.metrics[column] < steadiest.metrics[column]
    assert found.metrics[column] <= 1.02 * found.metrics["cloud_risk"]
    assert found.metrics["cloud_mixes"] > 100


def test_the_cloud_is_uniform_and_measured_as_single_mixes_are():
    cloud = Cloud(own := assets(output(4, steps=1_200)), 5_000, seed=1)
    for block in cloud.mixes.blocks:
        cloud.measure(block, cloud.near(None))
    assert np.mean(cloud.mixes.block(0) > 0.5) == pytest.approx(0.5**4, rel=0.1)
    for sample in (0, 4_095, 4_999):
        exact = own.statistics(cloud.mixes.one(sample))
        measured = [cloud.risks(risk)[sample] for risk in ("std", "left", "right", "skew")]
        assert measured == pytest.approx([exact[name] for name in ("std", "std_left", "std_right", "skew")], rel=1e-4)


def test_an_existing_fleet_keeps_its_shares(solved):
    data = dataset(actual=(values := output(5, sites=4)))
    data = replace(data, sites=replace(data.sites, capacity_mw=np.array([10.0, 30, 99, 99])))
    found, shares = solved(values, data=data, existing="site=s0|s1", new_capacity_mw=60)
    tried = [(np.array([0.1, 0.3, x, 0.6 - x]) @ values).std() for x in np.linspace(0, 0.6, 601)]
    assert shares[:2] == pytest.approx([0.1, 0.3])
    assert found.metrics["std"] == pytest.approx(min(tried), rel=1e-5)
