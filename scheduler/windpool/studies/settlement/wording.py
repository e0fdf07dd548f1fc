"""Amounts, prices and settings, as the finding and the figures say them."""

from typing import Any

import pandas as pd

from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool_shared.studies.settlement.problem import PriceBasis

_PRICES = {
    PriceBasis.GIVEN: "the given surplus and deficit prices",
    PriceBasis.SINGLE: "the given single imbalance price",
    PriceBasis.DUAL: "dual prices made from the given imbalance price",
    PriceBasis.ASSUMED: "assumed imbalance prices",
    PriceBasis.MADE_UP: "made-up prices",
}


def is_priced(scenarios: Row | pd.DataFrame) -> Any:
    """Return whether a scenario is settled in money and not in volumes alone, or that flag for each of several."""
    return scenarios["price_basis"] != PriceBasis.NONE


def amount(value: float) -> str:
    """Return a number with at least three digits that count."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def share(value: float) -> str:
    """Return a percentage, with more digits if it would round to 0.0%."""
    return f"{value:.1%}" if abs(value) >= 0.0005 or not value else f"{value:.3%}"


def prices_of(row: Row, money: Money) -> str:
    """Return words for the prices and the fee that a scenario is settled at."""
    fee = f" and a fee of {money(row['imbalance_fee'], 'g')} a MWh" if row["imbalance_fee"] else ""
    return _PRICES[row["price_basis"]] + fee
