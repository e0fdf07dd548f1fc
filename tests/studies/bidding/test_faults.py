"""Slips in the code that makes a headline's numbers. `verify` must find each one."""

from pathlib import Path

import pytest

from tests.faults import Fault, assert_verify_finds
from tests.studies.bidding.plants import frames

STUDY_FILE = """
study = "bidding"

[data]
{files}

[params]
battery_mwh = {battery_mwh}
wind_mw = 25
price_days = 2
wind_days = 3
beta = 0

[grid]
pool = ["all", "each:site"]
day = {{ from = "2024-01-14", to = "2024-01-16" }}
"""
FAULTS = {
    "the day is settled on its forecast": Fault(
        "shared/windpool_shared/studies/bidding/auction.py",
        'self._own_day(later, "actual", kind, step)',
        'self._own_day(later, "forecast", kind, step)',
        "other actual",
    ),
    "the outcomes look ahead": Fault(
        "shared/windpool_shared/studies/bidding/auction.py",
        "self._day - _lag_days(quantity) + 1",
        "self._day + 1",
        "does not know",
    ),
    "the two imbalance prices change places": Fault(
        "shared/windpool_shared/components/imbalance.py",
        'series["surplus_price"][:, 0], series["deficit_price"][:, 0]',
        'series["deficit_price"][:, 0], series["surplus_price"][:, 0]',
        "other imbalance prices",
    ),
    "the forecast plan idles its battery": Fault(
        "worker/windpool_worker/studies/bidding/__init__.py",
        "plans[name] = _plan_under_certainty(market, solver)",
        'plans[name] = market.idle(market.used) if name == "forecast_plan" else _plan_under_certainty(market, solver)',
        "forecast_plan",
    ),
    "the battery knows the whole day": Fault(
        "worker/windpool_worker/studies/bidding/__init__.py",
        "name in IN_REAL_TIME and market.parameters.has_battery",
        "False",
        "by what was known then",
    ),
    "the battery is set against bidding the forecast": Fault(
        "scheduler/windpool/studies/bidding/battery.py",
        'days["realised_profit"] - without["realised_profit"]',
        'days["realised_profit"] - days["forecast_plan_profit"]',
        "bidding_battery",
    ),
    "a surplus is paid the price of a deficit": Fault(
        "worker/windpool_worker/studies/bidding/trials.py",
        "np.where(is_surplus, prices.surplus, prices.deficit)",
        "np.where(is_surplus, prices.deficit, prices.surplus)",
        "realised_profit",
    ),
    "netting is against the average site": Fault(
        "scheduler/windpool/studies/bidding/pooling.py",
        'alone_balancing_cost=found.alone("balancing_cost")',
        "alone_balancing_cost=single",
        "alone_balancing_cost",
    ),
    "the gain is a share of the wrong profit": Fault(
        "scheduler/windpool/studies/bidding/backtest.py",
        'totals["forecast_plan_profit"].abs()',
        'totals["hindsight_profit"].abs()',
        "gain",
    ),
    "the interval has a degree of freedom too many": Fault(
        "shared/windpool_shared/components/intervals.py", "sum()), count - 1)", "sum()), count)", "gain_low"
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_verify_finds_the_fault(name):
    data = frames(imbalance=True)
    for key, frame in data.items():
        frame.to_csv(f"{key}.csv", index=key != "sites")
    files = "\n".join(f'{key} = "{key}.csv"' for key in data)
    # With a battery the worker may have to compile its kernels, so only the faults that need one have it.
    Path("study.toml").write_text(STUDY_FILE.format(files=files, battery_mwh=20 * ("battery" in name)), "utf-8")
    assert_verify_finds(FAULTS[name], "study.toml")
