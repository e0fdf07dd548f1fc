"""Amounts, prices and settings, as the finding and the figures say them."""

from windpool.analysis.money import Money
from windpool.collect.view import Row
from windpool.studies.settlement.tables import Focus
from windpool.unported.scenarios import Scenarios, setting_text
from windpool_shared.components.risk import OPTIMALITY_TOLERANCE
from windpool_shared.phrases import listed
from windpool_shared.studies.settlement.problem import PriceBasis

RULE_NAMES = {"marginal_price": "Marginal price", "shapley": "Shapley value", "pro_rata": "Pro rata by MWh"}
RULE_WORDS = {"pro_rata": "sharing by MWh", "shapley": "the Shapley value", "marginal_price": "the marginal price"}
MOST_NAMES = 5
MOST_OTHERS = 4
"""Up to so many other scenarios are told one by one."""
_UNLABELLED = Money(None)
_PRICES = {
    PriceBasis.GIVEN: "the given surplus and deficit prices",
    PriceBasis.SINGLE: "the given single imbalance price",
    PriceBasis.DUAL: "dual prices made from the given imbalance price",
    PriceBasis.ASSUMED: "assumed imbalance prices",
    PriceBasis.MADE_UP: "made-up prices",
}


def amount(value: float) -> str:
    """With at least three digits that count."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def share(value: float) -> str:
    return f"{value:.1%}" if abs(value) >= 0.0005 or not value else f"{value:.3%}"


def prices_of(row: Row, money: Money = _UNLABELLED) -> str:
    fee = f" and a fee of {money(row['imbalance_fee'], 'g')} a MWh" if row["imbalance_fee"] else ""
    return _PRICES[row["price_basis"]] + fee


def leaving_group(focus: Focus, rule: str) -> str:
    """Name the group that gains most by leaving under a rule."""
    names = [member["site"] for member in focus.members if member[f"leaves_{rule}"]]
    if len(names) > MOST_NAMES:
        return f"a group of {len(names):,} sites"
    return names[0] if len(names) == 1 else f"the group of {listed(names)}"


def is_proved(gap: float, row: Row) -> bool:
    return bool(gap <= row["mip_gap"] + OPTIMALITY_TOLERANCE)


def changed_settings(scenarios: Scenarios, row: Row, focus: Row) -> str:
    """The swept settings in which a scenario differs from the one that the finding describes."""
    return ", ".join(f"{name} = {setting_text(row, name)}" for name in scenarios.swept if row[name] != focus[name])
