"""The keys of imbalance prices: how they are read, and which go together."""

from pathlib import Path

import pytest

from tests.messages import has, said
from tests.reading.forms import table
from windpool.reading.load import load_data
from windpool.reading.spec import DataSpec
from windpool_shared.data.dataset import IMBALANCE_KEYS

PRICES = table(step="15min", names=("a", "b", "c")) - 500


@pytest.mark.parametrize(
    "columns", [{"price": "a", "imbalance_price": "b"}, {"price": "a", "surplus_price": "b", "deficit_price": "c"}]
)
def test_prices_keep_their_sign_and_step_whatever_the_unit_of_output(columns):
    PRICES.to_csv("prices.csv")
    loaded = load_data(DataSpec(**dict.fromkeys(columns, "prices.csv"), columns=columns, unit="kWh"), Path())
    assert set(loaded.dataset.series) == set(columns)
    for key, column in columns.items():
        assert loaded.dataset.series[key].step == 900
        assert loaded.dataset.series[key].values[0] == pytest.approx(PRICES[column].to_numpy())
    assert {row.unit for row in loaded.summary.series} == {"per MWh"}


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        (["price", "imbalance_price"], None),
        (["price", "surplus_price", "deficit_price"], None),
        (["price", "surplus_price"], ("price-missing", {"key": "deficit_price", "needed_by": "surplus_price"})),
        (["price", "deficit_price"], ("price-missing", {"key": "surplus_price", "needed_by": "deficit_price"})),
        (["price", *IMBALANCE_KEYS], ("keys-exclude-each-other", {"key": "imbalance_price", "other": "surplus_price"})),
        (["imbalance_price"], ("price-missing", {"key": "price", "needed_by": "imbalance_price"})),
        (["surplus_price", "deficit_price"], ("price-missing", {"key": "price", "needed_by": "surplus_price"})),
    ],
)
def test_which_keys_go_together(keys, fault):
    faults = DataSpec(actual="a.csv", **dict.fromkeys(keys, "p.csv")).conflicts(("actual",), IMBALANCE_KEYS)
    assert [(one.code, one.values) for one in faults] == ([fault] if fault else [])


def test_a_study_that_settles_no_imbalance_refuses_its_prices():
    faults = DataSpec(actual="a.csv", price="p.csv", imbalance_price="p.csv").conflicts(("actual",))
    assert said(faults) == {"key-of-another-study": {"key": "imbalance_price"}}


def test_an_imbalance_price_of_minus_999_is_a_price():
    prices = PRICES.copy()
    prices.iloc[3, 1], prices.iloc[8, 1] = -999, -9999
    prices.to_csv("prices.csv")
    columns = dict(zip(("price", "imbalance_price"), prices.columns, strict=False))
    data = load_data(DataSpec(**dict.fromkeys(columns, "prices.csv"), columns=columns), Path())
    assert data.dataset.series["imbalance_price"].values[0, [3, 8]] == pytest.approx([-999, float("nan")], nan_ok=True)
    assert has(data.notices, "price-like-a-gap", key="imbalance_price")
