"""Without imbalance prices, settlement gives volumes, and no money."""

import itertools
import tomllib

import numpy as np
import pandas as pd
import pytest

import windpool
from tests.fleets import fleet, frame_study
from tests.messages import has
from tests.small_sweeps import write_files
from tests.studies.findings import decision_frame, figures_of, finding_of, run_here
from tests.studies.settlement.markets import Market, faults, verified
from windpool.outputs import all_tables
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.settlement import STUDY
from windpool_worker.solvers import Solver

SIGNING = {"pool": "kind=member", "candidates": "all", "add_sites": 2}


def unpriced(market, members):
    data = market.data(members)
    return Dataset(data.sites, {name: data.given[name] for name in ("actual", "forecast")})


@pytest.mark.parametrize("prices", [{}, {"price": "price.csv"}])
def test_what_init_writes_gives_volumes_and_no_money(prices):
    write_files(days=4)
    path = windpool.init("settlement", output="own.toml", actual="actual.csv", forecast="forecast.csv", **prices)
    content = tomllib.loads(path.read_text(encoding="utf-8"))
    content["params"] |= {"pool": "site=Alta|Bodø", "candidates": "all", "add_sites": 1}
    sweep = run_here(content)
    for table, columns in all_tables(STUDY).items():
        money = [one.name for one in columns if one.money is not None and one.name != "imbalance_fee"]
        assert sweep[table][money].isna().all(axis=None), table
    row = sweep["settlement"].iloc[0]
    assert row[["pricing", "spread", "netting_cut", "netting_cut_low", "cvar_cut"]].isna().all()

    errors = (pd.read_csv("actual.csv", index_col=0) - pd.read_csv("forecast.csv", index_col=0))[["Alta", "Bodø"]]
    alone, pooled = errors.abs().sum().sum(), errors.sum(axis=1).abs().sum()
    assert row[["alone_mwh", "pooled_mwh", "saving_mwh"]].tolist() == pytest.approx([alone, pooled, alone - pooled])
    for table in ("settlement_days", "settlement_months"):
        assert sweep[table][["alone_mwh", "pooled_mwh"]].sum().tolist() == pytest.approx([alone, pooled])
    assert has(finding_of(sweep).sentences, "volume-netting", volume_cut=pytest.approx(1 - pooled / alone))
    parts = decision_frame(sweep)[["alone_mwh", "marginal_price_mwh", "saved"]]
    assert parts.sum().tolist() == pytest.approx([alone, pooled, alone - pooled])
    drawn = list(figures_of(sweep).values())[:3]
    assert [figure.layout["yaxis"]["title"]["text"] for figure in drawn] == ["Imbalance volume (MWh)"] * 3
    assert sweep.verify() == []


@pytest.mark.parametrize("method", ["auto", "cuts", "milp"])
def test_shares_and_the_choice_of_candidates_go_by_volume(engines, choice, method):
    market = Market.drawn(3, sites=7)
    row = verified(unpriced(market, 3), Solver(engines, choice, 60), **SIGNING, method=method)
    errors = 10 * (market.actual - market.forecast)

    def volume(*sites):
        return np.abs(errors[list(sites)].sum(axis=0)).sum()

    netted = [
        volume(a) + volume(b) + volume(0, 1, 2) - volume(0, 1, 2, a, b)
        for a, b in itertools.combinations(range(3, 7), 2)
    ]
    assert (row["added_saving_mwh"], row["added_saving"]) == (pytest.approx(max(netted)), None)
    added_by_first = [
        volume(*order[: order.index(0) + 1]) - volume(*order[: order.index(0)])
        for order in itertools.permutations(range(3))
    ]
    assert row["settlement_members"][0]["shapley_mwh"] == pytest.approx(np.mean(added_by_first))
    for rule in ("marginal_price", "shapley", "pro_rata"):
        assert sum(one[f"{rule}_mwh"] for one in row["settlement_members"]) == pytest.approx(volume(0, 1, 2))


@pytest.mark.parametrize(
    ("table", "column"),
    [
        (None, "saving"),
        (None, "added_saving_mwh"),
        ("settlement_members", "shapley_mwh"),
        ("settlement_days", "pooled_cost"),
    ],
)
def test_verify_objects_to_a_wrong_volume_and_to_any_money(engines, table, column):
    data = unpriced(Market.drawn(3, sites=5), 3)
    row = verified(data, Solver(engines, "highs", 60), **SIGNING)
    (row[table][0] if table else row)[column] = 123.0
    assert has(faults(data, row, **SIGNING), "differs", column=column)


def test_a_sweep_with_and_without_a_spread_leads_with_money():
    sweep = run_here(frame_study(fleet(days=3), cases=[{}, {"spread": 0.1}, {"spread": 0.2}]) | {"study": "settlement"})
    assert sweep["settlement"]["price_basis"].tolist() == ["none", "made up", "made up"]
    assert has(finding_of(sweep).sentences, "netting", price_basis="made up")
    assert finding_of(sweep).sentences[1].code == "no-member-loses"
    assert decision_frame(sweep)["saved"].min() >= 0
    assert "Imbalance cost by month" in figures_of(sweep)
