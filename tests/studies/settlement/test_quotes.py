"""The quote sheet: what the pool could pay each candidate, at any market's prices."""

import numpy as np
import pytest

from tests.messages import told
from tests.studies.findings import figures_of, finding_of, run_here
from tests.studies.settlement.markets import Market, verified
from tests.studies.settlement.test_sweeps import IMBALANCE, PRICE, study
from windpool_worker.solvers import Solver


@pytest.mark.parametrize("prices", ["single", "dual", "crossed"])
def test_quotes_equal_their_definitions(engines, prices):
    market = Market.drawn(5, sites=5, steps=96, prices=prices, fee=1.5)
    market.actual[4] = 0
    settings = {"pool": "kind=member", "candidates": "all", "imbalance_fee": 1.5, "alpha": 0.5}
    *quotes, idle = verified(market.data(2), Solver(engines, "highs", 60), **settings)["settlement_candidates"]

    def worst_two_days(group):
        series = (market.actual, market.forecast, market.price, market.surplus, market.deficit)
        days = [Market(*day, market.fee) for day in zip(*(np.split(one, 4, axis=-1) for one in series), strict=True)]
        return np.mean(sorted(day.cost(group) for day in days)[2:])

    for site, quote in zip((2, 3), quotes, strict=True):
        output, added = 10 * market.actual[site], market.cost([0, 1, site]) - market.cost([0, 1])
        assert quote["capture_price"] == pytest.approx(output @ market.price / output.sum())
        assert quote["break_even_price"] == pytest.approx((output @ market.price - added) / output.sum())
        assert quote["added_cvar"] == pytest.approx(worst_two_days([0, 1, site]) - worst_two_days([0, 1]))
    assert idle["capture_price"] is idle["break_even_price"] is None


def test_candidates_are_ranked_under_a_single_price():
    sweep = run_here(study({"pool": "site=Alta", "candidates": "all"}, price=PRICE, imbalance_price=IMBALANCE))
    ranked = sweep["settlement_candidates"].sort_values("break_even_price", ascending=False)
    assert not ranked["saving"].any()
    assert told(finding_of(sweep))["quote-sheet"]["sites"] == ranked["site"].tolist()
    assert figures_of(sweep)["What to quote"].traces[1]["y"] == pytest.approx(ranked["break_even_price"].tolist())
