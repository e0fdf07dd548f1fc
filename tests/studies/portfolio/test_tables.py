"""Every table against figures worked out here, from the frames, with pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import windpool
from tests.fleets import fleet, frame_study
from tests.messages import has
from windpool.studies.portfolio.weeks import Weekly, cut_interval
from windpool.study_file.checking import check_study
from windpool.study_file.parsing import read_study

FRAMES = fleet([f"S{n}" for n in range(8)], days=100, start="2024-11-01")
TRAIN, TEST = slice("2024-11-01", "2024-12-20"), slice("2024-12-21", None)
ACTUAL, FORECAST = (frame / FRAMES[2].set_index("site")["capacity_mw"] for frame in FRAMES[:2])


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    grid = {"pool": ["regions", "each:side/regions"], "alpha": [0.1, 0.9], "gamma": [0.2, 0.95]}
    return windpool.run(frame_study(FRAMES, grid=grid), store=tmp_path_factory.mktemp("store"), report=False)


def mix(shares, period):
    output, forecast = (frame.loc[period, shares.index] @ shares for frame in (ACTUAL, FORECAST))
    return output.mean(), (output - forecast).abs().sum() / output.sum()


def test_the_main_and_detail_tables(sweep):
    weights, years = (sweep[name].groupby("scenario") for name in ("portfolio_weights", "portfolio_years"))
    for row in sweep["portfolio"].query("sites > 3").itertuples():
        shares = weights.get_group(row.scenario).set_index("site")["weight"]
        losses = ((ACTUAL - FORECAST).loc[TRAIN, shares.index] @ shares).abs()
        assert row.cvar == pytest.approx(losses.nlargest(round((1 - row.alpha) * len(losses))).mean())
        assert (row.mean_train, row.error_train) == pytest.approx(mix(shares, TRAIN))
        assert (row.mean_test, row.error_test) == pytest.approx(mix(shares, TEST))
        assert row.sites_used == (shares > 1e-4).sum()
        expected = [[2024, 264, *mix(shares, slice("2024-12-21", "2024"))], [2025, 936, *mix(shares, "2025")]]
        found = years.get_group(row.scenario)[["year", "steps", "mean", "error"]].to_numpy()
        assert found == pytest.approx(np.array(expected))
    assert (row.train, row.test) == ("2024-11-01/2024-12-20", "2024-12-21/2025-02-08")


def test_the_pooling_effect(sweep):
    effect = sweep["pooling_effect"].set_index("pool").loc["side=east"]
    scenarios = sweep["portfolio"].query("pool == 'side=east'")
    chosen, east = scenarios.loc[scenarios["error_train"].idxmin()], ["S1", "S3", "S5", "S7"]
    outputs = ACTUAL.loc[TEST, east].mean()
    errors = (ACTUAL - FORECAST).loc[TEST, east].abs().mean() / outputs
    expected = {
        "sites": 4,
        "single_error_mean": errors.mean(),
        "single_output_mean": outputs.mean(),
        "single_error_best": errors.min(),
        "single_output_best": outputs[errors.idxmin()],
        "single_output_max": outputs.max(),
        **dict(zip(["equal_output", "equal_error"], mix(pd.Series(0.25, east), TEST), strict=True)),
        "optimal_error": chosen["error_test"],
        "optimal_output": chosen["mean_test"],
        "error_cut": 1 - chosen["error_test"] / errors.mean(),
        "output_loss": 1 - chosen["mean_test"] / outputs.max(),
        "grid_error_min": scenarios["error_test"].min(),
        "grid_error_mean": scenarios["error_test"].mean(),
        "grid_error_max": scenarios["error_test"].max(),
        "sites_used_share": scenarios["sites_used"].mean() / 4,
    }
    assert effect[list(expected)].to_dict() == pytest.approx(expected)
    assert effect["optimal_scenario"] == chosen["scenario"]
    assert effect["error_cut_low"] < effect["error_cut"] < effect["error_cut_high"]
    assert (sweep["pooling_effect"].query("sites == 1")[["error_cut", "diameter_km"]] == 0).all(axis=None)


def test_each_family_has_its_own_trend(sweep):
    effects, trends = sweep["pooling_effect"], sweep["diameter_trend"].set_index("family")
    assert trends.index.tolist() == ["all", "side=east", "side=west"]
    for family, trend in trends.iterrows():
        pools = effects[
            effects["pool"].str.startswith(family) if family != "all" else ~effects["pool"].str.contains("=")
        ]
        # Pools of the same sites have the same figures, whatever their names.
        distinct = pools.drop_duplicates(["sites", "diameter_km", "equal_error"])
        assert trend["pools"] == len(distinct) < len(pools)
        for prefix, fitted in (("", "optimal_error"), ("as_built_", "as_built_cut")):
            line = linregress(distinct["diameter_km"] / 100, distinct[fitted])
            found = [trend[prefix + name] for name in ("slope_per_100km", "intercept", "r", "p_value")]
            assert found == pytest.approx([line.slope, line.intercept, line.rvalue, line.pvalue])


def test_the_optimal_mix_is_no_pick_made_in_hindsight():
    actual, forecast, sites = fleet(["Fickle", "Steady"])
    forecast["Fickle"] = pd.concat([actual["Fickle"][:720], actual["Fickle"][720:] + 5])
    sweep = windpool.run(frame_study((actual, forecast, sites), grid={"gamma": [1, 0]}))
    [effect] = sweep["pooling_effect"].to_dict("records")
    assert effect["optimal_error"] == effect["grid_error_max"] > effect["equal_error"]
    assert effect["optimal_loses_to_equal"]
    assert effect["error_cut"] < 0
    assert sweep["diameter_trend"].empty


def test_a_site_that_never_produces_and_a_pool_with_no_solution():
    actual, forecast, sites = fleet(days=20)
    actual["Alta"] = forecast["Alta"] = 0.0
    grid = {"pool": ["all", "site=Alta", "site=Hitra"], "gamma": [0, 0.9]}
    cases = [{"max_weight": 1}, {"max_weight": 0.1}]
    study = frame_study((actual, forecast, sites), grid=grid, cases=cases)
    study["data"]["checked"] = {"idle": ["Alta"]}
    sweep = windpool.run(study)
    effects = sweep["pooling_effect"].set_index("pool")
    errors = (actual - forecast)[240:].abs().sum()[1:] / actual[240:].sum()[1:]
    assert effects["single_error_mean"]["all"] == pytest.approx(errors.mean())
    assert effects["optimal_error"].isna().tolist() == [False, True, False]
    assert effects["error_cut_low"].isna().all()
    suspect, without_share = (notice for notice in check_study(read_study(study)).notices if "Alta" in notice)
    assert has([without_share], "no-output-in-period", sites=["Alta"])
    assert {suspect, without_share} <= set(sweep.notices)
    assert sweep.verify() == []


def test_the_interval_covers_the_true_cut_nineteen_times_in_twenty():
    random, covered = np.random.default_rng(0), 0
    for _ in range(300):
        output = random.uniform(50, 70, (52, 1))
        singles = Weekly(output * random.gamma(20, 0.4 / 20, (52, 3)), np.tile(output, 3), 52)
        low, high = cut_interval(singles, Weekly(output * random.gamma(20, 0.3 / 20, (52, 1)), output, 52))
        covered += low < 0.25 < high
    assert 0.92 < covered / 300 < 0.98
