"""A portfolio's limits and losses, in a study that has no parameters for them."""

import pytest

from tests.fleets import fleet, frame_study
from tests.studies.findings import run_here
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study
from windpool_shared.components.transmission import Transmission
from windpool_shared.errors import InputError


def settlement(frames=None, **params):
    return check_study(read_study(frame_study(frames or fleet(days=8), params=params) | {"study": "settlement"}))


def test_losses_and_capacities_travel_with_the_shares():
    losses = Transmission(60.0, 10.0, 0.05)
    run_here(frame_study(fleet(days=8), name="mix", params={"gamma": 0.5, "pool_mw": 60, **losses._asdict()}))
    at_the_sites, at_the_hub = settlement().data.dataset, settlement(weights="sweep:mix", capacity_mw=60)
    factors = losses.loss_factors(at_the_sites.sites)[:, None]
    for name in ("actual", "forecast"):
        assert at_the_hub.data.dataset.series[name].values == pytest.approx(at_the_sites.series[name].values * factors)
    assert any("all output and forecasts lose 5% in each 100 km" in notice for notice in at_the_hub.notices)
    with pytest.raises(InputError, match="run the portfolio with pool_mw = 100"):
        settlement(weights="sweep:mix", capacity_mw=100)
    actual, forecast, sites = fleet(days=8)
    with pytest.raises(InputError, match='no coordinates for "Alta"'):
        settlement((actual, forecast, sites.drop(columns="latitude")), weights="sweep:mix", capacity_mw=60)


def test_bidding_refuses_more_capacity_than_the_mix_was_made_for():
    run_here(frame_study(fleet(days=30), name="mix", params={"gamma": 0.5, "pool_mw": 60}))
    study = frame_study(fleet(days=30)) | {"study": "bidding"}
    params = {"weights": "sweep:mix", "pv_mw": 0}
    assert len(check_study(read_study(study | {"params": params | {"wind_mw": 60}})).scenarios) == 1
    with pytest.raises(InputError, match="run the portfolio with pool_mw = 100"):
        check_study(read_study(study | {"params": params | {"wind_mw": 100}}))
