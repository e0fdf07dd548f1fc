"""Gaps and stand-in capacities, and how a decision is kept from the data that it may not see."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windpool
from tests.messages import refused
from tests.reading.forms import loaded
from tests.studies.findings import run_here
from windpool_shared.data.filling import HOLD, fill_gaps
from windpool_shared.errors import InputError
from windpool_shared.store import open_store
from windpool_shared.store.datasets import get_dataset, put_dataset
from windpool_shared.times import HOUR

TIMES = pd.date_range("2023-05-15", periods=96, freq="h", name="time")
NAN = np.nan


def output(seed=0):
    return pd.DataFrame(np.random.default_rng(seed).uniform(0, 30, (96, 2)), TIMES, ["Alta", "Hitra"])


@pytest.mark.parametrize(
    ("fill", "cuts", "expected"),
    [
        (HOLD, (), [NAN, 1, 1, 1, 4, 4, 4, 4, 8, 8]),
        (2, (), [NAN, 1, 2, 3, 4, NAN, NAN, NAN, 8, NAN]),
        (3, (), [NAN, 1, 2, 3, 4, 5, 6, 7, 8, NAN]),
        (3, (3, 5), [NAN, 1, 1, 4, 4, 8, 8, 8, 8, NAN]),
    ],
)
def test_gaps_are_filled_as_asked(fill, cuts, expected):
    values = np.array([[NAN, 1, NAN, NAN, 4, NAN, NAN, NAN, 8, NAN]])
    np.testing.assert_array_equal(fill_gaps(values, fill, cuts)[0], expected)


@given(st.integers(0, 1_000), st.integers(10, 85), st.booleans())
def test_what_is_known_in_a_span_does_not_change_with_the_data_after_it(seed, known_steps, rated):
    frame = output(seed)
    frame.iloc[known_steps - 1 : known_steps + 1, 0] = NAN
    changed = frame.copy()
    changed.iloc[known_steps:] = output(seed + 1).iloc[known_steps:] * 1.5
    sites = {"sites": pd.DataFrame({"site": list(frame), "capacity_mw": 50})} if rated else {}
    start = int(TIMES[0].timestamp())
    one, other = (
        loaded(actual=actual, ordered=True, **sites).dataset.known_in([(start, start + known_steps * HOUR)])
        for actual in (frame, changed)
    )
    np.testing.assert_array_equal(*(seen.series["actual"].values[:, :known_steps] for seen in (one, other)))
    assert one.sites.capacity_mw.tolist() == ([50, 50] if rated else frame[:known_steps].max().tolist())


def test_unrated_sites_and_fills_come_back_from_the_store():
    frame = output()
    frame.iloc[5, 1] = NAN
    dataset = loaded(actual=frame, ordered=True).dataset
    put_dataset(store := open_store("store", create=True), dataset)
    factors = get_dataset(store, dataset.digest).series["actual"].values
    np.testing.assert_allclose(factors, (frame.interpolate() / frame.max()).to_numpy().T)


def test_a_forecast_in_shares_needs_the_capacities():
    with refused("pu-without-capacity", key="forecast"):
        loaded(actual=output(), forecast=output(1) / 30, unit={"forecast": "pu"})


def test_a_price_that_an_export_leaves_out_is_held_if_asked_and_never_made_up(tmp_path):
    (tmp_path / "echo.py").write_text(
        "def echo(case):\n    return {'a': case.price.iloc[2], 'b': case.price.iloc[3]}\n"
    )
    price = pd.Series([40, -5, -5, -5, 175, *range(91)], TIMES, name="price", dtype=float).drop(TIMES[2:4])
    study = {"study": "echo.py:echo", "data": {"actual": output(), "price": price}}
    with refused("gap-in-prices", lines=[{"gaps": {"price": "hold"}}]):
        windpool.plan(study)
    study["data"]["gaps"] = {"price": "hold"}
    assert run_here(study)["echo"][["a", "b"]].to_numpy().tolist() == [[-5, -5]]


@pytest.mark.parametrize("gaps", ["hold", {"actual": "hold"}, {"price": "drop"}, {"default": "hold"}])
def test_only_prices_are_held(gaps):
    with pytest.raises(InputError, match="gaps"):
        windpool.plan({"study": "frontier", "data": {"actual": output(), "gaps": gaps}})
