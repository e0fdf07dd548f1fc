"""A portfolio's limits and losses, in a study that has no parameters for them."""

import numpy as np
import pytest

from tests.fleets import fleet, frame_study
from tests.held_out import LOSSES, PERIODS, TRAINING, study_on, with_another_test_period
from tests.messages import has, refused
from tests.studies.findings import run_here
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.components.mixes import chained_limit_mw
from windpool_shared.components.transmission import Transmission
from windpool_shared.times import Period


def settlement(frames=None, **params):
    return check_study(read_study(frame_study(frames or fleet(days=8), params=params) | {"study": "settlement"}))


def test_losses_and_capacities_travel_with_the_shares():
    losses = Transmission(60.0, 10.0, 0.05)
    run_here(frame_study(fleet(days=8), name="mix", params={"gamma": 0.5, "pool_mw": 60, **losses._asdict()}))
    at_the_sites, at_the_hub = settlement().data.dataset, settlement(weights="sweep:mix", capacity_mw=60)
    factors = losses.loss_factors(at_the_sites.sites)[:, None]
    for name in ("actual", "forecast"):
        assert at_the_hub.data.dataset.series[name].values == pytest.approx(at_the_sites.series[name].values * factors)
    assert has(at_the_hub.notices, "losses-carried", loss_per_100km=0.05)
    with refused("mix-outgrows-site", capacity_mw=100):
        settlement(weights="sweep:mix", capacity_mw=100)
    actual, forecast, sites = fleet(days=8)
    with refused("no-coordinates", sites=sites["site"].tolist()):
        settlement((actual, forecast, sites.drop(columns="latitude")), weights="sweep:mix", capacity_mw=60)


def test_a_mix_is_picked_by_its_settings_or_as_the_best():
    sweep = run_here(frame_study(fleet(days=8), name="mix", grid={"gamma": [1 / 3, 0.9], "max_weight": [0.5, 1]}))
    rows = sweep["portfolio"].set_index(["gamma", "max_weight"])
    best = settlement(weights={"sweep": "mix", "gamma": 0.333})
    assert has(best.notices, "best-mix-taken", among=2, scenario=rows["scenario"][rows["error_train"][:2].idxmin()])
    named = settlement(weights={"sweep": "mix", "scenario": rows["scenario"][0.9, 0.5]}, pool="side=west")
    assert rows["scenario"][0.9, 0.5] in named.setups[0].weights
    assert has(named.notices, "pool-may-break-max-weight", max_weight=0.5)
    with refused("no-such-mix", key="gamma", choices=["0.333333", "0.9"]):
        settlement(weights={"sweep": "mix", "gamma": 0.3})


def test_bidding_refuses_more_capacity_than_the_mix_was_made_for():
    run_here(frame_study(fleet(days=30), name="mix", params={"gamma": 0.5, "pool_mw": 60}))
    study = frame_study(fleet(days=30)) | {"study": "bidding"}
    params = {"weights": "sweep:mix", "pv_mw": 0}
    assert len(check_study(read_study(study | {"params": params | {"wind_mw": 60}})).scenarios) == 1
    with refused("mix-outgrows-site", capacity_mw=100):
        check_study(read_study(study | {"params": params | {"wind_mw": 100}}))


def test_only_a_chained_mix_limits_the_default_size():
    frames = fleet(days=8)
    weights = run_here(frame_study(frames, name="mix", params={"gamma": 0.5}))["portfolio_weights"].set_index("site")
    largest_mw = frames[2].set_index("site")["capacity_mw"] / weights["weight"]
    chained = settlement(weights="sweep:mix")
    sites, [setup] = chained.data.dataset.sites, chained.setups
    assert chained_limit_mw(setup.weights, sites, np.arange(4)) == pytest.approx(largest_mw.min())
    narrower = largest_mw[2:].min() * weights["weight"][2:].sum()
    assert chained_limit_mw(setup.weights, sites, np.array([2, 3])) == pytest.approx(narrower)
    for stated in ("equal", {"Alta": 0.9, "Hitra": 0.1}):
        [setup] = settlement(weights=stated).setups
        assert chained_limit_mw(setup.weights, sites, np.arange(4)) == np.inf


@pytest.mark.parametrize("losses", [{}, LOSSES])
def test_a_mix_keeps_the_capacities_that_it_was_chosen_on(losses):
    """So the same shares are the same MW of each site, whatever peaks come after training."""
    for frames in with_another_test_period(0):
        run_here(study_on(frames, "places", name="mix", params=PERIODS | losses | {"gamma": 0.5}))
        study = study_on(frames, "places", params={"weights": "sweep:mix"}) | {"study": "settlement"}
        dataset = check_study(read_study(study)).data.dataset.known_during(Period.parse(PERIODS["test"]))
        peaks = frames[0].iloc[:TRAINING].max().to_numpy()
        delivered = Transmission(**losses).loss_factors(dataset.sites) if losses else 1
        assert dataset.sites.capacity_mw == pytest.approx(peaks)
        assert dataset.series["actual"].values[:, -1] == pytest.approx(
            frames[0].iloc[-1].to_numpy() / peaks * delivered
        )


def test_mixes_that_were_chosen_on_different_peaks_are_refused():
    frames, folds = fleet(days=8), [PERIODS, {"train": PERIODS["test"], "test": PERIODS["train"]}]
    run_here(study_on(frames, "nothing", name="mix", cases=folds))

    def chained(weights):
        return check_study(
            read_study(study_on(frames, "nothing", grid={"weights": [weights]}) | {"study": "settlement"})
        )

    with refused("different-peaks"):
        chained("each:mix")
    assert len(chained({"each": "mix", "train": ["2024-01-01", "2024-01-04"]}).scenarios) == 1
